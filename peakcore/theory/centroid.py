"""Sampled theory of the generalized centroid, a ratio N/D of sums of weights."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from peakcore.estimators import Centroid
from peakcore.support.arrays import Floats, Ints
from peakcore.theory.correlation import add_correlation
from peakcore.theory.exact_ratio import exact_ratio, has_exact_ratio
from peakcore.theory.scene import Outcomes, Scene
from peakcore.theory.weight_sums import WeightSums, power_moments, power_sums

ORDERS = [(1, 0), (2, 0), (2, 0)]
_TINY = 1e-300
# On a sloping baseline, counts are taken as nearly Gaussian. That needs this many at the top.
_FEWEST_ELECTRONS = 40.0
# The maximum moves a weight to first order only while that weight's relative noise is under this.
_MAX_POOLED_NOISE = 0.3


def centroid_outcomes(method: Centroid, scene: Scene, halves: Ints) -> Outcomes:
    return centroid_cases(method, scene, halves)[1]


def centroid_cases(method: Centroid, scene: Scene, halves: Ints) -> tuple[WeightSums, Outcomes]:
    key = (method, halves.tobytes())  # the corrected centroid asks for the same
    if key not in scene.memo:
        scene.memo[key] = _cases(method.p, scene, halves)
    return scene.memo[key]  # type: ignore[no-any-return]


def _cases(p: float, scene: Scene, halves: Ints) -> tuple[WeightSums, Outcomes]:
    noise, moments = scene.noise, power_moments(scene, p)
    sums = power_sums(scene, p, moments, halves, ORDERS)
    if scene.correlation:
        # What is not linear in a sample's noise is mostly its square.
        rest = np.sqrt(np.maximum(moments[1] - moments[3] ** 2 * scene.variance, 0))
        spectrum = {1: moments[3] * noise.read, 2: rest * noise.read**2 / scene.variance}
        add_correlation(scene, sums, spectrum if p > 1 else {1: spectrum[1]}, halves)
    outcomes, unsteadiness = ratio_outcomes(scene, sums, halves, math.cos(math.pi * p) < -1e-9)
    top_noise = math.sqrt(noise.variance(np.array(1.0)))
    sparse = scene.setup.slope and 0 < (noise.photons * top_noise) ** 2 < _FEWEST_ELECTRONS
    if sparse or (sums.explained and p * top_noise > _MAX_POOLED_NOISE):
        return sums, replace(outcomes, strained=outcomes.strained | True)
    coarse = np.flatnonzero(unsteadiness[0, 0] > 0.03)
    if len(coarse) and has_exact_ratio(scene, p):
        mean, variance, failed = exact_ratio(scene, p, halves[coarse])
        limit = halves[coarse, 0] + 0.5
        outcomes.bias[..., coarse] = np.clip(mean, -limit, limit) - scene.offset[0, 0]
        outcomes.variance[..., coarse] = np.clip(variance, 0, limit**2)
        outcomes.failed[..., coarse], outcomes.strained[:] = failed, False
    return sums, outcomes


def ratio_outcomes(
    scene: Scene, sums: WeightSums, halves: Ints, can_be_negative: bool
) -> tuple[Outcomes, Floats]:
    """Moments of c + e/D, where c = ⟨N⟩/⟨D⟩ and e = N − c·D, and the relative variance of D."""
    means, variances, thirds = (each[:, 0] for each in sums.cumulants)
    total = means[0]
    centre = means[1] / total
    # Cumulants of (D, D), (e, D) and (e, e), then with one more D; in units of ⟨D⟩.
    (dd, ed, ee), (ddd, edd, eed) = (
        (
            s[0] / scale,
            (s[1] - centre * s[0]) / scale,
            (s[2] - centre * (2 * s[1] - centre * s[0])) / scale,
        )
        for s, scale in ((variances, total * total), (thirds, total * total * total))
    )
    dd, ee = np.maximum(dd, _TINY), np.maximum(ee, _TINY)

    # ⟨e²/D²⟩ = ⟨e²⟩·⟨1/D²⟩*, where * weighs each trial by e². Skewed weights move D under that
    # weighting. The form below is right to second order, and near exact for gamma weights.
    lift = np.maximum(eed / ee, -0.5)
    # Truncation at the maximum leaves the weights little tail.
    tail = 0.1 if scene.maximum and not sums.explained else 0.5
    unsteadiness = (dd + tail * lift * lift + 2 * ed * ed / ee) / (1 + lift) ** 2
    gamma_likeness = np.clip(ddd / (2 * dd * dd), 0, 1.6)
    capped = np.minimum(unsteadiness, 0.2)
    inflation = np.exp(capped * (3 + (10.5 - 8 * gamma_likeness) * capped)) / (1 + lift) ** 2
    shift = (edd - 3 * ed * np.minimum(dd, 0.2)) / (1 + lift) ** 2 - ed

    limit = halves[:, 0] + 0.5
    failed = np.where(total > 0, 0.0, 1.0)
    if can_be_negative:
        for room in (limit - centre, -limit - centre):
            spread = np.sqrt(np.maximum(ee - 2 * room * ed + room * room * dd, _TINY))
            failed = failed + special.ndtr(-np.abs(room) / spread)
    failed = np.where(np.abs(centre) <= limit, np.minimum(failed, 1), 1.0)

    mean, variance = centre + shift, ee * inflation - shift * shift
    strained = unsteadiness > 0.04 + 0.08 * np.minimum(gamma_likeness, 1)
    plain, slope = sums.plain_mean[:, 0], sums.mean_slope[:, 0]
    variance = np.clip(variance, 0, limit**2)
    if sums.explained:
        moved = sum(
            np.sum((part[1, 0] - centre * part[0, 0]) ** 2, axis=0) for part in sums.explained
        )
        variance *= 1 - moved / (total * total * ee)
        strained |= scene.wander.coarse
    if scene.correlation:  # the third cumulants are rough
        strained |= unsteadiness > 0.05
    outcomes = Outcomes(
        chance=sums.chances,
        bias=np.clip(mean, -limit, limit) + (sums.columns[:, None] - scene.truth),
        variance=variance,
        response=(slope[1] - slope[0] * plain[1] / plain[0]) / plain[0],
        failed=failed,
        strained=strained,
    )
    return outcomes, unsteadiness
