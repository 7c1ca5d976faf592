"""Choosing a group's model: its background, its shape and the number of its lines.

One change is made at a time, the one that gains most χ² beyond its price, until none pays.
"""

import math

import numpy as np

from peakcore.measure.fit.components import LEAST_TOLERANCE, is_a_line, try_another_line
from peakcore.measure.fit.features import PRICES, clear_unused, evidence, price_of
from peakcore.measure.fit.region import (
    gather,
    gauge_noise,
    has_outgrown,
    has_uneven_weights,
    reweigh,
)
from peakcore.measure.fit.residuals import examine, implied
from peakcore.measure.fit.solver import evaluate, minimise
from peakcore.measure.fit.workspace import (
    AT_X,
    AT_Y,
    BEST,
    NOW,
    RESIDUAL,
    TRIAL,
    Work,
    copy_fit,
    first_of,
)
from peakcore.measure.group import MOST_LINES
from peakcore.measure.noise.spectrum import power_at
from peakcore.measure.records import (
    CURVED,
    HEIGHT,
    LINE_SIZE,
    LORENTZIAN,
    OVAL,
    SKEWED,
    SLOPED,
    STEPPED,
    UNLIKE,
    WAVY,
    WIDTH,
    WINGED,
    WINGS,
    Frame,
    Record,
    X,
    Y,
)
from peakcore.support.compiled import merged_kernel, stage_kernel

# Where both fit, a line is called a pseudo-Voigt and a spot a Moffat shape, as is usual.
_MOFFAT_PRICE = (6.0, -3.0)
# A feature is dropped again under this share of its price, so that the choice does not go round.
_KEPT_SHARE = 0.7
# Where no model fits, every feature gains something. It must then take this share of the misfit.
_MISFIT_SHARE = 0.25
# At first the noise is only roughly known, so a feature must take this share of all χ².
_ROUGH_SHARE = 0.3
_ROUGH_FEATURES = CURVED | WINGED | OVAL
# Flanks begin this many widths from every line.
_FLANK_WIDTHS = 3.0
# Weights that come from the model are renewed until a height changes by less than this share.
_MOST_REWEIGHINGS, _SAME_WEIGHTS = 5, 0.03
_MOST_CHANGES, _MOST_ADDITIONS = 30, 5
# Wings within this many σ of a Lorentzian's are taken to be that.
_LORENTZIAN_SIGMAS = 2.5


@stage_kernel
def settle(frame: Frame, work: Work, noise: Record, request: Record, afresh: bool) -> None:
    """Fit the model in hand, renewing its region and its weights as its lines change."""
    fit, region = work.fits[NOW], work.region[0]
    clear_unused(fit, request.dims)
    for _ in range(6):
        if afresh:
            gather(frame, work, noise, request)
        power = power_at(noise.spectrum, fit.theta[first_of(0) + WIDTH] / region.step)
        uneven = has_uneven_weights(work, noise)
        for _ in range(_MOST_REWEIGHINGS if noise.gain else 1):
            height = fit.theta[first_of(fit.count - 1) + HEIGHT]
            if uneven:
                evaluate(work, fit, request.dims, -1)
                reweigh(work, noise, request.dims)
            minimise(work, fit, request, power)
            if abs(fit.theta[first_of(fit.count - 1) + HEIGHT] / height - 1) < _SAME_WEIGHTS:
                break
        afresh = has_outgrown(frame, work, request)
        if not afresh:
            break
    gauge_noise(work, noise)


