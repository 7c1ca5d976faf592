"""Candidates: places where a level of the pyramid curves down, and curves up on every side.

Slopes do not curve, and a step or a ridge curves up on one side only. The fit decides which
candidates are peaks, so the threshold here is low.
"""

import math

import numpy as np

from peakcore.measure.detect.impostors import is_only_a_slope
from peakcore.measure.detect.pyramid import KEPT_ROWS
from peakcore.measure.noise.spectrum import power_at
from peakcore.measure.noise.variance import variance
from peakcore.measure.numerics import clamp, mirrored, next_reaching, step_at
from peakcore.measure.records import (
    CLIPPED,
    HEIGHT,
    LINE_SIZE,
    ORIGIN_X,
    SCALE_X,
    SCALE_Y,
    STEP_WIDTH,
    WIDTH,
    Frame,
    Pyramid,
    Record,
    Records,
    X,
    Y,
)
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, stage_kernel
from peakcore.support.lanes import LANES, load, store
from peakcore.support.prefetch import prefetch

# The σ that unit white noise gives after smoothing by 1 4 6 4 1 (trace, image): to the curvature
# summed over the axes, and to that along one axis.
_BUMP_NOISE, _BEND_NOISE = (0.331, 0.289), (0.331, 0.173)
# The variance, in squared blocks, that the blocks, the smoothing and the difference add to a line.
_BLUR = 1.25
# The filter catches about this share of the significance that a fit would.
_FILTER_EFFICIENCY = 0.72
# A flank is sought this many blocks out. A Gaussian's curves up by 45% of its top's curvature.
_FLANK_BLOCKS, _FLANK_SHARE = 4, 0.08
_LOOK_AHEAD = _FLANK_BLOCKS + 1  # in rows, and as far behind: both must fit in KEPT_ROWS
# In σ, from the top's curvature to the flanks': the least, and one that noise never gives.
_LEAST_PROMINENCE, _FIRM_PROMINENCE = 2.5, 8.0
# The rows of `claims`: the best significance found at finer levels, and at this one.
_FINER, _HERE = 0, 1


@inner_kernel
def _kept(row: int, columns: int) -> int:
    """Where a row of `smooth` or `bump` starts, for as long as it is kept."""
    return (row & (KEPT_ROWS - 1)) * columns


@stage_kernel
def _smooth_row(pyramid: Pyramid, level: int, row: int) -> None:
    """That row of `bump` serves as scratch."""
    start, rows, columns = pyramid.levels[level]
    a, b, c, d, e = (
        pyramid.mean[start + mirrored(row - 2, rows) * columns :],
        pyramid.mean[start + mirrored(row - 1, rows) * columns :],
        pyramid.mean[start + row * columns :],
        pyramid.mean[start + mirrored(row + 1, rows) * columns :],
        pyramid.mean[start + mirrored(row + 2, rows) * columns :],
    )
    line, into = pyramid.bump[_kept(row, columns) :], pyramid.smooth[_kept(row, columns) :]
    whole = columns // LANES * LANES
    for i in range(0, whole, LANES):
        prefetch(e, i + columns)
        outer, near = load(a, i) + load(e, i), load(b, i) + load(d, i)
        store(line, i, (outer + 4 * near + 6 * load(c, i)) / 256)
    for i in range(whole, columns):
        line[i] = (a[i] + e[i] + 4 * (b[i] + d[i]) + 6 * c[i]) / 256
    inner, a, b, c, d, e = into[2:], line[0:], line[1:], line[2:], line[3:], line[4:]
    for i in range(columns - 4):
        inner[i] = a[i] + e[i] + 4 * (b[i] + d[i]) + 6 * c[i]
    for i in (0, 1, columns - 2, columns - 1):
        into[i] = 0.0
        for offset in range(-2, 3):
            into[i] += (6, 4, 1)[abs(offset)] * line[mirrored(i + offset, columns)]


