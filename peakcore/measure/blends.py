"""Lines that make no maximum of their own, and that only a fit can show."""

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, best_of_each, joined, median_by, total_by
from peakcore.measure.features import PRICE, as_sure, settle
from peakcore.measure.fitting import VALUE, WEIGHT, Fit
from peakcore.measure.grid import ranges
from peakcore.measure.groups import extents
from peakcore.measure.shape import FEWEST_VOTERS
from peakcore.measure.solver import LEVEL
from peakcore.support.arrays import Bools, Floats, Ints

# For a trace and an image: the most lines that one round adds to a group.
_MOST_ADDED = {1: 2, 2: 1}
# They cannot bring more lines than this down to the noise, so a worse group is not tried.
_MOST_MENDED = 3
# In samples: a narrower line has too few to tell a shoulder from its shape.
_NARROWEST = 2.0
# An added line must be this many FWHM from the others, and this share as high as the nearest.
# Anything less, real lines do by themselves.
_CLOSEST, _LOWEST = 0.62, 0.04
# It is sought where most is left over, weighed by this power of the light: so not far out,
# and a second one even less so.
_INWARD = 0.25, 1.5
# Its width is within this factor of the nearest's. To cast doubt alone, it must be more alike.
_LIKE_WIDTH, _SAME_WIDTH = 2.2, 1.35
# Spots nearer than this many FWHM look like one oval, unless the gain in χ² is this plain.
_OVAL_REACH, _PLAIN = 1.0, 150.0
# Enough lines fit anything, so two are added only if more than this share of a line is unexplained.
_GROSS = 0.009
# A shape of which this share is unexplained in most of a frame's lines may be that of like blends.
_SUSPECT = 0.015
# Two lines cast doubt on one if they fit to within this χ².
# Any two spots can pass for a faint oval, so they must fit better.
_AS_GOOD = {1: 10.0, 2: -PRICE}
# Two that are nearer than this many FWHM would make no odd shape, but only follow one.
_ONE = 0.45
# In χ², for each parameter that one model has more than the other.
_PRICE_EACH = 3.0
# Spots that are this many FWHM apart need only fit far better than one does.
_RESOLVED = 1.2
# How far from a line an instrument's own shoulder can be, in FWHM, and how high, as a share.
_SHOULDER, _LOW = 2.0, 0.58


def with_shoulders(
    fit: Fit, is_kept: Bools, min_snr: float, may_add: bool, is_first: bool
) -> tuple[Columns, Ints]:
    """The lines with the shoulders that their fits demand, and the frames that gained one.

    An odd group is fitted again with plain lines and one more. That is believed if it fits down to
    the noise, or as well as the frame's other lines do, and far better than the odd shape did. If
    the two fit alike, the line has a `rival`, which is how far it would move.
    """
    lines, groups, trying = fit.lines, fit.groups, _odd_groups(fit, is_kept)
    if not len(trying):
        return lines[is_kept], np.zeros(0, np.int64)
    lines.is_tried[np.isin(lines.group, trying)] = True
    trial, plain = _plain_trial(fit, trying, is_first)
    kept, frames = lines[is_kept], groups.frame.max() + 1
    weights = np.abs(kept.values[:, p.HEIGHT]) ** 0.5 + 1e-100
    usual = median_by(kept.frame, extents(kept.values).min(axis=0), frames, weights)
    usual[total_by(kept.frame, None, frames) < FEWEST_VOTERS] = 0.0
    gained, replaced = [], np.zeros(len(groups), bool)
    for added in range(_MOST_ADDED[fit.dims]):
        odd = groups[trying]
        _add_line(trial, _INWARD[added])
        settle(trial, plain)
        if _restarted(trial):
            settle(trial, plain)
        new, gain = trial.lines, (odd.chi2 - trial.groups.chi2) / trial.groups.wary_unit
        gain = as_sure(gain, trial.groups.freedom)
        is_gross = lines.roughness[fit.first][trying] > _GROSS
        # The frame's usual width may be that of like blends, so it yields to plain evidence.
        least = usual[new.frame] * ~(is_gross & (gain > _PLAIN) & (fit.dims == 1))[new.group]
        apart, is_plausible, is_sound = _as_lines(trial, least, min_snr)
        is_closer = (trial.groups.chi2 < odd.chi2 / 3)[new.group]
        is_usual = (new.roughness < new.usual) | ((fit.dims == 2) & (apart > _RESOLVED))
        fits = _all_of(new, (new.excess == 1) | (is_closer & is_usual))
        is_own = ~_is_the_instruments(trial, apart, gain) & _all_of(new, ~_are_ragged(new))
        fits &= is_own
        is_better = fits & _all_of(new, is_sound | ~new.is_added) & may_add
        is_better &= gain > PRICE + _PRICE_EACH * (trial.groups.parameters - odd.parameters)
        is_better &= _all_of(new, apart > _OVAL_REACH) | (gain > _PLAIN) | (fit.dims == 1)
        if not added:
            is_rival = fits & (gain > -_AS_GOOD[fit.dims])
            is_rival &= _all_of(new, (is_plausible & (apart > _ONE)) | ~new.is_added)
            old, same = np.flatnonzero(np.isin(lines.group, trying)), new[~new.is_added]
            moved = np.hypot(*(lines.values[old] - same.values)[:, [p.X, p.Y]].T)
            lines.rival[old] = moved * is_rival[same.group]
        gained.append(new[is_better[new.group]])
        replaced[trying[is_better]] = True
        going_on = np.flatnonzero(is_own & ~fits & is_gross)
        if not len(going_on):
            break
        trial, trying = trial.part(going_on), trying[going_on]
    for each in gained:
        each.centre[:, : p.OWN] = each.values[:, : p.OWN]
        each.is_tried[:], each.rival[:] = False, 0.0
    return joined([lines[is_kept & ~replaced[lines.group]], *gained]), groups.frame[replaced]


