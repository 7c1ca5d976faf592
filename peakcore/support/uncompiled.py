"""Calling the library without waiting for the compiler."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

import numpy as np

from peakcore.support.compiled import Function, Kernel, stand_in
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
    compiled = cast(Kernel, kernel)
    if not small or compiled.loaded or _interpreted[kernel] >= _PATIENCE:
        return kernel
    _interpreted[kernel] += 1
    return cast(Function, compiled.function)


@contextmanager
def without_compiling(interpret_for: float = 0.0) -> Iterator[None]:
    """Use the kernels that are loaded or cached, and compile none.

    For the first `interpret_for` seconds, any other kernel runs as the plain Python that it is
    written in. After that it raises NotCompiled.
    """
    token = stand_in.set(partial(_interpret, time.monotonic() + interpret_for))
    try:
        with limit_threads(1):  # other threads would not see the stand-in
            yield
    finally:
        stand_in.reset(token)


def _interpret(deadline: float, function: Callable[..., Any], *arguments: Any) -> Any:
    if time.monotonic() >= deadline:
        raise NotCompiled(function.__name__)
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except Exception as error:  # Python raises where compiled code gives NaN or infinity
        raise NotCompiled(function.__name__) from error
