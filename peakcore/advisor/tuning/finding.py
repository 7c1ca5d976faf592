"""The first look at the repeats: which line, how wide, where in each frame, and what is near it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from peakcore.measure.locating import locate, locate2d
from peakcore.support.arrays import Floats, Ints

# A bump in the mean counts as a peak if it stands out by this many σ of the mean, and by this
# share of the line's height.
_CLEAR, _NOTABLE = 7.0, 0.01
# A frame is moved if that improves its match with the others by this share, and by 5σ.
_BETTER_MATCH = 0.1
# A frame with this many times the usual energy would be lined up by its cosmic ray.
_COSMIC = 9.0
# Half maximum is measured in a stretch of at least this many half widths on each side.
_ROOM = 4.0


class CannotTuneError(ValueError):
    """These repeats cannot be tuned on. The message says what to record in their place."""


@dataclass(frozen=True)
class Rival:
    """Another peak, with its height as a share of the line's.

    From the line, `offset` leads to its top, `valley` to the lowest point between them, and `foot`
    to where it starts to rise. `axis` is the one along which it mostly lies.
    """

    height: float
    offset: Ints
    valley: Ints
    foot: Ints
    axis: int


@dataclass(frozen=True)
class Sighting:
    """The line in a stack. All but `centres`, (count, 2), describe the frames once aligned."""

    centres: Ints
    widths: Floats
    height: float
    rivals: list[Rival]


def mean_of(stack: NDArray[Any]) -> Floats:
    """The mean frame without each sample's highest and lowest value, which may be cosmic rays."""
    total, count = np.zeros(stack.shape[1:]), np.zeros(stack.shape[1:])
    high, low = np.full_like(total, -np.inf), np.full_like(total, np.inf)
    for frame in stack:
        known = np.isfinite(frame)
        total += np.where(known, frame, 0)
        count += known
        np.maximum(high, frame, out=high, where=known)
        np.minimum(low, frame, out=low, where=known)
    with np.errstate(invalid="ignore"):
        return np.asarray((total - high - low) / np.where(count > 2, count - 2, np.nan))


def filled(frame: Floats) -> Floats:
    """With each missing sample taken from the nearest that is there."""
    missing = ~np.isfinite(frame)
    if not missing.any() or missing.all():
        return np.nan_to_num(frame, posinf=0, neginf=0)
    return np.asarray(frame[tuple(ndimage.distance_transform_edt(missing, None, False, True))])


