"""Which samples are data: gaps, blank borders, clipped tops and hot pixels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from peakcore.measure.columns import Columns
from peakcore.measure.grid import axes_of, filled, quantile, thinned
from peakcore.measure.noise import FrameNoise
from peakcore.support.arrays import Bools, Floats

GOOD, CLIPPED, SPIKE, BORDER, ABSENT = range(5)
States = NDArray[np.uint8]

# So many differences between samples are enough to tell whether they are rounded.
_ROUNDING_EVIDENCE, _LEAST_ROUNDING_EVIDENCE = 2000, 8
# If this share of samples equal their neighbour, the values move in stairs.
_STAIRS = 0.3
# A border of zeros ends in a jump this many times larger than the steps that follow.
_BORDER_JUMP = 4.0
# Of 12-, 14- and 16-bit converters.
_FULL_SCALES, _NEARLY_FULL = np.array([4095.0, 16383.0, 65535.0]), 0.96
# A smooth top that stays within a tolerance falls by four of them as far again; this is well over.
_PLATEAU_FALL = 14.0
# Dips are a frame's strong features if one is this many times its highest peak, and so many σ.
_DEEPER, _EVIDENT_DIP = 2.0, 10.0


class Samples(NamedTuple):
    values: Floats  # upright, and with the gaps filled
    state: States
    axis: Floats  # of the columns, in steps
    quantum: Floats
    spikes: list[Columns]

    @property
    def dims(self) -> int:
        return len(axes_of(self.values))


def inspected(values: Floats, axis: Floats) -> Samples:
    """From frames with NaN or infinity in their gaps."""
    state = np.where(np.isfinite(values), np.uint8(GOOD), np.uint8(ABSENT))
    quantum = quantum_of(values)
    state[borders(values, quantum)] = BORDER
    return Samples(filled(values, state != GOOD), state, axis, quantum, [])


def quantum_of(values: Floats) -> Floats:
    """The step to which each frame's values are rounded, or 0."""
    steps = np.abs(np.diff(values, axis=2)).reshape(len(values), -1)
    steps = steps[:, :: 1 + steps.shape[1] // _ROUNDING_EVIDENCE]
    seen = steps > 1e-9 * np.fmax.reduce(steps, axis=1, keepdims=True)
    least = np.where(seen, steps, np.inf).min(axis=1)
    multiples = steps / least[:, None]
    rounded = ~np.any(np.abs(multiples - np.rint(multiples)) > 0.01, axis=1)
    whole = ~np.any(np.abs(steps - np.rint(steps)) > 0, axis=1) & seen.any(axis=1)
    quantum = np.where(rounded & (seen.sum(axis=1) >= _LEAST_ROUNDING_EVIDENCE), least, 1.0 * whole)
    # Values that were rounded and then resampled still show as a staircase.
    for frame in np.flatnonzero(np.mean(steps == 0, axis=1) > _STAIRS):
        flat = values[frame].ravel()
        treads = np.unique(flat[2:][(flat[2:] == flat[1:-1]) & (flat[2:] == flat[:-2])])
        if len(treads) >= _LEAST_ROUNDING_EVIDENCE:
            quantum[frame] = max(quantum[frame], np.quantile(np.diff(treads), 0.25))
    return np.asarray(quantum)


def borders(values: Floats, quantum: Floats) -> Bools:
    """Zeros that run in from the frame's edge, if most such runs end in a jump."""
    border, votes = np.zeros(values.shape, bool), np.zeros(len(values))
    for axis in axes_of(values):
        for direction in (1, -1):
            lines, marks = (
                np.moveaxis(each, axis, 2)[..., ::direction] for each in (values, border)
            )
            frame, line = np.nonzero(lines[..., 0] == 0)
            if not len(frame):
                continue
            run = np.logical_and.accumulate(lines[frame, line] == 0, axis=1)
            marks[frame, line] |= run
            ahead = np.minimum(run.sum(axis=1)[:, None] + np.arange(3), run.shape[1] - 1)
            after = lines[frame[:, None], line[:, None], ahead]
            steps = np.maximum(np.abs(np.diff(after)).max(axis=1), quantum[frame])
            jumps = np.abs(after[:, 0]) > _BORDER_JUMP * steps
            np.add.at(votes, frame, np.where(jumps, 1, -1) * ~run[:, -1])
    return np.asarray(border & (votes > 0)[:, None, None])


def clipped(samples: Samples, full_scale: float) -> Bools:
    """The samples at a frame's top value, if that is a converter's limit or a plateau."""
    values, quantum = samples.values, samples.quantum
    top = values.max(axis=(1, 2))
    # A dark frame that was taken off leaves a clipped top a little low and uneven.
    is_nearly_full = np.any(
        (top[:, None] > _NEARLY_FULL * _FULL_SCALES) & (top[:, None] < _FULL_SCALES), axis=1
    )
    tolerance = is_nearly_full * (1 - _NEARLY_FULL) / 8 * top
    at_top = (values >= (top - tolerance)[:, None, None]) & (samples.state == GOOD)
    is_clipped = (top == full_scale) | (np.isin(top, _FULL_SCALES) & (quantum >= 1))
    for frame in np.flatnonzero((at_top.sum(axis=(1, 2)) > 2) & ~is_clipped):
        marks = at_top[frame]
        if marks.mean() > 0.5:
            continue
        plateaus = ndimage.label(marks)[0]
        widest = plateaus == np.bincount(plateaus[marks]).argmax()
        reach = int(widest.sum() ** (1 / samples.dims) + 1) // 2
        ring = ndimage.maximum_filter(widest, 2 * reach + 1) > ndimage.maximum_filter(
            widest, 2 * reach - 1
        )
        fall = top[frame] - np.median(values[frame][ring]) if ring.any() else 0.0
        is_steep = fall > _PLATEAU_FALL * max(quantum[frame], tolerance[frame])
        is_clipped[frame] = is_steep and widest.sum() > 2 * samples.dims - is_nearly_full[frame]
    return np.asarray(at_top & is_clipped[:, None, None])


def at_black_level(values: Floats) -> Bools:
    """The samples at a frame's lowest value, if most are. Only its peaks then show its noise."""
    lowest = values == values.min(axis=(1, 2), keepdims=True)
    return np.asarray(lowest & (lowest.mean(axis=(1, 2), keepdims=True) > 0.5))


def has_dips(values: Floats, noise: FrameNoise) -> Bools:
    """Whether each frame's deepest dip is evident, and far deeper than its highest peak is high."""
    frame, sizes = np.arange(len(values)), []
    middle = quantile(thinned(values))[:, None]
    for sign in (1, -1):
        extremes = values.max(axis=2) if sign > 0 else -values.min(axis=2)
        row = sign * values[frame, extremes.argmax(axis=1)]
        sides = (
            np.minimum.accumulate(row, axis=1),
            np.minimum.accumulate(row[:, ::-1], axis=1)[:, ::-1],
        )
        sizes.append(np.max(row - np.maximum(np.maximum(*sides), sign * middle), axis=1))
    sigma = np.sqrt(noise.variance(frame, 0, 0, middle[:, 0]))
    return np.asarray(sizes[1] > np.maximum(_DEEPER * sizes[0], _EVIDENT_DIP * sigma))
