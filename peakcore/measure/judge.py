"""Which lines are believed, how large their bars are, and what is flagged.

A row is ok if its numbers hold within their bars. Skew and an odd shape are no faults.
"""

import numpy as np

from peakcore.measure import notes
from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, largest_by, median_by, total_by
from peakcore.measure.grid import pairs
from peakcore.measure.groups import extents, in_samples, neighbours
from peakcore.measure.samples import ABSENT, BORDER, CLIPPED, SPIKE, Samples
from peakcore.measure.sizes import middles_of
from peakcore.measure.solver import LEVEL, STEP
from peakcore.measure.spikes import all_spikes, are_narrow
from peakcore.measure.task import Task
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Bools, Floats, Ints

# The least SNR that noise alone does not reach. A caller who asks for more wants a shorter list.
_USUAL_SNR = 5.0
# Correlated noise is known less well, and reaches further by this factor.
_CORRELATED_MARGIN = 1.2
# A line that only a misfit keeps under the least SNR gets a row, if noise alone gives it this.
_BUT_FOR_MISFIT = 10.0
# In σ: a prominence that noise very seldom reaches.
_NEARLY_EVIDENT = 7.0
# A bump is drift if the fit puts it under this many σ, and the samples under twice that.
_DRIFT = 2.5
# In widths: the data that a peak needs on each side, and how near a bad sample matters.
_ROOM, _NEAR = 2.0, {CLIPPED: 2.6, SPIKE: 2.6, BORDER: 2.0, ABSENT: 3.3}
# A flat-topped peak needs less room: it is whole if under this share of its height is at the edge.
_CUT = 0.01
# Between these powers of its fall, a line's top turns from round to flat.
_FLAT_TOPPED = 1.3, 2.5
# A rival model that fits as well is within this many bars, and is flagged from this many FWHM.
_RIVAL_BARS, _MATTERS = 3.0, 0.1
# A step that would gain this much χ² is such a rival.
_HINTED = 3.5
# Peaks within this many FWHM and under this share of a line's height are small ones around it. One
# that hides under it pulls it by about its share times this many FWHM.
_AMONG, _SMALL, _PULL = 8.0, 0.1, 0.25
# Compression leaves an image smooth but for blotches of up to this many steps of its rounding.
_BLOTCH = 8.0
# A spike matters to a line, or to a spot, from these shares of its height and of its area.
_RIVAL, _RIVAL_AREA = {1: 0.25, 2: 0.4}, 0.015
# From this many clipped pixels, only the skirt is left, and the plateau marks the top better.
_PLATEAU = 100
# In FWHM. Lines that are nearer than the first share their light. Nearer than the second, they
# could as well be one with a flat top, and nearer than the third they must be fitted together.
_BLENDED, _UNRESOLVED, _ENTANGLED = 2.0, 0.6, 1.1
# The errors of a blend are no longer linear, and cannot be trusted, beyond this many FWHM.
_NONLINEAR = 0.085
# A line of whose height this share is unexplained is no single peak.
_GROSS_MISFIT = 0.2
# A hump may be background if it is wider than this share of the frame, and so many times wider than
# a line that has this share of its height, and lies within this many of its FWHM.
_BROAD, _BROADER, _NOTABLE, _UNDER = 1 / 16, 6.0, 0.1, 0.8
# So may one that is this much wider than the frame's usual line, and under this many σ of a sample.
_SWOLLEN, _LOW = 4.0, 5.0


def _variance(lines: Columns, kind: int) -> Floats:
    return np.where(lines.swept[:, kind], -lines.matrix[:, kind, kind], np.nan)


def snr_of(lines: Columns) -> Floats:
    """The height over its error, less what a noise from few samples may have flattered it by."""
    error = np.sqrt(
        _variance(lines, p.HEIGHT) * lines.unit * np.maximum(lines.excess, lines.unrest)
    )
    freedom = np.where(lines.is_correlated, np.fmin(lines.freedom, lines.scales), lines.freedom)
    snr = lines.values[:, p.HEIGHT] / error / (1 + 2.2 / freedom + 3.5 / freedom**2)
    # Skewed noise reaches further: this is as rare in σ of a Gaussian, by Wilson and Hilferty.
    skew = np.clip(lines.skew, 1e-6, 2)
    return np.asarray(6 / skew * (np.cbrt(1 + skew * snr / 2) - 1) + skew / 6)


