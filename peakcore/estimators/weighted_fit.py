"""The general fit: any shape, any free parameters, weighted by the model's own covariance.

It solves Jᵀ·C⁻¹·(samples − model) = 0 by Fisher scoring. The weights change with the model, so
there is no cost to compare: the length of a step follows from how the last one turned out.
"""

import math

import numpy as np

from peakcore.estimators import least_squares
from peakcore.estimators.geometry import is_inside
from peakcore.estimators.least_squares import HEIGHT, SHARP_X, SHARP_Y, X, Y
from peakcore.estimators.stencil import Stencil, render
from peakcore.estimators.weighing import SCRATCH_ROWS, weigh
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel

_PARAMETERS = 5
_SCORE = _PARAMETERS  # the last column of the equations
_MAX_ITERATIONS = 100
_TOLERANCE = 3e-6  # of a step, in widths or as a share
_NUDGE = 1e-5
# A first guess this many widths from a high middle sample was drawn off by a neighbour or by noise.
_FAR_GUESS = 0.7
# Under this many electrons of read noise, one stray count would outweigh the whole peak.
LEAST_READ = 0.1


@kernel
def fit(
    stamps: Floats, x: Floats, sizes: Ints, centres: Ints, model: Stencil, sharpness: Floats,
    free: Ints, reads: Floats, gains: Floats, sky: float, correlation: float, influences: Floats,
) -> Floats:  # fmt: skip
    """Each window's five parameters, of which those listed in `free` are fitted.

    `free` starts with the height and the position along each axis. `sharpness`, `reads` and
    `gains` may have a length of 1 along any axis. `influences` is filled unless it is empty.
    """
    count, height, width = stamps.shape
    terms, dims = len(free), 2 if height > 1 else 1
    found = np.full((count, _PARAMETERS), np.nan)
    work = least_squares.workspace(width, height)
    rendered, basis = np.ones((_PARAMETERS, height * width)), np.zeros((terms, height * width))
    weighted, scratch = np.zeros_like(basis), np.zeros((SCRATCH_ROWS, height * width))
    flat = np.zeros((4, height * width))
    samples, read, shot, residual = flat[0], flat[1], flat[2], flat[3]
    equations, hessian = np.zeros((_PARAMETERS, _SCORE + 1)), np.zeros((_PARAMETERS, _PARAMETERS))
    small = np.zeros((5, _PARAMETERS))
    at, centre, step, score, units = small[0], small[1], small[2], small[3], small[4]
    for n in range(count):
        columns, rows = sizes[n, 0], sizes[n, 1]
        size, gain = columns * rows, gains[min(n, len(gains) - 1)]
        if columns < 3 or rows < 2 * dims - 1 or size < terms:
            continue
        least_squares.load(work, stamps[n], 0, 0, x[n], columns, rows)
        if not least_squares.start(work, columns, rows) < np.inf:
            continue
        _flatten(stamps[n], reads[min(n, len(reads) - 1)], gain, columns, rows, samples, read)
        _begin(work.trial, sharpness[min(n, len(sharpness) - 1)], free, at)
        column, row = min(max(centres[n, 0], 0), columns - 1), min(max(centres[n, 1], 0), rows - 1)
        away = abs(x[n, column] - at[X]) * at[SHARP_X]
        if away > _FAR_GUESS and stamps[n, row, column] > at[HEIGHT] / 2:
            at[X], at[Y] = x[n, column], row
        # After the solution, the same loop nudges each parameter to find the full Hessian.
        stride, promised, nudged, solved = 1.0, 0.0, -1, False
        for _ in range(_MAX_ITERATIONS + terms + 1):
            render(model, work.x, work.y, columns, rows, at, work.along_x, work.along_y, rendered)
            for i in range(size):
                light = at[HEIGHT] * rendered[0, i]
                residual[i] = (samples[i] - light) / at[HEIGHT]
                shot[i] = gain * max(light, 0.0) + sky
            for a in range(terms):
                source = rendered[free[a]]
                for i in range(size):
                    basis[a, i] = source[i]
            weigh(basis, read, shot, correlation, columns, rows, scratch, weighted)
            _project(weighted, basis, residual, size, equations)
            if not solved:
                if promised:
                    stride = _next_stride(equations, step, terms, stride, promised)
                for a in range(terms):
                    score[a] = equations[a, _SCORE]
                if not least_squares.eliminate(equations, terms, step):
                    break
                length, stride = _move(at, free, step, stride)
                promised = 0.0
                for a in range(terms):
                    promised += score[a] * step[a]
                if least_squares.has_run_off(at, work.x, columns, rows):
                    break
                solved = length < _TOLERANCE
                if not solved:
                    continue
                if not is_inside(at[X], at[Y], work.x, columns, rows):
                    break
                for a in range(_PARAMETERS):
                    found[n, a] = centre[a] = at[a]
                if len(influences) == 0:
                    break
                continue
            for a in range(terms):
                if nudged < 0:
                    score[a] = equations[a, _SCORE]
                else:
                    hessian[nudged, a] = (score[a] - equations[a, _SCORE]) / units[nudged]
            nudged += 1
            if nudged == terms:
                if not _spread(
                    hessian, weighted, at, columns, rows, equations, step, influences[n]
                ):
                    found[n, :] = np.nan
                break
            for a in range(_PARAMETERS):
                at[a], step[a] = centre[a], 0.0
            is_position = free[nudged] == X or free[nudged] == Y
            step[nudged] = units[nudged] = _NUDGE / (at[free[nudged] + 1] if is_position else 1.0)
            _move(at, free, step, 1.0)
        else:
            found[n, :] = np.nan
    return found


