"""The background plane and the noise around a spot in an image."""

import math
from typing import NamedTuple

import numpy as np

from peakcore.measure import survey as s
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel

# The background is what lies beyond this many widths, within a box of that many.
_INNER, _OUTER = 3.8, 6.0
_CLIP = 3.7


class Patch(NamedTuple):
    """The pixels around a spot in flat arrays, over which loops vectorise however small it is."""

    shape: Ints
    corner: Ints
    values: Floats
    columns: Floats
    rows: Floats
    distances: Floats  # from the spot's middle, in widths, squared


@kernel
def new_patch(rows: int, columns: int) -> Patch:
    size = rows * columns
    return Patch(
        np.zeros(2, np.int64),
        np.zeros(2, np.int64),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
    )


@inner_kernel
def _extent(record: Floats, axis: int, count: int) -> tuple[int, int]:
    reach = _OUTER * record[s.WIDTH_X + axis] + 4
    middle = record[s.MIDDLE_X + axis]
    return max(int(middle - reach), 0), min(int(middle + reach) + 2, count)


@inner_kernel
def take_patch(image: Floats, record: Floats, patch: Patch) -> None:
    left, right = _extent(record, 0, image.shape[1])
    top, bottom = _extent(record, 1, image.shape[0])
    rows, columns = bottom - top, right - left
    if rows != patch.shape[0] or columns != patch.shape[1]:
        patch.shape[0], patch.shape[1] = rows, columns
        for i in range(rows * columns):
            patch.rows[i], patch.columns[i] = divmod(i, columns)
    patch.corner[0], patch.corner[1] = left, top
    for row in range(rows):
        source, target = image[top + row, left:right], patch.values[row * columns :]
        for i in range(columns):
            target[i] = source[i]
    x0, y0 = record[s.MIDDLE_X] - left, record[s.MIDDLE_Y] - top
    per_x, per_y = 1 / record[s.WIDTH_X], 1 / record[s.WIDTH_Y]
    for i in range(rows * columns):
        patch.distances[i] = ((patch.columns[i] - x0) * per_x) ** 2 + (
            (patch.rows[i] - y0) * per_y
        ) ** 2


@inner_kernel
def fit_background(patch: Patch, record: Floats, request: s.Request) -> float:
    """Set the record's baseline and noise. Returns the spot's significance, in sigmas."""
    rows, columns = patch.shape[0], patch.shape[1]
    size = rows * columns
    distances = patch.distances
    farthest = max(
        distances[0], distances[columns - 1], distances[size - columns], distances[size - 1]
    )
    inner = min(_INNER**2, 0.5 * farthest)  # in a tight stamp, the corners have to do
    x0, y0 = record[s.TOP_X] - patch.corner[0], record[s.TOP_Y] - patch.corner[1]
    level, slope_x, slope_y, limit = patch.values[0], 0.0, 0.0, np.inf
    for _ in range(30):
        n = sx = sy = sxx = syy = sxy = sv = sxv = syv = svv = 0.0
        for i in range(size):
            dx, dy = patch.columns[i] - x0, patch.rows[i] - y0
            residual = patch.values[i] - level - slope_x * dx - slope_y * dy
            kept = (distances[i] >= inner) & (abs(residual) <= limit)
            dx, dy, residual = kept * dx, kept * dy, kept * residual
            n += kept
            sx += dx
            sy += dy
            sxx += dx * dx
            syy += dy * dy
            sxy += dx * dy
            sv += residual
            sxv += dx * residual
            syv += dy * residual
            svv += residual * residual
        if n < 1:
            break
        count, mean_x, mean_y, mean = n, sx / n, sy / n, sv / n
        sxx, syy, sxy = sxx - sx * mean_x + 1e-9, syy - sy * mean_y + 1e-9, sxy - sx * mean_y
        sxv, syv = sxv - sx * mean, syv - sy * mean
        determinant = sxx * syy - sxy * sxy
        step_x, step_y = (
            (sxv * syy - syv * sxy) / determinant,
            (syv * sxx - sxv * sxy) / determinant,
        )
        level += mean - step_x * mean_x - step_y * mean_y
        slope_x, slope_y = slope_x + step_x, slope_y + step_y
        spread = math.sqrt(max(svv - sv * mean - step_x * sxv - step_y * syv, 0.0) / max(n - 3, 1))
        if spread > 0.97 * limit / _CLIP or not _has_outliers(
            patch, inner, x0, y0, level, slope_x, slope_y, _CLIP * spread
        ):
            break
        limit = _CLIP * spread
    if inner < _INNER**2:  # the spot's skirt is in the residuals, but hardly in their differences
        spread = min(spread, 1.1 * _difference_noise(patch, inner))
    excess, inside = _core(patch, x0, y0, level, slope_x, slope_y)
    noise = (
        request.noise
        if not math.isnan(request.noise)
        else max(spread, 1e-13 * (abs(level) + abs(excess)))
    )
    record[s.NOISE] = noise
    if not math.isnan(request.baseline):
        record[s.LEVEL] = request.baseline
        return float((excess + level - request.baseline) * math.sqrt(inside) / noise)
    record[s.LEVEL], record[s.LEVEL_ERROR] = level, noise / math.sqrt(count)
    for axis, (slope, mean_at, other) in enumerate(
        ((slope_x, mean_x, syy), (slope_y, mean_y, sxx))
    ):
        error = noise * math.sqrt(other / determinant)
        share = s.slope_share(slope, error)
        record[s.SLOPE_X + axis], record[s.SLOPE_ERROR_X + axis] = share * slope, share * error
        record[s.LEVEL] += (1 - share) * slope * mean_at
    return float(excess / noise / math.sqrt(1 / inside + 1 / count))


@inner_kernel
def _has_outliers(
    patch: Patch,
    inner: float,
    x0: float,
    y0: float,
    level: float,
    slope_x: float,
    slope_y: float,
    limit: float,
) -> bool:
    outliers = 0
    for i in range(patch.shape[0] * patch.shape[1]):
        plane = level + slope_x * (patch.columns[i] - x0) + slope_y * (patch.rows[i] - y0)
        outliers += (patch.distances[i] >= inner) & (abs(patch.values[i] - plane) > limit)
    return outliers > 0


@inner_kernel
def _core(
    patch: Patch, x0: float, y0: float, level: float, slope_x: float, slope_y: float
) -> tuple[float, float]:
    """The mean height of the spot's core above the plane, and its number of pixels."""
    total = count = 0.0
    for i in range(patch.shape[0] * patch.shape[1]):
        plane = level + slope_x * (patch.columns[i] - x0) + slope_y * (patch.rows[i] - y0)
        inside = patch.distances[i] < 2.5
        total += inside * (patch.values[i] - plane)
        count += inside
    return total / max(count, 1.0), max(count, 1.0)


@inner_kernel
def _difference_noise(patch: Patch, inner: float) -> float:
    stride = patch.shape[1]
    above, here, below = patch.values, patch.values[stride:], patch.values[2 * stride :]
    distances = patch.distances[stride:]
    squares = count = 0.0
    for i in range((patch.shape[0] - 2) * stride):
        outside = distances[i] >= inner
        squares += outside * (above[i] - 2 * here[i] + below[i]) ** 2
        count += outside
    return math.sqrt(squares / count / 6) if count >= 8 else np.inf
