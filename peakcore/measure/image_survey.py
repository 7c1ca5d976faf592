"""Finding a spot in each image, and what is wrong with it."""

import math

import numpy as np

from peakcore.measure import cuts
from peakcore.measure import survey as s
from peakcore.measure.image_background import Patch, fit_background, new_patch, take_patch
from peakcore.measure.image_checks import inspect_spot, is_in_window
from peakcore.measure.pixels import NO_TILT, Tilt, brightest, noise_around, spike_height
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel


@kernel
def survey_images(frames: Floats, request: s.Request) -> Floats:
    """Survey (count, rows, columns) frames, mending hot pixels that outshine the spot."""
    count, rows, columns = frames.shape
    records = np.zeros((count, s.FIELDS))
    lines = np.empty((3, max(rows, columns)))
    spikes = np.empty((s.MAX_SPIKES, 2), np.int64)
    patch = new_patch(rows, columns)
    for n in range(count):
        _survey(frames[n], request, records[n], lines, spikes, patch)
    return records


@inner_kernel
def _survey(
    image: Floats, request: s.Request, record: Floats, lines: Floats, spikes: Ints, patch: Patch
) -> None:
    rows, columns = image.shape
    anywhere = math.isnan(request.near_x)
    radius = max(rows, columns) if anywhere else 1
    near_x, near_y = (0, 0) if anywhere else (int(request.near_x + 0.5), int(request.near_y + 0.5))
    mended, found = 0, False
    while not found and mended < s.MAX_SPIKES:
        x, y = brightest(image, near_x, near_y, radius, NO_TILT)
        tilt = _tilt(image, image[y, x]) if math.isnan(request.baseline) else NO_TILT
        if tilt != NO_TILT:
            x, y = brightest(image, near_x, near_y, radius, tilt)
        if not anywhere:
            x, y = _climb(image, x, y, tilt, lines)
        excess = spike_height(image, x, y)
        if excess > 0 and excess > 7 * noise_around(image, x, y):
            image[y, x] -= excess
            spikes[mended, 0], spikes[mended, 1] = x, y
            mended += 1
            continue
        _size_up(image, x, y, tilt, lines, record)
        take_patch(image, record, patch)
        sigmas = fit_background(patch, record, request)
        record[s.HEIGHT] = image[y, x] - record[s.LEVEL]
        found = (
            record[s.HEIGHT] > 1e-12 * abs(image[y, x])
            and s.is_significant(sigmas, min((2.0 * radius) ** 2, rows * columns))
            and (anywhere or s.is_within_reach(x - request.near_x, record[s.WIDTH_X]))
            and (anywhere or s.is_within_reach(y - request.near_y, record[s.WIDTH_Y]))
        )
        if radius >= max(rows, columns):
            break
        radius *= 3
    if not found:
        record[:] = 0.0
        record[s.STATUS] = s.NO_PEAK
        for i in range(mended):
            if not math.hypot(spikes[i, 0] - request.near_x, spikes[i, 1] - request.near_y) > 10:
                record[s.STATUS] = s.HOT_PIXEL
        return
    inspect_spot(image, patch, record, request)
    for i in range(mended):
        if is_in_window(record, spikes[i, 0], spikes[i, 1]):
            s.flag(record, s.HOT_PIXEL)


@inner_kernel
def _tilt(image: Floats, top: float) -> Tilt:
    """The slope between opposite borders, if it is enough to hide a spot that reaches `top`."""
    rows, columns = image.shape
    first_row, last_row = cuts.total(image[0]) / columns, cuts.total(image[-1]) / columns
    rise_x = 0.0
    for row in range(rows):
        rise_x += (image[row, -1] - image[row, 0]) / rows
    if abs(rise_x) + abs(last_row - first_row) < 0.15 * abs(top - (first_row + last_row) / 2):
        return NO_TILT
    return rise_x / (columns - 1), (last_row - first_row) / (rows - 1)


@inner_kernel
def _cut(image: Floats, x: int, y: int, axis: int, band: int, tilt: Tilt, out: Floats) -> None:
    """Fill `out` with the mean of the rows, or columns, within `band` of a pixel."""
    across, count = (x, image.shape[0]) if axis else (y, image.shape[1])
    first, stop = max(across - band, 0), min(across + band + 1, image.shape[axis])
    share = 1 / (stop - first)
    for i in range(count):
        out[i] = -tilt[axis] * i
    for line in range(first, stop):
        for i in range(count):
            out[i] += share * (image[i, np.uint64(line)] if axis else image[np.uint64(line), i])


@inner_kernel
def _cut_noise(cut: Floats, index: int, reach: int, lines: Floats) -> float:
    cuts.roughness(cut, 1, lines[2, : len(cut)])
    return cuts.local_noise(lines[2, : len(cut)], index, reach)


@inner_kernel
def _climb(image: Floats, x: int, y: int, tilt: Tilt, lines: Floats) -> tuple[int, int]:
    row, column = lines[0, : image.shape[1]], lines[1, : image.shape[0]]
    for _ in range(20):
        start = (x, y)
        _cut(image, x, y, 0, 0, tilt, row)
        x = cuts.climb(row, x, 3 * _cut_noise(row, x, 8, lines))
        _cut(image, x, y, 1, 0, tilt, column)
        y = cuts.climb(column, y, 3 * _cut_noise(column, y, 8, lines))
        x, y = brightest(image, x, y, 1, tilt)
        if (x, y) == start:
            break
    return x, y


@inner_kernel
def _size_up(image: Floats, x: int, y: int, tilt: Tilt, lines: Floats, record: Floats) -> None:
    record[s.TOP_X], record[s.TOP_Y] = x, y
    band_x = band_y = 1
    for _ in range(3):
        for axis in range(2):
            cut = lines[axis, : image.shape[1 - axis]]
            _cut(image, x, y, axis, band_x if axis else band_y, tilt, cut)
            start, band = (y, band_y) if axis else (x, band_x)
            top = cuts.largest(cut, start - band, start + band)
            low, high, _ = cuts.half_height_span(cut, top, _cut_noise(cut, top, 8, lines))
            record[s.MIDDLE_X + axis] = (low + high) / 2
            record[s.WIDTH_X + axis] = max(high - low, 1.0) / s.FWHM_PER_WIDTH
        if record[s.WIDTH_X] < 4 * band_x and record[s.WIDTH_Y] < 4 * band_y:
            break
        # A wide spot's brightest pixel can be far from its middle: cut again, through there.
        x, y = int(record[s.MIDDLE_X] + 0.5), int(record[s.MIDDLE_Y] + 0.5)
        band_x, band_y = max(int(record[s.WIDTH_X] / 2), 1), max(int(record[s.WIDTH_Y] / 2), 1)
