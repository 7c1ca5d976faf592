"""Sizing up a peak along one line of samples, with no model of its shape."""

import math

import numpy as np

from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel

# A fourth difference of white noise has √70 times its standard deviation.
_DIFFERENCE_GAIN = math.sqrt(70)
_STD_PER_MEAN_ABS = math.sqrt(math.pi / 2)
# A spike's neighbours stand this little above their own neighbours. A Gaussian is then
# narrower than half a sample.
_SPIKE_SKIRT = 0.2


@inner_kernel
def roughness(y: Floats, lag: int, out: Floats) -> None:
    """Absolute fourth differences, in which smooth peaks vanish, scaled to the noise."""
    count = len(y) - 4 * lag
    for i in range(len(y)):
        out[i] = 0.0
    if count > 0:
        a, b, c, d, e = y[:count], y[lag:], y[2 * lag :], y[3 * lag :], y[4 * lag :]
        target = out[2 * lag :]
        for i in range(count):
            target[i] = abs(a[i] + e[i] - 4 * (b[i] + d[i]) + 6 * c[i]) * (1 / _DIFFERENCE_GAIN)


@inner_kernel
def total(y: Floats) -> float:
    result = 0.0
    for i in range(len(y)):
        result += y[i]
    return result


@inner_kernel
def mean_between(y: Floats, first: int, last: int) -> float:
    """The mean from `first` to `last` inclusive, as far as they are in the line."""
    first, last = min(max(first, 0), len(y) - 1), max(min(last, len(y) - 1), 0)
    result = 0.0
    for i in range(np.uint64(first), np.uint64(last + 1)):  # unsigned indices need no wrapping
        result += y[i]
    return result / (last + 1 - first)


@inner_kernel
def local_noise(rough: Floats, index: int, reach: int = 8) -> float:
    """The noise around a sample, shot noise included. Generous on a narrow peak."""
    return (
        _STD_PER_MEAN_ABS * mean_between(rough[2:-2], index - 2 - reach, index - 2 + reach)
        if len(rough) > 4
        else 0.0
    )


@inner_kernel
def largest(y: Floats, first: int, last: int) -> int:
    first = min(max(first, 0), len(y) - 1)
    part = y[first : max(last, first) + 1]
    best, value = 0, part[0]
    for i in range(1, len(part)):
        if part[i] > value:
            best, value = i, part[i]
    return first + best


@inner_kernel
def select(values: Floats, rank: int) -> float:
    """The value of that rank, reordering `values`. numba's own sort takes seconds to compile."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < rank else low), (j if rank < i else high)
    return float(values[rank])


@inner_kernel
def climb(y: Floats, top: int, tolerance: float) -> int:
    """The highest sample that can be reached without going down by more than `tolerance`."""
    start = top
    for direction in (-1, 1):
        best, i = start, start + direction
        while 0 <= i < len(y) and y[i] >= y[best] - tolerance:
            best = i if y[i] > y[best] else best
            i += direction
        top = best if y[best] > y[top] else top
    return top


@inner_kernel
def spike_height(y: Floats, index: int) -> float:
    """How far a sample sticks out, up or down, if it does so alone; otherwise zero."""
    last = len(y) - 1
    if last < 4:
        return 0.0
    # At an end, the line is mirrored.
    before, after = y[abs(index - 1)], y[last - abs(last - index - 1)]
    if (y[index] - before) * (y[index] - after) <= 0:
        return 0.0
    near = (before + after) / 2
    far = (y[abs(index - 2)] + y[last - abs(last - index - 2)]) / 2
    excess = y[index] - near
    return float(excess) if abs(near - far) < _SPIKE_SKIRT * abs(excess) else 0.0


@inner_kernel
def foot(y: Floats, top: int, noise: float) -> tuple[float, int]:
    """The level at which the peak stops falling, and how far out that is.

    Looking outward from the top finds a line on a broad hump rather than the hump.
    """
    nearest, farthest = min(top, len(y) - 1 - top), max(top, len(y) - 1 - top)
    deepest, surest, found_at, previous, before_that, radius = 0.0, -np.inf, 1, 0.0, 0.0, 1
    while radius <= farthest:
        outer = radius + radius // 3
        left = mean_between(y, top - outer, top - radius)
        right = mean_between(y, top + radius, top + outer)
        if radius > nearest:
            left = right = left if top == farthest else right
        drop = y[top] - (left + right) / 2
        averaged = min(outer, farthest if radius > nearest else nearest) - radius + 1
        sure = drop - 3 * noise / math.sqrt(averaged)
        if sure > surest:
            surest, found_at = sure, outer
            # One side may be up on a neighbour.
            deepest = y[top] - min(left, right) if abs(left - right) > drop else drop
        if before_that > 6 * noise and drop < 1.15 * before_that:
            break
        before_that, previous = previous, drop
        radius = max(min(radius * 3 // 2, farthest), radius + 1)
    return float(y[top] - deepest), found_at


@inner_kernel
def _faint_height(y: Floats, top: int, floor: float, reach: int) -> float:
    """The mean over the stretch that stands out most. A faint peak's top is mostly noise."""
    height = best = 0.0
    half = 1
    while half <= reach:
        mean = mean_between(y, top - half, top + half) - floor
        if mean * math.sqrt(2 * half + 1) > best:
            height, best = mean, mean * math.sqrt(2 * half + 1)
        half *= 2
    return 1.3 * height


