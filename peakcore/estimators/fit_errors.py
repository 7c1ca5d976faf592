"""How the noise of the samples reaches a finished least-squares fit of a blend."""

from peakcore.estimators.least_squares import (
    HEIGHT,
    ROW_X,
    ROW_Y,
    SHARP_X,
    SHARP_Y,
    Workspace,
    X,
    Y,
    padded,
    solve,
)
from peakcore.estimators.stencil import Stencil, profile_curvature
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel


@inner_kernel
def _second_row(first: int, second: int) -> int:
    """The row of `profile` or `profile_curvature` that holds two derivatives in turn."""
    return first + second + 1 if first and second else first + second


@inner_kernel
def differentiate(work: Workspace, model: Stencil, columns: int, rows: int, out: Floats) -> bool:
    """Fill `out` with each sample's influence on the fitted x, and y in 2D.

    This uses the full Hessian: on a line that the model does not match, the usual Gauss–Newton
    shortcut understates the error by up to a half.
    """
    best, along_x, along_y, hessian = work.best, work.along_x, work.along_y, work.normal
    count, width = 5 if rows > 1 else 3, padded(columns)
    # The profiles of the last iteration are within the tolerance of the minimum.
    profile_curvature(model[0], work.x, width, best[X], best[SHARP_X], along_x)
    if rows > 1:
        profile_curvature(model[0], work.y, rows, best[Y], best[SHARP_Y], along_y)
    for row in range(rows):
        r0 = r1 = r2 = r3 = r4 = r5 = 0.0
        for i in range(width):
            residual = work.samples[row, i] / best[HEIGHT] - along_x[0, i] * along_y[0, row]
            r0 += residual * along_x[0, i]
            r1 += residual * along_x[1, i]
            r2 += residual * along_x[2, i]
            r3 += residual * along_x[3, i]
            r4 += residual * along_x[4, i]
            r5 += residual * along_x[5, i]
        projections = (r0, r1, r2, r3, r4, r5)
        for a in range(1, count):  # the height's second derivatives meet the zero gradient
            for b in range(a, count):
                hessian[a, b] -= (
                    projections[_second_row(ROW_X[a], ROW_X[b])]
                    * along_y[_second_row(ROW_Y[a], ROW_Y[b]), row]
                )
    for axis in range(len(out)):
        for a in range(count):
            hessian[a, 5] = 1 / best[HEIGHT] if a == X + 2 * axis else 0.0
        work.step[Y] = work.step[SHARP_Y] = 0.0
        if not solve(work, hessian, count, 0.0):
            return False
        step = work.step
        for row in range(rows):
            across = along_y[0, row]
            flat = (
                step[HEIGHT] * across + step[Y] * along_y[1, row] + step[SHARP_Y] * along_y[2, row]
            )
            by_centre, by_sharpness = step[X] * across, step[SHARP_X] * across
            for i in range(columns):
                out[axis, row, i] = (
                    flat * along_x[0, i] + by_centre * along_x[1, i] + by_sharpness * along_x[2, i]
                )
    return True
