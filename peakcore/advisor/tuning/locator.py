"""An estimator with its window and its checks, ready to run on frames."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.advisor.tuning import flags as r
from peakcore.advisor.tuning import slots as k
from peakcore.advisor.tuning.kernel import locate
from peakcore.advisor.tuning.line import Line
from peakcore.estimators import Centroid, Matched, Method, Window
from peakcore.support.arrays import Floats
from peakcore.support.lazy import lazy

Pair = tuple[int, int]
# A fit needs this many half widths on each side. The rest of its window may be off the frame.
_CORE = 1.5


@dataclass(frozen=True, eq=False)
class Locator:
    """All that turns a frame into a position. Lengths are in samples, and pairs are (x, y).

    Attributes:
        first, last: the samples between which the window may be centred.
        box: the window goes where the mean over this many samples on each side is highest.
        reach: the level is fitted, and the frame checked, this far on each side.
        method: None for the position of that fit.
        half: the window's samples on each side.
        offset, response: the method reads offset + response × the distance from that centre.
        bar: the error over the fit's own estimate of it.
        sign: −1 for a dip.
        ceiling: an upright sample this high is saturated.
        least: a line no higher than this could be noise.
        most_misfit: the largest sum of squared residuals that the noise explains.
    """

    line: Line
    first: Pair
    last: Pair
    box: Pair
    reach: Pair
    method: Method | None
    half: Pair
    offset: tuple[float, float] = (0.0, 0.0)
    response: tuple[float, float] = (1.0, 1.0)
    bar: tuple[float, float] = (1.0, 1.0)
    sign: float = 1.0
    ceiling: float = math.inf
    least: float = 0.0
    most_misfit: float = math.inf

    @property
    def is_matched(self) -> bool:
        return type(self.method) is Matched

    @property
    def margin(self) -> Pair:
        """The samples on each side of the window's centre that must be in the frame."""
        if self.method is not None and not self.is_matched:
            return self.half
        x, y = (
            min(half, math.ceil(_CORE * width))
            for half, width in zip(self.half, self.line.widths, strict=True)
        )
        return x, y

    @lazy
    def is_compiled(self) -> bool:
        """Whether the kernel gives the position itself, with no help from the method's class."""
        return self.method is None or type(self.method) in (Matched, Centroid)

    @lazy
    def told(self) -> Floats:
        line, noise, told = self.line, self.line.noise, np.zeros(k.SETTINGS)
        for index, pair in {
            k.SPACING: line.spacing, k.WIDTH: line.widths, k.POSITION: line.position,
            k.SLOPE: line.slope, k.LINK: noise.links, k.BOX: self.box, k.FIRST: self.first,
            k.LAST: self.last, k.REACH: self.reach, k.HALF: self.half, k.MARGIN: self.margin,
            k.OFFSET: self.offset, k.RESPONSE: self.response, k.BAR: self.bar,
        }.items():  # fmt: skip
            told[index : index + 2] = pair
        power = self.method.p if type(self.method) is Centroid else k.CHECK_ONLY
        for index, value in {
            k.SIGN: self.sign, k.HEIGHT: line.height, k.VARIANCE: noise.variance,
            k.GAIN: noise.gain, k.FLOOR: noise.floor, k.SMOOTHED: noise.smoothed,
            k.CEILING: self.ceiling, k.LEAST: self.least, k.MOST_MISFIT: self.most_misfit,
            k.POWER: k.MATCHED if self.is_matched else power,
        }.items():  # fmt: skip
            told[index] = value
        return told

    def run(self, frames: Floats, places: Floats, ceiling: float = math.inf) -> Floats:
        """The kernel's rows of results, for contiguous frames and (1 or count, columns) places."""
        told = self.told
        if ceiling < self.ceiling:
            told = told.copy()
            told[k.CEILING] = ceiling
        results = locate(frames, places, self.line.tables, self.line.parts, told)
        if not self.is_compiled:
            flags = results[:, k.FLAGS].astype(np.int64)
            whole = np.isfinite(results[:, k.X]) & (flags & (r.EDGE | r.MISSING) == 0)
            if whole.any():
                checked = results[whole]
                window, centres = self.window(frames[whole], places[0], checked)
                results[whole, k.X : k.X + self.line.dims] = centres + self.shifts(window)
                failed = whole & np.isnan(results[:, k.X])
                results[failed, : k.FLAGS], results[failed, k.FLAGS] = (
                    np.nan,
                    flags[failed] | r.FAILED,
                )
        return results

    def window(self, frames: Floats, places: Floats, checked: Floats) -> tuple[Window, Floats]:
        """The windows of checked frames, with x = 0 in the middle, and where those middles are."""
        line, (half_x, half_y) = self.line, self.half
        columns = checked[:, k.COLUMN, None].astype(np.int64) + np.arange(-half_x, half_x + 1)
        rows = checked[:, k.ROW, None].astype(np.int64) + np.arange(-half_y, half_y + 1)
        each, x = np.arange(len(frames))[:, None, None], places[columns]
        samples = self.sign * frames[each, rows[:, :, None], columns[:, None]]
        samples -= checked[:, k.LEVEL].reshape(-1, 1, 1) + line.tilt(x, rows.astype(np.float64))
        centres = np.column_stack([x[:, half_x], rows[:, half_y]])[:, : line.dims]
        window = Window(
            samples, x - centres[:, :1], shape=line.shape, widths=line.shape_widths,
            noise=line.detector,
        )  # fmt: skip
        return window, centres

    def shifts(self, window: Window) -> Floats:
        """The method's calibrated distance from the middle of each window, as (count, dims)."""
        assert self.method is not None
        dims = self.line.dims
        raw = self.method._positions(window) - (0, self.half[1])[:dims]
        return np.asarray((raw - self.offset[:dims]) / self.response[:dims])