def _are_ragged(lines: Columns) -> Bools:
    """Lines this narrow would only follow the single samples of a ragged top."""
    return np.asarray(2 * np.exp(lines.values[:, p.WIDTH]) < _NARROWEST * lines.step)


def _all_of(lines: Columns, holds: Bools) -> Bools:
    """For each group, whether this holds for all of its lines."""
    return np.asarray(np.bincount(lines.group, ~holds) == 0)


def _is_the_instruments(trial: Fit, apart: Floats, gain: Floats) -> Bools:
    """Whether each group's new line is a low shoulder that many of its frame have on that side."""
    lines, groups = trial.lines, trial.groups
    own = lines.values
    tallest = own[best_of_each(lines.group, own[:, p.HEIGHT])][lines.group]
    is_new = (
        lines.is_added | (np.bincount(lines.group) == 2)[lines.group]
    )  # a pair may have swapped
    is_low = is_new & (apart < _SHOULDER) & (own[:, p.HEIGHT] < _LOW * tallest[:, p.HEIGHT])
    side = np.sign(np.bincount(lines.group, is_low * (own - tallest)[:, p.X])) * (gain > 0)
    kind = 3 * groups.frame + side.astype(np.int64) + 1
    alike, tried = np.bincount(kind)[kind], np.bincount(groups.frame)[groups.frame]
    return np.asarray((side != 0) & (alike >= np.maximum(FEWEST_VOTERS, tried / 4)))


def _odd_groups(fit: Fit, is_kept: Bools) -> Ints:
    lines, groups = fit.lines, fit.groups
    is_odd = lines.loose[fit.first].any(axis=1) | (groups.excess > 1)
    is_odd &= (groups.fwhm > _NARROWEST * groups.step) & _all_of(lines, is_kept & (lines.given < 0))
    is_odd &= ~_all_of(lines, lines.is_tried)
    is_unfit = (lines.excess > 1) & (lines.roughness > lines.usual)
    is_odd &= np.bincount(lines.group, is_unfit) <= _MOST_MENDED
    if fit.dims == 2:  # a neighbour's misfit would pass for a spot, and so would a beam's
        is_odd &= ~groups.is_touched & (groups.binning < 3)
    return np.flatnonzero(is_odd & (groups.end - groups.start > 3 * groups.parameters))


def _plain_trial(fit: Fit, chosen: Ints, is_first: bool) -> tuple[Fit, Bools]:
    """These groups with the frame's own shape, and the features that a trial may still add."""
    trial, features = fit.part(chosen), fit.family.features
    lines, trial.is_anchored = trial.lines, False
    if is_first:
        is_suspect = lines.usual > _SUSPECT
        lines.centre[is_suspect, p.OWN : p.SIZE] = fit.family.start[p.OWN : p.SIZE]
        lines.spread[is_suspect], lines.usual[is_suspect] = 0.0, 0.0
    lines.values[:, p.OWN : p.SIZE] = lines.centre[:, p.OWN : p.SIZE]
    lines.spread[:, p.WIDTH] = 0.0
    lines.loose[:], lines.values[:, LEVEL + 1 + fit.dims :] = False, 0.0
    lines.is_added = np.zeros(len(lines), bool)
    plain = features[~features[:, [*range(p.WINGS), *range(p.FLAT, p.SIZE)]].any(axis=1)]
    settle(trial, plain[:1] if fit.dims == 1 else plain[:0])
    return trial, plain


