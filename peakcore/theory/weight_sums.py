"""Window sums of the moments of a weight, which is any function of one sample."""

from dataclasses import dataclass

import numpy as np

from peakcore.support.arrays import Floats, Ints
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
    # Where only the mean is given the maximum, the variance is over all trials. These are then the
    # sums over the two parts of `Wander.explained`, with the modes in the place of t.
    explained: tuple[Floats, Floats] | None = None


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
    columns, rows = map(np.ravel, np.meshgrid(wander.columns, wander.rows, indexing="ij"))
    chances = np.outer(wander.chances, wander.row_chances).reshape(1, -1, 1)
    plain, mean_slope = _plain_sums(scene, moments, columns, rows, halves, orders)
    if wander.shifts is None:
        return WeightSums(columns, rows, chances, plain, plain[0], mean_slope)
    modes, rest = wander.explained
    by_column = []
    for column, *pair in zip(wander.columns, wander.shifts, rest, strict=True):
        centres = np.full_like(wander.rows, column), wander.rows
        by_column.append(window_sums(moments[3] * np.array(pair), *centres, halves, *orders[0]))
    drift, unexplained = np.split(np.concatenate(by_column, axis=3), 2, axis=2)
    explained = window_sums(moments[3] * modes, columns, rows, halves, *orders[0]), unexplained
    given = [plain[0] + drift, *plain[1:]]
    return WeightSums(columns, rows, chances, given, plain[0], mean_slope, explained)


def _plain_sums(
    scene: Scene, moments: Floats, columns: Ints, rows: Ints, halves: Ints, orders: Orders
) -> tuple[list[Floats], Floats]:
    plain = [
        window_sums(table[None], columns, rows, halves, *order)
        for table, order in zip(moments, orders, strict=False)
    ]
    return plain, window_sums((moments[3] * scene.slope)[None], columns, rows, halves, *orders[0])
