"""Averaging over where the peak falls between the samples."""

import math

import numpy as np
from scipy import special

from peakcore.model.frame import noiseless
from peakcore.model.setup import Setup, paper_scale, samples_per_width, search_reach, shape_of

Rule = list[tuple[float, float]]  # of (offset, weight)


def is_mirrored(setup: Setup) -> bool:
    """Whether offsets on one side stand for those on the other, so that their biases cancel."""
    lopsided = setup.neighbour or setup.slope or not shape_of(setup).symmetric
    return setup.offset == "random" and not lopsided


def has_kinks(setup: Setup) -> bool:
    """Whether samples that cross a threshold as the peak moves can show through the noise."""
    per_width = samples_per_width(setup)[0]
    return setup.offset == "random" and paper_scale(setup) / setup.width < 0.15 / per_width**2


def offsets(setup: Setup, fine: bool = False) -> list[tuple[float, tuple[float, float]]]:
    """Weights and (x, y) offsets. `fine` is for a method whose bias is not smooth."""
    if setup.offset != "random":
        return [(1.0, (float(setup.offset), 0.0))]
    per_width_x, per_width_y = samples_per_width(setup)
    count_x = 6 if per_width_x < 1.5 else 3 if per_width_x < 8 or setup.dims == 1 else 2
    count_y = 3 if per_width_y < 1.5 else 2 if per_width_y < 4 else 1
    if fine:
        count_x, count_y = (10, 0) if setup.dims == 1 else (6, count_y + 2 * (per_width_y < 8))
    along_x = _rule(count_x, is_mirrored(setup))
    if setup.centering == "max" and not is_mirrored(setup):
        # The window follows the peak, so any span of one sample will do. This one has no jump.
        shift = _handover(setup) - 0.5
        along_x = [(x + shift, weight) for x, weight in along_x]
    along_y = _rule(count_y, shape_of(setup).symmetric) if setup.dims == 2 else [(0.0, 1.0)]
    return [(weight_x * weight_y, (x, y)) for x, weight_x in along_x for y, weight_y in along_y]


def _rule(count: int, folded: bool) -> Rule:
    """A Gauss–Legendre rule on ±1/2, or its positive half."""
    nodes, weights = special.roots_legendre(2 * count)
    if folded:
        return list(zip(nodes[count:] / 2, weights[count:], strict=True))
    return list(zip(nodes / 2, weights / 2, strict=True))


def _handover(setup: Setup) -> float:
    """The offset, from 0 to 1, at which the next sample becomes the largest."""
    tried = np.linspace(0, 1, 17)
    reach = (int(search_reach(setup)[0]), 0)
    frames = noiseless(setup, reach, np.column_stack([tried, 0 * tried]))[:, 0]
    largest = frames.argmax(axis=1)
    changes = np.flatnonzero(np.diff(largest))
    if not len(changes):
        return 0.5
    pair = slice(changes[0], changes[0] + 2)
    lead = frames[pair, largest[pair][1]] - frames[pair, largest[pair][0]]
    found = float(np.interp(0, lead, tried[pair]))
    return found if math.isfinite(found) else 0.5
