"""What is learnt from the repeats: the line, its neighbours, its baseline and its noise.

Frames are (count, rows, columns), and a trace is one row. Pairs are (x, y). Values are upright:
dips have been turned over. Columns lie at `places`, which are about 1 apart, and rows at 0, 1, 2 …
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from peakcore.model.noise import Noise
from peakcore.model.shapes import MeasuredShape
from peakcore.support.arrays import Floats
from peakcore.support.lazy import lazy

# With less variance than this many electrons², one stray count would outweigh the line.
_LEAST_ELECTRONS = 0.05
# At the bottom of a dip, at least this share of the baseline's variance is taken to be left.
_LEAST_SHARE = 0.05
# A fit undoes no more correlation than this, since that would magnify every flaw of the shape.
_STRONGEST_LINK = 0.85
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class LineNoise:
    """Variance = `variance` + `gain` × light, where light is what stands above the baseline.

    Attributes:
        gain: negative for a dip, which takes shot noise away.
        lags: for x and y, the correlation of samples 1, 2, 3 … apart.
        smoothed: whether the shot noise is correlated too, as after smoothing.
    """

    variance: float
    gain: float = 0.0
    lags: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())
    smoothed: bool = False

    @property
    def floor(self) -> float:
        """The least variance by which a sample is weighted."""
        share = 1.0 if self.gain >= 0 else _LEAST_SHARE
        return max(share * self.variance, _LEAST_ELECTRONS * self.gain**2)

    @property
    def links(self) -> tuple[float, float]:
        """The correlation of adjacent samples that a fit allows for."""
        x, y = (min(max((*lags, 0.0)[0], -_STRONGEST_LINK), _STRONGEST_LINK) for lags in self.lags)
        return x, y

    def weighting(self, light: Floats) -> Floats:
        return np.asarray(np.maximum(self.variance + self.gain * np.maximum(light, 0), self.floor))

    def draw(self, light: Floats, generator: np.random.Generator) -> Floats:
        """The noise alone, for frames with this light."""
        deviates = generator.standard_normal(light.shape)
        for axis, lags in zip((-1, -2), self.lags, strict=True):
            deviates = _coloured(deviates, lags, axis) if lags else deviates
        if self.smoothed or self.gain <= 0:
            return np.asarray(deviates * np.sqrt(self.weighting(light)))
        electrons = np.maximum(light, 0) / self.gain
        if electrons.max() < 1e4:
            shot = generator.poisson(electrons) - electrons
        else:
            shot = generator.standard_normal(light.shape) * np.sqrt(electrons)
        return np.asarray(deviates * math.sqrt(self.variance) + self.gain * shot)


def _coloured(deviates: Floats, lags: tuple[float, ...], axis: int) -> Floats:
    """Give unit deviates these correlations along an axis, which is taken as a ring."""
    count = deviates.shape[axis]
    turns = np.outer(np.arange(count // 2 + 1), np.arange(1, len(lags) + 1)) * (2 * np.pi / count)
    response = np.sqrt(np.maximum(1 + 2 * np.cos(turns) @ lags, 0))
    response /= np.linalg.norm(np.fft.irfft(response, count))
    spectrum = np.fft.rfft(deviates.swapaxes(axis, -1)) * response
    return np.fft.irfft(spectrum, count).swapaxes(axis, -1)


@dataclass(frozen=True, eq=False)
class Line:
    """A frame is level + slope·(place − position) + Σ height·table(place − its position).

    Attributes:
        tables: (parts, rows, columns), the coefficients of a cubic B-spline for the line and for
            each neighbour, each about 1 high, and with its origin on the middle knot.
        spacing: the distance between knots.
        parts: (parts, 3), the height of each as a share of the line's, and its (x, y) from it.
        widths: the line's half widths at half maximum.
    """

    tables: Floats
    spacing: tuple[float, float]
    parts: Floats
    widths: tuple[float, float]
    position: tuple[float, float]
    height: float
    level: float
    slope: tuple[float, float]
    noise: LineNoise

    @property
    def dims(self) -> int:
        return 2 if self.tables.shape[1] > 1 else 1

    @property
    def knots(self) -> tuple[Floats, Floats]:
        _, rows, columns = self.tables.shape
        return (
            (np.arange(columns) - columns // 2) * self.spacing[0],
            (np.arange(rows) - rows // 2) * self.spacing[1],
        )

    def value(self, part: int, u: Floats, v: Floats) -> Floats:
        """One part at distances u, (count, columns), and v, (count, rows), from its origin."""
        table = self.tables[part]
        along_x = spline_matrix(u, self.spacing[0], table.shape[1])
        by_row = (along_x @ table.T).reshape(*u.shape, -1).swapaxes(1, 2)
        if self.dims == 1:
            return np.asarray(by_row)
        along_y = spline_matrix(v, self.spacing[1], len(table)).toarray()
        return np.asarray(along_y.reshape(*v.shape, -1) @ by_row)

    def light(self, x: Floats, y: Floats, parts: Floats) -> Floats:
        """All the parts, at the (count, parts, 3) heights and positions given for each frame."""
        return np.asarray(
            sum(
                each[:, :1, None] * self.value(part, x - each[:, 1:2], y - each[:, 2:])
                for part, each in enumerate(parts.swapaxes(0, 1))
            )
        )

    def derivatives(self, x: Floats, y: Floats, parts: Floats) -> Floats:
        """In proportion to those of `light` by each height and position, on a new second axis."""
        terms = []
        for part, each in enumerate(parts.swapaxes(0, 1)):
            u, v = x - each[:, 1:2], y - each[:, 2:]
            terms.append(self.value(part, u, v))
            for dx, dy in _NUDGE * np.eye(2)[: self.dims]:
                terms.append(self.value(part, u + dx, v + dy) - self.value(part, u - dx, v - dy))
        return np.stack(terms, axis=1)

    def tilt(self, x: Floats, y: Floats) -> Floats:
        """The baseline's slope, as (count, rows, columns)."""
        along_x, along_y = x - self.position[0], y - self.position[1]
        return self.slope[0] * along_x[:, None] + self.slope[1] * along_y[:, :, None]

    @lazy
    def shape(self) -> MeasuredShape:
        """The line alone, sampled at the knots."""
        u, v = self.knots
        values = self.value(0, u[None], v[None])[0].round(6)
        return MeasuredShape(values if self.dims == 2 else values[0])

    @property
    def shape_widths(self) -> Floats:
        """The half widths of `shape`, in samples."""
        return np.multiply(self.shape.widths, self.spacing[: self.dims])

    @property
    def detector(self) -> Noise:
        """The noise as the estimators are told it."""
        noise = self.noise
        read = math.sqrt(max(noise.variance, noise.floor))
        return Noise(read, max(noise.gain, 0.0), float(np.mean(noise.links[: self.dims])))


def spline_matrix(distances: Floats, spacing: float, knots: int) -> Any:
    """The sparse matrix that takes a B-spline's coefficients to its values. Its ends run flat."""
    from scipy import sparse  # slow to import

    place = np.clip(distances.ravel() / spacing + knots // 2, 1, knots - 2)
    first = np.minimum(place.astype(np.int64), knots - 3)
    t = place - first
    s = 1 - t
    weights = [s * s * s / 6, 2 / 3 + t * t * (t / 2 - 1), 2 / 3 + s * s * (s / 2 - 1), t**3 / 6]
    columns = first[:, None] + np.arange(-1, 3)
    starts = np.arange(0, columns.size + 1, 4)
    return sparse.csr_array(
        (np.stack(weights, axis=1).ravel(), columns.ravel(), starts), (len(place), knots)
    )


def spline_through(values: Floats) -> Floats:
    """The coefficients of the cubic B-spline through (rows, columns) of values at its knots."""
    from scipy import ndimage  # slow to import

    for axis in (0, 1):
        if values.shape[axis] > 1:
            values = ndimage.spline_filter1d(values, 3, axis, mode="mirror")
    return values
