"""The noise's power at each size, which smoothing, interpolation and drift make uneven.

At each level of the pyramid, third differences of the blocks are compared with what white noise
would give. A peak's position feels the octave of its own width, so no model of the correlation is
needed.
"""

import math

import numpy as np

from peakcore.measure.noise.variance import variance
from peakcore.measure.numerics import MEDIAN_SQUARE, clamp, quantile, rough_median, span_of
from peakcore.measure.records import COUNTS, FLOORED, GIVEN, OCTAVES, Pyramid, Record
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, stage_kernel

_MOST_CELLS, _MEDIAN_CELLS = 2048, 39
# Before any line is known, more cells are needed to outvote those that lie on lines.
_LEAST_CELLS, _LEAST_CELLS_AT_FIRST = 7, 20
# Neighbouring third differences share blocks, so this many make one degree of freedom.
_CELLS_A_FREEDOM = 2.3
# The σ by which the power must rise to end white noise, and then to rise again.
_FIRST_RISE, _LATER_RISE = 2.4, 0.7
_OUTLIER = 14.0
# Power that rose this much over the last two octaves may rise on for a few more, as drift's does.
_STILL_RISING, _MOST_RISING_OCTAVES = 5.0, 3.0
# A line's height draws on noise this many times broader than its position does. But this share
# of its χ² lies in its own octave, which is enough on a wandering background.
_HEIGHT_OCTAVE, _OWN_OCTAVE_SHARE = 3.0, 0.3
# Between those two sizes, the power of drift rises ninefold. This much more is a smooth background,
# which the fit takes off.
_SMOOTH_BACKGROUND = 30.0
# An octave of few cells is also bounded by its neighbours.
_LEAST_FREEDOM = 12.0
# Power that has risen this much by the second or the third octave was smoothed. A later rise is a
# wandering background under white noise.
_SMOOTHED = (1.8, 4.0)
# The troughs of noise scatter by about half its σ. Those between crowded lines are far more level.
# The bound is looser once the lines are known, as skewed noise has level troughs too.
_TROUGHS, _SIGMA_PER_TROUGH_SCATTER = 16, (5.0, 15.0)
# Two quantiles that lie under crowded lines, and the σ between them in normal noise.
_DIP_QUANTILES, _DIP_SIGMAS = (0.05, 0.4), 1.39
# A third difference lets no steady noise rise by more than 2⁷ in an octave. More is lines,
# unless the dips are as deep: that is noise interpolated along straight lines.
_STEEPEST_RISE = 300.0
# The block size whose third difference has the same band as the slope of a line of width 1.
_BLOCK_PER_WIDTH = 2.8


@inner_kernel
def octave_of(width: float) -> float:
    """The octave whose noise moves a line that is this many samples wide."""
    return math.log2(_BLOCK_PER_WIDTH * width)


@inner_kernel
def power_at(spectrum: Floats, width: float) -> float:
    """The variance of the position of a line this many samples wide, over that in white noise."""
    if spectrum[0] == spectrum[OCTAVES - 1]:
        return float(spectrum[0])
    octave = clamp(octave_of(width), 0.0, OCTAVES - 1.001)
    low, high = spectrum[int(octave)], spectrum[int(octave) + 1]
    return float(low * (high / low) ** (octave - int(octave)))


@stage_kernel
def power_for_height(noise: Record, width: float, dims: int) -> float:
    """What the variance of a line's height must be multiplied by, to tell the line from noise."""
    own, broad = power_at(noise.spectrum, width), power_at(noise.spectrum, _HEIGHT_OCTAVE * width)
    smooth = broad > _SMOOTH_BACKGROUND * own and noise.least_power == 1
    power = own if smooth else min(broad, own / _OWN_OCTAVE_SHARE)
    # However smooth the noise is, a height is about as sure as one sample.
    power = min(power, 2 * noise.total * (math.sqrt(math.pi) * width + 1) ** dims)
    beyond = clamp(octave_of(1.4 * width) - noise.last_octave, 0.0, _MOST_RISING_OCTAVES)
    return float(max(power * noise.rise**beyond, noise.least_power))


