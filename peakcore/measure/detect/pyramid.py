"""The frame without the lines that are known so far, at every size of block."""

import math
from functools import lru_cache

import numpy as np

from peakcore.measure.background import background_at
from peakcore.measure.noise.variance import variance
from peakcore.measure.numerics import clamp, index_at, row_of
from peakcore.measure.records import (
    CLIPPED,
    GIVEN,
    HEIGHT,
    OCTAVES,
    SHEAR,
    SKEW,
    STRETCH,
    WIDTH,
    Frame,
    Pyramid,
    Record,
    Records,
    X,
    Y,
)
from peakcore.support.arrays import Ints
from peakcore.support.compiled import inner_kernel, stage_kernel
from peakcore.support.lanes import LANES, aligned, in_pairs, load, store
from peakcore.support.prefetch import prefetch, prefetch_box

# A level needs this many blocks a side to show a bump with its two flanks.
_LEAST_BLOCKS = 4
# Only so many rows of the filtered level are kept, which then stay in the cache. A power of two.
KEPT_ROWS = 16
# In widths. A line's core ends where it sinks into the noise, or where its misfit does.
_LEAST_CORE, _MOST_CORE = 2.0, 12.0


def empty_pyramid(rows: int, columns: int) -> Pyramid:
    levels = _levels(rows, columns)
    size = int(levels[-1, 0] + levels[-1, 1] * levels[-1, 2])
    mean, share = aligned(2, size)
    smooth, bump = aligned(2, min(rows, KEPT_ROWS) * columns)
    return Pyramid(levels, mean, share, smooth, bump, np.empty((2, size)))


