"""The generalized centroid."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from peakcore import checks
from peakcore.arrays import Floats, Ints
from peakcore.compiled import inner_kernel, kernel
from peakcore.estimators.method import Method
from peakcore.estimators.window import cell_width, empty_response, is_inside

_PHRASES = {1.0: "the plain centroid", 2.0: "the centroid of squares", 3.0: "the centroid of cubes"}


@dataclass(frozen=True)
class Centroid(Method):
    """The centroid of the data raised to the power `p`, from 1 to 8: Σ x·sᵖ / Σ sᵖ.

    A negative sample weighs the real part of sᵖ, |s|ᵖ·cos(πp). The estimate fails when the
    weights sum to zero or less, or when it lies outside the window.
    """

    p: float = 2.0
    _name: ClassVar[str] = "centroid"

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", checks.number("p", self.p, 1, 8))

    @property
    def _label(self) -> str:
        return f"Centroid p = {self.p:g}"

    @property
    def _phrase(self) -> str:
        return _PHRASES.get(self.p, f"the centroid with p = {self.p:g}")

    def _respond(
        self, stamps: Floats, x: Floats, sizes: Ints, model: Floats
    ) -> tuple[Floats, Floats]:
        return _respond(stamps, x, sizes, self.p)

    def _scan(self, frames: Floats, centres: Ints, halves: Ints, model: Floats) -> Floats:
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
    cells = np.empty(stamps.shape[2])
    for n in range(len(stamps)):
        columns, rows = sizes[n, 0], sizes[n, 1]
        at, influence = x[n], influences[n]
        # On an uneven axis, crowded samples would otherwise pull the centroid.
        for column in range(columns):
            cells[column] = cell_width(at, column, columns)
        total = moment_x = moment_y = 0.0
        for row in range(rows):
            factors = influence[0, row]
            _weight_per_sample(stamps[n, row], columns, p, factors)
            for column in range(columns):
                factors[column] *= cells[column]
                weight = factors[column] * stamps[n, row, column]
                total += weight
                moment_x += weight * at[column]
                moment_y += weight * row
        at_x, at_y = moment_x / total, moment_y / total
        if not (total > 0 and is_inside(at_x, at_y, at, columns, rows)):
            continue
        positions[n, 0], positions[n, 1] = at_x, at_y
        for row in range(rows):
            if rows > 1:
                for column in range(columns):
                    influence[1, row, column] = influence[0, row, column] * p * (row - at_y) / total
            for column in range(columns):
                influence[0, row, column] *= p * (at[column] - at_x) / total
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
