"""How many lines a group has: trying one more, and telling a line from a part of another."""

import math

import numpy as np

from peakcore.measure.detect.pyramid import allowance
from peakcore.measure.fit.features import clear_unused, evidence, price_of
from peakcore.measure.fit.residuals import examine
from peakcore.measure.fit.results import SHOULDER_SHARE
from peakcore.measure.fit.solver import minimise
from peakcore.measure.fit.workspace import (
    NOW,
    TRIAL,
    Work,
    copy_fit,
    first_of,
)
from peakcore.measure.numerics import tamed
from peakcore.measure.records import (
    GROUND_TERMS,
    HEIGHT,
    LEANING,
    LINE_SIZE,
    ORIGIN_X,
    OVAL,
    SCALE_X,
    SHEAR,
    SKEW,
    SKEW_Y,
    SKEWED,
    STEPPED,
    STRETCH,
    UNLIKE,
    WIDTH,
    Record,
    X,
    Y,
)
from peakcore.support.compiled import stage_kernel

# Two models whose χ² differ by less than this cannot be told apart.
_AS_GOOD = 6.0
_OVAL_SLACK = 0.1
# Real lines miss every model by about this share, which is no sign of a second line.
LEAST_TOLERANCE = 0.02
# Lines that are closer than this many mean widths are one line of an odd shape.
_LEAST_SEPARATION = 0.9
# Widths within the first ratio are alike. Beyond the second, one line can sit on the other.
_ALIKE, _NESTED = 2.0, 3.0
# The widths from which a line makes a shoulder on an equal one, and more for each factor e fainter.
_SHOULDER, _SHOULDER_A_FACTOR = 1.6, 0.55
# At the end of the data, a component wider than this share of half the region is background.
_BACKGROUND_WIDTH = 0.12
# A line that is fainter than this beside the light of other groups may be their model's fault.
_MOST_UNDER = 0.7
# A bump that was seen directly gets more credit.
_MOST_UNDER_IF_SEEN = 4.0
# So may one from which the data do not fall by this share of its height on both sides.
_LEAST_PROMINENCE = 0.5
# Before the common shape is known, a shoulder counts if it cuts the misfit by this factor.
_EXPLAINED = 5.0
# A shoulder must be this many times what its neighbours' misfit could be.
_CLEAR_OF_MISFIT = 3.0


@stage_kernel
def try_another_line(
    work: Work, noise: Record, request: Record, threshold: float, tolerance: float, seed: int
) -> float:
    """Fit one more line, started in one of three ways. Returns what it gains beyond its price."""
    fit, trial, region = work.fits[NOW], work.fits[TRIAL], work.region[0]
    lopsided = fit.features & (SKEWED | STEPPED) & ~request.forced
    if seed == 2 and not lopsided:
        return 0.0
    copy_fit(work, NOW, TRIAL)
    parent, added = trial.theta[first_of(fit.worst) :], trial.theta[first_of(fit.count) :]
    for kind in range(LINE_SIZE):
        added[kind] = parent[kind]
    members, new = work.members[TRIAL], fit.count
    members[new] = members[fit.worst]
    members[new].inferred, trial.count = 1, new + 1
    width, oval, refund = parent[WIDTH], math.hypot(parent[STRETCH], parent[SHEAR]), 0.0
    if seed == 0:  # split the line along its length
        angle = math.atan2(fit.bump_y - parent[Y], fit.bump_x - parent[X])
        if fit.features & OVAL:
            angle = math.atan2(-parent[SHEAR], -parent[STRETCH]) / 2
        for line, way in ((parent, -0.6 * width), (added, 0.6 * width)):
            line[X], line[Y] = (
                line[X] + way * math.cos(angle),
                line[Y] + way * math.sin(angle) * (request.dims - 1),
            )
            line[WIDTH], line[HEIGHT] = 0.8 * width, 0.6 * line[HEIGHT]
    elif seed == 1:  # put it where the residuals are highest
        added[X], added[Y], added[WIDTH] = fit.bump_x, fit.bump_y, 0.8 * width
        added[HEIGHT] = max(2 * fit.bump_height, 1e-3 * parent[HEIGHT])
    else:  # put it in place of the line's tail
        angle = math.atan2(parent[SKEW_Y], parent[SKEW] or -trial.theta[GROUND_TERMS - 1])
        added[X], added[Y] = (
            added[X] + 2 * width * math.cos(angle),
            added[Y] + 2 * width * math.sin(angle) * (request.dims - 1),
        )
        added[HEIGHT] *= 0.2
        parent[WIDTH] = added[WIDTH] = 0.85 * width
        trial.features &= ~lopsided
        refund = price_of(fit, SKEWED, request.dims)
        clear_unused(trial, request.dims)
    minimise(work, trial, request, region.power)
    gain = fit.cost - trial.cost
    if seed == 2 and fit.features & STEPPED and not fit.excess and gain > -_AS_GOOD * region.power:
        # A step and a faint neighbour can look alike, and they move the line differently.
        peak, was = work.members[NOW, fit.worst], fit.theta[first_of(fit.worst) + X]
        peak.rival = max(
            peak.rival, abs((parent if parent[HEIGHT] > added[HEIGHT] else added)[X] - was)
        )
    if evidence(work, gain + refund * region.power) < threshold**2:
        return 0.0
    if math.hypot(parent[STRETCH], parent[SHEAR]) > oval + _OVAL_SLACK:
        return 0.0  # two ovals side by side are only a round spot with a flat top
    if added[HEIGHT] > parent[HEIGHT]:  # the fainter part is the one that was inferred
        members[new].inferred, members[fit.worst].inferred = members[fit.worst].inferred, 1
    examine(work, TRIAL, noise, request, 0)
    left = members[fit.worst if parent[HEIGHT] > added[HEIGHT] else new].misfit
    if tolerance == np.inf and work.members[NOW, fit.worst].misfit > _EXPLAINED * left:
        tolerance = LEAST_TOLERANCE
    if not (
        is_a_line(work, TRIAL, new, request, threshold, tolerance)
        and is_a_line(work, TRIAL, fit.worst, request, threshold, tolerance)
    ):
        return 0.0
    return float(gain / region.power + refund - threshold**2)


