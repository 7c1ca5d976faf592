"""What correlated noise adds to the cumulants of a window's Σ w and Σ x·w.

A weight w is expanded in Hermite polynomials of the correlated part of its sample's noise. By
Mehler's formula, the terms of order m are then correlated as the noise is, to the power m.
"""

import math

import numpy as np

from peakcore.estimators.weighing import correlate_in_place
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import brief_kernel
from peakcore.theory.scene import Scene
from peakcore.theory.weight_sums import WeightSums
from peakcore.theory.window_sums import window_sums


def add_correlation(
    scene: Scene, sums: WeightSums, spectrum: dict[int, Floats], halves: Ints
) -> None:
    """Add to `sums` the terms that join different samples, given the coefficients by order."""
    wander, (_, variances, thirds) = scene.wander, sums.cumulants
    where, copies = (wander.columns, wander.row, halves), len(wander.rows)
    added = {
        order: _cross_terms(table, scene.correlation**order, *where)
        for order, table in spectrum.items()
    }
    variances[:, 0, 0] += np.repeat(sum(added.values()), copies, axis=1)
    if 2 not in spectrum:
        return
    linear, square = spectrum[1], spectrum[2]
    shot = np.maximum(scene.variance / scene.noise.read**2 - 1, 0)
    third = _cross_thirds(linear, linear * shot, square, scene.correlation, *where)
    # Among the squares alone, a third cumulant grows about as the square of their variance does.
    rows = np.full_like(wander.columns, wander.row)
    powers = window_sums(np.array([square**2, square**3]), wander.columns, rows, halves, 2, 0)
    squares, cubes = powers[:, 0, 0], powers[:, 0, 1]
    even, _, odd = 1 + added[2] / np.maximum(squares, 1e-300)
    growth = np.array([even * even, even * even, odd * (odd + 2 * even) / 3])
    thirds[:, 0, 0] += np.repeat(third + math.sqrt(8) * cubes * (growth - 1), copies, axis=1)


@brief_kernel
def _cross_terms(
    table: Floats, correlation: float, columns: Ints, row: int, halves: Ints
) -> Floats:
    """Σ aᵢ·bₖ·correlation^distance over i ≠ k, as (3, column, window).

    (a, b) are the table times (1, 1), (1, x) and (x, x). A recursion along each axis multiplies
    by the Cholesky factor of the correlation matrix.
    """
    sums = np.zeros((3, len(columns), len(halves)))
    carried = np.empty(table.shape[1])
    fresh = 1 - correlation * correlation
    for centre in range(len(columns)):
        for window in range(len(halves)):
            half_x, half_y = halves[window, 0], halves[window, 1]
            left, width = columns[centre] - half_x, 2 * half_x + 1
            for i in range(width):
                carried[i] = 0.0
            for y in range(-half_y, half_y + 1):
                line = table[row + y, left:]
                plain = moment = own_0 = own_1 = own_2 = all_0 = all_1 = all_2 = 0.0
                for i in range(width):
                    x, square = i - half_x, line[i] * line[i]
                    own_0, own_1, own_2 = own_0 + square, own_1 + x * square, own_2 + x * x * square
                    carried[i] = correlation * carried[i] + line[i]
                    plain = correlation * plain + carried[i]
                    moment = correlation * moment + x * carried[i]
                    all_0, all_1 = all_0 + plain * plain, all_1 + plain * moment
                    all_2 += moment * moment
                share, last = fresh if y < half_y else 1.0, 1 - fresh
                sums[0, centre, window] += share * (fresh * all_0 + last * plain * plain) - own_0
                sums[1, centre, window] += share * (fresh * all_1 + last * plain * moment) - own_1
                sums[2, centre, window] += share * (fresh * all_2 + last * moment * moment) - own_2
    return sums


@brief_kernel
def _cross_thirds(
    linear: Floats, shot: Floats, square: Floats, correlation: float,
    columns: Ints, row: int, halves: Ints,
) -> Floats:  # fmt: skip
    """What two linear terms and one square add to the third cumulants, as (3, column, window).

    They are those of the sums of w times (1, 1, 1), (x, 1, 1) and (x, x, 1). `shot` is the
    covariance of a linear term with its own sample that comes from independent noise.
    """
    sums = np.zeros((3, len(columns), len(halves)))
    plain, moment = np.empty(linear.size), np.empty(linear.size)
    for centre in range(len(columns)):
        for window in range(len(halves)):
            half_x, half_y = halves[window, 0], halves[window, 1]
            left, top = columns[centre] - half_x, row - half_y
            width, height = 2 * half_x + 1, 2 * half_y + 1
            for y in range(height):
                for i in range(width):
                    plain[y * width + i] = linear[top + y, left + i]
                    moment[y * width + i] = linear[top + y, left + i] * (i - half_x)
            correlate_in_place(plain, correlation, width, height)
            correlate_in_place(moment, correlation, width, height)
            first = second = third = 0.0
            for y in range(height):
                for i in range(width):
                    x, own, bend = i - half_x, shot[top + y, left + i], square[top + y, left + i]
                    even, odd = plain[y * width + i] + own, moment[y * width + i] + x * own
                    alone = 3 * (linear[top + y, left + i] + own) ** 2
                    first += bend * (3 * even * even - alone)
                    second += bend * (even * (x * even + 2 * odd) - x * alone)
                    third += bend * (odd * (odd + 2 * x * even) - x * x * alone)
            sums[0, centre, window] = math.sqrt(2) * first
            sums[1, centre, window] = math.sqrt(2) * second
            sums[2, centre, window] = math.sqrt(2) * third
    return sums
