"""Lines that make no maximum of their own, and that only a fit can show."""

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, best_of_each, joined, median_by, total_by
from peakcore.measure.fitting import PRICE, Fit
from peakcore.measure.grid import ranges
from peakcore.measure.groups import extents
from peakcore.measure.shape import FEWEST_VOTERS
from peakcore.measure.solver import LEVEL
from peakcore.support.arrays import Bools, Floats, Ints

# For a trace and an image: the most lines that one round adds to a group.
_MOST_ADDED = {1: 2, 2: 1}
# In samples: a narrower line has too few to tell a shoulder from its shape.
_NARROWEST = 2.0
# An added line must be this many FWHM from the others, and this share as high as the nearest.
# Anything less, real lines do by themselves.
_CLOSEST, _LOWEST = 0.62, 0.04
# It is sought where most is left over, weighed by this power of the light: so not far out,
# and a second one even less so.
_INWARD = 0.25, 0.7
# Its width is within this factor of the nearest's. To cast doubt alone, it must be more alike.
_LIKE_WIDTH, _SAME_WIDTH = 2.2, 1.35
# Spots nearer than this many FWHM look like one oval, unless they fit better by this much χ².
_OVAL_REACH, _NOT_AN_OVAL = 1.0, 150.0
# Enough lines fit anything, so two are added only if more than this share of a line is unexplained.
_ODD_BY_ITSELF = 0.015
# Two lines cast doubt on one if they fit to within this χ², and would move it by this many FWHM.
# Any two spots can pass for a faint oval, so they must fit better.
_AS_GOOD, _MATTERS = {1: 10.0, 2: -PRICE}, 0.1
# In χ², for each parameter that one model has more than the other.
_PRICE_EACH = 3.0


def with_shoulders(fit: Fit, is_kept: Bools, min_snr: float, may_add: bool) -> tuple[Columns, Ints]:
    """The lines with the shoulders that their fits demand, and the frames that gained one.

    An odd group is fitted again with plain lines and one more. That is believed if it fits down to
    the noise, or as well as the frame's other lines do, and far better than the odd shape did. If
    the two fit alike, the line `is_doubtful`.
    """
    lines, groups, first = fit.lines, fit.groups, fit.first
    is_odd = lines.loose[first].any(axis=1) | (groups.excess > 1)
    is_odd &= (groups.fwhm > _NARROWEST * lines.step[first]) & (
        (groups.binning < 3) | (fit.dims == 1)
    )
    is_odd &= total_by(lines.group, ~is_kept | (lines.given >= 0), len(groups)) == 0
    is_odd &= ~groups.is_touched | (fit.dims == 1)  # a neighbour's misfit would pass for a spot
    trying = np.flatnonzero(is_odd & (groups.end - groups.start > 3 * groups.parameters))
    if not len(trying):
        return lines[is_kept], np.zeros(0, np.int64)
    trial, features = fit.part(trying), fit.family.features
    plain = features[
        ~features[:, : p.WINGS].any(axis=1) & ~features[:, p.FLAT : p.SIZE].any(axis=1)
    ]
    trial.lines.values[:, p.OWN : p.SIZE] = trial.lines.centre[:, p.OWN : p.SIZE]
    trial.lines.loose[:], trial.lines.values[:, LEVEL + 1 + fit.dims :] = False, 0.0
    trial.lines.is_added = np.zeros(len(trial.lines), bool)
    trial.is_anchored = False
    trial.settle(plain[:1] if fit.dims == 1 else plain[:0])
    frames, sizes = groups.frame.max() + 1, extents(lines.values).min(axis=0)
    usual = median_by(
        lines.frame, sizes, frames, np.sqrt(np.abs(lines.values[:, p.HEIGHT])) + 1e-100
    )
    usual[total_by(lines.frame, None, frames) < FEWEST_VOTERS] = 0.0
    gained, replaced = [], np.zeros(len(groups), bool)
    for added in range(_MOST_ADDED[fit.dims]):
        before = trial.groups.chi2.copy()
        _add_line(trial, _INWARD[added])
        trial.settle(plain)
        count, new = len(trying), trial.lines
        gain = (groups.chi2[trying] - trial.groups.chi2) / trial.groups.unit
        apart, ratio, share = _against_nearest(trial)
        snr = new.values[:, p.HEIGHT] / np.sqrt(
            -new.matrix[:, 0, 0] * trial.groups.unit[new.group] * new.excess
        )

        def all_lines(holds: Bools, new: Columns = new, count: int = count) -> Bools:
            return np.asarray(total_by(new.group, ~holds, count) == 0)

        is_closer = (trial.groups.chi2 < groups.chi2[trying] / 3)[new.group]
        fits = all_lines((new.excess == 1) | (is_closer & (new.roughness < new.usual)))
        is_sound = (
            (apart > _CLOSEST)
            & (ratio < _LIKE_WIDTH)
            & (share > _LOWEST)
            & (snr > min_snr)
            & ~new.is_stuck
        )
        # Lines this close could be one of any shape. They must be alike, and as wide as the frame's.
        fwhm = extents(new.values).min(axis=0)
        is_plausible = (ratio < _SAME_WIDTH) & (
            fwhm > np.fmax(_NARROWEST * new.step, usual[new.frame] / _SAME_WIDTH**0.5)
        )
        is_sound &= is_plausible | (apart > _OVAL_REACH)
        is_sound &= (added == 0) | (lines.roughness[first][trying] > _ODD_BY_ITSELF)[new.group]
        extra = trial.groups.parameters - groups.parameters[trying]
        is_better = (
            fits & all_lines(is_sound | ~new.is_added) & (gain > PRICE + _PRICE_EACH * extra)
        )
        is_better &= all_lines(apart > _OVAL_REACH) | (gain > _NOT_AN_OVAL) | (fit.dims == 1)
        is_better &= may_add
        gained.append(new[is_better[new.group]])
        replaced[trying[is_better]] = True
        if not added:
            rivals = (
                fits
                & (gain > -_AS_GOOD[fit.dims])
                & all_lines((ratio < _SAME_WIDTH) | ~new.is_added)
            )
            old = np.flatnonzero(np.isin(lines.group, trying))
            moved = np.hypot(*(lines.values[old] - new.values[~new.is_added])[:, [p.X, p.Y]].T)
            lines.rival[old] = moved * (
                rivals[new.group[~new.is_added]] & lines.loose[old, :LEVEL].any(axis=1)
            )
            lines.is_doubtful[old] = lines.rival[old] > _MATTERS * extents(lines.values[old])[0]
        going_on = np.flatnonzero(~is_better & ~fits & (trial.groups.chi2 < 0.8 * before))
        if not len(going_on):
            break
        trial, trying = trial.part(going_on), trying[going_on]
    for each in gained:
        each.centre[:, : p.OWN], each.is_doubtful[:], each.rival[:] = (
            each.values[:, : p.OWN],
            False,
            0.0,
        )
    return joined([lines[is_kept & ~replaced[lines.group]], *gained]), groups.frame[replaced]


