"""A measurement worked through: its peaks, their positions, and what repeats add."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from peakcore.estimators import Method
from peakcore.io import Measurement
from peakcore.measure import survey as s
from peakcore.measure.detector import Detector, measure_detector
from peakcore.measure.frames import Axis, as_numbers
from peakcore.measure.locating import SHOT_NOISE_NOTE, Location, Noise
from peakcore.measure.peaks import Peak, find_peaks, is_same, locate_frames, peak_near
from peakcore.measure.profile import Profile, measure_profile
from peakcore.support import checks
from peakcore.support.arrays import Floats
from peakcore.support.lazy import lazy

EXPLANATIONS = {
    "ok": "",
    "lopsided": "The peak is skewed or is a blend, so its centre depends on the method.",
    "failed": "The method found no answer in this window.",
    "neighbour": "Another peak is close enough to pull the position.",
    "edge": "The peak is cut off by the edge of the data.",
    "hot pixel": "A single sample in the window sticks out on its own.",
    "saturated": "The top is clipped or flat.",
    "missing": "Samples in the window are missing.",
    "no peak": "Nothing here stands out from the noise.",
}
# With repeats, a peak is "ok" if this share of its frames is; the others are left out.
_MOSTLY = 0.8


@dataclass(frozen=True)
class Position:
    """One peak by one method. With repeats: the mean, and the predicted error of one frame."""

    x: float
    x_error: float
    status: str
    y: float | None
    y_error: float | None
    repeat_std: float | None
    repeat_std_y: float | None
    frames: int  # how many went into it
    samples: int  # the window's length along x


@dataclass(frozen=True)
class Options:
    half_window: int | str | None = None
    baseline: float | str = "auto"
    noise: float | str | None = None  # read noise, or "residual"
    gain: float | None = None
    dips: bool = False


class Analysis:
    """Frames are (count, rows, columns) in ascending x; `x` is None for images."""

    def __init__(self, measurement: Measurement, options: Options) -> None:
        self.measurement, self.options = measurement, options
        values = as_numbers("the data", measurement.values, (1, 2, 3), "traces or images")
        self._axis = Axis(measurement.x, values.shape[-1])
        self._frame_shape = (-1, 1 if measurement.dims == 1 else values.shape[-2], values.shape[-1])
        self.frames = values.reshape(self._frame_shape)[..., self._axis.order]
        self.x = self._axis.values if measurement.dims == 1 else None

    @lazy
    def mean(self) -> Floats:
        """The mean frame, over the frames in which each sample is present."""
        if len(self.frames) == 1:
            return np.asarray(self.frames[0])
        present = np.isfinite(self.frames)
        counts = present.sum(axis=0)
        total = np.sum(self.frames, axis=0, where=present, dtype=np.float64)
        return np.asarray(total / np.where(counts, counts, np.nan))

    @lazy
    def peaks(self) -> list[Peak]:
        peaks = find_peaks(self.mean, self.x, self.options.dips)
        # What shows only in the mean cannot be located frame by frame.
        single = self.frames[len(self.frames) // 2]
        visible = [
            peak
            for peak in peaks
            if len(self.frames) > 1
            and (seen := peak_near(single, self.x, peak.place, self.options.dips))
            and is_same(seen, peak)
        ]
        return visible or peaks

    def peak_near(self, near: tuple[float, float]) -> Peak | None:
        return peak_near(self.mean, self.x, near, self.options.dips)

    @lazy
    def detector(self) -> Detector | None:
        if len(self.frames) < 3:
            return None
        sound = [
            peak
            for peak in self.peaks
            if locate_frames(self.frames[:1], self.x, peak.place, dips=self.options.dips).status[0]
            != "saturated"
            and not self._is_clipped(peak)
        ]
        return measure_detector(self.frames, sound) if sound else None

    @property
    def notes(self) -> list[str]:
        unknown = self.options.noise is None and self.options.gain is None and self.detector is None
        return [SHOT_NOISE_NOTE] if unknown else []

    def noise(self, peak: Peak) -> Noise:
        """The best that is known of one frame's noise at a peak."""
        given = self.options.noise
        if isinstance(given, float):
            return Noise(checks.positive("noise", given), self.options.gain or 0.0)
        if self.detector and self.options.gain is None:
            return self.detector.noise_at(peak.baseline)
        single = (
            peak
            if len(self.frames) == 1
            else peak_near(self.frames[0], self.x, peak.place, self.options.dips)
        )
        return Noise((single or peak).noise, self.options.gain or 0.0)

    def profile(self, peak: Peak) -> Profile:
        return measure_profile(self.mean, self._axis.values, peak, self.options.dips)

    def position(
        self,
        peak: Peak | tuple[float, float] | None,
        method: Method,
        half_window: int | str | None = None,
    ) -> Position:
        """Locate a peak in every frame; or, given a bare place or None, whatever is found there."""
        options = self.options
        noise: Noise | float | str | None = options.noise
        if isinstance(peak, Peak) and noise != "residual" and (self.detector or options.gain):
            noise = self.noise(peak)
        half_window = half_window or options.half_window
        frames, near, corner = self.frames, peak.place if isinstance(peak, Peak) else peak, (0, 0)
        if isinstance(peak, Peak) and self.x is None and not isinstance(half_window, str):
            # A stack can be large, and nothing this far from the spot matters.
            columns, rows = peak.surroundings(10, 24 + (half_window or 0))
            frames, corner = frames[:, rows, columns], (columns.start, rows.start)
            near = (peak.top[0] - corner[0], peak.top[1] - corner[1])
        found = locate_frames(
            frames, self.x, near, method=method, half_window=half_window,
            baseline=options.baseline, noise=noise, dips=options.dips,
        )  # fmt: skip
        if self.x is None:
            found = replace(found, x=found.x + corner[0], y=found.y + corner[1])
        return _summary(found, isinstance(peak, Peak) and self._is_clipped(peak))

    def _is_clipped(self, peak: Peak) -> bool:
        """Whether the file itself marks the top as being at the detector's ceiling."""
        if self.measurement.saturated is None or self.options.dips:
            return False
        marks = self.measurement.saturated.reshape(self._frame_shape)
        column = np.arange(marks.shape[2])[self._axis.order][peak.top[0]]
        return bool(marks[:, peak.top[1], column].mean() > 1 - _MOSTLY)


def _summary(found: Location, clipped: bool) -> Position:
    status = "ok"
    used = found.status == "ok"
    if used.mean() < _MOSTLY:
        status = Counter(map(str, found.status[~used])).most_common(1)[0][0]
        used = np.isfinite(found.x)

    def along(
        values: Floats | None, errors: Floats
    ) -> tuple[float | None, float | None, float | None]:
        if values is None:
            return None, None, None
        if not used.any():
            return np.nan, np.nan, None
        scatter = float(np.std(values[used], ddof=1)) if used.sum() > 1 else None
        return float(np.mean(values[used])), float(np.median(errors[used])), scatter

    x, x_error, scatter = along(found.x, found.x_error)
    y, y_error, scatter_y = along(found.y, found.y_error)
    assert x is not None and x_error is not None
    samples = int(np.sort(found._survey[:, s.SIZE_X])[len(used) // 2])
    return Position(
        x,
        x_error,
        "saturated" if clipped else status,
        y,
        y_error,
        scatter,
        scatter_y,
        int(used.sum()),
        samples,
    )
