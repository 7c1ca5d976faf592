"""Sampled theory of the parabola's vertex: a ratio of two nearly Gaussian linear sums."""

import math
from functools import lru_cache

import numpy as np

from peakcore.estimators import Quadratic
from peakcore.model.noise import correlate
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import brief_kernel
from peakcore.support.uncompiled import unless_cold
from peakcore.theory.scene import Outcomes, Scene
from peakcore.theory.weight_sums import power_moments, power_sums

# Beyond this relative noise on the curvature, the result rests on the far tail of its noise.
_MAX_CURVATURE_NOISE = 0.33
# The same where the maximum's effect on the noise is known only to first order.
_MAX_POOLED_CURVATURE_NOISE = 0.24


class _Axis:
    """The least-squares terms along one axis, from sums indexed [along, across]."""

    def __init__(self, half: Ints, half_across: Ints, scene: Scene) -> None:
        self.limit = half + 0.5
        self.is_simple = scene.setup.dims == 1 and not scene.searched
        self.count = (2.0 * half + 1) * (2.0 * half_across + 1)
        self.mean_square = half * (half + 1) / 3
        self.slope_norm = self.count * self.mean_square
        self.bend_norm = self.slope_norm * (4 * half * (half + 1) - 3) / 30
        self.cross_norm = self.slope_norm * half_across * (half_across + 1) / 3
        # What correlation adds to the variances of the slope, the bend and the cross term.
        self.added = np.zeros((3, 1))
        if scene.correlation:
            own, across = (_inflations(each, scene.correlation) for each in (half, half_across))
            factors = np.array([own[1] * across[0], own[2] * across[0], own[1] * across[1]])
            norms = np.array([self.slope_norm, self.bend_norm / 2, self.cross_norm])
            self.added = scene.noise.read**2 * (factors - 1) / norms

    def terms(self, sums: Floats) -> tuple[Floats, Floats]:
        """The slope at the window's centre, and minus the second derivative."""
        return sums[1, 0] / self.slope_norm, (
            self.mean_square * sums[0, 0] - sums[2, 0]
        ) / self.bend_norm

    def covariances(self, sums: Floats) -> list[Floats]:
        """Of (slope, slope), (slope, bend) and (bend, bend)."""
        mean = self.mean_square
        return [
            sums[2, 0] / self.slope_norm**2 + self.added[0],
            (mean * sums[1, 0] - sums[3, 0]) / (self.slope_norm * self.bend_norm),
            (sums[4, 0] - mean * (2 * sums[2, 0] - mean * sums[0, 0])) / self.bend_norm**2
            + self.added[1],
        ]

    def vertex(self, slope: Floats, bend: Floats, covariances: list[Floats]) -> Floats:
        arrays = np.array(np.broadcast_arrays(slope, bend, *covariances, self.limit))
        return unless_cold(_ratio_moments, self.is_simple)(arrays.reshape(6, -1)).reshape(
            3, *arrays.shape[1:]
        )


def _inflations(halves: Ints, correlation: float) -> Floats:
    """How correlation multiplies the variance of each orthogonal polynomial up to the square."""
    return np.array([_inflation(half, correlation) for half in halves.tolist()]).T


@lru_cache(maxsize=1024)
def _inflation(half: int, correlation: float) -> Floats:
    x = np.arange(-half, half + 1.0)
    terms = np.array([x**0, x, x * x - np.mean(x * x)])[:, None]
    spread = np.sum(terms * correlate(terms, correlation), axis=(1, 2))
    return np.asarray(spread / np.maximum(np.sum(terms**2, axis=(1, 2)), 1e-300))


