"""The compiled fit of a learnt line, its neighbours and a level, weighted by the noise.

`at` holds the level, and then the height, x and (in an image) y of each part.
"""

import math

import numpy as np

from peakcore.advisor.tuning import slots as k
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel

MAX_ITERATIONS = 60
# After this many steps a fit is swinging about its answer, and half steps settle it.
FULL_STEPS = 8
# In half widths. What is left after the last step is that share of the error.
LONGEST_STEP, LAST_STEP = 0.7, 1e-3
# How far a neighbour is expected to stray, as a share of its height or in half widths. That
# leaves it free where the window shows it, and holds it where it does not.
NEIGHBOUR_PLAY = 0.5


@inner_kernel
def _spline(distance: float, spacing: float, knots: int, out: Floats) -> int:
    """Fill `out` with four knots' weights in a value and in its slope. Returns the first knot."""
    free = distance / spacing + knots // 2
    place = min(free, knots - 2.0) if free > 1 else 1.0
    first = min(int(place), knots - 3)
    t = place - first
    s, rate = 1 - t, (place == free) / spacing
    out[0], out[1] = s * s * s / 6, 2 / 3 + t * t * (t / 2 - 1)
    out[2], out[3] = 2 / 3 + s * s * (s / 2 - 1), t * t * t / 6
    out[4], out[5] = -rate * s * s / 2, rate * t * (1.5 * t - 2)
    out[6], out[7] = rate * s * (2 - 1.5 * s), rate * t * t / 2
    return first - 1


