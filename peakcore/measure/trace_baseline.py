"""The baseline under a peak in a trace."""

import math

import numpy as np

from peakcore.measure import cuts
from peakcore.measure import survey as s
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel

# The flanks run from this many widths out to that many, as far as the trace allows.
_INNER, _OUTER = 3.8, 12.0


@inner_kernel
def _sums(
    y: Floats, x: Floats, y0: float, x0: float, slope: float, limit: float
) -> tuple[float, float, float, float, float, float]:
    """Regression sums over the samples that lie under the line y0 + limit + slope·(x − x0)."""
    n = sx = sxx = sy = sxy = syy = 0.0
    for i in range(len(y)):
        dx, dy = x[i] - x0, y[i] - y0
        kept = 1.0 * (dy - slope * dx <= limit)
        n += kept
        sx += kept * dx
        sxx += kept * dx * dx
        sy += kept * dy
        sxy += kept * dx * dy
        syy += kept * dy * dy
    return n, sx, sxx, sy, sxy, syy


@inner_kernel
def _low_quartile(
    y: Floats, x: Floats, y0: float, x0: float, slope: float, scratch: Floats
) -> float:
    for i in range(len(y)):
        scratch[i] = y[i] - y0 - slope * (x[i] - x0)
    return cuts.select(scratch[: len(y)], len(y) // 4) if len(y) else 0.0


@inner_kernel
def _flanks(middle: int, inner: int, outer: int) -> tuple[slice, slice]:
    return slice(max(middle - outer, 0), max(middle - inner + 1, 0)), slice(
        middle + inner, middle + outer + 1
    )


@inner_kernel
def fit_baseline(y: Floats, x: Floats, record: Floats, scratch: Floats) -> None:
    """Fit a line to flanks placed alike on both sides, so that the peak's wings cancel."""
    top, width, noise = int(record[s.TOP_X]), record[s.WIDTH_X], record[s.NOISE]
    middle = min(max(int(record[s.MIDDLE_X] + 0.5), 0), len(y) - 1)
    room = min(middle, len(y) - 1 - middle)
    if room < 2 * width:
        room = max(middle, len(y) - 1 - middle)
    outer = min(int(max(_OUTER * width, _INNER * width + 16)), room)
    inner = max(min(int(_INNER * width + 1), outer - outer // 8 - 1), 1)
    close = min(inner + int(max(2 * width, 8)), outer) if width >= 2.5 else outer
    y0, x0 = y[top] - record[s.HEIGHT], x[top]
    slope, limit_left, limit_right = 0.0, np.inf, np.inf
    # Try the whole flanks; then their near ends, in case the baseline curves; then their low parts.
    for attempt in range(5):
        left, right = _flanks(middle, inner, close if attempt == 1 else outer)
        a = _sums(y[left], x[left], y0, x0, slope, limit_left)
        b = _sums(y[right], x[right], y0, x0, slope, limit_right)
        count = a[0] + b[0]
        mean_x, mean_y = (a[1] + b[1]) / count, (a[3] + b[3]) / count
        spread = max(a[2] + b[2] - count * mean_x**2, 1e-300)
        two_sided = a[0] > 0 and b[0] > 0
        slope = (a[4] + b[4] - count * mean_x * mean_y) / spread if two_sided else 0.0
        misfit = a[5] + b[5] - count * mean_y**2 - slope * slope * spread
        allowed = (2 * count + 8) * noise**2
        if attempt == 1 and close < outer:
            allowed += count * (0.015 * record[s.HEIGHT]) ** 2
        if attempt < 2 and (misfit < allowed or count < 10):
            break
        if 1 <= attempt < 4:  # other peaks stand on the flanks
            left, right = _flanks(middle, inner, outer)
            slope = slope if attempt > 1 else 0.0
            limit_left = _low_quartile(y[left], x[left], y0, x0, slope, scratch) + 3.5 * noise
            limit_right = _low_quartile(y[right], x[right], y0, x0, slope, scratch) + 3.5 * noise
    error = noise / math.sqrt(spread)
    # Flanks that are half a sample off centre see the peak's own skirt as a slope.
    u = inner / width
    leak = record[s.HEIGHT] * u * math.exp(-u * u / 2) / width / math.sqrt(spread / count) / 2
    share = s.slope_share(slope, error + leak / 2)
    record[s.SLOPE_X], record[s.SLOPE_ERROR_X] = share * slope, share * error
    record[s.LEVEL] = y0 + mean_y - share * slope * mean_x
    record[s.LEVEL_ERROR] = noise / math.sqrt(count)
