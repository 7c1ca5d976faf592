"""The compiled part of the pipeline: from frames to fitted lines, each frame on its own.

The noise cannot be measured well until the lines are known, nor the lines found until the noise
is. So a frame goes round these stages, usually twice, until nothing changes:

    noise → detect → group → fit (background, shape and number of lines)
"""

import math

import numpy as np
from numpy.typing import NDArray

from peakcore.measure import samples
from peakcore.measure.common_shape import TYPICAL_MISFIT, WITNESSES, common_shape
from peakcore.measure.detect.bumps import find_bumps
from peakcore.measure.detect.impostors import is_hump, is_phantom
from peakcore.measure.detect.pyramid import build, clear_lines
from peakcore.measure.fit.components import LEAST_TOLERANCE
from peakcore.measure.fit.region import draw
from peakcore.measure.fit.results import (
    OVERLAPPING,
    draw_peak,
    load_group,
    noise_on,
    store_group,
    update_background,
)
from peakcore.measure.fit.selection import choose_model, settle
from peakcore.measure.fit.solver import LONE_WIDTH
from peakcore.measure.fit.workspace import NOW, Work
from peakcore.measure.group import form_groups
from peakcore.measure.noise.spectrum import measure_spectrum
from peakcore.measure.noise.variance import measure_variance
from peakcore.measure.noise.wander import is_a_crowd, is_only_drift
from peakcore.measure.numerics import row_of
from peakcore.measure.records import (
    GIVEN,
    HEIGHT,
    WIDTH,
    Frame,
    Pyramid,
    Record,
    Records,
    X,
    Y,
)
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import kernel, merged_kernel, stage_kernel

_MOST_ROUNDS = 6
# While rounds turn up bumps of this many thresholds, those have spoilt the noise that was measured,
# and nothing is judged by it. That is allowed for so many rounds.
_CLEARLY_NEW, _MOST_ROUGH_ROUNDS = 1.5, 3
# A bump of this many thresholds is no noise, whatever a fit may say.
_PLAIN_TO_SEE = 4.0
# The share of frames of pure noise that may give a peak, and the independent places and widths
# that a search tries for each sample (trace, image).
_FALSE_ALARM, _TRIES_A_SAMPLE = 0.003, (0.3, 1.5)
DEFAULT_MIN_SNR = 5.0
# `near` reaches this many FWHM or samples, whichever is more.
NEAR_FWHM, NEAR_SAMPLES = 3.0, 10.0
# A plain Gaussian whose χ² is within this factor of the noise's needs no gross feature.
_ROUGHLY_RIGHT = 1.4
# A group is not fitted again for a change in the noise's variance of less than this share.
_SAME_NOISE = 0.05
# Among the many lines of a frame this large, chance alone gives some a slight feature. That moves
# neither the noise nor the search, so only the fits go round again.
_LARGE_FRAME = 2**14


@kernel
def survey(
    values: Floats, weights: Floats, states: NDArray[np.uint8], models: Floats, axis: Floats,
    requests: Records, given: Records, noises: Records, pyramid: Pyramid, work: Work, cells: Floats,
    lists: Records, keys: Floats, order: Ints, out: Records,
) -> int:  # fmt: skip
    """Fit each frame's lines. Fills `states`, `models`, `noises` and `out`; returns its length.

    `weights` has one frame for all, or one for each. `given` holds what the caller said of the
    noise. The other arrays are scratch.
    """
    request, total = requests[0], 0
    for index in range(len(values)):
        frame = Frame(values[index], row_of(weights, index), states[index], models[index], axis)
        peaks, noise, as_white = lists[0], noises[index], False
        # A trace with correlated noise and no line may be full of lines instead. The second attempt
        # looks for those, and the third puts the first one's result back.
        for attempt in range(3):
            noises[index] = given[0]
            count = _survey_frame(
                frame, request, noise, pyramid, work, cells, lists, keys, order, as_white
            )
            if attempt == 0:
                again = request.dims == 1 and count == 0 and noise.correlated > noise.is_known
            else:
                again = as_white and not is_a_crowd(frame, peaks[:count], noise, work)
            if not again:
                break
            as_white = not as_white
        strict = min(request.min_snr / DEFAULT_MIN_SNR, 1.0)
        if count and request.dims == 1 and is_only_drift(frame, peaks[:count], noise, work, strict):
            count, noise.correlated = 0, True
        wanted = _wanted(peaks[:count], request) if request.one_peak else -1
        for place in range(count):
            if peaks[place].judged and (place == wanted or not request.one_peak):
                peaks[place].frame = index
                if math.isnan(request.baseline):
                    update_background(frame, peaks[place], request.dims)
                out[total] = peaks[place]
                total += 1
    return total


