"""Telling lines from noise that wanders, where they leave too little of a trace to measure it.

Enough lines can be fitted to any drift, and crowded lines have the spectrum of smoothed noise. So
the trace is also described with no lines at all, as noise in which each sample follows from the two
before it. True lines make a trace easier to predict once they are taken off. False ones hardly do.
"""

import math

import numpy as np

from peakcore.measure.fit.solver import sweep
from peakcore.measure.fit.workspace import Work
from peakcore.measure.noise.spectrum import octave_of
from peakcore.measure.noise.variance import variance
from peakcore.measure.numerics import row_of
from peakcore.measure.records import GOOD, WIDTH, Frame, Record, Records
from peakcore.support.compiled import stage_kernel

# The χ² that a line must gain on average. Lines fitted to drift gain about 8, and a true one that
# is just high enough to be found gains about 22.
_PRICE = 13.0
# Lines that were at first taken for noise must gain this much, and be so many.
_CROWD_PRICE, _LEAST_CROWD = 16.0, 3
# Samples are summed in blocks, of which a line's width has so many, and the trace at least so many.
_BLOCKS_A_WIDTH, _LEAST_BLOCKS = 3.0, 32
# A trace has too few blocks for the test, or they miss their prediction by too much (over the
# variance of white noise) for it to tell anything, as they do at a step.
_TOO_FEW, _UNPREDICTABLE = 16, 12.0
# Lines that were fitted to drift are as high as that drift. Those under this share of the trace's
# range stand on a background instead.
_LEAST_SHARE = 0.25
# A prediction that subtracts more than this share of the block before the last is following
# smooth lines or fringes.
_RINGING = 0.45
# The terms that predict a block, then the block itself.
_LEVEL, _LAST, _BEFORE_LAST, _TREND, _NOW = range(5)


@stage_kernel
def _strongest(peaks: Records) -> int:
    best = 0
    for index in range(len(peaks)):
        best = index if peaks[index].significance > peaks[best].significance else best
    return best


@stage_kernel
def _misses(
    frame: Frame, noise: Record, work: Work, block: int, lines: float
) -> tuple[float, float, float, int]:
    """Predict each block, after taking off the frame's `lines` if that is 1.

    Returns the χ² without a trend and with one, the ringing, and the number of blocks.
    """
    matrix, terms, length = work.matrix, work.normal[0], len(frame.axis)
    matrix[: _NOW + 1] = 0.0
    terms[: _NOW + 1] = 0.0
    run = count = 0
    for start in range(0, length - block + 1, block):
        total = spread = 0.0
        for i in range(start, start + block):
            ground = frame.values[0, i] - frame.model[0, i]
            total += ground + (1 - lines) * frame.model[0, i] - noise.level
            spread += variance(noise, frame.model[0, i], ground) / row_of(frame.weight, 0)[i]
            run = run if frame.state[0, i] == GOOD else -1
        terms[_BEFORE_LAST], terms[_LAST], terms[_NOW] = terms[_LAST], terms[_NOW], total
        terms[_LEVEL], terms[_TREND], run = 1.0, start / length, run + 1
        count += run > 2
        for a in range(_NOW + 1 if run > 2 else 0):
            for b in range(_NOW + 1):
                matrix[a, b] += terms[a] * terms[b] / spread
    for term in range(_NOW):
        terms[term] = matrix[term, term]
    for term in range(_TREND):
        sweep(matrix, _NOW, term, terms[term])
    without, ringing = matrix[_NOW, _NOW], -matrix[_BEFORE_LAST, _NOW]
    sweep(matrix, _NOW, _TREND, terms[_TREND])
    return without, matrix[_NOW, _NOW], ringing, count


@stage_kernel
def _gain_a_line(frame: Frame, peaks: Records, noise: Record, work: Work) -> tuple[float, float]:
    """The χ² by which a line beats wandering noise on average, or NaN; and the ringing."""
    strongest = peaks[_strongest(peaks)]
    width = strongest.line[WIDTH] / strongest.step
    block = max(min(int(width / _BLOCKS_A_WIDTH), len(frame.axis) // _LEAST_BLOCKS), 1)
    level, sloped, ringing, count = _misses(frame, noise, work, block, 0.0)
    level_left, sloped_left, _, _ = _misses(frame, noise, work, block, 1.0)
    if count < _TOO_FEW or not 0 < sloped_left < _UNPREDICTABLE * count * block:
        return np.nan, ringing
    return count * math.log(max(level / level_left, sloped / sloped_left)) / len(peaks), ringing


@stage_kernel
def is_only_drift(frame: Frame, peaks: Records, noise: Record, work: Work, strict: float) -> bool:
    """Whether a trace's lines are noise of a size that could not be measured beside them.

    `strict` is 1, or less if the caller has asked for faint lines.
    """
    if noise.gain:  # what brings its own shot noise is light
        return False
    strongest = peaks[_strongest(peaks)]
    if octave_of(strongest.line[WIDTH] / strongest.step) <= noise.last_octave:
        return False
    gain, ringing = _gain_a_line(frame, peaks, noise, work)
    if not (gain < _PRICE * strict**2 and ringing < _RINGING):
        return False
    low, high, tallest = np.inf, -np.inf, 0.0
    for i in range(len(frame.axis)):
        if frame.state[0, i] == GOOD:
            low, high = min(low, frame.values[0, i]), max(high, frame.values[0, i])
            tallest = max(tallest, frame.model[0, i])
    return bool(tallest > _LEAST_SHARE * (high - low))


@stage_kernel
def is_a_crowd(frame: Frame, peaks: Records, noise: Record, work: Work) -> bool:
    """Whether lines that were found by taking the noise for white are true ones."""
    return len(peaks) >= _LEAST_CROWD and _gain_a_line(frame, peaks, noise, work)[0] > _CROWD_PRICE
