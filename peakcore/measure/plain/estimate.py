"""The centroid of squares, and the fit, in a window on a plain line.

The window and the bar are those of `windows` and `uncertainty`. Here their sums are taken along
one axis at a time.
"""

import math

from peakcore.measure.plain.fit import (
    BELL,
    CENTRE,
    CURVES,
    WIDTH,
    Space,
    advance,
    draw_curves,
    length_of,
    settle,
    solve,
    variance_of,
)
from peakcore.measure.records import CHOOSE, WHOLE_FRAME, Record
from peakcore.measure.uncertainty import Sums, quote
from peakcore.measure.windows import LEAST_HALF, ROUNDED_UP, TOP_REACH
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Ints
from peakcore.support.compiled import inner_kernel, stage_kernel
from peakcore.support.lanes import Lanes, Mask, Table, floor, larger, smaller, where

# What is known of each axis, in samples: the columns of a table with a row for each. The first
# four come from the fit to the whole frame, and the variances are in unit noise and height.
PLACE, PLACE_VARIANCE, LEVEL_VARIANCE, SLOPE_VARIANCE, MIDDLE, HALF = range(6)
_FOUND, _ON_DATA, _ON_MODEL, _PULL, _RESPONSE, _NOISY_RESPONSE, _LEVEL, _SLOPE = range(6, 14)
FACTS = 14
# In widths: the last step of a fit that then agrees with any other solver.
_TOLERANCE = 1e-5


@stage_kernel
def place_window(space: Space, facts: Table, request: Record, plain: Mask) -> Mask:
    """Set `inside`. The values must have their background taken off."""
    named = request.half_x > 0
    best, top_x, top_y = space.values[0, 0] - 1, 0.0, 0.0
    for row in range(length_of(space, 1) if named else 0):
        for i in range(length_of(space, 0)):
            higher = space.values[row, i] > best
            top_x, top_y = where(higher, i, top_x), where(higher, row, top_y)
            best = larger(space.values[row, i], best)
    for axis in range(request.dims):
        centre, width = space.line[axis, CENTRE], space.line[axis, WIDTH]
        wanted, last = request.half_y if axis else request.half_x, length_of(space, axis) - 1
        middle = floor(centre + 0.5)
        half = larger(floor(request.usual_range * width + ROUNDED_UP), LEAST_HALF)
        if wanted == WHOLE_FRAME:
            middle = half = 0 * centre + last / 2
        elif wanted != CHOOSE:
            top = top_y if axis else top_x
            plain = plain & (abs(top - middle) < TOP_REACH * FWHM_PER_SIGMA * width)
            middle, half = 0 * centre + top, 0 * centre + wanted
        half = smaller(smaller(half, middle), last - middle)
        facts[axis, MIDDLE], facts[axis, HALF] = middle, half
        for i in range(last + 1):
            space.inside[axis, i] = where(abs(middle - i) <= half, 1.0, 0.0)
    return plain


@stage_kernel
def _centroid_along(
    space: Space, facts: Table, axis: int, squares: Table, plain: Table, matched: Table
) -> tuple[Lanes, Lanes, Lanes]:
    """The centroid of squares, from its window's sums across the other axis: of the squares, of the
    plain values, and of the values times the bell.

    Returns its place from the line's, its variance in unit noise, and its response to a shift.
    Those to the background's level and slope go into `facts`.
    """
    total = moment = spread = light = lever = inertia = pushed = turned = 0.0
    sharp, bell = 1 / space.line[axis, WIDTH], space.curves[CURVES * axis + BELL]
    for i in range(length_of(space, axis)):
        x, inside = i - facts[axis, PLACE], space.inside[axis, i]
        square, value, change = (
            inside * squares[i],
            inside * plain[i],
            inside * matched[i] * bell[i],
        )
        total, moment, spread = total + square, moment + square * x, spread + square * x * x
        light, lever, inertia = light + value, lever + value * x, inertia + value * x * x
        pushed, turned = pushed + change * x, turned + change * x * x
    found, scale = moment / total, 2 / total
    facts[axis, _LEVEL] = scale * (lever - found * light)
    facts[axis, _SLOPE] = scale * (inertia - found * lever)
    variance = scale * scale * (spread - found * moment)
    return found, variance, scale * (turned - found * pushed) * sharp * sharp


