"""From frames as people hold them to the patch around one line, and from there back to x."""

import math
from bisect import bisect
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.io.measurement import Measurement
from peakcore.measure.inputs import fitted_to, unpack
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.lazy import lazy

# If no step differs from the next by more than this share, the line keeps its shape in samples.
_EVEN_ENOUGH = 0.002


@dataclass(frozen=True)
class Stack:
    """Frames as they were given, in the shape (count, rows, columns), and what is masked."""

    values: NDArray[Any]
    hidden: Bools | None
    saturated: Bools | None
    is_single: bool

    @classmethod
    def of(cls, given: Any, dims: int, mask: ArrayLike | None) -> "Stack":
        is_read = isinstance(given, Measurement)
        frames = unpack("frames", given.values if is_read else given)
        one = "(samples,)" if dims == 1 else "(rows, columns)"
        frames.check((dims, dims + 1), f"{one} for each frame")
        shape, hidden = frames.values.shape, None
        values = fitted_to("frames", frames.values, shape, dims)
        for each in (frames.mask, mask):
            if each is not None:
                more = fitted_to("mask", np.asarray(each, bool), shape, dims)
                hidden = np.broadcast_to(more if hidden is None else hidden | more, values.shape)
        return cls(values, hidden, given.saturated if is_read else None, len(shape) == dims)

    def cut(self, frames: slice, index: tuple[Any, ...] = (...,)) -> Floats:
        """A copy of a part of some frames, with NaN where it is masked."""
        part = np.array(self.values[frames][index], np.float64, order="C")
        if self.hidden is not None:
            part[self.hidden[frames][index]] = np.nan
        return part

    def ceiling(self, sign: float) -> float:
        """The upright value at which the file, or else the type of its numbers, clips."""
        if self.saturated is not None and sign > 0:
            return float(self.values[self.saturated.reshape(self.values.shape)].min())
        return ceiling_of(self.values.dtype, sign)


def order_of(x: Floats) -> Ints | slice:
    """The order that sorts x, unless it already runs one way."""
    steps = np.diff(x)
    return slice(None) if np.all(steps > 0) or np.all(steps < 0) else np.argsort(x)


@dataclass(frozen=True, eq=False)
class Layout:
    """The part of a frame that a tuning looks at.

    Attributes:
        size: the frame's (columns, rows).
        start, stop: the patch, as (column, row). Columns count in sorted order if x has none.
        x: the position of each of the frame's columns.
        is_even: whether the patch's columns count as 0, 1, 2 …, or else lie where x has them.
    """

    size: Ints
    start: Ints
    stop: Ints
    x: Floats
    unit: str
    is_even: bool

    @classmethod
    def around(cls, size: Ints, middle: Ints, reach: Ints, x: Floats, unit: str) -> "Layout":
        """The patch that reaches so far from its middle, or to the end of the frame."""
        start, stop = np.maximum(middle - reach, 0), np.minimum(middle + reach + 1, size)
        steps = np.diff(x[order_of(x)][start[0] : stop[0]])
        is_even = bool(np.all(np.abs(steps[1:] / steps[:-1] - 1) < _EVEN_ENOUGH))
        return cls(size, start, stop, x, unit, is_even)

    @property
    def is_index(self) -> bool:
        return np.array_equal(self.x, np.arange(len(self.x)))

    @lazy
    def along(self) -> Floats:
        """The x of the patch's columns."""
        return self.x[order_of(self.x)][self.start[0] : self.stop[0]]

    @lazy
    def places(self) -> Floats:
        """(1, columns): where the patch's columns lie, ascending and about 1 apart."""
        x = self.along
        if self.is_even:
            return np.arange(len(x), dtype=np.float64)[None]
        return np.asarray((x - x[0]) / (x[-1] - x[0]) * (len(x) - 1))[None]

    def view(self, beyond: Ints) -> tuple[tuple[Any, ...], tuple[int, int, int]]:
        """The index that cuts out the patch with so much around it, and its `Locator.margins`."""
        low, high = np.maximum(self.start - beyond, 0), np.minimum(self.stop + beyond, self.size)
        columns, rows = (slice(*ends) for ends in zip(low.tolist(), high.tolist(), strict=True))
        order, (left, top) = order_of(self.x), (self.start - low).tolist()
        across = columns if isinstance(order, slice) else order[columns]
        index = (..., rows, across) if self.size[1] > 1 else (..., across)
        return index, (left, top, int(high[1] - self.stop[1]))

    @lazy
    def _pieces(self) -> tuple[list[float], list[float], list[float]]:
        places, x = self.places[0], self.along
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
