"""The first look at the repeats: which line, where in each frame, and what is near it.

The peaks are those that `find_peaks` or `find_spots` lists in the mean of the frames.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from peakcore.advisor.tuning.portable.window import MOST_MARKS
from peakcore.measure import grid, notes
from peakcore.measure.finding import find_peaks, find_spots
from peakcore.support.arrays import Floats, Ints

# A valley sets two peaks apart if it is this many σ of the mean deep, and a peak or a valley
# matters if it has this share of the line's height.
_CLEAR, _NOTABLE = 3.0, 0.01
# Of the peaks that no valley sets apart, those with this share of the tallest make up its width.
_SHOULDER = 0.3
# A frame is moved if that improves its match with the others by this share, and by 5σ.
_BETTER_MATCH = 0.1
# A frame with this many times the usual energy would be lined up by its cosmic ray.
_COSMIC = 9.0
_MOST_RIVALS = MOST_MARKS - 1


class CannotTuneError(ValueError):
    """These repeats cannot be tuned on. The message says what to record in their place."""


@dataclass(frozen=True)
class Rival:
    """Another peak, with its height as a share of the line's, and its half widths.

    From the line, `offset` leads to its top, `valley` to the lowest point between them, and `foot`
    to where it starts to rise. `axis` is the one along which it mostly lies.
    """

    height: float
    widths: Floats
    offset: Ints
    valley: Ints
    foot: Ints
    axis: int


@dataclass(frozen=True)
class Sighting:
    """The line in an upright mean frame: its (column, row), its half widths, and its rivals.

    `others` leads from it to each of the nearest peaks, however faint.
    """

    mean: Floats
    at: Ints
    widths: Floats
    height: float
    rivals: list[Rival]
    others: Ints


def mean_of(frames: Iterable[Floats]) -> Floats:
    """The mean frame without each sample's highest and lowest value, which may be cosmic rays."""
    total = count = np.zeros(())
    high = low = np.full((), np.nan)
    for frame in frames:
        known = np.where(np.isfinite(frame), frame, np.nan)
        total, count = total + np.nan_to_num(known), count + np.isfinite(known)
        high, low = np.fmax(high, known), np.fmin(low, known)
    return np.asarray((total - high - low) / np.where(count > 2, count - 2, np.nan))


def filled(frame: Floats) -> Floats:
    """With a stand-in for each missing sample."""
    return np.asarray(grid.filled(frame[None], ~np.isfinite(frame[None]))[0])


def sample_noise(frames: Floats) -> float:
    """A rough σ of one sample, from the differences between frames."""
    steps = np.abs(np.diff(frames[:50], axis=0))
    steps = steps[np.isfinite(steps)]
    return float(np.median(steps) / 0.954 or np.mean(steps)) if steps.size else 0.0


class Listing:
    """The peaks of a mean frame times `sign`, with their places and half widths as pairs."""

    def __init__(self, mean: Floats, sign: float) -> None:
        self.mean, self.sign, is_image = sign * mean, sign, len(mean) > 1
        table = find_spots(self.mean) if is_image else find_peaks(self.mean[0])
        self.table = table = table[np.isfinite(table.x + table.fwhm) & (table.height > 0)]
        y, fwhm_y = (table.y, table.fwhm_y) if is_image else np.zeros((2, len(table)))
        self.places = np.column_stack([table.x, y]).clip(0, np.subtract(mean.shape[::-1], 1))
        self.widths = np.fmax(np.column_stack([table.fwhm, fwhm_y]) / 2, 0.5)

    def covers(self, near: Floats) -> bool:
        return bool(np.any(np.all(np.abs(self.places - near) <= self.widths + 2, axis=1)))


def upright(mean: Floats, near: Floats | None) -> Listing:
    """The peaks, or the dips if the line that was meant is a minimum."""
    peaks = Listing(mean, 1.0)
    has_dips, is_low = not len(peaks.table) or notes.DIPS_NOTE in peaks.table.notes, False
    if near is not None:
        is_low = filled(mean)[round(near[1]), round(near[0])] < np.nanmedian(mean)
    if not (has_dips or is_low):
        return peaks
    dips = Listing(mean, -1.0)
    if near is not None and peaks.covers(near) != dips.covers(near):
        return dips if is_low and dips.covers(near) else peaks
    return dips if has_dips and len(dips.table) else peaks


