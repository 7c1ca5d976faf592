"""Window sums of the moments of a weight, which is any function of one sample."""

from dataclasses import dataclass

import numpy as np

from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import brief_kernel
from peakcore.theory.noise import weight
from peakcore.theory.scene import Scene
from peakcore.theory.weight_moments import tilted_weight_moments, weight_moments
from peakcore.theory.window_sums import window_sums

Orders = list[tuple[int, int]]  # the highest (a, b) for the mean, the variance and so on


@dataclass(frozen=True)
class WeightSums:
    """Window sums of xᵃ·yᵇ times moments of the weights, each as (a, b, t, j, window)."""

    columns: Ints  # of the centre of each case j
    rows: Ints
    chances: Floats  # (t, j, 1)
    cumulants: list[Floats]  # mean, variance and so on, given where the maximum is
    plain_mean: Floats  # not given anything
    mean_slope: Floats  # the derivative of `plain_mean` by the true position
    # If true, only the mean is given the maximum. The variance is then over all trials, so it
    # already holds the drift between the cases.
    pooled: bool = False


def power_moments(scene: Scene, p: float) -> Floats:
    """Frames of the mean, variance and third cumulant of sampleᵖ, and the mean's derivative."""
    if scene.setup.slope or scene.light.min() < 0:
        return tilted_weight_moments(scene.noise, p, scene.signal, scene.light)
    return weight_moments(scene.noise, p, scene.signal)


def power_sums(scene: Scene, p: float, moments: Floats, halves: Ints, orders: Orders) -> WeightSums:
    """The sums for sampleᵖ, given the value and place of the maximum where that is exact."""
    maximum = scene.maximum
    if maximum is None:
        return pooled_sums(scene, moments, halves, orders)
    columns, rows = maximum.columns, maximum.rows
    plain, mean_slope = _plain_sums(scene, moments, columns, rows, halves, orders)
    in_core = (columns - maximum.core[1].start, rows - maximum.core[0].start)
    given = []
    for table, order, sums, change in zip(
        moments, orders, plain, maximum.moment_changes(p), strict=False
    ):
        change = np.ascontiguousarray(change)
        total = window_sums(change, *in_core, halves, *order)
        total += sums
        # The window's centre is the maximum itself: its value is t, with no variance.
        total[0, 0] -= (table[rows, columns] + maximum.at_candidates(change))[:, :, None]
        given.append(total)
    given[0][0, 0] += weight(maximum.values, p)[:, None, None]
    return WeightSums(columns, rows, maximum.chances[:, :, None], given, plain[0], mean_slope)


def pooled_sums(scene: Scene, moments: Floats, halves: Ints, orders: Orders) -> WeightSums:
    """The sums for any weight. The maximum moves their mean, to first order."""
    wander = scene.wander
    columns, rows = (
        np.repeat(wander.columns, len(wander.rows)),
        np.tile(wander.rows, len(wander.columns)),
    )
    chances = np.outer(wander.chances, wander.row_chances).reshape(1, -1, 1)
    plain, mean_slope = _plain_sums(scene, moments, columns, rows, halves, orders)
    if wander.shifts is None:
        return WeightSums(columns, rows, chances, plain, plain[0], mean_slope)
    drifts = [
        window_sums(
            (moments[3] * shift)[None],
            np.full_like(wander.rows, column),
            wander.rows,
            halves,
            *orders[0],
        )
        for column, shift in zip(wander.columns, wander.shifts, strict=True)
    ]
    given = [plain[0] + np.concatenate(drifts, axis=3), *plain[1:]]
    return WeightSums(columns, rows, chances, given, plain[0], mean_slope, pooled=True)


def _plain_sums(
    scene: Scene, moments: Floats, columns: Ints, rows: Ints, halves: Ints, orders: Orders
) -> tuple[list[Floats], Floats]:
    plain = [
        window_sums(table[None], columns, rows, halves, *order)
        for table, order in zip(moments, orders, strict=False)
    ]
    return plain, window_sums((moments[3] * scene.slope)[None], columns, rows, halves, *orders[0])


def add_correlation(
    scene: Scene, sums: WeightSums, spectrum: dict[int, Floats], halves: Ints
) -> None:
    """Add the covariances between different samples to the variances of Σ w and Σ x·w.

    `spectrum` holds the weight's Hermite coefficients in the correlated noise, by their order m.
    By Mehler's formula, each is correlated as the noise is, to the power m.
    """
    wander = scene.wander
    for order, table in spectrum.items():
        added = _cross_terms(
            np.ascontiguousarray(table),
            scene.correlation**order,
            wander.columns,
            wander.row,
            halves,
        )
        sums.cumulants[1][:, 0, 0] += np.repeat(added, len(wander.rows), axis=1)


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