@stage_kernel
def centroid_of_model(space: Space, facts: Table, dims: int) -> None:
    sums = space.margins
    for axis in range(dims):
        draw_curves(space, axis, False)
    for axis in range(dims):
        other, light, power = 1 - axis, 0.0, 0.0
        for i in range(length_of(space, other)):
            bell = space.curves[CURVES * other + BELL, i] * space.inside[other, i]
            light, power = light + bell, power + bell * bell
        for i in range(length_of(space, axis)):
            bell = space.curves[CURVES * axis + BELL, i]
            sums[0, i], sums[1, i], sums[2, i] = bell * bell * power, bell * light, bell * power
        facts[axis, _PULL], facts[axis, _ON_MODEL], facts[axis, _RESPONSE] = _centroid_along(
            space, facts, axis, sums[0], sums[1], sums[2]
        )


@stage_kernel
def centroid_of_data(space: Space, facts: Table, dims: int) -> None:
    sums, scale = space.margins, 1 / space.amounts[0, 0]
    for axis in range(dims):
        other = 1 - axis
        for i in range(length_of(space, axis)):
            squares = plain = matched = 0.0
            for j in range(length_of(space, other)):
                value = (space.values[i, j] if axis else space.values[j, i]) * space.inside[
                    other, j
                ]
                squares, plain = squares + value * value, plain + value
                matched += value * space.curves[CURVES * other + BELL, j]
            sums[0, i], sums[1, i], sums[2, i] = (
                squares * scale * scale,
                plain * scale,
                matched * scale,
            )
        facts[axis, _FOUND], facts[axis, _ON_DATA], facts[axis, _NOISY_RESPONSE] = _centroid_along(
            space, facts, axis, sums[0], sums[1], sums[2]
        )


@stage_kernel
def fit_in_window(space: Space, facts: Table, terms: Ints, dims: int, plain: Mask) -> Mask:
    """The background moves a fit as it does the centroid of the model, over that one's response."""
    fitted, height = 1 + 2 * dims, 1 * space.amounts[0, 0]
    solve(space, terms, fitted, fitted)
    for axis in range(dims):
        row, scale = facts[axis], space.line[axis, WIDTH] * height / space.amounts[0, 0]
        row[_ON_DATA] = row[_ON_MODEL] = (
            scale * scale * variance_of(space, fitted, 1 + 2 * axis, -1)
        )
        row[_LEVEL], row[_SLOPE] = row[_LEVEL] / row[_RESPONSE], row[_SLOPE] / row[_RESPONSE]
        row[_PULL], row[_RESPONSE], row[_NOISY_RESPONSE] = 0.0, 1.0, 1.0
        plain = plain & (scale > 0)
    moving = plain & (advance(space, dims, plain) > _TOLERANCE)
    plain &= settle(space, terms, fitted, dims, _TOLERANCE, moving) | ~moving
    for axis in range(dims):
        row, centre = facts[axis], space.line[axis, CENTRE]
        row[_FOUND] = centre - row[PLACE]
        plain &= abs(centre - row[MIDDLE]) < row[HALF]
    return plain


@inner_kernel
def answer(facts: Table, lane: int, variance: float, named: bool) -> tuple[float, float]:
    """The position and its error along the axis of these `facts`. `variance` is in heights."""
    background = facts[_LEVEL][lane] ** 2 * facts[LEVEL_VARIANCE][lane]
    background += facts[_SLOPE][lane] ** 2 * facts[SLOPE_VARIANCE][lane]
    sums = Sums(
        facts[_FOUND][lane], facts[_PULL][lane], facts[MIDDLE][lane] - facts[PLACE][lane],
        variance * facts[_ON_DATA][lane], variance * facts[_ON_MODEL][lane], variance * background,
        facts[_RESPONSE][lane], facts[_NOISY_RESPONSE][lane],
    )  # fmt: skip
    fit_error = math.sqrt(variance * facts[PLACE_VARIANCE][lane])
    shift, error = quote(sums, fit_error, named, True, True, True)
    return facts[PLACE][lane] + shift, error
