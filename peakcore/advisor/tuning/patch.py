"""From the repeats as given to the patch of frame that holds the line, or to why there is none."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.advisor.tuning import finding
from peakcore.advisor.tuning.finding import CannotTuneError, Sighting
from peakcore.advisor.tuning.layout import Layout, ceiling_of, order_of, stack_of
from peakcore.advisor.tuning.learning import reach_of
from peakcore.io.measurement import Measurement
from peakcore.measure.inputs import Axis, in_unit, unpack
from peakcore.support import checks
from peakcore.support.arrays import Bools, Floats

FEWEST_FRAMES, _FEWEST_SAMPLES = 10, 5
# More frames than this add little to the shape and the noise.
_MOST_LEARNT = 400
_FOR_NOISE = 6  # whole frames, for a first idea of it
# For a trace and for an image: how far the line is looked for, in half widths and in samples.
_SEARCH = {1: (20.0, 40), 2: (8.0, 16)}
# `near` may miss the line by this many half widths, and this many samples more.
_NEAR_WIDTHS, _NEAR_SAMPLES = 8.0, 4.0
# A line is saturated if this share of the frames is. Fewer are only left out.
_SATURATED_SHARE = 0.2


@dataclass(frozen=True)
class Patch:
    """The repeats near the line. `frames` are upright, and `learnt` picks those to learn from."""

    layout: Layout
    frames: Floats
    learnt: slice
    seen: Sighting
    sign: float
    ceiling: float

    @property
    def size(self) -> tuple[int, int]:
        return self.frames.shape[2], self.frames.shape[1]


def patch_of(
    given: Any, x: ArrayLike | None, near: Any, dims: int, dips: bool | None, mask: ArrayLike | None
) -> Patch:
    unit, saturated = "", None
    if isinstance(given, Measurement):
        x, dims, unit = given.x if x is None else x, given.dims, given.unit
        given, saturated = given.values, given.saturated
    checks.one_of("dims", dims, (1, 2))
    if dips not in (None, True, False):
        raise ValueError(f"dips must be True, False or None, not {dips!r}")
    if dims == 1 and getattr(given, "ndim", 0) == 3:
        raise ValueError("frames has three axes, as a stack of images does: pass dims=2 for those")
    stack, hidden, _ = stack_of(given, dims, mask)
    if len(stack) < FEWEST_FRAMES:
        raise CannotTuneError(
            f"Tuning needs at least {FEWEST_FRAMES} frames of the same line, and got {len(stack)}. "
            "Record 50 to 100 in a row, and change nothing in between."
        )
    size = stack.shape[2], stack.shape[1]
    if dims == 2 and x is not None:
        raise ValueError("images take no x, since their positions are in pixels")
    if min(size[:dims]) < _FEWEST_SAMPLES:
        raise CannotTuneError(
            f"A frame needs at least {_FEWEST_SAMPLES} samples along each axis to show both the "
            "line and its noise. Record more of the baseline around the line."
        )
    if x is None and dims == 1 and isinstance(given, list | tuple):
        x = unpack("frames", given).labels
    axis = Axis(x, size[0])
    along = (
        np.arange(size[0], dtype=np.float64)
        if x is None
        else unpack("x", x).values.astype(np.float64)
    )
    order, unit = order_of(along), unit or str(axis.unit or "")
    learnt = slice(None, None, math.ceil(len(stack) / _MOST_LEARNT))
    some = stack[learnt] if hidden is None else np.where(hidden[learnt], np.nan, stack[learnt])
    mean = finding.mean_of(some)[:, slice(None) if order is None else order]
    wanted = _wanted(near, axis, along if order is None else along[order], size)
    sign = -1.0 if (finding.looks_like_dip(mean, wanted) if dips is None else dips) else 1.0
    noise = finding.sample_noise(some[:_FOR_NOISE].astype(np.float64))
    at = finding.pick(sign * mean, wanted, noise)
    widths = finding.half_widths(finding.filled(sign * mean), at, noise / math.sqrt(len(some)))[0]
    in_widths, in_samples = _SEARCH[dims]
    around = np.ceil(np.maximum(in_widths * widths, in_samples)) + reach_of(widths, dims)
    layout = Layout.around(size, at - around, at + around, along, unit)
    frames = sign * layout.cut(stack, hidden)
    if not finding.sample_noise(frames[learnt]):
        raise CannotTuneError(
            "The frames are all the same, so they show no noise. Record separate exposures, with "
            "no averaging from one to the next."
        )
    seen = finding.sight(
        frames[learnt], at - layout.start, None if wanted is None else wanted - layout.start
    )
    if wanted is not None:
        missed = np.abs(seen.centres + layout.start - wanted).min(axis=0)
        if np.any(missed > _NEAR_WIDTHS * seen.widths + _NEAR_SAMPLES):
            nearest = (
                f"{layout.x[layout.columns][at[0] - layout.start[0]]:.6g}"
                if dims == 1
                else tuple(at.tolist())
            )
            raise CannotTuneError(
                f"There is no line near {near}. The nearest is at {nearest}: ask for that one, or "
                "record again with the line in view."
            )
    ceiling = ceiling_of(stack.dtype, sign)
    if saturated is not None and sign > 0:
        ceiling = float(stack[saturated.reshape(stack.shape)].min())
    patch = Patch(layout, frames, learnt, seen, sign, ceiling)
    return replace(patch, ceiling=_ceiling(patch))


def _wanted(near: Any, axis: Axis, x: Floats, size: tuple[int, int]) -> Floats | None:
    """`near` as (column, row)."""
    if near is None:
        return None
    if size[1] == 1:
        axis.place_of(near)
        value, columns = (
            float(in_unit("near", near, axis.unit)),
            np.arange(len(x), dtype=np.float64),
        )
        way = 1 if x[-1] > x[0] else -1
        return np.array([np.interp(value, x[::way], columns[::way]), 0.0])
    place = checks.numbers("near", near)
    if place.shape != (2,) or np.any(place < -0.5) or np.any(place > np.subtract(size, 0.5)):
        raise ValueError(
            f"near must be (x, y) within the image of {size[0]} × {size[1]}, not {near}"
        )
    return np.asarray(place.clip(0, np.subtract(size, 1)))


def _ceiling(patch: Patch) -> float:
    """The value at which the repeats are clipped, if any. Raises if the line mostly is."""
    reach = np.add(np.ceil(patch.seen.widths).astype(int), (1, patch.size[1] > 1))
    cores = finding.cutouts(patch.frames[patch.learnt], patch.seen.centres, reach)
    values, counts = np.unique(cores[np.isfinite(cores)], return_counts=True)
    ceiling = patch.ceiling
    # Noise thins out towards its highest value, while clipping piles samples up there. That shows
    # only if the noise spans several steps of the converter.
    is_fine = len(values) > 8 and finding.sample_noise(cores[:, :, [0, -1]]) > np.diff(values).min()
    if is_fine and counts[-1] >= max(4, 4 * counts[-4:-1].max()):
        ceiling = min(ceiling, float(values[-1]))
    clipped = float(np.mean(np.any(cores >= ceiling, axis=(1, 2))))
    if clipped >= _SATURATED_SHARE or _has_dead_top(cores):
        raise CannotTuneError(
            "The line is saturated: its top is clipped. Record again with a shorter exposure or "
            "less light, so that it stays under about 80% of full scale, or choose a weaker line."
        )
    return ceiling


def _has_dead_top(cores: NDArray[Any]) -> bool:
    """Whether the top never changes while the rest does, as when a dark frame hides the ceiling."""
    steps = np.nan_to_num(np.abs(np.diff(cores, axis=0)), nan=np.inf)
    moves: Floats = np.median(steps, axis=0)
    mean = finding.filled(finding.mean_of(cores))
    top = mean > mean.max() - 0.1 * np.ptp(mean)
    known: Bools = np.isfinite(steps) & (steps > 0)
    return bool(
        np.any(moves[top] == 0) and known.any() and np.median(moves) > 3 * steps[known].min()
    )