@inner_kernel
def _flatten(
    stamp: Floats,
    reads: Floats,
    gain: float,
    columns: int,
    rows: int,
    samples: Floats,
    read: Floats,
) -> None:
    least = max(LEAST_READ * gain, 1e-100)
    for row in range(rows):
        line = reads[min(row, len(reads) - 1)]
        for i in range(columns):
            samples[row * columns + i] = stamp[row, i]
            read[row * columns + i] = max(line[min(i, len(line) - 1)], least)


@inner_kernel
def _begin(guess: Floats, sharpness: Floats, free: Ints, at: Floats) -> None:
    """Start from the guess, but keep the known width unless it is free."""
    at[HEIGHT], at[X], at[Y] = guess[HEIGHT], guess[X], guess[Y]
    at[SHARP_X], at[SHARP_Y] = sharpness[0], sharpness[len(sharpness) - 1]
    for index in free:
        at[index] = guess[index]


@inner_kernel
def _project(weighted: Floats, basis: Floats, residual: Floats, size: int, out: Floats) -> None:
    """The normal equations, with the score as their last column."""
    for a in range(len(basis)):
        for b in range(a, len(basis) + 1):
            other, total = basis[b] if b < len(basis) else residual, 0.0
            for i in range(size):
                total += weighted[a, i] * other[i]
            if b < len(basis):
                out[a, b] = out[b, a] = total
            else:
                out[a, _SCORE] = total


@inner_kernel
def _next_stride(
    equations: Floats, step: Floats, terms: int, taken: float, promised: float
) -> float:
    """The share of the last step that would have brought the score along it to zero."""
    left = 0.0
    for a in range(terms):
        left += equations[a, _SCORE] * step[a]
    ideal = taken * promised / (promised - left) if left < promised else 1.0
    return 1.0 if 0.8 < ideal < 1.25 else min(max(ideal, 0.02), 4.0)


@inner_kernel
def _move(at: Floats, free: Ints, step: Floats, stride: float) -> tuple[float, float]:
    """Take a share of a step, at most half a width or half a parameter. Returns (length, share)."""
    length = 0.0
    for a in range(len(free)):
        is_position = free[a] == X or free[a] == Y
        length = max(length, abs(step[a]) * (at[free[a] + 1] if is_position else 1.0))
    stride = min(stride, 0.5 / length)
    for a in range(len(free)):
        change = stride * step[a]
        if free[a] == X or free[a] == Y:
            at[free[a]] += change
        elif free[a] == HEIGHT:
            at[HEIGHT] *= 1 + change
        else:  # stepping in sharpness squared is nearly exact where the window sees a parabola
            at[free[a]] *= math.sqrt(max(1 + 2 * change, 0.2))
    return length, stride


@inner_kernel
def _spread(
    hessian: Floats, weighted: Floats, at: Floats, columns: int, rows: int,
    equations: Floats, mix: Floats, out: Floats,
) -> bool:  # fmt: skip
    """Fill `out` with each sample's influence on the position, from the transposed Hessian."""
    terms = len(weighted)
    for axis in range(len(out)):
        for a in range(terms):
            for b in range(terms):
                equations[a, b] = hessian[a, b]
            equations[a, _SCORE] = 1 / at[HEIGHT] if a == 1 + axis else 0.0
        if not least_squares.eliminate(equations, terms, mix):
            return False
        for a in range(terms):
            for row in range(rows):
                line = weighted[a, row * columns :]
                for i in range(columns):
                    out[axis, row, i] += mix[a] * line[i]
    return True
