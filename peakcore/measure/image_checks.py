"""What can be wrong with a spot once it is found."""

import math

import numpy as np

from peakcore.measure import survey as s
from peakcore.measure.image_background import Patch
from peakcore.measure.pixels import NO_TILT, brightest, noise_around, spike_height
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel

_LARGE_PLATEAU = 100


@inner_kernel
def is_in_window(record: Floats, x: float, y: float) -> bool:
    return bool(
        0 <= x - record[s.FIRST_X] < record[s.SIZE_X]
        and 0 <= y - record[s.FIRST_Y] < record[s.SIZE_Y]
    )


@inner_kernel
def inspect_spot(image: Floats, patch: Patch, record: Floats, request: s.Request) -> None:
    """Place the window, and flag whatever would make the position wrong."""
    rows, columns = image.shape
    x, y = int(record[s.TOP_X]), int(record[s.TOP_Y])
    height, noise, top = record[s.HEIGHT], record[s.NOISE], image[y, x]
    ties, level_with_top, outliers = _count_pixels(patch, record, top)
    area = 2 * math.pi * record[s.WIDTH_X] * record[s.WIDTH_Y]
    if (
        s.is_converter_limit(top, request.ceiling)
        or ties >= 5 + area / height * (top == math.floor(top))
        or (ties >= 2 and top != math.floor(top) and noise > 2e-3 * height)
        or level_with_top > 5 + 16 * area * noise / height
    ):
        s.flag(record, s.SATURATED)
        if ties >= _LARGE_PLATEAU:
            _centre_on_plateau(image, patch, record)
    for axis in range(2):
        s.place_window(record, axis, rows if axis else columns, np.inf, request)
        # Noise moves the largest pixel only so far from the middle of a symmetric spot.
        wander = max(2.2 * math.sqrt(noise / height), 0.25) * record[s.WIDTH_X + axis]
        if abs(record[s.MIDDLE_X + axis] - record[s.TOP_X + axis]) > 0.8 + wander:
            s.flag(record, s.LOPSIDED)
    if outliers:
        _explain_outliers(image, record, request)


@inner_kernel
def _centre_on_plateau(image: Floats, patch: Patch, record: Floats) -> None:
    top = image[int(record[s.TOP_Y]), int(record[s.TOP_X])]
    count = sum_x = sum_y = 0
    for i in range(patch.shape[0] * patch.shape[1]):
        x, y = patch.corner[0] + int(patch.columns[i]), patch.corner[1] + int(patch.rows[i])
        if image[y, x] == top and patch.distances[i] < 4:
            count, sum_x, sum_y = count + 1, sum_x + x, sum_y + y
    if count:
        record[s.PLATEAU], record[s.MIDDLE_X], record[s.MIDDLE_Y] = (
            count,
            sum_x / count,
            sum_y / count,
        )


@inner_kernel
def _count_pixels(patch: Patch, record: Floats, top: float) -> tuple[int, int, int]:
    """Pixels equal to the top, level with it, and out of keeping with a single smooth spot.

    This takes the background off the patch.
    """
    count, stride = patch.shape[0] * patch.shape[1], patch.shape[1]
    values, distances = patch.values[:count], patch.distances[:count]
    level, height, noise = record[s.LEVEL], record[s.HEIGHT], record[s.NOISE]
    ties = level_with_top = outliers = 0
    slope_x, slope_y = record[s.SLOPE_X], record[s.SLOPE_Y]
    level += slope_x * (patch.corner[0] - record[s.TOP_X]) + slope_y * (
        patch.corner[1] - record[s.TOP_Y]
    )
    for i in range(count):
        ties += values[i] == top
        level_with_top += (abs(values[i] - top) < 4 * noise) & (distances[i] < 4)
        values[i] -= level + slope_x * patch.columns[i] + slope_y * patch.rows[i]
        # A rational stand-in for the Gaussian, a little above it everywhere.
        ceiling = 1 + distances[i] * (0.35 + 0.1 * distances[i])
        outliers += ((values[i] - 5 * noise) * ceiling > 1.1 * height) & (distances[i] < 25)
    bend = 0.8 / record[s.WIDTH_X] ** 2 + 0.8 / record[s.WIDTH_Y] ** 2
    above, before, here = values, values[stride - 1 :], values[stride:]
    after, below = values[stride + 1 :], values[2 * stride :]
    for i in range(count - 2 * stride):
        around = (above[i] + before[i] + after[i] + below[i]) / 4
        outliers += abs(here[i] - around) > 6 * noise + bend * abs(around)
    return ties, level_with_top, outliers


