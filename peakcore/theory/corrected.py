"""Theory of the corrected centroid: the centroid's own, through the inverse of its response."""

import numpy as np

from peakcore.estimators import Centroid, Corrected, Window
from peakcore.model.setup import samples_per_width
from peakcore.support.arrays import Floats, Ints
from peakcore.theory.centroid import centroid_cases
from peakcore.theory.information import parameter_noise
from peakcore.theory.noise import weight
from peakcore.theory.scene import Outcomes, Scene
from peakcore.theory.window_sums import window_sums

# The response is tabulated at these distances from the truth, in widths.
_SIDE = np.array([0.1, 0.25, 0.5, 0.85, 1.3, 2.0, 3.0])
_KNOTS = np.concatenate([-_SIDE[::-1], [0.0], _SIDE])
_DEVIATES = np.linspace(-3.6, 3.6, 9)[:, None, None]
_CHANCES = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()
# The centroid's scatter is taken as Gaussian while the answer's is under this many widths.
_MAX_SCATTER = 0.15


def corrected_outcomes(method: Corrected, scene: Scene, halves: Ints) -> Outcomes:
    sums, plain = centroid_cases(Centroid(method.p), scene, halves)
    chances = plain.chance * (1 - plain.failed)
    answered = chances.sum(axis=0)
    shares = chances / np.maximum(answered, 1e-300)
    displacements = sums.columns[:, None] - scene.truth
    mean = np.sum(shares * plain.bias, axis=0)
    variance = np.sum(shares * (plain.variance + (plain.bias - mean) ** 2), axis=0)

    per_width = samples_per_width(scene.setup)[0]
    knots = _KNOTS * per_width
    table, slopes = _response(scene, method.p, knots, sums.columns, sums.rows, halves)
    centroids = mean - displacements + _DEVIATES * np.sqrt(np.maximum(variance, 0))
    errors = _invert(knots, table, slopes, centroids)
    good = np.abs(errors - displacements) <= halves[:, 0] + 0.5
    survived = np.sum(_CHANCES * good, axis=0)
    kept = _CHANCES * good / survived
    errors = np.where(good, errors, 0.0)
    bias = np.sum(kept * errors, axis=0)
    scatter = np.sum(kept * (errors - bias) ** 2, axis=0)
    # The slope of the response where the answer lies.
    nearest = np.abs(knots[:, None, None] - np.nan_to_num(bias)).argmin(axis=0)[None]
    strained = np.sum(shares * plain.strained, axis=0) > 0.5
    strained |= scatter > (_MAX_SCATTER * per_width) ** 2
    if scene.setup.dims == 2:  # y must be found as well
        strained |= ~(parameter_noise(scene, halves, False)[:, -1] < _MAX_SCATTER)
    chance = plain.chance.sum(axis=0)
    return Outcomes(
        chance=chance,
        bias=bias,
        variance=scatter,
        response=plain.response[0] / np.take_along_axis(slopes, nearest, 0)[0],
        failed=1 - answered / chance * survived,
        strained=strained,
    )


def _response(
    scene: Scene, p: float, knots: Floats, columns: Ints, rows: Ints, halves: Ints
) -> tuple[Floats, Floats]:
    """The noiseless centroid and its slope, as (knot, j, window), from the window's centre."""
    if "templates" not in scene.memo:
        frames = Window._of_setup(scene.setup, np.empty((len(knots), *scene.signal.shape)))
        positions = (scene.middle + scene.offset + np.outer(knots, (1, 0)))[:, : frames.dims]
        peaks, slopes = frames.template(positions)
        scene.memo["templates"] = peaks.copy(), slopes[:, 0].copy()
    peaks, slopes = scene.memo["templates"]
    factors = weight(peaks, p - 1)
    tables = np.concatenate([factors * peaks, p * factors * slopes])
    totals, moments = window_sums(tables, columns, rows, halves, 1, 0)[:, 0].reshape(
        2, 2, len(knots), len(columns), len(halves)
    )
    centroids = moments[0] / totals[0]
    return centroids, (moments[1] - centroids * totals[1]) / totals[0]


def _invert(knots: Floats, table: Floats, slopes: Floats, centroids: Floats) -> Floats:
    """Solve the cubic Hermite interpolant of the table, on its rising stretch around the truth."""
    middle = len(knots) // 2
    rising = (np.diff(table, axis=0) > 0) & (slopes[1:] > 0) & (slopes[:-1] > 0)
    above = np.logical_and.accumulate(rising[middle:], axis=0)
    below = np.logical_and.accumulate(rising[middle - 1 :: -1], axis=0)
    index = np.full(centroids.shape, middle - 1) + (centroids >= table[middle])
    for step in range(1, middle):
        index += above[step] & (centroids >= table[middle + step])
        index -= below[step] & (centroids < table[middle - step])
    low, high, first, last = (
        np.take_along_axis(each, index + end, 0) for each in (table, slopes) for end in (0, 1)
    )
    span = np.diff(knots)[index]
    wanted, first, last = np.array([centroids - low, first * span, last * span]) / (high - low)
    square, cube = 3 - 2 * first - last, first + last - 2
    t = np.clip(wanted, 0, 1)
    for _ in range(4):
        excess = t * (first + t * (square + t * cube)) - wanted
        t = np.clip(t - excess / np.maximum(first + t * (2 * square + 3 * t * cube), 0.05), 0, 1)
    found = (wanted >= 0) & (wanted <= 1) & (high > low)
    return np.where(found, knots[index] + t * span, np.nan)