def _add_line(trial: Fit, inward: float) -> None:
    """One more line in each group, where the most light is left over."""
    lines, groups, patches = trial.lines, trial.groups, trial.patches
    left = trial.samples[2] - trial.model[0] - trial.model[1]
    cell = (np.cumsum(groups.cells) - groups.cells)[patches.group] + patches.cell
    count = np.bincount(cell)
    merit = (np.bincount(cell, left * trial.samples[3]) / np.sqrt(count))[cell]
    at = best_of_each(patches.group, merit * np.abs(trial.model[0]) ** inward)
    away = np.hypot(*(lines.values[:, [p.X, p.Y]] - trial.samples[:2, at[lines.group]].T).T)
    parent = best_of_each(lines.group, -away)
    new, is_split = (
        lines[parent],
        away[parent] < _CLOSEST * extents(lines.values[parent]).max(axis=0),
    )
    new.values[:, p.HEIGHT] = np.maximum(
        2 * (np.bincount(cell, left) / count)[cell[at]], 0.02 * np.abs(new.values[:, p.HEIGHT])
    )
    new.values[:, p.X], new.values[:, p.Y] = trial.samples[:2, at]
    # So near to a line, the two start as its halves.
    parent = parent[is_split]
    lines.values[parent, p.X : p.WIDTH] += (
        0.7 * (lines.values[parent] - new.values[is_split])[:, p.X : p.WIDTH]
    )
    lines.values[parent, p.HEIGHT] *= 0.75
    lines.values[parent, p.WIDTH] -= 0.35
    new.values[is_split, p.HEIGHT], new.values[is_split, p.WIDTH] = lines.values[parent][
        :, [p.HEIGHT, p.WIDTH]
    ].T * [[0.8], [1]]
    new.centre[:, : p.OWN] = new.values[:, : p.OWN]
    new.is_added[:], new.is_evident[:], new.is_held[:], new.given[:] = True, False, False, -1
    new.z[:], new.before[:, p.HEIGHT] = np.inf, 0.0
    lines = joined([lines, new])
    trial.lines = lines[np.argsort(lines.group, kind="stable")]
    trial.groups.excess[:] = 1.0


def _against_nearest(trial: Fit) -> tuple[Floats, Floats, Floats]:
    """For each line and the nearest in its group: the FWHM between them, the ratio of their widths,
    and its share of the other's height.
    """
    lines = trial.lines
    first = trial.first
    one, other = ranges(first[lines.group], np.append(first[1:], len(lines))[lines.group])
    one, other = one[one != other], other[one != other]
    half = np.exp(lines.values[:, p.WIDTH])
    apart = np.hypot(*(lines.values[one] - lines.values[other])[:, [p.X, p.Y]].T) / (
        half[one] + half[other]
    )
    nearest = best_of_each(one, -apart)
    other, heights = other[nearest], lines.values[:, p.HEIGHT]
    # Further out, a lower line is no part of the shape.
    share = (
        np.minimum(heights / heights[other], heights[other] / heights)
        * np.maximum(apart[nearest] / 1.5, 1) ** 4
    )
    return apart[nearest], np.maximum(half / half[other], half[other] / half), share
