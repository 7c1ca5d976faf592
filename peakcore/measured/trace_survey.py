"""Finding a peak in each trace, and what is wrong with it."""

import math

import numpy as np

from peakcore.arrays import Floats, Ints
from peakcore.compiled import inner_kernel, kernel
from peakcore.measured import cuts
from peakcore.measured import survey as s
from peakcore.measured.trace_baseline import fit_baseline
from peakcore.measured.trace_noise import noise_level, noise_near, smoothing_factor


@kernel
def survey_traces(frames: Floats, x: Floats, request: s.Request) -> Floats:
    """Survey (count, 1, samples) frames. Hot pixels that outshine the peak are mended in place."""
    records = np.zeros((len(frames), s.FIELDS))
    lines = np.empty((4, len(x)))
    spikes = np.empty(s.MAX_SPIKES, np.int64)
    for n in range(len(frames)):
        _survey(frames[n, 0], x, request, records[n], lines, spikes)
    return records


@inner_kernel
def _survey(
    y: Floats, x: Floats, request: s.Request, record: Floats, lines: Floats, spikes: Ints
) -> None:
    level, rough, scratch = lines[0], lines[1], lines[2:]
    cuts.roughness(y, 1, rough)
    noise = noise_level(rough, 0.0, scratch[1])[0]
    smoothing = smoothing_factor(y, noise, scratch)
    noise *= math.sqrt(smoothing)
    _take_off_tilt(y, x, noise, request, level)
    radius = 1 if not math.isnan(request.near_x) else len(y)
    near = int(request.near_x + 0.5) if radius == 1 else 0
    mended, found = 0, False
    while not found and mended < s.MAX_SPIKES:
        top = cuts.largest(level, near - radius, near + radius)
        top = cuts.climb(level, top, 4 * max(cuts.local_noise(rough, top), noise))
        if _is_spike(level, rough, top, noise, 0.0):
            excess = cuts.spike_height(level, top)
            y[top] -= excess
            level[top] -= excess
            cuts.roughness(y, 1, rough)
            spikes[mended] = top
            mended += 1
            continue
        _size_up(level, rough, top, noise, record)
        record[s.NOISE] = request.noise
        if math.isnan(request.noise):
            floor = 1e-13 * (abs(y[top]) + record[s.HEIGHT])
            record[s.NOISE] = smoothing * noise_near(rough, record, noise, floor, scratch)
        record[s.LEVEL] = request.baseline
        if math.isnan(request.baseline):
            fit_baseline(y, x, record, scratch[0])
        found = _stands_out(y, x, record, min(2 * radius, len(y)), request)
        if radius >= len(y):
            break
        radius *= 3
    if not found:
        record[:] = 0.0
        record[s.STATUS] = s.NO_PEAK
        for spike in spikes[:mended]:
            if not abs(spike - request.near_x) > 10:
                record[s.STATUS] = s.HOT_PIXEL
        return
    _inspect(y, x, level, rough, record, request)
    for spike in spikes[:mended]:
        if 0 <= spike - record[s.FIRST_X] < record[s.SIZE_X]:
            s.flag(record, s.HOT_PIXEL)


@inner_kernel
def _take_off_tilt(y: Floats, x: Floats, noise: float, request: s.Request, out: Floats) -> None:
    """Remove the line through both ends, so that the high end is not taken for the peak."""
    count = len(y) // 16 + 1
    rise = (cuts.total(y[-count:]) - cuts.total(y[:count])) / count
    run = (cuts.total(x[-count:]) - cuts.total(x[:count])) / count
    tilted = abs(rise) > 6 * noise / math.sqrt(count) and math.isnan(request.baseline)
    if tilted:  # a peak at one end is no tilt: each end must slope that way too
        first = (cuts.total(y[count : 2 * count]) - cuts.total(y[:count])) / count
        last = (cuts.total(y[-count:]) - cuts.total(y[-2 * count : -count])) / count
        tilted = abs(first - last) < abs(rise) * 0.06 + 8 * noise / math.sqrt(count)
    slope = rise / run if tilted else 0.0
    for i in range(len(y)):
        out[i] = y[i] - slope * x[i]


@inner_kernel
def _is_spike(y: Floats, rough: Floats, index: int, noise: float, least: float) -> bool:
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


@inner_kernel
def _size_up(level: Floats, rough: Floats, top: int, noise: float, record: Floats) -> None:
    low, high, floor = cuts.half_height_span(level, top, max(cuts.local_noise(rough, top), noise))
    record[s.STATUS] = s.OK
    record[s.TOP_X], record[s.MIDDLE_X] = top, (low + high) / 2
    record[s.WIDTH_X] = max(high - low, 1.0) / s.FWHM_PER_WIDTH
    record[s.HEIGHT] = level[top] - floor


@inner_kernel
def _stands_out(y: Floats, x: Floats, record: Floats, places: int, request: s.Request) -> bool:
    """Whether the peak rises significantly above the baseline. Sets its height above it."""
    top, middle, width = int(record[s.TOP_X]), record[s.MIDDLE_X], record[s.WIDTH_X]
    first, last = math.ceil(middle - 1.2 * width), int(middle + 1.2 * width)
    baseline = record[s.LEVEL] + record[s.SLOPE_X] * (cuts.mean_between(x, first, last) - x[top])
    error = math.sqrt(record[s.NOISE] ** 2 / (last - first + 1) + record[s.LEVEL_ERROR] ** 2)
    prominent = record[s.HEIGHT] > max(3 * record[s.NOISE], 1e-12 * abs(y[top]))
    # A bump on something broader has a foot that is not the baseline, and a position on a slant.
    if not 0.4 < (y[top] - record[s.LEVEL]) / record[s.HEIGHT] < 2.5 and math.isnan(
        request.baseline
    ):
        record[s.STATUS] = s.NEIGHBOUR
    record[s.HEIGHT] = y[top] - record[s.LEVEL]
    if not math.isnan(request.near_x) and not s.is_within_reach(middle - request.near_x, width):
        return False
    if math.isnan(request.noise):
        error *= 1 + 10 / len(y)  # noise measured on few samples may be too low by chance
    excess = cuts.mean_between(y, first, last) - baseline
    return prominent and record[s.HEIGHT] > 0 and s.is_significant(excess / error, places)


@inner_kernel
def _inspect(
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
        if rough[index] > suspect:
            if _is_cliff(y, index, height):
                s.flag(record, s.EDGE)
            signal = y[index] - cuts.spike_height(y, index) - record[s.LEVEL]
            if _is_spike(
                y, rough, index, s.noise_at(y[index], signal, noise, request), 0.03 * height
            ):
                s.flag(record, s.HOT_PIXEL)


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
    lean = span = 0.0
    for share in (0.25, 0.8):
        for direction in range(-1, 2, 2):
            place = cuts.crossing(level, top, direction, share * height, int(4 * width), 7 * noise)
            below = min(int(place), len(x) - 2)
            at = x[below] + (place - below) * (x[below + 1] - x[below])
            lean += at / 2 if share < 0.5 else -at / 2
            span += direction * at / 2
    return bool(abs(lean) > span * (0.09 + 3 * noise / height))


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
    if noise > 1e-5 * height and ties >= 2:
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