@stage_kernel
def _bump_row(pyramid: Pyramid, level: int, row: int) -> None:
    """Fill a row of `bump` with minus the curvature of `smooth`. The ends are mirrored."""
    _, rows, columns = pyramid.levels[level]
    above = pyramid.smooth[_kept(mirrored(row - 1, rows), columns) :]
    below = pyramid.smooth[_kept(mirrored(row + 1, rows), columns) :]
    here, into = pyramid.smooth[_kept(row, columns) :], pyramid.bump[_kept(row, columns) :]
    inner, left, middle, right = into[1:], here, here[1:], here[2:]
    over, under = above[1:], below[1:]
    for i in range(columns - 2):
        inner[i] = 4 * middle[i] - left[i] - right[i] - over[i] - under[i]
    for i in (0, columns - 1):
        into[i] = 4 * here[i] - 2 * here[mirrored(i - 1 if i else 1, columns)] - above[i] - below[i]


@inner_kernel
def _filter_ahead(pyramid: Pyramid, level: int, row: int) -> None:
    """Filter as far as the search of this row can look. Call it for each row in turn."""
    rows = pyramid.levels[level, 1]
    for ahead in range(row + _LOOK_AHEAD if row else 0, min(row + _LOOK_AHEAD + 1, rows)):
        _smooth_row(pyramid, level, ahead)
    for ahead in range(row + 1 if row else 0, min(row + 2, rows)):
        _bump_row(pyramid, level, ahead)


@inner_kernel
def _is_top(bump: Floats, rows: int, columns: int, row: int, column: int) -> bool:
    here = bump[_kept(row, columns) + column]
    for r in (row, max(row - 1, 0), min(row + 1, rows - 1)):
        for c in (max(column - 1, 0), min(column + 1, columns - 1), column):
            if bump[np.uint64(_kept(r, columns) + c)] > here:
                return False
    return True


@inner_kernel
def _around(values: Floats, rows: int, columns: int, row: int, column: int) -> float:
    """The largest value in a block and the blocks next to it."""
    best = -np.inf
    for r in range(max(row - 1, 0), min(row + 2, rows)):
        for c in range(max(column - 1, 0), min(column + 2, columns)):
            best = max(best, values[r * columns + c])
    return best


@stage_kernel
def _bend(
    smooth: Floats, rows: int, columns: int, row: int, column: int, dy: int, dx: int
) -> float:
    before = _kept(mirrored(row - dy, rows), columns) + mirrored(column - dx, columns)
    after = _kept(mirrored(row + dy, rows), columns) + mirrored(column + dx, columns)
    return float(2 * smooth[_kept(row, columns) + column] - smooth[before] - smooth[after])


@stage_kernel
def _flanks(
    smooth: Floats, rows: int, columns: int, row: int, column: int, dy: int, dx: int, sigma: float
) -> tuple[float, float, float, float]:
    """Look both ways along one direction, from a top whose curvature has the noise `sigma`.

    Returns the prominence in σ, or 0 without two flanks; the top's curvature; and the middle and
    half the length of the stretch that curves down.
    """
    top = _bend(smooth, rows, columns, row, column, dy, dx)
    shallowest, ends, middle, sides = -np.inf, 0.0, 0.0, 0
    for way in (-1, 1):
        deepest, last, crossing, seen = np.inf, top, 0.0, 0
        for blocks in range(1, _FLANK_BLOCKS + 1):
            r, c = row + way * blocks * dy, column + way * blocks * dx
            if not (0 <= r < rows and 0 <= c < columns):
                break
            bend = _bend(smooth, rows, columns, r, c, dy, dx)
            if not crossing and bend <= 0 < last:
                crossing = blocks - bend / (bend - last)
            deepest, last, seen = min(deepest, bend), bend, blocks
        if seen >= 2 or crossing:  # otherwise the frame ends first
            crossing = crossing or float(seen)
            shallowest, sides = max(shallowest, deepest), sides + 1
            ends, middle = ends + crossing, middle + way * crossing / 2
    # At the frame's end every slope looks like half a peak, so the one flank must be certain.
    margin = 2 * sigma if sides == 2 else -3 * sigma
    flanked = sides > 0 and top > 0 and shallowest < margin - _FLANK_SHARE * top
    prominence = (top - shallowest) / sigma if flanked else 0.0
    return prominence, top, middle if sides == 2 else 0.0, ends / sides if sides else 1.0


