"""The contest for the largest sample, as a numerical integral.

With correlated noise, the chance that a sample is the largest is a Gaussian orthant probability,
which has no closed form. It is integrated here over a fixed set of nodes, in the few samples
that can win. The nodes are pseudo-random but the same at every call.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from peakcore.model.noise import Noise, smooth
from peakcore.support.arrays import Floats

# A sample this many standard deviations under the top is left out, unless it is next to it.
_RIVAL_DEPTH = 5.0
_NODE_VALUES, _MOST_NODES, _FEWEST_NODES = 6_000_000, 12_288, 256
# With fewer nodes than this, the integral may be off by more than 3%.
_ENOUGH_NODES = 1500
# Up to this many samples, the nodes are given exactly the right covariance.
_MOST_MATCHED = 150
# A rival this many standard deviations behind wins seldom, yet can hold much of the error.
_RARE = (1.8, 5.5)


class Contest:
    """Nodes over the noise of the samples that can be the largest.

    Attributes:
        core: slices around those samples, with one more on each side.
        noise, read: (rows, columns, nodes) over the core: all the noise, and its correlated part.
        weights: of the nodes, summing to 1.
        rows, columns: the frame indices of the largest sample at each node.
        coarse: whether there were too many samples to afford enough nodes.
    """

    def __init__(
        self, signal: Floats, light: Floats, searched: tuple[slice, slice], detector: Noise
    ) -> None:
        top = np.unravel_index(np.argmax(signal[searched]), signal[searched].shape)
        spread = math.sqrt(detector.variance(light[searched][top]))
        rivals = np.nonzero(signal[searched] >= signal[searched][top] - _RIVAL_DEPTH * spread)
        spans = [
            slice(
                span.start + min(index.min(), max(at - 1, 0)),
                min(span.start + max(index.max(), at + 1) + 1, span.stop),
            )
            for span, index, at in zip(searched, rivals, top, strict=True)
        ]
        self.core = tuple(
            slice(max(span.start - 1, 0), min(span.stop + 1, size))
            for span, size in zip(spans, signal.shape, strict=True)
        )
        inner = tuple(
            slice(span.start - core.start, span.stop - core.start)
            for span, core in zip(spans, self.core, strict=True)
        )
        self.correlation = detector.correlation if detector.read else 0.0
        level, variance = signal[self.core], detector.variance(light[self.core])
        # Relative to the top, so that single precision is enough at any SNR.
        gaps = level - signal[searched][top]
        shot = np.maximum(variance - detector.read**2, 0)
        read, own = _nodes(level.shape, self.correlation, bool(self.correlation and detector.gain))
        if self.correlation:
            self.read = self.noise = np.float32(detector.read) * read
            if detector.gain:
                self.noise = self.read + _single(np.sqrt(shot)) * own
        else:
            self.read = self.noise = _single(np.sqrt(variance)) * read
        self.weights = np.full(read.shape[2], 1 / read.shape[2])
        self.coarse = read.shape[2] < _ENOUGH_NODES
        row, column = (
            int(span.start + at - core.start)
            for span, at, core in zip(searched, top, self.core, strict=True)
        )
        beside = [
            each for each in (column - 1, column + 1) if inner[1].start <= each < inner[1].stop
        ]
        self._add_rare_wins(gaps, shot, detector.read, row, column, beside)
        if detector.gain:  # one Cornish–Fisher term carries the skew of the counts
            lean = detector.gain * shot / (6 * np.maximum(variance, detector.gain**2) ** 2)
            self.noise = self.noise + _single(lean) * (self.noise**2 - _single(variance))
        contenders = self.noise[inner] + _single(gaps[inner])
        winners = contenders.reshape(-1, len(self.weights)).argmax(axis=0)
        rows, columns = np.unravel_index(winners, contenders.shape[:2])
        self.rows, self.columns = rows + spans[0].start, columns + spans[1].start

    def _add_rare_wins(
        self, gaps: Floats, shot: Floats, read: float, row: int, column: int, beside: list[int]
    ) -> None:
        """Add nodes at which a sample beside the top ties with it, and weigh all to make up."""
        count = len(self.weights)
        extra, (rows, columns) = count // 2, np.indices(gaps.shape)
        ties = []
        for rival in beside:
            # Each sample's covariance with the rival's lead over the top.
            along = self.correlation ** np.abs(columns - np.array([rival, column])[:, None, None])
            by_read = read**2 * self.correlation ** np.abs(rows - row) * (along[0] - along[1])
            sign = (rows == row) * (1.0 * (columns == rival) - (columns == column))
            by_all = by_read + shot * sign
            variance, gap = by_all[row, rival] - by_all[row, column], -gaps[row, rival]
            if _RARE[0] ** 2 * variance < gap**2 < _RARE[1] ** 2 * variance:
                ties.append((rival, gap, gap / variance))
                self.read, self.noise = (
                    np.concatenate([nodes, nodes[..., :extra] + _single(move * gap / variance)], 2)
                    for nodes, move in ((self.read, by_read), (self.noise, by_all))
                )
        if ties:
            leads = self.noise[row].astype(np.float64) - self.noise[row, column]
            crowding = sum(np.exp(rate * (leads[rival] - gap / 2)) for rival, gap, rate in ties)
            weights = np.asarray(1 / (count + extra * crowding))
            self.weights = weights / weights.sum()


def _single(table: Floats) -> NDArray[np.float32]:
    return table[..., None].astype(np.float32)


@lru_cache(maxsize=4)
def _nodes(
    shape: tuple[int, int], correlation: float, twice: bool
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Unit deviates as (rows, columns, nodes) with this correlation, and independent ones."""
    size = math.prod(shape)
    count = min(max(_NODE_VALUES // size, _FEWEST_NODES), _MOST_NODES)
    wanted = size * (1 + twice)
    if wanted <= _MOST_MATCHED:
        deviates = _matched(32 if wanted <= 32 else _MOST_MATCHED)[:wanted].copy()
    else:
        deviates = np.random.default_rng(0).standard_normal((wanted, count), np.float32)
    smooth(np.moveaxis(deviates[:size].reshape(*shape, -1), 2, 0), correlation)  # type: ignore[arg-type]
    return deviates[:size].reshape(*shape, -1), deviates[-size:].reshape(*shape, -1)


@lru_cache(maxsize=2)
def _matched(size: int) -> NDArray[np.float32]:
    """Deviates whose mean is exactly zero and whose covariance is exactly the identity."""
    deviates = np.random.default_rng(0).standard_normal((size, _MOST_NODES))
    deviates -= deviates.mean(axis=1, keepdims=True)
    factor = np.linalg.cholesky(deviates @ deviates.T / _MOST_NODES)
    return np.asarray(np.linalg.inv(factor) @ deviates, np.float32)
