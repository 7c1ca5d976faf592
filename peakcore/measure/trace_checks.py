"""What can be wrong with a peak in a trace, once it is found."""

import math

import numpy as np

from peakcore.measure import cuts
from peakcore.measure import survey as s
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel


@inner_kernel
def inspect_peak(
    y: Floats, x: Floats, level: Floats, rough: Floats, record: Floats, request: s.Request
) -> None:
    """Place the window, and flag whatever would make the position wrong."""
    top, middle, width = int(record[s.TOP_X]), record[s.MIDDLE_X], record[s.WIDTH_X]
    height, noise = record[s.HEIGHT], record[s.NOISE]
    if _is_saturated(y, top, width, height, noise, request):
        s.flag(record, s.SATURATED)
    peak_noise = max(cuts.local_noise(rough, top, max(int(2 * width), 8)), noise)
    half_window = len(y) if request.half_x == s.WHOLE_FRAME else request.half_x
    for i in range(len(y)):
        level[i] = y[i] - record[s.LEVEL] - record[s.SLOPE_X] * (x[i] - x[top])
    if _is_lopsided(level, x, top, width, peak_noise):
        s.flag(record, s.LOPSIDED)
    start = top if width < 3 or height > 50 * peak_noise else int(middle + 0.5)
    clear, crowded = cuts.look_around(level, start, width, height, peak_noise, half_window)
    if crowded:
        s.flag(record, s.NEIGHBOUR)
    s.place_window(record, 0, len(y), clear, request)
    record[s.SIZE_Y] = 1
    first = int(record[s.FIRST_X])
    suspect = max(4 * noise, 0.02 * height)
    for index in range(first, first + int(record[s.SIZE_X])):
        if rough[index] > suspect and _is_even(x, index):
            if _is_cliff(y, index, height):
                s.flag(record, s.EDGE)
            signal = y[index] - cuts.spike_height(y, index) - record[s.LEVEL]
            if is_spike(
                y, rough, index, s.noise_at(y[index], signal, noise, request), 0.03 * height
            ):
                s.flag(record, s.HOT_PIXEL)


@inner_kernel
def _is_even(x: Floats, index: int) -> bool:
    """On uneven steps, a smooth peak looks rough."""
    shortest, longest = np.inf, 0.0
    for i in range(max(index - 2, 0), min(index + 2, len(x) - 1)):
        shortest, longest = min(shortest, x[i + 1] - x[i]), max(longest, x[i + 1] - x[i])
    return bool(longest < 1.6 * shortest)


@inner_kernel
def _is_cliff(y: Floats, index: int, height: float) -> bool:
    """Whether the data drop here into the zeros with which software pads a spectrum."""
    if y[index] or not 3 <= index < len(y) - 3:
        return False
    for side in range(-1, 2, 2):
        padded = not (y[index + side] or y[index + 2 * side] or y[index + 3 * side])
        if (
            padded
            and y[index - side] > 0.6 * height
            and y[index - side] != math.floor(y[index - side])
        ):
            return True
    return False


@inner_kernel
def _is_lopsided(level: Floats, x: Floats, top: int, width: float, noise: float) -> bool:
    """Whether the foot is centred well away from the cap, as in an unresolved blend.

    A line only a few samples wide has the instrument's shape, whose skew calibration removes.
    """
    height = level[top]
    if width < 2.5 or height < 20 * noise:
        return False
    cap, cap_span = _chord(level, x, top, 0.8 * height, width, noise)
    foot, foot_span = _chord(level, x, top, 0.25 * height, width, noise)
    span = (cap_span + foot_span) / 2
    if abs(foot - cap) > span * (0.09 + 3 * noise / height):
        return True
    if height < 60 * noise:
        return False
    skirt = _chord(level, x, top, 0.1 * height, width, noise)[0]
    return bool(abs(skirt - cap) > span * (0.2 + 6 * noise / height))


@inner_kernel
def _chord(
    level: Floats, x: Floats, top: int, height: float, width: float, noise: float
) -> tuple[float, float]:
    """The middle and the length of the peak's chord at a height."""
    middle = length = 0.0
    for direction in range(-1, 2, 2):
        place = cuts.crossing(level, top, direction, height, int(5 * width), 7 * noise)
        below = min(int(place), len(x) - 2)
        at = x[below] + (place - below) * (x[below + 1] - x[below])
        middle += at / 2
        length += direction * at
    return middle, length


@inner_kernel
def _is_saturated(
    y: Floats, top: int, width: float, height: float, noise: float, request: s.Request
) -> bool:
    value = y[top]
    slack = 3 * s.noise_at(value, height, 0.0, request)
    if s.is_converter_limit(value, request.ceiling) or cuts.has_flat_top(
        y, top, width, height, 4 * noise, slack
    ):
        return True
    # Noisy samples are exactly equal only if they were clipped, or by chance if they are counts.
    ties = 0
    core = y[max(top - int(2 * width) - 1, 0) : top + int(2 * width) + 2]
    for i in range(len(core)):
        ties += core[i] == value
    # A noiseless peak midway between samples ties too, but then so do the samples beside them.
    beside = (
        abs(y[max(top - 1, 0)] - y[min(top + 2, len(y) - 1)]),
        abs(y[max(top - 2, 0)] - y[min(top + 1, len(y) - 1)]),
    )
    if noise > 1e-5 * height and ties >= (3 if min(beside) < 1e-9 * height else 2):
        smallest_step = np.inf
        for i in range(1, len(y)):
            step = abs(y[i] - y[i - 1])
            smallest_step = min(smallest_step, step) if step else smallest_step
        chance = smallest_step / noise
        if (2 * width * chance) ** (ties - 1) / math.gamma(ties) < 1e-3 and chance < 1:
            return True
    # Once a dark frame is subtracted, clipped samples share a level just under a power of two.
    for full_scale in (4096.0, 16384.0, 65536.0):
        if 0.96 * full_scale < value < full_scale and height > 200 * noise:
            sharing = 0
            for i in range(len(y)):
                if y[i] > value + 4 * noise:
                    return False
                sharing += y[i] > value - 4 * noise and abs(i - top) > 3 * width
            return sharing > 0
    return False


@inner_kernel
def is_spike(y: Floats, rough: Floats, index: int, noise: float, least: float) -> bool:
    excess = abs(cuts.spike_height(y, index))
    if excess <= max(7 * noise, least):
        return False
    if 2 <= index < len(y) - 2 and cuts.largest(rough, index - 2, index + 2) != index:
        return False  # the flank of a narrow peak
    # On a bright peak, shot noise is far above the noise of the baseline.
    beside = cuts.mean_between(rough, index - 9, index - 3) + cuts.mean_between(
        rough, index + 3, index + 9
    )
    return excess > 5.5 * beside
