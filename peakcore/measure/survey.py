"""What a survey of a frame finds out before any estimator runs.

Kernels fill one row of numbers a frame. Fields ending in _X are followed by their _Y.
"""

import math
from typing import NamedTuple

from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel

(
    STATUS,
    TOP_X, TOP_Y,  # the largest sample
    MIDDLE_X, MIDDLE_Y,  # midway between the half-height points, in samples
    WIDTH_X, WIDTH_Y,  # FWHM/2.355, in samples
    FIRST_X, FIRST_Y,  # the window's first sample
    SIZE_X, SIZE_Y,
    SLOPE_X, SLOPE_Y,  # of the baseline
    SLOPE_ERROR_X, SLOPE_ERROR_Y,
    LEVEL,  # the baseline at the largest sample
    LEVEL_ERROR,
    HEIGHT,
    NOISE,
    PLATEAU,  # the number of clipped pixels, if there are enough to give MIDDLE
    FIELDS,
) = range(21)  # fmt: skip

# In rising order of gravity: the gravest that applies is reported.
STATUSES = (
    "ok",
    "lopsided",
    "failed",
    "neighbour",
    "edge",
    "hot pixel",
    "saturated",
    "missing",
    "no peak",
)
OK, LOPSIDED, FAILED, NEIGHBOUR, EDGE, HOT_PIXEL, SATURATED, MISSING, NO_PEAK = range(len(STATUSES))

FWHM_PER_WIDTH = 2 * math.sqrt(2 * math.log(2))
CHOOSE, WHOLE_FRAME = -1, -2
# The most hot pixels that may outshine the peak.
MAX_SPIKES = 64
# A peak needs this many widths of data on each side.
_ROOM_WIDTHS = 2.0


class Request(NamedTuple):
    """What the caller fixed. NaN stands for "find out"."""

    near_x: float  # in samples
    near_y: float
    half_x: int  # or CHOOSE, or WHOLE_FRAME
    half_y: int
    usual_range: float  # the k to aim for when choosing
    baseline: float
    noise: float
    gain: float
    ceiling: float  # the largest value of the data type


@inner_kernel
def flag(record: Floats, status: int) -> None:
    record[STATUS] = max(record[STATUS], status)


@inner_kernel
def is_significant(sigmas: float, places: float) -> bool:
    """Whether a bump is more than the best that noise gives in so many places."""
    return sigmas > math.sqrt(2 * math.log(places + 2)) + 3


@inner_kernel
def is_within_reach(distance: float, width: float) -> bool:
    """Whether a peak can be the one that `near` meant."""
    return abs(distance) <= max(3 * FWHM_PER_WIDTH * width, 10.0)


@inner_kernel
def slope_share(slope: float, doubt: float) -> float:
    """How much of a measured baseline slope to use. One that may be noise only adds scatter."""
    return min(max((slope * slope / (doubt * doubt + 1e-300) - 4) / 5, 0.0), 1.0)


@inner_kernel
def noise_at(value: float, signal: float, noise: float, request: Request) -> float:
    """The noise to judge oddities by. Whole numbers of unknown gain may be photon counts."""
    gain = request.gain
    if math.isnan(gain):
        gain = 1.0 if value == math.floor(value) else 0.0
    return math.sqrt(noise * noise + gain * (max(signal, 0.0) + gain))


@inner_kernel
def is_converter_limit(value: float, ceiling: float) -> bool:
    """Whether a value is the top of the data type, or of a 12-, 14- or 16-bit converter."""
    return value in (ceiling, 4095.0, 16383.0, 65535.0)


@inner_kernel
def place_window(record: Floats, axis: int, count: int, clear: float, request: Request) -> None:
    """Set the window along one axis. `clear` is the distance to the nearest valley."""
    wanted = request.half_y if axis else request.half_x
    width, middle = record[WIDTH_X + axis], record[MIDDLE_X + axis]
    # A flat top has no largest sample to speak of.
    on_top = wanted != CHOOSE and record[STATUS] != SATURATED
    centre = int(record[TOP_X + axis]) if on_top else min(max(int(middle + 0.5), 0), count - 1)
    room = min(centre, count - 1 - centre)
    if wanted == CHOOSE:
        # One sample is kept spare, so that the window can be shifted to measure its pull.
        reach = min(max(request.usual_range * width, 2.0) + 0.3, max(clear, width), room - 1)
        half = min(max(int(reach), 1), room)
    else:
        half = min(wanted, room)
    cramped = min(middle, count - 1 - middle) + 0.5 < _ROOM_WIDTHS * width
    if room < 1 or (cramped and (half != wanted or wanted < 0 or math.isnan(request.baseline))):
        flag(record, EDGE)
    record[FIRST_X + axis] = 0 if wanted == WHOLE_FRAME else centre - half
    record[SIZE_X + axis] = count if wanted == WHOLE_FRAME else 2 * half + 1
