"""Rows of cells, from text or from a sheet, with the kind of each cell."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from peakcore.io.limits import check_cells
from peakcore.io.tables.cells import EMPTY, MISSING, NUMBER, PLAIN, TEXT, classify, take_units
from peakcore.support.arrays import Bools, Ints

WHITESPACE = " "
COMMENT = "#"
COMMENT_MARKS = ("#", "%", "//", "!", "```")
RULE = re.compile(r"[-=_*+:|~ ]{2,}")


@dataclass(frozen=True)
class Patch:
    """A rectangle of cells."""

    texts: NDArray[np.object_]
    kinds: NDArray[np.bytes_]
    stored: Bools  # Held by the file as numbers, so their spelling says nothing about it.
    lines: Ints

    def is_kind(self, kind: str) -> Bools:
        return np.asarray(self.kinds == kind.encode())

    def take(self, rows: Ints | slice, columns: slice) -> "Patch":
        at = rows, columns
        return Patch(self.texts[at], self.kinds[at], self.stored[at], self.lines[rows])


class Grid:
    """Ragged rows, kept flat so that one long line does not widen all the others.

    Attributes:
        layouts: For each row, a letter for each cell's kind, or COMMENT.
        delimiter: What separated the cells, or "" in a sheet.
        units: By column, the unit that was written with each of its numbers.
    """

    def __init__(
        self,
        rows: Iterable[list[str]],
        lines: list[str] | None = None,
        delimiter: str = "",
        stored: Bools | None = None,
    ) -> None:
        self.delimiter = delimiter
        self._lines = lines
        cells: list[str] = []
        starts = [0]
        for row in rows:
            cells += row
            starts.append(len(cells))
        cells = [*map(str.strip, cells), ""]  # The last one pads short rows.
        kinds = [NUMBER] * len(cells)
        odd = [index for index, plain in enumerate(map(PLAIN.fullmatch, cells)) if not plain]
        for index in odd:
            kinds[index], cells[index] = classify(cells[index])
        self._starts = np.array(starts)
        words = np.array([index for index in odd if kinds[index] == TEXT], dtype=int)
        columns = words - self._starts[self._starts.searchsorted(words, "right") - 1]
        places = zip(words.tolist(), columns.tolist(), strict=True)
        self.units = take_units(cells, kinds, places, len(starts) - 1)
        letters = "".join(kinds)
        self.layouts = [letters[start:end] for start, end in pairwise(starts)]
        self.blank = np.array([not layout.strip(EMPTY) for layout in self.layouts], dtype=bool)
        self._cells = np.array(cells, dtype=object)
        self._kinds = np.frombuffer(letters.encode(), dtype="S1")
        self._stored = np.zeros(len(cells), bool) if stored is None else np.append(stored, False)
        for index, layout in enumerate(self.layouts):
            if layout[:1] == TEXT and cells[starts[index]].startswith(COMMENT_MARKS):
                self.layouts[index] = COMMENT

    def cells(self, row: int) -> list[str]:
        return list(self._cells[self._starts[row] : self._starts[row + 1]])

    def line(self, row: int) -> str:
        return self._lines[row] if self._lines else "\t".join(self.cells(row))

    def is_decoration(self, row: int) -> bool:
        """Whether a row is blank or a ruled line."""
        return not self.layouts[row].strip(EMPTY + MISSING) or bool(
            RULE.fullmatch("".join(self.cells(row)))
        )

    def patch(self, rows: Ints, width: int) -> Patch:
        check_cells(len(rows) * width)
        index = self._starts[rows, None] + np.arange(width)
        index[index >= self._starts[rows + 1, None]] = -1
        return Patch(self._cells[index], self._kinds[index], self._stored[index], rows + 1)