@lru_cache(maxsize=16)
def _levels(rows: int, columns: int) -> Ints:
    levels = [(0, rows, columns)]
    while len(levels) < OCTAVES:
        start, rows, columns = levels[-1]
        if (columns if rows == 1 else min(rows, columns)) < 2 * _LEAST_BLOCKS - 1:
            break
        levels.append((start + rows * columns, (rows + 1) // 2, (columns + 1) // 2))
    return np.array(levels, np.int64)


@inner_kernel
def allowance(misfit: float, height: float, widths_away: float) -> float:
    """How much light a line may have at some distance that its model does not."""
    return misfit * height / (1 + (widths_away / 3) ** 4)


@stage_kernel
def clear_lines(frame: Frame, peaks: Records, noise: Record, pyramid: Pyramid) -> None:
    """Fill the finest level: wings are taken off, and cores are replaced by their background."""
    rows, columns = frame.values.shape
    mean, share = pyramid.mean, pyramid.share
    gaps = 0
    for row in range(rows):
        into, shares = mean[row * columns :], share[row * columns :]
        values, model, weight, state, lacking = (
            frame.values[row],
            frame.model[row],
            row_of(frame.weight, row),
            frame.state[row],
            0,
        )
        whole = columns // LANES * LANES
        for i in range(0, whole, LANES):
            for each in (values, model, into, shares):
                prefetch(each, i + columns)
            store(into, i, load(values, i) - load(model, i))
            store(shares, i, load(weight, i))
        for i in range(whole, columns):
            into[i], shares[i] = values[i] - model[i], weight[i]
        for i in range(columns):
            lacking += state[i] > CLIPPED
        for i in range(columns if lacking else 0):
            if state[i] > CLIPPED:
                into[i], shares[i], gaps = np.nan, 0.0, gaps + 1
        for i in range(1, columns - 1 if noise.kind == GIVEN else 0):
            # Blocks are plain means, so the noisiest samples count most.
            before, after = weight[i - 1], weight[i + 1]
            if shares[i] and 0 < min(before, after) < shares[i]:
                shares[i] = 3 / (1 / before + 1 / shares[i] + 1 / after)
        for i in range(columns if noise.gain and len(peaks) else 0):  # wings leave their shot noise
            ground = into[i] if shares[i] else 0.0
            shares[i] *= variance(noise, 0.0, ground) / variance(noise, frame.model[row, i], ground)
    if gaps:
        _bridge_gaps(pyramid, rows, columns, 1, columns)
        _bridge_gaps(pyramid, columns, rows, columns, 1)
    for index in range(len(peaks)):
        peak = peaks[index]
        line = peak.line
        sigma = math.sqrt(noise.total * variance(noise, 0.0, peak.ground[0]))
        core = math.sqrt(2 * math.log(max(line[HEIGHT] / sigma, 1.0)))
        beyond = max(3 * peak.misfit * line[HEIGHT] / sigma - 1, 0.0)
        core = clamp(max(core, 3 * beyond**0.25), _LEAST_CORE, _MOST_CORE)
        radius = (core + 2 * abs(line[SKEW])) * line[WIDTH]
        box = radius / math.sqrt(1 - math.hypot(line[STRETCH], line[SHEAR]))
        first, last = index_at(frame.axis, line[X] - box), index_at(frame.axis, line[X] + box)
        top, bottom = max(math.ceil(line[Y] - box), 0), min(int(line[Y] + box) + 1, rows)
        prefetch_box(mean, columns, top, bottom, first, last)
        prefetch_box(share, columns, top, bottom, first, last)
        at_x, at_y, stretch, shear = line[X], line[Y], line[STRETCH], line[SHEAR]
        for row in range(top, bottom):
            for i in range(first, last + 1):
                x, at = frame.axis[np.uint64(i)], np.uint64(row * columns + i)
                dx, dy = x - at_x, row - at_y
                oval = stretch * (dx * dx - dy * dy) + 2 * shear * dx * dy
                if dx * dx + dy * dy + oval <= radius * radius:
                    mean[at], share[at] = background_at(peak.ground, x, row, rows), 0.0


@stage_kernel
def _bridge_gaps(pyramid: Pyramid, lines: int, length: int, along: int, across: int) -> None:
    """Draw straight lines across the NaN in each row, or in each column."""
    mean = pyramid.mean
    for line in range(lines):
        start, last = line * across, -1
        for i in range(length + 1):
            if i < length and math.isnan(mean[start + i * along]):
                continue
            if i > last + 1 and (last >= 0 or i < length):
                low = mean[start + (last if last >= 0 else i) * along]
                high = mean[start + i * along] if i < length else low
                for j in range(last + 1, i):
                    mean[start + j * along] = low + (high - low) * (j - last) / (i - last)
            last = i


@stage_kernel
def build(pyramid: Pyramid) -> None:
    """Fill the coarser levels from the finest."""
    for level in range(1, len(pyramid.levels)):
        source, fine_rows, fine_columns = pyramid.levels[level - 1]
        start, rows, columns = pyramid.levels[level]
        for values in (pyramid.mean, pyramid.share):
            for row in range(rows):
                upper = values[source + 2 * row * fine_columns :]
                lower = values[source + min(2 * row + 1, fine_rows - 1) * fine_columns :]
                into = values[start + row * columns :]
                whole = fine_columns // (2 * LANES) * LANES
                for i in range(0, whole, LANES):
                    for coming in (2 * i + fine_columns, 2 * i + 2 * fine_columns):
                        prefetch(lower, coming)
                        prefetch(lower, coming + LANES)
                    prefetch(into, i + columns)
                    left = load(upper, 2 * i) + load(lower, 2 * i)
                    right = load(upper, 2 * i + LANES) + load(lower, 2 * i + LANES)
                    store(into, i, in_pairs(left, right) * 0.25)
                for i in range(whole, fine_columns // 2):
                    into[i] = (
                        upper[2 * i] + upper[2 * i + 1] + lower[2 * i] + lower[2 * i + 1]
                    ) / 4
                if fine_columns % 2:
                    into[columns - 1] = (upper[fine_columns - 1] + lower[fine_columns - 1]) / 2
        # A block that hangs over the end holds half as many samples.
        for row in range(rows if fine_columns % 2 else 0):
            pyramid.share[start + (row + 1) * columns - 1] /= 2
        for i in range(columns if fine_rows % 2 and fine_rows > 1 else 0):
            pyramid.share[start + (rows - 1) * columns + i] /= 2
