"""Levenberg–Marquardt for height · f(x) · f(y), where a trace has f(y) = 1.

The model is separable, so an iteration evaluates the shape once a column and once a row, and
touches each pixel with three multiplications.
"""

import math
from typing import NamedTuple

import numpy as np

from peakcore.estimators.geometry import cell_width, is_inside
from peakcore.estimators.stencil import Stencil, profile
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, kernel

# The parameters. Sharpness is one over the width; it and the height take relative steps.
HEIGHT, X, SHARP_X, Y, SHARP_Y = range(5)
# Which row of `profile` each parameter's derivative uses, along x and along y.
ROW_X, ROW_Y = (0, 1, 2, 0, 0), (0, 0, 0, 1, 2)
_MAX_ITERATIONS = 100
_TOLERANCE = 1e-7
# Rows are padded to whole vectors with samples so far away that the shape is zero there.
_LANES, _FAR = 8, 1e30


class Workspace(NamedTuple):
    """Scratch arrays, allocated once for a batch."""

    samples: Floats
    x: Floats
    y: Floats
    along_x: Floats
    along_y: Floats
    gram_x: Floats
    gram_y: Floats
    normal: Floats  # the normal equations at `best`, with the gradient as the last column
    trial_normal: Floats
    reduced: Floats
    best: Floats
    trial: Floats
    step: Floats


@inner_kernel
def padded(count: int) -> int:
    return (count + _LANES - 1) // _LANES * _LANES


@kernel
def workspace(columns: int, rows: int) -> Workspace:
    width = padded(columns)
    along_y, gram_y = np.zeros((6, rows)), np.zeros((3, 3))
    along_y[0, 0] = gram_y[0, 0] = 1.0
    return Workspace(
        np.zeros((rows, width)), np.zeros(width), np.arange(rows, dtype=np.float64),
        np.zeros((6, width)), along_y, np.zeros((3, 3)), gram_y,
        np.zeros((5, 6)), np.zeros((5, 6)), np.zeros((5, 6)),
        np.zeros(5), np.zeros(5), np.zeros(5),
    )  # fmt: skip


@inner_kernel
def load(
    work: Workspace, frame: Floats, left: int, top: int, x: Floats, columns: int, rows: int
) -> None:
    """Copy a window into the workspace."""
    for row in range(rows):
        source = frame[top + row, left : left + columns]
        for i in range(padded(columns)):
            work.samples[row, i] = source[i] if i < columns else 0.0
    for i in range(padded(columns)):
        work.x[i] = x[i] if i < columns else _FAR


@inner_kernel
def guess_trace(level: float, area: float, edge: float, span: float) -> tuple[float, float]:
    """A height and a width, from the top's level, the length above half of it, and the ends."""
    if edge > 0.45 * level:  # only the cap is in view, so go by its sag
        sag = max(1.5 * (level - edge), 2e-3 * level)
        height = level + 0.27 * sag
        return height, 0.5 * span * math.sqrt(0.5 * height / sag - 0.2)
    return 1.12 * level, max(area, 1.0) / 2.5


@inner_kernel
def start(work: Workspace, columns: int, rows: int) -> float:
    """Guess the parameters from moments of the cubed samples, which noise hardly moves.

    Returns the sum of squared samples, or NaN if no sample is positive.
    """
    squares = cubes = fourths = moment_x = moment_y = 0.0
    for row in range(rows):
        for i in range(padded(columns)):
            sample = work.samples[row, i]
            cube = (sample > 0) * sample * sample * sample
            squares += sample * sample
            cubes += cube
            fourths += cube * sample
            moment_x += cube * work.x[i]
            moment_y += cube * row
    if not cubes > 0:
        return np.nan
    at_x, at_y = moment_x / cubes, moment_y / cubes
    # The width comes from the area above half the height, where noise adds little.
    level = fourths / cubes
    area = spread_x = spread_y = 0.0
    if rows == 1:
        for i in range(columns - 2):
            area += 0.5 * (work.x[i + 2] - work.x[i]) * (work.samples[0, i + 1] > level / 2)
        area += cell_width(work.x, 0, 2) * 0.5
        edge = 0.5 * (work.samples[0, 0] + work.samples[0, columns - 1])
        height, width_x = guess_trace(level, area, edge, work.x[columns - 1] - work.x[0])
        width_y = 1.0
    else:
        for row in range(rows):
            for i in range(columns):
                above = work.samples[row, i] > level / 2
                area += above
                weight = above * work.samples[row, i] ** 4
                spread_x += weight * (work.x[i] - at_x) ** 2
                spread_y += weight * (row - at_y) ** 2
        aspect = math.sqrt((spread_x + fourths / 12) / (spread_y + fourths / 12))
        width_x, width_y = math.sqrt(area * aspect / 6), math.sqrt(area / aspect / 6)
        height = 1.25 * level
    guess = work.trial
    guess[HEIGHT], guess[X], guess[Y] = height, at_x, at_y
    guess[SHARP_X], guess[SHARP_Y] = 1 / max(width_x, 0.5), 1 / max(width_y, 0.5)
    return squares