def is_believed(lines: Columns, min_snr: float) -> Bools:
    """An evident peak is. Any other needs the fit to bear it out."""
    least = np.where(lines.is_correlated, _CORRELATED_MARGIN, 1) * min(min_snr, _USUAL_SNR)
    snr = snr_of(lines)
    is_clear = np.minimum(snr, lines.z) >= least
    is_clear |= (lines.z > _USUAL_SNR) & (snr * np.sqrt(lines.excess) > _BUT_FOR_MISFIT)
    # A narrow line's height is vague because its width is, however plain the line.
    is_plain = (lines.z > _NEARLY_EVIDENT) & (lines.under < lines.values[:, p.HEIGHT])
    is_clear = (is_clear & ~lines.is_stuck) | (is_plain & (snr > least / 4))
    one, other, _ = neighbours(lines, _UNRESOLVED)
    is_lower = lines.values[one, p.HEIGHT] < lines.values[other, p.HEIGHT]
    is_clear[one[lines.is_evident[other] | is_lower]] = False
    is_drift = (
        lines.is_correlated
        & (lines.given < 0)
        & (lines.z < 2 * _DRIFT)
        & (snr * np.sqrt(lines.excess) < _DRIFT)
    )
    is_swell = (lines.values[:, p.HEIGHT] < lines.sigma) & (snr < _DRIFT) & (lines.given < 0)
    return np.asarray(((lines.is_evident & ~is_drift) | is_clear) & ~is_swell)


def judged(lines: Columns, samples: Samples, task: Task, are_repeats: bool = False) -> Columns:
    """The lines with their positions, bars and flags, and whether each `is_listed`.

    The bar of a repeat predicts its scatter, to which a misfit that all frames share adds nothing.
    """
    count, values = len(lines), lines.values
    lines.extent = extents(values).T
    fwhm = np.sqrt(lines.extent.prod(axis=1))
    one, other, apart = neighbours(lines, _BLENDED)
    # A lower line reaches less far into this one.
    is_felt = values[other, p.HEIGHT] * 16.0 ** -(apart**2) > 2e-5 * values[one, p.HEIGHT]
    one, other, apart = one[is_felt], other[is_felt], apart[is_felt]
    lines.is_blended = total_by(one, None, count) > 0

    lines.x, lines.y = values[:, p.X].copy(), values[:, p.Y].copy()
    if task.dims == 1:  # a flat top has no summit, so its middle stands in
        flatness = np.interp(values[:, p.FLAT], _FLAT_TOPPED, [0, 1])
        flat = np.flatnonzero(flatness * values[:, p.TAIL])
        lines.x[flat] += flatness[flat] * middles_of(values[flat], task.family.table)
    lines.aim = values[:, [p.X, p.Y]]  # of an estimator's window
    lines.rival *= lines.loose[:, :LEVEL].any(axis=1)  # a line of the usual shape is not in doubt
    _set_bars(lines, fwhm, task.dims, are_repeats)

    snr, is_cramped = snr_of(lines), _are_cramped(lines, samples, task.family.table)
    is_close = apart < np.where(lines.group[one] == lines.group[other], _UNRESOLVED, _ENTANGLED)
    # A scrap that is far lower, or that no shape fits, casts no doubt on a line.
    is_close &= values[other, p.HEIGHT] > _SMALL * values[one, p.HEIGHT]
    is_close &= ~lines.is_stuck[other] & (lines.roughness[other] < _GROSS_MISFIT)
    is_unsure = lines.is_blended & (np.fmax(lines.x_error, lines.y_error) > _NONLINEAR * fwhm)
    is_unsure |= lines.rival > _MATTERS * fwhm
    is_lost = (lines.is_stuck | ~np.isfinite(lines.x_error)) & ~lines.is_held
    tallest = largest_by(lines.frame, values[:, p.HEIGHT], len(samples.values))[lines.frame]
    is_blotch = values[:, p.HEIGHT] < np.minimum(_BLOTCH * lines.quantum, _SMALL * tallest)
    lines.trouble = (
        notes.EDGE * is_cramped
        | notes.NEIGHBOUR * ((total_by(one, is_close, count) > 0) | is_unsure)
        | notes.FAINT * (~(snr >= task.min_snr) | lines.is_held | is_blotch)
        | notes.BACKGROUND * _are_humps(lines, fwhm, is_cramped, samples)
        | notes.LOPSIDED * (is_lost | (lines.roughness > _GROSS_MISFIT))
    )
    # Where the fit ran away, the samples' own summit is the better position.
    for kind, name in ((p.X, "x"), (p.Y, "y")):
        getattr(lines, name)[is_lost] = lines.centre[is_lost, kind]
        getattr(lines, f"{name}_error")[is_lost] = fwhm[is_lost] / 4
    _flag_samples(lines, samples)
    is_narrow = are_narrow(in_samples(lines, samples), samples)
    lines.trouble |= notes.HOT_PIXEL * (_are_spiked(lines, samples) | (is_narrow & ~lines.is_held))
    is_wanted = (snr >= task.min_snr) | (task.min_snr <= _USUAL_SNR)
    lines.is_listed = is_wanted if task.peaks is None else lines.given >= 0
    return lines


