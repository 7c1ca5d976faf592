"""Whether frames that are being taken for repeats are in truth a series."""

from typing import NamedTuple

import numpy as np

from peakcore.io.measurement import Measurement, frame_count
from peakcore.measure.finding import find_peaks, find_spots
from peakcore.support.arrays import Floats

# So many frames are compared, from the first to the last, by so many of their tallest peaks.
_FRAMES, _TALLEST = 7, 10
# A peak is sure to show in any repeat if it is this many of its bars tall, and this share of the
# frame's tallest.
_SURE, _LEAST_SHARE = 15, 0.1
# Repeats show a peak within this share of its FWHM and so many bars, and within this factor of
# its height.
_SAME_PLACE, _BARS, _SAME_HEIGHT = 0.35, 4, 2.0
# This share of the frames must be alike: one with a cosmic ray or a closed shutter is no series.
_MOST = 0.75


class Change(NamedTuple):
    """The rows (x, y, FWHM) of the places that peaks came to or left, and of peaks that stayed."""

    sentence: str
    moving: Floats = np.zeros((0, 3))
    still: Floats = np.zeros((0, 3))

    def touches(self, x: float, y: float = 0.0) -> bool:
        """Whether a peak of the mean frame may be the trail of one that moves."""
        offsets, fwhm = self.moving[:, :2] - (x, y), self.moving[:, 2:]
        is_between = np.all((offsets < fwhm).any(axis=0) & (offsets > -fwhm).any(axis=0))
        distances = np.hypot(*(self.still[:, :2] - (x, y)).T)
        return bool(is_between and np.all(distances > _SAME_PLACE * self.still[:, 2]))


def change_in(measurement: Measurement, dips: bool = False) -> Change | None:
    """How the frames differ, or None if they may be repeats."""
    count, looks = frame_count(measurement), "This looks like a series, not like repeats: "
    if count > 1:
        picked = np.unique(np.linspace(0, count - 1, _FRAMES).round().astype(int))
        values, x = measurement.values[picked], measurement.x
        found = find_spots(values, dips=dips) if x is None else find_peaks(values, x, dips=dips)
        found = found[np.isfinite(found.x_error + found.fwhm) & (found.status != "hot pixel")]
        places = np.column_stack([found.x, found.y if x is None else 0 * found.x, found.fwhm])
        tallest = np.searchsorted(found.frame, found.frame)
        least = np.maximum(_SURE * found.height_error, _LEAST_SHARE * found.height[tallest])
        sure = np.flatnonzero((found.height > least) & (np.arange(len(found)) - tallest < _TALLEST))
        reach = _SAME_PLACE * np.maximum(found.fwhm, found.fwhm[sure, None])
        distances = np.linalg.norm(places[:, :2] - places[sure, None, :2], axis=2)
        is_same = distances < reach + _BARS * found.x_error[sure, None]
        is_alike = is_same & (found.height * _SAME_HEIGHT > found.height[sure, None])
        by_frame = found.frame[:, None] == np.arange(len(picked))
        moved, faded = ((each @ by_frame).mean(axis=1) < _MOST for each in (is_same, is_alike))
        if len(set(found.frame[sure[moved]])) > 1:
            sentence = looks + "peaks move, or come and go."
            return Change(sentence, places[sure[moved]], places[sure[~moved]])
        if len(set(found.frame[sure[faded]])) > 1:
            return Change(looks + "peaks grow or fade.")
    unlike = sum(" where the series has " in problem for problem in measurement.problems)
    if count < _MOST * (count + unlike):
        return Change(looks + "the files have different axes.")
    return None
