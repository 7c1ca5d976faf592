"""How a sample's variance depends on its value, fitted to the frame's cells."""

import math

import numpy as np

from peakcore.measure.noise.cells import (
    BINS,
    CLASS,
    DOUBTFUL,
    FEW,
    MANY,
    MOST_CELLS,
    OUTLIER,
    QUIET,
    SORTED,
    SQUARE,
    TRUSTED,
    VALUE,
    collect,
    median_of,
)
from peakcore.measure.numerics import MEDIAN_SQUARE
from peakcore.measure.records import (
    COUNTS,
    EVEN,
    FLOORED,
    SHOT,
    SHOT_GUESSED,
    SPIKE,
    Frame,
    Pyramid,
    Record,
    Records,
)
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, stage_kernel

_BIN_COUNT = 28
# Neighbouring cells share samples, so this many make one degree of freedom (trace, image).
_CELLS_A_FREEDOM = (2.7, 3.8)
# Twice the log likelihood that shot noise must gain. Even noise does so in 1% of frames.
_SHOT_EVIDENCE = 5.5
# Noise is patchy if its variance differs by this factor, and by a χ² that even noise reaches in 1%
# of frames.
_PATCHY_RATIO, _PATCHY_EVIDENCE = 2.0, 11.3
# Whole numbers are taken for counts unless their variance is this many σ from their mean.
_COUNT_SIGMAS = 2.8
# In squared counts. Without a floor, one stray count on a dark background would outweigh a line.
LEAST_COUNT_VARIANCE = 0.15
# With this share of the samples at the lowest value, the noise has been cut off there.
_FLOORED_SHARE = 0.15


@inner_kernel
def variance(noise: Record, signal: float, background: float) -> float:
    """The variance of a sample of weight 1, in the white part of the noise."""
    light = signal + noise.follows * (background - noise.level)
    return float(max(noise.read + noise.gain * light, noise.floor))


@inner_kernel
def _could_be_counts(cells: Floats, start: int, stop: int, gain: float, per_freedom: float) -> bool:
    """Whether the variance of these cells is `gain` times their value."""
    total = weights = squares = 0.0
    for i in range(start, stop):
        expected = cells[VALUE, i] * gain
        if expected > 0:
            # Misfit can only add to a cell, and it is the bright ones that tell.
            most = 2.0 if cells[CLASS, i] == DOUBTFUL else OUTLIER / 2
            weight = 1.0 if cells[CLASS, i] == QUIET else math.sqrt(expected)
            total += weight * min(cells[SQUARE, i] / expected, most)
            weights, squares = weights + weight, squares + weight**2
    if weights == 0:
        return True
    # Too low is likelier than too high, as for any χ². A detector may also be nearly ideal.
    doubt = math.sqrt(2 * per_freedom * squares) / weights
    off = 3 * abs((total / weights) ** (1 / 3) - 1 + doubt**2 / 9)
    return bool(off < _COUNT_SIGMAS * doubt + 0.06)


@stage_kernel
def _bin(cells: Floats, start: int, stop: int, worst: int, noise: Record, scale: float) -> None:
    """Pool cells by the doublings of their value above `level`, with outliers cut down.

    A bin has four numbers: its count, the sums of its values and squares, and its outlier limit.
    """
    bins, level = cells[BINS], noise.level
    for b in range(_BIN_COUNT):
        bins[4 * b + 3] = np.inf
    for i in range(np.uint64(start), np.uint64(stop)):
        above = (cells[VALUE, i] - level) / scale
        # The exponent's bits are the whole part of the logarithm.
        exponent = int(np.float64(abs(above) + 1).view(np.int64) >> 52) - 1023
        doublings = min(exponent, _BIN_COUNT - 5) if abs(above) >= 1 else 0
        cells[SORTED, i] = 4 + (doublings if above > 0 else -min(doublings, 4))
    for _ in range(6):
        for b in range(_BIN_COUNT):
            bins[4 * b] = bins[4 * b + 1] = bins[4 * b + 2] = 0.0
        for i in range(np.uint64(start), np.uint64(stop)):
            if cells[CLASS, i] <= worst:
                at = np.uint64(4 * int(cells[SORTED, i]))
                into = bins[at:]
                into[0] += 1
                into[1] += cells[VALUE, i] - level
                into[2] += min(cells[SQUARE, i], into[3])
        settled = True
        for b in range(_BIN_COUNT):
            limit = max(OUTLIER * bins[4 * b + 2] / max(bins[4 * b], 1.0), scale**2)
            settled &= bins[4 * b] == 0 or limit > 0.9 * bins[4 * b + 3]
            bins[4 * b + 3] = limit
        if settled:
            break
    for b in range(_BIN_COUNT):  # a flat background hides its rounding
        bins[4 * b + 2] = max(bins[4 * b + 2], bins[4 * b] * noise.floor)