@inner_kernel
def _gram(along: Floats, count: int, out: Floats) -> None:
    ff = fc = fs = cc = cs = ss = 0.0
    for i in range(count):
        value, by_centre, by_sharpness = along[0, i], along[1, i], along[2, i]
        ff += value * value
        fc += value * by_centre
        fs += value * by_sharpness
        cc += by_centre * by_centre
        cs += by_centre * by_sharpness
        ss += by_sharpness * by_sharpness
    out[0, 0], out[0, 1], out[0, 2] = ff, fc, fs
    out[1, 0], out[1, 1], out[1, 2] = fc, cc, cs
    out[2, 0], out[2, 1], out[2, 2] = fs, cs, ss


@inner_kernel
def evaluate(work: Workspace, model: Stencil, columns: int, rows: int) -> float:
    """Set up the normal equations at `trial`. Returns the cost, less the samples' squares."""
    at, along_x, along_y, normal = work.trial, work.along_x, work.along_y, work.trial_normal
    width = padded(columns)
    profile(model, work.x, width, at[X], at[SHARP_X], along_x)
    _gram(along_x, width, work.gram_x)
    if rows > 1:
        profile(model, work.y, rows, at[Y], at[SHARP_Y], along_y)
        _gram(along_y, rows, work.gram_y)
    overlap = by_x = by_sharp_x = by_y = by_sharp_y = 0.0
    for row in range(rows):
        value = by_centre = by_sharpness = 0.0
        for i in range(width):
            sample = work.samples[row, i]
            value += sample * along_x[0, i]
            by_centre += sample * along_x[1, i]
            by_sharpness += sample * along_x[2, i]
        overlap += value * along_y[0, row]
        by_x += by_centre * along_y[0, row]
        by_sharp_x += by_sharpness * along_y[0, row]
        by_y += value * along_y[1, row]
        by_sharp_y += value * along_y[2, row]
    projections = (overlap, by_x, by_sharp_x, by_y, by_sharp_y)
    count = 5 if rows > 1 else 3
    for a in range(count):
        for b in range(count):
            normal[a, b] = work.gram_x[ROW_X[a], ROW_X[b]] * work.gram_y[ROW_Y[a], ROW_Y[b]]
        normal[a, 5] = projections[a] / at[HEIGHT] - normal[a, 0]
    return float(at[HEIGHT] * (at[HEIGHT] * normal[0, 0] - 2 * overlap))


@inner_kernel
def eliminate(equations: Floats, count: int, out: Floats) -> bool:
    """Solve in place for the last column. False unless all pivots are positive, as at a minimum."""
    for a in range(count):
        out[a] = equations[a, a]
    for a in range(count):
        if not equations[a, a] > 1e-13 * abs(out[a]):
            return False
        equations[a, a] = 1 / equations[a, a]
        for b in range(a + 1, count):
            factor = equations[b, a] * equations[a, a]
            for c in range(a + 1, count):
                equations[b, c] -= factor * equations[a, c]
            equations[b, 5] -= factor * equations[a, 5]
    for a in range(count - 1, -1, -1):
        total = equations[a, 5]
        for b in range(a + 1, count):
            total -= equations[a, b] * out[b]
        out[a] = total * equations[a, a]
    return True


