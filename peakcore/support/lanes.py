"""Numbers that hold one value for each of several frames, so that a kernel works on all at once.

A short frame has too few samples for its own loops to vectorise well. With lanes, a kernel is
written as for one frame, and each operation is one vector instruction. A lane cannot branch, so a
comparison gives a mask, for `where` and `some`. Without the compiler, lanes are numpy arrays.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import default_manager
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    register_model,
    type_callable,
)

from peakcore.support.arrays import Floats
from peakcore.support.kernel_cache import note_source

# As many as the widest vector registers hold. Narrower ones take several instructions.
LANES = 8
_BYTES = 8 * LANES

Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Table: TypeAlias = Any  # of lanes, by row and column


def table(rows: int, columns: int) -> Table:
    """Room for lanes, which holds anything at first."""
    return np.empty((rows, columns, LANES))


def gather(frames: Floats, first: int, sample: int) -> Lanes:
    """One sample of the frames from `first` on. The last frame fills any lanes that are left."""
    return frames[np.minimum(first + np.arange(LANES), len(frames) - 1), sample]


def load(row: Floats, start: int) -> Lanes:
    """Neighbouring samples of one frame, for a loop that is too short to vectorise by itself."""
    return row[start : start + LANES].copy()


def store(row: Floats, start: int, value: Lanes) -> None:
    row[start : start + LANES] = value


def aligned(*shape: int) -> Floats:
    """Zeros whose rows start on a vector's boundary. The rows are lengthened to whole vectors."""
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES)
    room = np.zeros(math.prod(shape) + LANES)
    start = -room.ctypes.data % _BYTES // room.itemsize
    return room[start : start + math.prod(shape)].reshape(shape)


def in_pairs(first: Lanes, second: Lanes) -> Lanes:
    """The sums of neighbouring samples, over two vectors."""
    both = np.concatenate([first, second])
    return both[::2] + both[1::2]


def summed(value: Lanes) -> float:
    return float(np.sum(value))


def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(mask, chosen, otherwise) * np.ones(LANES)


def larger(value: Lanes, least: Lanes) -> Lanes:
    """NaN becomes `least`."""
    return where(value > least, value, least)


def smaller(value: Lanes, most: Lanes) -> Lanes:
    """NaN becomes `most`."""
    return where(value < most, value, most)


def some(mask: Mask) -> bool:
    return bool(mask.any())


def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


def floor(value: Lanes) -> Lanes:
    return np.floor(value)


note_source(table)

# What follows teaches numba the same.
_VECTOR, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)
_FUSED = ("contract",)


class _VectorType(types.Type):  # type: ignore[misc]
    """A plain number can stand for lanes that all hold it, and a truth value for a mask."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        plain = types.Boolean if self == _mask else types.Integer | types.Float
        return Conversion.safe if isinstance(other, plain) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


_lanes, _mask = _VectorType("lanes"), _VectorType("mask")
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS if kind == _mask else _VECTOR)
)


def _vector(builder: Any, elements: list[Any]) -> Any:
    vector = ir.VectorType(elements[0].type, LANES)(ir.Undefined)
    for lane, element in enumerate(elements):
        vector = builder.insert_element(vector, element, ir.IntType(32)(lane))
    return vector


def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    element = value if target == _mask else context.cast(builder, value, source, types.float64)
    return _vector(builder, [element] * LANES)


for _plain in (types.Float, types.Integer, types.Boolean):
    lower_cast(_plain, _VectorType)(_broadcast)


def _define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Let kernels call `function` on lanes. `emit` takes the builder and the values."""

    def typing(context: Any) -> Any:
        def match(*given: Any) -> Any:
            ours = function.__module__ == __name__ or any(
                isinstance(each, _VectorType) for each in given
            )
            return (
                signature if ours and all(map(context.can_convert, given, signature.args)) else None
            )

        # numba wants a function with as many parameters as the call has.
        return (lambda a: match(a), lambda a, b: match(a, b), lambda a, b, c: match(a, b, c))[
            len(signature.args) - 1
        ]

    type_callable(function)(typing)
    lower_builtin(function, *signature.args)(lambda _, builder, __, values: emit(builder, *values))


def _instruction(name: str, *first: str, **options: Any) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*first, *values, **options)


