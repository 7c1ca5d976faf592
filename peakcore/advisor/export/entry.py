"""What exported code does with a frame, in the Python that `tuning.portable` describes."""

import math

from peakcore.advisor.tuning.portable import checking
from peakcore.advisor.tuning.portable.search import search
from peakcore.advisor.tuning.portable.window import Data, Told, Window, extend, place, raw

PEAK_OK, PEAK_BAD_INPUT, PEAK_BAD_SAMPLE, PEAK_NO_PEAK = range(4)
PEAK_AT_EDGE, PEAK_FAILED, PEAK_CHANGED = range(4, 7)
# Noise alone seldom reaches this many σ.
CLEAR = 5.0


def go_to_largest(told: Told, data: Data, w: Window) -> bool:
    """Put the window on the largest sample, which sets the height. Returns whether it is a peak."""
    left = max(w.columns // 2 - told.search_x, 0) if told.keeps_to_middle else 0
    right = min(w.columns // 2 + told.search_x, w.end_x) if told.keeps_to_middle else w.end_x
    top = max(w.rows // 2 - told.search_y, 0) if told.keeps_to_middle else 0
    bottom = min(w.rows // 2 + told.search_y, w.end_y) if told.keeps_to_middle else w.end_y
    under = 0.0
    w.height = -math.inf
    for j in range(top, bottom + 1):
        for i in range(left, right + 1):
            value = raw(told, data, w, i, j) - w.baseline
            under += value * value if value < 0 else 0.0
            if value > w.height:
                w.height = value
                w.column = i
                w.row = j
    # What lies under the baseline shows the noise, which a peak must stand well above.
    noise = math.sqrt(2 * under / (right - left + 1) / (bottom - top + 1)) if told.screens else 0.0
    return w.height > CLEAR * noise


def inspect_advised(told: Told, data: Data, w: Window) -> int:
    """Find the peak, and test it as far as the setup allows."""
    is_peak = go_to_largest(told, data, w)
    checking.scan_core(told, data, w)
    if not math.isfinite(w.height) or (is_peak and w.gaps > 0):
        return PEAK_BAD_SAMPLE
    if not is_peak or w.ties == (w.right - w.left + 1) * (w.bottom - w.top + 1):
        return PEAK_NO_PEAK
    if w.is_cut_off:
        return PEAK_AT_EDGE
    scale = 1.0
    if told.is_checked:
        checking.check(told, data, w)
        if not w.is_found:
            return PEAK_NO_PEAK
        if checking.is_clipped(told, w) or not checking.fits_shape(told, w):
            return PEAK_CHANGED
        if not w.has_settled:
            return PEAK_FAILED
        # A frame that misfits by more than its noise explains gets a larger error.
        if w.misfit > 2 * told.usual_misfit:
            scale = math.sqrt(w.misfit / told.usual_misfit)
    w.x_error = scale * told.error_x
    w.y_error = scale * told.error_y
    extend(w, told.half_x, told.half_y)
    return PEAK_OK


def inspect_tuned(told: Told, data: Data, w: Window) -> int:
    """Find the line, and test it against what was learnt."""
    w.height = told.height
    if not search(told, data, w):
        return PEAK_BAD_SAMPLE if w.has_holes else PEAK_AT_EDGE
    checking.scan_core(told, data, w)
    checking.check(told, data, w)
    checking.take_fit(told, data, w)
    if w.gaps > 0 or (w.has_holes and not w.is_found):
        return PEAK_BAD_SAMPLE
    if not w.is_found:
        return PEAK_AT_EDGE if w.at[1] > told.least else PEAK_NO_PEAK
    if told.ceiling < math.inf and w.highest >= told.ceiling:
        return PEAK_BAD_SAMPLE
    if w.is_cut_off:
        return PEAK_AT_EDGE
    if w.is_rivalled or checking.is_clipped(told, w) or not checking.fits_shape(told, w):
        return PEAK_CHANGED
    return PEAK_OK if w.has_settled else PEAK_FAILED


def locate(told: Told, data: Data, w: Window) -> int:
    """Measure the frame. The answer in w then counts from the frame's first sample."""
    if not math.isfinite(w.baseline) or w.columns < 3 or (told.is_image and w.rows < 3):
        return PEAK_BAD_INPUT
    if not told.is_advice and (
        w.columns != told.size_x or (told.is_image and w.rows != told.size_y)
    ):
        return PEAK_BAD_INPUT
    w.baseline *= told.sign
    w.end_x = w.columns - 1 if told.is_advice else told.end_x
    w.end_y = w.rows - 1 if told.is_advice else told.end_y
    status = inspect_advised(told, data, w) if told.is_advice else inspect_tuned(told, data, w)
    if status != PEAK_OK:
        return status
    if not (told.is_matched or told.estimator(told, data, w)) or not checking.is_inside(told, w):
        return PEAK_FAILED
    if not told.is_matched:
        checking.calibrate(told, w)
    w.x += place(told, data, w.column)
    if told.is_uneven:
        # From the uneven axis back to samples.
        k = 0
        for i in range(1, w.end_x):
            k = i if data.places[i] < w.x else k
        step = data.places[k + 1] - data.places[k]
        w.x = k + (w.x - data.places[k]) / step
        w.x_error /= step
    w.x += told.margin_x
    w.y += told.margin_y + w.row
    return PEAK_OK
