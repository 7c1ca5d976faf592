"""The table that the stages pass along: named arrays with a row for each peak of each frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from peakcore.support.arrays import Floats, Ints


class Columns:
    """`table.x` is a column, and `table[rows]` is a table of copies of some rows."""

    def __init__(self, **columns: Any) -> None:
        self.__dict__.update(columns)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"there is no column {name!r}")

    def __setattr__(self, name: str, column: Any) -> None:
        self.__dict__[name] = column

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, rows: Any) -> "Columns":
        return Columns(**{name: column[rows] for name, column in vars(self).items()})

    def __setitem__(self, rows: Any, other: "Columns") -> None:
        for name, column in vars(other).items():
            getattr(self, name)[rows] = column

    def copy(self) -> "Columns":
        return self[np.arange(len(self))]


def joined(tables: Sequence[Columns]) -> Columns:
    """One after another, with the columns of the first."""
    return Columns(
        **{name: np.concatenate([vars(each)[name] for each in tables]) for name in vars(tables[0])}
    )


def total_by(owner: Ints, values: Any, count: int) -> Floats:
    """The sum of the values of each of `count` owners."""
    return np.bincount(owner, values, count).astype(np.float64)


def largest_by(owner: Ints, values: Floats, count: int, otherwise: float = 0.0) -> Floats:
    largest = np.full(count, otherwise)
    np.maximum.at(largest, owner, values)
    return largest


def best_of_each(owner: Ints, merit: Floats) -> Ints:
    """The row with the greatest merit, for each owner that has a row."""
    order = np.lexsort((-merit, owner))
    return np.asarray(order[np.diff(owner[order], prepend=-1) != 0])


def median_by(owner: Ints, values: Floats, count: int, weights: Floats | None = None) -> Floats:
    """The weighted median of each owner's values, or NaN if it has none."""
    order = np.lexsort((values, owner))
    owner, values = owner[order], values[order]
    shares = np.ones(len(owner)) if weights is None else weights[order]
    shares = shares / total_by(owner, shares, count)[owner]
    # Each owner's shares add up to 1, so the running sum starts afresh at each whole number.
    reached = np.cumsum(shares) - (np.cumsum(np.diff(owner, prepend=-1) != 0) - 1)
    low, high = np.full((2, count), np.nan)
    np.fmin.at(low, owner[reached > 0.5 - 1e-9], values[reached > 0.5 - 1e-9])
    np.fmin.at(high, owner[reached > 0.5 + 1e-9], values[reached > 0.5 + 1e-9])
    return np.asarray((low + high) / 2)
