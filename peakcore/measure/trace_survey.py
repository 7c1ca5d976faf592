"""Finding a peak in each trace, and what is wrong with it."""

import math

import numpy as np

from peakcore.measure import cuts
from peakcore.measure import survey as s
from peakcore.measure.trace_baseline import fit_baseline
from peakcore.measure.trace_checks import inspect_peak, is_spike
from peakcore.measure.trace_noise import noise_level, noise_near, smoothing_factor
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel

_ROUNDING_NOISE = math.sqrt(1 / 12)
_SHORT = 24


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
    are_counts = _are_counts(y)
    # Sparse counts are mostly zeros, which say nothing about smoothing.
    smoothing = 1.0 if are_counts and noise < 2 else smoothing_factor(y, noise, scratch)
    noise *= math.sqrt(smoothing)
    lone_height = _lone_height(y)
    _take_off_tilt(y, x, noise, request, level)
    radius = 1 if not math.isnan(request.near_x) else len(y)
    near = int(request.near_x + 0.5) if radius == 1 else 0
    mended, found = 0, False
    while not found and mended < s.MAX_SPIKES:
        top = cuts.largest(level, near - radius, near + radius)
        top = cuts.climb(level, top, 4 * max(cuts.local_noise(rough, top), noise))
        excess = cuts.spike_height(level, top)
        under = y[top] - excess - min(y[max(top - 6, 0)], y[min(top + 6, len(y) - 1)])
        if is_spike(level, rough, top, s.noise_at(y[top], under, noise, request), 0.0):
            y[top] -= excess
            level[top] -= excess
            cuts.roughness(y, 1, rough)
            spikes[mended] = top
            mended += 1
            continue
        peak_noise = max(cuts.local_noise(rough, top), noise)
        _size_up(level, top, min(peak_noise, lone_height / 30), record)
        record[s.NOISE] = request.noise
        if math.isnan(request.noise):
            floor = 1e-13 * (abs(y[top]) + record[s.HEIGHT])
            record[s.NOISE] = smoothing * noise_near(rough, record, noise, floor, scratch)
            record[s.NOISE] = max(record[s.NOISE], are_counts * _ROUNDING_NOISE)
        record[s.LEVEL] = request.baseline
        if math.isnan(request.baseline):
            fit_baseline(y, x, record, scratch[0])
        found = _stands_out(y, x, record, min(2 * radius, len(y)), request)
        found |= lone_height < np.inf and record[s.HEIGHT] > 0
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
    inspect_peak(y, x, level, rough, record, request)
    for spike in spikes[:mended]:
        if 0 <= spike - record[s.FIRST_X] < record[s.SIZE_X]:
            s.flag(record, s.HOT_PIXEL)


@inner_kernel
def _are_counts(y: Floats) -> bool:
    whole = 0
    for i in range(len(y)):
        whole += (y[i] == np.floor(y[i])) & (abs(y[i]) < 1e9)
    return whole == len(y)


@inner_kernel
def _lone_height(y: Floats) -> float:
    """The height of a peak that fills a short trace and only falls from its top; otherwise inf.

    Such a trace has no room to measure the noise in, but noise does not look like this.
    """
    if not 5 <= len(y) <= _SHORT:
        return np.inf
    top = cuts.largest(y, 0, len(y))
    height, rises = y[top] - max(y[0], y[-1]), 0.0
    for i in range(len(y) - 1):
        rises += max((y[i + 1] - y[i]) * (1 if i >= top else -1), 0.0)
    is_lone = rises < 0.1 * height and abs(y[0] - y[-1]) < 0.2 * height
    return float(height) if is_lone and not cuts.spike_height(y, top) > 0.9 * height else np.inf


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
def _size_up(level: Floats, top: int, noise: float, record: Floats) -> None:
    low, high, floor = cuts.half_height_span(level, top, noise)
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
