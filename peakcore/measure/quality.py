"""The flags of a peak: what its samples are, and what the test of its residuals found."""

import math

import numpy as np
from numpy.typing import NDArray

from peakcore.measure.fit.results import is_blended
from peakcore.measure.fit.solver import LONE_WIDTH
from peakcore.measure.records import (
    ABSENT,
    BORDER,
    CHOOSE,
    CLIPPED,
    EDGE,
    GOOD,
    HOT_PIXEL,
    LOPSIDED,
    MISSING,
    NEIGHBOUR,
    SATURATED,
    SKEW,
    SKEW_Y,
    SKEWED,
    SPIKE,
    WIDTH,
    WINGS,
    Record,
    Records,
    X,
    Y,
)
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, kernel, stage_kernel

# A peak needs this many widths of data on each side.
ROOM = 2.0
# In widths. Clipped samples further out are another peak's, and a hot pixel further out is
# replaced by the model at no cost.
_CLIPPED_REACH, _SPIKE_REACH = 4.0, 2.6
# From this many clipped pixels, only the skirt is left, and the plateau marks the top better.
_PLATEAU = 100
# How far a unit of skew puts the centroid of squares from the summit, in widths (trace, image).
_SHIFT_A_SKEW = (0.5, 0.67)
# Where the methods differ by more than this many widths, or 3% of the FWHM, there is no one centre.
_LOPSIDED = 0.07
# On a narrow line, less than this many samples only widens the bar.
_LOPSIDED_SAMPLES = 0.2
# The shift, in widths, from a neighbour that overlaps wholly.
_LEAK = 0.7
# A line of which this share is unexplained is no single peak.
_GROSS_MISFIT = 0.35
# The errors of a blend are no longer linear, and cannot be trusted, beyond this many widths.
_UNRESOLVED = 0.2
# Two lines that are closer than this many widths could as well be one with a flat top.
_CLOSEST = 1.6
# With this much overlap, a line whose model fails or leans depends on how the light is shared out.
_ENTANGLED = 0.25


@inner_kernel
def covering_bar(bias: float, scatter: float) -> float:
    """The bar that holds 68.3% of errors that have this bias and scatter, to within 1%."""
    ratio = bias / scatter
    return bias + scatter * (0.475 + 0.525 * math.exp(-ratio * (1.9 + 1.15 * ratio)))


@stage_kernel
def flag_samples(state: NDArray[np.uint8], axis: Floats, peak: Record, request: Record) -> None:
    """Flag what is wrong with the samples in a peak's window, or with the room around it."""
    rows, columns = state.shape
    line = peak.line
    room_x, room_y = ROOM * peak.fwhm / FWHM_PER_SIGMA, ROOM * peak.fwhm_y / FWHM_PER_SIGMA
    cramped = min(line[X] - axis[0], axis[columns - 1] - line[X]) + peak.step / 2 < room_x
    cramped |= rows > 1 and min(line[Y], rows - 1 - line[Y]) + 0.5 < room_y
    # A whole window that the caller chose, on a baseline that they gave, needs nothing outside it.
    whole = request.half_x != CHOOSE and peak.columns == 2 * request.half_x + 1
    whole &= rows == 1 or peak.rows == 2 * request.half_y + 1
    if (cramped and not (whole and not math.isnan(request.baseline))) or peak.columns < 3:
        peak.trouble |= EDGE
    clipped, total_x, total_y = 0, 0.0, 0.0
    for row in range(peak.top, peak.top + peak.rows):
        for i in range(peak.left, peak.left + peak.columns):
            kind = state[row, i]
            if kind == GOOD:
                continue
            widths = ROOM * math.hypot(
                (axis[i] - line[X]) / room_x, (row - line[Y]) / (room_y or 1.0)
            )
            if kind == CLIPPED:
                if widths < _CLIPPED_REACH:
                    clipped, total_x, total_y = clipped + 1, total_x + axis[i], total_y + row
            elif kind == BORDER:
                if abs(axis[i] - line[X]) < room_x and abs(row - line[Y]) <= room_y:
                    peak.trouble |= EDGE
            elif kind == ABSENT or widths < _SPIKE_REACH or request.half_x != CHOOSE:
                peak.trouble |= HOT_PIXEL if kind == SPIKE else MISSING
    peak.trouble |= SATURATED if clipped else 0
    if line[WIDTH] < LONE_WIDTH * peak.step:
        peak.trouble |= HOT_PIXEL
    peak.plateau = False
    if clipped >= _PLATEAU and rows > 1 and request.half_x == CHOOSE:
        peak.x, peak.y = total_x / clipped, total_y / clipped
        peak.x_error = math.hypot(peak.x_error, peak.x - line[X])
        peak.y_error = math.hypot(peak.y_error, peak.y - line[Y])
        peak.plateau = True


@kernel
def flag_models(peaks: Records, requests: Records) -> None:
    """Flag the peaks whose centre is in doubt, and widen the bars of those where it hardly is."""
    request = requests[0]
    for peak in peaks:
        line = peak.line
        width, blended = line[WIDTH], is_blended(peak)
        leaning = peak.features & SKEWED & ~request.forced != 0
        if blended:
            doubtful = peak.overlap > _ENTANGLED and (
                peak.misfit > 0 or (leaning and not peak.typical)
            )
            unresolved = not max(peak.x_error, peak.y_error) < _UNRESOLVED * width
            unresolved |= peak.apart < _CLOSEST
            peak.trouble |= NEIGHBOUR if doubtful or unresolved or peak.windowed else 0
        if peak.typical and not peak.misfit > _GROSS_MISFIT:
            continue
        shift = (
            _SHIFT_A_SKEW[request.dims - 1] * width * math.hypot(line[SKEW], line[SKEW_Y]) * leaning
        )
        shift *= 1 - abs(line[WINGS])
        hidden = max(0.0 if blended else peak.odd_misfit, peak.rival)
        pull = _LEAK * peak.overlap * width if peak.model_free and peak.overlap > 0 else 0.0
        doubt = math.hypot((shift + pull) * peak.windowed, hidden)
        if (
            math.hypot(shift, hidden) > max(_LOPSIDED * width, _LOPSIDED_SAMPLES * peak.step)
            or peak.misfit > _GROSS_MISFIT
        ):
            peak.trouble |= LOPSIDED
        elif doubt:
            peak.x_error = covering_bar(doubt, peak.x_error)
            peak.y_error = covering_bar(doubt, peak.y_error) if request.dims == 2 else 0.0
