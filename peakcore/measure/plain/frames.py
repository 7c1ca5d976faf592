"""Measuring the frames that prove to be plain, twenty times sooner than the pipeline would.

The pipeline must first find out what a frame holds. Here the simplest answer is assumed, fitted and
then tested, for several frames at once. The frames that fail are left for the pipeline.
"""

import math

import numpy as np

from peakcore.estimators import Fit
from peakcore.measure.numerics import student
from peakcore.measure.plain import estimate as windowed
from peakcore.measure.plain import tests
from peakcore.measure.plain.estimate import (
    LEVEL_VARIANCE,
    PLACE,
    PLACE_VARIANCE,
    SLOPE_VARIANCE,
)
from peakcore.measure.plain.fit import (
    ALONG_X,
    ALONG_Y,
    BELL,
    CENTRE,
    CURVES,
    FLAT,
    SHIFT,
    SPREAD,
    TILT,
    WIDTH,
    Space,
    advance,
    dot,
    length_of,
    settle,
    solve,
    terms_for,
    variance_of,
)
from peakcore.measure.records import CHOOSE, GIVEN, Record, Records
from peakcore.measure.task import SQUARES, Task
from peakcore.model.shapes import Gaussian, Shape
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import kernel, stage_kernel
from peakcore.support.lanes import (
    LANES,
    Lanes,
    Mask,
    Table,
    gather,
    larger,
    smaller,
    some,
    sqrt,
    table,
    where,
)
from peakcore.support.prefetch import prefetch

# How the position is found. With no estimator, it is that of the fit to the whole frame.
NO_WAY, _NO_ESTIMATOR, _SQUARES, _FIT = range(4)
# The sizes of frame that are tried. A smaller one has too few samples to test, and a larger one is
# seldom filled by one line.
_SIDES = {1: range(21, 513), 2: range(9, 37)}
# The light of a Gaussian of unit height and width that lies above half that height (trace, image).
_ABOVE_HALF = (0.7301, 0.9640)
# The first guess of a width may be off by this factor.
_GUESS_SLACK = 1.5
# In widths. One more round follows, with the tests.
_TOLERANCE = 0.02


def way_for(task: Task, told: Shape | None) -> int:
    """The estimator to run, or NO_WAY if the caller has ruled out a plain frame."""
    _, rows, columns = task.frames.shape
    sides, noise = _SIDES[task.dims], task.noise
    if columns not in sides or (rows > 1 and rows not in sides) or not task.axis.is_regular:
        return NO_WAY
    if task.from_residuals or task.sigma is not None:
        return NO_WAY
    if noise["gain"][0] or noise["is_known"][0]:
        return NO_WAY
    if task.method is None:
        return _NO_ESTIMATOR if task.request["half_x"][0] == CHOOSE else _SQUARES
    if type(task.method) is Fit:
        return _FIT if told is None or type(told) is Gaussian else NO_WAY
    return _SQUARES if task.method == SQUARES else NO_WAY


def locate_plain(task: Task, chunk: slice, way: int, out: Floats) -> int:
    """Fill each plain frame's row with x, its error, y and its error. Returns how many there were.

    The other frames get an x of NaN.
    """
    terms = terms_for(task.dims, math.isnan(task.request["baseline"][0]))
    return _locate(task.values(chunk), task.request, task.noise, terms, way, out)


@kernel
def _locate(
    values: Floats, requests: Records, noises: Records, terms: Ints, way: int, out: Floats
) -> int:
    count, rows, columns = values.shape
    request, longest, found = requests[0], max(rows, columns), 0
    given = noises[0].read if noises[0].kind == GIVEN else 0.0
    space = Space(
        table(rows, columns), table(rows, columns), table(2, longest), table(2 * CURVES, longest),
        table(2 * CURVES, CURVES), table(rows, CURVES), table(3, longest),
        table(len(terms) + 1, len(terms)), table(2, len(terms)), table(2, 2),
    )  # fmt: skip
    facts, frames = table(2, windowed.FACTS), values.reshape(count, rows * columns)
    for first in range(0, count, LANES):
        found += _locate_lanes(frames, first, space, facts, terms, request, given, way, out)
    return found