def looks_like_dip(mean: Floats, near: Floats | None) -> bool:
    """Whether the frame reaches much further below its baseline than above it."""
    smooth = _smoothed(filled(mean), (1.0, 1.0))
    rows, columns = np.indices(mean.shape)
    plane = np.column_stack([np.ones(mean.size), columns.ravel(), rows.ravel()])
    some = slice(None, None, mean.size // 20_000 + 1)
    kept = np.ones(mean.size, bool)
    for _ in range(4):
        ground = (
            plane @ np.linalg.lstsq(plane[some][kept[some]], smooth.ravel()[some][kept[some]])[0]
        )
        excess = smooth.ravel() - ground
        kept = np.abs(excess) <= np.quantile(np.abs(excess[some]), 0.6)
    if near is not None:
        close = np.hypot(plane[:, 1] - near[0], plane[:, 2] - near[1]) < 4
        # A line on a curved baseline may lie under the plane, but it still has a top.
        top = smooth == ndimage.maximum_filter(smooth, 9)
        bottom = smooth == ndimage.minimum_filter(smooth, 9)
        if (top.ravel() & close).any() != (bottom.ravel() & close).any():
            return bool((bottom.ravel() & close).any() and excess[close].min() < 0)
        excess = excess[close]
    elif not _is_inside(np.unravel_index(excess.argmin(), mean.shape), mean.shape):
        return False  # a baseline that falls away at one end
    return bool(-excess.min() > 2 * excess.max())


def _is_inside(place: Any, size: Any) -> bool:
    return all(count == 1 or 1 < at < count - 2 for at, count in zip(place, size, strict=True))


def pick(mean: Floats, near: Floats | None, noise: float) -> Ints:
    """The (column, row) of the line in an upright mean frame. `noise` is that of one repeat."""
    frame, size = filled(mean), np.array(mean.shape[::-1])
    if len(frame) == 1:
        found = locate(frame[0], near=None if near is None else float(near[0]))
    else:
        found = locate2d(frame, near=None if near is None else (float(near[0]), float(near[1])))
    if math.isfinite(found.x) and found.status != "no peak":
        return np.asarray(np.clip(np.rint([found.x, found.y or 0.0]), 0, size - 1), np.int64)
    # One frame that is all line shows no baseline and no noise, but the repeats do show the noise.
    start = np.unravel_index(frame.argmax(), frame.shape)[::-1] if near is None else np.rint(near)
    top = _summit(frame, np.array(start, np.int64), None, noise)
    stands_out = frame[top[1], top[0]] - np.median(frame) > noise
    is_whole = stands_out and _is_inside(top, size)
    if is_whole and half_widths(frame, top, noise)[1] > _CLEAR * noise > 0:
        return top
    raise CannotTuneError(
        f"No line stands out {'there ' * (near is not None)}in the mean of the frames. Check "
        "that the source is on and in view, or record with a longer exposure."
    )


def _smoothed(frames: Floats, sigmas: Any) -> Floats:
    return np.asarray(ndimage.gaussian_filter(frames, sigmas[::-1], mode="nearest", axes=(-2, -1)))


def half_widths(mean: Floats, at: Ints, noise: float) -> tuple[Floats, float]:
    """The half widths and the height of the peak at this sample, given the noise of the mean."""
    column, row = at
    along_x, height = _half_width(mean[row], column, noise)
    along_y = _half_width(mean[:, column], row, noise)[0] if len(mean) > 1 else 0.0
    return np.array([along_x, along_y]), height


def _half_width(profile: Floats, at: int, noise: float) -> tuple[float, float]:
    """Look ever further, until the peak is small against the stretch in view."""
    reach = 3.0
    while True:
        box = 2 * int(reach / 16) + 1
        smooth = ndimage.uniform_filter1d(profile, box, mode="nearest")
        low = max(at - box, 0)
        top = low + int(np.argmax(smooth[low : at + box + 1]))
        sides = smooth[top::-1][: int(reach) + 1], smooth[top:][: int(reach) + 1]
        floors = [side.min() for side in sides]
        height = smooth[top] - (min(floors) if reach >= len(profile) else np.mean(floors))
        half = smooth[top] - height / 2
        clean: list[float] = []
        blended: list[float] = []
        for side in sides:
            under = int(np.argmax(side < half))
            # A side that rises again on its way down has run into a neighbour.
            way = side[: under or None]
            is_blended = np.max(way - np.minimum.accumulate(way)) > max(
                _CLEAR * noise, _NOTABLE * height
            )
            if under:
                crossing = under - (half - side[under]) / (side[under - 1] - side[under])
                (blended if is_blended else clean).append(crossing)
            elif not is_blended and len(side) > reach:  # still on a flat top
                clean.append(reach)
        width = np.mean(clean) if clean else min(blended, default=reach)
        is_clear = height > _CLEAR * noise / math.sqrt(box)
        if (is_clear and _ROOM * width <= reach) or reach >= len(profile):
            return max(float(min(width, len(profile) / 2)), 0.5), float(height)
        reach *= 1.3


def sample_noise(frames: Floats) -> float:
    """A rough σ of one sample, from the differences between frames."""
    steps = np.abs(np.diff(frames[:50], axis=0))
    steps = steps[np.isfinite(steps)]
    return float(np.median(steps) / 0.954 or np.mean(steps)) if steps.size else 0.0


def cutouts(frames: Floats, centres: Ints, reach: Any) -> Floats:
    """This many samples on each side of each frame's centre, with NaN off the frame."""
    count, height, width = frames.shape
    columns = centres[:, :1] + np.arange(-reach[0], reach[0] + 1)
    rows = centres[:, 1:] + np.arange(-reach[1], reach[1] + 1)
    cut = frames[
        np.arange(count)[:, None, None],
        rows.clip(0, height - 1)[:, :, None],
        columns.clip(0, width - 1)[:, None],
    ]
    inside = ((rows >= 0) & (rows < height))[:, :, None] & ((columns >= 0) & (columns < width))[
        :, None
    ]
    return np.where(inside, cut, np.nan)


def sight(frames: Floats, at: Ints, near: Floats | None) -> Sighting:
    """Follow the line at about this sample through upright frames."""
    noise, size = sample_noise(frames), np.array(frames.shape[:0:-1])
    mean, shifts = filled(mean_of(frames)), _shifts(frames, noise)
    if shifts.any():
        moved = cutouts(frames, shifts + size // 2, size // 2)[:, : size[1], : size[0]]
        aligned = mean_of(moved)
        there = pick(aligned, near, noise)
        # Other peaks may have moved while this one stood still.
        if aligned[there[1], there[0]] >= mean[at[1], at[0]]:
            mean, at = filled(aligned), there
        else:
            shifts[:] = 0
    noise /= math.sqrt(len(frames))
    at = _summit(mean, at, near, noise)
    widths, height = half_widths(mean, at, noise)
    return Sighting(
        np.clip(at + shifts, 0, size - 1), widths, height, _rivals(mean, at, widths, height, noise)
    )


def _summit(mean: Floats, at: Ints, near: Floats | None, noise: float) -> Ints:
    """The top that was meant, where `at` may be the middle of a blend."""
    smooth, size = _smoothed(mean, (0.7, 0.7)), np.array(mean.shape[::-1])
    steps = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])

    def climb(place: Ints) -> Ints:
        while True:
            around = np.clip(place + steps, 0, size - 1)
            best = int(np.argmax(smooth[around[:, 1], around[:, 0]]))
            if not best:
                return np.asarray(around[0])
            place = around[best]

    top = climb(at)
    if near is None:
        return top
    other = climb(np.rint(near).astype(np.int64))
    _, between = _walk(smooth, top, other - top)
    least = max(_CLEAR * noise, _NOTABLE * (between[0] - np.median(smooth)))
    is_apart = min(between[0], between[-1]) - max(between.min(), np.median(smooth)) > least
    return other if is_apart and np.hypot(*(other - near)) < np.hypot(*(top - near)) else top