@inner_kernel
def _explain_outliers(image: Floats, record: Floats, request: s.Request) -> None:
    """Look for hot pixels in the window, and for a neighbour's light in and just around it."""
    rows, columns = image.shape
    reach_x, reach_y = int(record[s.WIDTH_X] + 1), int(record[s.WIDTH_Y] + 1)
    left, top = int(record[s.FIRST_X]), int(record[s.FIRST_Y])
    right, bottom = left + int(record[s.SIZE_X]), top + int(record[s.SIZE_Y])
    for y in range(max(top - reach_y, 0), min(bottom + reach_y, rows)):
        for x in range(max(left - reach_x, 0), min(right + reach_x, columns)):
            inside, spike = is_in_window(record, x, y), spike_height(image, x, y)
            signal = image[y, x] - spike - record[s.LEVEL]
            noise = s.noise_at(image[y, x], signal, record[s.NOISE], request)
            if inside and _is_bad_pixel(image, x, y, spike, noise, record):
                s.flag(record, s.HOT_PIXEL)
            least = max(6 * noise, record[s.HEIGHT] * (0.12 if inside else 0.3))
            if _outshines_its_mirror(image, x, y, image[y, x] - spike - least, record):
                s.flag(record, s.NEIGHBOUR)


@inner_kernel
def _is_bad_pixel(
    image: Floats, x: int, y: int, spike: float, noise: float, record: Floats
) -> bool:
    height = record[s.HEIGHT]
    if abs(spike) > max(7 * noise, 0.03 * height) and abs(spike) > 4.5 * noise_around(image, x, y):
        return True
    # On a well-sampled spot, one axis is enough. That finds a dead row or column too.
    along_x = _kink(image[y], x) if record[s.WIDTH_X] >= 1.5 else 0.0
    along_y = _kink(image[:, x], y) if record[s.WIDTH_Y] >= 1.5 else 0.0
    return bool(max(along_x, along_y) > max(10 * noise, 0.25 * height))


@inner_kernel
def _kink(line: Floats, i: int) -> float:
    """How far a sample is from the cubic through its four neighbours."""
    if not 2 <= i < len(line) - 2:
        return 0.0
    return float(abs(line[i] - (4 * (line[i - 1] + line[i + 1]) - line[i - 2] - line[i + 2]) / 6))


@inner_kernel
def _outshines_its_mirror(image: Floats, x: int, y: int, value: float, record: Floats) -> bool:
    """A spot on its own, even tilted or with wings, looks the same turned by half a turn."""
    from_x, from_y = x - record[s.MIDDLE_X], y - record[s.MIDDLE_Y]
    mirror_x, mirror_y = int(x - 2 * from_x + 0.5), int(y - 2 * from_y + 0.5)
    far = (from_x / record[s.WIDTH_X]) ** 2 + (from_y / record[s.WIDTH_Y]) ** 2 > 4
    if not (far and 0 < mirror_x < image.shape[1] - 1 and 0 < mirror_y < image.shape[0] - 1):
        return False
    value -= record[s.SLOPE_X] * (x - mirror_x) + record[s.SLOPE_Y] * (y - mirror_y)
    if value <= image[mirror_y, mirror_x]:
        return False
    # The middle is known only roughly, so the mirror's neighbours count too.
    mirror_x, mirror_y = brightest(image, mirror_x, mirror_y, 1, NO_TILT)
    return bool(value + 0.05 * record[s.HEIGHT] > image[mirror_y, mirror_x])
