"""Where a max-centred window falls, and what that says of the noise on average.

A largest sample on the left means that the noise leans left. To first order that mean is all
that an estimator needs to know, which also holds when the noise is correlated.
"""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.support.arrays import Floats, Ints
from peakcore.support.lazy import lazy
from peakcore.theory.contest import Contest
from peakcore.theory.maximum import Maximum

# Where the window wanders over many samples, one in so many standard deviations stands for all.
_STRIDE = 0.8
_MODES = 3


@dataclass(frozen=True)
class Wander:
    """The columns and the rows that the window can fall on, taken as independent.

    Attributes:
        chances, row_chances: of each column, and of each row.
        shifts: the mean noise frame given each column, or None if the window is fixed.
        coarse: whether these are too rough to vouch for.
    """

    columns: Ints
    chances: Floats
    rows: Ints
    row_chances: Floats
    shifts: Floats | None = None
    coarse: bool = False

    @property
    def row(self) -> int:
        """The usual row. To most methods' x, a displacement in y matters too little for more."""
        return int(self.rows[np.argmax(self.row_chances)])

    @lazy
    def explained(self) -> tuple[Floats, Floats]:
        """What knowing the column takes out of the noise's covariance: Σ chance·shift·shiftᵀ.

        First come its main modes, as frames, which hold for every column alike. Then comes what
        they leave of each column's shift, which is taken out of that column's variance alone.
        """
        assert self.shifts is not None
        flat = self.shifts.reshape(len(self.columns), -1)
        scaled = flat * np.sqrt(self.chances)[:, None]
        mix = np.linalg.eigh(scaled @ scaled.T)[1][:, -_MODES:]
        modes = mix.T @ scaled
        rest = flat - (mix / np.sqrt(self.chances)[:, None]) @ modes
        return modes.reshape(-1, *self.shifts.shape[1:]), rest.reshape(self.shifts.shape)

    @classmethod
    def none(cls, middle: tuple[int, int]) -> "Wander":
        return cls(np.array(middle[:1]), np.ones(1), np.array(middle[1:]), np.ones(1))

    @classmethod
    def from_maximum(cls, maximum: Maximum, levels: Floats) -> "Wander":
        by_candidate = maximum.chances.sum(axis=0)
        columns, group = np.unique(maximum.columns, return_inverse=True)
        chances = np.bincount(group, by_candidate)
        member = (group == np.arange(len(columns))[:, None]) / chances[:, None]
        truncation = maximum.moment_changes(1.0)[0]
        shifts = np.zeros((len(columns), *levels.shape))
        shifts[:, *maximum.core] = np.tensordot(member @ maximum.chances.T, truncation, 1)
        excess = maximum.values[:, None] - levels[maximum.rows, maximum.columns]
        excess = np.sum(maximum.chances * (excess - maximum.at_candidates(truncation)), axis=0)
        shifts[group, maximum.rows, maximum.columns] += excess / chances[group]
        likely = chances > 1e-5
        rows, row_group = np.unique(maximum.rows, return_inverse=True)
        row_chances = np.bincount(row_group, by_candidate)
        usual = row_chances > 1e-3
        return cls(
            columns[likely], chances[likely] / chances[likely].sum(),
            rows[usual], row_chances[usual] / row_chances[usual].sum(), shifts[likely],
        )  # fmt: skip

    @classmethod
    def from_contest(cls, contest: Contest, shape: tuple[int, ...]) -> "Wander":
        columns, members, shrinking = _group(contest.columns, contest.weights)
        rows, row_members, _ = _group(contest.rows, contest.weights)
        chances = members.sum(axis=1)
        given = (members / chances[:, None] - contest.weights).astype(np.float32) / shrinking
        # Beyond the core, the correlated noise remembers the core's nearest sample.
        nearest, memory = [], []
        for size, core in zip(shape, contest.core, strict=True):
            nearest.append(np.clip(np.arange(size), core.start, core.stop - 1) - core.start)
            memory.append(contest.correlation ** np.abs(np.arange(size) - core.start - nearest[-1]))
        read, noise = (
            np.tensordot(given, nodes, (1, 2)) for nodes in (contest.read, contest.noise)
        )
        shifts = read[:, nearest[0][:, None], nearest[1]] * np.outer(*memory)
        shifts[:, *contest.core] = noise
        shifts = np.ascontiguousarray(shifts)
        return cls(columns, chances, rows, row_members.sum(axis=1), shifts, contest.coarse)


def _group(places: Ints, weights: Floats) -> tuple[Ints, Floats, float]:
    """A few places that stand for all, each node's weight in each, and how far they were drawn in.

    Sharing a node between its two nearest places adds variance, so the nodes are drawn in first.
    """
    mean = float(weights @ places)
    spread = math.sqrt(weights @ (places - mean) ** 2)
    stride = max(int(_STRIDE * spread), 1)
    shrinking = math.sqrt(1 - (stride / spread) ** 2 / 6) if stride > 1 else 1.0
    drawn = mean + (places - mean) * shrinking if stride > 1 else places
    kept = np.arange(places.min(), places.max() + 1)
    kept = kept[(kept - round(mean)) % stride == 0]
    members = np.maximum(1 - np.abs(np.clip(drawn, kept[0], kept[-1]) - kept[:, None]) / stride, 0)
    members *= weights
    used = members.sum(axis=1) > 1e-9
    return kept[used], members[used], shrinking
