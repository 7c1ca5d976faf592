"""Fisher information: the Cramér–Rao bound, and how well a window pins each parameter down."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from peakcore.estimators.weighing import SCRATCH_ROWS, weigh
from peakcore.model.setup import Setup, Windows, check_setup, samples_per_width, search_reach
from peakcore.support import checks
from peakcore.support.arrays import Floats, Ints, Shaped, shaped_like
from peakcore.theory.noise import SampleNoise, poisson
from peakcore.theory.scene import Scene, scenes
from peakcore.theory.window_sums import window_sums

_X = 1  # in `Scene.basis`
# Above this variance, in photoelectrons squared, information is one over the variance to 0.1%.
_GAUSSIAN_ENOUGH = 100.0


def bound(setup: Setup, k: ArrayLike) -> Shaped:
    """The Cramér–Rao bound on x, as a standard deviation, in windows of ±k widths.

    No unbiased method does better when height, position and width are unknown. The bound is the
    root of the position's entry in (Jᵀ·C⁻¹·J)⁻¹, where J holds the peak's derivatives by those
    parameters and C is the covariance of the noise. For a few photons under read noise, the
    information comes from the true likelihood.

    It allows for correlated noise and for a neighbour's shot noise, but takes the neighbour and
    the baseline as known. With max-centering the window is on the sample nearest the peak.

    Args:
        setup: the peak and the instrument.
        k: the half-window in widths, as a number or an array of any shape.

    Returns:
        The bound in the unit of `width`, shaped like k. A window of a single sample gives NaN.

    Example:
        >>> round(bound(Setup(snr=50), 6), 6)
        0.006718
    """
    check_setup(setup)
    ranges = checks.window_ranges(k)
    windows = Windows(setup, ranges)
    variance = np.zeros(len(windows.halves))
    for share, scene in scenes(setup, windows.halves) if len(variance) else ():
        search = search_reach(setup)[0]
        column = np.clip([round(scene.truth)], scene.middle[0] - search, scene.middle[0] + search)
        rows = np.array([scene.middle[1]])
        if scene.correlation:
            fisher = _correlated_fisher(scene, int(column[0]), windows.halves)
        else:
            weights = _information(scene.noise, np.maximum(scene.light, 0))
            fisher = _gram(scene, weights, column, rows, windows.halves)[0]
        variance += share * _inverse(fisher)[:, _X, _X]
    return shaped_like(windows.spread(np.sqrt(variance) * setup.step, np.nan), ranges)


def _correlated_fisher(scene: Scene, column: int, halves: Ints) -> Floats:
    """Jᵀ·C⁻¹·J as (window, a, b)."""
    read, row, terms = scene.noise.read, scene.middle[1], len(scene.basis)
    shot = np.maximum(scene.variance - read**2, 0)
    fisher = np.empty((len(halves), terms, terms))
    for index, (half_x, half_y) in enumerate(halves.tolist()):
        area = slice(row - half_y, row + half_y + 1), slice(column - half_x, column + half_x + 1)
        basis = scene.basis[:, *area].copy().reshape(terms, -1)
        weighted, size = np.empty_like(basis), basis.shape[1]
        weigh(
            basis, np.full(size, read), shot[area].flatten(), scene.correlation,
            2 * half_x + 1, 2 * half_y + 1, np.empty((SCRATCH_ROWS, size)), weighted,
        )  # fmt: skip
        fisher[index] = basis @ weighted.T
    return fisher


def parameter_noise(scene: Scene, halves: Ints, free_width: bool) -> Floats:
    """About how far a least-squares fit's parameters scatter, as (window, parameter).

    They are those of `Scene.basis`, without the widths unless these are free. Heights and widths
    are relative, and positions are in widths. This is for the window's usual place.
    """
    key = ("grams", halves.tobytes())
    per_width = np.array(samples_per_width(scene.setup))
    if key not in scene.memo:
        wander = scene.wander
        where = wander.columns[[np.argmax(wander.chances)]], np.array([wander.row]), halves
        plain = _gram(scene, np.ones_like(scene.light), *where)[0]
        noise = _gram(scene, scene.variance, *where)[0]
        if scene.correlation:
            # A derivative of the peak varies over about a width, or over a narrower window.
            lags = np.arange(1, 200)[:, None, None]
            u = np.square(lags / np.clip(0.5 * halves + 0.1, None, per_width + 1e-9)) / 2
            inflation = 1 + 2 * np.sum(scene.correlation**lags * (1 - u) * np.exp(-u / 2), axis=0)
            across = 1 + 2 * np.sum(scene.correlation**lags * np.exp(-u / 2), axis=0)
            is_image = scene.setup.dims == 2
            worst = np.max(inflation * across[:, ::-1], axis=1) if is_image else inflation[:, 0]
            noise += scene.noise.read**2 * (worst[:, None, None] - 1) * plain
        scene.memo[key] = plain, noise
    free = np.array([0, 1, 2, 3, 4] if free_width else [0, 1, 3])
    free = free[free < len(scene.basis)]
    plain, noise = (gram[:, free[:, None], free] for gram in scene.memo[key])
    inverse = _inverse(plain)
    variances = np.einsum("...ab,...bc,...ca->...a", inverse, noise, inverse)
    return np.asarray(np.sqrt(variances) / np.array([1, per_width[0], 1, per_width[1], 1])[free])


def _gram(scene: Scene, weights: Floats, columns: Ints, rows: Ints, halves: Ints) -> Floats:
    """Weighted window sums of products of the model's derivatives, as (j, window, a, b)."""
    basis = scene.basis
    first, second = np.triu_indices(len(basis))
    sums = window_sums(basis[first] * basis[second] * weights, columns, rows, halves, 0, 0)[0, 0]
    gram = np.empty((len(columns), len(halves), len(basis), len(basis)))
    gram[..., first, second] = gram[..., second, first] = np.moveaxis(sums, 0, -1)
    return gram