@stage_kernel
def is_a_line(
    work: Work, slot: int, index: int, request: Record, threshold: float, tolerance: float
) -> bool:
    """Whether a component is more than noise, and more than a part of a taller line's shape.

    Enough components match any shape. So one that made no bump of its own must either complete a
    simple model that passes the test, or stand out as a shoulder beyond any likely misfit.
    """
    fit, members = work.fits[slot], work.members[slot]
    peak, line = members[index], fit.theta[first_of(index) :]
    if not (
        min(peak.significance, peak.clarity) >= request.min_snr
        and tamed(peak.significance**2, work.region[0].quiet_freedom) >= threshold**2
    ):
        return False
    beyond = abs(line[X] - fit.theta[ORIGIN_X]) + line[WIDTH] / 2 > fit.theta[SCALE_X]
    if beyond and fit.count > 1 and line[WIDTH] > _BACKGROUND_WIDTH * fit.theta[SCALE_X]:
        return False
    # With a bending background and a failing shape, a fit can make a line of almost anything.
    contrived = peak.misfit > 0 or fit.features & (STEPPED | SKEWED) != 0
    doubtful = peak.inferred or work.region[0].clipped
    if contrived and peak.under > (_MOST_UNDER if doubtful else _MOST_UNDER_IF_SEEN):
        return False
    if contrived and peak.inferred and fit.count == 1 and peak.prominence < _LEAST_PROMINENCE:
        return False
    simple = tolerance >= 0 and not fit.features & (SKEWED | UNLIKE) & ~request.forced
    doubt = 0.0
    for other in range(fit.count):
        near = fit.theta[first_of(other) :]
        if other == index or members[other].significance < peak.significance:
            continue
        apart = math.hypot(near[X] - line[X], near[Y] - line[Y])
        on_its_tail = line[HEIGHT] < SHOULDER_SHARE * near[HEIGHT] and apart < 3 * near[WIDTH]
        if on_its_tail and tolerance < 0 and members[other].typical & LEANING:
            return False
        narrower, wider = min(line[WIDTH], near[WIDTH]), max(line[WIDTH], near[WIDTH])
        if apart < _LEAST_SEPARATION * (
            narrower if wider > _NESTED * narrower else (narrower + wider) / 2
        ):
            return False
        if (
            simple
            and not (peak.misfit or members[other].misfit)
            and (wider < _ALIKE * narrower or apart > 1.5 * (wider + narrower))
        ):
            continue
        shoulder = (
            _SHOULDER + _SHOULDER_A_FACTOR * abs(math.log(near[HEIGHT] / line[HEIGHT]))
        ) * narrower
        if apart < min(shoulder, 3.5 * narrower) * (
            1.0 if wider > _NESTED * narrower and narrower == line[WIDTH] else wider / narrower
        ):
            return False
        if (peak.inferred or members[other].inferred) and near[HEIGHT] > line[HEIGHT]:
            doubt += allowance(
                max(abs(tolerance), members[other].misfit), near[HEIGHT], apart / near[WIDTH]
            )
    return bool(line[HEIGHT] > _CLEAR_OF_MISFIT * doubt)
