"""A setup at one sub-sample offset: its noiseless frame, and where its windows can fall."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from peakcore.model import frame
from peakcore.model.setup import Setup, frame_reach, noise_of, samples_per_width, search_reach
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.lazy import lazy
from peakcore.theory.contest import Contest
from peakcore.theory.maximum import Maximum, maximum_in
from peakcore.theory.noise import SampleNoise
from peakcore.theory.offsets import offsets
from peakcore.theory.wander import Wander

# A lead of this many standard deviations is lost in under 1 of 100,000 trials.
_SAFE_LEAD = 4.5


@dataclass(frozen=True)
class Outcomes:
    """What a method does in each case of a scene. Arrays broadcast to (t, j, window).

    Lengths are in samples, and moments are over the trials that do not fail.
    """

    chance: Floats
    bias: Floats
    variance: Floats
    response: Floats
    failed: Floats
    strained: Bools  # the expansion behind the moments cannot be trusted


class Scene:
    """Lengths are in samples; frames are (rows, columns), and a trace is one row.

    Attributes:
        light: the peak and its neighbour.
        signal: that with the sloping baseline. A level baseline is part of `noise`.
        levels: the mean of each sample, with both baselines.
        noise, detector: the distribution of one sample, and the covariance of all.
    """

    def __init__(self, setup: Setup, halves: Ints, offset: tuple[float, float]) -> None:
        self.setup, self.noise, self.detector = setup, SampleNoise.of(setup), noise_of(setup)
        self.correlation = setup.correlation if self.noise.read else 0.0
        self.middle, self.offset = frame_reach(setup, halves), np.array([offset])
        self.truth = self.middle[0] + offset[0]
        self.light = frame.light(setup, self.middle, self.offset)[0]
        self.signal = self.light + frame.tilt(setup, self.middle, self.offset)[0]
        self.levels = self.signal + self.noise.baseline
        self.memo: dict[Any, Any] = {}  # for work that several methods share

    @lazy
    def basis(self) -> Floats:
        """The peak's derivatives by height, x, log width, and in 2D y and its log width."""
        where = (self.setup, self.middle, self.offset)
        peak = frame.peak(*where)[0] if self.setup.neighbour else self.light
        return np.concatenate([peak[None], frame.peak_derivatives(*where)[:, 0]])

    @lazy
    def slope(self) -> Floats:
        """The derivative of `signal` by the true position. The neighbour moves with the peak."""
        setup = self.setup
        slope: Floats = self.basis[1] - setup.slope / samples_per_width(setup)[0]
        if setup.neighbour:
            beside = frame.neighbour_offsets(setup, self.offset)
            slope += setup.neighbour * frame.peak_derivatives(setup, self.middle, beside)[0, 0]
        return slope

    @lazy
    def variance(self) -> Floats:
        return self.detector.variance(self.light)

    @lazy
    def searched(self) -> tuple[slice, slice] | None:
        """The rows and columns in which the largest sample is sought."""
        search = search_reach(self.setup)
        columns, rows = (
            slice(middle - reach, middle + reach + 1)
            for middle, reach in zip(self.middle, search, strict=True)
        )
        return (rows, columns) if search.any() else None

    @property
    def is_contested(self) -> bool:
        """Whether the window can jump to the neighbour: a rare, large error, too hard to weigh."""
        if not (self.setup.neighbour and self.searched):
            return False
        columns, row = self.searched[1], self.middle[1]
        near = slice(max(columns.start - 1, 0), columns.stop + 1)
        line, is_own = self.signal[row, near], 2 * self.basis[0, row, near] > self.light[row, near]
        if is_own.all() or not is_own.any():
            return False
        spread = np.sqrt(2 * self.detector.variance(self.light[row, near].max()))
        # Between samples a summit loses up to this much.
        loss = 0.2 / samples_per_width(self.setup)[0] ** 2 * (self.setup.offset == "random")
        return bool(abs(line[is_own].max() - line[~is_own].max()) < _SAFE_LEAD * spread + loss)

    @lazy
    def maximum(self) -> Maximum | None:
        """The exact distribution of the largest sample, which needs independent noise."""
        if self.searched is None or self.correlation:
            return None
        return maximum_in(self.signal, self.searched, self.noise)

    @lazy
    def contest(self) -> Contest:
        assert self.searched is not None
        return Contest(self.signal, self.light, self.searched, self.detector)

    @lazy
    def wander(self) -> Wander:
        if self.searched is None:
            return Wander.none(self.middle)
        if self.maximum:
            return Wander.from_maximum(self.maximum, self.levels)
        return Wander.from_contest(self.contest, self.signal.shape)


def scenes(setup: Setup, halves: Ints, fine: bool = False) -> Iterator[tuple[float, Scene]]:
    """A scene for each offset that is needed, with its weight."""
    for weight, offset in offsets(setup, fine):
        yield weight, Scene(setup, halves, offset)


@lru_cache(maxsize=64)
def window_stays_put(setup: Setup) -> bool:
    """Whether the window falls on one and the same column in 99% of trials."""
    return all(
        scene.wander.chances.max() > 0.99
        for _, scene in scenes(setup, np.ones((1, 2), np.int64) * (1, setup.dims - 1))
    )
