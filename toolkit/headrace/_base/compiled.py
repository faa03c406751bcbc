"""The one way Headrace compiles a function."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile `function` with numba on its first call: serial, free of the GIL, cached on disk.

    Use it at a module's top level. A kernel may call others in its own file, but none in another,
    as the cache would not see that one change. Until the first call, numba is not even imported.
    """

    @functools.wraps(function)
    def first_call(*arguments: Any) -> Any:
        module = function.__globals__
        with _lock:
            for name, value in list(module.items()):
                if getattr(value, "_waiting_in", None) is module:
                    module[name] = _compiled(value.__wrapped__)
        return _compiled(function)(*arguments)

    vars(first_call)["_waiting_in"] = function.__globals__
    return cast(Function, first_call)


@functools.cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:
        # No folder for the cache is writable: compile in every process instead.
        return numba.njit(function, nogil=True, error_model="numpy")
