"""The fit of a known line, its neighbours and a level, weighted by the noise.

Its unknowns are the level, and then the height, x and (in an image) y of each part.
"""

# mypy: disable-error-code="no-any-return"

import math

from peakcore.advisor.tuning.portable.window import Data, Told, Window, is_known, raw, sample, x_at
from peakcore.support.compiled import inner_kernel

MAX_ITERATIONS = 60
# After this many steps a fit is swinging about its answer, and half steps settle it.
FULL_STEPS = 8
# In half widths. What is left after the last step is that share of the error.
LONGEST_STEP, SETTLED = 0.7, 1e-3
# How far a neighbour is expected to stray, as a share of its height or in half widths. That
# leaves it free where the window shows it, and holds it where it does not.
NEIGHBOUR_PLAY = 0.5


@inner_kernel
def cubic(a: float, b: float, c: float, d: float, t: float, by_t: bool) -> float:
    """The value or the slope of a B-spline with these four coefficients."""
    first = 0.5 * (c - a)
    second = 0.5 * (a + c) - b
    third = (d - a) / 6 + 0.5 * (b - c)
    if by_t:
        return first + t * (2 * second + 3 * t * third)
    return b + second / 3 + t * (first + t * (second + t * third))


@inner_kernel
def knot_at(distance: float, spacing: float, knots: int) -> float:
    """Where a distance from the middle knot lies among the knots, short of the outermost."""
    knot = distance / spacing + knots // 2
    return min(knot, knots - 2.001) if knot > 1 else 1.0


@inner_kernel
def along(data: Data, part: int, row: int, knot: float, by_t: bool) -> float:
    """The value or the slope of one row of a part's spline."""
    k = int(knot)
    before = data.shapes[part, row, k - 1]
    after = data.shapes[part, row, k + 2]
    return cubic(
        before, data.shapes[part, row, k], data.shapes[part, row, k + 1], after, knot - k, by_t
    )


@inner_kernel
def shape(told: Told, data: Data, w: Window, part: int, a: int, u: float, v: float) -> None:
    """Put a part's derivatives by its height and its position into the basis, from a on."""
    knot = knot_at(u, told.spacing_x, told.knots_x)
    knot_y = knot_at(v, told.spacing_y, told.knots_y) if told.is_image else 0.0
    row = int(knot_y)
    value = along(data, part, row, knot, False)
    rise = along(data, part, row, knot, True)
    if told.is_image:
        over = along(data, part, row - 1, knot, False)
        under = along(data, part, row + 1, knot, False)
        last = along(data, part, row + 2, knot, False)
        rise_over = along(data, part, row - 1, knot, True)
        rise_under = along(data, part, row + 1, knot, True)
        rise_last = along(data, part, row + 2, knot, True)
        rise_y = cubic(over, value, under, last, knot_y - row, True)
        value = cubic(over, value, under, last, knot_y - row, False)
        rise = cubic(rise_over, rise, rise_under, rise_last, knot_y - row, False)
        w.basis[a + 2] = -w.at[a] * rise_y / told.spacing_y
    w.basis[a] = value
    w.basis[a + 1] = -w.at[a] * rise / told.spacing_x


@inner_kernel
def model(told: Told, data: Data, w: Window, i: int, j: int) -> float:
    """The light of all parts on a sample. This fills the basis."""
    light = 0.0
    for part in range(told.parts):
        a = 1 + told.each * part
        v = j - w.row - w.at[a + 2]
        shape(told, data, w, part, a, x_at(told, data, w, i) - w.at[a + 1], v)
        light += w.at[a] * w.basis[a]
    w.basis[0] = 1.0
    w.basis[told.terms] = sample(told, data, w, i, j) - w.at[0] - light
    return light


@inner_kernel
def variance_of(told: Told, light: float) -> float:
    return max(told.variance + told.gain * max(light, 0.0), told.least_variance)


@inner_kernel
def whiten(told: Told, data: Data, w: Window, terms: int, variance: float, i: int, j: int) -> None:
    """Scale the basis by its noise, and take out what the samples before it foretell of that."""
    share = min(told.shared / variance, 1.0)
    follows = i > w.left and is_known(raw(told, data, w, i - 1, j))
    follows_y = j > w.top and is_known(raw(told, data, w, i, j - 1))
    link_x = told.link_x * share if follows else 0.0
    link_y = told.link_y * share if follows_y else 0.0
    scale = 1 / math.sqrt(variance)
    fresh_x = 1 / math.sqrt(1 - link_x * link_x)
    fresh_y = 1 / math.sqrt(1 - link_y * link_y)
    for a in range(terms + 1):
        white = (scale * w.basis[a] - (link_x * w.before[a] if follows else 0.0)) * fresh_x
        w.before[a] = scale * w.basis[a]
        w.basis[a] = white
        if told.is_image:
            if follows_y:
                w.basis[a] = (white - link_y * data.above[i - w.left, a]) * fresh_y
            data.above[i - w.left, a] = white


