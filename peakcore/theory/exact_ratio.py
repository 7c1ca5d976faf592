"""The centroid's exact moments, for when a few noisy samples carry most of the weight.

For D > 0, 1/D = ∫exp(−λD)dλ and 1/D² = ∫λ·exp(−λD)dλ, and exp(−λD) is a product over
independent samples.
"""

import numpy as np

from peakcore.model.setup import half_windows
from peakcore.support.arrays import Floats, Ints
from peakcore.theory.noise import quadrature, weight
from peakcore.theory.scene import Scene
from peakcore.theory.window_sums import window_sums

_SPACING = 0.6
_RATES = np.exp(np.arange(-11, 12, _SPACING))
# Quadrature nodes over a usual frame that are worth the time.
_MOST_NODES = 120_000


def has_exact_ratio(scene: Scene, p: float) -> bool:
    """True for a fixed, small window of independent samples with hardly any negative weight."""
    noise = scene.noise
    if scene.searched or scene.correlation or scene.signal.min() < 0 or scene.setup.slope:
        return False
    darkest = noise.baseline - 5 * np.sqrt(noise.variance(np.zeros(1)))
    nodes = (
        np.prod(2.0 * half_windows(scene.setup, 6.0) + 1) * quadrature(noise, np.ones(1))[0].size
    )
    return bool(weight(darkest, p)[0] > -0.05 * scene.signal.max() ** p and nodes <= _MOST_NODES)


def exact_ratio(scene: Scene, p: float, halves: Ints) -> tuple[Floats, Floats, Floats]:
    """The centroid's mean and variance, in samples from the middle, and its failure rate."""
    values, chances = quadrature(scene.noise, scene.signal.ravel())
    weights = weight(values, p)
    weights /= np.max(np.sum(weights * chances, axis=1))
    tables = np.empty((3, len(_RATES), scene.signal.size))
    for index, rate in enumerate(_RATES):
        # Negative weights are not damped: that keeps the integral finite, and they are tiny.
        tilted = chances * np.exp(-rate * np.maximum(weights, 0))
        total = np.maximum(tilted.sum(axis=1), 1e-300)
        mean = np.sum(tilted * weights, axis=1) / total
        variance = np.sum(tilted * (weights - mean[:, None]) ** 2, axis=1) / total
        tables[:, index] = np.log(total), mean, variance
    centre = scene.wander.columns, scene.wander.rows
    logs, means, variances = (
        window_sums(table.reshape(-1, *scene.signal.shape), *centre, halves, order, 0)[:, 0, :, 0]
        for order, table in enumerate(tables)
    )
    measure = _SPACING * _RATES[:, None] * np.exp(logs[0])
    answered = np.sum(measure * means[0], axis=0)
    mean = np.sum(measure * means[1], axis=0) / answered
    spread = (
        (means[1] - mean * means[0]) ** 2
        + variances[2]
        - mean * (2 * variances[1] - mean * variances[0])
    )
    variance = np.sum(measure * _RATES[:, None] * spread, axis=0) / answered
    return mean, variance, np.clip(1 - answered, 0, 1)
