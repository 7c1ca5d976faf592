"""Find the rows that hold the data among titles, settings and footers, and the regions in them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from peakcore.io.messages import ReadError
from peakcore.io.tables import order
from peakcore.io.tables.cells import EMPTY, MISSING, NUMBER, TEXT
from peakcore.io.tables.grid import COMMENT, Grid
from peakcore.support.arrays import Floats, Ints

DATA, DAMAGED, WORDS, GAP, IGNORED = range(5)
LONGEST_ODD_EDGE = 3  # rows

FEWEST_ROWS = 8  # Fewer are settings or results, and no trace.
LONGEST_STEP = 10  # in usual steps, for rows that carry an axis on
SEARCHED_LINES, SEARCHED_COLUMNS = 60, 8
TITLE = re.compile(
    r"\W*(?:(?:region|spectrum|sample)(?: name)?|name|title)\s*[:=]\s*(.*?)[\s,;]*|#S (.*)", re.I
)
ASIDE = re.compile(
    r"\W*(?:begin )?((?:dark|reference|background|blank|baseline)"
    r"(?: (?:spectrum|spectral|scan|data))*)\W*",
    re.IGNORECASE,
)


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


class Region(NamedTuple):
    """`places` index the rows of the block. Several scans of one axis share a region."""

    title: str
    places: Ints


def find_regions(grid: Grid, rows: Ints, values: Floats, runs: list[Ints]) -> list[Region]:
    """The regions in the file's order. `runs` are the places that lines of words divide."""
    longest = max(runs, key=len)
    columns = values.T[:SEARCHED_COLUMNS]
    axes = [x for x in columns if order.is_ordered(x[longest])]
    axes = axes or [x for x in columns[:2] if len(columns) > 1 and order.sweeps(x[longest])]
    if not axes:
        return [Region("", longest)]
    x = axes[0]
    usual = np.abs(np.diff(_known(x[longest]))).max()
    starts: list[int] = []
    for before, run in pairwise([runs[0][:0], *runs]):
        if not _carries_on(x[before[-FEWEST_ROWS:]], x[run[:FEWEST_ROWS]], usual):
            starts.append(int(run[0]))
        if len(run) > FEWEST_ROWS:
            starts += [int(run[cut]) for cut in _cuts(grid, rows[run], x[run])]
    pieces = [
        Region(_title(grid, int(rows[start])), np.arange(start, end))
        for start, end in pairwise([*starts, len(rows)])
    ]
    scans: dict[tuple[bytes, bool], list[Region]] = {}
    for piece in pieces:
        key = _known(x[piece.places]).tobytes(), bool(ASIDE.fullmatch(piece.title))
        scans.setdefault(key, []).append(piece)
    most = max(len(piece.places) for piece in pieces)
    return [
        Region(alike[0].title, np.concatenate([piece.places for piece in alike]))
        for alike in scans.values()
        if len(alike[0].places) >= min(FEWEST_ROWS, most)
    ]


def _known(x: Floats) -> Floats:
    return x[np.isfinite(x)]


def _carries_on(earlier: Floats, later: Floats, usual_step: float) -> bool:
    earlier, later = _known(earlier), _known(later)
    if not (earlier.size and later.size):
        return False
    step, joined = later[0] - earlier[-1], np.append(earlier, later)
    return bool(0 < abs(step) <= LONGEST_STEP * usual_step) and order.is_ordered(joined)


def _cuts(grid: Grid, rows: Ints, x: Floats) -> list[int]:
    """Where x starts again, or leaps under a new title. Windows that only overlap are one trace."""
    starts = [0, *order.sweeps(x), len(x)]
    is_apart = np.append(False, np.diff(rows) > np.median(np.diff(rows)))
    cuts = set()
    for before, at, after in zip(starts, starts[1:], starts[2:], strict=False):
        shared = np.intersect1d(x[before:at], x[at:after]).size
        low, high = sorted((x[before], x[at - 1]))
        covered = int(((low <= x[at:after]) & (x[at:after] <= high)).sum())
        if is_apart[at] or (shared and 2 * covered > min(at - before, after - at)):
            cuts.add(at)
    steps = np.nan_to_num(np.abs(np.diff(x, prepend=x[0])))
    leaps = np.flatnonzero(is_apart & (steps > LONGEST_STEP * steps[~is_apart].max())).tolist()
    return sorted(cuts | {at for at in leaps if _title(grid, int(rows[at]))})


def _title(grid: Grid, first_row: int) -> str:
    """What the lines between a region and the numbers before it call it."""
    for row in range(first_row - 1, max(first_row - SEARCHED_LINES, -1), -1):
        if grid.layouts[row] == grid.layouts[first_row]:
            break
        line = grid.line(row)[:200].strip()
        if found := TITLE.fullmatch(line) or (first_row - row < 3 and ASIDE.fullmatch(line)):
            return " ".join(found[found.lastindex or 0].split())
    return ""
