"""All that the Data page asks of `measure`, as plain values for its panels."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.dashboard.fields import Settings
from peakcore.estimators import Centroid, Fit, Method, Quadratic
from peakcore.io import Measurement
from peakcore.measure.analysis import EXPLANATIONS, Analysis, Options
from peakcore.measure.peaks import Peak, is_same
from peakcore.measure.repeats import scatter_by_window
from peakcore.measure.report import describe, peak_rows, rows_as_csv
from peakcore.model.setup import Setup
from peakcore.support import wording
from peakcore.support.arrays import Floats

LEAD = Centroid(2)  # the method of the headline and of the list of peaks
METHODS: list[Method] = [LEAD, Quadratic(), Fit()]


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
    status: str
    explanation: str  # of the status
    samples: int  # the window's length


@dataclass(frozen=True)
class Listed:
    """A peak in the list and on the overview."""

    place: tuple[float, float]  # good as the settings near_x and near_y
    level: float  # where its mark goes: the top sample's value, or in an image its row
    height: float  # above the baseline
    position: Position
    is_chosen: bool


@dataclass(frozen=True)
class Repeats:
    lengths: Floats  # of the windows
    scatter: dict[Method, Floats]  # rows: observed, the frames behind that, and predicted


@dataclass(frozen=True)
class Chosen:
    """The peak that is looked at closely."""

    positions: dict[Method, Position]
    surroundings: tuple[slice, slice]  # columns and rows of the mean frame
    baseline: float
    height: float  # negative for a dip
    facts: list[tuple[str, str]]
    setup: Setup  # for the advisor and Explore
    repeats: Repeats | None


def summary(measurement: Measurement) -> str:
    return describe(measurement)


class Measured:
    """The peaks in a measurement. Raises ValueError if the data or the settings do not allow it."""

    def __init__(self, measurement: Measurement, settings: Settings) -> None:
        options = Options(
            settings["half_window"],
            "auto" if settings["baseline"] is None else settings["baseline"],
            settings["noise"],
            settings["gain"],
            settings["dips"] == "1",
        )
        analysis = self._analysis = Analysis(measurement, options)
        self.measurement = measurement
        self.x: Floats | None = analysis.x  # ascending; None for an image
        self.mean: Floats = analysis.mean  # (rows, columns)
        self.frames = len(analysis.frames)
        self.unit = "px" if self.x is None else measurement.unit[:24]

        self._peaks = list(analysis.peaks)
        chosen = self._peaks[0] if self._peaks else None
        self.click_missed = False
        if settings["near_x"] is not None:
            clicked = analysis.peak_near((settings["near_x"], settings["near_y"] or 0.0))
            self.click_missed = clicked is None
            if clicked:
                chosen = next((peak for peak in self._peaks if is_same(clicked, peak)), clicked)
                self._peaks += [chosen] * (chosen is clicked)
        self.peaks = [self._listed(peak, peak is chosen) for peak in self._peaks]
        self.chosen = self._chosen(chosen) if chosen else None
        self.notes = list(analysis.notes) if chosen else []

    def as_csv(self) -> str:
        rows = peak_rows(self._analysis, self._peaks, METHODS)
        return rows_as_csv(rows, self.measurement.unit)

    def _position(self, peak: Peak, method: Method) -> Position:
        found = self._analysis.position(peak, method)
        axes = [Coordinate(found.x, found.x_error, found.repeat_std, found.frames)]
        if found.y is not None and found.y_error is not None:
            axes.append(Coordinate(found.y, found.y_error, found.repeat_std_y, found.frames))
        return Position(tuple(axes), found.status, EXPLANATIONS[found.status], found.samples)

    def _listed(self, peak: Peak, is_chosen: bool) -> Listed:
        level = peak.place[1] if self.x is None else float(self.mean[0, peak.top[0]])
        return Listed(peak.place, level, peak.height, self._position(peak, LEAD), is_chosen)

    def _chosen(self, peak: Peak) -> Chosen:
        analysis = self._analysis
        profile, noise = analysis.profile(peak), analysis.noise(peak)
        shape = profile.shape.title() + f", η = {profile.eta:.2f}" * (
            profile.shape == "pseudo-voigt"
        )
        fwhm = " × ".join(map(wording.rounded, profile.fwhm))
        no_gain = "no shot noise seen" if analysis.detector else "unknown"
        return Chosen(
            positions={method: self._position(peak, method) for method in METHODS},
            surroundings=peak.surroundings(5, 4),
            baseline=peak.baseline,
            height=-peak.height if analysis.options.dips else peak.height,
            facts=[
                ("Measured baseline", wording.rounded(profile.baseline, 4)),
                ("Fitted height", wording.rounded(profile.height, 4)),
                ("FWHM", f"{fwhm} {self.unit}".strip()),
                ("Shape", shape),
                ("Read noise", wording.rounded(noise.read)),
                ("Detector gain", wording.rounded(noise.gain, 2) if noise.gain else no_gain),
            ],
            setup=profile.setup(noise),
            repeats=self._repeats(peak) if self.frames > 2 else None,
        )

    def _repeats(self, peak: Peak) -> Repeats:
        reaches = np.maximum(np.linspace(0.5, 5, 10) * peak.widths[0], 1)
        halves = np.unique(reaches.round().astype(int))
        return Repeats(2.0 * halves + 1, scatter_by_window(self._analysis, peak, METHODS, halves))
