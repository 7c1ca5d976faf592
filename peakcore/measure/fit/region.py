"""The samples that a group is fitted to, and their weights."""

import math

import numpy as np

from peakcore.estimators.stencil import decay
from peakcore.measure.background import background_at, polynomial_rows
from peakcore.measure.fit.profile import profile
from peakcore.measure.fit.workspace import (
    AT_X,
    AT_Y,
    MOST_SAMPLES,
    NOW,
    OTHERS,
    OWN,
    RESIDUAL,
    ROOT_WEIGHT,
    VALUE,
    WEIGHT,
    Work,
    first_of,
)
from peakcore.measure.noise.spectrum import freedom_at, power_at
from peakcore.measure.noise.variance import variance
from peakcore.measure.numerics import clamp, index_at, row_of, step_at
from peakcore.measure.records import (
    CLIPPED,
    EVEN,
    GOOD,
    HEIGHT,
    ORIGIN_X,
    ORIGIN_Y,
    SCALE_X,
    SCALE_Y,
    SHEAR,
    SHOT,
    SKEW,
    SKEW_Y,
    STEP,
    STRETCH,
    WHOLE_FRAME,
    WIDTH,
    WINGS,
    Frame,
    Record,
    X,
    Y,
)
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, stage_kernel
from peakcore.support.lanes import LANES, load, store
from peakcore.support.prefetch import prefetch, prefetch_box

# For a trace and an image: a region reaches so many widths and samples past its lines. A sloping
# background then costs their positions about 1%.
REACH_WIDTHS, REACH_SAMPLES = (8.0, 4.2), (4.0, 1.5)
# Blocks still leave this many a width, which changes no position.
_BLOCKS_A_WIDTH = (12.0, 3.0)
# A window that the caller names widens the region, up to this many widths.
_MOST_WIDTHS = 40.0
# Where lines outside the group outshine it, their model is trusted to this share.
_OTHERS_DOUBT = 0.3
# A line's flanks are where it is under this share of its height.
_FLANK = 0.02
# The σ by which the flanks must be noisier, or calmer, than the frame for that to count.
_LOCAL_EVIDENCE = 2.6
# This share of it is enough once the noise is known to differ from place to place.
_PATCHY_DOUBT = 0.25


@inner_kernel
def _draw_product(
    frame: Frame, line: Floats, sign: float, left: int, right: int, top: int, bottom: int,
    across: Floats,
) -> None:  # fmt: skip
    """An upright Gaussian is one curve along x times another along y. `across` is scratch."""
    rate, stretch, at_x, axis = 0.5 / line[WIDTH] ** 2, line[STRETCH], line[X], frame.axis[left:]
    for i in range(right - left):
        across[i] = decay((1 + stretch) * rate * (axis[i] - at_x) ** 2)
    for row in range(top, bottom):
        height = sign * line[HEIGHT] * decay((1 - stretch) * rate * (row - line[Y]) ** 2)
        into, whole = frame.model[row][left:], (right - left) // LANES * LANES
        for i in range(0, whole, LANES):
            store(into, i, load(into, i) + height * load(across, i))
        for i in range(whole, right - left):
            into[np.uint64(i)] += height * across[np.uint64(i)]