@stage_kernel
def _describe(
    frame: Frame, pyramid: Pyramid, level: int, row: int, column: int, sigma: float, peak: Record
) -> float:
    """Fill in `peak` with a first guess. Returns its least prominence in any direction."""
    start, rows, columns = pyramid.levels[level]
    smooth, block = pyramid.smooth, 1 << level
    least, area, height, shift_x, shift_y = np.inf, 1.0, 1.0, 0.0, 0.0
    for direction in range(4 if rows > 1 else 1):
        dy, dx = (0, 1, 1, 1)[direction], (1, 0, 1, -1)[direction]
        diagonal = direction >= 2
        prominence, top, middle, half = _flanks(
            smooth, rows, columns, row, column, dy, dx, sigma * (1.7 if diagonal else 1.0)
        )
        if diagonal:
            at_edge = min(row, column, rows - 1 - row, columns - 1 - column) < 2
            least = least if prominence or at_edge else 0.0
            continue
        least = min(least, prominence)
        width = math.sqrt(max(half**2 - _BLUR, 0.25))
        blurred = width**2 + _BLUR - 1 / 6
        area *= width
        height *= math.sqrt(blurred) / width
        if dx:
            height *= max(top, sigma) / (2 - 2 * math.exp(-0.5 / blurred))
        shift_x, shift_y = (middle, shift_y) if dx else (shift_x, middle)
    width = (math.sqrt(area) if rows > 1 else area) * block
    for direction in range(4 if rows > 1 else 2):  # the rim of a clipped top is no peak
        away = int(1.5 * width + 2) * (1 - 2 * (direction % 2))
        at_x, at_y = column * block + away * (direction < 2), row * block + away * (direction >= 2)
        if (
            0 <= at_x < len(frame.axis)
            and 0 <= at_y < len(frame.values)
            and frame.state[at_y, at_x] == CLIPPED
        ):
            least = 0.0
    place = clamp((column + 0.5 + shift_x) * block - 0.5, 0.0, len(frame.axis) - 1.001)
    noise = (
        sigma / _BEND_NOISE[0] * math.sqrt(block * pyramid.share[start + row * columns + column])
    )
    if len(frame.values) == 1 and is_only_a_slope(pyramid, place, width, height, noise):
        least = 0.0
    index = int(place)
    for parameter in range(LINE_SIZE):
        peak.line[parameter] = 0.0
    peak.step = step_at(frame.axis, index)
    peak.line[X] = frame.axis[index] + (place - index) * (frame.axis[index + 1] - frame.axis[index])
    peak.line[Y] = clamp((row + 0.5 + shift_y) * block - 0.5, 0.0, len(frame.values) - 1.0)
    peak.line[WIDTH] = width * peak.step
    peak.line[HEIGHT] = height
    peak.ground[:] = 0.0
    peak.ground[0] = smooth[_kept(row, columns) + column] - height / (2.0 if rows > 1 else 1.4)
    peak.ground[ORIGIN_X] = peak.line[X]
    peak.ground[SCALE_X] = peak.ground[SCALE_Y] = peak.ground[STEP_WIDTH] = 1.0
    peak.reach = peak.rival = peak.misfit = peak.overlap = 0.0
    peak.features = peak.trouble = peak.judged = peak.inferred = peak.typical = peak.company = 0
    peak.judged_in = 1.0
    peak.group, peak.samples = level, row * columns + column  # until the levels are compared
    return least