@stage_kernel
def _skewness(pyramid: Pyramid, scratch: Floats) -> float:
    """The skewness of the quiet samples, if it is clearly positive, as in a power spectrum."""
    _, rows, columns = pyramid.levels[0]
    mean, share, count = pyramid.mean, pyramid.share, 0
    second = third = 0.0
    for at in range(2, rows * columns - 2, (rows * columns // _MOST_CELLS + 1) | 1):
        if share[at - 2] * share[at] * share[at + 2] > 0:
            excess = mean[at] - (mean[at - 2] + mean[at - 1] + mean[at + 1] + mean[at + 2]) / 4
            scratch[count] = excess * math.sqrt(share[at])
            second, count = second + scratch[count] ** 2, count + 1
    if second == 0:
        return 0.0
    sigma = math.sqrt(second / count)
    for i in range(count):
        third += clamp(scratch[i] / sigma, -6.0, 6.0) ** 3
    # The neighbours that were taken off leave two thirds of the skewness.
    return 1.5 * third / count if third > 2 * math.sqrt(4 * count) else 0.0


@inner_kernel
def freedom_at(noise: Record, width: float) -> float:
    """The degrees of freedom behind the background's noise, as a line of this width feels it."""
    if noise.spectrum[int(clamp(octave_of(width) + 1, 0.0, OCTAVES - 1.0))] <= noise.spectrum[0]:
        return float(noise.quiet_freedom)
    octave = int(clamp(octave_of(width) + 0.5, 0.0, OCTAVES - 1.0))
    return float(min(noise.quiet_freedom, max(noise.cells[octave], _LEAST_FREEDOM)))


@stage_kernel
def _octave_power(
    pyramid: Pyramid, level: int, down: int, noise: Record, scratch: Floats
) -> tuple[float, int]:
    """The power along the rows or `down` the columns, over white noise's, and its cells' count."""
    start, rows, columns = pyramid.levels[level]
    dims = 1 if pyramid.levels[0, 1] == 1 else 2
    mean, share, count = pyramid.mean, pyramid.share, 0
    gap, stride = columns if down else 1, (dims * rows * columns // _MOST_CELLS + 1) | 1
    for row in range(rows - 3 * down):
        for column in range(-row * columns % stride, columns - 3 * (1 - down), stride):
            at = start + row * columns + column
            a, b, c, d = (
                np.uint64(at),
                np.uint64(at + gap),
                np.uint64(at + 2 * gap),
                np.uint64(at + 3 * gap),
            )
            least = min(share[a], share[b], share[c], share[d])
            if least > 0.7 * max(share[a], share[b], share[c], share[d]) > 0:
                difference = mean[d] - mean[a] + 3 * (mean[b] - mean[c])
                spread = variance(noise, 0.0, (mean[b] + mean[c]) / 2)
                scratch[np.uint64(count)] = difference**2 * least / (20 * spread)
                count += 1
    if count == 0:
        return 1.0, 0
    blocks = 2.0 ** (dims * level)
    limit = _OUTLIER * max(
        rough_median(scratch[:count], _MEDIAN_CELLS, scratch[count:]) / MEDIAN_SQUARE, 1 / blocks
    )
    total = kept = 0.0
    for i in range(count):
        total += scratch[i] if scratch[i] < limit else 0.0
        kept += scratch[i] < limit
    return blocks * total / max(kept, 1.0), count


@stage_kernel
def _trough_scatter(pyramid: Pyramid, scratch: Floats) -> float:
    """How far the lowest samples of neighbouring parts of the frame differ, beyond any slope."""
    _, rows, columns = pyramid.levels[0]
    across = _TROUGHS if rows == 1 else int(math.sqrt(_TROUGHS))
    down = _TROUGHS // across
    for part in range(_TROUGHS):
        lowest, left, right = (
            np.inf,
            part % across * columns // across,
            (part % across + 1) * columns // across,
        )
        for row in range(part // across * rows // down, (part // across + 1) * rows // down):
            low, _ = span_of(pyramid.mean[row * columns + left : row * columns + right])
            lowest = min(lowest, low)
        scratch[part] = lowest
    count = 0
    for part in range(_TROUGHS):
        if part % across < across - 2:
            bend = scratch[part] - 2 * scratch[part + 1] + scratch[part + 2]
            scratch[_TROUGHS + count] = abs(bend) / math.sqrt(6)
            count += 1
    bends = quantile(scratch[_TROUGHS : _TROUGHS + count], 0.68)
    # Parts that a line fills spoil most bends, but not the lower half of the troughs.
    lower_half = quantile(scratch[:_TROUGHS], 0.5) - quantile(scratch[:_TROUGHS], 0.0)
    return min(bends, lower_half)


@stage_kernel
def _dip_sigma(pyramid: Pyramid, level: int, scratch: Floats) -> float:
    """The σ of a level's blocks, judged by the lowest of them alone."""
    start, rows, columns = pyramid.levels[level]
    count = 0
    for at in range(start, start + rows * columns, (rows * columns // _MOST_CELLS + 1) | 1):
        scratch[count] = pyramid.mean[at]
        count += pyramid.share[at] > 0
    low, high = _DIP_QUANTILES
    return (quantile(scratch[:count], high) - quantile(scratch[:count], low)) / _DIP_SIGMAS


@inner_kernel
def _pooled(noise: Record, start: int, stop: int) -> tuple[float, float]:
    freedom = logs = 0.0
    for level in range(start, stop):
        freedom += noise.cells[level]
        logs += noise.cells[level] * math.log(noise.spectrum[level]) + 1  # 1 undoes the log's bias
    return math.exp(logs / freedom), freedom


@stage_kernel
def measure_spectrum(pyramid: Pyramid, noise: Record, lines_known: bool, scratch: Floats) -> int:
    """Set the spectrum in `noise`. Returns the lag at which the noise has most of its power."""
    dims = 1 if pyramid.levels[0, 1] == 1 else 2
    spectrum, measured, most = noise.spectrum, 0, np.nan
    while measured < len(pyramid.levels):
        power, count = _octave_power(pyramid, measured, 0, noise, scratch)
        if dims == 2:  # where stripes make one direction clearly noisier, that one counts
            other, more = _octave_power(pyramid, measured, 1, noise, scratch)
            doubt = math.sqrt(8 * _CELLS_A_FREEDOM / (count + more + 1))
            striped = abs(math.log((other + 1e-9) / (power + 1e-9))) > _FIRST_RISE * doubt
            power, count = max(power, other) if striped else (power + other) / 2, count + more
        if count < dims * (_LEAST_CELLS if lines_known else _LEAST_CELLS_AT_FIRST):
            break
        if power > 2:
            if math.isnan(most):
                most = _SIGMA_PER_TROUGH_SCATTER[int(lines_known)] * _trough_scatter(
                    pyramid, scratch
                )
                most += noise.quantum
            sigma = math.sqrt(power * variance(noise, 0.0, noise.level) / 2.0 ** (dims * measured))
            if sigma > most:
                break
            steep = measured > 0 and power > _STEEPEST_RISE * spectrum[measured - 1]
            if steep and sigma > _dip_sigma(pyramid, measured - 1, scratch) + noise.quantum:
                break
        spectrum[measured], noise.cells[measured] = max(power, 0.5), count / _CELLS_A_FREEDOM
        measured += 1
    noise.rise, noise.last_octave = 1.0, measured - 1
    if measured > 1 and spectrum[measured - 1] > _STILL_RISING * spectrum[max(measured - 3, 0)]:
        noise.rise = min(math.sqrt(spectrum[measured - 1] / spectrum[max(measured - 3, 0)]), 4.0)
    noise.skewness = (
        _skewness(pyramid, scratch) if lines_known and noise.kind not in (COUNTS, FLOORED) else 0.0
    )
    # Octaves are pooled until the next three are clearly stronger.
    start, rises = 0, 0
    for level in range(measured):
        power, freedom = _pooled(noise, start, level + 1)
        if level + 1 < measured:
            coming, coming_freedom = _pooled(noise, level + 1, min(level + 4, measured))
            doubt = math.sqrt(2 / freedom + 2 / coming_freedom)
            if math.log(coming / max(power, 1.0)) < (_LATER_RISE if rises else _FIRST_RISE) * doubt:
                continue
            rises += 1
        # What is left of a rise after its last measured octave is taken to be white.
        power = max(power, spectrum[start - 1] if start else 1.0)
        for each in range(start, level + 1 if level + 1 < measured else OCTAVES):
            spectrum[each], noise.cells[each] = power, freedom
        start = level + 1
    noise.correlated = rises > 0
    if not rises:
        noise.rise = 1.0
        # A noise that the caller gave may be too small, and tests should then know better.
        excess = measured and math.log(spectrum[0]) > _FIRST_RISE * math.sqrt(2 / noise.cells[0])
        spectrum[:] = spectrum[0] if excess and noise.kind == GIVEN else 1.0
    noise.total, lag, strongest, band = 0.0, 1, 0.0, 0.5 if dims == 1 else 0.75
    for level in range(OCTAVES):
        spectrum[level] = max(spectrum[level], noise.known[level])
        part, band = spectrum[level] * band, band / (2 * dims)
        noise.total += part
        if part > 1.5 * strongest and level < 8:
            strongest, lag = part, 1 << level
    smoothed = spectrum[1] > _SMOOTHED[0] * spectrum[0] or spectrum[2] > _SMOOTHED[1] * spectrum[0]
    noise.least_power = noise.total if smoothed else 1.0
    return lag if smoothed and lines_known else 1
