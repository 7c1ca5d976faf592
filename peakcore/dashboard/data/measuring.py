"""All that the Data page asks of `measure`, as plain values for its panels."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass

from peakcore.dashboard.data.fitted import Fitted
from peakcore.estimators import Centroid, Fit, Method, Quadratic
from peakcore.io import Measurement
from peakcore.measure.analysis import Analysis, Options
from peakcore.measure.notes import EXPLANATIONS
from peakcore.measure.peak import Peak, describe_peaks
from peakcore.measure.report import Row, peak_rows, rows_as_csv, sizes_row
from peakcore.model.noise import Noise
from peakcore.support.arrays import Floats

# Shown beside the chosen method. The file that compares methods has had these since version 1.
COMPARED: tuple[Method, ...] = (Centroid(2), Quadratic(), Fit())


@dataclass(frozen=True)
class Coordinate:
    """A position along one axis. With repeats, `value` is their mean."""

    value: float
    frame_error: float  # of one frame, from the noise model
    scatter: float | None  # of the frames, as observed
    frames: int

    @property
    def error(self) -> float:
        """Of `value`. A peak that moves scatters more than the noise predicts, and that counts."""
        return max(self.frame_error, self.scatter or 0.0) / math.sqrt(max(self.frames, 1))


@dataclass(frozen=True)
class Position:
    coordinates: tuple[Coordinate, ...]  # x, and for an image y
    flags: tuple[str, ...]
    method: str  # the label of what gave it
    samples: int  # the window's length

    @property
    def explanation(self) -> str:
        return " ".join(EXPLANATIONS[flag] for flag in self.flags)


class Measured:
    """The peaks in a measurement. It is kept between clicks, and requests may share it.

    Raises ValueError if the data or the options do not allow it. A method of None is the best for
    each peak.
    """

    def __init__(self, measurement: Measurement, options: Options) -> None:
        analysis = self._analysis = Analysis(measurement, options)
        self.measurement, self.options = measurement, options
        self.x: Floats | None = analysis.x  # ascending; None for an image
        self.mean: Floats = analysis.mean  # (rows, columns)
        self.frames = len(analysis.frames)
        self.unit = "px" if self.x is None else measurement.unit[:24]
        self.peaks = analysis.peaks  # tallest first
        self.notes = analysis.notes if self.peaks else []
        task, surveyed = analysis.mean_survey
        in_mean = self.peaks if self.frames == 1 else describe_peaks(task, surveyed)
        self.only_in_mean = len(in_mean) - len(self.peaks)
        self.fitted = Fitted(task, surveyed, in_mean)
        self._positions: dict[Method | None, dict[int, Position]] = {}
        self._lock = threading.Lock()  # an analysis fills in its tables as it is asked

    def has_run(self, method: Method | None) -> bool:
        return method in self._positions

    def peak_near(self, near: tuple[float, float]) -> Peak | None:
        """The listed peak at a click, if there is one."""
        try:
            found = self._analysis.peak_near(near)
        except ValueError:  # outside the data
            return None
        return found if found in self.peaks else None

    def position(self, peak: Peak, method: Method | None) -> Position:
        with self._lock:
            if known := self._positions.get(method, {}).get(peak.number):
                return known
            found = self._analysis.position(peak, method)
            axes = [Coordinate(found.x, found.x_error, found.repeat_std, found.frames)]
            if found.y is not None and found.y_error is not None:
                axes.append(Coordinate(found.y, found.y_error, found.repeat_std_y, found.frames))
            position = Position(tuple(axes), found.flags, found.method, found.samples)
            self._positions.setdefault(method, {})[peak.number] = position
            return position

    def sizes(self, peak: Peak) -> Row:
        """Height, FWHM and area with their errors. With repeats, those of a typical frame."""
        with self._lock:
            return sizes_row(self._analysis, peak)

    def noise(self, peak: Peak) -> Noise:
        with self._lock:
            return self._analysis.noise(peak)

    def as_csv(self, methods: Sequence[Method | None]) -> str:
        with self._lock:
            rows = peak_rows(self._analysis, self.peaks, methods)
        return rows_as_csv(rows, self.measurement.unit)