@stage_kernel
def find_bumps(
    frame: Frame, pyramid: Pyramid, noise: Record, threshold: float, peaks: Records, known: int
) -> int:
    """Append candidates to the `known` peaks, and return the new count.

    If there are none at all, the strongest bump is one: the noise may have been overrated.
    """
    dims = 1 if len(frame.values) == 1 else 2
    claims, count, strongest = pyramid.claims, known, 0.0
    spare = peaks[len(peaks) - 1]
    claims[:, pyramid.levels[0, 1] * pyramid.levels[0, 2] :] = 0.0
    for level in range(len(pyramid.levels)):
        start, rows, columns = pyramid.levels[level]
        unit = math.sqrt(
            max(power_at(noise.spectrum, 0.8 * 2**level), noise.least_power) / 2.0 ** (dims * level)
        )
        calmest = (
            unit * _BUMP_NOISE[dims - 1] * math.sqrt(noise.floor if noise.gain else noise.read)
        )
        row, column = 0, -1
        while row < rows:
            if column < 0:
                _filter_ahead(pyramid, level, row)
            least = _FILTER_EFFICIENCY * threshold
            least = least if count else min(strongest, least)
            bumps = pyramid.bump[_kept(row, columns) :]
            column = next_reaching(bumps, column + 1, columns, least * calmest + 1e-300)
            if column == columns:
                row, column = row + 1, -1
                continue
            bump, flat = bumps[column], row * columns + column
            if (
                not _is_top(pyramid.bump, rows, columns, row, column)
                or pyramid.share[start + flat] == 0
            ):
                continue
            # Counts are skewed: between the noise of the background and that of the top, a bump
            # is about as unlikely as in Gaussian noise.
            signal = bump * (1.3 if dims == 2 else 2.7)
            ground = pyramid.smooth[_kept(row, columns) + column] - signal
            spread = math.sqrt(variance(noise, 0.0, ground)) + math.sqrt(
                variance(noise, signal, ground)
            )
            sigma = unit * spread / 2 / math.sqrt(pyramid.share[start + flat])
            significance = bump / (sigma * _BUMP_NOISE[dims - 1])
            finer = _around(claims[_FINER][start:], rows, columns, row, column) if level else 0.0
            if not significance > max(least, finer) or count == len(peaks) - 1:
                continue
            peak = peaks[count]
            prominence = _describe(
                frame, pyramid, level, row, column, sigma * _BEND_NOISE[dims - 1], peak
            )
            peak.significance = significance
            if prominence > _LEAST_PROMINENCE and significance > _FILTER_EFFICIENCY * threshold:
                peak.judged = prominence > _FIRM_PROMINENCE
                _claim(pyramid, level, row, column, significance, peak.judged)
                count += 1
            elif (
                significance > strongest
                and 0 < column < columns - 1
                and (0 < row < rows - 1 or dims == 1)
            ):
                strongest, peaks[len(peaks) - 1] = significance, peak
    if count == 0 and strongest > 0:
        peaks[0] = spare
        peaks[0].inferred = 1
        return 1
    return _keep_best_sizes(pyramid, peaks, known, count)


@stage_kernel
def _claim(
    pyramid: Pyramid, level: int, row: int, column: int, strength: float, firm: bool
) -> None:
    """Tell the coarser levels, at all of which a tall line shows too, that this place is taken."""
    for coarser in range(max(level, 1), len(pyramid.levels)):
        start, _, columns = pyramid.levels[coarser]
        at = start + (row >> (coarser - level)) * columns + (column >> (coarser - level))
        if coarser == level:
            pyramid.claims[_HERE, at] = strength
        else:
            pyramid.claims[_FINER, at] = max(
                pyramid.claims[_FINER, at], np.inf if firm else strength
            )


@stage_kernel
def _keep_best_sizes(pyramid: Pyramid, peaks: Records, known: int, count: int) -> int:
    """Drop the faint candidates that are only noise on a stronger and broader one."""
    kept = known
    for index in range(known, count):
        peak = peaks[index]
        level, outshone = peak.group, False
        row, column = divmod(peak.samples, pyramid.levels[level, 2])
        for coarser in range(level + 1, 0 if peak.judged else len(pyramid.levels)):
            start, rows, columns = pyramid.levels[coarser]
            at = row >> (coarser - level), column >> (coarser - level)
            outshone |= (
                _around(pyramid.claims[_HERE][start:], rows, columns, *at) > peak.significance
            )
        if not outshone:
            peak.judged = 0
            peaks[kept] = peak
            kept += 1
    return kept