@stage_kernel
def _likelihood(bins: Floats, growth: float) -> tuple[float, float]:
    """For variance = read × (1 + growth × value): twice the log likelihood, and the best read."""
    count = scaled = logs = 0.0
    for at in range(0, 4 * _BIN_COUNT, 4):
        if bins[at]:
            factor = max(1 + growth * bins[at + 1] / bins[at], 0.05)
            count, scaled = count + bins[at], scaled + bins[at + 2] / factor
            logs += bins[at] * math.log(factor)
    read = scaled / max(count, 1.0)
    return -logs - count * math.log(read + 1e-300), read


@stage_kernel
def _best_growth(bins: Floats, per_freedom: float, dips: bool) -> float:
    """The likeliest growth of the variance with the value, or 0 if there is no evidence of any."""
    top = 0.0
    for at in range(0, 4 * _BIN_COUNT, 4):
        top = max(top, bins[at + 1] / max(bins[at], 1.0))
    even = _likelihood(bins, 0.0)[0]
    best, best_growth = even + _SHOT_EVIDENCE * per_freedom, 0.0
    # Steps of 25% in the variance at the top. There is less light, and less noise, in a dip.
    for direction in range(2 if dips else 1):
        ratio, last = 1.0, even
        while top > 0 and 0.06 < ratio < 1e9:
            ratio *= 0.8 if direction else 1.25
            found = _likelihood(bins, (ratio - 1) / top)[0]
            if found > best:
                best, best_growth = found, (ratio - 1) / top
            elif found < last:
                break
            last = found
    return best_growth


@stage_kernel
def _is_patchy(cells: Floats, quiet: int, noise: Record, per_freedom: float) -> bool:
    """Whether the noise differs between the quarters of the frame, by Bartlett's test."""
    length, total, logs = quiet // 4, 0.0, 0.0
    lowest, highest = np.inf, 0.0
    for quarter in range(4 if length >= 3 * per_freedom else 0):
        power = 1e-300
        for i in range(quarter * length, (quarter + 1) * length):
            power += min(cells[SQUARE, i] / variance(noise, 0.0, cells[VALUE, i]), OUTLIER)
        total, logs = total + power / 4, logs + math.log(power)
        lowest, highest = min(lowest, power), max(highest, power)
    if not highest > _PATCHY_RATIO * lowest:
        return False
    return length / per_freedom * (4 * math.log(total) - logs) > _PATCHY_EVIDENCE