@merged_kernel
def choose_model(
    frame: Frame,
    work: Work,
    noise: Record,
    request: Record,
    threshold: float,
    tolerance: float,
    may_add: bool,
) -> None:
    """Improve the settled fit in hand, and leave it examined. It may end with no line.

    `tolerance` is the misfit that a single line may have. If it is NaN, only the gross features are
    chosen; if it is negative, the frame's lines are known to share a misfit of that size.
    """
    fit, region, dims = work.fits[NOW], work.region[0], request.dims
    rough, barred, fresh, additions, swapped = math.isnan(tolerance), 0, False, 0, False
    for change in range(_MOST_CHANGES + 1):
        lacking = (request.allowed | UNLIKE) & ~fit.features & ~barred
        lacking &= _ROUGH_FEATURES if rough else ~0
        lacking &= ~WINGED if fit.features & LORENTZIAN else ~0
        # High orders are costly to try, and are worth it only once a low one has shown a curve.
        if not fit.features & CURVED and not fresh:
            lacking &= ~WAVY
        if region.usable < first_of(fit.count) // 3 + 4:
            lacking = 0
        examine(work, NOW, noise, request, lacking)
        if change == _MOST_CHANGES:
            return
        if not rough:
            dropped = _simplify(work, request, threshold, tolerance)
            if fit.count == 0:
                return
            if dropped:
                barred |= max(dropped, 0)
                settle(frame, work, noise, request, False)
                continue
        if fit.features & (WINGED | SKEWED) & ~request.forced == WINGED and not swapped:
            swapped = True
            if _other_wings_fit_better(work, request):
                settle(frame, work, noise, request, False)
            continue
        if fit.excess and not fresh and not rough:
            fresh = True
            if request.allowed & WAVY & ~lacking & ~fit.features & ~barred:
                continue
        feature, hope, odd = 0, 0.0, fit.excess > 0 or fit.features & (SKEWED | STEPPED) != 0
        for bit in range(len(fit.worth)):
            worth = fit.worth[bit] if (1 << bit) == WINGED else abs(fit.worth[bit])
            if (1 << bit) & lacking:
                margin = evidence(work, worth) - price_of(fit, 1 << bit, dims)
                odd |= evidence(work, abs(fit.worth[bit])) > price_of(fit, 1 << bit, dims)
                enough = (
                    _ROUGH_SHARE * fit.cost if rough else _MISFIT_SHARE * fit.excess * region.power
                )
                if (
                    margin > 0
                    and worth > enough
                    and worth - price_of(fit, 1 << bit, dims) * region.power > hope
                ):
                    feature, hope = 1 << bit, worth - price_of(fit, 1 << bit, dims) * region.power
        best = 0.0
        if feature:
            # A background must not bend to mend a line's shape, so the flanks must ask for it.
            checked = fit.excess > 0 and feature & (CURVED | WAVY | STEPPED) != 0 and not rough
            before = _flank_cost(work) if checked else 0.0
            copy_fit(work, NOW, BEST)
            rival = work.fits[BEST]
            rival.features |= implied(feature)
            clear_unused(rival, dims)
            minimise(work, rival, request, region.power)
            gain = fit.cost - rival.cost
            if checked and gain < 0.9 * fit.excess * region.power:
                gain = min(gain, before - _flank_cost(work))
            if (
                evidence(work, gain) > _KEPT_SHARE * price_of(fit, feature, dims)
                and gain > _MISFIT_SHARE / 2 * fit.excess * region.power
            ):
                best = max(gain / region.power - price_of(fit, feature, dims), 1e-9)
        # A line with no more than the common misfit has nothing to show.
        odd &= not rough and (tolerance >= 0 or work.members[NOW, fit.worst].misfit > -tolerance)
        fit.unsettled = odd and (not may_add or tolerance == np.inf)
        odd &= may_add and additions < _MOST_ADDITIONS and fit.count < MOST_LINES
        odd &= not region.clipped  # a cut-off top can be explained in any number of ways
        for index in range(fit.count):
            work.members[NOW, index].rival = 0.0
        for seed in range(3 if odd else 0):
            gain = try_another_line(work, noise, request, threshold, tolerance, seed)
            if gain > best:
                best = gain
                copy_fit(work, TRIAL, BEST)
        if best > 0:
            if work.fits[BEST].count > fit.count:
                additions, barred, swapped = additions + 1, 0, False
            copy_fit(work, BEST, NOW)
            settle(frame, work, noise, request, False)
        elif feature:
            barred |= feature
        else:
            if odd:  # the rivals have overwritten the covariance
                examine(work, NOW, noise, request, 0)
            return


