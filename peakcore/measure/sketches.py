"""The lines that a fit starts from: the listed peaks, or those that the caller asked for."""

import numpy as np
from scipy import ndimage

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, best_of_each, joined, largest_by, median_by
from peakcore.measure.grid import pairs
from peakcore.measure.samples import Samples
from peakcore.measure.shape import SPREAD, Family, doubted_wings
from peakcore.support.arrays import Floats

# In samples: the FWHM of a peak that was asked for, in a frame that shows none.
_UNKNOWN_FWHM = 5.0
# A position that is asked for means the nearest peak, if that is within so many FWHM. It also means
# any other that is less than this many times as far, and so merges them.
_MEANT, _AS_NEAR = 1.2, 1.8


def sketched(peaks: Columns, samples: Samples, family: Family) -> Columns:
    """From peaks in samples to lines in steps of the axis."""
    count, steps = len(peaks), np.diff(samples.axis)
    steps = ndimage.median_filter(steps, 7, mode="mirror")  # neither a gap nor a chance pair
    step = steps[np.clip(peaks.x, 0, len(steps) - 1).astype(np.int64)]
    values = np.tile(family.start, (count, 1))
    values[:, p.HEIGHT], values[:, p.WIDTH] = peaks.height, np.log(peaks.fwhm * step / 2)
    values[:, p.X] = np.interp(peaks.x, np.arange(len(samples.axis)), samples.axis)
    values[:, p.Y] = peaks.y
    return Columns(
        frame=peaks.frame, values=values, centre=values.copy(), spread=np.zeros(values.shape),
        loose=np.zeros(values.shape, bool), step=step, given=peaks.given,
        is_evident=peaks.is_evident, z=peaks.z, is_held=np.zeros(count, bool),
        is_tried=np.zeros(count, bool), rival=np.zeros(count),
        usual=np.zeros(count), wings_doubt=np.full(count, SPREAD[doubted_wings(family)]),
    )  # fmt: skip


def steered(peaks: Columns, places: Floats, samples: Samples) -> Columns:
    """A peak for each of these (x, y) in each frame. The others stay as neighbours."""
    frames, wanted = len(samples.values), len(places)
    x = np.interp(places[:, 0], samples.axis, np.arange(len(samples.axis)))
    frame, given = np.divmod(np.arange(frames * wanted), max(wanted, 1))
    usual = np.nan_to_num(median_by(peaks.frame, peaks.fwhm, frames), nan=_UNKNOWN_FWHM)
    asked = Columns(
        frame=frame, x=x[given], y=places[given, 1], fwhm=usual[frame], given=given,
        is_evident=np.ones(len(frame), bool), z=np.full(len(frame), np.inf),
    )  # fmt: skip
    _, rows, columns = samples.values.shape
    row, column = np.rint([asked.y.clip(0, rows - 1), asked.x]).astype(np.int64)
    feet = np.clip(column + np.outer([-2, 2], asked.fwhm).astype(np.int64), 0, columns - 1)
    rise = samples.values[frame, row, column] - samples.values[frame, row, feet].min(axis=0)
    asked.height = np.maximum(rise, 1e-3 * np.ptp(samples.values, axis=(1, 2))[frame] + 1e-100)

    peak, ask, distance = pairs(peaks, _MEANT * peaks.fwhm + 1, asked)
    # In FWHM, so that a hump is not meant in place of a line on it.
    nearest = -largest_by(ask, -distance / peaks.fwhm[peak] ** 0.5, len(asked), -np.inf)
    is_like = peaks.fwhm[peak] < 4 * -largest_by(ask, -peaks.fwhm[peak], len(asked), -np.inf)[ask]
    is_meant = is_like & (distance / peaks.fwhm[peak] ** 0.5 <= _AS_NEAR * nearest[ask] + 1e-9)
    peak, ask, distance = peak[is_meant], ask[is_meant], distance[is_meant]
    best = best_of_each(ask, -distance)
    sharing, merged = (
        np.bincount(peak, minlength=len(peaks)),
        np.bincount(ask, minlength=len(asked)),
    )
    own, its = ask[best], peak[best]
    asked.fwhm[own] = peaks.fwhm[its] * (merged[own] / sharing[its] ** 0.5) ** (1 / samples.dims)
    is_same = (sharing[its] == 1) & (merged[own] == 1)
    own, its = own[is_same], its[is_same]
    asked.x[own], asked.y[own], asked.height[own] = peaks.x[its], peaks.y[its], peaks.height[its]
    return joined([asked, peaks[sharing == 0]])
