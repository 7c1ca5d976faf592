"""The noise of a trace, from fourth differences, with peaks kept out of it."""

import math

import numpy as np

from peakcore.measure import cuts
from peakcore.measure import survey as s
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel

_CLIP = 3.7
_BLOCK = 12
# With this many samples, a trace can be searched for quiet stretches.
_LONG = 10 * _BLOCK


@inner_kernel
def _clipped_sums(rough: Floats, low: float, high: float) -> tuple[float, float]:
    count = squares = 0.0
    for i in range(len(rough)):
        kept = (low < rough[i]) & (rough[i] < high)  # multiplying by it vectorises; a branch won't
        count += kept
        squares += kept * rough[i] * rough[i]
    return count, squares


@inner_kernel
def _clipped_noise(rough: Floats, floor: float) -> tuple[float, float]:
    count, squares = _clipped_sums(rough, floor, np.inf)
    if not count:
        return 0.0, 0.0
    noise = math.sqrt(squares / count)
    # The mean is a start that a few large values do not carry far.
    limit = min(_CLIP * noise, 5 * cuts.total(rough) / count)
    for _ in range(24):
        kept, squares = _clipped_sums(rough, floor, limit)
        if kept == count or kept < 3:
            break
        count, noise = kept, math.sqrt(squares / kept)
        limit = min(limit, _CLIP * noise)
    return noise, count


@inner_kernel
def _quiet_noise(rough: Floats, floor: float, blocks: Floats) -> tuple[float, float]:
    """Pool the blocks that are about as quiet as the quietest, which peaks may well outnumber."""
    filled = 0
    for start in range(0, len(rough) - _BLOCK + 1, _BLOCK):
        count, squares = _clipped_sums(rough[start : start + _BLOCK], floor, np.inf)
        if count >= _BLOCK / 2:
            blocks[filled] = math.sqrt(squares / count)
            filled += 1
    if filled < 6:
        return 0.0, 0.0
    limit = 3.7 * cuts.select(blocks[:filled], filled // 6)
    for _ in range(3):
        count, squares = _clipped_sums(blocks[:filled], 0.0, limit)
        limit = 2.25 * math.sqrt(squares / count)
    return math.sqrt(squares / count), count * _BLOCK


@inner_kernel
def noise_level(rough: Floats, floor: float, blocks: Floats) -> tuple[float, float]:
    """The noise in a stretch of `roughness`, and the number of samples behind it.

    Values up to `floor` are padding or filled gaps, not noise.
    """
    noise, count = _quiet_noise(rough, floor, blocks) if len(rough) >= _LONG else (0.0, 0.0)
    return (noise, count) if count else _clipped_noise(rough, floor)


@inner_kernel
def smoothing_factor(y: Floats, noise: float, scratch: Floats) -> float:
    """By how much differences understate the effect of noise that has been smoothed.

    Such noise grows with the lag and then levels off, whereas structure keeps growing.
    """
    if len(y) < _LONG or not noise:
        return 1.0
    ratio = farther = 0.0
    for lag in range(5, 11, 5):
        cuts.roughness(y, lag, scratch[0])
        ratio, farther = farther, noise_level(scratch[0], 0.0, scratch[1])[0] / noise
        if farther < 1.7:
            return 1.0
    # A running mean of n samples gives a ratio of about √(1.75·n), and cuts the noise by √n.
    return min(farther, 5.0) ** 2 / math.sqrt(1.75) if farther < 2.2 * ratio else 1.0


@inner_kernel
def noise_near(
    rough: Floats, record: Floats, frame_noise: float, floor: float, scratch: Floats
) -> float:
    """The noise beside the peak."""
    top, width = int(record[s.TOP_X]), record[s.WIDTH_X]
    reach = int(max(12 * width, 150))
    first, stop = max(top - reach, 0), min(top + reach + 1, len(rough))
    # The peak is left out, for its shot noise and its curvature, unless little else remains.
    core = int(3 * width + 2.5)
    if stop - first - 2 * core < 36:
        core = int(2.5 * width + 1)
        if record[s.HEIGHT] < frame_noise * width**4 / 2 or stop - first - 2 * core < 12:
            core = 0
    if not core and stop - first == len(rough) < _LONG:
        return max(frame_noise * (1 + 1 / len(rough)), floor)
    left, right = rough[first : max(top - core, first)], rough[min(top + core, stop) : stop]
    for i in range(len(left)):
        scratch[0, i] = left[i]
    for i in range(len(right)):
        scratch[0, np.uint64(len(left) + i)] = right[i]
    noise, count = noise_level(scratch[0, : len(left) + len(right)], floor, scratch[1])
    # Neighbouring differences share samples; this makes a bar from few of them cover 68%.
    return max(noise * (1 + 1 / max(count, 3)), floor)
