"""Max-centering: which sample is the largest, how large, and what that says of the others.

Given that sample j is the largest, with value t, the others are still independent, each
truncated above at t. Values live on a lattice and ties fall at random, so photon counts
need no special case.
"""

import copy
import math
from functools import lru_cache

import numpy as np
from scipy import special

from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.lazy import lazy
from peakcore.theory.noise import SampleNoise, lattice, weight

# A sample this many standard deviations under the top is never the largest.
_RIVAL_DEPTH = 9.0
_LEVELS = 96
_TINY = 1e-300


def maximum_in(signal: Floats, searched: tuple[slice, slice], noise: SampleNoise) -> "Maximum":
    """Of the samples within `searched`, a (rows, columns) slice pair."""
    part = signal[searched]
    return _maximum(part.tobytes(), len(part), noise).moved(searched[0].start, searched[1].start)


@lru_cache(maxsize=8)  # one setup is often asked about in frames of several sizes
def _maximum(signal: bytes, rows: int, noise: SampleNoise) -> "Maximum":
    return Maximum(np.frombuffer(signal).reshape(rows, -1), noise)


class Maximum:
    """The distribution of the largest sample of a frame.

    Attributes:
        core: slices around the samples that can be the largest.
        rows, columns: the frame indices of the candidates j.
        chances: (t, j) probabilities, summing to 1.
        values: the nodes t.
    """

    def __init__(self, signal: Floats, noise: SampleNoise) -> None:
        top = float(signal.max())
        spread = math.sqrt(float(noise.variance(np.array(top)))) or 1e-12
        lowest = max(top - _RIVAL_DEPTH * spread, 0.0)
        rivals = np.nonzero(signal >= lowest)
        self.core = tuple(slice(index.min(), index.max() + 1) for index in rivals)
        levels = np.linspace(lowest, max(top, lowest + 1e-9 * spread), _LEVELS)
        place = np.interp(signal[self.core], levels, np.arange(_LEVELS))
        self._below = np.minimum(place.astype(np.int64), _LEVELS - 2)
        self._fraction = place - self._below
        self._lattice, self._pmf = lattice(noise, levels)

        cells, shares, node_weights = self._nodes(
            discrete=not noise.read or len(self._lattice) < 200
        )
        self.values = self._lattice[cells]
        # Which part of each lattice cell lies under each node.
        self._under = np.clip((cells + shares)[:, None] - np.arange(len(self._lattice)), 0, 1)
        self._cdf = np.maximum(self._under @ self._pmf.T, _TINY)
        log_hazard = np.log(np.maximum(self._pmf.T[cells], _TINY)) - np.log(self._cdf)
        hazard = np.exp(self._at_core(log_hazard - log_hazard.max(axis=1, keepdims=True))) + _TINY
        chances = hazard * (node_weights / hazard.sum(axis=(1, 2)))[:, None, None]

        rows, columns = np.nonzero(_candidates(chances.sum(axis=0)))
        self._candidates = (slice(None), rows, columns)
        kept = chances[self._candidates] + _TINY
        self.chances = kept * (node_weights / kept.sum(axis=1))[:, None]
        self.rows, self.columns = rows + self.core[0].start, columns + self.core[1].start

    def moved(self, down: int, right: int) -> "Maximum":
        """The same, in a frame with so many more rows and columns before these samples."""
        other = copy.copy(self)
        other.rows, other.columns = self.rows + down, self.columns + right
        other.core = tuple(
            slice(span.start + by, span.stop + by)
            for span, by in zip(self.core, (down, right), strict=True)
        )
        return other

    def _nodes(self, discrete: bool) -> tuple[Ints, Floats, Floats]:
        """Quadrature in the normal score of t: lattice cells, shares of them, and weights."""
        if discrete:  # steps in t need many nodes rather than clever ones
            scores = np.linspace(-3.5, 3.5, 29)
            weights = np.exp(-(scores**2) / 2)
        else:
            scores, weights = special.roots_hermitenorm(7)
        below, fraction = self._below.ravel(), self._fraction.ravel()
        population = np.bincount(below, 1 - fraction, _LEVELS) + np.bincount(
            below + 1, fraction, _LEVELS
        )
        cumulative = np.cumsum(self._pmf, axis=1)
        targets = special.log_ndtr(scores)
        cells = np.searchsorted(population @ np.log(np.maximum(cumulative, _TINY)), targets)
        cells = np.minimum(cells, len(self._lattice) - 1)
        fine = np.linspace(0, 1, 33 if discrete else 5)
        inside = cumulative[:, cells, None] - self._pmf[:, cells, None] * (1 - fine)
        log_cdf = np.tensordot(population, np.log(np.maximum(inside, _TINY)), 1)
        shares = [np.interp(*pair, fine) for pair in zip(targets, log_cdf, strict=True)]
        return cells, np.maximum(shares, 1e-3), weights / weights.sum()

    def _at_core(self, by_level: Floats) -> Floats:
        """Interpolate (..., levels) to (..., rows, columns) of the core."""
        low = by_level[..., self._below]
        return np.asarray(low + self._fraction * (by_level[..., self._below + 1] - low))

    def moment_changes(self, p: float) -> Floats:
        """How truncation at t changes the mean, variance and third cumulant of each weight.

        The result is (3, t, rows, columns) over the core.
        """
        return self._plain_changes if p == 1 else self._changes(p)

    @lazy
    def _plain_changes(self) -> Floats:
        """Those of the samples themselves, which most methods ask for."""
        return self._changes(1.0)

    def _changes(self, p: float) -> Floats:
        weights = weight(self._lattice, p)
        weights = weights - weights[np.argmax(self._pmf[-1])]  # against cancellation
        powers = np.array([weights, weights**2, weights**2 * weights])
        truncated = _central((powers[:, None] * self._under) @ self._pmf.T / self._cdf)
        return self._at_core(truncated - _central(powers @ self._pmf.T)[:, None])

    def at_candidates(self, over_core: Floats) -> Floats:
        """Pick (t, j) out of (t, rows, columns) over the core."""
        return np.asarray(over_core[self._candidates])


def _central(raw: Floats) -> Floats:
    first, second, third = raw
    return np.array([first, second - first**2, third - first * (3 * second - 2 * first**2)])


def _candidates(chances: Floats) -> Bools:
    """Samples worth a window. Where the maximum wanders over many, every few stand for the rest."""
    keep = np.zeros(chances.shape, dtype=bool)
    lattices = []
    for axis, likeliest in enumerate(np.unravel_index(np.argmax(chances), chances.shape)):
        spread = 1 / (math.sqrt(2 * math.pi) * chances.sum(axis=1 - axis).max())
        stride = max(int(spread / (1.5 if len(chances) == 1 else 0.9)), 1)
        lattices.append(slice(likeliest % stride, None, stride))
    keep[tuple(lattices)] = True
    return np.asarray(keep & (chances > chances.max() * (1e-7 if len(chances) == 1 else 1e-5)))