def _are_cramped(lines: Columns, samples: Samples, table: Floats) -> Bools:
    """Whether the frame ends on each line, or too close beside it."""
    values, is_cramped = lines.values, np.zeros(len(lines), bool)
    widths = 2 * np.exp(values[:, p.WIDTH]) / FWHM_PER_SIGMA / np.sqrt(lines.extent.prod(axis=1))
    spans = (samples.axis[[0, -1]], lines.step), ([0, samples.values.shape[1] - 1], 1)
    for axis, (ends, step) in enumerate(spans[: samples.dims]):
        places = np.stack([lines.x, lines.y])[..., None].repeat(2, axis=2)
        room = np.min((places[axis] - ends) * [1, -1], axis=1) + step / 2
        places[axis] = ends
        is_lit = p.light_at(values, table, *places)[0].max(axis=1) > _CUT * values[:, p.HEIGHT]
        is_cramped |= (is_lit | lines.is_held) & (room < _ROOM * widths * lines.extent[:, axis])
    return is_cramped


def _set_bars(lines: Columns, fwhm: Floats, dims: int, are_repeats: bool) -> None:
    # A misfit counts in full where it decides how light is shared with a blend or a bent ground.
    # A lone line is pinned by both its flanks, so there it counts as noise of the same size.
    is_shared = lines.is_blended | lines.loose[:, LEVEL:].any(axis=1)
    as_noise = np.clip(lines.misfit**2, lines.excess**0.5, lines.excess)
    misfit = (
        1.0
        if are_repeats
        else np.maximum(np.where(is_shared, lines.excess, as_noise), lines.unrest)
    )
    lines.scale = lines.unit * (1 + 0.55 / np.maximum(lines.freedom, 1)) ** 2
    lines.position_scale, lines.is_ideal = lines.scale * misfit, lines.excess == 1
    confusion = 0.0 if are_repeats or dims == 2 else _confusion(lines, fwhm)
    # A bent ground may be a step that was too faint to be asked for.
    step = lines.matrix[:, STEP]
    by_step = np.nan_to_num(step[:, p.X] * step[:, -1] / step[:, STEP], posinf=0, neginf=0)
    by_step *= lines.loose[:, LEVEL + 2] & ~lines.loose[:, STEP] & (dims == 1) & (not are_repeats)
    by_step *= step[:, -1] ** 2 > _HINTED * lines.unit * step[:, STEP]
    # The lines of a blend can hide the frame's usual misfit by moving.
    by_shape = lines.is_blended * lines.usual * fwhm * (not are_repeats)
    rivals = np.sqrt(lines.rival**2 + by_step**2 + by_shape**2)
    lines.hidden = np.hypot(rivals / _RIVAL_BARS, confusion)
    lines.x_error = np.sqrt(_variance(lines, p.X) * lines.position_scale + lines.hidden**2)
    lines.y_error = np.sqrt(_variance(lines, p.Y) * lines.position_scale + lines.hidden**2)


