"""Turn a grid of cells into named columns of numbers."""

import re
from dataclasses import dataclass, field

import numpy as np

from peakcore.io.messages import ReadError, counted, listed, quoted
from peakcore.io.tables.block import ASIDE, FEWEST_ROWS, find_block, find_regions, typical_layout
from peakcore.io.tables.cells import EMPTY, NUMBER, TEXT, is_number
from peakcore.io.tables.decimals import to_numbers
from peakcore.io.tables.grid import WHITESPACE, Grid, Patch
from peakcore.io.tables.header import Header, find_header
from peakcore.io.tables.names import conventional_roles
from peakcore.io.tables.order import is_regular
from peakcore.support.arrays import Floats, Ints

MOST_REGIONS = 100


@dataclass(frozen=True)
class Table:
    """Columns of numbers, NaN where a cell has none.

    Attributes:
        names: One for each column, "" where the file gives none. Likewise `units`.
        row_names: The first column of words, which names the traces if they lie in rows.
        damage: By column, where a word stands among its numbers. It matters only if the
            column is used.
        error_of: By column, the one that the format itself defines as its σ.
        roles: The column of x and then those that y may be, best first, if the format says.
    """

    values: Floats
    names: list[str]
    units: list[str]
    row_names: list[str] = field(default_factory=list)
    damage: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    error_of: dict[int, int] = field(default_factory=dict)
    roles: tuple[int, ...] = ()

    @classmethod
    def unnamed(cls, values: Floats) -> "Table":
        return cls(values, [""] * values.shape[1], [""] * values.shape[1])

    def numeric_columns(self) -> list[int]:
        return [int(column) for column in np.flatnonzero(np.isfinite(self.values).any(axis=0))]

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column}"

    def check_undamaged(self, columns: list[int]) -> None:
        for column in columns:
            if column in self.damage:
                raise ReadError(
                    f"{self.damage[column]} is not a number. If that is a slip, correct it or "
                    "empty the cell. Otherwise export the data as plain columns of numbers."
                )


def parse_tables(grid: Grid, decimal: str | None) -> dict[str, Table]:
    """The regions of a grid by name, with the one that its owner likeliest means first."""
    block = find_block(grid)
    rows = np.concatenate(block.runs)
    patch = grid.patch(rows, _width(grid, rows))
    values, notes = to_numbers(patch, decimal, grid.delimiter)
    runs = np.split(np.arange(len(rows)), np.cumsum([len(run) for run in block.runs])[:-1])
    regions = find_regions(grid, rows, values, runs)
    longest = max(regions, key=lambda region: (not ASIDE.match(region.title), len(region.places)))
    tables: dict[str, Table] = {}
    for region in regions:
        at, width = region.places, _width(grid, rows[region.places])
        is_trace = width > 1 and any(map(is_regular, values[at[: FEWEST_ROWS * 2], :3].T))
        if region is not longest and (len(tables) >= MOST_REGIONS or not is_trace):
            continue
        layout = block.layout if len(regions) == 1 else typical_layout(grid, rows[at])
        name = region.title if region.title not in ("", *tables) else f"region {len(tables) + 1}"
        try:
            own = patch.take(at, slice(width))
            tables[name] = _table(grid, layout, own, values[at, :width], notes)
        except ReadError:
            if region is longest:
                raise
        if region is longest:
            main = name
    first = next(name for name in tables if name == main or _is_peer(name, tables, main))
    return {first: tables[first]} | tables


def _is_peer(name: str, tables: dict[str, Table], main: str) -> bool:
    """Whether a region is a trace like the longest, and not a table of settings or a dark scan."""
    table = tables[name]
    is_alike = table.names == tables[main].names and not ASIDE.fullmatch(name)
    is_long = any(table.names) or 10 * len(table.values) > len(tables[main].values)
    return is_alike and (is_long or not name.startswith("region "))


def _width(grid: Grid, rows: Ints) -> int:
    return max(len(layout.rstrip(EMPTY)) for layout in {grid.layouts[row] for row in rows.tolist()})


