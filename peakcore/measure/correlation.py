"""How the noise changes with the scale, as smoothing and drift make it do.

The power at a level of the pyramid is the variance there, over what white noise would leave. It is
learnt only from quiet samples, and by a filter that is blind to what chose them.
"""

import numpy as np
from scipy import ndimage

from peakcore.measure.columns import Columns
from peakcore.measure.grid import axes_of, blur, quantile, spacing, thinned, white_variance
from peakcore.measure.noise import FrameNoise
from peakcore.support.arrays import Bools, Floats, Ints

# Of each level: these measure its power to a few percent.
_MOST_SAMPLES = 3000
# Neighbouring samples of a level overlap, so each has this share of a degree of freedom.
_FREEDOM = 0.3
_LEAST_FREEDOM, _MANY = 3.0, 20.0
# In standard errors: what a rise above white noise must reach, and the margin of a ceiling.
_SIGNIFICANT, _MARGIN = 3.0, 1.5
_PATTERNED = 0.5
# By chance, the lowest samples of a frame can spread this many times less than its noise.
_FLOOR_MARGIN = 2.0
# Before the lines are known, the lower samples are the quiet ones.
_LOWER = 0.6
# A line that is this many samples of a level wide is too smooth to leave a misfit there.
_SMOOTH_LINE = 24
# Smoothing and interpolation reach to this level at least.
_SHORT_RANGE, _LONGEST_SMOOTHING, _LEVELLED = 2, 6, 1.8
# A random walk's power grows by this factor a level. After a far steeper rise, that is a plateau.
_DRIFTING, _FADING = 4.0, 0.7
# For a trace and an image: a χ²'s quantile at _CALMEST, and its mean under _CLIP, over its mean.
_CALMEST, _AT_CALMEST = 0.3, {1: 0.148, 2: 0.357}
_CLIP, _CLIPPED_MEAN = 7.0, {1: 0.935, 2: 0.994}


def measure_power(
    levels: list[Floats], noise: FrameNoise, ground: list[Floats], busy: Columns | None = None
) -> Floats:
    """The power of each frame at each level. `busy` has the known lines, in samples."""
    power, freedom = np.ones((2, len(levels[0]), len(levels)))
    freedom[:, 0] = noise.freedom
    for level in range(1, len(levels)):
        power[:, level], freedom[:, level] = _power_at(
            level, levels[level], noise, ground[level], busy
        )
    known = (freedom >= _LEAST_FREEDOM) & (power > 0)
    error = np.sqrt(2 / np.maximum(freedom, 1))
    # Noise does not weaken as the scale grows. What does is a row of lines, or a lattice.
    ceiling = np.where(known, power * np.exp(_MARGIN * error), np.inf)
    # But a pattern from sample to sample, such as a colour mosaic, is gone once it is smoothed.
    beyond = np.where(known, power * np.exp(_SIGNIFICANT * error), np.inf)[:, 1:3].min(
        axis=1, initial=1
    )
    is_coarse = noise.is_counts | (noise.least < 4 * noise.rounding)  # then `least` is only a floor
    least = np.where((beyond < _PATTERNED) & ~is_coarse, beyond, 1)
    ceiling = np.maximum(np.minimum.accumulate(ceiling[:, ::-1], axis=1)[:, ::-1], least[:, None])
    for level in range(1, len(levels)):
        before, measured = (
            power[:, level - 1] if level > 1 else least,
            np.minimum(power[:, level], ceiling[:, level]),
        )
        # While the power is rising, a further rise is to be expected.
        growth = np.maximum(before / power[:, max(level - 2, 0)], 1)
        is_rising = growth > 2
        needed = (1 + np.where(is_rising, 0, _SIGNIFICANT) * error[:, level] / 2) ** 2.5
        # A leap far steeper than the last, seen in few samples, is the curve of the background.
        is_ground = measured > 2 * _DRIFTING * before * np.where(is_rising, growth, 1)
        is_ground &= (freedom[:, level] < _MANY) & (level > _SHORT_RANGE)
        power[:, level] = np.where((measured > needed * before) & ~is_ground, measured, before)
        # Beyond the scales that it can show, the drift of a trace is taken to fade slowly.
        onward = before * np.minimum(growth, _DRIFTING) ** (_FADING * (levels[0].shape[1] == 1))
        is_drifting = is_rising & (growth < 1.5 * _DRIFTING)  # and then it cannot stop at once
        at_least = np.where(is_drifting, np.sqrt(onward * before), 0)
        power[:, level] = np.where(known[:, level], np.fmax(power[:, level], at_least), onward)
    return _within_floor(power, ground[0], noise)


