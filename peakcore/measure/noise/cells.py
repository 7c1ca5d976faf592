"""Cells: the finest wiggles of a frame, from which its noise is measured.

A cell is a fourth difference of the residuals (in an image, a second difference along both
axes). Backgrounds and smooth misfit vanish in it, and noise does not.
"""

import math

import numpy as np

from peakcore.measure.numerics import index_at, rough_median
from peakcore.measure.records import (
    GOOD,
    HEIGHT,
    SKEWED,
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

# The rows of the scratch array: a cell's square, its value, and its class; then two spare ones.
SQUARE, VALUE, CLASS, SORTED, BINS = range(5)
# Cells lie away from the lines, or on a line whose residuals look like noise, or on another.
QUIET, TRUSTED, DOUBTFUL = range(3)
# This many give the noise to about 2%, and as many again are taken on the lines.
MOST_CELLS = 4096
# The differences, scaled so that their squares add up to 1.
_TRACE_TAPS = tuple(tap / math.sqrt(70) for tap in (1, -4, 6, -4, 1))
_IMAGE_TAPS = tuple(tap / math.sqrt(6) for tap in (1, -2, 1))
# The cells behind a median that only sets a scale, and behind one that sets the first threshold.
FEW, MANY = 23, 400
# A cell beyond four σ is not noise.
OUTLIER = 16.0
# The misfit of a line this many samples wide is too smooth to reach a cell.
_SMOOTH_WIDTH = 3.0
# Residuals with this much more power than their cells are misfit.
_WHITE = 3.0


@inner_kernel
def _add_cell(frame: Frame, row: int, column: int, lag: int, cells: Floats, count: int) -> int:
    """Append the cell at a sample if all its samples are good. Returns the new count."""
    rows, columns = frame.values.shape
    difference = value = 0.0
    worst = GOOD
    if rows == 1:
        if min(column, columns - 1 - column) < 2 * lag:
            return count
        for along in range(5):
            at, tap = (np.uint64(0), np.uint64(column + (along - 2) * lag)), _TRACE_TAPS[along]
            difference += tap * (frame.values[at] - frame.model[at])
            value, worst = value + tap * tap * frame.values[at], worst | frame.state[at]
    else:
        if min(column, columns - 1 - column, row, rows - 1 - row) < lag:
            return count
        for down in range(3):
            for along in range(3):
                at = np.uint64(row + (down - 1) * lag), np.uint64(column + (along - 1) * lag)
                tap = _IMAGE_TAPS[down] * _IMAGE_TAPS[along]
                difference += tap * (frame.values[at] - frame.model[at])
                value, worst = value + tap * tap * frame.values[at], worst | frame.state[at]
    if worst != GOOD:
        return count
    cells[SQUARE, count], cells[VALUE, count] = difference**2, value
    cells[CLASS, count] = QUIET
    return count + 1


@stage_kernel
def median_of(cells: Floats, row: int, start: int, stop: int, most: int) -> float:
    return rough_median(cells[row][start:stop], most, cells[SORTED])


@stage_kernel
def _add_line_cells(frame: Frame, peak: Record, lag: int, cells: Floats, start: int) -> int:
    rows, columns = frame.values.shape
    width = peak.line[WIDTH] / peak.step
    centre_x, centre_y = index_at(frame.axis, peak.line[X]), int(peak.line[Y] + 0.5)
    half = int(2.3 * width + 0.5)
    stride = 1 + half // (400 if rows == 1 else 15)
    count, total, squares = start, 0.0, 0.0
    for row in range(max(centre_y - half, 0), min(centre_y + half + 1, rows), stride):
        for column in range(max(centre_x - half, 0), min(centre_x + half + 1, columns), stride):
            if count < cells.shape[1] and _add_cell(frame, row, column, lag, cells, count) > count:
                residual = frame.values[row, column] - frame.model[row, column] - peak.ground[0]
                count, total, squares = count + 1, total + residual, squares + residual**2
    if count == start:
        return count
    # One hot pixel must not pass for shot noise.
    most = 2 * OUTLIER * median_of(cells, SQUARE, start, count, FEW)
    power, capped = 0.0, most > 0 and width >= _SMOOTH_WIDTH
    for i in range(start, count):
        cells[SQUARE, i] = min(cells[SQUARE, i], most) if capped else cells[SQUARE, i]
        power += cells[SQUARE, i]
    white = squares - total**2 / (count - start) < _WHITE * power
    plain = not (peak.features & SKEWED or peak.overlap > 0.02)
    trusted = width >= _SMOOTH_WIDTH * lag or (white and plain)
    for i in range(start, count):
        cells[CLASS, i] = TRUSTED if trusted else DOUBTFUL
    return count


@stage_kernel
def collect(
    frame: Frame, pyramid: Pyramid, peaks: Records, lag: int, cells: Floats
) -> tuple[int, int]:
    """Fill `cells`, the quiet ones first. Returns how many are quiet, and how many there are."""
    rows, columns = frame.values.shape
    quiet = 0
    # An odd stride does not stay in the same columns of the usual sizes of image.
    stride = (rows * columns // MOST_CELLS + 1) | 1
    for row in range(rows):
        for column in range(-row * columns % stride, columns, stride):
            if pyramid.share[row * columns + column] > 0:
                quiet = _add_cell(frame, row, column, lag, cells, quiet)
    count = quiet
    for index in range(len(peaks)):
        if count < cells.shape[1] and peaks[index].line[HEIGHT] > 0:
            count = _add_line_cells(frame, peaks[index], lag, cells, count)
    return quiet, count