@stage_kernel
def _locate_lanes(
    frames: Floats, first: int, space: Space, facts: Table, terms: Ints, request: Record,
    given: float, way: int, out: Floats,
) -> int:  # fmt: skip
    dims, lanes = request.dims, min(LANES, len(frames) - first)
    fitted = 2 + 3 * dims if math.isnan(request.baseline) else 1 + 2 * dims
    for lane in range(lanes):
        out[first + lane, 0] = np.nan
    plain = _load(frames, first, space, request, given > 0)
    plain = tests.suits_frame(space, dims, _GUESS_SLACK, plain)
    plain = settle(space, terms, fitted, dims, _TOLERANCE, plain)
    if not some(plain):
        return 0
    solve(space, terms, len(terms), fitted)
    squares, freedom = _take_off_model(space, terms, fitted), frames.shape[1] - fitted
    variance = 0 * squares + given if given else squares / freedom
    plain &= tests.has_plain_model(space, terms, fitted, variance, given > 0)
    if not given:
        plain &= tests.has_even_noise(space, squares, request.sign < 0)
    plain &= tests.has_white_residuals(space, fitted, squares, variance, given > 0)
    advance(space, dims, plain)
    plain = _note_fit(space, facts, fitted, request, tests.suits_frame(space, dims, 1.0, plain))
    height = space.amounts[0, 0]
    variance = variance * (1.0 if given else student(freedom)) / (height * height)
    if way != _NO_ESTIMATOR and some(plain):
        plain = windowed.place_window(space, facts, request, plain)
        windowed.centroid_of_model(space, facts, dims)
        if way == _FIT:
            plain = windowed.fit_in_window(space, facts, terms, dims, plain)
        else:
            windowed.centroid_of_data(space, facts, dims)
    passed, found = where(plain, 1.0, 0.0), 0
    for lane in range(lanes):
        row = out[first + lane]
        for axis in range(dims if passed[lane] else 0):
            if way == _NO_ESTIMATOR:
                row[2 * axis] = facts[axis, PLACE][lane]
                row[2 * axis + 1] = math.sqrt(variance[lane] * facts[axis, PLACE_VARIANCE][lane])
            else:
                row[2 * axis], row[2 * axis + 1] = windowed.answer(
                    facts[axis], lane, variance[lane], request.half_x != CHOOSE
                )
        if abs(row[0] + row[1] + row[2] + row[3]) < np.inf:
            found += 1
        else:
            row[0] = np.nan
    return found


@stage_kernel
def _load(frames: Floats, first: int, space: Space, request: Record, given: bool) -> Mask:
    """Take in some frames, and guess their lines from the light above half the height."""
    values, rows, columns = space.values, length_of(space, 1), length_of(space, 0)
    top = low = gather(frames, first, 0)
    next_frames = (first + LANES) * rows * columns
    for row in range(rows):
        for i in range(columns):
            value = values[row, i] = gather(frames, first, row * columns + i)
            top, low = larger(value, top), smaller(value, low)
            prefetch(frames, next_frames + LANES * (row * columns + i))
    plain = tests.has_plain_values(space, top, low, request, given)
    ends = 0.0
    for row in range(rows):
        ends += values[row, 0] + values[row, columns - 1]
    level = ends / (2 * rows) if math.isnan(request.baseline) else 0 * ends + request.baseline
    height, light, moment_x, moment_y = top - level, 0.0, 0.0, 0.0
    for row in range(rows):
        in_row = 0.0
        for i in range(columns):
            values[row, i] -= level
            above = larger(values[row, i] - 0.5 * height, 0.0)
            in_row, moment_x = in_row + above, moment_x + above * i
        light, moment_y = light + in_row, moment_y + in_row * row
    size = light / (height * _ABOVE_HALF[request.dims - 1])
    space.line[0, CENTRE], space.line[1, CENTRE] = moment_x / light, moment_y / light
    space.line[0, WIDTH] = space.line[1, WIDTH] = size if rows == 1 else sqrt(size)
    for axis in range(2):
        for i in range(length_of(space, axis)):
            space.inside[axis, i] = 1.0
    return plain


@stage_kernel
def _take_off_model(space: Space, terms: Ints, fitted: int) -> Lanes:
    """Take the background off the values, and fill in the residuals. Returns Σ residual²."""
    curves, shares, columns, squares = space.curves, space.margins[0], length_of(space, 0), 0.0
    for row in range(length_of(space, 1)):
        for curve in range(TILT + 1):
            shares[curve] = 0.0
        for term in range(fitted):
            along_y = curves[CURVES + terms[term, ALONG_Y], row]
            shares[terms[term, ALONG_X]] += space.amounts[0, term] * along_y
        values, residuals = space.values[row], space.residuals[row]
        bell, shift, spread = shares[BELL], shares[SHIFT], shares[SPREAD]
        flat, tilt = shares[FLAT], shares[TILT]
        for i in range(columns):
            value = values[i] = values[i] - flat - tilt * curves[TILT, i]
            line = bell * curves[BELL, i] + shift * curves[SHIFT, i] + spread * curves[SPREAD, i]
            residuals[i] = value - line
        squares += dot(residuals, residuals, columns)
    return squares


@stage_kernel
def _note_fit(space: Space, facts: Table, fitted: int, request: Record, plain: Mask) -> Mask:
    """Keep what the fit says of each axis. A line within a width of `near` is the nearest."""
    level = 1 + 2 * request.dims
    for axis in range(request.dims):
        centre, width = space.line[axis, CENTRE], space.line[axis, WIDTH]
        row, half = facts[axis], (length_of(space, axis) - 1) / 2
        row[PLACE] = centre
        row[PLACE_VARIANCE] = width * width * variance_of(space, fitted, 1 + 2 * axis, -1)
        row[LEVEL_VARIANCE] = variance_of(space, fitted, level, -1)
        row[SLOPE_VARIANCE] = variance_of(space, fitted, level + 1 + axis, -1) / half**2
        plain = plain & ~(abs(centre - (request.near_y if axis else request.near_x)) > width)
    return plain
