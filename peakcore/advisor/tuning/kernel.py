"""The compiled loop of a tuned estimator. It measures each frame, and `Locator` judges it."""

import math
from collections import namedtuple
from typing import Any

import numpy as np

from peakcore.advisor.tuning.portable import checking
from peakcore.advisor.tuning.portable.search import search
from peakcore.advisor.tuning.portable.window import MOST_PARTS, Data, window_type
from peakcore.support.arrays import Floats
from peakcore.support.compiled import kernel

# How a row of results starts. Room for the flags follows, and then each part's height, x and y.
Seen = namedtuple("Seen", (
    "x", "y", "x_error", "y_error", "column", "row", "level", "misfit", "worst", "next_worst",
    "highest", "shortfall", "flanks", "is_found", "has_holes", "is_cut_off", "is_rivalled",
    "is_aside", "gaps", "ties",
))  # fmt: skip
SEEN = len(Seen._fields)
_WINDOW = window_type(1 + 3 * MOST_PARTS)


@kernel
def measure_each(
    frames: Floats, places: Floats, shapes: Floats, pattern: Floats, settings: Any
) -> Floats:
    """A row of results for each frame. `places` has a row for each frame, or just one."""
    told, rows = settings[0], frames.shape[1]
    results = np.empty((len(frames), SEEN + 1 + 3 * told.parts))
    above = np.empty((2 * told.reach_x + 1, told.terms + 1))
    # A record does not keep its array alive, so the array must be used in each round.
    windows = np.zeros(2, _WINDOW)
    for n in range(len(frames)):
        windows[0] = windows[1]
        along, out, w = places[min(n, len(places) - 1)], results[n], windows[0]
        data = Data(frames[n], along, shapes, pattern, above)
        w.columns, w.rows, w.height = frames.shape[2], rows, told.height
        w.end_x, w.end_y = len(along) - 1, rows - 1 - told.margin_y - told.margin_below
        if search(told, data, w):
            checking.scan_core(told, data, w)
            checking.check(told, data, w)
            checking.take_fit(told, data, w)
        # Where the window is not whole, the fit that checked it is the best that there is.
        has_answer = bool(w.is_found and w.has_settled)
        if checking.is_whole(w) and told.power > 0:
            has_answer = checking.centroid(told, data, w, 0.0) and checking.is_inside(told, w)
            checking.calibrate(told, w)
        elif told.is_matched:
            has_answer = has_answer and checking.is_inside(told, w)
        known, found = 1.0 if has_answer else math.nan, 1.0 if w.is_found else math.nan
        x, y = along[w.column], 1.0 * w.row
        figures = (
            known * (x + w.x), known * (y + w.y), known * w.x_error, known * w.y_error,
            found * w.column, found * y, found * w.baseline, found * w.misfit, w.worst,
            w.next_worst, w.highest, w.shortfall, found * w.flanks, 1.0 * w.is_found,
            1.0 * w.has_holes, 1.0 * w.is_cut_off, 1.0 * w.is_rivalled, 1.0 * w.is_aside,
            1.0 * w.gaps, 1.0 * w.ties,
        )  # fmt: skip
        for index in range(SEEN):
            out[index] = figures[index]
        for part in range(told.parts):
            a, first = 1 + told.each * part, SEEN + 1 + 3 * part
            out[first], out[first + 1] = found * w.at[a] * w.height, found * (x + w.at[a + 1])
            out[first + 2] = found * (y + w.at[a + 2]) if told.is_image else 0.0
    return results