@inner_kernel
def crossing(
    y: Floats, top: int, direction: int, level: float, reach: int, tolerance: float
) -> float:
    """Where the peak falls through `level`, or else the valley or end that comes first.

    The running sum of (sample − level) peaks there, which noise hardly disturbs.
    """
    running = best = 0.0
    last_above = valley = i = top
    while abs(i - top) <= reach and 0 <= i + direction < len(y):
        i += direction
        if y[i] < y[valley]:
            valley = i
        elif y[i] > y[valley] + tolerance and y[valley] > level:
            return float(valley)
        elif y[i] > y[top] + tolerance:  # up the side of a taller peak
            return float(min(last_above * direction, valley * direction) * direction)
        running += y[i] - level
        if running >= best:
            best, last_above = running, i
        elif running < best - tolerance:
            break
    beyond = last_above + direction
    if not (0 <= beyond < len(y) and y[last_above] >= level > y[beyond]):
        return float(last_above)
    return float(last_above + direction * (y[last_above] - level) / (y[last_above] - y[beyond]))


@inner_kernel
def half_height_span(y: Floats, top: int, noise: float) -> tuple[float, float, float]:
    """The two half-height points, and the level of the foot that they are measured from."""
    floor, reach = foot(y, top, noise)
    height = y[top] - floor
    if height < 12 * noise:
        height = min(height, _faint_height(y, top, floor, reach))
    low = high = float(top)
    for _ in range(2):
        low = crossing(y, top, -1, floor + height / 2, reach, 7 * noise)
        high = crossing(y, top, 1, floor + height / 2, reach, 7 * noise)
        if height > 25 * noise or high - low < 3:
            break
        # The largest of many noisy samples overstates the height.
        middle, quarter = int((low + high) / 2 + 0.5), int((high - low) / 4 + 0.5)
        height = 1.05 * (mean_between(y, middle - quarter, middle + quarter) - floor)
    return low, high, floor


@inner_kernel
def flank(
    y: Floats, start: int, direction: int, width: float, height: float, noise: float, reach: float
) -> tuple[float, float, bool]:
    """Walk down one side in steps of half a width, looking for another peak.

    Returns the distance to a valley (inf if there is none), how far the valley lies under the
    top as a share of the height, and whether there is a shoulder: a slope that eases, then
    steepens again.
    """
    size = max(int(width / 2 + 0.3), 1)
    step_noise = noise * math.sqrt(2 / size)
    lowest = previous = summit = mean_between(y, start - size // 2, start + (size - 1) // 2)
    valley, steepest, gentlest, shoulder = 0, 0.0, np.inf, False
    for distance in range(size, int(reach) + size, size):
        first = start + direction * distance - size // 2
        if first < 0 or first + size > len(y):
            break
        level = mean_between(y, first, first + size - 1)
        if level > summit and not valley:  # still on the way up
            lowest = previous = summit = level
            continue
        if level < lowest:
            lowest, valley = level, distance
        elif level > lowest + max(4.5 * step_noise, 0.03 * height):
            return float(valley), (summit - lowest) / height, shoulder
        fall, previous = previous - level, level
        margin = max(6 * step_noise, 0.3 * steepest)
        shoulder |= fall > gentlest + margin and summit - level - fall < 0.85 * height
        if fall < steepest - margin:
            gentlest = min(gentlest, fall)
        steepest = max(steepest, fall)
    return np.inf, 1.0, shoulder


@inner_kernel
def look_around(
    y: Floats, start: int, width: float, height: float, noise: float, half_window: int
) -> tuple[float, bool]:
    """The distance to the nearest valley, and whether a neighbour is close enough to matter."""
    clear, crowded = np.inf, False
    for direction in (-1, 1):
        reach = max(4.5 * width, half_window)
        valley, depth, shoulder = flank(y, start, direction, width, height, noise, reach)
        clear = min(clear, valley)
        crowded |= shoulder or depth < 0.85 or valley + width < half_window
    return clear, crowded


@inner_kernel
def has_flat_top(
    y: Floats, top: int, width: float, height: float, tolerance: float, slack: float
) -> bool:
    """Whether the top stays level for far longer than a peak of this width could."""
    first = last = top
    while first > 0 and abs(y[first - 1] - y[top]) <= tolerance:
        first -= 1
    while last < len(y) - 1 and abs(y[last + 1] - y[top]) <= tolerance:
        last += 1
    expected_fall = height * ((last - first) / 2 / width) ** 2 / 2
    return bool(last - first >= 2 and expected_fall > 5 * tolerance + slack)
