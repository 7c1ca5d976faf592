"""Read noise and gain from repeats: how each sample's variance grows with its signal."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from peakcore.measure import records as r
from peakcore.measure.noise.variance import LEAST_COUNT_VARIANCE
from peakcore.measure.peak import Peak
from peakcore.measure.survey import survey
from peakcore.measure.task import Task
from peakcore.support.arrays import Floats

_MOST_VALUES_A_PEAK, _MOST_PEAKS = 500_000, 40
# So many differences between frames are enough to show whether the noise is smooth.
_DIFFERENCES = 5


@dataclass(frozen=True)
class Detector:
    """variance = read² + gain × (value − level), in the data's own unit."""

    read: float
    gain: float
    level: float
    spectrum: Floats | None = field(default=None, repr=False, compare=False)

    def record(self, sign: float) -> r.Records:
        """As the pipeline takes it, for frames that have been multiplied by `sign`."""
        records = np.zeros(1, r.NOISE)
        noise = records[0]
        noise.kind, noise.read, noise.gain = r.GIVEN, self.read**2, sign * self.gain
        noise.level, noise.follows, noise.total, noise.least_power = (
            sign * self.level,
            1.0,
            1.0,
            1.0,
        )
        noise.floor = max(self.read**2 / 4, LEAST_COUNT_VARIANCE * self.gain**2)
        noise.freedom = noise.quiet_freedom = np.inf
        noise.is_known = self.spectrum is not None
        noise.known[:] = noise.spectrum[:] = 1.0 if self.spectrum is None else self.spectrum
        return records


def measure_detector(task: Task, frames: Floats, peaks: list[Peak]) -> Detector | None:
    """From (count, rows, columns) frames in ascending x; None if they do not differ.

    Flicker and drift are fitted away peak by peak. They are not detector noise, and the scatter
    of the positions must not leak into the model that predicts it.
    """
    level, scale = float(np.median([peak.baseline for peak in peaks])), peaks[0].height
    patches = [
        patch for peak in peaks[:_MOST_PEAKS] if (patch := _patch(frames, peak, level, scale))
    ]
    if not patches:
        return None
    signal = np.concatenate([basis[:, 0] + pedestal for _, basis, pedestal in patches])
    freedom = len(frames) - 1
    # The χ² that one sample in a thousand exceeds, by Wilson and Hilferty's cube.
    highest = (1 - 2 / (9 * freedom) + 3.09 * math.sqrt(2 / (9 * freedom))) ** 3
    design = np.stack([np.ones_like(signal), signal], axis=1)
    model, floor, gain = np.ones_like(signal), 0.0, 0.0
    splits = np.cumsum([len(basis) for _, basis, _ in patches])[:-1]
    for round_number in range(6):
        variances = np.concatenate([
            _residual_variance(changes, basis, expected) / freedom
            for (changes, basis, _), expected in zip(patches, np.split(model, splits), strict=True)
        ])  # fmt: skip
        if not variances.max() > 1e-24:
            return None
        # Cosmic rays, and neighbours that flicker on their own, stand far above the rest.
        kept = (variances < 1.3 * model * highest) | (round_number < 2)
        floor, gain = np.linalg.lstsq((design / model[:, None])[kept], (variances / model)[kept])[0]
        if gain * np.ptp(signal) < 0.05 * floor:
            floor, gain = float(np.mean(variances[kept])), 0.0
        floor = max(floor, 1e-4 * gain, 1e-24)
        model = np.maximum(floor + gain * signal, max(floor / 4, 0.01 * gain))
    return Detector(math.sqrt(floor) * scale, float(gain) * scale, level, _spectrum(task))


def _patch(
    frames: Floats, peak: Peak, level: float, scale: float
) -> tuple[Floats, Floats, float] | None:
    """Each frame's departure from the mean near a peak, and the shapes of flicker and drift."""
    columns, rows = peak.surroundings(5, 4)
    values = (frames[:, rows, columns].astype(np.float64) - peak.baseline) / scale
    mean = values.mean(axis=0)
    slopes = [np.gradient(mean, axis=axis) for axis in (0, 1) if mean.shape[axis] > 1]
    basis = np.stack([mean, *slopes], axis=-1).reshape(mean.size, -1)
    usable = np.flatnonzero(np.isfinite(basis).all(axis=1))
    usable = usable[:: 1 + values.size // _MOST_VALUES_A_PEAK]
    if len(usable) < 8:
        return None
    changes = (values - mean).reshape(len(frames), -1)
    return changes[:, usable], basis[usable], (peak.baseline - level) / scale


def _residual_variance(changes: Floats, basis: Floats, expected: Floats) -> Floats:
    """Each sample's sum of squares once the basis is fitted, allowing for what the fit absorbs."""
    spread = np.sqrt(expected)
    axes = np.linalg.qr(basis / spread[:, None])[0]
    whitened = changes / spread
    residuals = whitened - (whitened @ axes) @ axes.T
    return np.asarray(
        np.sum(residuals**2, axis=0) * expected / np.maximum(1 - np.sum(axes**2, axis=1), 0.02)
    )


def _spectrum(task: Task) -> Floats:
    """The noise's power by octave, from differences of frames, where a fixed pattern cancels."""
    frames = task.frames[: _DIFFERENCES + 1].astype(np.float64)
    request = task.request.copy()
    request["baseline"], request["one_peak"] = np.nan, True
    mask = None if task.mask is None else task.mask[:1]
    differences = replace(task, frames=np.diff(frames, axis=0), request=request, mask=mask)
    noises = survey(differences, slice(None)).noises
    if np.mean(noises["correlated"]) <= 0.5:
        return np.ones(r.OCTAVES)
    return np.asarray(np.median(noises["spectrum"] / noises["total"][:, None], axis=0))
