"""A Gaussian on a plane, fitted to several frames at once.

Every term of the model is a curve along x times a curve along y, and so are its derivatives. The
normal equations are then products of short sums. Each round solves for the amounts of the bell and
its derivatives, and moves the bell until the derivatives are no longer needed.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from peakcore.measure.records import CURVED, OVAL, SKEWED, STEPPED, WINGED
from peakcore.support.arrays import Ints
from peakcore.support.compiled import inner_kernel, stage_kernel
from peakcore.support.lanes import Lanes, Mask, Table, larger, smaller, some, sqrt, where

# The curves along one axis. With u in widths from the centre, g the bell, and t running from −1
# to 1, those that are fitted are g, g·u, g·u², 1 and t.
BELL, SHIFT, SPREAD, FLAT, TILT = range(5)
# Those that only the tests need are g·u³, g·u⁴, t², t³ and the running sum of g.
LEAN, WINGS, BEND, WAVE, STAIR = range(5, 10)
CURVES = 10
# The columns of a table of terms, and of `Space.line`. A term's FEATURE is 0 if it is fitted.
ALONG_X, ALONG_Y, FEATURE = range(3)
CENTRE, WIDTH = range(2)

# The terms of a trace and of an image. The line's are its height, and then a shift and a spread for
# each axis. The others, by feature, are what a plain frame must not have.
_LINE = (
    [(BELL, BELL), (SHIFT, BELL), (SPREAD, BELL)],
    [(BELL, BELL), (SHIFT, BELL), (SPREAD, BELL), (BELL, SHIFT), (BELL, SPREAD)],
)
_PLANE = [(FLAT, BELL), (TILT, BELL)], [(FLAT, FLAT), (TILT, FLAT), (FLAT, TILT)]
_ODD_LINE = (
    {SKEWED: [(LEAN, BELL)], WINGED: [(WINGS, BELL)]},
    {
        SKEWED: [(LEAN, BELL), (BELL, LEAN), (SHIFT, SPREAD), (SPREAD, SHIFT)],
        WINGED: [(WINGS, BELL), (BELL, WINGS), (SPREAD, SPREAD)],
        OVAL: [(SHIFT, SHIFT)],
    },
)
_ODD_BACKGROUND = (
    {CURVED: [(BEND, BELL), (WAVE, BELL)], STEPPED: [(STAIR, BELL)]},
    {CURVED: [(BEND, FLAT), (FLAT, BEND), (TILT, TILT)]},
)
# A plain frame settles in two to four rounds.
_MOST_ROUNDS = 8
# In widths, and in the logarithm of the width. A longer step is no longer nearly linear.
_LONGEST_STEP = 0.4


class Space(NamedTuple):
    """Tables of lanes. Those with a row for each axis have x first."""

    values: Table  # the frames, less a first guess of their level
    residuals: Table
    inside: Table  # for each axis: 1 for a sample that is fitted, and otherwise 0
    curves: Table  # CURVES rows for each axis
    products: Table  # of two curves, summed along each axis
    sums: Table  # for each row: of its values times each curve along x
    margins: Table  # three rows of scratch, as long as an axis
    factor: Table  # Cholesky's, with its diagonal inverted. One more row holds the terms' scores.
    amounts: Table  # of each term, then a row of scratch
    line: Table  # for each axis


@cache
def terms_for(dims: int, has_background: bool) -> Ints:
    groups = {0: _LINE[dims - 1] + _PLANE[dims - 1] * has_background, **_ODD_LINE[dims - 1]}
    groups |= _ODD_BACKGROUND[dims - 1] if has_background else {}
    return np.array([(*pair, feature) for feature, pairs in groups.items() for pair in pairs])


@inner_kernel
def dot(first: Table, second: Table, count: int) -> Lanes:
    even = odd = 0.0  # two sums, so that an addition need not wait for the last
    for pair in range(count // 2):
        even += first[2 * pair] * second[2 * pair]
        odd += first[2 * pair + 1] * second[2 * pair + 1]
    if count % 2:
        even += first[count - 1] * second[count - 1]
    return even + odd


@inner_kernel
def length_of(space: Space, axis: int) -> int:
    return int(space.values.shape[1 - axis])


@inner_kernel
def _exp(value: Lanes) -> Lanes:
    """A series for the 1,024th root, squared ten times. Under 20 in size, it is good to 1e-12."""
    root, series = value / 1024, 1.0
    for order in range(6, 0, -1):
        series = 1 + series * root * (1 / order)
    for _ in range(10):
        series = series * series
    return series


@stage_kernel
def draw_curves(space: Space, axis: int, every: bool) -> None:
    """Fill in the curves that are fitted, or `every` one."""
    inside, curves = space.inside[axis], space.curves[CURVES * axis :]
    length, step = length_of(space, axis), 1 / space.line[axis, WIDTH]
    u = 0 - space.line[axis, CENTRE] * step
    # On an even axis, the ratio of a Gaussian's neighbouring samples falls by a constant factor.
    bell, ratio, fall = _exp(-0.5 * u * u), _exp(-1 * step * (u + step / 2)), _exp(-1 * step * step)
    tilt_step, stair = 2 / max(length - 1, 1), 0.0
    for i in range(length):
        kept, square, tilt = bell * inside[i], u * u, i * tilt_step - 1
        curves[BELL, i], curves[SHIFT, i], curves[SPREAD, i] = kept, kept * u, kept * square
        curves[FLAT, i], curves[TILT, i] = 1.0, tilt
        if every:
            curves[LEAN, i], curves[WINGS, i] = kept * square * u, kept * square * square
            curves[BEND, i], curves[WAVE, i] = tilt * tilt, tilt * tilt * tilt
            curves[STAIR, i], stair = stair + 0.5 * bell, stair + bell
        bell, ratio, u = bell * ratio, ratio * fall, u + step


@inner_kernel
def _project(values: Table, curves: Table, length: int, out: Table) -> None:
    """The sums of the values times five curves. None of the five waits for another."""
    a = b = c = d = e = 0.0
    for i in range(length):
        value = values[i]
        a, b, c = a + value * curves[0, i], b + value * curves[1, i], c + value * curves[2, i]
        d, e = d + value * curves[3, i], e + value * curves[4, i]
    out[0], out[1], out[2], out[3], out[4] = a, b, c, d, e


@stage_kernel
def _take_sums(space: Space, terms: Ints, axis: int) -> None:
    """Draw the curves that these terms have along an axis, and fill in their products."""
    used, length, curves = 0, length_of(space, axis), space.curves[CURVES * axis :]
    for term in range(len(terms)):
        used |= 1 << terms[term, axis]
    draw_curves(space, axis, used >= 1 << LEAN)
    for curve in range(CURVES):
        for first in range(0, curve + 1 if used & 1 << curve else 0, LEAN):
            into = space.products[CURVES * axis + curve]
            _project(curves[curve], curves[first:], length, into[first:])
    for row in range(length_of(space, 1) if axis == 0 else 0):
        for first in range(0, CURVES if used >= 1 << LEAN else 1, LEAN):
            _project(space.values[row], curves[first:], length, space.sums[row][first:])


@inner_kernel
def _product(space: Space, terms: Ints, axis: int, a: int, b: int) -> Lanes:
    first, second = terms[a, axis], terms[b, axis]
    return space.products[CURVES * axis + max(first, second), min(first, second)]


@stage_kernel
def solve(space: Space, terms: Ints, count: int, fitted: int) -> None:
    """Score the first `count` terms, and find the amounts of the first `fitted`.

    A term's score, squared, is what it takes off the sum of squares beyond the terms before it:
    those that are fitted, and those of its own feature.
    """
    factor, amounts, start = space.factor, space.amounts[0], 0
    for axis in (ALONG_X, ALONG_Y):
        _take_sums(space, terms[:count], axis)
    scores = factor[len(terms)]
    for a in range(count):
        x, y, mine = terms[a, ALONG_X], terms[a, ALONG_Y], factor[a]
        start = start if terms[a, FEATURE] == terms[start, FEATURE] else a
        left = 0.0
        for row in range(length_of(space, 1)):
            left += space.sums[row, x] * space.curves[CURVES + y, row]
        for b in range(a + 1):
            if fitted <= b < start:
                continue
            entry = _product(space, terms, ALONG_X, a, b) * _product(space, terms, ALONG_Y, a, b)
            for c in range(min(b, fitted)):
                entry -= mine[c] * factor[b, c]
            for c in range(max(start, fitted), b):
                entry -= mine[c] * factor[b, c]
            if b < a:
                mine[b] = entry * factor[b, b]
                left -= mine[b] * scores[b]
            else:
                mine[a] = 1 / sqrt(entry)
        scores[a] = left * mine[a]
    for a in range(fitted - 1, -1, -1):
        known = 0.0
        for b in range(a + 1, fitted):
            known += factor[b, a] * amounts[b]
        amounts[a] = (scores[a] - known) * factor[a, a]


@stage_kernel
def variance_of(space: Space, fitted: int, term: int, less: int) -> Lanes:
    """The variance in unit noise of a term's amount, `less` a later term's unless that is −1."""
    solved, total = space.amounts[1], 0.0
    for a in range(term, fitted):
        known = 0.0
        for b in range(term, a):
            known += space.factor[a, b] * solved[b]
        solved[a] = (1.0 * (a == term) - 1.0 * (a == less) - known) * space.factor[a, a]
        total += solved[a] * solved[a]
    return total


@stage_kernel
def advance(space: Space, dims: int, moving: Mask) -> Lanes:
    """Move the bell as the amounts ask. Returns the longest step, in widths."""
    amounts, line, longest = space.amounts[0], space.line, 0.0
    for axis in range(dims):
        for kind in (CENTRE, WIDTH):
            step = larger(amounts[1 + 2 * axis + kind] / amounts[0], -_LONGEST_STEP)
            step = where(moving, smaller(step, _LONGEST_STEP), 0.0)
            longest = larger(abs(step), longest)
            line[axis, kind] += line[axis, WIDTH] * step
    return longest


@stage_kernel
def settle(
    space: Space, terms: Ints, fitted: int, dims: int, tolerance: float, plain: Mask
) -> Mask:
    """Fit until a step is under `tolerance`. Returns the lanes of `plain` that got there.

    A lane that has arrived stands still, so that its answer does not depend on the other frames.
    """
    moving = plain
    for _ in range(_MOST_ROUNDS):
        if not some(moving):
            break
        solve(space, terms, fitted, fitted)
        moving = moving & (advance(space, dims, moving) > tolerance)
    return plain & ~moving
