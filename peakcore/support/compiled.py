"""The one way kernels are compiled: without the GIL, and cached in a writable folder."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from peakcore.support.kernel_cache import KernelCache, note_source

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_INNER_OPTIONS = {**_OPTIONS, "_nrt": False, "forceinline": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python can call, and that lets other threads run meanwhile."""
    return _cached(function, nogil=True)


def brief_kernel(function: Function) -> Function:
    """Compile one that is over sooner than the GIL could be handed to another thread and back."""
    return _cached(function, nogil=False)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, so counts no references."""
    note_source(function)
    # Unlike njit, this does not compile a copy for each constant argument.
    return cast(Function, register_jitable(**_INNER_OPTIONS)(function))


def _cached(function: Function, nogil: bool) -> Function:
    dispatcher = numba.njit(nogil=nogil, **_OPTIONS)(function)
    if dispatcher is not function and note_source(function):  # the same under NUMBA_DISABLE_JIT
        dispatcher._cache = KernelCache(function, [nogil, _OPTIONS, _INNER_OPTIONS])
    return cast(Function, dispatcher)
