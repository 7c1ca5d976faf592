"""Find the rows that hold the data, among titles, settings, comments and footers."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from peakcore.io.messages import ReadError
from peakcore.io.tables.cells import EMPTY, MISSING, NUMBER, TEXT
from peakcore.io.tables.grid import COMMENT, Grid
from peakcore.support.arrays import Ints

DATA, DAMAGED, WORDS, GAP, IGNORED = range(5)
LONGEST_ODD_EDGE = 3  # rows


@dataclass(frozen=True)
class Block:
    """Runs of rows laid out like the typical row, with lines of words between the runs."""

    runs: list[Ints]
    layout: str


def find_block(grid: Grid) -> Block:
    layout = typical_layout(grid)
    if NUMBER not in layout:
        raise ReadError(
            "no rows of numbers were found. Export the data as columns of plain numbers, "
            "x and then y."
        )
    role_of = {other: _role(other, layout) for other in set(grid.layouts)}
    roles = np.fromiter(map(role_of.__getitem__, grid.layouts), dtype=np.int8)
    single = layout.count(NUMBER) == 1 and TEXT not in layout
    if single:
        _mark_lone_words(roles)
    rows = np.flatnonzero(np.isin(roles, (DATA, DAMAGED, GAP) if single else (DATA, DAMAGED)))
    breaks = np.flatnonzero(np.diff(np.cumsum(roles == WORDS)[rows])) + 1
    runs = [_trim(grid, run, roles, layout) for run in np.split(rows, breaks)]
    return Block([run for run in runs if run.size], layout)


def typical_layout(grid: Grid, rows: Ints | None = None) -> str:
    counts = Counter(grid.layouts if rows is None else map(grid.layouts.__getitem__, rows))
    return max(counts, key=lambda layout: counts[layout] * _weight(layout), default="")


def _weight(layout: str) -> float:
    numbers = layout.count(NUMBER)
    if TEXT not in layout:
        return numbers
    # A word and one number is nearly always a setting.
    return numbers / (1 + layout.count(TEXT)) if numbers > 1 else numbers / 20


def _role(layout: str, typical: str) -> int:
    if layout == COMMENT or not layout.strip(EMPTY):
        return IGNORED
    found = {kind for kind, expected in zip(layout, typical, strict=False) if expected == NUMBER}
    if TEXT in found:
        return DAMAGED if NUMBER in found else WORDS
    if NUMBER in found:
        return DATA
    if TEXT not in layout:
        return GAP
    is_labelled_gap = TEXT in typical and len(layout) >= len(typical) and layout[0] == typical[0]
    return DATA if is_labelled_gap or MISSING in found else WORDS


def _mark_lone_words(roles: np.ndarray) -> None:
    """In a single column, a word amid numbers is a damaged value and not a heading."""
    data = np.pad(roles == DATA, 2)
    amid = data[:-4] & data[1:-3] & data[3:-1]
    roles[(roles == WORDS) & amid] = DAMAGED


def _trim(grid: Grid, run: Ints, roles: np.ndarray, layout: str) -> Ints:
    """Drop what touches the table without belonging to it, such as a total or a point count."""
    sound = np.flatnonzero(roles[run] != DAMAGED)
    if not sound.size:
        return run[:0]
    # Many words at one end are likelier to be damaged values than settings, if x is a number.
    leads_with_number = [
        index for index in (0, run.size - 1) if grid.layouts[run[index]].lstrip(EMPTY)[:1] == NUMBER
    ]
    start = 0 if 0 in leads_with_number and sound[0] > LONGEST_ODD_EDGE else sound[0]
    long_tail = run.size - 1 - sound[-1] > LONGEST_ODD_EDGE
    stop = run.size if run.size - 1 in leads_with_number and long_tail else sound[-1] + 1
    run = run[start:stop]
    width = layout.rindex(NUMBER) + 1

    def odd_rows(edge: Ints) -> int:
        for count, row in enumerate(edge[: LONGEST_ODD_EDGE + 1]):
            found = grid.layouts[row]
            if len(found) >= width and NUMBER not in found[len(layout) :]:
                return count
        return 0

    return run[odd_rows(run) : run.size - odd_rows(run[::-1])]
