"""Moving a group between the list of peaks and the workspace."""

import math

import numpy as np

from peakcore.measure.fit.profile import extent, sizes
from peakcore.measure.fit.region import draw
from peakcore.measure.fit.solver import FEATURE, PARAMETER, PICKED
from peakcore.measure.fit.workspace import NOW, Work, first_of
from peakcore.measure.noise.spectrum import power_at
from peakcore.measure.noise.variance import variance
from peakcore.measure.numerics import clamp, index_at, step_at, student
from peakcore.measure.records import (
    GIVEN,
    GROUND_SIZE,
    HEIGHT,
    LEANING,
    LINE_SIZE,
    LORENTZIAN,
    ORIGIN_X,
    OVAL,
    SCALE_X,
    SKEWED,
    SLOPED,
    UNLIKE,
    UNMODELLED,
    WIDTH,
    WINGED,
    Frame,
    Record,
    Records,
    X,
    Y,
)
from peakcore.support.arrays import Ints
from peakcore.support.compiled import inner_kernel, stage_kernel

# A line is fitted with its neighbours, and quoted as a blend, from this overlap.
OVERLAPPING = 0.02
# Where the model fails, the fit is no better than a window up to this overlap.
_OVERLAPPING_UNMODELLED = 0.06
# A line under this share of another's height, and within so many of its widths, may be its tail.
SHOULDER_SHARE, _SHOULDER_REACH = 0.6, 3.5
# A trace this short has too few samples to tell a slope from a shift.
_LEAST_FOR_A_SLOPE = 9
_NUDGE = 1e-5


@inner_kernel
def is_unmodelled(peak: Record) -> bool:
    return bool(peak.misfit > 0 or peak.typical & UNMODELLED != 0)


@inner_kernel
def is_ideal(peak: Record) -> bool:
    """Whether a symmetric model describes it, so that every method means the same centre."""
    return not (peak.misfit > 0 or peak.typical != 0 or peak.features & SKEWED != 0)


@inner_kernel
def leans(peak: Record) -> bool:
    return bool(peak.odd_misfit > 0 or peak.typical & LEANING != 0 or peak.features & SKEWED != 0)


@inner_kernel
def is_blended(peak: Record) -> bool:
    return bool(peak.overlap > (_OVERLAPPING_UNMODELLED if is_unmodelled(peak) else OVERLAPPING))


@stage_kernel
def load_group(frame: Frame, work: Work, peaks: Records, chosen: Ints, request: Record) -> None:
    """Make these peaks, tallest first, the fit in hand, and take them out of the frame's model."""
    fit = work.fits[NOW]
    fit.count, fit.features = len(chosen), request.forced
    fit.features |= SLOPED if frame.values.size >= _LEAST_FOR_A_SLOPE else 0
    for index in range(len(chosen)):
        peak = peaks[chosen[index]]
        draw(frame, work, peak.line, peak.reach, -1.0)
        work.members[NOW, index] = peak
        # What was added for want of another line is chosen afresh.
        fit.features |= peak.features & (WINGED | OVAL) if peak.company < 0 else peak.features
        for kind in range(LINE_SIZE):
            fit.theta[first_of(index) + kind] = peak.line[kind]
    for term in range(GROUND_SIZE):
        fit.theta[term] = peaks[chosen[0]].ground[term]
    fit.features &= ~LORENTZIAN if fit.features & WINGED else ~0
    fit.features &= ~UNLIKE if fit.count == 1 else ~0


@stage_kernel
def noise_on(peak: Record, noise: Record) -> float:
    power = power_at(noise.spectrum, peak.line[WIDTH] / peak.step)
    return power * variance(noise, peak.line[HEIGHT] / 2, peak.ground[0])


@stage_kernel
def draw_peak(frame: Frame, work: Work, peak: Record, noise: Record, dims: int) -> None:
    sigma = math.sqrt(variance(noise, 0.0, peak.ground[0]))
    peak.reach = extent(peak.line, work.table, dims, sigma)
    draw(frame, work, peak.line, peak.reach, 1.0)


@stage_kernel
def store_group(
    frame: Frame, work: Work, noise: Record, request: Record, examined: bool, out: Records
) -> int:
    """Write the fit in hand to `out`, and draw it into the frame's model. Returns its lines."""
    fit, region, dims = work.fits[NOW], work.region[0], request.dims
    for index in range(fit.count):
        peak = work.members[NOW, index]
        for kind in range(LINE_SIZE):
            peak.line[kind] = fit.theta[first_of(index) + kind]
        for term in range(GROUND_SIZE):
            peak.ground[term] = fit.theta[term]
        peak.apart, peak.shoulder_x, peak.shoulder_y = np.inf, 0.0, 0.0
        for other in range(fit.count):
            near = fit.theta[first_of(other) :]
            gap = math.hypot(near[X] - peak.line[X], near[Y] - peak.line[Y])
            if other != index and max(near[WIDTH], peak.line[WIDTH]) < 3 * min(
                near[WIDTH], peak.line[WIDTH]
            ):
                peak.apart = min(peak.apart, 2 * gap / (near[WIDTH] + peak.line[WIDTH]))
            faint = near[HEIGHT] < SHOULDER_SHARE * peak.line[HEIGHT]
            if (
                faint
                and work.members[NOW, other].inferred
                and gap < _SHOULDER_REACH * peak.line[WIDTH]
            ):
                peak.shoulder_x, peak.shoulder_y = (
                    (near[X] - peak.line[X]) / gap,
                    (near[Y] - peak.line[Y]) / gap,
                )
        peak.step = step_at(frame.axis, index_at(frame.axis, peak.line[X]))
        # Blocks have blurred the line.
        blur = (region.block**2 - 1) / 12 * (peak.step / peak.line[WIDTH]) ** 2
        sharpening = math.sqrt(max(1 - blur, 0.25))
        peak.line[WIDTH] *= sharpening
        peak.line[HEIGHT] /= sharpening**dims
        peak.features, peak.samples, peak.judged = fit.features, region.columns, examined
        peak.company = fit.count * examined * (-1 if fit.unsettled else 1)
        peak.judged_in = noise_on(peak, noise)
        if examined:
            _quote_errors(work, index, noise, dims)
        out[index] = peak
    for index in range(fit.count):
        draw_peak(frame, work, out[index], noise, dims)
    for index in range(fit.count):
        for side in range(2 * dims):
            out[index].probes[side] = frame.model[_probe(frame, out[index], side)]
    return int(fit.count)