def _library_call(name: str) -> Callable[..., Any]:
    kind, symbol = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{LANES}f64"
    return lambda builder, value: builder.call(
        cgutils.get_or_insert_function(builder.module, kind, symbol), [value]
    )


def _choice(order: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(order, a, b), a, b)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _each in (_name, f"i{_name}"):
        _define(getattr(operator, _each), _lanes(_lanes, _lanes), _instruction(_code, flags=_FUSED))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _mask(_lanes, _lanes), _instruction("fcmp_ordered", _code))
for _name, _code in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    _define(getattr(operator, _name), _mask(_mask, _mask), _instruction(_code))
for _function, _code in {abs: "fabs", sqrt: "sqrt", floor: "floor"}.items():
    _define(_function, _lanes(_lanes), _library_call(_code))
_define(operator.invert, _mask(_mask), lambda builder, a: builder.xor(a, _BITS([1] * LANES)))
_define(operator.getitem, types.float64(_lanes, types.intp), _instruction("extract_element"))
_define(where, _lanes(_mask, _lanes, _lanes), _instruction("select"))
_define(larger, _lanes(_lanes, _lanes), _choice(">"))
_define(smaller, _lanes(_lanes, _lanes), _choice("<"))
_define(
    some,
    types.boolean(_mask),
    lambda builder, mask: cgutils.is_true(builder, builder.bitcast(mask, ir.IntType(LANES))),
)


def _picked(builder: Any, first: Any, second: Any, start: int, step: int) -> Any:
    picks = [start + step * lane for lane in range(LANES)]
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), LANES)(picks))


def _sum(builder: Any, value: Any) -> Any:
    half = LANES
    while half := half // 2:
        value = builder.fadd(value, _picked(builder, value, value, half, 1))
    return builder.extract_element(value, ir.IntType(32)(0))


def _in_pairs(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(*(_picked(builder, first, second, start, 2) for start in (0, 1)))


def _address(builder: Any, row: Any, start: Any) -> Any:
    data = builder.extract_value(row, _DATA_FIELD)
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _store(builder: Any, row: Any, start: Any, value: Any) -> None:
    builder.store(value, _address(builder, row, start), align=8)


_ROW = types.float64[::1]
_DATA_FIELD = default_manager[_ROW].get_field_position("data")
_define(in_pairs, _lanes(_lanes, _lanes), _in_pairs)
_define(summed, types.float64(_lanes), _sum)
_define(
    load,
    _lanes(_ROW, types.intp),
    lambda builder, row, start: builder.load(_address(builder, row, start), align=8),
)
_define(store, types.none(_ROW, types.intp, _lanes), _store)


def _typed_gather(context: Any, frames: Any, first: Any, sample: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(frames)(context, builder, values[0])
        last = builder.sub(builder.extract_value(array.shape, 0), values[1].type(1))
        numbers = []
        for lane in range(LANES):
            frame = builder.add(values[1], last.type(lane))
            at = [builder.select(builder.icmp_signed("<", frame, last), frame, last), values[2]]
            numbers.append(
                builder.load(cgutils.get_item_pointer(context, builder, frames, array, at))
            )
        return _vector(builder, numbers)

    return _lanes(frames, types.intp, types.intp), emit


def _typed_table(context: Any, room: Any, rows: Any, columns: Any) -> Any:
    """A table that starts at the first aligned address in `room`, and keeps it alive."""
    kind = types.Array(_lanes, 2, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(room)(context, builder, values[0])
        made, size = context.make_array(kind)(context, builder), values[1].type(_BYTES)
        address = builder.add(builder.ptrtoint(source.data, size.type), size.type(_BYTES - 1))
        context.populate_array(
            made,
            data=builder.inttoptr(builder.and_(address, size.type(-_BYTES)), made.data.type),
            shape=values[1:],
            strides=[builder.mul(values[2], size), size],
            itemsize=size,
            meminfo=source.meminfo,
        )
        context.nrt.incref(builder, room, values[0])
        return made._getvalue()

    return kind(room, types.intp, types.intp), emit


_gather, _table = intrinsic(_typed_gather), intrinsic(_typed_table)
overload(gather, strict=False, inline="always")(
    lambda frames, first, sample: lambda frames, first, sample: _gather(frames, first, sample)
)
overload(table, strict=False)(
    lambda rows, columns: (
        lambda rows, columns: _table(np.empty((rows * columns + 1) * LANES), rows, columns)
    )
)
