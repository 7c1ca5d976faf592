"""Find the names and units of the columns in the rows above the numbers."""

import re
from dataclasses import dataclass
from itertools import filterfalse, islice

from peakcore.io.messages import ReadError, quoted
from peakcore.io.tables import names
from peakcore.io.tables.cells import is_number
from peakcore.io.tables.grid import COMMENT, WHITESPACE, Grid

SEARCHED_ROWS = 5
LONGEST_NAME = 200
LEADING_MARK = re.compile(r"^(?:(?:[#!]+(?:L )?|//|%(?=\s)|\w+:(?=\s))\s*)+")
SECTION_MARK = re.compile(r"\s*\[[^\]]*\]\s*")
NAME_WITH_UNIT = re.compile(r"\S+(?:\s+[\[(][^\])]{0,40}[\])])?")


@dataclass(frozen=True)
class Header:
    names: list[str]
    units: list[str]
    row: int | None = None


def find_header(grid: Grid, first_row: int, numeric: list[int], width: int) -> Header:
    """Choose among the rows just above `first_row` that label the `numeric` columns."""
    above = list(islice(filterfalse(grid.is_decoration, reversed(range(first_row))), SEARCHED_ROWS))
    labelled = {row: labels for row in above if (labels := _labels(grid, row, numeric, width))}
    unit_rows = [row for row, labels in labelled.items() if _are_units(labels)]
    name_rows = [row for row in labelled if row not in unit_rows]
    name_rows = name_rows or [row for row in unit_rows if all(labelled[row][at] for at in numeric)]
    known = {row: _known(labelled[row]) for row in name_rows}
    nearest = next((row for row in above if row not in unit_rows), None)
    name_rows = [row for row in name_rows if known[row] or row == nearest or row in unit_rows]
    if not name_rows:
        if above:
            _refuse_split_numbers(grid, above[0], len(numeric))
        return Header([""] * width, [""] * width)
    # "Wavelength,Counts" is made of units' names, yet beats a title above it.
    is_lone_row = unit_rows and unit_rows[0] - 1 not in labelled
    if is_lone_row and _known(labelled[unit_rows[0]]) and not any(map(known.get, name_rows)):
        name_rows, known = unit_rows[:1], {unit_rows[0]: 1}
    row = max(name_rows, key=lambda row: (known[row], row))
    units = [names.unit_in(name) for name in labelled[row]]
    for below in (other for other in labelled if other > row):
        for column, label in enumerate(labelled[below]):
            if names.X_UNIT.fullmatch(label) or (below in unit_rows and label.strip("-")):
                units[column] = units[column] or label.strip("[]() ")
    return Header(labelled[row], units, row)


def _known(labels: list[str]) -> int:
    return sum(map(names.is_known, labels[:50]))


def _are_units(labels: list[str]) -> bool:
    return all(names.ANY_UNIT.fullmatch(label) for label in labels if label)


def _labels(grid: Grid, row: int, numeric: list[int], width: int) -> list[str] | None:
    """A row's cells lined up with the columns, or None if it does not label them."""
    cells = [_tidy(cell) for cell in grid.cells(row)]
    filled = [cell for cell in cells if cell]
    if not filled or (len(filled) == 2 and filled[0].endswith((":", "="))):
        return None
    if width > 1 and SECTION_MARK.fullmatch(grid.line(row)):
        return None
    labels = (cells + [""] * width)[:width]
    covered = sum(bool(labels[column]) for column in numeric)
    if grid.delimiter == WHITESPACE:
        labels = labels if len(cells) == len(filled) == width else []
    elif covered < len(numeric) and len(filled) == width:
        labels = filled  # Padded with extra tabs to line up on screen.
    elif covered < len(numeric) and not _may_have_gaps(labels, numeric, covered):
        labels = []
    labels = labels or _split_another_way(grid, row, width)
    numbers = sum(is_number(label) for label in labels)
    # Numbers can name repeats, as in "nm,1,2,3", but "Averages,10" is a setting.
    if not labels or (numbers and len(numeric) < 3 and names.axis_rank(labels[0]) is None):
        return None
    return labels


def _may_have_gaps(labels: list[str], numeric: list[int], covered: int) -> bool:
    """An index column often has no name, and a count no unit."""
    if covered and _are_units(labels):
        return True
    return covered >= max(1, len(numeric) - 1) and (covered > 1 or not labels[numeric[0]])


def _split_another_way(grid: Grid, row: int, width: int) -> list[str]:
    line = LEADING_MARK.sub("", grid.line(row).strip()[: LONGEST_NAME * width])
    trusted = grid.delimiter == WHITESPACE or grid.layouts[row] == COMMENT
    splits = [re.split(gap, line) for gap in (r"\t+|\s{2,}", ";", ",")]
    for cells in (*splits, NAME_WITH_UNIT.findall(line)):
        labels = [_tidy(cell) for cell in cells]
        known = _known(labels)
        if len(labels) == width and (known > 1 or (trusted and known) or _are_units(labels)):
            return labels
    return []


def _tidy(cell: str) -> str:
    return " ".join(cell[:LONGEST_NAME].strip().lstrip("#").strip('"').split())


def _refuse_split_numbers(grid: Grid, row: int, columns: int) -> None:
    cells = [_tidy(cell) for cell in grid.cells(row) if cell]
    if grid.delimiter == "," and 1 < len(cells) < columns and all(map(names.is_known, cells)):
        raise ReadError(
            f"line {row + 1}: {quoted(grid.line(row))} names {len(cells)} columns, but the rows "
            f"have {columns}, so commas seem to be inside the numbers too. Save the file with "
            "semicolons or tabs between the columns, or name every column."
        )
