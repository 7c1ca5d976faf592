"""The one way kernels are compiled: on first use, and cached in a writable folder."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial, update_wrapper
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable

from peakcore.support import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_SILENT_SECONDS = 2.0  # a longer wait looks like a fault, unless it is explained

# While this is set, a kernel that is not cached is not compiled. This is called in its place, with
# the kernel's Python function and the arguments. See `uncompiled.py`.
stand_in: ContextVar[Callable[..., Any] | None] = ContextVar("stand_in", default=None)


def kernel(function: Function) -> Function:
    """Compile a function that Python can call, and that lets other threads run meanwhile."""
    return cast(Function, Kernel(function, nogil=True))


def brief_kernel(function: Function) -> Function:
    """Compile one that is over sooner than the GIL could be handed to another thread and back."""
    return cast(Function, Kernel(function, nogil=False))


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, so counts no references."""
    kernel_cache.note_source(function)
    # Unlike njit, this does not compile a copy for each constant argument.
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


class Kernel:
    """A function that is loaded or compiled once for each kind of arguments, all positional."""

    def __init__(self, function: Callable[..., Any], nogil: bool) -> None:
        update_wrapper(self, function)
        kernel_cache.note_source(function)
        self.function = function
        self.loaded: dict[object, Callable[..., Any]] = {}
        self._options = {"nogil": nogil, **_OPTIONS}
        self._loading = threading.Lock()
        # Another kernel that calls this one gets a copy of its own.
        overload(self, jit_options=_OPTIONS, strict=False)(lambda *types: function)

    def __call__(self, *arguments: Any) -> Any:
        kind = _kind(arguments)
        return (self.loaded.get(kind) or self._load(kind, arguments))(*arguments)

    def _load(self, kind: object, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        signature = tuple(map(numba.typeof, arguments))
        entry = kernel_cache.Entry(self.function, signature, self._options)
        if (replacement := stand_in.get()) and not entry.is_stored():
            return partial(replacement, self.function)
        name = f"{self.function.__module__}.{self.function.__name__}"
        with self._loading, nullcontext() if entry.is_stored() else _WAIT.explained(name):
            if kind not in self.loaded:
                self.loaded[kind] = entry.compiled()
        return self.loaded[kind]


def _kind(value: Any) -> object:
    """What decides a value's type in numba, whose `typeof` is too slow for every call."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = flags.c_contiguous or -flags.f_contiguous
        return value.dtype, value.ndim, layout, flags.writeable, flags.aligned
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


class _Wait:
    """Kernels that are compiled in quick succession make one wait, which is explained once."""

    def __init__(self) -> None:
        self._waited, self._ended, self._is_explained = 0.0, 0.0, False

    @contextmanager
    def explained(self, name: str) -> Iterator[None]:
        began = time.monotonic()
        if began - self._ended > _SILENT_SECONDS:
            self._waited, self._is_explained = 0.0, False
        timer = threading.Timer(_SILENT_SECONDS - self._waited, self._explain, [name])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            self._ended = time.monotonic()
            self._waited += self._ended - began

    def _explain(self, name: str) -> None:
        if not self._is_explained:
            self._is_explained = True
            logging.getLogger("peakcore").warning(
                "Compiling %s and what goes with it. That can take a minute, the first time only.",
                name,
            )


_WAIT = _Wait()
kernel_cache.note_source(kernel)  # as the options here go into every kernel
