"""From frames as people hold them to the patch around one line, and from there back to x."""

import math
from bisect import bisect
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.measure.inputs import fitted_to, unpack
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.lazy import lazy

# If no step differs from the next by more than this share, the line keeps its shape in samples.
_EVEN_ENOUGH = 0.002


def stack_of(
    given: Any, dims: int, mask: ArrayLike | None
) -> tuple[NDArray[Any], Bools | None, bool]:
    """The frames as (count, rows, columns), what is masked, and whether there was only one."""
    frames = unpack("frames", given)
    one = "(samples,)" if dims == 1 else "(rows, columns)"
    frames.check((dims, dims + 1), f"{one} for each frame")
    shape, hidden = frames.values.shape, frames.mask
    if hidden is not None:
        hidden = fitted_to("mask", hidden, shape, dims)
    if mask is not None:
        extra = fitted_to("mask", np.asarray(mask, bool), shape, dims)
        hidden = extra if hidden is None else hidden | extra
    stack = fitted_to("frames", frames.values, shape, dims)
    return (
        stack,
        None if hidden is None else np.broadcast_to(hidden, stack.shape),
        len(shape) == dims,
    )


def order_of(x: Floats) -> Ints | None:
    """The order that sorts x, or None if it already runs one way."""
    steps = np.diff(x)
    return None if np.all(steps > 0) or np.all(steps < 0) else np.argsort(x)


@dataclass(frozen=True, eq=False)
class Layout:
    """The part of a frame that a tuning looks at.

    Attributes:
        size: the frame's (columns, rows).
        start, stop: the patch, as (column, row). Columns count in sorted order if x has none.
        x: the position of each of the frame's columns.
        is_even: whether the patch's columns count as 0, 1, 2 …, or else lie where x has them.
    """

    size: tuple[int, int]
    start: tuple[int, int]
    stop: tuple[int, int]
    x: Floats
    unit: str
    is_even: bool

    @classmethod
    def around(
        cls, size: tuple[int, int], low: ArrayLike, high: ArrayLike, x: Floats, unit: str
    ) -> "Layout":
        """The patch from `low` to `high` inclusive, as far as it is in the frame."""
        left, top = np.maximum(low, 0).astype(int).tolist()
        right, bottom = np.minimum(np.add(high, 1), size).astype(int).tolist()
        order = order_of(x)
        steps = np.diff((x if order is None else x[order])[left:right])
        is_even = bool(np.all(np.abs(steps[1:] / steps[:-1] - 1) < _EVEN_ENOUGH))
        return cls(size, (left, top), (right, bottom), x, unit, is_even)

    @lazy
    def columns(self) -> slice | Ints:
        order, span = order_of(self.x), slice(self.start[0], self.stop[0])
        return span if order is None else order[span]

    @lazy
    def index(self) -> tuple[Any, ...]:
        """What picks the patch out of one frame, or out of a stack of them."""
        rows = slice(self.start[1], self.stop[1])
        return (..., rows, self.columns) if self.size[1] > 1 else (..., self.columns)

    @lazy
    def places(self) -> Floats:
        """(1, columns): where the patch's columns lie, ascending and about 1 apart."""
        x = self.x[self.columns]
        if self.is_even:
            return np.arange(len(x), dtype=np.float64)[None]
        return np.asarray((x - x[0]) / (x[-1] - x[0]) * (len(x) - 1))[None]

    def cut(self, stack: NDArray[Any], hidden: Bools | None) -> Floats:
        """A copy of the patch of each frame, with NaN where it is masked."""
        index = (slice(None), slice(self.start[1], self.stop[1]), self.columns)
        patches = np.array(stack[index], np.float64, order="C")
        if hidden is not None:
            patches[hidden[index]] = np.nan
        return patches

    @lazy
    def _pieces(self) -> tuple[list[float], list[float], list[float]]:
        places, x = self.places[0], self.x[self.columns]
        return places.tolist(), x.tolist(), (np.diff(x) / np.diff(places)).tolist()

    def one_to_x(self, place: float) -> tuple[float, float]:
        """The x of a place, and the signed step in x there."""
        places, x, steps = self._pieces
        piece = bisect(places, place, 1, len(steps)) - 1
        return x[piece] + (place - places[piece]) * steps[piece], steps[piece]

    def to_x(self, at: Floats) -> tuple[Floats, Floats]:
        """`one_to_x` for many."""
        places, x, steps = map(np.array, self._pieces)
        piece = np.searchsorted(places[1:-1], at, "right")
        return x[piece] + (at - places[piece]) * steps[piece], steps[piece]


_CEILINGS: dict[np.dtype[Any], float] = {
    np.dtype(kind): float(np.iinfo(kind).max) for kind in "bBhHiI"
}


def ceiling_of(kind: np.dtype[Any], sign: float) -> float:
    """The upright value at which samples of this type are clipped."""
    return _CEILINGS.get(kind, math.inf) if sign > 0 else math.inf
