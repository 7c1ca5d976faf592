"""The maxima of the data at every scale, and how far each stands above its surroundings."""

from typing import Any

import numpy as np

from peakcore.measure.columns import Columns, joined
from peakcore.measure.grid import axes_of, blur, spacing, white_variance
from peakcore.measure.noise import FrameNoise
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.compiled import kernel

# A summit is followed down this many samples of its level, in each of these directions.
_REACH = 6
_ANGLES = {1: np.pi * np.arange(2), 2: np.pi / 8 * np.arange(16)}
# In σ of white noise: the least curvature and prominence that are worth a row in this table.
_LEAST_CURVATURE, _LEAST_PROMINENCE = 2.0, 3.5
# A way down ends where the data rise again by this many σ.
_VALLEY = 3.0
# A summit has its feet within reach if the outer half of the way adds less than this to the fall.
_OUTER_FALL = 0.35


def find_summits(levels: list[Floats], noise: FrameNoise) -> Columns:
    """Each summit of each level, with a sketch of it in samples.

    `prominence` is its least fall in any direction, and `sigma` is the noise of a sample there.
    A summit `is_tilted` if it is a maximum only once the slope around it is taken off.
    """
    return joined([_summits_of(level, values, noise) for level, values in enumerate(levels)])


def _summits_of(level: int, values: Floats, noise: FrameNoise) -> Columns:
    dims, step = len(axes_of(values)), spacing(level)
    white = white_variance(level) ** (dims / 2)
    curving = np.sqrt(white_variance(level, 2) * white_variance(level) ** (dims - 1))
    least = np.sqrt(noise.least * noise.patches.min(axis=(1, 2)))
    frame, row, column, is_top = _candidates(values, _LEAST_CURVATURE * curving * least, level > 0)
    top = values[frame, row, column]
    sigma = np.sqrt(noise.variance(frame, row * step, column * step, top))
    directions = np.stack([np.cos(_ANGLES[dims]), np.sin(_ANGLES[dims])], axis=1)
    frame, row, column = map(np.ascontiguousarray, (frame, row, column))  # one layout, one compile
    falls, inner, halves, rebounds, is_cut = _descend(
        values, frame, row, column, directions, ~is_top, _VALLEY * white * sigma
    )
    # The edge of the frame hides a foot, but is none, as long as the data have begun to fall.
    begun = is_cut * (falls > _VALLEY * white * sigma[:, None]) * is_top[:, None]
    bounded = np.where(begun > 0, falls.max(axis=1, keepdims=True), falls)
    least_way = np.arange(len(frame)), bounded.argmin(axis=1)
    has_foot = (falls - inner <= _OUTER_FALL * falls) | (begun > 0)
    prominence = bounded[least_way]
    on_most_sides = has_foot[least_way] & (has_foot.mean(axis=1) > 0.7 * (dims - 1))
    summits = Columns(
        frame=frame, x=1.0 * column, y=1.0 * row, prominence=prominence, top=top, is_tilted=~is_top,
        has_feet=np.where(is_top, on_most_sides, has_foot.all(axis=1)),
    )  # fmt: skip
    sigma = np.sqrt(noise.variance(frame, row * step, column * step, top - prominence))
    kept = (prominence > _LEAST_PROMINENCE * white * sigma) & (is_top | summits.has_feet)
    summits, falls, halves = summits[kept], falls[kept], halves[kept]
    middle = halves @ directions / len(directions) * dims
    summits.x, summits.y = (
        (summits.x + middle[:, 0]) * step,
        (summits.y + middle[:, 1].round(9)) * step,
    )
    summits.seen = seen = 2 * halves.mean(axis=1) * step
    summits.fwhm = np.sqrt(np.maximum(seen**2 - (FWHM_PER_SIGMA * blur(level)) ** 2, seen**2 / 4))
    summits.height = falls.mean(axis=1) * (seen / summits.fwhm) ** dims
    summits.foot = summits.top - falls.mean(axis=1)
    summits.evenness = falls.min(axis=1) / falls.max(axis=1)
    summits.rebound = np.median(rebounds[kept], axis=1) / summits.prominence
    summits.level, summits.is_lifted = np.full(len(seen), level), np.zeros(len(seen), bool)
    return summits


