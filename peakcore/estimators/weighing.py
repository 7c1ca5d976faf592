"""Multiplying by the inverse covariance of a window's noise, without ever forming it.

The covariance is S·R·S + D, where S is the read noise of each sample, R its correlation and D
the shot variance. Windows are flattened, row after row.
"""

import math

from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, kernel

SCRATCH_ROWS = 8
_EXCESS, _RESIDUAL, _DIRECTION, _PRODUCT, _SCALE, _LINK, _NORM, _PIVOT = range(SCRATCH_ROWS)
_TOLERANCE = 1e-12  # of the squared residual
_MAX_ITERATIONS = 500


@kernel
def weigh(
    vectors: Floats, read: Floats, shot: Floats, correlation: float, columns: int, rows: int,
    scratch: Floats, out: Floats,
) -> None:  # fmt: skip
    """Fill each row of `out` with the inverse covariance times that row of `vectors`."""
    size = columns * rows
    if correlation == 0:
        for i in range(size):
            scratch[_SCALE, i] = 1 / (read[i] * read[i] + shot[i])
        for term in range(len(vectors)):
            for i in range(size):
                out[term, i] = vectors[term, i] * scratch[_SCALE, i]
        return
    for i in range(size):
        scratch[_EXCESS, i] = shot[i] / (read[i] * read[i])
    for i in range(size if rows > 1 else 0):
        share = 1 / (1 + scratch[_EXCESS, i])
        scratch[_SCALE, i], scratch[_LINK, i] = math.sqrt(share), correlation * share
        scratch[_NORM, i] = 1 / math.sqrt(1 - scratch[_LINK, i] ** 2)
    for term in range(len(vectors)):
        for i in range(size):
            scratch[_RESIDUAL, i] = vectors[term, i] / read[i]
        if rows == 1:
            _solve_trace(correlation, size, scratch, out[term])
        else:
            _solve_image(correlation, columns, rows, scratch, out[term])
        for i in range(size):
            out[term, i] /= read[i]


@inner_kernel
def _solve_trace(correlation: float, size: int, scratch: Floats, out: Floats) -> None:
    """(R + E)⁻¹ = Q·(1 + E·Q)⁻¹, where Q = R⁻¹ has three diagonals."""
    excess, solved, upper = scratch[_EXCESS], scratch[_RESIDUAL], scratch[_PIVOT]
    end = 1 / (1 - correlation * correlation)
    middle, side = 2 * end - 1, -correlation * end
    last_upper = last = 0.0
    for i in range(size):
        link = excess[i] * side
        pivot = 1 / (1 + excess[i] * (middle if 0 < i < size - 1 else end) - link * last_upper)
        last_upper = upper[i] = link * pivot
        last = solved[i] = (solved[i] - link * last) * pivot
    for i in range(size - 2, -1, -1):
        solved[i] -= upper[i] * solved[i + 1]
    for i in range(size):
        beside = (solved[i - 1] if i else 0.0) + (solved[i + 1] if i < size - 1 else 0.0)
        out[i] = (middle if 0 < i < size - 1 else end) * solved[i] + side * beside


@inner_kernel
def _solve_image(correlation: float, columns: int, rows: int, scratch: Floats, out: Floats) -> None:
    """Conjugate gradients on R + E. Without shot noise, the first step is exact."""
    residual, direction, product = scratch[_RESIDUAL], scratch[_DIRECTION], scratch[_PRODUCT]
    size = columns * rows
    for i in range(size):
        out[i] = direction[i] = 0.0
    first = last = 0.0
    for iteration in range(_MAX_ITERATIONS):
        _precondition(scratch, columns, rows)
        remaining = 0.0
        for i in range(size):
            remaining += residual[i] * product[i]
        first = first if iteration else remaining
        if not remaining > _TOLERANCE * first:
            return
        turn = remaining / last if iteration else 0.0
        for i in range(size):
            direction[i] = product[i] = product[i] + turn * direction[i]
        correlate_in_place(product, correlation, columns, rows)
        stiffness = 0.0
        for i in range(size):
            product[i] += scratch[_EXCESS, i] * direction[i]
            stiffness += product[i] * direction[i]
        for i in range(size):
            out[i] += remaining / stiffness * direction[i]
            residual[i] -= remaining / stiffness * product[i]
        last = remaining


@inner_kernel
def correlate_in_place(values: Floats, correlation: float, columns: int, rows: int) -> None:
    """Multiply by R in place: a recursion forward and one back, along each axis."""
    for row in range(rows):
        line = values[row * columns :]
        for i in range(1, columns):
            line[i] += correlation * line[i - 1]
        for i in range(columns - 2, -1, -1):
            line[i] += correlation * (line[i + 1] - correlation * line[i])
    for i in range(columns, rows * columns):
        values[i] += correlation * values[i - columns]
    for i in range((rows - 1) * columns - 1, -1, -1):
        values[i] += correlation * (values[i + columns] - correlation * values[i])


@inner_kernel
def _precondition(scratch: Floats, columns: int, rows: int) -> None:
    """Whiten the residual as if the local correlation held everywhere, then apply the transpose."""
    values, link, norm, size = scratch[_PRODUCT], scratch[_LINK], scratch[_NORM], rows * columns
    for i in range(size):
        values[i] = scratch[_RESIDUAL, i] * scratch[_SCALE, i]
    for row in range(rows):
        for i in range((row + 1) * columns - 1, row * columns, -1):
            values[i] = norm[i] * (values[i] - link[i] * values[i - 1])
    for i in range(size - 1, columns - 1, -1):
        values[i] = norm[i] * (values[i] - link[i] * values[i - columns])
    for i in range(columns, size):
        values[i] *= norm[i]
        values[i - columns] -= link[i] * values[i]
    for row in range(rows):
        for i in range(row * columns + 1, (row + 1) * columns):
            values[i] *= norm[i]
            values[i - 1] -= link[i] * values[i]
    for i in range(size):
        values[i] *= scratch[_SCALE, i]
