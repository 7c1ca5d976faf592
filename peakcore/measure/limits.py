"""How far a fit may take each parameter from its sketch."""

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns
from peakcore.measure.groups import firsts
from peakcore.measure.shape import BOUNDS, SPREAD, Family
from peakcore.measure.solver import LEVEL, PARAMETERS, STEP
from peakcore.support.arrays import Bools, Floats

# Where the model fails, it must stay this close to the sketch: in FWHM, and as a
# share of its height. Without the last, a line's wings could grow while the ground sinks.
_ANCHOR, _HEIGHT_ANCHOR = 0.15, 0.2
_SPLIT_ANCHOR = 0.15
# A line never moves further than this many FWHM, or changes its width by more than this factor.
_FURTHEST, _MOST_CHANGE = 1.0, 3.0
_NARROWEST = 0.4  # a half width, in samples
# A bend of the ground, and a step in it, may be so many times what a plane leaves at a group's
# feet. More would only stand in for a shape.
_MOST_BEND, _MOST_STEP = 4.0, 8.0
# In an image, the light of the groups that touch one may be rescaled by about this share.
_RESCALING = 0.5


def limits_of(
    lines: Columns, groups: Columns, family: Family, dims: int, is_anchored: bool
) -> tuple[Floats, Bools]:
    """The bounds and priors of each parameter, as `solve` takes them, and whether it is free."""
    limits = np.empty((4, len(lines), PARAMETERS))
    low, high, centre, precision = limits
    low[:], high[:], centre[:] = -np.inf, np.inf, lines.centre
    low[:, : p.SIZE], high[:, : p.SIZE] = BOUNDS
    fwhm, bend = 2 * np.exp(centre[:, p.WIDTH]), groups.bend[lines.group]
    low[:, p.HEIGHT] = np.where(lines.is_held, -np.inf, 1e-3 * centre[:, p.HEIGHT])
    reach = _FURTHEST * fwhm + lines.step
    for kind, room in ((p.X, reach), (p.Y, reach), (p.WIDTH, np.log(_MOST_CHANGE))):
        low[:, kind], high[:, kind] = centre[:, kind] - room, centre[:, kind] + room
    low[:, p.WIDTH] = np.maximum(low[:, p.WIDTH], np.log(_NARROWEST * lines.step))
    high[:, LEVEL + 1 + dims : STEP] = _MOST_BEND * bend[:, None]
    high[:, STEP] = _MOST_STEP * bend if dims == 1 else np.inf
    low[:, LEVEL:] = -high[:, LEVEL:]
    np.clip(lines.values, low, high, out=lines.values)

    # What the frame's lines have shown always counts. The other priors only answer a misfit.
    unit, excess = groups.unit[lines.group, None], groups.excess[lines.group, None]
    spread = np.full(centre.shape, np.inf)
    spread[:, p.X] = spread[:, p.Y] = _ANCHOR * fwhm + 0.3 * lines.step
    spread[:, p.HEIGHT] = np.where(lines.is_held, np.inf, _HEIGHT_ANCHOR * centre[:, p.HEIGHT])
    spread[:, p.WIDTH : p.SIZE] = SPREAD[p.WIDTH :]
    spread[:, LEVEL + 1 + dims :] = bend[:, None]
    is_shared = (lines.spread > 0) & ~lines.loose
    precision[:] = unit * np.where(is_shared, excess / lines.spread**2, (excess - 0.9) / spread**2)
    # The form of a skew is hard to tell, and moves the summit, so it is always held back.
    precision[:, p.SPLIT] += unit[:, 0] * ~is_shared[:, p.SPLIT] / _SPLIT_ANCHOR**2
    may_wander = (excess > 1) | lines.loose[:, LEVEL:].any(axis=1, keepdims=True)
    anchor = is_anchored * may_wander * np.fmax(unit * excess, groups.strain[lines.group, None])
    precision[:, : p.OWN] = np.where(is_shared, precision, anchor / spread**2)[:, : p.OWN]

    free = (family.always | lines.loose | is_shared) & family.usable
    free[:, p.X : p.OWN] &= ~lines.is_held[:, None]
    # No shape matches a tall hump so well that the ground of a line on it is straight.
    on_hump = (lines.under > lines.values[:, p.HEIGHT])[firsts(lines)][lines.group]
    free[on_hump, LEVEL : LEVEL + 2 + 2 * dims] = family.usable[LEVEL : LEVEL + 2 + 2 * dims]
    spare = groups.end - groups.start - (2 + dims) * np.bincount(lines.group)
    is_level = spare[lines.group] < 2 + 2 * dims  # too few samples are left to show a slope
    free[is_level, LEVEL + 1 :], lines.values[is_level, LEVEL + 1 :] = False, 0.0
    if dims == 2:
        free[:, STEP] &= groups.is_touched[lines.group]
        centre[:, STEP], precision[:, STEP] = 0.0, unit[:, 0] * excess[:, 0] / _RESCALING**2
    precision *= free
    return limits, free