@stage_kernel
def draw(frame: Frame, work: Work, line: Floats, reach: float, sign: float) -> None:
    """Add a line to the frame's model, or take it away again."""
    rows = len(frame.values)
    first, last = index_at(frame.axis, line[X] - reach), index_at(frame.axis, line[X] + reach)
    top, bottom = max(math.ceil(line[Y] - reach), 0), min(int(line[Y] + reach) + 1, rows)
    x, y, scale = work.samples[AT_X], work.samples[AT_Y], work.samples[ROOT_WEIGHT]
    room = work.samples.shape[1]
    prefetch_box(frame.model, len(frame.axis), top, bottom, first, last)
    upright = not (line[WINGS] or line[SKEW] or line[SKEW_Y] or line[SHEAR] or work.table.shape[1])
    if reach and rows > 1 and upright and last - first < room:
        _draw_product(frame, line, sign, first, last + 1, top, bottom, scale)
        return
    for left in range(first, last + 1 if reach else 0, room):
        length = min(room, last + 1 - left)
        for upper in range(top, bottom, room // length):
            band = min(room // length, bottom - upper)
            for row in range(band):
                for i in range(length):
                    at = np.uint64(row * length + i)
                    x[at], y[at], scale[at] = (
                        frame.axis[np.uint64(left + i)],
                        upper + row,
                        sign * line[HEIGHT],
                    )
            count = band * length
            profile(line, work.table, 1 if rows == 1 else 2, x[:count], y, scale, -1, work.rows)
            for row in range(band):
                into, drawn = frame.model[upper + row][left:], work.rows[HEIGHT][row * length :]
                for i in range(length):
                    into[i] += drawn[i]


@stage_kernel
def _bounds(frame: Frame, fit: Record, request: Record) -> tuple[int, int, int, int, float]:
    """The first and last column and row of the region that a fit needs, and its least width."""
    dims, rows = request.dims, len(frame.values)
    left = top = narrowest = np.inf
    right = bottom = -np.inf
    for index in range(fit.count):
        line = fit.theta[first_of(index) :]
        step = step_at(frame.axis, index_at(frame.axis, line[X]))
        oval = math.hypot(line[STRETCH], line[SHEAR])
        width = line[WIDTH] / math.sqrt(1 - oval)
        reach = (REACH_WIDTHS[dims - 1] + 3 * abs(line[SKEW])) * width + REACH_SAMPLES[
            dims - 1
        ] * step
        named = (
            np.inf if request.half_x == WHOLE_FRAME else max(request.half_x, request.half_y) * step
        )
        reach = max(reach, min(named + 2 * width, _MOST_WIDTHS * width))
        left, right = min(left, line[X] - reach), max(right, line[X] + reach)
        top, bottom = min(top, line[Y] - reach), max(bottom, line[Y] + reach)
        narrowest = min(narrowest, line[WIDTH] / math.sqrt(1 + oval) / step)
    return (
        index_at(frame.axis, left), index_at(frame.axis, right),
        int(clamp(top + 0.5, 0.0, rows - 1.0)), int(clamp(bottom + 0.5, 0.0, rows - 1.0)),
        narrowest,
    )  # fmt: skip


@stage_kernel
def has_outgrown(frame: Frame, work: Work, request: Record) -> bool:
    """Whether the lines have moved or changed their width too much for the gathered region."""
    region = work.region[0]
    left, right, top, bottom, _ = _bounds(frame, work.fits[NOW], request)
    moved_x = max(abs(left - region.left), abs(right + 1 - region.left - region.columns))
    moved_y = max(abs(top - region.top), abs(bottom + 1 - region.top - region.rows))
    return bool(moved_x > 0.12 * region.columns + 1 or moved_y > 0.12 * region.rows + 1)


@inner_kernel
def _gather_row(
    frame: Frame, work: Work, row: int, left: int, length: int, start: int, block: int
) -> None:
    """Copy part of a row into the samples from `start`, or add it to their blocks."""
    samples, weights, clipped = work.samples, row_of(frame.weight, row), 0
    worst = GOOD
    for kind in frame.state[row][left : left + length]:
        worst |= kind
    if worst == GOOD and block == 1 and length >= LANES:
        for step in range(0, length, LANES):
            i = min(step, length - LANES)  # the last vector overlaps the one before
            light = load(frame.model[row], left + i)
            store(samples[AT_X], start + i, load(frame.axis, left + i))
            store(samples[AT_Y], start + i, row)
            store(samples[VALUE], start + i, load(frame.values[row], left + i) - light)
            store(samples[OTHERS], start + i, light)
            store(samples[WEIGHT], start + i, load(weights, left + i))
        return
    for i in range(length):
        at = np.uint64(row), np.uint64(left + i)
        good = frame.state[at] == GOOD
        clipped += frame.state[at] == CLIPPED
        weight, others = weights[at[1]] if good else 0.0, frame.model[at]
        value = frame.values[at] - others if good else 0.0
        if block == 1:
            into = np.uint64(start + i)
            samples[AT_X, into], samples[AT_Y, into] = frame.axis[at[1]], row
            samples[VALUE, into], samples[OTHERS, into], samples[WEIGHT, into] = (
                value,
                others,
                weight,
            )
        else:
            into = np.uint64(start + int((i + 0.5) * (1 / block)))
            samples[AT_X, into] += weight * frame.axis[at[1]]
            samples[AT_Y, into] += weight * row
            samples[VALUE, into] += weight * value
            samples[OTHERS, into] += weight * others
            samples[WEIGHT, into] += weight
    work.region[0].clipped += clipped


@stage_kernel
def gather(frame: Frame, work: Work, noise: Record, request: Record) -> None:
    """Copy the region of the fit in hand, whose lines must not be in the frame's model."""
    fit, region, samples, dims = work.fits[NOW], work.region[0], work.samples, request.dims
    left, right, top, bottom, narrowest = _bounds(frame, fit, request)
    columns, rows = right + 1 - left, bottom + 1 - top
    for row in range(top, bottom + 1):
        prefetch(frame.state, row * len(frame.axis) + left)
        prefetch(frame.state, row * len(frame.axis) + right)
    prefetch_box(frame.values, len(frame.axis), top, bottom + 1, left, right)
    prefetch_box(frame.model, len(frame.axis), top, bottom + 1, left, right)
    block = max(int(narrowest / _BLOCKS_A_WIDTH[dims - 1]), 1)
    while -(-columns // block) * -(-rows // block) > MOST_SAMPLES:
        block += 1
    across = -(-columns // block)
    count = across * -(-rows // block)
    baseline = 0.0 if math.isnan(request.baseline) else request.baseline
    region.clipped = 0
    for kind in range(AT_X, OTHERS + 1 if block > 1 else 0):
        samples[kind][:count] = 0.0
    for row in range(top, bottom + 1):
        _gather_row(frame, work, row, left, columns, (row - top) // block * across, block)
    usable = 0
    for i in range(count):
        usable += samples[WEIGHT, i] > 0
    for kind in (AT_X, AT_Y, VALUE, OTHERS):
        totals, weights = samples[kind], samples[WEIGHT]
        for i in range(count if block > 1 else 0):
            totals[i] /= weights[i] + 1e-300
    region.left, region.top, region.columns, region.rows = left, top, columns, rows
    region.block, region.count, region.usable, region.local = block, count, usable, 1.0
    region.step = step_at(frame.axis, index_at(frame.axis, fit.theta[first_of(0) + X]))
    middle, half = (
        (frame.axis[left] + frame.axis[right]) / 2,
        (frame.axis[right] - frame.axis[left]) / 2,
    )
    ground = fit.theta
    if (
        ground[ORIGIN_X] != middle
        or ground[SCALE_X] != half
        or ground[ORIGIN_Y] != (top + bottom) / 2
    ):
        step, ground[STEP] = ground[STEP], 0.0
        level = background_at(
            ground, fit.theta[first_of(0) + X], fit.theta[first_of(0) + Y], len(frame.values)
        )
        ground[:STEP] = 0.0
        ground[0], ground[STEP] = level if math.isnan(request.baseline) else baseline, step
        ground[ORIGIN_X], ground[ORIGIN_Y] = middle, (top + bottom) / 2
    ground[SCALE_X], ground[SCALE_Y] = max(half, 1e-9), max((bottom - top) / 2, 1.0)
    flat = 1 / variance(noise, 0.0, ground[0])
    for i in range(count):
        samples[ROOT_WEIGHT, i] = math.sqrt(samples[WEIGHT, i] * flat)
    polynomial_rows(
        ground, samples[AT_X][:count], samples[AT_Y], samples[ROOT_WEIGHT], dims, work.rows
    )


@inner_kernel
def _flank_level(fit: Record) -> float:
    lowest = np.inf
    for index in range(fit.count):
        lowest = min(lowest, fit.theta[first_of(index) + HEIGHT])
    return _FLANK * lowest


@stage_kernel
def has_uneven_weights(work: Work, noise: Record) -> bool:
    others = 0.0
    for i in range(work.region[0].count):
        others = max(others, work.samples[OTHERS, i])
    return bool(noise.gain != 0 or (_OTHERS_DOUBT * others) ** 2 > 0.1 * noise.read * noise.total)


@stage_kernel
def reweigh(work: Work, noise: Record, dims: int) -> None:
    """Weight each sample by the variance that the fit in hand, as last evaluated, gives it."""
    fit, samples, count = work.fits[NOW], work.samples, work.region[0].count
    flank, pedestal = _flank_level(fit), np.inf
    for i in range(count):
        pedestal = min(pedestal, samples[OTHERS, i] if samples[WEIGHT, i] > 0 else np.inf)
    doubt = _OTHERS_DOUBT**2 / power_at(
        noise.spectrum, fit.theta[first_of(0) + WIDTH] / work.region[0].step
    )
    for i in range(count):
        root = samples[ROOT_WEIGHT, i] + 1e-300
        own, others = samples[OWN, i] / root, samples[OTHERS, i]
        ground = samples[VALUE, i] - samples[RESIDUAL, i] / root - own
        spread = variance(noise, own + others, ground)
        spread += doubt * (others - pedestal) ** 2 * samples[WEIGHT, i] * (own < min(others, flank))
        samples[ROOT_WEIGHT, i] = math.sqrt(samples[WEIGHT, i] / spread)
    polynomial_rows(
        fit.theta, samples[AT_X][:count], samples[AT_Y], samples[ROOT_WEIGHT], dims, work.rows
    )


@stage_kernel
def gauge_noise(work: Work, noise: Record) -> None:
    """Set how much noise the region's lines feel. Their flanks may overrule the whole frame."""
    fit, region, samples = work.fits[NOW], work.region[0], work.samples
    width = fit.theta[first_of(0) + WIDTH] / region.step
    region.quiet_freedom, region.local = freedom_at(noise, width), 1.0
    flank, total, pairs = _flank_level(fit), 0.0, 0
    least = 0.25 * math.sqrt(noise.read) / _OTHERS_DOUBT
    residual, root, own, others = (
        samples[RESIDUAL],
        samples[ROOT_WEIGHT],
        samples[OWN],
        samples[OTHERS],
    )
    for i in range(0 if noise.correlated else region.count - 2):
        usable = (
            (own[i + 1] < flank * root[i + 1])
            & (root[i] * root[i + 2] > 0)
            & (others[i + 1] < least)
        )
        total += usable * min((residual[i] - 2 * residual[i + 1] + residual[i + 2]) ** 2 / 6, 25.0)
        pairs += usable
    freedom = pairs / 2
    if freedom >= 8:
        ratio = total / pairs / noise.spectrum[0]
        doubt = math.sqrt(2 / freedom + 2 / noise.quiet_freedom)
        doubt *= _PATCHY_DOUBT if noise.patchy else 1.0
        # Rounding and dark counts leave a background calmer than the noise on a line.
        may_fall = noise.kind in (EVEN, SHOT) and noise.read > noise.quantum**2 / 3
        if math.log(ratio + 1e-300) > _LOCAL_EVIDENCE * doubt or (
            may_fall and 0 < ratio < math.exp(-1.5 * _LOCAL_EVIDENCE * doubt)
        ):
            region.local, region.quiet_freedom = ratio, min(freedom, region.quiet_freedom)
    region.freedom = min(region.quiet_freedom, noise.freedom)
    region.power = region.local * power_at(noise.spectrum, width)
