"""The generalized centroid."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.estimators.geometry import cell_width, empty_response, is_inside
from peakcore.estimators.method import Method
from peakcore.estimators.window import Window
from peakcore.model.setup import Setup
from peakcore.support import checks
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel

_PHRASES = {1.0: "the plain centroid", 2.0: "the centroid of squares", 3.0: "the centroid of cubes"}


@dataclass(frozen=True)
class Centroid(Method):
    """The centroid of the data raised to a power: Σ x·sᵖ / Σ sᵖ.

    Here s is a sample with the baseline taken off, and x is its position. A negative sample
    weighs the real part of sᵖ, which is |s|ᵖ·cos(πp).

    It fails when the weights sum to zero or less, or when the estimate lies outside the window.
    A window that cuts into the peak pulls it towards the window's middle.

    Source: S. Campbell, "Comparison of the generalized centroid with Gaussian and quadratic peak
    localization methods".

    Args:
        p: the power, any real number from 1 to 8. Under constant noise, 2 is best for a Gaussian
            and 3 for a Lorentzian. Under pure shot noise, 1 is best for a Gaussian.
    """

    p: float = 2.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", checks.number("p", self.p, 1, 8))

    @classmethod
    def variants(cls) -> list[Method]:
        return [cls(p) for p in (1, 1.2, 1.4, 1.7, 2, 2.5, 3, 3.5, 4, 5, 6, 8)]

    @property
    def label(self) -> str:
        return f"Centroid p = {self.p:g}"

    @property
    def phrase(self) -> str:
        return _PHRASES.get(self.p, f"the centroid with p = {self.p:g}")

    @property
    def complexity(self) -> int:
        return 2 if self.p.is_integer() else 3

    @property
    def usual_range(self) -> float:
        return 2.3 if self.p < 1.25 else 3.0

    @property
    def overcount(self) -> float:
        return (self.p - 1) / 2 if self.p >= 2 else 0.0

    def estimate(self, window: Window) -> Floats:
        return self.linearise(window)[0]

    def linearise(self, window: Window) -> tuple[Floats, Floats]:
        positions, influences = _respond(window.samples, window.x, window.sizes, self.p)
        return positions[:, : window.dims], influences

    def scan(self, frames: Floats, centres: Ints, halves: Ints, setup: Setup) -> Floats:
        return _scan(frames, centres, halves, self.p)


@inner_kernel
def _weight_per_sample(row: Floats, count: int, p: float, out: Floats) -> None:
    """Fill `out` with weight/sample, from which both the weight and its derivative follow."""
    whole_part = int(p)
    fraction = p - whole_part
    negative_share = math.cos(math.pi * fraction) if fraction else 1.0
    for i in range(count):
        out[i] = 1.0
    if fraction == 0.5:
        for i in range(count):
            out[i] = math.sqrt(max(row[i], 0.0))
    elif fraction:
        for i in range(count):
            out[i] = abs(row[i]) ** fraction * (1.0 if row[i] > 0 else negative_share)
    for _ in range(whole_part - 1):
        for i in range(count):
            out[i] *= row[i]


@kernel
def _respond(stamps: Floats, x: Floats, sizes: Ints, p: float) -> tuple[Floats, Floats]:
    positions, influences = empty_response(stamps)
    count, height, width = stamps.shape
    size = height * width
    # Flat loops vectorise even where rows are short.
    samples, flat = stamps.reshape(count, size), influences.reshape(count, -1, size)
    row_of, column_of, at, cells = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        row_of[i], column_of[i] = divmod(i, width)
    factors = np.empty(size)
    for n in range(count):
        columns, rows = sizes[n, 0], sizes[n, 1]
        if columns < 2:
            continue
        for i in range(size):
            cells[i] = 1.0 if (column_of[i] < columns) & (row_of[i] < rows) else 0.0
            at[i] = x[n, 0] + column_of[i]
        if height == 1:  # on an uneven axis, crowded samples would otherwise pull the centroid
            for i in range(columns):
                at[i], cells[i] = x[n, i], cell_width(x[n], i, columns)
        _weight_per_sample(samples[n], size, p, factors)
        total = moment_x = moment_y = 0.0
        for i in range(size):
            weight = factors[i] * cells[i] * samples[n, i]
            total += weight
            moment_x += weight * at[i]
            moment_y += weight * row_of[i]
        at_x, at_y = moment_x / total, moment_y / total
        if not (total > 0 and is_inside(at_x, at_y, x[n], columns, rows)):
            continue
        positions[n, 0], positions[n, 1] = at_x, at_y
        for axis in range(flat.shape[1]):
            places, centre = (row_of, at_y) if axis else (at, at_x)
            for i in range(size):
                flat[n, axis, i] = factors[i] * cells[i] * (places[i] - centre) * (p / total)
    return positions, influences


@kernel
def _scan(frames: Floats, centres: Ints, halves: Ints, p: float) -> Floats:
    windows = len(halves)
    reach_x, reach_y = halves[-1, 0], halves[-1, 1]
    positions = np.empty((windows, len(frames)))
    weights = np.empty(2 * reach_x + 1)
    sums = np.empty((windows, 3))
    for n in range(len(frames)):
        sums[:] = 0.0
        start = centres[n, 0] - reach_x
        for y in range(-reach_y, reach_y + 1):
            row = frames[n, centres[n, 1] + y, start : start + len(weights)]
            _weight_per_sample(row, len(weights), p, weights)
            for i in range(len(weights)):
                weights[i] *= row[i]
            total, moment, done = weights[reach_x], 0.0, 0
            for window in range(windows):
                while done < halves[window, 0]:
                    done += 1
                    left, right = (
                        weights[np.uint64(reach_x - done)],
                        weights[np.uint64(reach_x + done)],
                    )
                    total += right + left
                    moment += done * (right - left)
                if abs(y) <= halves[window, 1]:
                    sums[window, 0] += total
                    sums[window, 1] += moment
                    sums[window, 2] += y * total
        for window in range(windows):
            total, moment = sums[window, 0], sums[window, 1]
            inside = (
                abs(moment) <= (halves[window, 0] + 0.5) * total
                and abs(sums[window, 2]) <= (halves[window, 1] + 0.5) * total
            )
            positions[window, n] = moment / total if total > 0 and inside else np.nan
    return positions