@merged_kernel
def _survey_frame(
    frame: Frame, request: Record, noise: Record, pyramid: Pyramid, work: Work, cells: Floats,
    lists: Records, keys: Floats, order: Ints, as_white: bool,
) -> int:  # fmt: skip
    """Leave a frame's lines in the first of `lists`, and return how many there are.

    With `as_white`, the first lines are sought as if the noise were white.
    """
    given_floor = noise.floor
    low, high = samples.inspect(frame, noise)
    if not low < high:
        return 0
    least_floor, lowest = noise.floor, low if request.sign > 0 else -high
    chance = math.sqrt(
        2 * math.log(_TRIES_A_SAMPLE[request.dims - 1] * frame.values.size / _FALSE_ALARM)
    )
    threshold = chance * min(request.min_snr / DEFAULT_MIN_SNR, 1.0)
    peaks, count, lag, tolerance, common = lists[0], 0, 1, np.nan, 0.0
    changed = True
    for round_number in range(_MOST_ROUNDS):
        was_smooth = lag > 1
        if changed or frame.values.size < _LARGE_FRAME:
            known = peaks[:count]
            clear_lines(frame, known, noise, pyramid)
            if noise.kind == GIVEN:
                noise.floor = given_floor
            else:
                noise.floor = least_floor
                measure_variance(frame, pyramid, known, noise, request, lowest, lag, cells)
            if samples.mark_spikes(frame, noise):
                clear_lines(frame, known, noise, pyramid)
            build(pyramid)
            if round_number > 0 or not as_white:
                lag = measure_spectrum(pyramid, noise, round_number > 0, cells[0])
            if round_number == 0:
                samples.mark_clipped(frame, noise, request)
            count = find_bumps(frame, pyramid, noise, max(threshold, request.min_snr), peaks, count)
        count = _drop_backgrounds(frame, work, peaks[:count], threshold, False)
        if math.isnan(tolerance) and round_number > 0:
            tolerance = np.inf
            for place in range(count if round_number < _MOST_ROUGH_ROUNDS else 0):
                if (
                    not peaks[place].features
                    and peaks[place].significance > _CLEARLY_NEW * threshold
                ):
                    tolerance = np.nan
        for place in range(count if count > 1 else 0):
            if not peaks[place].reach:
                peaks[place].inferred |= round_number > 0
                draw_peak(frame, work, peaks[place], noise, request.dims)
        count, changed, unsettled = _fit_groups(
            frame, request, noise, work, lists, count, keys, order, threshold, tolerance
        )
        if count == 0 and not changed:
            break
        if as_white and round_number == 0 and not is_a_crowd(frame, peaks[:count], noise, work):
            return 0
        if math.isnan(tolerance):
            changed = True
            continue
        common = common_shape(peaks[:count], common, keys, order)
        shoulders = tolerance == np.inf and common > 0
        if tolerance == np.inf:
            tolerance = (
                -max(TYPICAL_MISFIT * common, LEAST_TOLERANCE) if common else LEAST_TOLERANCE
            )
            for place in range(count):
                unsettled |= peaks[place].company < 0
        before, count = count, _drop_backgrounds(frame, work, peaks[:count], threshold, shoulders)
        changed |= shoulders and count < before
        wanted = _wanted(peaks[:count], request) if request.one_peak else -1
        changed |= lag > 1 and not was_smooth and noise.kind != GIVEN
        if not (changed or unsettled) and (wanted < 0 or peaks[wanted].judged):
            break
    return count


@stage_kernel
def _drop_backgrounds(
    frame: Frame, work: Work, peaks: Records, threshold: float, shoulders: bool
) -> int:
    """Drop the humps and phantoms, and with `shoulders` the lines that were the common shape."""
    for place in range(len(peaks)):
        shoulder = shoulders and peaks[place].inferred != 0 and peaks[place].overlap > OVERLAPPING
        peaks[place].group = shoulder or is_hump(frame, peaks, place, threshold)
        peaks[place].group |= is_phantom(frame, peaks[place])
    kept = 0
    for place in range(len(peaks)):
        if peaks[place].group:
            draw(frame, work, peaks[place].line, peaks[place].reach, -1.0)
        else:
            peaks[kept] = peaks[place]
            kept += 1
    return kept


