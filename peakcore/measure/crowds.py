"""Peaks that fill a frame, and so leave no quiet part from which to learn the noise.

They look like correlated noise, except that noise is the same upside down, and peaks are not.
"""

from dataclasses import replace

import numpy as np
from scipy.special import gammaincc

from peakcore.measure.columns import Columns, total_by
from peakcore.measure.grid import axes_of, thinned, white_variance
from peakcore.measure.listing import weighed
from peakcore.measure.noise import FrameNoise
from peakcore.measure.summits import find_summits
from peakcore.support.arrays import Bools, Floats

# A summit may be one of a crowd from this many σ of white noise.
_CLEAR = 7.0
# Noise has a twentieth of its samples 1.64 σ under its median, so this is 10 σ of any noise.
_TOWERING = 6.0
# So many spots of one scale are a crowd, if they are this many times the image's deep hollows.
_CROWD, _OVER_HOLLOWS = 20, 1.5
# The two falls from a bump of noise, and the tops of two bumps, differ by any share of a fall up to
# about these. A row of lines counts if noise would make them so alike this seldom, and they are
# e^1.8 times more alike on average.
_UNEVEN, _UNLIKE, _CHANCE, _LEAST_SURPRISE = 0.8, 1.0, 2e-3, 1.8
# A summit under this share of the typical one is no member of the row.
_LOWEST = 0.1


def in_crowds(summits: Columns, levels: list[Floats], noise: FrameNoise) -> Bools:
    """Whether each summit is one of a crowd of peaks."""
    dims = len(axes_of(levels[0]))
    summits.is_crowded = np.zeros(len(summits), bool)
    summits = weighed(summits, noise, dims)
    is_towering = _tower(summits, levels[0])
    summits = summits if dims == 2 else _in_white(summits, len(levels))
    summits.is_clear = summits.in_sigmas * np.sqrt(summits.height / summits.prominence) > _CLEAR
    summits.is_clear &= (summits.has_feet | (dims == 2)) & ~summits.is_tilted
    if dims == 2:
        return _over_hollows(summits, levels, noise)
    return is_towering | _in_rows(summits, len(levels))


def _tower(summits: Columns, values: Floats) -> Bools:
    """Whether each stands on the frame's floor, and far higher than any noise reaches under it."""
    low, middle = np.quantile(thinned(values), [0.05, 0.5], axis=1)[:, summits.frame]
    is_high = (summits.prominence > _TOWERING * (middle - low)) & (summits.in_sigmas > 2 * _CLEAR)
    return np.asarray(is_high & summits.has_feet & (summits.foot - middle < summits.prominence / 2))


def _in_white(summits: Columns, levels: int) -> Columns:
    summits.in_sigmas /= np.sqrt([white_variance(level) for level in range(levels)])[summits.level]
    return summits


def _in_rows(summits: Columns, levels: int) -> Bools:
    """Lines in a row have a common ground, or like tops. Bumps of noise have neither."""
    rows = np.flatnonzero(summits.is_clear)
    rows = rows[np.lexsort((summits.x[rows], summits.level[rows], summits.frame[rows]))]
    clear, count = summits[rows], (summits.frame.max(initial=0) + 1) * levels
    kind, fall = clear.frame * levels + clear.level, clear.top - clear.foot
    feet = -np.log(np.clip((1 - clear.evenness) / _UNEVEN, 0.002, 1))
    tops = -np.log(
        np.clip(np.abs(np.diff(clear.top)) / np.fmin(fall[1:], fall[:-1]) / _UNLIKE, 0.002, 1)
    )
    is_next = np.diff(kind) == 0
    on_feet, on_tops = (
        np.array([total_by(owner, None, count), total_by(owner, surprise, count)])
        for owner, surprise in ((kind, feet), (kind[1:][is_next], tops[is_next]))
    )
    number, total = np.stack([on_feet, on_tops, on_feet + on_tops], axis=1)
    is_row = (
        (number > 1) & (total > _LEAST_SURPRISE * number) & (gammaincc(number, total) < _CHANCE)
    )
    typical = np.exp(total_by(kind, np.log(clear.prominence), count) / number[0])
    is_member = is_row.any(axis=0)[kind] & (clear.prominence > _LOWEST * typical[kind])
    return np.isin(np.arange(len(summits)), rows[is_member])


def _over_hollows(summits: Columns, levels: list[Floats], noise: FrameNoise) -> Bools:
    """Spots are far higher than the hollows between them are deep."""
    is_crowded = np.zeros(len(summits), bool)
    doubtful = total_by(summits.frame, summits.is_clear & ~summits.is_evident, len(levels[0]))
    if not np.any(doubtful >= _CROWD):
        return is_crowded
    hollows = find_summits([-each for each in levels], replace(noise, gain=-noise.gain))
    hollows = hollows[~hollows.is_tilted]
    for frame in np.flatnonzero(doubtful >= _CROWD):
        for level in range(len(levels)):
            depths = hollows.prominence[(hollows.frame == frame) & (hollows.level == level)]
            spots = summits.is_clear & (summits.frame == frame) & (summits.level == level)
            spots &= summits.prominence > _OVER_HOLLOWS * np.quantile([0, *depths], 0.95)
            is_crowded |= spots & (spots.sum() >= max(_CROWD, len(depths) / 20))
    return is_crowded