@stage_kernel
def _flank_cost(work: Work) -> float:
    """The χ² of the latest residuals, away from the lines of the fit in hand."""
    fit, samples, cost = work.fits[NOW], work.samples, 0.0
    for i in range(work.region[0].count):
        far = True
        for index in range(fit.count):
            line = fit.theta[first_of(index) :]
            square = (samples[AT_X, i] - line[X]) ** 2 + (samples[AT_Y, i] - line[Y]) ** 2
            far &= square > (_FLANK_WIDTHS * line[WIDTH]) ** 2
        cost += far * samples[RESIDUAL, i] ** 2
    return cost


@stage_kernel
def _other_wings_fit_better(work: Work, request: Record) -> bool:
    """Try Moffat wings for a pseudo-Voigt's, or the other way round, and keep the better."""
    fit, trial = work.fits[NOW], work.fits[TRIAL]
    copy_fit(work, NOW, TRIAL)
    sign = -1.0 if fit.theta[first_of(0) + WINGS] >= 0 else 1.0
    for index in range(fit.count):
        trial.theta[first_of(index) + WINGS] = sign * min(
            max(abs(fit.theta[first_of(index) + WINGS]), 0.05), 1.0
        )
    minimise(work, trial, request, work.region[0].power)
    better = (fit.cost - trial.cost) / work.region[0].power > -sign * _MOFFAT_PRICE[
        request.dims - 1
    ]
    if better:
        copy_fit(work, TRIAL, NOW)
    return bool(better)


@stage_kernel
def _simplify(work: Work, request: Record, threshold: float, tolerance: float) -> int:
    """Drop the faintest line if it may be noise, or else a feature that no longer pays.

    Returns that feature, or −1 for a line, or 0 if all stays.
    """
    fit, members, region = work.fits[NOW], work.members[NOW], work.region[0]
    faintest = -1
    for index in range(fit.count):
        fainter = faintest < 0 or not members[index].significance >= members[faintest].significance
        if fainter and not is_a_line(
            work,
            NOW,
            index,
            request,
            threshold,
            tolerance if tolerance < np.inf else LEAST_TOLERANCE,
        ):
            faintest = index
    if faintest >= 0:
        for index in range(fit.count):  # what stays of a split line is that line again
            gap = fit.theta[first_of(index) + X] - fit.theta[first_of(faintest) + X]
            if abs(gap) < 2 * fit.theta[first_of(index) + WIDTH] and not members[faintest].inferred:
                members[index].inferred = 0
        fit.count -= 1
        for index in range(faintest, fit.count):
            members[index] = members[index + 1]
            for kind in range(LINE_SIZE):
                fit.theta[first_of(index) + kind] = fit.theta[first_of(index + 1) + kind]
        fit.features &= ~UNLIKE if fit.count == 1 else ~0
        return -1
    for bit in range(len(fit.worth) - 1):
        feature = 1 << bit
        topmost = feature != CURVED or not fit.features & WAVY
        if not (fit.features & feature & ~request.forced and feature != SLOPED and topmost):
            continue
        if evidence(work, fit.worth[bit]) < _KEPT_SHARE * PRICES[request.dims - 1][bit]:
            fit.features &= ~feature
            return feature
        wings = abs(fit.theta[first_of(0) + WINGS]) + 1e-9
        if feature == WINGED and not fit.features & UNLIKE and not fit.excess:
            sigmas = math.sqrt(fit.worth[bit] / region.power)  # from a Gaussian
            if sigmas > 3 * _LORENTZIAN_SIGMAS > 3 * sigmas * abs(1 / wings - 1):
                fit.features ^= WINGED | LORENTZIAN
                return feature
    if fit.features & LORENTZIAN & ~request.forced and fit.excess:
        fit.features ^= WINGED | LORENTZIAN
        return -1
    return 0
