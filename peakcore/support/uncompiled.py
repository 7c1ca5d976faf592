"""Calling the library without waiting for the compiler."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

import numba
import numpy as np
from numba.core.dispatcher import OmittedArg

from peakcore.support.compiled import Function, stand_in
from peakcore.support.kernel_cache import KernelCache
from peakcore.support.threads import limit_threads

# Interpreted calls, of a millisecond or so each, after which a kernel is worth compiling.
_PATIENCE = 300
_interpreted: Counter[object] = Counter()


class NotCompiled(Exception):
    """The work needs a kernel that has yet to be compiled."""


def unless_cold(kernel: Function, small: bool) -> Function:
    """A kernel, or for a small job its Python source while it has not yet been compiled.

    A first `predict` then need not wait for the compiler, even outside `without_compiling`.
    """
    if not small or getattr(kernel, "signatures", True) or _interpreted[kernel] >= _PATIENCE:
        return kernel
    _interpreted[kernel] += 1
    return cast(Function, cast(Any, kernel).py_func)


@contextmanager
def without_compiling(interpret_for: float = 0.0) -> Iterator[None]:
    """Use the kernels that are loaded or cached, and compile none.

    For the first `interpret_for` seconds, any other kernel runs as the plain Python that it is
    written in. After that it raises NotCompiled.
    """
    outermost = partial(_load_or_interpret, time.monotonic() + interpret_for)
    with _standing_in(outermost), limit_threads(1):  # other threads would not see the stand-in
        yield


@contextmanager
def _standing_in(replacement: Callable[..., Any] | None) -> Iterator[None]:
    token = stand_in.set(replacement)
    try:
        yield
    finally:
        stand_in.reset(token)


def _load_or_interpret(deadline: float, dispatcher: Any, *arguments: Any) -> Any:
    signature = tuple(
        numba.types.Omitted(each.value) if isinstance(each, OmittedArg) else numba.typeof(each)
        for each in arguments
    )
    cache = dispatcher._cache
    if isinstance(cache, KernelCache) and cache.stored(signature, dispatcher.targetctx):
        with _standing_in(None):
            return dispatcher._compile_for_args(*arguments)(*arguments)
    # Kernels call each other in loops, where looking in the cache would take most of the time.
    with _standing_in(partial(_interpret, deadline)), np.errstate(all="ignore"):
        try:
            return _interpret(deadline, dispatcher, *arguments)
        except Exception as error:  # Python raises where compiled code gives NaN or infinity
            raise NotCompiled(dispatcher.__name__) from error


def _interpret(deadline: float, dispatcher: Any, *arguments: Any) -> Any:
    if time.monotonic() >= deadline:
        raise NotCompiled(dispatcher.__name__)
    return dispatcher.py_func(
        *(each.value if isinstance(each, OmittedArg) else each for each in arguments)
    )