@stage_kernel
def _probe(frame: Frame, peak: Record, side: int) -> tuple[int, int]:
    """The row and column of the sample a little to the left, right, top or bottom of a line."""
    away = (2 * (side % 2) - 1) * max(1.5 * peak.line[WIDTH], peak.step)
    row = int(clamp(peak.line[Y] + away * (side >= 2) + 0.5, 0.0, len(frame.values) - 1.0))
    return row, index_at(frame.axis, peak.line[X] + away * (side < 2))


@stage_kernel
def update_background(frame: Frame, peak: Record, dims: int) -> None:
    """Light that has left the frame's model under a line, since its fit, is its background."""
    for axis in range(dims):
        first, second = _probe(frame, peak, 2 * axis), _probe(frame, peak, 2 * axis + 1)
        low, high = (
            peak.probes[2 * axis] - frame.model[first],
            peak.probes[2 * axis + 1] - frame.model[second],
        )
        start, end = (
            (1.0 * first[0], 1.0 * second[0])
            if axis
            else (frame.axis[first[1]], frame.axis[second[1]])
        )
        slope = (high - low) / (end - start) if end > start else 0.0
        peak.ground[0] += (low + high) / (2 * dims) + slope * (
            peak.ground[ORIGIN_X + axis] - (start + end) / 2
        )
        peak.ground[1 + axis] += slope * peak.ground[SCALE_X + axis]


@stage_kernel
def _quote_errors(work: Work, index: int, noise: Record, dims: int) -> None:
    """Carry the covariance to the height, FWHM and area, and scale it to the true noise."""
    fit, peak, region = work.fits[NOW], work.members[NOW, index], work.region[0]
    line, gradients, picked = peak.line, work.normal, 0
    peak.fwhm, peak.fwhm_y, peak.area = sizes(line, work.table, dims)
    for column in range(region.terms):
        owner, kind = divmod(work.columns[PARAMETER, column] - GROUND_SIZE, LINE_SIZE)
        shared = owner == 0 and work.columns[FEATURE, column] and not fit.features & UNLIKE
        if (owner == index or shared) and kind not in (X, Y):
            before = line[kind]
            nudge = _NUDGE * (before if kind in (HEIGHT, WIDTH) else -1.0 if before > 0 else 1.0)
            line[kind] += nudge
            fwhm, fwhm_y, area = sizes(line, work.table, dims)
            line[kind] = before
            nudge = _NUDGE if kind == WIDTH else nudge
            gradients[0, picked], gradients[1, picked] = (
                1.0 * (kind == HEIGHT),
                (area - peak.area) / nudge,
            )
            gradients[2, picked], gradients[3, picked] = (
                (fwhm - peak.fwhm) / nudge,
                (fwhm_y - peak.fwhm_y) / nudge,
            )
            work.columns[PICKED, picked] = column
            picked += 1
    # The caller's noise is taken at its word. One that was measured has Student's wider bars.
    trusted = noise.kind == GIVEN and (noise.is_known or not noise.correlated)
    width, misfit = line[WIDTH] / peak.step, peak.noise_scale
    scale = 1.0 if trusted else region.local * student(region.freedom)
    spectrum = noise.known if trusted else noise.spectrum
    # A line's own shot noise is white unless the data were smoothed afterwards.
    smoothed = noise.follows != 0 if trusted else noise.least_power > 1
    white = max(
        1
        - variance(noise, 0.0, peak.ground[0]) / variance(noise, line[HEIGHT] / 2, peak.ground[0]),
        0.0,
    )
    white *= not smoothed
    broad = scale * misfit * (white + (1 - white) * power_at(spectrum, 1.5 * width))
    for row in range(4):
        total = 0.0
        for a in range(picked):
            for b in range(picked):
                covariance = -work.matrix[work.columns[PICKED, a], work.columns[PICKED, b]]
                total += gradients[row, a] * covariance * gradients[row, b]
        gradients[row, 0] = math.sqrt(max(total, 0.0) * broad)
    peak.height_error, peak.area_error = gradients[0, 0], gradients[1, 0]
    peak.fwhm_error, peak.fwhm_y_error = gradients[2, 0], gradients[3, 0]
    peak.noise_scale = scale * (white + (1 - white) * power_at(spectrum, width))
    peak.odd_misfit *= math.sqrt(peak.noise_scale) * max(
        peak.x_error, peak.y_error if dims == 2 else 0.0
    )
    # Misfit moves a line that leans on a neighbour. On one alone, `quality` weighs it.
    root = np.sqrt(peak.noise_scale * (misfit if is_blended(peak) else 1.0))
    peak.x_error, peak.y_error = root * peak.x_error, root * peak.y_error if dims == 2 else 0.0
    root = np.sqrt(peak.noise_scale)
    peak.level_error, peak.slope_error_x = root * peak.level_error, root * peak.slope_error_x
    peak.slope_error_y = root * peak.slope_error_y if dims == 2 else 0.0
