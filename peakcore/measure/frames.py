"""Bringing a caller's arrays into the form that the kernels want, without changing them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.support import checks
from peakcore.support.arrays import Bools, Floats


def as_numbers(name: str, values: ArrayLike, ranks: tuple[int, ...], expected: str) -> NDArray[Any]:
    """A real array of one of the given ranks; masked entries become NaN."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim not in ranks:
        raise ValueError(f"{name} must be {expected}, not an array of shape {array.shape}")
    if array.shape[-1] < 3 or not array.size:
        raise ValueError(f"{name} needs at least 3 samples, but its shape is {array.shape}")
    return array


class Axis:
    """Sample positions in ascending order, as `origin + step × steps` with `steps` near 0, 1, 2 …

    Working in steps keeps every digit of an x near 1e9.
    """

    def __init__(self, x: ArrayLike | None, count: int) -> None:
        self.order: slice | NDArray[np.intp] = slice(None)
        self.origin, self.step, self.steps = 0.0, 1.0, np.arange(count, dtype=np.float64)
        if x is None:
            return
        values = as_numbers("x", x, (1,), "one position a sample").astype(np.float64)
        if len(values) != count:
            raise ValueError(f"x has {len(values)} values, but y has {count} samples a trace")
        if not np.isfinite(values).all():
            raise ValueError(f"x must be finite, but x[{np.argmin(np.isfinite(values))}] is not")
        if np.any(values[1:] <= values[:-1]):
            self.order = np.argsort(values, kind="stable")
            values = values[self.order]
        repeated = values[1:][values[1:] == values[:-1]]
        if len(repeated):
            raise ValueError(
                f"x holds {repeated[0]:.12g} more than once: split repeated scans into frames, "
                "or use the sample number if x was rounded"
            )
        self.origin, self.step = float(values[0]), float(values[-1] - values[0]) / (count - 1)
        self.steps = (values - self.origin) / self.step

    @property
    def values(self) -> Floats:
        return self.origin + self.step * self.steps

    def gaps(self) -> Bools:
        """The samples after which rows are missing from an otherwise regular axis."""
        steps = np.diff(self.steps)
        change = steps[1:] / steps[:-1]
        gaps = np.zeros(len(self.steps), bool)
        if np.mean(np.abs(change - 1) < 0.2) > 0.9:
            gaps[1:-2] = (change[:-1] > 1.7) & (change[1:] < 1 / 1.7)
        return gaps

    def index_of(self, near: object) -> float:
        """The fractional sample number of a `near` argument."""
        place = (checks.number("near", near) - self.origin) / self.step
        if not -1 <= place <= self.steps[-1] + 1:
            low, high = self.values[[0, -1]]
            raise ValueError(f"near must be within the data, {low:.10g} to {high:.10g}, not {near}")
        return float(np.interp(place, self.steps, np.arange(len(self.steps))))


def working_copy(frames: NDArray[Any], axis: Axis, sign: float) -> tuple[Floats, dict[int, Bools]]:
    """Frames as floats in ascending x, with gaps filled in, and the gaps by frame."""
    copy = np.multiply(frames[..., axis.order], sign, dtype=np.float64, order="C")
    missing = {}
    if frames.dtype.kind == "f" and not np.isfinite(np.einsum("ijk->", copy)):
        for index in np.flatnonzero(~np.isfinite(copy).all(axis=(1, 2))):
            missing[int(index)] = gaps = ~np.isfinite(copy[index])
            _fill(copy[index], gaps, axis)
    return copy, missing


def _fill(frame: Floats, gaps: Bools, axis: Axis) -> None:
    if gaps.all():
        frame[:] = 0.0
    elif len(frame) == 1:
        frame[gaps] = np.interp(axis.steps[gaps[0]], axis.steps[~gaps[0]], frame[~gaps])
    else:
        from scipy import ndimage  # slow to import, and seldom needed

        nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
        frame[:] = frame[tuple(nearest)]
