"""Theory of the thresholded centroid, whose weight is a hinge: max(sample − threshold, 0)."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import special

from peakcore.estimators import Thresholded
from peakcore.model.noise import correlate
from peakcore.model.setup import SEARCH_WIDTHS, half_windows
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.theory.centroid import ORDERS, ratio_outcomes
from peakcore.theory.correlation import add_correlation
from peakcore.theory.scene import Outcomes, Scene
from peakcore.theory.weight_sums import pooled_sums
from peakcore.theory.window_sums import window_sums

Area = tuple[slice, slice]  # rows and columns

# Counts at the threshold are near enough to Gaussian from this variance, in electrons squared.
_FEWEST_ELECTRONS = 2.0
# Windows whose largest samples differ by under this share of the noise can share a threshold.
_SAME_THRESHOLD = 0.25
_MOST_THRESHOLDS = 12
# The threshold's own noise is followed to first order, up to this noise in the largest sample.
_MAX_TOP_NOISE = 0.12


def thresholded_outcomes(method: Thresholded, scene: Scene, halves: Ints) -> Outcomes:
    """Nested windows mostly hold the same largest sample, so they are taken in a few runs."""
    wander, levels = scene.wander, scene.levels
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
    parts = []
    for start, stop in pairwise([*starts, len(halves)]):
        misplaced = runs[start:stop] < runs[stop - 1]
        parts.append(_outcomes(method.level, scene, halves[start:stop], areas[stop - 1], misplaced))
    names = "bias", "variance", "response", "failed", "strained"
    joined = {name: np.concatenate([getattr(part, name) for part in parts], -1) for name in names}
    return replace(parts[0], **joined)


def _outcomes(level: float, scene: Scene, halves: Ints, area: Area, misplaced: Bools) -> Outcomes:
    noise, levels = scene.noise, scene.levels
    spreads = np.sqrt(scene.variance) + 1e-15
    top, top_variance, with_top = _largest(scene, spreads, area)
    # The kink is blurred by the noise of the sample less that of the threshold.
    own = spreads**2
    spreads = np.sqrt(np.maximum(own + level * (level * top_variance - 2 * with_top), 0.01 * own))
    z = np.clip((levels - level * top) / spreads, -30, None)
    density, share = np.exp(-z * z / 2) / math.sqrt(2 * math.pi), special.ndtr(z)
    # Moments of the hinge, with one Edgeworth term for the skew of the counts. Each comes from
    # the side of the hinge on which nothing cancels.
    skew = np.zeros_like(z)
    if noise.photons:
        electrons = noise.electrons(np.maximum(scene.light, 0))
        skew = np.minimum(electrons / (noise.photons * spreads) ** 3, 2.0)
    far = -np.abs(z)
    tail = special.ndtr(far)
    first = density + far * tail - skew / 6 * z * density
    second = (far * far + 1) * tail + far * density - np.sign(z) * skew / 3 * density
    third = far * (far * far + 3) * tail + (far * far + 2) * density + skew * share
    above = np.maximum(z, 0)
    third += 3 * above * (second + above * first)
    second = np.where(z > 0, 1 - second - 2 * z * first, second)
    variance = np.maximum(second - first**2, 0)
    third -= first * (3 * second - 2 * first**2)
    # The threshold's part in the linear term is added below, since all samples share it.
    alone = variance * spreads**2 + share**2 * (own - spreads**2)
    moments = np.array([(above + first) * spreads, alone, third * spreads**3, share])

    sums = pooled_sums(scene, moments, halves, ORDERS)
    if scene.correlation:
        spectrum = _spectrum(z, density, share, variance, spreads, noise.read / np.sqrt(own))
        add_correlation(scene, sums, spectrum | {1: share * noise.read}, halves)
    # The threshold moves with the largest sample, and takes every weight above it along.
    tables = np.array([level * share, share * with_top])
    (count, linked), (moment, linked_moment) = window_sums(
        tables, sums.columns, sums.rows, halves, 1, 0
    )[:, 0]
    sums.cumulants[1][:, 0, 0] += [
        top_variance * count**2 - 2 * count * linked,
        top_variance * count * moment - count * linked_moment - moment * linked,
        top_variance * moment**2 - 2 * moment * linked_moment,
    ]
    highest = np.unravel_index(np.argmax(levels[area]), levels[area].shape)
    sums.mean_slope[:, 0, 0] -= scene.slope[area][highest] * np.array([count, moment])
    outcomes, _ = ratio_outcomes(scene, sums, halves, can_be_negative=False)
    sparse = 0 < noise.photons**2 * float(noise.variance(np.array(level))) < _FEWEST_ELECTRONS
    is_rough = sparse or top_variance > _MAX_TOP_NOISE**2
    return replace(outcomes, strained=outcomes.strained | is_rough | misplaced)


def _largest(scene: Scene, spreads: Floats, area: Area) -> tuple[float, float, Floats]:
    """The mean and the variance of the largest sample, and its covariance with each sample."""
    levels, wins = scene.levels, np.zeros_like(scene.levels)
    mean, variance, wins[area] = _independent_largest(levels[area], spreads[area])
    covariances = wins * spreads**2
    if scene.correlation:
        # Noise that the rivals have in common moves the largest, but does not make it larger.
        shared = scene.noise.read**2 * (correlate(wins, scene.correlation) - wins)
        common = float(np.sum(wins * shared))
        own = np.sqrt(np.maximum(spreads[area] ** 2 - common, 0.01 * spreads[area] ** 2))
        mean, variance, _ = _independent_largest(levels[area], own)
        covariances += shared
        variance = max(variance + common, float(np.sum(wins * covariances)))
    return mean, variance, covariances


def _independent_largest(levels: Floats, spreads: Floats) -> tuple[float, float, Floats]:
    """The mean and the variance of the largest of Gaussian samples, and the chance of each."""
    top = np.argmax(levels)
    rivals = levels > levels.flat[top] - 6 * spreads.flat[top]
    values = levels.flat[top] + spreads.flat[top] * np.linspace(-5, 7, 25)
    z = (values[:, None] - levels[rivals]) / spreads[rivals]
    below = special.log_ndtr(z)
    density = np.exp(below.sum(axis=1, keepdims=True) - below - z * z / 2) / spreads[rivals]
    density /= density.sum()
    chances, wins = density.sum(axis=1), np.zeros_like(levels)
    mean, wins[rivals] = float(chances @ values), density.sum(axis=0)
    return mean, float(chances @ (values - mean) ** 2), wins


def _spectrum(
    z: Floats, density: Floats, share: Floats, variance: Floats, spreads: Floats, correlated: Floats
) -> dict[int, Floats]:
    """The hinge's Hermite coefficients. What is left after the fourth goes in as a sixth."""
    terms = {
        1: share,
        2: density / math.sqrt(2),
        3: -z * density / math.sqrt(6),
        4: (z * z - 1) * density / math.sqrt(24),
    }
    terms[6] = np.sqrt(np.maximum(variance - sum(term**2 for term in terms.values()), 0))
    return {order: term * spreads * correlated**order for order, term in terms.items()}
