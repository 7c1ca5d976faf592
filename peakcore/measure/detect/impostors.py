"""Parts of the background that a search or a fit can take for a line."""

import math

import numpy as np

from peakcore.measure.numerics import index_at
from peakcore.measure.records import (
    CLIPPED,
    GOOD,
    HEIGHT,
    WIDTH,
    Frame,
    Pyramid,
    Record,
    Records,
    X,
    Y,
)
from peakcore.support.compiled import inner_kernel, stage_kernel

# Over the width next to its summit, the thirds of a Gaussian bend by 7% of its height.
# A bump at the end of a trace must show this much of that, if it is more than so many samples wide.
_LEAST_END_BEND, _LEAST_END_WIDTH = 0.04, 1.2
# A line this many times narrower than a hump, and this share of its height, makes it background.
HUMP_RATIO, _HUMP_LINE_SHARE = 6.0, 0.1
# A hump is also wider than this share of the frame, in FWHM about a sixteenth.
_HUMP_FRAME_SHARE = 1 / 38
# Within so many widths of a line, the samples must span this share of its height.
_VISIBLE_REACH, _VISIBLE_SHARE = 2.0, 0.2


@stage_kernel
def is_only_a_slope(
    pyramid: Pyramid, place: float, width: float, height: float, sigma: float
) -> bool:
    """Whether a bump at the end of a trace was made by the mirror there.

    The samples of a true one curve down themselves. `sigma` is the noise of one of them.
    """
    length = pyramid.levels[0, 2]
    away = min(place, length - 1 - place)
    third = min(max(int((away + width) / 3), 1), length // 3)
    if away > width or width < _LEAST_END_WIDTH:
        return False
    start, bend = 0 if place == away else length - 3 * third, 0.0
    for i in range(start, start + third):
        bend += 2 * pyramid.mean[i + third] - pyramid.mean[i] - pyramid.mean[i + 2 * third]
    return bool(bend / third + 2 * sigma * math.sqrt(6 / third) < _LEAST_END_BEND * height)


@inner_kernel
def is_hump(frame: Frame, peaks: Records, index: int, threshold: float) -> bool:
    """Whether a peak is only the background of a far narrower line."""
    rows, columns = frame.values.shape
    line, broad = (
        peaks[index].line,
        _HUMP_FRAME_SHARE * (columns if rows == 1 else min(rows, columns)),
    )
    for other in range(len(peaks) if line[WIDTH] > broad else 0):
        narrow = peaks[other]
        if (
            narrow.features != 0  # it has been fitted
            and narrow.step / 2 < narrow.line[WIDTH] < line[WIDTH] / HUMP_RATIO
            and narrow.line[HEIGHT] > _HUMP_LINE_SHARE * line[HEIGHT]
            and narrow.significance > 2 * threshold
        ):
            return True
    return False


@stage_kernel
def is_phantom(frame: Frame, peak: Record) -> bool:
    """Whether a line only cancels its own background, so that the samples show none of it."""
    line, reach = peak.line, _VISIBLE_REACH * peak.line[WIDTH]
    if not (peak.judged and peak.height_error > line[HEIGHT] and line[WIDTH] > peak.step):
        return False
    first, last = index_at(frame.axis, line[X] - reach), index_at(frame.axis, line[X] + reach)
    top, bottom = (
        max(math.ceil(line[Y] - reach), 0),
        min(int(line[Y] + reach), len(frame.values) - 1),
    )
    low, high = np.inf, -np.inf
    for row in range(top, bottom + 1):
        for i in range(first, last + 1):
            if frame.state[row, i] == CLIPPED:
                return False
            if frame.state[row, i] == GOOD:
                low, high = min(low, frame.values[row, i]), max(high, frame.values[row, i])
    return bool(high - low < _VISIBLE_SHARE * line[HEIGHT])
