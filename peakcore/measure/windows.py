"""Placing a window on each peak, and cutting out what an estimator needs."""

import math

import numpy as np
from numpy.typing import NDArray

from peakcore.measure.background import background_at
from peakcore.measure.fit.profile import profile
from peakcore.measure.fit.results import is_blended, is_ideal, is_unmodelled, leans
from peakcore.measure.flanks import MOST_FLANK_SAMPLES, level_from_flanks, sketch_from_samples
from peakcore.measure.noise.variance import variance
from peakcore.measure.numerics import index_at, row_of
from peakcore.measure.quality import flag_samples
from peakcore.measure.records import (
    CHOOSE,
    CLIPPED,
    GOOD,
    HEIGHT,
    LINE_SIZE,
    NEIGHBOUR,
    SATURATED,
    SKEW,
    SKEW_Y,
    UNMODELLED,
    WHOLE_FRAME,
    WIDTH,
    Record,
    Records,
    X,
    Y,
)
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Floats
from peakcore.support.compiled import kernel, stage_kernel

# The layers of a cut. MODEL is the peak's sketch, which has no skew for a window to undo.
DATA, MODEL, VARIANCE, BY_X, BY_Y = range(5)
# In a window that the caller names, a neighbour matters from this share of its squared light.
# The tails of lines that no model matches reach further, and pull by a constant.
_INTRUSION = (0.25, 0.6)
# A window that needs no model keeps its neighbours, which may move its centroid of squares by this
# many widths, or 3% of the FWHM. With less overlap than this, their light is the wings of far
# lines, which the flanks take for background.
_MOST_PULL, _CLOSE_OVERLAP = 0.07, 0.01
# A window that is left to us has at least so many samples a side, and is rounded up from 0.7.
LEAST_HALF, ROUNDED_UP = 2, 0.3
# The largest sample is sought within this share of the FWHM (alone, in a blend).
TOP_REACH, _BLEND_TOP_REACH = 0.8, 0.3
# From this SNR, the points at which the samples cross half the height are steadier than a poor fit.
_CLEAR_CROSSINGS = 15.0


@kernel
def place_windows(
    values: Floats, states: NDArray[np.uint8], axis: Floats, noises: Records, peaks: Records,
    requests: Records, method_given: bool,
) -> None:  # fmt: skip
    """Set each peak's largest sample, its window and its flags, and whether an estimator is used.

    With no method given, a line that its model describes keeps the fit's answer, since a fit
    weighted by the noise is on the Cramér–Rao bound. On any other, that answer depends on how the
    fit fails, so the centroid of squares takes over: it needs no model, and is the best power
    for a Gaussian in even noise.
    """
    request, scratch = requests[0], np.empty(MOST_FLANK_SAMPLES + 1)
    for peak in peaks:
        frame, state, line = values[peak.frame], states[peak.frame], peak.line
        rows, columns = frame.shape
        middle_x, middle_y = index_at(axis, line[X]), int(min(max(line[Y] + 0.5, 0), rows - 1))
        named, alone = request.half_x != CHOOSE, not is_blended(peak)
        peak.top_x, peak.top_y = middle_x, middle_y
        peak.baseline = background_at(peak.ground, line[X], line[Y], rows)
        peak.model_free = (named or alone) and leans(peak)
        if peak.model_free and math.isnan(request.baseline):
            peak.model_free = level_from_flanks(
                frame, state, axis, noises[peak.frame], peak, scratch
            )
        _find_top(frame, state, axis, peak, middle_x, middle_y)
        for kind in range(LINE_SIZE):
            peak.sketch[kind] = 0.0 if kind in (SKEW, SKEW_Y) else line[kind]
        sigma = math.sqrt(variance(noises[peak.frame], line[HEIGHT] / 2, peak.baseline))
        if peak.model_free and line[HEIGHT] > _CLEAR_CROSSINGS * sigma:
            sketch_from_samples(frame, axis, peak)
        middle_x = index_at(axis, peak.sketch[X])
        middle_y = int(min(max(peak.sketch[Y] + 0.5, 0), rows - 1))
        scale = peak.sketch[WIDTH] / line[WIDTH] / FWHM_PER_SIGMA
        width_x, width_y = scale * peak.fwhm / peak.step, scale * peak.fwhm_y
        if named and state[peak.top_y, peak.top_x] != CLIPPED:
            middle_x, middle_y = peak.top_x, peak.top_y
        peak.left, peak.columns = _span(
            middle_x, columns, width_x, request.half_x, request.usual_range
        )
        peak.top, peak.rows = _span(middle_y, rows, width_y, request.half_y, request.usual_range)
        peak.x, peak.y = line[X], line[Y]
        flag_samples(state, axis, peak, request)
        unmodelled = is_unmodelled(peak)
        # A fit can do without clipped samples, which an estimator cannot.
        wanted = not peak.trouble & SATURATED if method_given else unmodelled and not peak.trouble
        peak.windowed = named or (alone and wanted)
        if peak.windowed:
            peak.samples = peak.columns


