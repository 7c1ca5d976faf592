"""The shape that a frame's lines share, which is the instrument's and no sign of a blend."""

import math

import numpy as np

from peakcore.measure.fit.components import LEAST_TOLERANCE
from peakcore.measure.numerics import quantile, sort_by
from peakcore.measure.records import HEIGHT, LEANING, SKEW, SKEW_Y, UNMODELLED, Records
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import stage_kernel

# It is judged from the tallest few lines, and needs some to agree.
WITNESSES, _LEAST_WITNESSES = 7, 3
# A line is typical up to this many times their misfit, and within this of their skew.
TYPICAL_MISFIT, _TYPICAL_SKEW = 3.0, 0.35
# If this share of them lean one way, by a skew of this much or by a shoulder, it is no chance.
_AGREEING, _LEANING_SKEW = 0.7, 0.15
# About the misfit that such a shoulder leaves once it is no longer fitted.
_SHOULDER_MISFIT = 0.05


@stage_kernel
def common_shape(peaks: Records, least: float, keys: Floats, order: Ints) -> float:
    """Mark the lines that have the common shape. Returns its misfit, which is at `least` so much.

    A line that two components explain bears witness that the model is right, unless most lines
    have such a shoulder on the same side.
    """
    count = len(peaks)
    for place in range(count):
        peak = peaks[place]
        keys[place] = -peak.line[HEIGHT] if peak.judged and not peak.inferred else np.inf
        peak.typical = 0
    sort_by(keys[:count], order[:count])
    witnesses = shoulders = 0
    lean_x = lean_y = 0.0
    while witnesses < min(count, WITNESSES) and keys[order[witnesses]] < np.inf:
        peak = peaks[order[witnesses]]
        skew = math.hypot(peak.line[SKEW], peak.line[SKEW_Y])
        if peak.shoulder_x or peak.shoulder_y:
            lean_x, lean_y = lean_x + peak.shoulder_x, lean_y + peak.shoulder_y
            shoulders += 1
        elif skew > _LEANING_SKEW:
            lean_x, lean_y = lean_x + peak.line[SKEW] / skew, lean_y + peak.line[SKEW_Y] / skew
        witnesses += 1
    if witnesses < _LEAST_WITNESSES:
        return 0.0
    tallest = order[:witnesses]
    misfit = max(_median(peaks, tallest, -1, keys), least)
    leaning = math.hypot(lean_x, lean_y) > _AGREEING * witnesses
    if shoulders and leaning:
        misfit = max(misfit, _SHOULDER_MISFIT)
    skew, skew_y = _median(peaks, tallest, SKEW, keys), _median(peaks, tallest, SKEW_Y, keys)
    kind = UNMODELLED * (misfit > 0) | LEANING * (leaning or skew != 0 or skew_y != 0)
    for place in range(count):
        line = peaks[place].line
        along = line[SKEW] * skew + line[SKEW_Y] * skew_y
        # A faint line shows no skew at all, and a failing model shows little more than its side.
        alike = line[SKEW] == 0 or (misfit > 0 and along > 0)
        alike |= math.hypot(line[SKEW] - skew, line[SKEW_Y] - skew_y) < _TYPICAL_SKEW
        alike &= peaks[place].misfit <= max(TYPICAL_MISFIT * misfit, LEAST_TOLERANCE)
        peaks[place].typical = kind if alike else 0
    return misfit


@stage_kernel
def _median(peaks: Records, chosen: Ints, parameter: int, scratch: Floats) -> float:
    """The median of a parameter over these peaks, or for −1 that of their misfit."""
    for rank in range(len(chosen)):
        peak = peaks[chosen[rank]]
        scratch[rank] = peak.misfit if parameter < 0 else peak.line[parameter]
    return quantile(scratch[: len(chosen)], 0.499)
