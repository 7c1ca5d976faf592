"""What is learnt from the repeats: the line, its neighbours, its baseline and its noise.

Frames are (count, rows, columns), and a trace is one row. Pairs are (x, y). Values are upright:
dips have been turned over. Columns lie at `places`, which are about 1 apart, and rows at 0, 1, 2 …
"""

import math
from dataclasses import dataclass, field

import numpy as np

from peakcore.advisor.tuning.noise import LineNoise
from peakcore.model.noise import Noise
from peakcore.model.shapes import MeasuredShape
from peakcore.support.arrays import Floats
from peakcore.support.lazy import lazy

NO_PATTERN = np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class Line:
    """A frame is level + slope·(place − position) + Σ height·table(place − its position) + pattern.

    Attributes:
        tables: (parts, rows, columns), the coefficients of a cubic B-spline for the line and for
            each neighbour, each about 1 high, and with its origin on the middle knot.
        spacing: the distance between knots.
        parts: (parts, 3), the height of each as a share of the line's, and its (x, y) from it.
        widths: the line's half widths at half maximum.
        pattern: what each sample of the patch adds in every frame, as a hot pixel does, or empty.
    """

    tables: Floats
    spacing: Floats
    parts: Floats
    widths: Floats
    position: Floats
    height: float
    level: float
    slope: Floats
    noise: LineNoise
    pattern: Floats = field(default_factory=lambda: NO_PATTERN)

    @property
    def dims(self) -> int:
        return 2 if self.tables.shape[1] > 1 else 1

    @property
    def knots(self) -> list[Floats]:
        """Where they lie along x and along y, each as one row."""
        pairs = zip(self.tables.shape[:0:-1], self.spacing, strict=True)
        return [(np.arange(count) - count // 2)[None] * step for count, step in pairs]

    def value(self, part: int, u: Floats, v: Floats, *, by: tuple[int, int] = (0, 0)) -> Floats:
        """One part at distances u, (count, columns), and v, (count, rows), from its origin.

        `by` asks for a derivative along x and y, in knots.
        """
        table = self.tables[part]
        by_row = _spline(table.T, u / self.spacing[0], by[0]).swapaxes(1, 2)
        if self.dims == 1:
            return by_row
        return _spline(np.eye(len(table)), v / self.spacing[1], by[1]) @ by_row

    def light(self, x: Floats, y: Floats, parts: Floats) -> Floats:
        """All the parts, at the (count, parts, 3) heights and positions given for each frame."""
        lights = (
            each[:, :1, None] * self.value(part, x - each[:, 1:2], y - each[:, 2:])
            for part, each in enumerate(parts.swapaxes(0, 1))
        )
        return np.asarray(sum(lights))

    def derivatives(self, x: Floats, y: Floats, parts: Floats) -> Floats:
        """In proportion to those of `light` by each height and position, on a new second axis."""
        terms = [
            self.value(part, x - each[:, 1:2], y - each[:, 2:], by=by)
            for part, each in enumerate(parts.swapaxes(0, 1))
            for by in ((0, 0), (1, 0), (0, 1))[: 1 + self.dims]
        ]
        return np.stack(terms, axis=1)

    def tilt(self, x: Floats, y: Floats) -> Floats:
        """The baseline's slope, as (count, rows, columns)."""
        along_x, along_y = x - self.position[0], y - self.position[1]
        return np.asarray(self.slope[0] * along_x[:, None] + self.slope[1] * along_y[:, :, None])

    @lazy
    def shape(self) -> MeasuredShape:
        """The line alone, sampled at the knots."""
        values = self.value(0, *self.knots)[0].round(6)
        return MeasuredShape(values if self.dims == 2 else values[0])

    @property
    def shape_widths(self) -> Floats:
        """The half widths of `shape`, in samples."""
        return np.multiply(self.shape.widths, self.spacing[: self.dims])

    @property
    def summit(self) -> Floats:
        """Where the top of `shape` lies from the table's origin."""
        first = [knots[0, 0] for knots in self.knots]
        return np.asarray(np.array([*self.shape.summit, 0.0][:2]) * self.spacing + first)

    @property
    def detector(self) -> Noise:
        """The noise as the estimators are told it."""
        noise = self.noise
        read = math.sqrt(max(noise.variance, noise.floor))
        return Noise(read, max(noise.gain, 0.0), float(np.mean(noise.links[: self.dims])))


def _spline(table: Floats, places: Floats, order: int) -> Floats:
    """A B-spline for each column, at so many knots from the middle one. Their ends run flat."""
    from scipy.interpolate import BSpline  # slow to import

    spline = BSpline.construct_fast(np.arange(-2.0, len(table) + 2), table.copy(), 3)
    return np.asarray(spline(np.clip(places + len(table) // 2, 1, len(table) - 2), order))


def spline_through(values: Floats) -> Floats:
    """The coefficients of the cubic B-spline through (rows, columns) of values at its knots."""
    from scipy import ndimage  # slow to import

    return np.asarray(ndimage.spline_filter(values, 3, mode="mirror"))
