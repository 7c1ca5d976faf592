"""Repeats of one frame: the detector's noise, and each frame fitted with the model of their mean.

Like frames must give like answers, so nothing about the model is chosen frame by frame.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peakcore.measure import notes
from peakcore.measure import profile as p
from peakcore.measure.correlation import measure_power, sample_power
from peakcore.measure.fitting import Fit
from peakcore.measure.grid import pyramid
from peakcore.measure.groups import drawn, in_samples
from peakcore.measure.judge import judged
from peakcore.measure.noise import LEAST_COUNTS, FrameNoise, measure_noise
from peakcore.measure.peak import Peak
from peakcore.measure.pipeline import Survey, mark_clipped, noise_of, power_of
from peakcore.measure.samples import SPIKE, inspected
from peakcore.measure.solver import LEVEL
from peakcore.measure.spikes import lone_samples, remove_spikes
from peakcore.measure.task import Task
from peakcore.support.arrays import Floats

_MOST_VALUES_A_PEAK, _MOST_PEAKS = 500_000, 40
# So many differences between frames are enough to show whether the noise is smooth.
_DIFFERENCES = 5
_SHOWN = 3.0  # the least SNR of a line in a typical frame
# These flags are about the model, so the mean frame sets them for all.
_OF_THE_MODEL = notes.LOPSIDED | notes.BACKGROUND | notes.NEIGHBOUR


@dataclass(frozen=True)
class Detector:
    """variance = read² + gain × (value − level), in the data's own unit."""

    read: float
    gain: float
    level: float
    power: Floats = field(repr=False, compare=False)  # over that of one sample

    def noise(self, count: int, sign: float) -> FrameNoise:
        """For so many frames that have been multiplied by `sign`."""
        each, least = np.ones(count), max(self.read**2 / 4, LEAST_COUNTS * self.gain**2)
        noise = FrameNoise(
            (self.read**2 - self.gain * self.level) * each, sign * self.gain * each, least * each,
            np.ones((count, 1, 1)), 0 * each, 0 * each, np.inf * each, each < 0,
        )  # fmt: skip
        noise.power = np.tile(self.power, (count, 1))
        return noise


@np.errstate(all="ignore")
def refitted(task: Task, chunk: Any, mean: Survey, detector: Detector | None) -> Survey:
    """Some frames with the lines of the mean frame, whose numbers are in `lines.origin`."""
    samples = inspected(task.values(chunk), task.axis.steps)
    count, known = len(samples.values), mean.lines
    np.maximum(samples.state, np.uint8(SPIKE) * (mean.samples.state == SPIKE), out=samples.state)
    mark_clipped(task, samples)
    frame, origin = np.divmod(np.arange(count * len(known)), max(len(known), 1))
    lines = known[origin]
    lines.frame, lines.origin, lines.centre = frame, origin, lines.values.copy()
    lines.spread[:], lines.loose[:, : p.SIZE] = 0.0, False
    light = np.tile(drawn(known, known.box, task.family.table, mean.samples), (count, 1, 1))
    shared = mean.samples.values - light[:1]  # a misfit that all frames have is no spike
    if detector:
        noise = detector.noise(count, task.sign)
    else:
        noise = noise_of(task, chunk, samples, light)
        levels = pyramid(samples.values - light)
        noise.power = power_of(
            task, levels, noise, pyramid(samples.values), in_samples(lines, samples)
        )
    # A line that only the mean shows would wander in a frame, and pull its neighbours.
    sigma = np.sqrt(noise.variance(frame, 0, 0, lines.values[:, LEVEL], lines.values[:, LEVEL]))
    averaged = (np.exp(lines.values[:, p.WIDTH]) / lines.step) ** (task.dims / 2)
    lines.is_held |= lines.values[:, p.HEIGHT] * averaged < _SHOWN * sigma
    for is_last in (False, True):
        fit = Fit(lines, samples, noise, task.family, max(task.half_window or [0]))
        fit.run()
        lines = fit.finished()
        if not is_last:
            light = drawn(lines, lines.box, task.family.table, samples)
            remove_spikes(samples, *lone_samples(samples.values - light - shared, noise, light))
    lines = judged(lines, samples, task, are_repeats=True)
    for name in ("is_blended", "is_ideal", "is_listed", "extent", "aim", "spread"):
        setattr(lines, name, getattr(known, name)[lines.origin])
    lines.trouble = lines.trouble & ~_OF_THE_MODEL | known.trouble[lines.origin] & _OF_THE_MODEL
    return Survey(samples, noise, lines, mean.spikes[:0], Counter())


def measure_detector(
    task: Task, mean: Survey, frames: Floats, peaks: list[Peak]
) -> Detector | None:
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
    return Detector(math.sqrt(floor) * scale, float(gain) * scale, level, _power(task, mean))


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


@np.errstate(all="ignore")
def _power(task: Task, mean: Survey) -> Floats:
    """From differences of frames, in which a fixed pattern cancels."""
    values = inspected(task.values(slice(_DIFFERENCES + 1)), task.axis.steps).values
    changes = np.diff(values, axis=0)
    noise = measure_noise(values[1:], changes, np.zeros(len(changes)), task.sign)
    frame, line = np.divmod(np.arange(len(changes) * len(mean.lines)), max(len(mean.lines), 1))
    busy = in_samples(mean.lines, mean.samples)[line]
    busy.frame = frame
    power = measure_power(pyramid(changes), noise, pyramid(values[1:]), busy)
    power = np.median(power, axis=0, keepdims=True)
    return np.asarray(power[0] / sample_power(power, task.dims))
