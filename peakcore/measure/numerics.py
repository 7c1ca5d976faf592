"""Small tools for kernels. numba's own take seconds to compile, and allocate."""

import math

import numpy as np

from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, merged_kernel, stage_kernel
from peakcore.support.lanes import LANES, larger, load, smaller, some

# The median of χ² with one degree of freedom.
MEDIAN_SQUARE = 0.455
# Up to this many values, counting ranks is quicker than partitioning, as it vectorises.
_RANKED = 64


@stage_kernel
def quantile(values: Floats, share: float) -> float:
    """The value that this share of `values` lies under. It reorders them."""
    rank, low, high = int(share * len(values)), 0, len(values) - 1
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


@stage_kernel
def rough_median(values: Floats, most: int, scratch: Floats) -> float:
    """The median of at most so many of the values, evenly spread."""
    count = min(len(values), most)
    stride = len(values) / count
    for i in range(count):
        scratch[i] = values[np.uint64((i + 0.01) * stride)]
    for i in range(count if count <= _RANKED else 0):
        below = equal = 0
        for j in range(count):
            below, equal = below + (scratch[j] < scratch[i]), equal + (scratch[j] == scratch[i])
        if below <= count // 2 < below + equal:
            return float(scratch[i])
    return quantile(scratch[:count], 0.5)


@stage_kernel
def next_reaching(values: Floats, start: int, stop: int, least: float) -> int:
    """The first index from `start` whose value is at `least` so much, or else `stop`."""
    while start + LANES <= stop and not some(load(values, start) >= least):
        start += LANES
    while start < stop and not values[np.uint64(start)] >= least:
        start += 1
    return start


@stage_kernel
def span_of(values: Floats) -> tuple[float, float]:
    """The lowest and the highest value. NaN is passed over."""
    lows, highs, whole = np.inf, -np.inf, len(values) // LANES * LANES
    for start in range(0, whole, LANES):
        lows, highs = smaller(load(values, start), lows), larger(load(values, start), highs)
    lowest, highest = np.inf, -np.inf
    for lane in range(LANES if whole else 0):
        lowest, highest = min(lowest, lows[lane]), max(highest, highs[lane])  # type: ignore[index]
    for value in values[whole:]:
        lowest, highest = value if value < lowest else lowest, value if value > highest else highest
    return lowest, highest


@stage_kernel
def sort_by(keys: Floats, order: Ints) -> None:
    """Fill `order` with the indices of `keys`, smallest key first (Shell's method)."""
    for i in range(len(order)):
        order[i] = i
    gap = len(order)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, len(order)):
            moved, j = order[i], i
            while j >= gap and keys[order[j - gap]] > keys[moved]:
                order[j] = order[j - gap]
                j -= gap
            order[j] = moved


@stage_kernel
def index_at(axis: Floats, x: float) -> int:
    """The sample of an ascending axis that is nearest to x."""
    low = int(clamp(x, 0.0, len(axis) - 2.0))  # right at once on an even axis
    low, high = (low, low + 1) if axis[low] <= x <= axis[low + 1] else (0, len(axis) - 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if axis[middle] < x else (low, middle)
    return low if x - axis[low] <= axis[high] - x else high


@merged_kernel
def row_of(values: Floats, row: int) -> Floats:
    """A row, or a frame, of an array that may have one for all."""
    return values[min(row, len(values) - 1)]  # type: ignore[no-any-return]


@inner_kernel
def step_at(axis: Floats, index: int) -> float:
    before, after = max(index - 1, 0), min(index + 1, len(axis) - 1)
    return float((axis[after] - axis[before]) / (after - before))


@inner_kernel
def clamp(value: float, low: float, high: float) -> float:
    """NaN becomes `low`, so that it can never reach an index."""
    return min(value, high) if value > low else low


@inner_kernel
def mirrored(index: int, count: int) -> int:
    """An index, reflected at the ends."""
    return max(count - 1 - abs(count - 1 - abs(index)), 0)


@inner_kernel
def tamed(square: float, freedom: float) -> float:
    """The χ² that is as unlikely as this one is, given that the noise was itself measured.

    This is the likelihood ratio's form, with Wallace's half a degree of freedom taken off.
    """
    return (freedom - 0.5) * math.log1p(square / freedom) if freedom < np.inf else square


@inner_kernel
def student(freedom: float) -> float:
    """The factor on a measured variance that makes one bar cover 68%, as in Student's t."""
    return 1 + (1 + 4 / freedom) / freedom
