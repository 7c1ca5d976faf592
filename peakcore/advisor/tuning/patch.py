"""From the repeats as given to the patch of frame that holds the line, or to why there is none."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from peakcore.advisor.tuning import finding
from peakcore.advisor.tuning.finding import CannotTuneError, Listing, Sighting
from peakcore.advisor.tuning.layout import Layout, Stack, order_of
from peakcore.advisor.tuning.learning import reach_of
from peakcore.io.measurement import Measurement
from peakcore.measure.inputs import Axis, unpack
from peakcore.measure.task import place_of
from peakcore.support import checks
from peakcore.support.arrays import Floats, Ints

FEWEST_FRAMES, _FEWEST_SAMPLES = 10, 5
# More frames than this add little to the shape and the noise.
_MOST_LEARNT = 400
# For a trace and for an image: how far the line is looked for, in half widths and in samples.
_SEARCH = {1: (20.0, 40), 2: (8.0, 16)}
# `near` may miss the line by this many half widths, and this many samples more.
_NEAR_WIDTHS, _NEAR_SAMPLES = 8.0, 4.0
# A line is saturated if this share of the frames is. Fewer are only left out.
_SATURATED_SHARE = 0.2


@dataclass(frozen=True)
class Patch:
    """The repeats near the line.

    `frames` are the upright patches of every `stride`-th repeat, and `centres` is where the line
    lies in each of them. `seen` describes the whole frame.
    """

    stack: Stack
    layout: Layout
    frames: Floats
    stride: int
    centres: Ints
    seen: Sighting
    sign: float
    ceiling: float


def patch_of(
    given: Any, x: ArrayLike | None, near: Any, dims: int, dips: bool | None, mask: ArrayLike | None
) -> Patch:
    stack, along, axis, unit = _checked(given, x, dims, mask)
    if dips not in (None, True, False):
        raise ValueError(f"dips must be True, False or None, not {dips!r}")
    size, order = np.array(stack.values.shape[:0:-1]), order_of(along)
    wanted = None if near is None else _wanted(near, axis, along[order], size[1])
    stride = math.ceil(len(stack.values) / _MOST_LEARNT)
    numbers = range(0, len(stack.values), stride)

    def whole(number: int) -> Floats:
        return np.asarray(stack.cut(slice(number, number + 1), (..., order))[0])

    mean = finding.mean_of(map(whole, numbers))
    found = finding.upright(mean, wanted) if dips is None else Listing(mean, -1.0 if dips else 1.0)
    noise = finding.sample_noise(stack.cut(slice(FEWEST_FRAMES))) / math.sqrt(len(numbers))
    seen, sign = finding.sight(found, wanted, noise), found.sign
    in_widths, in_samples = _SEARCH[1 + (size[1] > 1)]
    reach = np.ceil(np.maximum(in_widths * seen.widths, in_samples)) + reach_of(seen.widths)
    layout = Layout.around(size, seen.at, reach.astype(int), along, unit)
    frames = sign * stack.cut(slice(None, None, stride), layout.view(0 * size)[0])
    if not (scatter := finding.sample_noise(frames)):
        raise CannotTuneError(
            "The frames are all the same, so they show no noise. Record separate exposures, with "
            "no averaging from one to the next."
        )
    shifts = finding.shifts_of(frames, scatter)
    if shifts.any():
        moved = finding.mean_of(
            ndimage.shift(whole(number), -shift[::-1], order=0, cval=np.nan)
            for number, shift in zip(numbers, shifts, strict=True)
        )
        aligned = finding.sight(Listing(moved, sign), wanted, noise)
        # Other peaks may have moved while this one stood still.
        tops = [finding.filled(each.mean)[each.at[1], each.at[0]] for each in (aligned, seen)]
        if tops[0] >= tops[1] and np.all((layout.start <= aligned.at) & (aligned.at < layout.stop)):
            seen = aligned
        else:
            shifts[:] = 0
    centres = np.clip(seen.at + shifts, layout.start, layout.stop - 1)
    allowed = _NEAR_WIDTHS * seen.widths + _NEAR_SAMPLES
    if wanted is not None and np.any(np.abs(centres - wanted).min(axis=0) > allowed):
        nearest = tuple(seen.at.tolist()) if size[1] > 1 else f"{along[order][seen.at[0]]:.6g}"
        raise CannotTuneError(
            f"There is no line near {near}. The nearest is at {nearest}: ask for that one, or "
            "record again with the line in view."
        )
    centres -= layout.start
    cores = finding.cutouts(frames, centres, np.ceil(seen.widths).astype(int) + (seen.widths > 0))
    ceiling = _ceiling(cores, stack.ceiling(sign))
    return Patch(stack, layout, frames, stride, centres, seen, sign, ceiling)


def _checked(
    given: Any, x: ArrayLike | None, dims: int, mask: ArrayLike | None
) -> tuple[Stack, Floats, Axis, str]:
    """The frames, the x of their columns as given and as an axis, and its unit."""
    unit = ""
    if isinstance(given, Measurement):
        x, dims, unit = given.x if x is None else x, given.dims, given.unit
    checks.one_of("dims", dims, (1, 2))
    if dims == 1 and getattr(given, "ndim", 0) == 3:
        raise ValueError("frames has three axes, as a stack of images does: pass dims=2 for those")
    stack = Stack.of(given, dims, mask)
    count, _, columns = stack.values.shape
    if count < FEWEST_FRAMES:
        raise CannotTuneError(
            f"Tuning needs at least {FEWEST_FRAMES} frames of the same line, and got {count}. "
            "Record 50 to 100 in a row, and change nothing in between."
        )
    if dims == 2 and x is not None:
        raise ValueError("images take no x, since their positions are in pixels")
    if min(stack.values.shape[-dims:]) < _FEWEST_SAMPLES:
        raise CannotTuneError(
            f"A frame needs at least {_FEWEST_SAMPLES} samples along each axis to show both the "
            "line and its noise. Record more of the baseline around the line."
        )
    if x is None and dims == 1 and isinstance(given, list | tuple):
        x = unpack("frames", given).labels
    axis, along = Axis(x, columns), np.arange(columns) if x is None else unpack("x", x).values
    return stack, along.astype(np.float64), axis, unit or str(axis.unit or "")


def _wanted(near: Any, axis: Axis, x: Floats, rows: int) -> Floats:
    """`near` as (column, row), where the columns lie at x."""
    place, row = place_of(near, axis, rows)
    columns = np.arange(len(x))[:: 1 if x[-1] > x[0] else -1]
    return np.array([np.interp(place, axis.steps, columns), np.clip(row, 0, rows - 1)])


def _ceiling(cores: Floats, ceiling: float) -> float:
    """The value at which the line's cores are clipped, if any. Raises if they mostly are."""
    values, counts = np.unique(cores[np.isfinite(cores)], return_counts=True)
    # Noise thins out towards its highest value, while clipping piles samples up there. That shows
    # only if the noise spans several steps of the converter.
    is_fine = len(values) > 8 and finding.sample_noise(cores[:, :, [0, -1]]) > np.diff(values).min()
    if is_fine and counts[-1] >= max(4, 4 * counts[-4:-1].max()):
        ceiling = min(ceiling, float(values[-1]))
    # Where a dark frame hides the ceiling, the top never changes while the rest does.
    steps = np.nan_to_num(np.abs(np.diff(cores, axis=0)), nan=np.inf)
    moves, mean = np.median(steps, axis=0), finding.filled(finding.mean_of(cores))
    is_dead = np.any(moves[mean > mean.max() - 0.1 * np.ptp(mean)] == 0)
    is_dead &= np.median(moves) > 3 * steps[steps > 0].min(initial=np.inf)
    if is_dead or np.mean(np.any(cores >= ceiling, axis=(1, 2))) >= _SATURATED_SHARE:
        raise CannotTuneError(
            "The line is saturated: its top is clipped. Record again with a shorter exposure or "
            "less light, so that it stays under about 80% of full scale, or choose a weaker line."
        )
    return ceiling