def _within_floor(power: Floats, values: Floats, noise: FrameNoise) -> Floats:
    """Noise spreads the lowest samples too. Where those lie on a flat floor, the rest are lines."""
    count, dims = len(power), len(axes_of(values))
    values = thinned(values, _MOST_SAMPLES)
    low, high = np.quantile(values, [0.03, 0.3], axis=1)
    frame = np.arange(count)
    allowed = (
        (_FLOOR_MARGIN * (high - low) / 1.36) ** 2
        / noise.variance(frame, 0, 0, high)
        * noise.patches[:, 0, 0]
    )
    calm, total = without_drift(power), sample_power(power, dims)
    share = np.clip(
        (allowed / noise.patches.min(axis=(1, 2)) - 1) / np.maximum(total - 1, 1e-9), 0, 1
    )
    return np.asarray(power - np.maximum(calm - 1, 0) * np.where(high > low, 1 - share, 0)[:, None])


def _power_at(
    level: int, values: Floats, noise: FrameNoise, ground: Floats, busy: Columns | None
) -> tuple[Floats, Floats]:
    """The power and its degrees of freedom.

    The filter is odd and the choice of samples is even, so on any noise they are independent.
    """
    (count, rows, columns), dims = values.shape, len(axes_of(values))
    stride = 1 + int((rows * columns / _MOST_SAMPLES) ** (1 / dims))
    down = slice(2, rows - 2, stride) if dims == 2 else slice(0, 1)
    along = slice(2, columns - 2, stride)

    def moved(by: int, axis: int) -> Floats:
        part = (along, down)[axis]
        part = slice(part.start + by, part.stop + by, stride)
        return values[:, part, along] if axis else values[:, down, part]

    squares = [
        (moved(2, axis) - moved(-2, axis) - 2 * (moved(1, axis) - moved(-1, axis))) ** 2
        for axis in range(dims)
    ]
    white = 4 * white_variance(level, 3) - white_variance(level, 4)
    white *= dims * white_variance(level) ** (dims - 1)
    frame, row, column = np.ogrid[:count, down, along]
    step = spacing(level)
    expected = noise.variance(frame, row * step, column * step, ground[:, down, along])
    if busy is None:
        lift = values - ndimage.uniform_filter(values, (1, 9 * dims - 9 or 1, 9), mode="reflect")
        lift = lift[:, down, along].reshape(count, -1)
        quiet = lift <= quantile(lift, _LOWER)[:, None]
    else:
        quiet = _beside(busy, noise, level, count, row.ravel() * step, column.ravel() * step)
    ratios = np.where(quiet, (sum(squares) / (white * expected)).reshape(count, -1), np.nan)
    # From the calmest samples upwards, since lines that are not yet known may spoil most of them.
    power = quantile(ratios, _CALMEST) / _AT_CALMEST[dims]
    for _ in range(2):
        kept = ratios <= _CLIP * np.maximum(power[:, None], 1)
        number = kept.sum(axis=1)
        power = np.where(kept, ratios, 0).sum(axis=1) / number / _CLIPPED_MEAN[dims]
    freedom = number * dims * min(_FREEDOM * stride, 1) ** dims
    # Stripes are noise along one axis alone. The worse axis counts, less what chance adds to it.
    sums = [np.sum(kept * each.reshape(count, -1), axis=1) for each in squares]
    worse = np.max(sums, axis=0) / np.mean(sums, axis=0) - np.sqrt(2 / freedom)
    return power * np.fmax(worse, 1), freedom


