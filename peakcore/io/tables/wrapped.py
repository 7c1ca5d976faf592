"""Recognise one trace that is written several values to a line."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from peakcore.io.measurement import Options
from peakcore.io.messages import ReadError, counted, quoted
from peakcore.io.tables import names, order
from peakcore.io.tables.cells import EMPTY, NUMBER, TEXT
from peakcore.io.tables.columns import is_keyword
from peakcore.io.tables.decimals import to_numbers
from peakcore.io.tables.grid import COMMENT, WHITESPACE, Grid
from peakcore.io.tables.header import find_header
from peakcore.io.tables.numbers import NUMBER as ANY_NUMBER
from peakcore.io.tables.numbers import leading_numbers
from peakcore.io.tables.table import Table
from peakcore.support.arrays import Floats

WIDTHS = range(3, 33)
# With fewer lines than this for each value in a line, the numbers may as well be an image.
TALL = 4
SURE = 4  # standard deviations
SEARCHED_LINES = 200
KEYS = [
    re.compile(rf"(?:{word})[a-z_ ]{{0,12}}[\s=:,]+({ANY_NUMBER.pattern})", re.IGNORECASE)
    for word in ("start|first|begin", r"step(?!\s*_?time)|increment", r"stop|\bend|last")
]
OTHER_WAY = 'To read the columns as repeats, set y_column to "all".'


@dataclass(frozen=True)
class Lines:
    """A run of lines that hold only numbers."""

    rows: list[int]
    widths: list[int]
    width: int


def unwrapped(grid: Grid, options: Options) -> Table | None:
    """The trace as a table, or None if the numbers are better read as columns."""
    asked = is_keyword(options.y_column, "wrapped")
    has_choice = options.y_column is not None or options.dims == 2
    leaves_x = options.x_column is None or is_keyword(options.x_column, "none")
    if not asked and (has_choice or not leaves_x):
        return None
    lines = _main_lines(grid, asked)
    if lines is None and asked:
        raise ReadError('it has no lines of plain numbers to join. Leave "wrapped" out.')
    if lines is None or (not asked and _has_own_axis(grid, lines, options)):
        return None
    patch = grid.patch(np.array(lines.rows), lines.width)
    values, notes = to_numbers(patch, options.decimal, grid.delimiter)
    widths = np.array(lines.widths)
    is_indexed = _counts_the_values(values[:, 0], lines.width - 1)
    first_x = values[0, 0] if is_indexed else None
    values, widths = values[:, int(is_indexed) :], widths - is_indexed
    flat = values[np.arange(values.shape[1]) < widths[:, None]]
    above = [grid.line(row) for row in range(max(lines.rows[0] - SEARCHED_LINES, 0), lines.rows[0])]
    scan = _announced_scan(above, flat.size)
    matrix = values[widths == values.shape[1]]
    if not (asked or scan or _is_wrapped(grid, lines, matrix, above, flat.size, is_indexed)):
        return None
    notes = [
        f"Lines {lines.rows[0] + 1} to {lines.rows[-1] + 1} were read as one trace that is "
        f"wrapped, {values.shape[1]} values to a line. {OTHER_WAY}",
        *notes,
        *_left_out(grid, lines),
    ]
    if scan is None and first_x is None:
        return Table(flat[:, None], ["y"], [""], notes=notes)
    start, step, count = scan or (first_x or 0.0, 1.0, flat.size)
    notes.append(f"x runs from {start:g} in steps of {step:g}, as the file states.")
    columns = [start + step * np.arange(count), *flat.reshape(-1, count)]
    labels = ["x", "y", "error" if _are_errors(*columns[1:]) else "second block"][: len(columns)]
    return Table(np.column_stack(columns), labels, [""] * len(labels), notes=notes)


def _left_out(grid: Grid, lines: Lines) -> list[str]:
    """Refuse a trace that a word cuts in two, and note any other lines like its own."""
    full = NUMBER * lines.width
    for row in (lines.rows[0] - 1, lines.rows[-1] + 1):
        layout = grid.layouts[row].rstrip(EMPTY) if 0 <= row < len(grid.layouts) else ""
        if TEXT in layout and layout.count(NUMBER) >= lines.width - 1:
            raise ReadError(
                f"line {row + 1}: {quoted(grid.line(row))} has a word among the values of a "
                "wrapped trace. If that is a slip, correct it or write NaN."
            )
    alike = {row for row, layout in enumerate(grid.layouts) if layout.rstrip(EMPTY) == full}
    others = sorted(alike.difference(lines.rows))
    if not others:
        return []
    return [
        f"Skipped {counted(len(others), 'other line')} of numbers, the first at line "
        f"{others[0] + 1}. If they are another trace, save it as a file of its own."
    ]


def _main_lines(grid: Grid, asked: bool) -> Lines | None:
    counts = Counter(grid.layouts)
    # A missing value keeps its place in the trace.
    width_of = {
        layout: len(layout.rstrip(EMPTY)) if NUMBER in layout and TEXT not in layout else 0
        for layout in counts
    }
    commonest = max(counts, key=lambda layout: counts[layout] * layout.count(NUMBER), default="")
    width = width_of.get(commonest, 0)
    if commonest.startswith(EMPTY) or not (width in WIDTHS or (asked and width)):
        return None
    filled = [row for row, layout in enumerate(grid.layouts) if layout.strip(EMPTY + COMMENT)]
    runs = groupby(filled, key=lambda row: 0 < width_of[grid.layouts[row]] <= width)
    rows = max((list(run) for is_numeric, run in runs if is_numeric), key=len)
    widths = [width_of[grid.layouts[row]] for row in rows]
    if width not in widths:
        return None
    # Shorter lines above are a header, and only one shorter line can end the trace.
    start, stop = widths.index(width), len(widths) - widths[::-1].index(width) + 1
    return Lines(rows[start:stop], widths[start:stop], width)


def _has_own_axis(grid: Grid, lines: Lines, options: Options) -> bool:
    """A quick look at the first two columns, which spares most tables a second conversion."""
    patch = grid.patch(np.array(lines.rows), 2)
    first, second = to_numbers(patch, options.decimal, grid.delimiter)[0].T
    is_index = _counts_the_values(first, lines.width - 1)
    return order.is_swept(first) and not is_index and not order.is_ordered(second)


def _counts_the_values(first: Floats, per_line: int) -> bool:
    """Whether each line starts with the channel of its first value."""
    return per_line > 3 and first.size > 2 and bool((np.diff(first) == per_line).all())


def _announced_scan(above: list[str], size: int) -> tuple[float, float, int] | None:
    """A start, step and end in the header that give `size` values, or half as many."""
    triples = []
    for line in reversed(above):
        numbers = leading_numbers(line)[:8]
        for start, one, other in zip(numbers, numbers[1:], numbers[2:], strict=False):
            triples += [(start, one, other), (start, other, one)]
    found = [key.search("\n".join(line[:200] for line in above)) for key in KEYS]
    keyed = [leading_numbers(match[1])[0] for match in found if match]
    if len(keyed) == 3:
        triples.insert(0, (keyed[0], keyed[1], keyed[2]))
    for start, step, end in triples:
        for count in (size, size // 2) if size % 2 == 0 else (size,):
            if step and count > 2 * WIDTHS.stop and abs((end - start) / step + 1 - count) < 0.1:
                return start, step, count
    return None


def _is_wrapped(
    grid: Grid, lines: Lines, matrix: Floats, above: list[str], size: int, is_indexed: bool
) -> bool:
    header = find_header(grid, lines.rows[0], list(range(lines.width)), lines.width)
    columns = [order.is_swept(column) for column in matrix.T]
    # Between spaces, a title with as many words as a line has values looks like a header.
    is_named = all(header.names) and grid.delimiter != WHITESPACE
    if is_named or sum(map(names.is_known, header.names)) > 1 or 0 < sum(columns) < len(columns):
        return False
    if len(matrix) < max(3, 0.9 * len(lines.rows) - 1):
        return False
    verdict = _continues_across_lines(matrix)
    is_tall = len(matrix) >= TALL * matrix.shape[1]
    has_short_end = lines.widths[-1] < lines.width and len(matrix) > matrix.shape[1]
    if verdict is not None:
        is_wrapped = verdict and (is_tall or has_short_end or is_indexed)
    else:
        stated = {number for line in above for number in leading_numbers(line)}
        has_length = size > 2 * WIDTHS.stop and bool(stated & {size, size - 1})
        is_wrapped = is_tall and not any(columns) and (has_length or has_short_end)
    if is_wrapped and min(lines.widths[:-1]) < lines.width:
        row = lines.rows[next(at for at, width in enumerate(lines.widths) if width < lines.width)]
        raise ReadError(
            f"it seems to be a trace wrapped {matrix.shape[1]} values to a line, but line "
            f"{row + 1} is shorter. If nothing is missing there and it is all one trace, set "
            'y_column to "wrapped".'
        )
    return is_wrapped


def _continues_across_lines(matrix: Floats) -> bool | None:
    """Whether each line carries on where the last ended. None if the numbers do not show it.

    Between repeats, the gap from the end of one line to the start of the next is the whole
    change from line to line. In a wrapped trace it is one step like any other.
    """
    variance = np.mean(np.diff(matrix, 2) ** 2, axis=1) / 6
    known = np.sort(variance[np.isfinite(variance)])
    floor = max(float(known[: 1 + known.size * 9 // 10].sum() / max(known.size * 0.9, 1)), 1e-24)
    variance = np.maximum((variance[1:] + variance[:-1]) / 2, floor)
    change = np.diff(matrix[:, 1:-1].mean(axis=1))
    telling = change**2 > (SURE + 1) ** 2 * 2 * variance / (matrix.shape[1] - 2)
    if not telling.any():
        return None
    seam = matrix[1:, 0] - matrix[:-1, -1]
    weights = change[telling] / variance[telling]
    information = weights @ change[telling]
    share, error = weights @ seam[telling] / information, np.sqrt(2 / information)
    if share > 0.5:
        return False if share > SURE * error else None
    both = np.append(telling, False) | np.insert(telling, 0, False)
    along = np.sum(np.diff(matrix[both]) ** 2, axis=0)
    down = np.sum(np.diff(matrix, axis=0)[telling] ** 2, axis=0).mean()
    is_smoother_along = along.mean() < 0.7 * down and np.sum(seam[telling] ** 2) < 4 * along.max()
    return True if is_smoother_along and 1 - share > SURE * error else None


def _are_errors(counts: Floats, second: Floats | None = None) -> bool:
    """Whether a second block follows the square root of the first, as counting errors do."""
    if second is None or (second < 0).any() or not (lit := (counts > 0) & (second > 0)).any():
        return False
    is_small = np.median(second[lit] / counts[lit]) < 0.5
    return bool(is_small and 0.1 < np.median(second[lit] / np.sqrt(counts[lit])) < 3)
