"""Theory of the thresholded centroid, whose weight is a hinge: max(sample − threshold, 0)."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from peakcore.estimators import Thresholded
from peakcore.model.setup import SEARCH_WIDTHS, half_windows
from peakcore.support.arrays import Floats, Ints
from peakcore.theory.centroid import ORDERS, ratio_outcomes
from peakcore.theory.scene import Outcomes, Scene
from peakcore.theory.weight_sums import add_correlation, pooled_sums
from peakcore.theory.window_sums import window_sums

# Counts at the threshold are near enough to Gaussian from this variance, in electrons squared.
_FEWEST_ELECTRONS = 2.0
# Windows whose largest samples differ by under this share of the noise can share a threshold.
_SAME_THRESHOLD = 0.25
_MOST_THRESHOLDS = 12


def thresholded_outcomes(method: Thresholded, scene: Scene, halves: Ints) -> Outcomes:
    """Nested windows mostly hold the same largest sample, so they are taken in a few runs."""
    wander, levels = scene.wander, scene.signal + scene.noise.baseline
    column = int(wander.columns[np.argmax(wander.chances)])
    # A max-centred window holds the largest of all the samples searched, however small it is.
    reaches = (
        np.maximum(halves, half_windows(scene.setup, SEARCH_WIDTHS)) if scene.searched else halves
    )
    middle = scene.middle if scene.searched else (column, wander.row)
    areas = [
        (slice(middle[1] - y, middle[1] + y + 1), slice(middle[0] - x, middle[0] + x + 1))
        for x, y in reaches
    ]
    tops = np.array([levels[area].max() for area in areas])
    spread = math.sqrt(scene.noise.variance(np.array(method.level)))
    runs = np.floor((tops - tops[0]) * method.level / (_SAME_THRESHOLD * spread + 1e-300) + 1e-9)
    starts = np.flatnonzero(np.diff(runs, prepend=-1))[:_MOST_THRESHOLDS].tolist()
    parts = [
        _outcomes(
            method.level,
            scene,
            halves[start:stop],
            areas[stop - 1],
            runs[start:stop] < runs[stop - 1],
        )
        for start, stop in zip(starts, [*starts[1:], len(halves)], strict=True)
    ]
    joined = {
        name: np.concatenate(
            [getattr(part, name).reshape(1, -1, getattr(part, name).shape[-1]) for part in parts],
            axis=2,
        )
        for name in ("bias", "variance", "response", "failed", "strained")
    }
    return replace(parts[0], **joined)


def _outcomes(
    level: float, scene: Scene, halves: Ints, area: tuple[slice, slice], misplaced: Floats
) -> Outcomes:
    noise, levels = scene.noise, scene.signal + scene.noise.baseline
    spreads = np.sqrt(scene.detector.variance(scene.light)) + 1e-15
    top, top_spread = _largest(levels[area].ravel(), spreads[area].ravel())
    z = np.clip((levels - level * top) / spreads, -30, None)
    density, share = np.exp(-z * z / 2) / math.sqrt(2 * math.pi), special.ndtr(z)
    # Moments of the hinge, with one Edgeworth term for the skew of the counts. Each comes from
    # the side of the hinge on which nothing cancels.
    skew = np.zeros_like(z)
    if noise.photons:
        electrons = noise.electrons(np.maximum(scene.light, 0))
        skew = np.minimum(electrons / (noise.photons * spreads) ** 3, 2.0)
    far = -np.abs(z)
    first = density + far * special.ndtr(far) - skew / 6 * z * density
    second = (far * far + 1) * special.ndtr(far) + far * density - np.sign(z) * skew / 3 * density
    mean = np.maximum(z, 0) + first
    variance = np.maximum(np.where(z > 0, 1 - second - 2 * z * first, second) - first**2, 0)
    moments = np.array([mean * spreads, variance * spreads**2, skew * share * spreads**3, share])

    sums = pooled_sums(scene, moments, halves, ORDERS)
    if scene.correlation:
        add_correlation(
            scene, sums, _spectrum(z, density, share, variance, spreads, noise.read), halves
        )
    # The threshold moves with the largest sample, and takes every weight above it along.
    count, moment = window_sums(share[None], sums.columns, sums.rows, halves, 1, 0)[:, 0]
    sums.cumulants[1][:, 0] += (level * top_spread) ** 2 * np.array(
        [count**2, count * moment, moment**2]
    )
    highest = np.unravel_index(np.argmax(levels[area]), levels[area].shape)
    sums.mean_slope[:, 0] -= level * scene.slope[area][highest] * np.array([count, moment])
    outcomes, _ = ratio_outcomes(scene, sums, halves, can_be_negative=False)
    sparse = 0 < noise.photons**2 * float(noise.variance(np.array(level))) < _FEWEST_ELECTRONS
    return replace(outcomes, strained=outcomes.strained | sparse | (misplaced > 0))


def _largest(levels: Floats, spreads: Floats) -> tuple[float, float]:
    """The mean and the standard deviation of the largest sample, as if they were independent."""
    top = np.argmax(levels)
    rivals = levels > levels[top] - 6 * spreads[top]
    edges = levels[top] + spreads[top] * np.linspace(-5, 7, 37)
    below = special.ndtr((edges[:, None] - levels[rivals]) / spreads[rivals]).prod(axis=1)
    chances, values = np.diff(below) / np.ptp(below), (edges[1:] + edges[:-1]) / 2
    mean = float(chances @ values)
    return mean, math.sqrt(chances @ (values - mean) ** 2)


def _spectrum(
    z: Floats, density: Floats, share: Floats, variance: Floats, spreads: Floats, read: float
) -> dict[int, Floats]:
    """The hinge's Hermite coefficients. What is left after the fourth goes in as a sixth."""
    terms = {
        1: share,
        2: density / math.sqrt(2),
        3: -z * density / math.sqrt(6),
        4: (z * z - 1) * density / math.sqrt(24),
    }
    terms[6] = np.sqrt(np.maximum(variance - sum(term**2 for term in terms.values()), 0))
    return {order: term * spreads * (read / spreads) ** order for order, term in terms.items()}
