"""Window geometry shared by the kernels."""

import numpy as np

from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, kernel


@kernel
def empty_response(stamps: Floats) -> tuple[Floats, Floats]:
    """Positions and influences for `Method.linearise`, all marked as failed."""
    count, rows, columns = stamps.shape
    return np.full((count, 2), np.nan), np.zeros((count, 2 if rows > 1 else 1, rows, columns))


@inner_kernel
def is_inside(at_x: float, at_y: float, x: Floats, columns: int, rows: int) -> bool:
    """Whether a position lies in the window, which reaches half a step past its end samples."""
    low = 1.5 * x[0] - 0.5 * x[1]
    high = 1.5 * x[columns - 1] - 0.5 * x[columns - 2]
    return bool(low <= at_x <= high and -0.5 <= at_y <= rows - 0.5)


@inner_kernel
def cell_width(x: Floats, index: int, count: int) -> float:
    """The stretch of x that a sample stands for."""
    before, after = max(index - 1, 0), min(index + 1, count - 1)
    return float((x[after] - x[before]) / (after - before))
