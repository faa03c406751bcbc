"""The one way Headrace compiles a function."""

import functools
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.Lock()
_OWN_PACKAGES = ("headrace", "headrace_plugins", "headrace_reservoirs")


def kernel(function: Function) -> Function:
    """Compile `function` with numba on its first call: serial, free of the GIL, cached on disk.

    Use it at a module's top level. A kernel may call others in its own file, but none in another,
    as the cache would not see that one change. Until the first call, numba is not even imported.
    """

    # This closure holds only `function`, so that a script's kernel can be sent to a worker.
    @functools.wraps(function)
    def first_call(*arguments: Any) -> Any:
        return _with_its_neighbours(function)(*arguments)

    vars(first_call)["_is_kernel"] = True
    return cast(Function, first_call)


@functools.cache
def _with_its_neighbours(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiled code can call only compiled code, so all of a module's kernels change at once."""
    module = function.__globals__
    with _lock:
        for name, value in list(module.items()):
            is_kernel = getattr(value, "_is_kernel", None) is True
            if is_kernel and value.__wrapped__.__globals__ is module:
                module[name] = _compiled(value.__wrapped__)
        return _compiled(function)


@functools.cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    compiled = numba.njit(function, nogil=True, error_model="numpy")
    is_own = function.__module__.partition(".")[0] in _OWN_PACKAGES
    # With no writable folder for the cache, every process compiles for itself.
    with suppress(RuntimeError):
        # This is all that `cache=True` does; numba has no public way to choose the class.
        compiled._cache = _forgiving_cache(is_own)(function)  # noqa: SLF001
    return compiled


@functools.cache
def _announce_compiling() -> None:
    if sys.stderr and sys.stderr.isatty():
        print(
            "Compiling for this machine; this happens once, and takes 10 to 20 s.", file=sys.stderr
        )


@functools.cache
def _forgiving_cache(is_own: bool) -> type:
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    class ForgivingCache(FunctionCache):  # type: ignore[misc]
        """A cache that a crash or a full disk has damaged costs a compilation, not the run."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                if is_own:
                    # numba first imports all that it could compile, which is a third of a short
                    # run. Our kernels need only its allocator; a plugin's might need more.
                    rtsys.initialize(context)
                    found = self._load_overload(signature, context)
                else:
                    found = super().load_overload(signature, context)
            except Exception:
                with suppress(OSError):
                    self.flush()
                found = None
            if found is None:
                _announce_compiling()
            return found

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):
                super().save_overload(*arguments)

    return ForgivingCache
