"""Newton's method for a position in each window of a batch."""

from collections.abc import Callable

import numpy as np

from peakcore.estimators.window import Window
from peakcore.support.arrays import Floats, Ints

# Given some windows, their numbers in the batch and a position in each: the residuals of the
# equations, (count, dims), and minus their derivatives by the position, (count, dims, dims).
Equations = Callable[[Window, Ints, Floats], tuple[Floats, Floats]]

_MAX_ITERATIONS = 60
# In widths. What remains after the last step is about the square of this.
_LAST_STEP = 1e-4
_LONGEST_STEP = 0.7


def solve(equations: Equations, window: Window, start: Floats) -> Floats:
    """The stable root nearest `start`, or NaN if there is none inside the window."""
    found = np.full_like(start, np.nan)
    numbers, part, at = np.arange(len(window)), window, start
    limit, last = np.full((len(window), 1), _LONGEST_STEP), np.zeros_like(start)
    going = np.ones(len(window), bool)
    for _ in range(_MAX_ITERATIONS):
        residuals, stiffness = equations(part, numbers, at)
        step = np.einsum("nab,nb->na", inverse(stiffness), residuals) / part.widths
        stable = np.isfinite(step).all(axis=1, keepdims=True)
        step = np.where(stable, step, residuals * 1e9)  # far from a root, just go downhill
        length = np.abs(step).max(axis=1, keepdims=True)
        # Halving the limit at each overshoot turns a cycle into a bisection.
        limit = np.where(
            (np.sum(step * last, axis=1, keepdims=True) < 0) & (length > limit), limit / 2, limit
        )
        last = step * np.minimum(limit / (length + 1e-300), 1)
        at = at + last * part.widths
        done = going & (stable & (length < _LAST_STEP))[:, 0]
        found[numbers[done]] = at[done]
        going &= ~done & np.isfinite(length[:, 0])
        if not going.any():
            break
        if going.mean() < 0.6:
            kept = np.flatnonzero(going)
            part = part._take(kept)
            numbers, going = numbers[kept], going[kept]
            at, limit, last = at[kept], limit[kept], last[kept]
    return window._accept(found)


def inverse(matrices: Floats) -> Floats:
    """Invert (count, dims, dims). NaN unless the matrix is that of a stable root."""
    if matrices.shape[1] == 1:
        return np.asarray(1 / np.where(matrices > 0, matrices, np.nan))
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    determinant = a * d - b * c
    determinant = np.where((determinant > 0) & (a > 0), determinant, np.nan)
    return np.asarray((np.array([[d, -b], [-c, a]]) / determinant).transpose(2, 0, 1))