def _beside(
    lines: Columns, noise: FrameNoise, level: int, count: int, rows: Ints, columns: Ints
) -> Bools:
    """Which of these samples the filter of a level can use without touching a line."""
    lines = lines[lines.fwhm < _SMOOTH_LINE * spacing(level)]
    # The taller a line, the further out its misfit stands above the noise.
    decades = np.log10(np.abs(lines.height) / np.sqrt(noise.least[lines.frame]) + 1)
    reach = lines.fwhm * np.clip(0.75 * decades, 1, 2) + 2 * spacing(level)
    corners = np.zeros((count, len(rows) + 1, len(columns) + 1), np.int64)
    for down, across in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        at = (
            np.searchsorted(rows, lines.y + down * reach),
            np.searchsorted(columns, lines.x + across * reach),
        )
        np.add.at(corners, (lines.frame, *at), down * across)
    return np.asarray(corners.cumsum(axis=1).cumsum(axis=2)[:, :-1, :-1].reshape(count, -1) == 0)


def given_power(correlation: float, levels: int, dims: int) -> Floats:
    """That of noise in which samples j apart have this correlation to the power j."""
    frequency = 1.45 / np.maximum(blur(np.arange(levels)), 0.6) / np.array([[1], [2]])[:dims]
    spectrum = (1 - correlation**2) / (1 - 2 * correlation * np.cos(frequency) + correlation**2)
    return np.asarray(spectrum.prod(axis=0))


def power_at(power: Floats, frame: Ints, fwhm: Floats) -> Floats:
    """The power at the scale that decides the position of a line of this FWHM, in samples."""
    level = np.clip(np.log2(fwhm), 0, power.shape[1] - 1)
    below, above = (
        power[frame, rounded(level).astype(np.int64)] for rounded in (np.floor, np.ceil)
    )
    return np.asarray(below * (above / below) ** (level % 1))


def sample_power(power: Floats, dims: int) -> Floats:
    """The variance of a sample, drift apart, over that which its neighbours show."""
    frame = np.arange(len(power))
    return summit_variance(without_drift(power), frame, 0, np.full(len(power), np.inf), dims)


def summit_variance(
    power: Floats, frame: Ints, level: Ints | int, fwhm: Floats, dims: int
) -> Floats:
    """The noise of a level, out to a summit's width, over that which neighbouring samples show."""
    white = np.array([white_variance(each) ** dims for each in range(power.shape[1] + 1)])
    # The power between one level and the next.
    between = np.sqrt(power * np.concatenate([power[:, 1:], power[:, -1:]], axis=1))
    finer = np.cumsum(between * -np.diff(white), axis=1) - between * -np.diff(white)
    top = np.clip(np.log2(fwhm) - 0.3, level, power.shape[1] - 1)
    below = top.astype(np.int64)
    at = [
        finer[frame, end] - finer[frame, level] + between[frame, end] * white[end]
        for end in (below, np.minimum(below + 1, power.shape[1] - 1))
    ]
    return np.asarray(at[0] * (at[1] / at[0]) ** (top - below))


def without_drift(power: Floats) -> Floats:
    """The power that is due to smoothing, which starts at the finest scale and levels off."""
    growth = power[:, 1:] / power[:, :-1]
    growth[:, :1] = (
        power[:, 2:3].max(axis=1, initial=1, keepdims=True) ** 0.25 + growth[:, :1] - 1
    )  # interpolation starts late
    is_rising = growth > _LEVELLED
    is_rising[:, 1:] &= (growth[:, 1:] > 1.5 * _DRIFTING) | (
        np.maximum.accumulate(growth, axis=1)[:, :-1] < _DRIFTING**2
    )
    rising = np.logical_and.accumulate(is_rising, axis=1).sum(axis=1)
    end = np.where(
        rising < min(_LONGEST_SMOOTHING, power.shape[1] - 2), np.maximum(rising, 1), _SHORT_RANGE
    )
    calm = np.minimum(
        power, power[np.arange(len(power)), np.minimum(end, power.shape[1] - 1), None]
    )
    calm[:, 0] = power[:, 0]
    return np.asarray(calm)
