"""The nonlinear least-squares fit."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from peakcore.estimators import fit_errors, least_squares
from peakcore.estimators.method import Method
from peakcore.estimators.window import empty_response
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import kernel


@dataclass(frozen=True)
class Fit(Method):
    """Least squares of the line shape, with height, position and width free (five in 2D).

    The shape is the setup's own, pixel fill included; on measured data, `locate`'s.
    The fit is damped and starts from the window's own samples. It fails when it does not
    converge to an upright peak inside the window.
    """

    _name: ClassVar[str] = "fit"

    @property
    def _phrase(self) -> str:
        return "the least-squares fit"

    def _pull_bound(self, edge: Floats) -> Floats:
        return 0.2 * edge  # only a shape that is not Gaussian feels the window

    def _respond(
        self, stamps: Floats, x: Floats, sizes: Ints, model: Floats
    ) -> tuple[Floats, Floats]:
        return _respond(stamps, x, sizes, model)

    def _scan(self, frames: Floats, centres: Ints, halves: Ints, model: Floats) -> Floats:
        return _scan(frames, centres, halves, model)


@kernel
def _respond(stamps: Floats, x: Floats, sizes: Ints, model: Floats) -> tuple[Floats, Floats]:
    positions, influences = empty_response(stamps)
    work = least_squares.workspace(stamps.shape[2], stamps.shape[1])
    for n in range(len(stamps)):
        columns, rows = sizes[n, 0], sizes[n, 1]
        if columns < 3 or rows == 2:
            continue
        least_squares.load(work, stamps[n], 0, 0, x[n], columns, rows)
        if least_squares.minimise(work, model, columns, rows) and fit_errors.differentiate(
            work, model, columns, rows, influences[n]
        ):
            positions[n, 0] = work.best[least_squares.X]
            positions[n, 1] = work.best[least_squares.Y]
    return positions, influences


@kernel
def _scan(frames: Floats, centres: Ints, halves: Ints, model: Floats) -> Floats:
    # No window starts from its neighbour's answer: a result must not depend on the other k.
    positions = np.empty((len(halves), len(frames)))
    work = least_squares.workspace(2 * halves[-1, 0] + 1, 2 * halves[-1, 1] + 1)
    x = np.arange(2 * halves[-1, 0] + 1, dtype=np.float64)
    for n in range(len(frames)):
        for window in range(len(halves)):
            half_x, half_y = halves[window, 0], halves[window, 1]
            columns, rows = 2 * half_x + 1, 2 * half_y + 1
            left, top = centres[n, 0] - half_x, centres[n, 1] - half_y
            least_squares.load(work, frames[n], left, top, x, columns, rows)
            found = least_squares.minimise(work, model, columns, rows)
            positions[window, n] = work.best[least_squares.X] - half_x if found else np.nan
    return positions


@kernel
def residual_errors(stamps: Floats, x: Floats, sizes: Ints, model: Floats) -> tuple[Floats, Floats]:
    """Each fit's residual standard deviation, and the textbook errors of (x, y) that follow."""
    noise, errors = np.full(len(stamps), np.nan), np.full((len(stamps), 2), np.nan)
    work = least_squares.workspace(stamps.shape[2], stamps.shape[1])
    for n in range(len(stamps)):
        columns, rows = sizes[n, 0], sizes[n, 1]
        if columns < 4 or rows == 2:
            continue
        least_squares.load(work, stamps[n], 0, 0, x[n], columns, rows)
        if least_squares.minimise(work, model, columns, rows):
            noise[n] = fit_errors.textbook_errors(work, model, columns, rows, errors[n])
    return noise, errors