def _inverse(gram: Floats) -> Floats:
    """Invert matrices; where one is singular, the answer is infinite."""
    scale = np.sqrt(np.maximum(np.diagonal(gram, axis1=-2, axis2=-1), 1e-150))
    outer = scale[..., None] * scale[..., None, :]
    correlation = gram / outer
    regular = (np.linalg.det(correlation) > 1e-14)[..., None, None]
    inverse = np.linalg.inv(np.where(regular, correlation, np.eye(gram.shape[-1])))
    return np.where(regular, inverse / outer, np.inf)


def _information(noise: SampleNoise, signal: Floats) -> Floats:
    """What one sample says about its own mean."""
    information = 1 / np.maximum(noise.variance(signal), 1e-200)
    read = noise.read * noise.photons
    if 0 < read**2 < _GAUSSIAN_ENOUGH:
        log_expected = np.log(np.maximum(noise.electrons(signal), 1e-200))
        expected = np.exp(log_expected)
        # Under 0.1 electrons of read noise, counts can be told apart: it is as good as none.
        read = max(read, 0.1)
        ratio = np.interp(log_expected, *_counting_advantage(read))
        information = noise.photons**2 * ratio / (expected + read**2)
    return information


@lru_cache(maxsize=16)
def _counting_advantage(read: float) -> tuple[Floats, Floats]:
    """Exact information of Poisson plus Gaussian noise, times its variance, by log mean count."""
    log_expected = np.linspace(math.log(1e-6), math.log(_GAUSSIAN_ENOUGH), 120)
    expected = np.exp(log_expected)[:, None]
    counts = np.arange(2 * _GAUSSIAN_ENOUGH)
    spacing = read / 2
    values = np.arange(-8 * read, counts[-1] + 8 * read, spacing)
    blur = np.exp(-(((values - counts[:, None]) / read) ** 2) / 2) / (read * math.sqrt(2 * math.pi))
    chances = poisson(counts, expected)
    density, change = chances @ blur, (chances * (counts / expected - 1)) @ blur
    information = spacing * np.sum(change**2 / np.maximum(density, 1e-300), axis=1)
    return log_expected, information * (expected[:, 0] + read**2)