def quadratic_outcomes(method: Quadratic, scene: Scene, halves: Ints) -> Outcomes:
    flat = scene.setup.dims == 1
    orders = [(2, 0), (4, 0)] if flat else [(2, 2), (4, 4)]
    sums = power_sums(scene, 1.0, power_moments(scene, 1.0), halves, orders)
    means, variances = sums.cumulants
    along = _Axis(halves[:, 0], halves[:, 1], scene)
    slope, bend = along.terms(means)
    covariances = along.covariances(variances)
    plain_slope, plain_bend = along.terms(sums.plain_mean)
    slope_rate, bend_rate = along.terms(sums.mean_slope)
    drift = np.zeros(1)
    if sums.explained:
        (by_slope, by_bend), (rest_slope, rest_bend) = map(along.terms, sums.explained)
        for index, product in enumerate([by_slope**2, by_slope * by_bend, by_bend**2]):
            covariances[index] = covariances[index] - product.sum(axis=0)
        drift = (rest_slope - slope / bend * rest_bend) / bend
    curvature_noise = covariances[2] / bend**2
    survived_across = 1.0
    if not flat:
        # The cross term tilts the surface along x in proportion to where the vertex is in y.
        across = _Axis(halves[:, 1], halves[:, 0], scene)
        slope_y, bend_y = across.terms(means.swapaxes(0, 1))
        covariances_y = across.covariances(variances.swapaxes(0, 1))
        cross = means[1, 1] / along.cross_norm
        slope_y = slope_y + cross * np.clip(slope / bend, -along.limit, along.limit)
        y, y_variance, survived_across = across.vertex(slope_y, bend_y, covariances_y)
        slope = slope + cross * y
        covariances[0] = (
            covariances[0]
            + 2 * y * variances[2, 1] / (along.slope_norm * along.cross_norm)
            + (y * y + y_variance) * (variances[2, 2] / along.cross_norm**2 + along.added[2])
            + cross**2 * y_variance
        )
        slope_rate = slope_rate + y * sums.mean_slope[1, 1] / along.cross_norm
        curvature_noise = np.maximum(curvature_noise, covariances_y[2] / bend_y**2)
    mean, variance, survived = along.vertex(slope, bend, covariances)
    allowed = _MAX_POOLED_CURVATURE_NOISE if sums.explained else _MAX_CURVATURE_NOISE
    # Sums of a few counts are far from Gaussian.
    few_photons = 0 < scene.noise.photons**2 * float(scene.noise.variance(np.array(1.0))) < 15
    return Outcomes(
        chance=sums.chances,
        bias=mean + (sums.columns[:, None] - scene.truth),
        variance=variance - drift**2,
        response=(slope_rate - bend_rate * plain_slope / plain_bend) / plain_bend,
        failed=1 - survived * survived_across,
        strained=(curvature_noise > allowed**2)
        | (few_photons or (sums.explained is not None and scene.wander.coarse)),
    )


@brief_kernel
def _ratio_moments(cases: Floats) -> Floats:
    """Mean, variance and probability of N/D, for Gaussian N and D, given D > 0, |N/D| ≤ limit.

    The rows of `cases` are ⟨N⟩, ⟨D⟩, var N, cov(N, D), var D and the limit. Without the limit
    the variance would not exist.
    """
    out = np.zeros((3, cases.shape[1]))
    fine = np.arange(-5.6, 5.7, 0.2)
    fine_weights = np.exp(-(fine**2) / 2)
    for case in range(cases.shape[1]):
        top, bottom, top_variance, covariance, bottom_variance, limit = cases[:, case]
        bottom_spread = math.sqrt(max(bottom_variance, 1e-300))
        pull = covariance / bottom_spread
        rest = math.sqrt(max(top_variance - pull * pull, 1e-300))
        origin = min(max(top / bottom, -limit), limit) if bottom > 0 else 0.0
        every = 5 if bottom_spread < 0.1 * bottom else 1
        total = survived = first = second = 0.0
        for node in range(3 if every > 1 else 0, len(fine), every):
            total += fine_weights[node]
            divisor = bottom + bottom_spread * fine[node]
            if divisor <= 0:
                continue
            mean, spread = (top + pull * fine[node]) / divisor, rest / divisor
            share, edge, edge_moment = 1.0, 0.0, 0.0
            if limit - abs(mean) < 6 * spread:
                low, high = (-limit - mean) / spread, (limit - mean) / spread
                share = 0.5 * (math.erf(high / math.sqrt(2)) - math.erf(low / math.sqrt(2)))
                at_low = math.exp(-low * low / 2) / math.sqrt(2 * math.pi)
                at_high = math.exp(-high * high / 2) / math.sqrt(2 * math.pi)
                edge, edge_moment = at_low - at_high, low * at_low - high * at_high
            mean -= origin
            survived += fine_weights[node] * share
            first += fine_weights[node] * (mean * share + spread * edge)
            second += fine_weights[node] * (
                mean * mean * share + 2 * mean * spread * edge + spread**2 * (share + edge_moment)
            )
        if survived > 1e-9:
            out[0, case] = origin + first / survived
            out[1, case] = min(max(second / survived - (first / survived) ** 2, 0.0), limit**2)
            out[2, case] = survived / total
    return out
