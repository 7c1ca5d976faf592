"""A setup at one sub-sample offset: its noiseless frame, and where its windows can fall."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from peakcore.model.setup import Setup, frame_reach, samples_per_width, search_reach, shape_of
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.lazy import lazy
from peakcore.theory.maximum import Maximum
from peakcore.theory.noise import SampleNoise, weight
from peakcore.theory.weight_moments import weight_moments
from peakcore.theory.window_sums import window_sums


@dataclass(frozen=True)
class Outcomes:
    """What a method does in each case of a scene. Arrays broadcast to (t, j, window).

    Lengths are in samples, and moments are over the trials that do not fail.
    """

    chance: Floats
    bias: Floats
    variance: Floats
    gain: Floats
    failed: Floats
    strained: Bools  # the expansion behind the moments cannot be trusted


@dataclass(frozen=True)
class WeightSums:
    """Window sums of xᵃ·yᵇ times moments of the weights, each as (a, b, t, j, window)."""

    cumulants: list[Floats]  # mean, variance and so on, given where the maximum is
    plain_mean: Floats  # not given anything
    mean_slope: Floats  # the derivative of `plain_mean` by the true position


class Scene:
    """Lengths are in samples; frames are (rows, columns), and a trace is one row."""

    def __init__(self, setup: Setup, halves: Ints, offset: tuple[float, float]) -> None:
        self.setup, self.noise = setup, SampleNoise.of(setup)
        reach = frame_reach(setup, halves)
        self.middle = reach
        self.truth = reach[0] + offset[0]
        # For each axis: the shape, and its derivatives by position and by log width.
        self.along = [np.array([[1.0], [0.0], [0.0]])] * 2
        shape = shape_of(setup)
        for axis, per_width in enumerate(samples_per_width(setup)[: setup.dims]):
            u = (np.arange(-reach[axis], reach[axis] + 1) - offset[axis]) / per_width
            pixel = setup.fill / per_width
            self.along[axis] = np.array(
                [
                    shape.value(u, pixel),
                    -shape.slope(u, pixel) / per_width,
                    shape.widening(u, pixel),
                ]
            )
        self.signal = self.product(0, 0)
        self.slope = self.product(1, 0)

    def product(self, derivative_x: int, derivative_y: int) -> Floats:
        return np.outer(self.along[1][derivative_y], self.along[0][derivative_x])

    @lazy
    def maximum(self) -> Maximum | None:
        search = search_reach(self.setup)
        if not search.any():
            return None
        columns, rows = (
            slice(middle - reach, middle + reach + 1)
            for middle, reach in zip(self.middle, search, strict=True)
        )
        return Maximum(self.signal, (rows, columns), self.noise)

    @lazy
    def centres(self) -> tuple[Ints, Ints]:
        """The columns and rows j on which the window can fall."""
        if self.maximum:
            return self.maximum.columns, self.maximum.rows
        return np.array([self.middle[0]]), np.array([self.middle[1]])

    @property
    def chances(self) -> Floats:
        return self.maximum.chances[:, :, None] if self.maximum else np.ones((1, 1, 1))

    @property
    def displacements(self) -> Floats:
        """How far each window's centre is from the truth along x, as (j, 1)."""
        return np.asarray(self.centres[0][:, None] - self.truth, np.float64)

    def weight_sums(self, p: float, halves: Ints, orders: list[tuple[int, int]]) -> WeightSums:
        """Sum the weights' cumulants over each window, up to the given (a, b) for each."""
        *moments, slope = weight_moments(self.noise, p, self.signal)
        columns, rows = self.centres
        plain = [
            window_sums(table[None], columns, rows, halves, *order)
            for table, order in zip(moments, orders, strict=False)
        ]
        mean_slope = window_sums((slope * self.slope)[None], columns, rows, halves, *orders[0])
        maximum = self.maximum
        if maximum is None:
            return WeightSums(plain, plain[0], mean_slope)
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
        return WeightSums(given, plain[0], mean_slope)


def scenes(setup: Setup, halves: Ints) -> Iterator[tuple[float, Scene]]:
    """Scenes and their weights. A random offset needs only one quadrant, by symmetry."""
    if setup.offset != "random":
        yield 1.0, Scene(setup, halves, (float(setup.offset), 0.0))
        return
    per_width_x, per_width_y = samples_per_width(setup)
    count_x = 6 if per_width_x < 1.5 else 3 if per_width_x < 8 or setup.dims == 1 else 2
    count_y = 3 if per_width_y < 1.5 else 2 if per_width_y < 4 else 1
    for x, weight_x in _half_rule(count_x):
        for y, weight_y in _half_rule(count_y) if setup.dims == 2 else [(0.0, 1.0)]:
            yield weight_x * weight_y, Scene(setup, halves, (x, y))


def window_stays_put(setup: Setup) -> bool:
    """Whether the window falls on one and the same column in 99% of trials."""
    return all(
        np.bincount(scene.centres[0], scene.chances.sum(axis=0)[:, 0]).max() > 0.99
        for _, scene in scenes(setup, np.zeros((1, 2), np.int64))
    )


def _half_rule(count: int) -> list[tuple[float, float]]:
    """The positive half of a Gauss–Legendre rule on ±1/2."""
    nodes, weights = special.roots_legendre(2 * count)
    return list(zip(nodes[count:] / 2, weights[count:], strict=True))
