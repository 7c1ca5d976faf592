"""Tell apart the traces that a table holds one below the other."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from peakcore.io.tables import order
from peakcore.io.tables.grid import Grid
from peakcore.support.arrays import Floats, Ints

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