@stage_kernel
def _fit_groups(
    frame: Frame, request: Record, noise: Record, work: Work, lists: Records, count: int,
    keys: Floats, order: Ints, threshold: float, tolerance: float,
) -> tuple[int, bool, bool]:  # fmt: skip
    """Fit each group in turn. Returns the new count, and two facts about the frame's model.

    They are whether it has changed by as much as a line, and whether it has a new feature at all.
    """
    peaks, fitted, rough = lists[0][:count], lists[1], math.isnan(tolerance)
    form_groups(peaks, len(frame.values), len(frame.axis), keys[:count], order[:count])
    wanted = _wanted(peaks, request) if request.one_peak else -1
    fit, region = work.fits[NOW], work.region[0]
    total, start, groups, changed, refined = 0, 0, 0, False, False
    while start < count:
        stop, features, new, stands = start, 0, 0, True
        while stop < count and peaks[order[stop]].group == peaks[order[start]].group:
            features |= peaks[order[stop]].features
            new += peaks[order[stop]].features == 0
            stop += 1
        # For one peak, the other lines matter only as witnesses of the shape and of the noise.
        needed = not request.one_peak or groups < WITNESSES
        needed |= wanted >= 0 and peaks[wanted].group == peaks[order[start]].group
        needed |= new > 0 and peaks[order[start]].significance < _PLAIN_TO_SEE * threshold
        for place in range(start, stop):
            peak = peaks[order[place]]
            if 0 < peak.misfit < -tolerance and peak.typical:  # no better model is to be had
                stands &= abs(peak.company) == stop - start
            else:
                change = abs(math.log(noise_on(peak, noise) / peak.judged_in))
                stands &= peak.company == stop - start and change < _SAME_NOISE
        if new or (needed and not stands):
            load_group(frame, work, peaks, order[start:stop], request)
            settle(frame, work, noise, request, True)
            thorough, plain_cost = needed and not rough, fit.cost
            total_noise = noise.total
            if rough and request.dims == 2:
                # Spots that are not yet known pass for smoothed noise. That would excuse a round
                # model of an oval spot, whose two ends would then be found as spots.
                total_noise, region.power = 1.0, min(region.power, 1.0)
            if thorough or fit.cost > _ROUGHLY_RIGHT * region.usable * total_noise:
                choose_model(
                    frame,
                    work,
                    noise,
                    request,
                    threshold,
                    tolerance if thorough else np.nan,
                    groups < WITNESSES or tolerance < np.inf,
                )
            # Spare room keeps the lines that a group adds from crowding out those still to come.
            fit.count = min(fit.count, len(fitted) - 1 - total - (count - stop))
            total += store_group(frame, work, noise, request, thorough, fitted[total:])
            # The loss of a line that was plain to see is looked into again.
            changed |= (
                fit.count == 0 and peaks[order[start]].significance > _PLAIN_TO_SEE * threshold
            )
            changed |= fit.count > stop - start - new
            if fit.count > 0 and fit.features & ~features > 1:
                refined = True
                changed |= not 0 < plain_cost - fit.cost < threshold**2 * region.power
        else:
            for place in range(start, stop):
                fitted[total] = peaks[order[place]]
                total += 1
        start, groups = stop, groups + 1
    for place in range(total):
        lists[0, place] = fitted[place]
    return total, changed, refined


@stage_kernel
def _wanted(peaks: Records, request: Record) -> int:
    """The tallest peak, or the one nearest to `near` if any is within reach; otherwise −1."""
    wanted, best = -1, -np.inf
    for place in range(len(peaks)):
        line = peaks[place].line
        merit = line[HEIGHT]
        if not math.isnan(request.near_x):
            distance = math.hypot(line[X] - request.near_x, line[Y] - request.near_y)
            reach = max(NEAR_FWHM * FWHM_PER_SIGMA * line[WIDTH], NEAR_SAMPLES * peaks[place].step)
            merit = -distance if distance <= reach else -np.inf
        if line[WIDTH] < LONE_WIDTH * peaks[place].step and merit > -np.inf:
            merit = -1e300  # a pair of hot pixels counts only if there is nothing else
        if merit > best:
            wanted, best = place, merit
    return wanted
