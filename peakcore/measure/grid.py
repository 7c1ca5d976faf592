"""Array operations on a stack of (frames, rows, columns), in which a trace has one row."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from peakcore.support.arrays import Bools, Floats, Ints

_BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16
# A level of the pyramid needs this many samples a side to hold a summit with its flanks.
_SMALLEST_LEVEL = 6
# Points are sorted into bands of so many rows, to find those that are near each other.
_BAND = 16


def axes_of(frames: NDArray[Any]) -> tuple[int, ...]:
    """The axes along which a frame extends, x first."""
    return (2,) if frames.shape[1] == 1 else (2, 1)


def smoothed(frames: Floats) -> Floats:
    for axis in axes_of(frames):
        frames = ndimage.correlate1d(frames, _BINOMIAL, axis, mode="reflect")
        # A reflection would turn a slope into a bend at each end.
        lines = np.moveaxis(frames, axis, 0)
        slope = (lines[-1] - lines[0]) / len(lines)
        lines[[0, 1, -2, -1]] += np.multiply.outer([-7 / 16, -1 / 16, 1 / 16, 7 / 16], slope)
    return frames


def pyramid(frames: Floats) -> list[Floats]:
    """The frames, the frames smoothed, and then each level halved and smoothed again."""
    levels = [frames]
    while min(levels[-1].shape[axis] for axis in axes_of(frames)) >= _SMALLEST_LEVEL * spacing(
        min(len(levels), 2)
    ):
        levels.append(smoothed(levels[-1][:, ::2, ::2] if len(levels) > 1 else frames))
    return levels


def spacing(level: int) -> int:
    """How many samples apart those of a level are."""
    return 1 << max(level - 1, 0)


def blur(level: Any) -> Any:
    """The σ, in samples, of all the smoothing that a level has had."""
    return np.sqrt((4.0**level - 1) / 3)


@lru_cache
def white_variance(level: int, differences: int = 0) -> float:
    """What a level leaves of a white variance of 1 along one axis, after so many differences."""
    if level > 6:  # the response has its final form, and only spreads
        return white_variance(level - 1, differences) / 2
    frequency = np.linspace(0, 2 * np.pi, 1024, endpoint=False)
    power = (2 * np.sin(spacing(level) * frequency / 2)) ** (2 * differences)
    for earlier in range(1, level + 1):
        power *= np.cos(spacing(earlier) * frequency / 2) ** 8
    return float(power.mean())


def cell_means(frames: Floats, side: int) -> Floats:
    """The means of blocks of `side` samples an axis. The last block takes what is left over."""
    for axis in axes_of(frames)[::-1]:
        lines = np.moveaxis(frames, axis, -1)
        length = lines.shape[-1]
        whole = (max(length // side, 1) - 1) * side
        means = np.empty_like(lines[..., : whole // side + 1], np.float64)
        means[..., :-1] = sum(lines[..., start:whole:side] for start in range(side)) / side
        means[..., -1] = lines[..., whole:].mean(axis=-1)
        frames = np.moveaxis(means, -1, axis)
    return frames


def thinned(frames: Floats, most: int = 2000) -> Floats:
    """About so many values of each frame, evenly spread."""
    return frames.reshape(len(frames), -1)[:, :: 1 + frames[0].size // most]


def quantile(values: Floats, share: float = 0.5) -> Floats:
    """Along the last axis, leaving out NaN. It is many times faster than `numpy.nanquantile`."""
    ordered = np.sort(values, axis=-1)
    place = share * np.maximum(np.sum(ordered == ordered, axis=-1, keepdims=True) - 1, 0)
    below, above = (
        np.take_along_axis(ordered, rounded(place).astype(np.int64), -1)[..., 0]
        for rounded in (np.floor, np.ceil)
    )
    return np.asarray((below + above) / 2)


def filled(frames: Floats, absent: Bools) -> Floats:
    """With each absent sample bridged in a trace, or taken from the nearest pixel."""
    if not absent.any():
        return frames
    frames = frames.copy()
    for number in np.flatnonzero(absent.any(axis=(1, 2))):
        frame, gaps = frames[number], absent[number]
        if gaps.all():
            frame[:] = 0.0
        elif len(frame) == 1:
            frame[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), frame[~gaps])
        else:
            nearest = ndimage.distance_transform_edt(gaps, None, False, True)
            frame[:] = frame[tuple(nearest)]
    return frames


def ranges(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Every number from each start up to its end, after the index of the range that it is in."""
    counts = np.maximum(ends - starts, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def pairs(centres: Any, reach: Floats, points: Any) -> tuple[Ints, Ints, Floats]:
    """Each point that is within a centre's reach: the two indexes, and their distance.

    Both have the columns `frame`, `x` and `y`.
    """
    if not len(centres) or not len(points):
        return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    left, top = points.x.min(), points.y.min()
    width, bands = points.x.max() - left + 1, int((points.y.max() - top) // _BAND) + 1
    keys = (points.frame * bands + (points.y - top) // _BAND) * width + (points.x - left)
    order = np.argsort(keys)
    first, last = (
        np.clip((centres.y + sign * reach - top) // _BAND, 0, bands - 1).astype(np.int64)
        for sign in (-1, 1)
    )
    centre, band = ranges(first, last + 1)
    origin = (centres.frame[centre] * bands + band) * width
    ends = (centres.x - left + 1.001 * np.array([-reach, reach]))[:, centre]
    starts, ends = np.searchsorted(keys[order], origin + np.clip(ends, -0.5, width - 0.5))
    strip, place = ranges(starts, ends)
    centre, point = centre[strip], order[place]
    distance = np.hypot(centres.x[centre] - points.x[point], centres.y[centre] - points.y[point])
    near = distance <= reach[centre]
    return centre[near], point[near], distance[near]