def sight(found: Listing, near: Floats | None, noise: float) -> Sighting:
    """The tallest line of a mean frame with this noise, or the nearest one."""
    mean, table, places, widths = found.mean, found.table, found.places, found.widths
    if not len(table):
        raise CannotTuneError(
            f"No line stands out {'there ' * (near is not None)}in the mean of the frames. Check "
            "that the source is on and in view, or record with a longer exposure."
        )
    heights, tops = table.height, np.rint(places).astype(int)
    if near is None:
        is_hot = np.array(["hot pixel" in flags for flags in table.flags])
        chosen = np.lexsort((-heights, is_hot))[0]
    else:
        chosen = np.hypot(*(places - near).T).argmin()
    own = widths[chosen]
    smooth = ndimage.gaussian_filter(filled(mean), np.where(own > 1.5, own / 4, 0)[::-1])
    least = max(_CLEAR * noise, _NOTABLE * heights[chosen] / 3)
    blend = [chosen]
    valleys: dict[int, Ints] = {}
    nearest = np.argsort(np.hypot(*((places - places[chosen]) / own).T))[1:]
    for other in nearest:
        if heights[other] > _NOTABLE * heights[chosen] and len(valleys) < _MOST_RIVALS:
            steps = np.abs(tops[other] - tops[chosen]).max() + 1
            path = np.rint(np.linspace(tops[chosen], tops[other], steps)).astype(int)
            between = smooth[path[:, 1], path[:, 0]]
            floor = np.flatnonzero(between <= between.min() + least)
            if floor[0] and floor[-1] < steps - 1:
                # Over a flat floor, the border is half way.
                middle = floor[np.abs(floor - steps // 2).argmin()]
                valleys[other] = path[[middle, (middle + floor[-1]) // 2]]
            elif np.all(np.abs(places[other] - places[chosen]) < 2 * own):
                blend.append(other)
    height = float(heights[blend].max())
    blend = [each for each in blend if heights[each] >= _SHOULDER * height]
    low, high = (places - widths)[blend].min(axis=0), (places + widths)[blend].max(axis=0)
    at = np.rint((low + high) / 2).astype(int).clip(0, np.subtract(mean.shape[::-1], 1))
    rivals = [
        Rival(
            heights[each] / height, widths[each], tops[each] - at, valley - at, foot - at,
            int(np.argmax(np.abs(tops[each] - at) / own)),
        )
        for each, (valley, foot) in valleys.items()
    ]  # fmt: skip
    others = (tops - at)[nearest[~np.isin(nearest, blend)][:_MOST_RIVALS]]
    return Sighting(mean, at, (high - low) / 2 * (1, len(mean) > 1), height, rivals, others)


def shifts_of(frames: Floats, noise: float) -> Ints:
    """The whole samples by which each frame has moved, where it clearly has, as (count, 2)."""
    size = np.array(frames.shape[1:])
    padded = np.array([fft.next_fast_len(each + each // 2, True) for each in size])

    def softened(frame: Floats) -> Floats:
        soft = ndimage.gaussian_filter(filled(frame), 1.0, mode="nearest")
        # A baseline that stands still would hold every frame in place.
        return np.asarray(soft - ndimage.uniform_filter(soft, size // 3 + 1, mode="nearest"))

    soft = [softened(frame) for frame in frames]
    energies = np.array([np.vdot(each, each) for each in soft])
    typical = np.argsort(energies)[len(energies) // 2]
    usual, lags = fft.rfft2(soft[typical], padded).conj(), np.zeros((len(soft), 2), int)
    for lag, each, energy in zip(lags, soft, energies, strict=True):
        matches = fft.irfft2(fft.rfft2(each, padded) * usual, padded)
        least = max(_BETTER_MATCH * matches.max(), 5 * noise * math.sqrt(2 * energies[typical]))
        if matches.max() - matches[0, 0] > least and energy < _COSMIC * energies[typical]:
            lag[:] = np.unravel_index(matches.argmax(), padded)
    lags = ((lags + padded // 2) % padded - padded // 2)[:, ::-1]
    return np.asarray(lags - np.rint(np.median(lags, axis=0)), np.int64)


def cutouts(frames: Floats, centres: Ints, reach: Ints) -> Floats:
    """This many samples on each side of each frame's centre, with NaN off the frame."""
    cut = np.full((len(frames), *(2 * reach[::-1] + 1)), np.nan)
    for frame, out, (left, top) in zip(frames, cut, centres - reach, strict=True):
        part = frame[max(top, 0) : top + len(out), max(left, 0) : left + out.shape[1]]
        out[max(-top, 0) :, max(-left, 0) :][: len(part), : part.shape[1]] = part
    return cut
