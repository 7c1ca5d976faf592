"""Giving each group no more features of shape and ground than its samples demand."""

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.fitting import Fit
from peakcore.measure.shape import BOUNDS
from peakcore.measure.solver import LEVEL, STEP
from peakcore.support.arrays import Bools, Floats

# The χ² that a feature of one parameter must gain, and each further parameter. Chance gains that
# once in about 1,000 tries.
PRICE, _PRICE_OF_MORE = 11.0, 3.0
# It is held again if it pays under this share of that.
_KEPT = 0.85
# A step or a skew that chance brings in moves a line by several bars, so each must gain this more.
_PRICE_OF_STEP, _PRICE_OF_SKEW = 15.0, 4.0
_MOST_ROUNDS = 8
# The noise is never taken to be known less well than this, or no gain at all would count.
_LEAST_FREEDOM = 8.0
# A line of fewer samples in FWHM cannot show a flat top or a skew.
_SAMPLED = 3.5
# From this share of a line's height, a hump under it leaves a misfit that would pass for a step.
_ON_HUMP = 0.3


def settle(fit: Fit, features: Bools) -> None:
    """Free the feature that gains most, and hold any that no longer pays, until none changes.

    `features` has a row for each, which marks its parameters.
    """
    prices = PRICE + _PRICE_OF_MORE * (features.sum(axis=1) - 1)
    prices += _PRICE_OF_STEP * features[:, STEP]
    prices += _PRICE_OF_SKEW * features[:, p.TAIL]
    chosen = None
    for round_number in range(_MOST_ROUNDS):
        scale = fit.groups.unit * fit.groups.excess
        fit.run(chosen)
        lines, groups, first = fit.lines, fit.groups, fit.first
        if not len(features) or round_number == _MOST_ROUNDS - 1:
            return
        # A misfit that is usual in the frame counts as noise.
        usual = ((lines.excess - 1) * np.fmin(lines.usual / lines.roughness, 1) ** 2)[first]
        unit = (groups.wary_unit * (1 + usual))[:, None]
        gains, losses = (each @ features.T / unit for each in _worth(fit))
        gains, losses = (as_sure(each, groups.freedom[:, None]) for each in (gains, losses))
        has_samples = groups.end - groups.start > groups.parameters + 2 * fit.dims + 4
        is_wanted = np.any(gains > prices, axis=1) & has_samples
        idle = (lines.loose[first] @ features.T) & (losses < _KEPT * prices)
        is_idle = idle.any(axis=1) & ((groups.excess == 1) | (usual > 0)) & ~is_wanted
        freed = features[(gains - prices).argmax(axis=1)] & is_wanted[:, None]
        held = features[np.where(idle, losses, np.inf).argmin(axis=1)] & is_idle[:, None]
        lines.loose = (lines.loose | freed[lines.group]) & ~held[lines.group]
        np.copyto(lines.values, lines.centre, where=held[lines.group])
        is_rescaled = np.abs(np.log(groups.unit * groups.excess / scale)) > 1
        chosen = np.flatnonzero(is_wanted | is_idle | is_rescaled)
        if not len(chosen):
            return


def as_sure(gain: Floats, freedom: Floats) -> Floats:
    """The χ² that would be as rare if the noise were known exactly."""
    freedom = np.clip(freedom, _LEAST_FREEDOM, 1e9)
    return np.asarray(np.sign(gain) * freedom * np.log1p(np.abs(gain) / freedom))


def _worth(fit: Fit) -> tuple[Floats, Floats]:
    """The χ² that each group would gain by freeing each parameter, and lose by holding it."""
    lines, groups, first = fit.lines, fit.groups, fit.first
    values, swept, loose = lines.values[first], lines.swept[first], lines.loose[first]
    diagonal = np.einsum("nii->ni", lines.matrix)[first, :-1]
    score, departure = lines.matrix[first, :-1, -1], values - lines.centre[first]
    allowed = np.ones(values.shape, bool)
    allowed[:, : p.SIZE] = values[:, : p.SIZE] != np.where(score[:, : p.SIZE] < 0, *BOUNDS)
    allowed[groups.fwhm < _SAMPLED * groups.step, p.FLAT : p.SIZE] = False
    if fit.dims == 2:  # a skew or a bent ground would only stand in for the neighbours
        allowed[groups.is_touched, p.TAIL :] = False
    else:  # the lower orders come first
        allowed[:, LEVEL + 4 : STEP] = loose[:, LEVEL + 2, None]
        allowed[:, STEP] = lines.under[first] < _ON_HUMP * values[:, p.HEIGHT]
    # Under the frame's prior, a parameter gains by what that prior holds back.
    spread, scale = lines.spread[first], (groups.unit * groups.excess)[:, None]
    held_back = (spread > 0) * scale * departure**2 / np.fmax(spread**2 + diagonal * scale, 1e-12)
    gains = np.where(swept, held_back, allowed * score**2 / diagonal) * ~loose
    losses = np.where(swept, -(departure**2) / diagonal, 1e30 * (departure != 0))
    return np.nan_to_num(gains, posinf=0), np.nan_to_num(losses)
