"""The one way kernels are compiled: without the GIL, and cached in a writable folder."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import Linkage
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from peakcore.support.kernel_cache import KernelCache, note_source

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_INNER_OPTIONS = {**_OPTIONS, "_nrt": False, "forceinline": True}
_OUR_SYMBOLS = "_ZN8peakcore"  # how numba's names for this package's functions begin

# While this is set, a kernel that is not loaded yet is not compiled. This is called in its place,
# with numba's dispatcher and the arguments. See `uncompiled.py`.
stand_in: ContextVar[Callable[..., Any] | None] = ContextVar("stand_in", default=None)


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


def stage_kernel(function: Function) -> Function:
    """Compile a large function that only kernels call. Like `inner_kernel`, it cannot allocate."""
    dispatcher = _uncached(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    if dispatcher is not function:
        typed = dispatcher.get_call_template
        # numba would compile a copy for each constant argument.
        dispatcher.get_call_template = lambda arguments, keywords: typed(
            tuple(map(numba.types.unliteral, arguments)), keywords
        )
    return cast(Function, dispatcher)


def merged_kernel(function: Function) -> Function:
    """Compile a function as part of its caller. Each level of calls is optimised afresh."""
    return cast(Function, _uncached(function, inline="always"))


def _uncached(function: Callable[..., Any], **options: Any) -> Any:
    note_source(function)
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    if dispatcher is not function:
        dispatcher._compile_for_args = partial(_code_for, dispatcher)
    return dispatcher


class _WholeProgram(Compiler):  # type: ignore[misc]
    """Tells LLVM that a kernel's copies of the kernels that it calls are its own.

    LLVM may then change how they are called. Otherwise each call copies every field of every
    array and named tuple that it passes, which can cost as much as a short stage's work.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        library = self.state.targetctx.codegen().create_library("peakcore")
        optimise = getattr(library, "_optimize_final_module", None)
        if optimise is None or self.state.library is not None:  # a new numba: only slower
            return

        def optimise_whole() -> None:
            for each in library._final_module.functions:
                if each.linkage == Linkage.linkonce_odr and each.name.startswith(_OUR_SYMBOLS):
                    each.linkage = Linkage.internal
            optimise()

        library._optimize_final_module = optimise_whole
        library.enable_object_caching()
        self.state.library = library


def _cached(function: Function, nogil: bool) -> Function:
    dispatcher = numba.njit(nogil=nogil, pipeline_class=_WholeProgram, **_OPTIONS)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    if note_source(function):
        dispatcher._cache = KernelCache(function, [nogil, _OPTIONS, _INNER_OPTIONS])
    # numba calls this only for arguments that no loaded code fits, so other calls pay nothing.
    dispatcher._compile_for_args = partial(_code_for, dispatcher)
    return cast(Function, dispatcher)


def _code_for(dispatcher: Any, *arguments: Any) -> Any:
    if replacement := stand_in.get():
        return partial(replacement, dispatcher)
    return type(dispatcher)._compile_for_args(dispatcher, *arguments)