@inner_kernel
def solve(work: Workspace, normal: Floats, count: int, damping: float) -> bool:
    """Solve damped normal equations, of which only the upper half is read, into `step`."""
    reduced = work.reduced
    for a in range(count):
        for b in range(a, count):
            reduced[a, b] = reduced[b, a] = normal[a, b]
        reduced[a, a] *= 1 + damping
        reduced[a, 5] = normal[a, 5]
    return eliminate(reduced, count, work.step)


@inner_kernel
def shortening(growing: float, shift: float, sharpening: float) -> float:
    """How many times too long a step is to be trusted, and 1 if it is not."""
    return max(1.0, -growing / 0.7, shift, sharpening / 1.5, -sharpening / 0.45)


@inner_kernel
def is_no_worse(cost: float, best_cost: float, squares: float) -> bool:
    return cost <= best_cost + 1e-13 * squares  # the allowance is for rounding in the cost


@inner_kernel
def has_converged(size: float, last_size: float, damping: float) -> bool:
    """What remains after a step is about its size times the rate of convergence."""
    remaining = size * size / last_size if (size < 0.1 * last_size) & (damping == 0) else size
    return (remaining * (1 + 100 * damping) < _TOLERANCE) & (size < 3e-4)


@inner_kernel
def is_lost(from_middle: float, sharpness: float, span: float) -> bool:
    """Whether a fit is on its way to a flat line, a spike or a peak far outside."""
    return (sharpness * span < 2e-3) | (sharpness > 1e3) | (abs(from_middle) > 4 * span)


@inner_kernel
def _advance(work: Workspace, count: int) -> float:
    """Set `trial` one bounded step from `best`. Returns the step's size, in widths or shares."""
    best, step, trial = work.best, work.step, work.trial
    size, excess = abs(step[HEIGHT]), 1.0
    for centre in range(X, count, 2):
        shift, sharpening = abs(step[centre]) * best[centre + 1], step[centre + 1]
        size = max(size, shift, abs(sharpening))
        excess = max(excess, shortening(step[HEIGHT], shift, sharpening))
    share = 1 / excess
    trial[HEIGHT] = best[HEIGHT] * (1 + share * step[HEIGHT])
    for centre in range(X, count, 2):
        trial[centre] = best[centre] + share * step[centre]
        # Stepping in sharpness squared is nearly exact where the window sees only a parabola.
        trial[centre + 1] = best[centre + 1] * math.sqrt(1 + 2 * share * step[centre + 1])
    return float(size)


@inner_kernel
def has_run_off(at: Floats, x: Floats, columns: int, rows: int) -> bool:
    span, height = x[columns - 1] - x[0], rows - 1.0
    along_y = rows > 1 and is_lost(at[Y] - height / 2, at[SHARP_Y], height)
    return along_y or is_lost(at[X] - x[0] - span / 2, at[SHARP_X], span)


@inner_kernel
def _minimise(work: Workspace, model: Stencil, columns: int, rows: int, count: int) -> bool:
    squares = start(work, columns, rows)
    if not squares < np.inf:
        return False
    best_cost, damping, last_size = np.inf, 0.0, 0.0
    for _ in range(_MAX_ITERATIONS):
        cost = evaluate(work, model, columns, rows)
        if is_no_worse(cost, best_cost, squares):
            best_cost = cost
            damping = damping / 4 if damping > 1e-5 else 0.0
            for a in range(5):
                work.best[a] = work.trial[a]
            for a in range(count):
                for b in range(6):
                    work.normal[a, b] = work.trial_normal[a, b]
            if has_run_off(work.best, work.x, columns, rows):
                return False
        else:
            damping = max(8 * damping, 1e-2)
        if not solve(work, work.normal, count, damping):
            return False
        size = _advance(work, count)
        if has_converged(size, last_size, damping):
            for a in range(count):
                work.best[a] = work.trial[a]
            return is_inside(work.best[X], work.best[Y], work.x, columns, rows)
        last_size = size
    return False


@inner_kernel
def minimise(work: Workspace, model: Stencil, columns: int, rows: int) -> bool:
    """Fit the loaded window, leaving the parameters in `best`. False if the fit fails."""
    if rows == 1:  # constants here let the compiler unroll the small loops
        return _minimise(work, model, columns, 1, 3)
    return _minimise(work, model, columns, rows, 5)
