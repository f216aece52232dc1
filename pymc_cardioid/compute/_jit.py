"""The package's Numba settings."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Nothing calls these functions from C, and a wrapper for that would only lengthen compilation.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
INLINE_OPTIONS = {**_OPTIONS, "forceinline": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile an entry point from Python. It releases the GIL and is cached on disk."""
    try:
        return cast(Function, numba.njit(function, nogil=True, cache=True, **_OPTIONS))
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return cast(Function, numba.njit(function, nogil=True, **_OPTIONS))


def inlined(function: Function) -> Function:
    """Let kernels inline a function that allocates nothing. From Python it stays as it is."""
    return cast(Function, register_jitable(**INLINE_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Let kernels call a function that allocates, or is too large to inline."""
    return cast(Function, register_jitable(**_OPTIONS)(function))