def _walk(frame: Floats, start: Ints, offset: Ints) -> tuple[Ints, Floats]:
    """The steps along a straight line, and the frame's values there."""
    path = np.rint(np.linspace(0, 1, np.abs(offset).max() + 1)[:, None] * offset).astype(np.int64)
    return path, frame[start[1] + path[:, 1], start[0] + path[:, 0]]


def _shifts(frames: Floats, noise: float) -> Ints:
    """The whole samples by which each frame has moved, where it clearly has, as (count, 2)."""
    soft = np.array([filled(frame) for frame in frames])
    soft = _smoothed(soft - np.median(soft, axis=(1, 2), keepdims=True), (1.0, 1.0))
    # A baseline that stands still would hold every frame in place.
    soft -= ndimage.uniform_filter(
        soft, np.array(soft.shape[1:]) // 3 + 1, mode="nearest", axes=(1, 2)
    )
    padded = [
        fft.next_fast_len(size + size // 2, True) if size > 1 else 1 for size in soft.shape[1:]
    ]
    spectra = fft.rfft2(soft.astype(np.float32) / np.float32(np.abs(soft).max()), padded)
    energies = np.einsum("nrc,nrc->n", soft, soft)
    typical = int(np.argsort(energies)[len(energies) // 2])
    matches = fft.irfft2(spectra * spectra[typical].conj(), padded).reshape(len(soft), -1)
    matches = matches * np.abs(soft).max() ** 2
    best = matches.max(axis=1)
    gain = best - matches[:, 0]
    is_clear = (gain > _BETTER_MATCH * best) & (gain > 5 * noise * math.sqrt(2 * energies[typical]))
    is_clear &= energies < _COSMIC * energies[typical]
    lags = np.column_stack(np.unravel_index(matches.argmax(axis=1) * is_clear, padded))
    lags = ((lags + np.array(padded) // 2) % padded - np.array(padded) // 2)[:, ::-1]
    return np.asarray(lags - np.rint(np.median(lags, axis=0)), np.int64)


def _rivals(mean: Floats, at: Ints, widths: Floats, height: float, noise: float) -> list[Rival]:
    """The other peaks of the mean frame that a valley sets apart, nearest first."""
    sigmas = np.where(widths > 1.5, widths / 4, 0.0)
    smooth = _smoothed(mean, sigmas)
    around = 2 * np.ceil(widths[::-1]).astype(int) + 1
    floor = ndimage.grey_opening(smooth, 4 * around - 3)
    least = max(_CLEAR * noise, _NOTABLE * height)
    rows, columns = np.nonzero(
        (smooth == ndimage.maximum_filter(smooth, around)) & (smooth - floor > least)
    )
    offsets = np.column_stack([columns, rows]) - at
    distances = np.hypot(*(offsets / np.maximum(widths, 0.5)).T)
    own, rivals = smooth[at[1], at[0]] - floor[at[1], at[0]], []
    for index in np.argsort(distances):
        offset, top = offsets[index], smooth[rows[index], columns[index]]
        path, between = _walk(smooth, at, offset)
        if distances[index] > 1.5 and min(top, between[0]) - between.min() > least / 3:
            # Over a flat floor, the border is half way.
            low = np.flatnonzero(between <= between.min() + least)
            valley = path[low[np.argmin(np.abs(low - (len(path) - 1) / 2))]]
            share = float((top - floor[rows[index], columns[index]]) / max(own, least))
            axis = int(np.argmax(np.abs(offset) / np.maximum(widths, 0.5)))
            rivals.append(Rival(share, offset, valley, (valley + path[low[-1]]) // 2, axis))
    return rivals
