"""What was fitted to the mean frame, as arrays to draw. All are the way up that the data are."""

from dataclasses import dataclass, replace

import numpy as np

from peakcore.measure import records as r
from peakcore.measure.peak import Peak
from peakcore.measure.survey import Survey
from peakcore.measure.task import Task
from peakcore.support.arrays import Floats
from peakcore.support.lazy import lazy

View = tuple[slice, slice]  # columns and rows
WHOLE: View = slice(None), slice(None)

# A close-up shows this many widths, and samples more, on each side of a peak.
_WIDTHS, _SAMPLES = 5, 4
# Peaks within this many of their mean FWHM of a blended one are shown whole beside it.
_BLEND_REACH = 2.5


@dataclass(frozen=True)
class Layers:
    """(rows, columns) each. The baseline and the residuals are NaN where nothing was fitted."""

    lines: Floats
    baseline: Floats
    residuals: Floats


class Fitted:
    def __init__(self, task: Task, surveyed: Survey, peaks: list[Peak]) -> None:
        self._task, self._surveyed = task, surveyed
        # As fitted: to locate a line that leans, its baseline is replaced by one from its flanks.
        self._peaks = [replace(peak, record=surveyed.peaks[peak.number]) for peak in peaks]
        self._shape = surveyed.values.shape[1:]

    def view_of(self, chosen: Peak) -> View:
        """A peak's surroundings, with those of the peaks that it is blended with."""
        views = [
            peak.surroundings(_WIDTHS, _SAMPLES)
            for peak in self._peaks
            if peak.number == chosen.number
            or (
                chosen.is_blended
                and peak.is_blended
                and np.hypot(*np.subtract(peak.centre, chosen.centre))
                < _BLEND_REACH * (peak.fwhm[0] + chosen.fwhm[0]) / 2
            )
        ]
        columns, rows = (
            slice(min(each.start for each in spans), max(each.stop for each in spans))
            for spans in zip(*views, strict=True)
        )
        return columns, rows

    def peaks_in(self, view: View) -> list[Peak]:
        return [
            peak
            for peak in self._peaks
            if all(span.start <= top < span.stop for span, top in zip(view, peak.top, strict=True))
        ]

    def line(self, peak: Peak, x: Floats, y: Floats | None = None) -> Floats:
        """One component at these points, without its baseline."""
        return peak.curves(self._task, x, y)[0]

    @lazy
    def whole(self) -> Layers:
        """For a trace. A thousand baselines are too many to draw again at every click."""
        return self.layers(WHOLE)

    def layers(self, view: View, chosen: Peak | None = None) -> Layers:
        """Each group of peaks has a baseline of its own, over the region that it was fitted in.

        Where regions overlap, that of `chosen` is taken, or else that of the nearest peak.
        """
        axis, sign = self._task.axis, self._task.request[0].sign
        columns, rows = view
        steps, heights = axis.steps[columns], np.arange(self._shape[0], dtype=float)[rows]
        baseline = np.full((len(heights), len(steps)), np.nan)
        nearest = np.full(baseline.shape, np.inf)
        for peak in self._peaks:
            ground, line = peak.record.ground, peak.record.line
            across = _within(steps, ground[r.ORIGIN_X], ground[r.SCALE_X])
            down = _within(heights, ground[r.ORIGIN_Y], ground[r.SCALE_Y])
            if not nearest[down, across].size:
                continue
            x, y = np.meshgrid(steps[across], heights[down])
            distance = np.hypot(x - line[r.X], y - line[r.Y])
            if chosen and peak.number == chosen.number:
                distance[:] = -1
            wins = distance < nearest[down, across]
            nearest[down, across][wins] = distance[wins]
            places = axis.origin + axis.step * x[wins]
            baseline[down, across][wins] = peak.curves(self._task, places, y[wins])[1]
        lines, values = (
            sign * frames[0, rows, columns]
            for frames in (self._surveyed.models, self._surveyed.values)
        )
        return Layers(lines, baseline, values - lines - baseline)


def _within(places: Floats, middle: float, reach: float) -> slice:
    margin = 1e-6  # the region's ends are samples, which rounding must not lose
    start, stop = np.searchsorted(places, [middle - reach - margin, middle + reach + margin])
    return slice(start, stop)
