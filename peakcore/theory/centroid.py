"""Sampled theory of the generalized centroid, a ratio N/D of sums of independent weights."""

import math

import numpy as np
from scipy import special

from peakcore.estimators import Centroid
from peakcore.support.arrays import Ints
from peakcore.theory.exact_ratio import exact_ratio, has_exact_ratio
from peakcore.theory.scene import Outcomes, Scene

_TINY = 1e-300


def centroid_outcomes(method: Centroid, scene: Scene, halves: Ints) -> Outcomes:
    """Moments of c + e/D, where c = ⟨N⟩/⟨D⟩ and e = N − c·D."""
    sums = scene.weight_sums(method.p, halves, [(1, 0), (2, 0), (2, 0)])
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
    tail = 0.1 if scene.maximum else 0.5  # truncation leaves the weights little tail
    unsteadiness = (dd + tail * lift * lift + 2 * ed * ed / ee) / (1 + lift) ** 2
    gamma_likeness = np.clip(ddd / (2 * dd * dd), 0, 1.6)
    capped = np.minimum(unsteadiness, 0.2)
    inflation = np.exp(capped * (3 + (10.5 - 8 * gamma_likeness) * capped)) / (1 + lift) ** 2
    shift = (edd - 3 * ed * np.minimum(dd, 0.2)) / (1 + lift) ** 2 - ed

    limit = halves[:, 0] + 0.5
    failed = np.where(total > 0, 0.0, 1.0)
    can_be_negative = math.cos(math.pi * method.p) < -1e-9
    if can_be_negative:
        for room in (limit - centre, -limit - centre):
            spread = np.sqrt(np.maximum(ee - 2 * room * ed + room * room * dd, _TINY))
            failed = failed + special.ndtr(-np.abs(room) / spread)
    failed = np.where(np.abs(centre) <= limit, np.minimum(failed, 1), 1.0)

    mean, variance = centre + shift, ee * inflation - shift * shift
    strained = unsteadiness > 0.04 + 0.08 * np.minimum(gamma_likeness, 1)
    coarse = np.flatnonzero(unsteadiness[0, 0] > 0.03)
    if len(coarse) and has_exact_ratio(scene, method.p):
        mean[..., coarse], variance[..., coarse], failed[..., coarse] = exact_ratio(
            scene, method.p, halves[coarse]
        )
        strained[:] = False

    plain, slope = sums.plain_mean[:, 0], sums.mean_slope[:, 0]
    return Outcomes(
        chance=scene.chances,
        bias=np.clip(mean, -limit, limit) + scene.displacements,
        variance=np.clip(variance, 0, limit**2),
        gain=(slope[1] - slope[0] * plain[1] / plain[0]) / plain[0],
        failed=failed,
        strained=strained,
    )
