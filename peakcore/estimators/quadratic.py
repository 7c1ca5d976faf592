"""The vertex of a least-squares parabola."""

from dataclasses import dataclass

import numpy as np

from peakcore.estimators.geometry import empty_response, is_inside
from peakcore.estimators.method import Method
from peakcore.estimators.window import Window
from peakcore.model.setup import Setup
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel


@dataclass(frozen=True)
class Quadratic(Method):
    """The vertex of the least-squares parabola; in 2D the surface has all six terms.

    For a + b·x + c·x² the estimate is −b/(2c). It fails when the parabola does not open downward,
    or when its vertex lies outside the window. In a wide window it under-reads a shift.

    Source: S. Campbell, "Comparison of the generalized centroid with Gaussian and quadratic peak
    localization methods".
    """

    phrase = "the quadratic fit"
    complexity = 3
    usual_range = 1.5

    def estimate(self, window: Window) -> Floats:
        return self.linearise(window)[0]

    def linearise(self, window: Window) -> tuple[Floats, Floats]:
        positions, influences = _respond(window.samples, window.x, window.sizes)
        return positions[:, : window.dims], influences

    def scan(self, frames: Floats, centres: Ints, halves: Ints, setup: Setup) -> Floats:
        return _scan(frames, centres, halves)


@inner_kernel
def _vertex(bx: float, by: float, cxx: float, cyy: float, cxy: float) -> tuple[float, float]:
    """The maximum of bx·x + by·y + cxx·x² + cyy·y² + cxy·xy, or NaN if it has none."""
    determinant = 4 * cxx * cyy - cxy * cxy
    if not (cxx < 0 and determinant > 0):
        return np.nan, np.nan
    return (cxy * by - 2 * cyy * bx) / determinant, (cxy * bx - 2 * cxx * by) / determinant


@inner_kernel
def _dual_basis(x: Floats, count: int, out: Floats) -> tuple[float, float]:
    """Fill `out` with the weights that give the linear and quadratic orthogonal coefficients.

    The polynomials are d and d² − skew·d − mean(d²), with d = x − middle. Returns (middle, skew).
    """
    middle = second = third = norm = 0.0
    for i in range(count):
        middle += x[i] / count
    for i in range(count):
        second += (x[i] - middle) ** 2
        third += (x[i] - middle) ** 3
    skew = third / second
    for i in range(count):
        distance = x[i] - middle
        out[0, i] = distance / second
        out[1, i] = distance * (distance - skew) - second / count
        norm += out[1, i] ** 2
    for i in range(count):
        out[1, i] /= norm
    return middle, skew


@kernel
def _respond(stamps: Floats, x: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    positions, influences = empty_response(stamps)
    y = np.arange(stamps.shape[1], dtype=np.float64)
    along_x, along_y = np.zeros((2, stamps.shape[2])), np.zeros((2, len(y)))
    for n in range(len(stamps)):
        columns, rows = sizes[n, 0], sizes[n, 1]
        if columns < 3 or rows == 2:
            continue
        middle_x, skew = _dual_basis(x[n], columns, along_x)
        middle_y = _dual_basis(y, rows, along_y)[0] if rows > 1 else 0.0
        bx = by = cxx = cxy = 0.0
        cyy = 0.0 if rows > 1 else -1.0  # a trace has its maximum at y = 0
        for row in range(rows):
            for column in range(columns):
                sample = stamps[n, row, column]
                bx += sample * along_x[0, column] / rows
                cxx += sample * along_x[1, column] / rows
                by += sample * along_y[0, row] / columns
                cyy += sample * along_y[1, row] / columns
                cxy += sample * along_x[0, column] * along_y[0, row]
        at_x, at_y = _vertex(bx - skew * cxx, by, cxx, cyy, cxy)
        if not is_inside(middle_x + at_x, middle_y + at_y, x[n], columns, rows):
            continue
        positions[n, 0], positions[n, 1] = middle_x + at_x, middle_y + at_y
        for row in range(rows):
            for column in range(columns):
                # A sample tilts the surface at the vertex, and the vertex moves to undo that.
                cross = along_x[0, column] * along_y[0, row]
                tilt_x = (along_x[0, column] + (2 * at_x - skew) * along_x[1, column]) / rows
                tilt_y = (along_y[0, row] + 2 * at_y * along_y[1, row]) / columns
                shift = _vertex(tilt_x + at_y * cross, tilt_y + at_x * cross, cxx, cyy, cxy)
                for axis in range(influences.shape[1]):
                    influences[n, axis, row, column] = shift[axis]
    return positions, influences


@inner_kernel
def _square_moments(half: int) -> tuple[float, float]:
    """Over −half … half: the mean and the variance of x²."""
    mean_square = half * (half + 1) / 3
    return mean_square, mean_square * (4 * half * (half + 1) - 3) / 15


@kernel
def _scan(frames: Floats, centres: Ints, halves: Ints) -> Floats:
    windows = len(halves)
    positions = np.empty((windows, len(frames)))
    sums = np.empty((windows, 6))
    for n in range(len(frames)):
        sums[:] = 0.0
        centre = centres[n, 0]
        for y in range(-halves[-1, 1], halves[-1, 1] + 1):
            row = frames[n, centres[n, 1] + y]
            total, first, second, done = row[centre], 0.0, 0.0, 0
            for window in range(windows):
                while done < halves[window, 0]:
                    done += 1
                    left, right = row[np.uint64(centre - done)], row[np.uint64(centre + done)]
                    total += right + left
                    first += done * (right - left)
                    second += done * done * (right + left)
                if abs(y) <= halves[window, 1]:
                    sums[window, 0] += total
                    sums[window, 1] += first
                    sums[window, 2] += second
                    sums[window, 3] += y * total
                    sums[window, 4] += y * y * total
                    sums[window, 5] += y * first
        for window in range(windows):
            # Each coefficient is times the number of samples, which leaves the vertex alone.
            half_x, half_y = halves[window, 0], halves[window, 1]
            mean_x2, spread_x2 = _square_moments(half_x)
            bx = sums[window, 1] / mean_x2
            cxx = (sums[window, 2] - mean_x2 * sums[window, 0]) / spread_x2
            by, cyy, cxy = 0.0, -1.0, 0.0
            if half_y:
                mean_y2, spread_y2 = _square_moments(half_y)
                by = sums[window, 3] / mean_y2
                cyy = (sums[window, 4] - mean_y2 * sums[window, 0]) / spread_y2
                cxy = sums[window, 5] / (mean_x2 * mean_y2)
            at_x, at_y = _vertex(bx, by, cxx, cyy, cxy)
            inside = abs(at_x) <= half_x + 0.5 and abs(at_y) <= half_y + 0.5
            positions[window, n] = at_x if inside else np.nan
    return positions
