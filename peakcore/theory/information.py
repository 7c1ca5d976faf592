"""Fisher information: the Cramér–Rao bound, and how well a window pins the width down."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from peakcore.model.setup import Setup, Windows, check_setup, search_reach
from peakcore.support import checks
from peakcore.support.arrays import Floats, Ints, Shaped, shaped_like
from peakcore.theory.noise import SampleNoise, poisson
from peakcore.theory.scene import Scene, scenes
from peakcore.theory.window_sums import window_sums

# Height, x, width, and in 2D y and its width, as derivatives along (x, y).
_PARAMETERS = [(0, 0), (1, 0), (2, 0), (0, 1), (0, 2)]
_X, _WIDTH = 1, 2
# Above this variance, in photoelectrons squared, information is one over the variance to 0.1%.
_GAUSSIAN_ENOUGH = 100.0


def bound(setup: Setup, k: ArrayLike) -> Shaped:
    """The Cramér–Rao bound on x, as a standard deviation, in windows of ±k widths.

    No unbiased method does better when height, position and width are unknown. With
    max-centering the window is on the sample nearest the peak. NaN for a single sample.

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
        fisher = _gram(scene, _information(scene.noise, scene.signal), column, rows, windows.halves)
        variance += share * _inverse(fisher)[0, :, _X, _X]
    return shaped_like(windows.spread(np.sqrt(variance) * setup.step, np.nan), ranges)


def width_noise(scene: Scene, columns: Ints, rows: Ints, halves: Ints) -> Floats:
    """The relative scatter of a least-squares width, the worse axis in 2D, as (j, window)."""
    inverse = _inverse(_gram(scene, np.ones_like(scene.signal), columns, rows, halves))
    noise = _gram(scene, scene.noise.variance(scene.signal), columns, rows, halves)
    variances = np.einsum("...ab,...bc,...ca->...a", inverse, noise, inverse)
    return np.asarray(np.sqrt(variances[..., _WIDTH::2].max(axis=-1)))


def _gram(scene: Scene, weights: Floats, columns: Ints, rows: Ints, halves: Ints) -> Floats:
    """Weighted window sums of products of the model's derivatives, as (j, window, a, b)."""
    basis = np.array([scene.product(*each) for each in _PARAMETERS[: 1 + 2 * scene.setup.dims]])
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
