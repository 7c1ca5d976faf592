"""A shape given by samples of it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakcore.model.shapes.shape import Shape
from peakcore.support import checks
from peakcore.support.arrays import Floats

# Beyond the last sample, what is left of the peak dies away over about this many widths.
_FADE = 1.0
# The largest difference between the two sides, as a share of the height, at which a trace
# counts as symmetric, and at which it can still stand for a round spot.
_SYMMETRIC, _NEARLY_SYMMETRIC = 1e-7, 0.02
_NUDGE = 1e-5


class MeasuredShape(Shape):
    """A peak shape from your own samples of it, for `Setup(shape=...)`.

    A cubic spline joins the samples. It is scaled so that its summit has height 1 and its half
    width at half maximum is the setup's `width`. The peak's position is that summit.

    Args:
        values: one peak with its baseline taken off, as (samples,) or (rows, columns). It must
            fall below half its height on every side. A trace that is symmetric to 2% can also
            serve in 2D, as a round spot.
        x: the positions of the samples, or of an image's columns; by default 0, 1, 2 …

    Attributes:
        summit: where the peak is, as (x,) or (x, row).
        widths: its half widths at half maximum, in the same units.

    `profile(u)` gives the scaled shape at u half widths from the summit.

    Example:
        >>> shape = MeasuredShape([0, 1, 4, 6, 4, 1, 0])
        >>> round(shape.summit[0], 2), round(shape.widths[0], 2)
        (3.0, 1.31)
    """

    name = "measured"

    def __init__(self, values: ArrayLike, x: ArrayLike | None = None) -> None:
        from scipy import interpolate  # slow to import

        self._values, self._axes = _checked(values, x)
        self._key = (self._values.shape, self._values.tobytes(), self._axes[0].tobytes())
        self._spline: Any
        if self._values.ndim == 1:
            self._spline = interpolate.CubicSpline(self._axes[0], self._values)
        else:
            self._spline = interpolate.RectBivariateSpline(*self._axes, self._values.T).ev
        self.summit = self._find_summit()
        self._height = float(self._spline(*self.summit))
        self.widths = tuple(self._half_width(axis) for axis in range(self._values.ndim))
        self._skew = np.inf
        if self._values.ndim == 1:
            u = (self._axes[0] - self.summit[0]) / self.widths[0]
            self._skew = float(np.abs(self._at(u) - self._at(-u)).max())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeasuredShape) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        x = self._axes[0]
        axis = "" if np.array_equal(x, np.arange(len(x))) else f", x={x.tolist()}"
        return f"MeasuredShape({self._values.tolist()}{axis})"

    @property
    def symmetric(self) -> bool:
        return self._skew < _SYMMETRIC

    @property
    def dimensions(self) -> tuple[int, ...]:
        return (1, 2) if self._skew < _NEARLY_SYMMETRIC else (self._values.ndim,)

    def profile(self, u: Floats) -> Floats:
        return self._at(u) if self._values.ndim == 1 else self._at(u, 0 * u)

    def spot(self, u: Floats, v: Floats) -> Floats:
        if self._values.ndim == 2:
            return self._at(*np.broadcast_arrays(u, v))
        radius = np.sqrt(u * u + v * v)
        return (self._at(radius) + self._at(-radius)) / 2

    def gradient(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        return (
            (self.spot(u + _NUDGE, v) - self.spot(u - _NUDGE, v)) / (2 * _NUDGE),
            (self.spot(u, v + _NUDGE) - self.spot(u, v - _NUDGE)) / (2 * _NUDGE),
        )

    def area(self, dims: int = 1) -> float:
        spans = zip(self._axes, self.summit, self.widths, strict=True)
        reach = max(np.abs(axis - top).max() / width for axis, top, width in spans) + 5 * _FADE
        u, step = np.linspace(-reach, reach, 4001 if dims == 1 else 401, retstep=True)
        return float(
            (self.profile(u) if dims == 1 else self.spot(u, u[:, None])).sum() * step**dims
        )

    def _at(self, *distances: Floats) -> Floats:
        places, beyond = [], np.zeros(())
        for u, axis, top, width in zip(
            distances, self._axes, self.summit, self.widths, strict=True
        ):
            places.append(np.clip(top + u * width, axis[0], axis[-1]))
            beyond = beyond + (u - (places[-1] - top) / width) ** 2
        return np.asarray(self._spline(*places) * np.exp(-beyond / _FADE**2) / self._height)

    def _find_summit(self) -> tuple[float, ...]:
        """Search ever finer grids, starting between the neighbours of the largest sample."""
        top = np.unravel_index(np.argmax(self._values), self._values.shape)[::-1]
        if self._values.ndim == 1:
            turns = self._spline.derivative().roots(extrapolate=False)
            turns = np.append(turns[np.isfinite(turns)], self._axes[0][top])
            return (float(turns[np.argmax(self._spline(turns))]),)
        at = np.array([axis[index] for axis, index in zip(self._axes, top, strict=True)])
        reach = np.array([np.diff(axis).max() for axis in self._axes])
        grid = np.mgrid[-1:1:9j, -1:1:9j].reshape(2, -1).T
        for _ in range(14):
            points = at + reach * grid
            at, reach = points[np.argmax(self._spline(*points.T))], reach / 4
        return tuple(at.tolist())

    def _half_width(self, index: int) -> float:
        from scipy.optimize import brentq  # slow to import

        def excess(at: Floats) -> Floats:
            point = [at if axis == index else top for axis, top in enumerate(self.summit)]
            return np.asarray(self._spline(*point) - self._height / 2)

        axis, top = self._axes[index], self.summit[index]
        low = axis[excess(axis) < 0]
        if not (np.any(low < top) and np.any(low > top)):
            raise ValueError("values must fall below half of the peak's height on every side")
        left, right = (
            brentq(excess, top, end, xtol=1e-13 * np.ptp(axis))
            for end in (low[low < top].max(), low[low > top].min())
        )
        return float(right - left) / 2


def _checked(values: ArrayLike, x: ArrayLike | None) -> tuple[Floats, list[Floats]]:
    """The samples in ascending x, and the positions along x and then along y."""
    samples = checks.numbers("values", values)
    if samples.ndim not in (1, 2) or min(samples.shape) < 2 + samples.ndim:
        raise ValueError(
            "values must be a trace of at least 3 samples or an image of at least 4 × 4 pixels"
        )
    if samples.max() <= 0:
        raise ValueError("values must hold a peak above zero")
    axes = [np.arange(count, dtype=np.float64) for count in samples.shape[::-1]]
    if x is not None:
        places = checks.numbers("x", x)
        if places.shape != axes[0].shape or len(np.unique(places)) < len(places):
            raise ValueError(f"x must hold {len(axes[0])} different positions, one for each sample")
        order = np.argsort(places)
        samples, axes[0] = samples[..., order], places[order]
    return samples, axes