def _add_line(trial: Fit, inward: float) -> None:
    """One more line in each group, where the most light is left over."""
    lines, groups, patches = trial.lines, trial.groups, trial.patches
    left = trial.samples[VALUE] - trial.model[0] - trial.model[1]
    cell = (np.cumsum(groups.cells) - groups.cells)[patches.group] + patches.cell
    count = np.bincount(cell)
    merit = (np.bincount(cell, left * trial.samples[WEIGHT]) / np.sqrt(count))[cell]
    at = best_of_each(patches.group, merit * np.abs(trial.model[0]) ** inward)
    away = np.hypot(*(lines.values[:, [p.X, p.Y]] - trial.samples[:2, at[lines.group]].T).T)
    parent = best_of_each(lines.group, -away / extents(lines.values).max(axis=0))
    new, most = lines[parent], 2 * (np.bincount(cell, left) / count)[cell[at]]
    new.values[:, p.HEIGHT] = np.maximum(most, _LOWEST / 2 * np.abs(new.values[:, p.HEIGHT]))
    new.values[:, p.X], new.values[:, p.Y] = trial.samples[:2, at]
    new.is_added[:], new.is_evident[:], new.is_held[:], new.given[:] = True, False, False, -1
    new.z[:], new.before[:, p.HEIGHT] = np.inf, 0.0
    is_near = away[parent] < _CLOSEST * extents(lines.values[parent]).max(axis=0)
    both = joined([lines, new])
    _halve(both, parent[is_near], len(lines) + np.flatnonzero(is_near))
    trial.lines = both[np.argsort(both.group, kind="stable")]
    trial.groups.excess[:] = 1.0


def _halve(lines: Columns, whole: Ints, other: Ints) -> None:
    """Start these pairs as the halves of the first: lower, narrower and to either side."""
    values = lines.values
    way = (values[other] - values[whole])[:, p.X : p.WIDTH] + [1e-9, 0]
    way *= (np.exp(values[whole, p.WIDTH]) / np.hypot(*way.T))[:, None]
    values[whole, p.HEIGHT] *= 0.75
    values[whole, p.WIDTH] -= 0.45
    values[other] = values[whole]
    values[whole, p.X : p.WIDTH] -= 0.35 * way
    values[other, p.X : p.WIDTH] += 0.65 * way
    lines.centre[:, : p.OWN] = values[:, : p.OWN]


def _restarted(trial: Fit) -> bool:
    """A fit can lose one line of a pair, or stick with a narrow one on a wide one."""
    lines, pairs = trial.lines, trial.first[np.bincount(trial.lines.group) == 2]
    area = lines.values[:, p.HEIGHT] * np.exp(lines.values[:, p.WIDTH])
    is_larger = area[pairs] > area[pairs + 1]
    large, small = pairs + ~is_larger, pairs + is_larger
    change, half = lines.values[large] - lines.values[small], np.exp(lines.values[large, p.WIDTH])
    is_stuck = (change[:, p.WIDTH] > np.log(_SAME_WIDTH)) & (np.abs(change[:, p.X]) < 1.2 * half)
    is_stuck |= lines.is_stuck[small] & (trial.dims == 1)
    _halve(lines, large[is_stuck], small[is_stuck])
    return bool(is_stuck.any())


def _as_lines(trial: Fit, usual: Floats, min_snr: float) -> tuple[Floats, Bools, Bools]:
    """For each line and the nearest in its group: the FWHM between them, whether their widths suit
    a frame whose `usual` FWHM is this, and whether it can be a line of its own.
    """
    lines, first = trial.lines, trial.first
    one, other = ranges(first[lines.group], np.append(first[1:], len(lines))[lines.group])
    one, other = one[one != other], other[one != other]
    half, height = np.exp(lines.values[:, p.WIDTH]), lines.values[:, p.HEIGHT]
    distance = np.hypot(*(lines.values[one] - lines.values[other])[:, [p.X, p.Y]].T)
    apart = distance / (half[one] + half[other])
    nearest = best_of_each(one, -apart)
    apart, other = apart[nearest], other[nearest]
    ratio = np.maximum(half / half[other], half[other] / half)
    share = np.minimum(height / height[other], height[other] / height)
    error = np.sqrt(-lines.matrix[:, 0, 0] * trial.groups.unit[lines.group] * lines.excess)
    is_sound = (apart > _CLOSEST) & (ratio < _LIKE_WIDTH) & (height > min_snr * error)
    # Further out, a lower line is no part of the shape.
    is_sound &= (share * np.maximum(apart / 1.5, 1) ** 4 > _LOWEST) & ~lines.is_stuck
    # Close lines could be one of any shape. They must be alike, and as wide as the frame's.
    least = np.fmax(_NARROWEST * lines.step, usual / _SAME_WIDTH**0.5)
    is_plausible = (ratio < _SAME_WIDTH) & (extents(lines.values).min(axis=0) > least)
    # Nor is a line sharper than the instrument's. That is a ripple of its neighbour's shape.
    is_sharper = (_SAME_WIDTH * half < half[other]) & ((2 * half < least) | (usual == 0))
    is_sound &= ~(is_sharper & (apart < _SHOULDER))
    return apart, is_plausible, is_sound & (is_plausible | (apart > _OVAL_REACH))