def _confusion(lines: Columns, fwhm: Floats) -> Floats:
    """Where several small peaks lie around a line, one more may hide under it and pull it."""
    one, other, _ = neighbours(lines, _AMONG)
    share = lines.values[other, p.HEIGHT] / lines.values[one, p.HEIGHT]
    is_small = np.abs(share) < _SMALL
    number, squares = (total_by(one, is_small * each, len(lines)) for each in (1, share**2))
    return np.asarray((number > 2) * _PULL * fwhm * np.sqrt(squares / np.maximum(number, _AMONG)))


def _are_humps(lines: Columns, fwhm: Floats, is_cramped: Bools, samples: Samples) -> Bools:
    broad = np.flatnonzero(fwhm > _BROAD * max(samples.values.shape[1:]) * lines.step)
    hump, on_it, _ = pairs(
        Columns(frame=lines.frame[broad], x=lines.x[broad], y=lines.y[broad]),
        (_UNDER + is_cramped[broad]) * fwhm[broad],
        lines,
    )
    heights = np.where(_BROADER * fwhm[on_it] < fwhm[broad[hump]], lines.values[on_it, p.HEIGHT], 0)
    height, frames = np.abs(lines.values[:, p.HEIGHT]), len(samples.values)
    usual = median_by(lines.frame, fwhm, frames, np.sqrt(height) + 1e-100)[lines.frame]
    is_swell = (fwhm > _SWOLLEN * usual) & (height < _LOW * lines.sigma)
    return np.asarray(is_swell | (largest_by(broad[hump], heights, len(lines)) > _NOTABLE * height))


def _are_spiked(lines: Columns, samples: Samples) -> Bools:
    """Spikes are in no fit, but one that rivals a line casts doubt on it."""
    spikes, fwhm = all_spikes(samples), 2 * np.exp(lines.values[:, p.WIDTH])
    spikes.x = np.interp(spikes.x, np.arange(len(samples.axis)), samples.axis)
    line, spike, _ = pairs(lines, _NEAR[SPIKE] / FWHM_PER_SIGMA * fwhm, spikes)
    share = np.abs(spikes.height[spike] / lines.values[line, p.HEIGHT])
    area = (
        (share > _RIVAL[samples.dims])
        * share
        * (spikes.fwhm[spike] * (lines.step / fwhm)[line]) ** samples.dims
    )
    return total_by(line, area, len(lines)) > _RIVAL_AREA


def _flag_samples(lines: Columns, samples: Samples) -> None:
    """Flag the lines that have bad samples on them, and put a plateau's position at its centre."""
    lines.is_plateau = np.zeros(len(lines), bool)
    flags = {CLIPPED: notes.SATURATED, BORDER: notes.EDGE, ABSENT: notes.MISSING}
    for state in flags if samples.state.any() else ():
        frame, row, column = np.nonzero(samples.state == state)
        bad = Columns(frame=frame, x=samples.axis[column], y=1.0 * row)
        widths = 2 * np.exp(lines.values[:, p.WIDTH]) / FWHM_PER_SIGMA
        line, sample, _ = pairs(lines, _NEAR[state] * widths + (state == CLIPPED), bad)
        count: Ints = np.bincount(line, minlength=len(lines))
        lines.trouble |= flags[state] * (count > 0)
        if state == CLIPPED and samples.dims == 2:
            lines.is_plateau = count >= _PLATEAU
            for name in ("x", "y"):
                centre = total_by(line, getattr(bad, name)[sample], len(lines)) / count
                error = np.hypot(getattr(lines, f"{name}_error"), centre - getattr(lines, name))
                is_own = lines.is_plateau & (np.abs(centre - getattr(lines, name)) < widths)
                getattr(lines, name)[is_own], getattr(lines, f"{name}_error")[is_own] = (
                    centre[is_own],
                    error[is_own],
                )
