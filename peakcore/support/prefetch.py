"""Asking for memory before it is read, where the processor could not foresee the reads."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from peakcore.support.arrays import Floats
from peakcore.support.compiled import stage_kernel

# The floats in a cache line, which is what one request brings.
_LINE_FLOATS = 8
# LLVM's codes for: to be read, into the second-level cache, and as data.
_HINTS = (0, 2, 1)


def prefetch(array: NDArray[Any], flat_index: int) -> None:
    """Start to bring an element of a contiguous array into the cache. Any index is harmless."""


@stage_kernel
def prefetch_box(image: Floats, columns: int, top: int, bottom: int, first: int, last: int) -> None:
    """Ask for the rows from `top` to just before `bottom`, from the `first` column to the `last`.

    Each row of a box lies apart in memory. Asked for together, they arrive together.
    """
    for row in range(top, bottom if bottom - top > 1 else 0):
        for column in range(first, last + _LINE_FLOATS, _LINE_FLOATS):
            prefetch(image, row * columns + min(column, last))


def _typed_prefetch(context: Any, array: Any, flat_index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * len(_HINTS)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, _HINTS)])

    return types.none(array, types.intp), emit


_prefetch = intrinsic(_typed_prefetch)
overload(prefetch, strict=False, inline="always")(
    lambda array, flat_index: lambda array, flat_index: _prefetch(array, flat_index)
)
