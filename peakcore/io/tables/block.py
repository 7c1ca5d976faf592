"""Find the rows that hold the data, among titles, settings, comments and footers."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from peakcore.io.messages import ReadError
from peakcore.io.tables.cells import EMPTY, MISSING, NUMBER, TEXT
from peakcore.io.tables.grid import COMMENT, Grid
from peakcore.io.tables.order import is_ordered
from peakcore.support.arrays import Floats, Ints

DATA, DAMAGED, WORDS, GAP, IGNORED = range(5)
LONGEST_ODD_EDGE = 3  # rows


@dataclass(frozen=True)
class Block:
    """Runs of rows laid out like the typical row, with lines of words between the runs."""

    runs: list[Ints]
    layout: str


def find_block(grid: Grid) -> Block:
    counts = Counter(grid.layouts)
    layout = max(counts, key=lambda layout: counts[layout] * _weight(layout), default="")
    if NUMBER not in layout:
        raise ReadError(
            "no rows of numbers were found. Export the data as columns of plain numbers, "
            "x and then y."
        )
    role_of = {other: _role(other, layout) for other in counts}
    roles = np.fromiter(map(role_of.__getitem__, grid.layouts), dtype=np.int8)
    single = layout.count(NUMBER) == 1 and TEXT not in layout
    if single:
        _mark_lone_words(roles)
    rows = np.flatnonzero(np.isin(roles, (DATA, DAMAGED, GAP) if single else (DATA, DAMAGED)))
    breaks = np.flatnonzero(np.diff(np.cumsum(roles == WORDS)[rows])) + 1
    runs = [_trim(grid, run, roles, layout) for run in np.split(rows, breaks)]
    return Block([run for run in runs if run.size], layout)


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


def belonging(runs: list[Floats]) -> list[int]:
    """The longest run, the runs that continue its axis, and those that repeat it."""
    main = max(range(len(runs)), key=lambda index: len(runs[index]))
    if len(runs) == 1:
        return [main]
    columns = range(min(runs[main].shape[1], 3))
    axis = next((column for column in columns if is_ordered(runs[main][:, column])), None)
    if axis is None:
        return [main]
    xs = [run[:, axis][np.isfinite(run[:, axis])] for run in runs]
    steps = np.diff(xs[main])
    direction, longest_step = np.sign(np.median(steps)), 10 * np.abs(steps).max()
    chosen = {index for index, x in enumerate(xs) if np.array_equal(x, xs[main])}
    for side in (1, -1):
        index = main
        while 0 <= index + side < len(xs) and xs[index + side].size:
            earlier, later = sorted((index, index + side))
            if not 0 < direction * (xs[later][0] - xs[earlier][-1]) <= longest_step:
                break
            index += side
            chosen.add(index)
    return sorted(chosen)