@stage_kernel
def _find_top(
    frame: Floats, state: NDArray[np.uint8], axis: Floats, peak: Record, x: int, y: int
) -> None:
    share = _BLEND_TOP_REACH if is_blended(peak) else TOP_REACH
    reach_x, reach_y = int(share * peak.fwhm / peak.step + 1), int(share * peak.fwhm_y + 1)
    best, peak.top_x, peak.top_y = -np.inf, x, y
    for row in range(max(y - reach_y, 0), min(y + reach_y + 1, frame.shape[0])):
        for i in range(max(x - reach_x, 0), min(x + reach_x + 1, frame.shape[1])):
            value = frame[row, i] - background_at(peak.ground, axis[i], row, len(frame))
            if state[row, i] <= CLIPPED and value > best:
                best, peak.top_x, peak.top_y = value, i, row


@stage_kernel
def _span(middle: int, length: int, width: float, wanted: int, usual: float) -> tuple[int, int]:
    """A window's first sample and length. At the end of the data it shrinks on both sides."""
    if wanted == WHOLE_FRAME:
        return 0, length
    half = wanted if wanted != CHOOSE else max(int(usual * width + ROUNDED_UP), LEAST_HALF)
    half = min(half, middle, length - 1 - middle)
    return middle - half, 2 * half + 1


@kernel
def cut_windows(
    values: Floats, weights: Floats, states: NDArray[np.uint8], models: Floats, axis: Floats,
    noises: Records, peaks: Records, table: Floats, named: bool, cuts: Floats, x: Floats,
) -> None:  # fmt: skip
    """Fill the zeroed `cuts`, (layers, peaks, rows, columns), in units of the height and the step.

    The background is taken off, and so are the neighbours unless the window was `named` or needs
    no model. A sample that is no data gets the model's value.
    """
    dims = 1 if values.shape[1] == 1 else 2
    size = cuts.shape[2] * cuts.shape[3]
    shapes, points = np.empty((2, LINE_SIZE, size)), np.ones((3, size))
    lines = np.empty((2, LINE_SIZE))
    for n in range(len(peaks)):
        peak, line = peaks[n], peaks[n].line
        frame, count, scale = peak.frame, peak.rows * peak.columns, 1 / peaks[n].line[HEIGHT]
        for row in range(peak.rows):
            for i in range(peak.columns):
                points[0, row * peak.columns + i], points[1, row * peak.columns + i] = (
                    axis[peak.left + i],
                    peak.top + row,
                )
        for i in range(cuts.shape[3]):
            x[n, i] = (
                (axis[peak.left + i] - peak.sketch[X]) / peak.step
                if i < peak.columns
                else x[n, i - 1] + 1
            )
        for kind in range(LINE_SIZE):
            lines[0, kind], lines[1, kind] = peak.sketch[kind], line[kind]
        light = intruding = pull = pull_y = 0.0
        skewed = int(not is_ideal(peak))
        for which in range(1 + skewed):
            profile(
                lines[which],
                table,
                dims,
                points[0][:count],
                points[1],
                points[2],
                -which,
                shapes[which],
            )
        for row in range(peak.rows):
            for i in range(peak.columns):
                at, flat = (frame, peak.top + row, peak.left + i), row * peak.columns + i
                own = shapes[skewed, HEIGHT, flat]
                ground = background_at(
                    peak.ground, points[0, flat], points[1, flat], values.shape[1]
                )
                drawn = (
                    max(abs(points[0, flat] - line[X]), abs(points[1, flat] - line[Y])) < peak.reach
                )
                others = models[at] * scale - own if drawn else models[at] * scale
                others = others if abs(others) > 1e-7 else 0.0
                light, intruding = light + own * own, intruding + others * (own + others)
                pull += others * (2 * own + others) * (points[0, flat] - line[X])
                pull_y += others * (2 * own + others) * (points[1, flat] - line[Y])
                kept = others if named or peak.model_free else 0.0
                measured = (values[at] - ground) * scale - others if states[at] <= CLIPPED else own
                cuts[DATA, n, row, i] = measured + kept
                cuts[MODEL, n, row, i] = shapes[0, HEIGHT, flat] + kept * (not peak.model_free)
                weight = row_of(row_of(weights, frame), at[1])[at[2]] if states[at] == GOOD else 1.0
                cuts[VARIANCE, n, row, i] = (
                    variance(noises[frame], models[at], ground) * scale**2 / weight
                )
                cuts[BY_X, n, row, i] = shapes[0, X, flat] * scale * peak.step
                cuts[BY_Y, n, row, i] = shapes[0, Y, flat] * scale if dims == 2 else 0.0
        if named and intruding > _INTRUSION[peak.typical & UNMODELLED] * light:
            peak.trouble |= NEIGHBOUR
        pulled = math.hypot(pull, pull_y) > _MOST_PULL * line[WIDTH] * light
        if pulled and peak.model_free and not named and peak.overlap > _CLOSE_OVERLAP:
            peak.trouble |= NEIGHBOUR


@kernel
def render(peak: Record, table: Floats, dims: int, x: Floats, y: Floats) -> Floats:
    """A fitted line, and its background, at some points."""
    rows, line = np.empty((LINE_SIZE, len(x))), np.empty(LINE_SIZE)
    for kind in range(LINE_SIZE):
        line[kind] = peak.line[kind]
    profile(line, table, dims, x, y, np.full(len(x), line[HEIGHT]), -1, rows)
    for i in range(len(x)):
        rows[HEIGHT + 1, i] = background_at(peak.ground, x[i], y[i], dims)
    return rows[: HEIGHT + 2]
