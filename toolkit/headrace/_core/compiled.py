"""The one way Headrace compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` with numba on its first call: serial, free of the GIL, cached on disk.

    The cache goes stale unseen when a kernel calls one in another file, so do not do that.
    """
    import numba

    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:
        # No folder for the cache is writable: compile in every process instead.
        return numba.njit(function, nogil=True, error_model="numpy")