@inner_kernel
def _on_trace(tables: Floats, part: int, distance: float, spacing: float) -> tuple[float, float]:
    """The value and the slope of one part of a trace."""
    knots, rate = tables.shape[2], 1 / spacing
    free = distance * rate + knots // 2
    place = min(free, knots - 2.0) if free > 1 else 1.0
    knot = min(int(place), knots - 3)
    t, row = place - knot, tables[part, 0]
    a, b = row[np.uint64(knot - 1)], row[np.uint64(knot)]
    c, d = row[np.uint64(knot + 1)], row[np.uint64(knot + 2)]
    first, second, third = (c - a) / 2, (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
    value = (a + 4 * b + c) / 6 + t * (first + t * (second + t * third))
    return value, (first + t * (2 * second + 3 * t * third)) * rate * (place == free)


@inner_kernel
def light_at(
    tables: Floats, told: Floats, at: Floats, x: float, y: int, across: Floats, down: Floats,
    basis: Floats,
) -> float:  # fmt: skip
    """The light on one sample. Fills `basis` with the model's derivatives by `at`."""
    parts, rows, columns = tables.shape
    each, light = 3 if rows > 1 else 2, 0.0
    basis[0] = 1.0
    for part in range(parts):
        own = 1 + each * part
        if rows == 1:
            value, by_x = _on_trace(tables, part, x - at[own + 1], told[k.SPACING])
        else:
            left = _spline(x - at[own + 1], told[k.SPACING], columns, across)
            top = _spline(y - at[own + 2], told[k.SPACING + 1], rows, down)
            value = by_x = by_y = 0.0
            for j in range(4):
                level = slope = 0.0
                for i in range(4):
                    knot = tables[part, np.uint64(top + j), np.uint64(left + i)]
                    level += across[i] * knot
                    slope += across[4 + i] * knot
                value += down[j] * level
                by_x += down[j] * slope
                by_y += down[4 + j] * level
            basis[own + 2] = -at[own] * by_y
        light += at[own] * value
        basis[own], basis[own + 1] = value, -at[own] * by_x
    return light


@inner_kernel
def sample_at(frame: Floats, places: Floats, told: Floats, column: int, row: int) -> float:
    """Upright, and without the baseline's slope."""
    tilt = told[k.SLOPE] * (places[column] - told[k.POSITION])
    tilt += told[k.SLOPE + 1] * (row - told[k.POSITION + 1])
    return float(told[k.SIGN] * frame[row, column] - tilt)


@inner_kernel
def span(centre: int, half: float, count: int) -> tuple[int, int]:
    return max(centre - int(half), 0), min(centre + int(half) + 1, count)


@inner_kernel
def _invert(normal: Floats, terms: int) -> bool:
    """Invert in place, which also solves for the last column. False if it is singular."""
    for a in range(terms):
        if not normal[a, a] > 0:
            return False
        pivot, normal[a, a] = 1 / normal[a, a], 1.0
        for c in range(terms + 1):
            normal[a, c] *= pivot
        for b in range(terms):
            if b != a:
                factor, normal[b, a] = normal[b, a], 0.0
                for c in range(terms + 1):
                    normal[b, c] -= factor * normal[a, c]
    return True


@inner_kernel
def _sum_samples(
    frame: Floats, places: Floats, tables: Floats, told: Floats, ends: tuple[int, int, int, int],
    at: Floats, normal: Floats, work: Floats,
) -> None:  # fmt: skip
    """Add each sample to the upper half of the normal equations, once its noise is made white."""
    (left, right, top, bottom), terms = ends, len(normal)
    across, down, basis, before = work[0], work[1], work[2], work[3]
    for j in range(top, bottom):
        follows = False
        for i in range(left, right):
            sample, above = sample_at(frame, places, told, i, j), work[4 + i - left]
            if not abs(sample) < np.inf:
                follows, above[:] = False, 0.0
                continue
            light = light_at(tables, told, at, places[i], j, across, down, basis)
            variance = max(told[k.VARIANCE] + told[k.GAIN] * max(light, 0.0), told[k.FLOOR])
            basis[terms], weight = sample - at[0] - light, 1 / variance
            if told[k.LINK] or told[k.LINK + 1]:
                share = 1.0 if told[k.SMOOTHED] else min(told[k.VARIANCE] * weight, 1.0)
                link_x, link_y = (
                    told[k.LINK] * share * follows,
                    told[k.LINK + 1] * share * (j > top),
                )
                scale, fresh = math.sqrt(weight), 1 / math.sqrt(1 - link_x * link_x)
                for a in range(terms + 1):
                    white = (basis[a] * scale - link_x * before[a]) * fresh
                    before[a] = basis[a] * scale
                    basis[a], above[a] = white - link_y * above[a], white
                follows, weight = True, 1 / (1 - link_y * link_y)
            for a in range(terms):
                for b in range(a, terms + 1):
                    normal[a, b] += weight * basis[a] * basis[b]


@inner_kernel
def _sum_lone_line(
    frame: Floats, places: Floats, tables: Floats, told: Floats, left: int, right: int, at: Floats,
    normal: Floats,
) -> None:  # fmt: skip
    """The same for a trace with no neighbour and no correlation, whose sums fit in registers."""
    one = one_v = one_s = one_r = v_v = v_s = v_r = s_s = s_r = 0.0
    for i in range(left, right):
        sample = sample_at(frame, places, told, i, 0)
        if abs(sample) < np.inf:
            value, slope = _on_trace(tables, 0, places[i] - at[2], told[k.SPACING])
            light, slope = at[1] * value, -at[1] * slope
            weight = 1 / max(told[k.VARIANCE] + told[k.GAIN] * max(light, 0.0), told[k.FLOOR])
            residual, by_v, by_s = sample - at[0] - light, weight * value, weight * slope
            one, one_v, one_s = one + weight, one_v + by_v, one_s + by_s
            v_v, v_s, s_s = v_v + by_v * value, v_s + by_v * slope, s_s + by_s * slope
            one_r += weight * residual
            v_r, s_r = v_r + by_v * residual, s_r + by_s * residual
    normal[0, 0], normal[0, 1], normal[0, 2], normal[0, 3] = one, one_v, one_s, one_r
    normal[1, 1], normal[1, 2], normal[1, 3], normal[2, 2], normal[2, 3] = v_v, v_s, v_r, s_s, s_r


@inner_kernel
def fit(
    frame: Floats, places: Floats, tables: Floats, parts: Floats, told: Floats, column: int,
    row: int, size: int, at: Floats, normal: Floats, work: Floats,
) -> bool:  # fmt: skip
    """Fisher scoring of `at` in the window that the setting `size` gives.

    It leaves the covariance in `normal`. Over the whole reach, it starts from scratch.
    """
    terms, each = len(normal), 3 if len(frame) > 1 else 2
    left, right = span(column, told[size], frame.shape[1])
    top, bottom = span(row, told[size + 1], len(frame))
    for iteration in range(size != k.REACH, MAX_ITERATIONS):
        normal[:] = 0.0
        if terms == 3 and not told[k.LINK]:
            _sum_lone_line(frame, places, tables, told, left, right, at, normal)
        else:
            _sum_samples(frame, places, tables, told, (left, right, top, bottom), at, normal, work)
        for a in range(1, terms):
            part, kind = divmod(a - 1, each)
            if part:
                usual = at[1 + kind] + parts[part, kind] if kind else at[1] * parts[part, 0]
                play = NEIGHBOUR_PLAY * (told[k.WIDTH + kind - 1] if kind else usual)
                normal[a, a] += 1 / (play * play)
                normal[a, terms] += (usual - at[a]) / (play * play)
            if kind and not iteration:  # first the level and the heights alone
                normal[a, a] *= 1e12
            for b in range(a):
                normal[a, b] = normal[b, a]
        if not _invert(normal, terms):
            return False
        length = 0.0
        for a in range(1, terms):
            kind = (a - 1) % each
            unit = told[k.WIDTH + kind - 1] if kind else abs(at[1])
            length = max(length, abs(normal[a, terms]) / unit)
        stride = min(1.0 if iteration < FULL_STEPS else 0.5, LONGEST_STEP / length)
        for a in range(terms):
            at[a] += normal[a, terms] * (stride if iteration else 1.0)
        if not at[1] > 0:
            return False
        if iteration and length < LAST_STEP:
            return True
    return False
