"""The quick way to an unweighted fit: for any trace, and for a Gaussian image."""

import numpy as np

from peakcore.estimators import fit_errors, least_squares
from peakcore.estimators.geometry import empty_response
from peakcore.estimators.stencil import Stencil
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import kernel


@kernel
def fit(stamps: Floats, x: Floats, sizes: Ints, model: Stencil) -> tuple[Floats, Floats]:
    """Each window's five parameters, and its samples' influences on the position."""
    parameters, influences = np.full((len(stamps), 5), np.nan), empty_response(stamps)[1]
    work = least_squares.workspace(stamps.shape[2], stamps.shape[1])
    for n in range(len(stamps)):
        columns, rows = sizes[n, 0], sizes[n, 1]
        if columns < 3 or rows == 2:
            continue
        least_squares.load(work, stamps[n], 0, 0, x[n], columns, rows)
        if least_squares.minimise(work, model, columns, rows) and fit_errors.differentiate(
            work, model, columns, rows, influences[n]
        ):
            for index in range(5):
                parameters[n, index] = work.best[index]
    return parameters, influences


@kernel
def scan(frames: Floats, centres: Ints, halves: Ints, model: Stencil, positions: Floats) -> None:
    """Fit wherever `positions`, which is (windows, trials), holds NaN."""
    # No window starts from its neighbour's answer: a result must not depend on the other k.
    work = least_squares.workspace(2 * halves[-1, 0] + 1, 2 * halves[-1, 1] + 1)
    x = np.arange(2 * halves[-1, 0] + 1, dtype=np.float64)
    for n in range(len(frames)):
        for window in range(len(halves)):
            if not np.isnan(positions[window, n]):
                continue
            half_x, half_y = halves[window, 0], halves[window, 1]
            columns, rows = 2 * half_x + 1, 2 * half_y + 1
            left, top = centres[n, 0] - half_x, centres[n, 1] - half_y
            least_squares.load(work, frames[n], left, top, x, columns, rows)
            found = least_squares.minimise(work, model, columns, rows)
            positions[window, n] = work.best[least_squares.X] - half_x if found else np.nan