def _table(grid: Grid, layout: str, patch: Patch, values: Floats, notes: list[str]) -> Table:
    rows, width, notes = patch.lines - 1, values.shape[1], list(notes)
    words, numbers = patch.is_kind(TEXT), patch.is_kind(NUMBER)
    is_numeric = numbers.any(axis=0) & (numbers.sum(axis=0) >= words.sum(axis=0))
    typical = [column for column, kind in enumerate(layout[:width]) if kind == NUMBER]
    is_numeric[typical] = True
    values[:, ~is_numeric] = np.nan
    if grid.delimiter == WHITESPACE:
        width = min(width, len(layout))
    header = find_header(grid, int(rows[0]), typical, width)
    _check_row_lengths(grid, layout, rows, values, header)
    if len(typical) == 1 and rows[-1] - rows[0] >= len(rows):
        notes.append("Skipped lines do not count as samples. Write NaN where a value is missing.")

    # Indices count from the first column in use, wherever the table sits on the sheet.
    filled = ~patch.is_kind(EMPTY)[:, :width].all(axis=0) | np.array(header.names, dtype=bool)
    start, stop = np.flatnonzero(filled)[[0, -1]] + (0, 1)
    labels = np.flatnonzero(words.any(axis=0) & ~is_numeric)
    _refuse_second_separator(patch, labels.tolist())
    if labels.size and is_numeric.sum() == 1:
        _refuse_settings(patch, int(labels[0]))
    damaged = np.flatnonzero(words.any(axis=0) & is_numeric)
    return Table(
        values[:, start:stop],
        header.names[start:stop],
        [grid.units.get(column, header.units[column]) for column in range(start, stop)],
        list(patch.texts[:, labels[0]]) if labels.size else [],
        {int(column - start): _first_word(patch, column) for column in damaged.tolist()},
        [*notes, *_skipped(grid, rows, header)],
        roles=conventional_roles(header.names[start:stop]),
    )


def _refuse_second_separator(patch: Patch, word_columns: list[int]) -> None:
    for column in word_columns:
        parts = re.split(r"[\t;]", patch.texts[len(patch.texts) // 2, column])
        if len(parts) > 1 and all(map(is_number, parts)):
            raise ReadError(
                f"{_first_word(patch, column)} holds several numbers, so the file seems to use "
                "two separators. Save it with one."
            )


def _refuse_settings(patch: Patch, column: int) -> None:
    """Labels of samples, such as times, differ in their digits; names of settings in words."""
    wordings = {re.sub(r"\d", "", label) for label in patch.texts[:200, column]}
    if len(wordings) > max(2, len(patch.texts[:200]) / 2):
        raise ReadError(
            f"it seems to hold only settings, such as {_first_word(patch, column)}, and no "
            "table of data. Check that the whole file was exported."
        )


def _first_word(patch: Patch, column: int) -> str:
    row = int((patch.kinds[:, column] == TEXT.encode()).argmax())
    return f"line {patch.lines[row]}: {quoted(patch.texts[row, column])}"


def _check_row_lengths(
    grid: Grid, typical: str, rows: Ints, values: Floats, header: Header
) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    if grid.delimiter not in (",", WHITESPACE):
        return
    expected = len(typical)
    if grid.delimiter == "," and header.row is not None:
        expected = max(expected, len(grid.cells(header.row)))
    needed = typical.rindex(NUMBER) + 1
    named = sum(map(bool, header.names)) >= needed
    for index, row in enumerate(rows.tolist()):
        layout = grid.layouts[row]
        if len(layout) == len(typical):
            continue
        too_long = NUMBER in layout[expected:] and TEXT not in layout[expected : expected + 1]
        too_short = len(layout) < needed and not (grid.delimiter == "," and named)
        if too_short and len(layout) == 1:
            # A lone value is an x without its y only if it lies between its neighbours.
            around = values[max(index - 1, 0) : index + 2, 0]
            too_short = not around.min() < values[index, 0] < around.max()
        if too_long or too_short:
            raise ReadError(
                f"line {row + 1}: {quoted(grid.line(row))} has {counted(len(layout), 'cell')} "
                f"where most rows have {len(typical)}, so its columns are unclear. "
                'If one trace runs on from line to line, set y_column to "wrapped". Otherwise save '
                "the file with semicolons or tabs between the columns."
            )


def _skipped(grid: Grid, rows: Ints, header: Header) -> list[str]:
    unused = ~grid.blank
    unused[rows] = unused[rows[0] if header.row is None else header.row] = False
    skipped, first, last = np.flatnonzero(unused), int(rows[0]), int(rows[-1])
    above, below = skipped[skipped < first].tolist(), skipped[skipped > last].tolist()
    within = [str(row + 1) for row in skipped[(first < skipped) & (skipped < last)].tolist()]
    notes = [f"The data is on lines {first + 1} to {last + 1}."]
    if header.row is not None:
        notes.append(f"Line {header.row + 1} names the columns.")
    if above:
        line = quoted(grid.line(above[-1]))
        notes.append(f"Skipped {counted(len(above), 'line')} above the data, ending with {line}.")
    if within:
        notes.append(f"Skipped {counted(len(within), 'line')} within the data: {listed(within)}.")
    if below:
        line = quoted(grid.line(below[0]))
        notes.append(f"Skipped {counted(len(below), 'line')} below the data, starting with {line}.")
    return notes
