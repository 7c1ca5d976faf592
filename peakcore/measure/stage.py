from functools import partial
from typing import Any, cast

import numba

from peakcore.support.compiled import _OPTIONS, Function, _code_for, inner_kernel, kernel
from peakcore.support.kernel_cache import note_source

__all__ = ["inner_kernel", "kernel", "merged_kernel", "stage_kernel"]


def stage_kernel(function: Function) -> Function:
    note_source(function)
    dispatcher = numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(
        function
    )
    if dispatcher is not function:
        typed = dispatcher.get_call_template

        def without_constants(args: Any, keywords: Any) -> Any:
            return typed(tuple(map(numba.types.unliteral, args)), keywords)

        dispatcher.get_call_template = without_constants
        dispatcher._compile_for_args = partial(_code_for, dispatcher)
    return cast(Function, dispatcher)


def merged_kernel(function: Function) -> Function:
    note_source(function)
    dispatcher = numba.njit(inline="always", **_OPTIONS)(function)
    if dispatcher is not function:
        dispatcher._compile_for_args = partial(_code_for, dispatcher)
    return cast(Function, dispatcher)