def _candidates(values: Floats, least: Floats, with_bends: bool) -> tuple[Any, ...]:
    """The samples that bend down enough, and are higher or bend more than all their neighbours."""
    _, rows, columns = values.shape
    ways = [1] if rows == 1 else [1, columns]
    flat, margin = values.reshape(len(values), -1), ways[-1]
    bend = np.full(flat.shape, -np.inf)
    end = flat.shape[1] - margin
    inner = bend[:, margin:end]
    inner[:] = np.inf
    for way in ways:
        sides = flat[:, margin - way : end - way] + flat[:, margin + way : end + way]
        np.minimum(inner, 2 * flat[:, margin:end] - sides, out=inner)
    bend.reshape(values.shape)[..., [0, -1]] = -np.inf
    at = np.flatnonzero(bend > least[:, None])
    found = []
    for measure in (values.ravel(), bend.ravel())[: 1 + with_bends]:
        kept = at
        for way in ways if rows == 1 else [1, columns, columns - 1, columns + 1]:
            kept = kept[
                (measure[kept] > measure[kept - way]) & (measure[kept] >= measure[kept + way])
            ]
        found.append(kept)
    at = np.concatenate([found[0], np.setdiff1d(found[-1], found[0], True)])
    return (*np.unravel_index(at, values.shape), np.arange(len(at)) < len(found[0]))


@kernel
def _descend(
    values: Floats, frame: Ints, row: Ints, column: Ints, directions: Floats, tilted: Bools,
    valley: Floats,
) -> Floats:  # fmt: skip
    """For each summit and direction: the fall to the first valley, the part of that within half
    the reach, the distance of half of it, the rise that follows, and whether the frame ended.
    """
    _, rows, columns = values.shape
    ways = len(directions)
    result, ray = np.zeros((5, len(frame), ways)), np.empty((ways, _REACH + 1))
    length = np.empty(ways, np.int64)
    for n in range(len(frame)):
        data = values[frame[n]]
        for way in range(ways):
            length[way] = 0
            for r in range(_REACH + 1):
                x, y = column[n] + r * directions[way, 0], row[n] + r * directions[way, 1]
                if x < -1e-9 or y < -1e-9 or x > columns - 1 + 1e-9 or y > rows - 1 + 1e-9:
                    break
                i, j = int(x), int(y)
                k, m = min(i + 1, columns - 1), min(j + 1, rows - 1)
                upper = data[j, i] + (x - i) * (data[j, k] - data[j, i])
                lower = data[m, i] + (x - i) * (data[m, k] - data[m, i])
                ray[way, r], length[way] = (
                    data[row[n], column[n]] - upper - (y - j) * (lower - upper),
                    r,
                )
        for way in range(ways):
            last, tilt = length[way], 0.0
            if tilted[n]:
                back = (way + ways // 2) % ways
                last = min(last, length[back])
                tilt = (ray[way, last] - ray[back, last]) / (2 * max(last, 1))
            fall, inner, rebound, stopped = 0.0, 0.0, 0.0, False
            for r in range(1, last + 1):
                drop = ray[way, r] - tilt * r
                stopped = stopped or fall - drop > valley[n]
                rebound = max(rebound, fall - drop)
                if not stopped:
                    fall = max(fall, drop)
                    inner = fall if (3 * r <= 2 * last if tilted[n] else 2 * r <= _REACH) else inner
            half, before = 0.5, 0.0
            for r in range(1, last + 1):
                drop = ray[way, r] - tilt * r
                if drop >= fall / 2 and drop > before:
                    half = r - (drop - fall / 2) / (drop - before)
                    break
                before = drop
            result[0, n, way], result[1, n, way] = fall, fall if stopped else inner
            result[2, n, way], result[3, n, way] = half, rebound
            result[4, n, way] = last < _REACH and not stopped
    return result
