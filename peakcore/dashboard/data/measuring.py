"""All that the Data page asks of `measure`, as plain values for its panels."""

import math
import threading
from collections.abc import Sequence
from typing import Any

from peakcore.estimators import Centroid, Fit, Method, Quadratic
from peakcore.io import Measurement
from peakcore.measure.analysis import Analysis, Options
from peakcore.measure.peak import Peak
from peakcore.measure.report import Row, peak_rows, position_row, sizes_row
from peakcore.model.noise import Noise
from peakcore.plots.peaks import View, frame_of
from peakcore.series.calibrating import calibrate
from peakcore.series.calibration import Calibration
from peakcore.series.noticing import Change
from peakcore.series.rows import adjusted, table_of
from peakcore.support.arrays import Floats

# Shown beside the chosen method. The file that compares methods has had these since version 1.
COMPARED: tuple[Method, ...] = (Centroid(2), Quadratic(), Fit())
# A close-up shows this many widths, and samples more, on each side of a peak.
_WIDTHS, _SAMPLES = 5, 4
# Peaks within this many times the sum of their FWHM of a blended one are shown whole beside it.
_BLEND_REACH = 1.25


def _are_close(one: Peak, other: Peak) -> bool:
    return math.dist(one.centre, other.centre) < _BLEND_REACH * (one.fwhm[0] + other.fwhm[0])


class Measured:
    """The peaks in a measurement. It is kept between clicks, and requests may share it.

    Raises ValueError if the data or the options do not allow it. A method of None is the best for
    each peak.
    """

    def __init__(self, measurement: Measurement, options: Options, change: Change | None) -> None:
        analysis = self._analysis = Analysis(measurement, options)
        self.measurement, self.options, self._change = measurement, options, change
        self.x: Floats | None = analysis.x  # ascending; None for an image
        self.frames = len(analysis.frames)
        self.unit = "px" if self.x is None else measurement.unit[:24]
        self.peaks = analysis.peaks  # tallest first
        self.notes = analysis.notes
        self.frame = frame_of(analysis.drawing, measurement)
        self._positions: dict[Method | None, dict[int, Row]] = {}
        self._lock = threading.Lock()  # an analysis fills in its tables as it is asked

    def has_run(self, method: Method | None) -> bool:
        return method in self._positions

    def peak_near(self, near: tuple[float, float]) -> Peak | None:
        """The listed peak at a click, if there is one."""
        try:
            return self._analysis.peak_near(near)
        except ValueError:  # outside the data
            return None

    def position(self, peak: Peak, method: Method | None) -> Row:
        with self._lock:
            known = self._positions.setdefault(method, {})
            if peak.number not in known:
                row = position_row(self._analysis.position(peak, method))
                known[peak.number] = adjusted(row, self._change)
            return known[peak.number]

    def sizes(self, peak: Peak) -> Row:
        """Height, FWHM and area with their errors. With repeats, those of a typical frame."""
        with self._lock:
            return sizes_row(self._analysis, peak)

    def noise(self, peak: Peak) -> Noise:
        with self._lock:
            return self._analysis.noise(peak)

    def rows(self, methods: Sequence[Method | None], axis: Calibration | None = None) -> list[Row]:
        with self._lock:
            rows = peak_rows(self._analysis, self.peaks, methods)
        return [adjusted(row, self._change, axis) for row in rows]

    def calibrated(self, method: Method | None, arguments: dict[str, Any]) -> Calibration:
        return calibrate(table_of(self.rows([method]), self.measurement.unit), **arguments)

    def line(self, peak: Peak) -> Floats:
        """One peak of a trace alone, without its baseline."""
        return self._analysis.drawing.line(peak.number)

    def view_of(self, chosen: Peak) -> View:
        """A peak's surroundings, with those of the peaks that it is blended with."""
        blend = [peak for peak in self.peaks if peak.is_blended and _are_close(peak, chosen)]
        views = [
            peak.surroundings(_WIDTHS, _SAMPLES) for peak in (chosen, *blend * chosen.is_blended)
        ]
        columns, rows = (
            slice(min(each.start for each in spans), max(each.stop for each in spans))
            for spans in zip(*views, strict=True)
        )
        return columns, rows

    def peaks_in(self, view: View) -> list[Peak]:
        return [
            peak
            for peak in self.peaks
            if all(span.start <= top < span.stop for span, top in zip(view, peak.top, strict=True))
        ]