@stage_kernel
def measure_variance(
    frame: Frame, pyramid: Pyramid, peaks: Records, noise: Record, request: Record,
    lowest: float, lag: int, cells: Floats,
) -> None:  # fmt: skip
    """Set the variance in `noise`. With no `peaks` yet, it is only good for finding them.

    `lowest` is the least value before any turning over. Smoothed noise shows how it grows with
    the light only in cells of a longer `lag`.
    """
    per_freedom = _CELLS_A_FREEDOM[request.dims - 1]
    quiet, count = collect(frame, pyramid, peaks, 1, cells)
    quantum, sign = noise.quantum, request.sign
    noise.kind, noise.gain, noise.follows, noise.patchy = EVEN, 0.0, 1.0, False
    noise.freedom = noise.quiet_freedom = max(count / per_freedom, 1.0)
    if count == 0:
        # Too short to measure: only rounding gives a scale, and nothing can be significant.
        noise.read, noise.level, noise.quiet_freedom = noise.floor, 0.0, 0.5
        return
    noise.level = median_of(cells, VALUE, 0, quiet or count, FEW)
    noise.read = max(
        median_of(
            cells,
            SQUARE,
            0,
            quiet or count,
            FEW if len(peaks) else min(max(quiet // 3, 2 * FEW), MANY),
        )
        / MEDIAN_SQUARE,
        noise.floor,
    )
    if (
        quantum > 0
        and lowest >= 0
        and quiet >= 4 * per_freedom
        and _could_be_counts(cells, 0, quiet, sign * quantum, per_freedom)
        and _could_be_counts(cells, quiet, count, sign * quantum, per_freedom)
    ):
        noise.kind, noise.gain = COUNTS, sign * quantum
        noise.freedom = noise.quiet_freedom = np.inf
        noise.read, noise.floor = noise.gain * noise.level, LEAST_COUNT_VARIANCE * quantum**2
        return
    if len(peaks) == 0:
        return
    scale = 4 * math.sqrt(noise.read)
    trusted, doubtful = 0, 0
    for i in range(quiet, count):
        trusted += cells[CLASS, i] == TRUSTED
        doubtful += cells[CLASS, i] == DOUBTFUL
    bins = cells[BINS]
    above_floor = _noise_above_floor(frame, pyramid, sign * lowest) if count > quiet else -1.0
    if above_floor >= 0:
        # Only the lines rise high enough to show their noise.
        _bin(cells, quiet, count, DOUBTFUL, noise, np.inf)
        read = max(_likelihood(bins, 0.0)[1], above_floor**2)
        _bin(cells, quiet, count, DOUBTFUL, noise, scale)
        if read > 2 * noise.read and not _best_growth(bins, per_freedom, False):
            noise.kind, noise.read = FLOORED, read
            noise.freedom = noise.quiet_freedom = max((count - quiet) / per_freedom, 1.0)
            return
    worst = TRUSTED if quiet + trusted >= 2 * per_freedom else DOUBTFUL
    if lag > 1:
        count = collect(frame, pyramid, peaks, lag, cells)[1]
        scale *= math.sqrt(noise.total)
    _bin(cells, 0, count, worst, noise, scale)
    growth = _best_growth(bins, per_freedom, sign < 0)
    if growth:
        noise.kind, noise.freedom = SHOT, max(trusted / per_freedom, 3.0)
    if doubtful:
        # Misfit only sets an upper limit. Under it, guess one count an electron, or else that
        # the background's noise is its shot noise.
        guess = quantum / noise.read if sign > 0 else np.inf
        if noise.level > scale:
            guess = max(guess, 1 / noise.level)
        _bin(cells, 0, count, DOUBTFUL, noise, scale)
        most = _best_growth(bins, per_freedom, False)
        if min(guess, most) >= growth and most > 0:
            noise.kind, growth = SHOT_GUESSED, min(guess, most)
    if lag > 1:
        count = collect(frame, pyramid, peaks, 1, cells)[1]
    if lag > 1 or doubtful:  # the bins hold other cells
        _bin(cells, 0, count, worst, noise, 4 * math.sqrt(noise.read))
    noise.read = _likelihood(bins, growth)[1]
    noise.gain = growth * noise.read
    if (
        noise.read <= 1.01 * noise.floor
    ):  # rounding is the least that there is, and that much is certain
        noise.read, noise.quiet_freedom = noise.floor, np.inf
        noise.freedom = noise.freedom if growth else np.inf
    darkest = np.inf  # the law is not carried on below the values that it was measured at
    for at in range(0, 4 * _BIN_COUNT, 4):
        darkest = min(darkest, growth * bins[at + 1] / bins[at] if bins[at] else np.inf)
    if growth > 0:
        noise.floor = max(noise.floor, noise.read * min(1 + darkest, 1.0))
    noise.floor = max(
        noise.floor, 0.05 * noise.read, LEAST_COUNT_VARIANCE * min(noise.gain**2, noise.read)
    )
    noise.patchy = _is_patchy(cells, quiet, noise, per_freedom)


@stage_kernel
def _noise_above_floor(frame: Frame, pyramid: Pyramid, floor: float) -> float:
    """The σ that the quiet samples above a floor suggest: 0 if few are, and −1 with no floor."""
    rows, columns = frame.values.shape
    tied = above = excess = 0.0
    for row in range(0, rows, rows * columns // MOST_CELLS + 1):
        for i in range(columns):
            quiet = (pyramid.share[np.uint64(row * columns + i)] > 0) | (
                frame.state[row, i] == SPIKE
            )
            rise = frame.values[row, i] - floor if quiet else -1.0
            tied, above, excess = (
                tied + (rise == 0),
                above + (rise > 0),
                excess + (rise if rise > 0 else 0.0),
            )
    if tied <= _FLOORED_SHARE * (tied + above):
        return -1.0
    # The mean excess of a Gaussian over a level, in σ, is near this power of the odds against it.
    return (
        excess / above / (0.8 * (above / tied) ** 0.24)
        if above > _FLOORED_SHARE**2 * tied + 8
        else 0.0
    )