@inner_kernel
def clear(w: Window, terms: int) -> None:
    for a in range(terms):
        for b in range(terms + 1):
            w.normal[a, b] = 0.0


@inner_kernel
def add_basis(w: Window, terms: int, weight: float) -> None:
    """Add one sample to the upper half of the normal equations."""
    for a in range(terms):
        weighted = weight * w.basis[a]
        for b in range(a, terms + 1):
            w.normal[a, b] += weighted * w.basis[b]


@inner_kernel
def solve(w: Window, terms: int) -> bool:
    """Invert the normal equations, which turns their last column into the answer."""
    for a in range(terms):
        for b in range(a):
            w.normal[a, b] = w.normal[b, a]
    for a in range(terms):
        if not w.normal[a, a] > 0:
            return False
        pivot = 1 / w.normal[a, a]
        w.normal[a, a] = 1.0
        for c in range(terms + 1):
            w.normal[a, c] *= pivot
        for b in range(terms):
            if b != a:
                factor = w.normal[b, a]
                w.normal[b, a] = 0.0
                for c in range(terms + 1):
                    w.normal[b, c] -= factor * w.normal[a, c]
    return True


@inner_kernel
def stride(iteration: int, length: float) -> float:
    """The share to take of a step that is this many half widths long."""
    share = 1.0 if iteration < FULL_STEPS else 0.5
    return LONGEST_STEP / length if share * length > LONGEST_STEP else share


@inner_kernel
def unit_of(told: Told, kind: int, height: float) -> float:
    """What a change of a height (0), an x (1) or a y (2) is measured against."""
    return height if kind == 0 else told.width_y if told.is_image and kind == 2 else told.width_x


@inner_kernel
def hold_neighbours(told: Told, w: Window) -> None:
    """Tie each neighbour loosely to its usual height and place."""
    for part in range(1, told.parts):
        for kind in range(told.each):
            a = 1 + told.each * part + kind
            relative = told.usual_parts[part, kind]
            usual = w.at[1 + kind] + relative if kind else w.at[1] * relative
            play = NEIGHBOUR_PLAY * unit_of(told, kind, usual)
            w.normal[a, a] += 1 / (play * play)
            w.normal[a, told.terms] += (usual - w.at[a]) / (play * play)


@inner_kernel
def fit_line(told: Told, data: Data, w: Window, is_rough: bool) -> bool:
    """Whether the fit settles. From a rough start, it first finds only the level and heights."""
    for iteration in range(0 if is_rough else 1, MAX_ITERATIONS):
        clear(w, told.terms)
        for j in range(w.top, w.bottom + 1):
            for i in range(w.left, w.right + 1):
                light = model(told, data, w, i, j)
                variance = variance_of(told, light)
                if is_known(w.basis[told.terms]):
                    if told.is_linked:
                        whiten(told, data, w, told.terms, variance, i, j)
                    weight = 1.0 if told.is_linked else 1 / variance
                    if told.terms == 3:
                        # With the count written out, a compiler unrolls the commonest cases.
                        add_basis(w, 3, weight)
                    elif told.terms == 4:
                        add_basis(w, 4, weight)
                    else:
                        add_basis(w, told.terms, weight)
        if told.parts > 1:
            hold_neighbours(told, w)
        if told.is_advice:
            # Where the frame shows too little of the level, that stays near the baseline.
            w.normal[0, 0] += 1.0
            w.normal[0, told.terms] -= w.at[0]
        for a in range(1, told.terms):
            if iteration == 0 and (a - 1) % told.each > 0:
                w.normal[a, a] *= 1e9
        if not solve(w, told.terms):
            return False
        length = 0.0
        for a in range(1, told.terms):
            unit = unit_of(told, (a - 1) % told.each, w.at[1])
            length = max(length, abs(w.normal[a, told.terms] / unit))
        share = stride(iteration, length) if iteration else 1.0
        for a in range(told.terms):
            w.at[a] += share * w.normal[a, told.terms]
        if not w.at[1] > 0 or (iteration > 0 and length < SETTLED):
            return w.at[1] > 0
    return False
