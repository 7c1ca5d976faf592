"""A result as a sentence, a table and notes, for a terminal and for a notebook."""

import html
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from peakcore.support import wording

Row = tuple[str, ...]
Summary = tuple[str, list[Row], tuple[str, ...]]
# A long table shows this many rows at each end.
_SHOWN = 5


class Printable(ABC):
    """A result that prints well."""

    @abstractmethod
    def _summary(self) -> Summary:
        """The answer in a sentence, a table with its heading row or no table, and notes."""

    def __repr__(self) -> str:
        sentence, rows, notes = self._summary()
        table = in_columns(rows, first=str.ljust)
        parts = ("\n".join(map(wording.printable, part)) for part in ([sentence], table, notes))
        return ("\n\n" if rows else "\n").join(filter(None, parts))

    def _repr_html_(self) -> str:
        return as_html(self._summary())


def as_html(summary: Summary, figures: str = "") -> str:
    """`figures` is HTML that goes between the sentence and the table."""

    def tagged(tag: str, *texts: str) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    sentence, rows, notes = summary
    table = "".join(f"<tr>{tagged('td' if at else 'th', *row)}</tr>" for at, row in enumerate(rows))
    below = f"<table>{table}</table>" * bool(rows) + f"<ul>{tagged('li', *notes)}</ul>" * bool(
        notes
    )
    return f"<p>{tagged('b', sentence)}</p>{figures}{below}"


def in_columns(rows: list[Row], first: Callable[[str, int], str] = str.rjust) -> list[str]:
    """A line for each row, with its cells set to the right. `first` pads the first column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([first(row[0], widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]


def shortened(heading: Row, count: int, row: Callable[[int], Row]) -> list[Row]:
    """A table of so many rows, without its middle if it is long."""
    if count <= 3 * _SHOWN:
        return [heading, *map(row, range(count))]
    gap = ("…",) * len(heading)
    return [heading, *map(row, range(_SHOWN)), gap, *map(row, range(count - _SHOWN, count))]


def table_by_window(k: Any, columns: Mapping[str, tuple[Any, Callable[[Any], str]]]) -> list[Row]:
    """A row for each k. A column is its values, shaped like k, and how to write one."""
    if k is not None:
        columns = {"k": (k, "{:.4g}".format), **columns}
    flat = [(np.ravel(values), written) for values, written in columns.values()]
    return shortened(
        tuple(columns),
        len(flat[0][0]),
        lambda at: tuple(written(values[at]) for values, written in flat),
    )
