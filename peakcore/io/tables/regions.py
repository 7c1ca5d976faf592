"""Tell apart the traces that a table holds one below the other."""

import re
from typing import NamedTuple

import numpy as np

from peakcore.io.tables import order
from peakcore.io.tables.grid import Grid
from peakcore.support.arrays import Floats, Ints

FEWEST_ROWS = 8  # Fewer are settings or results, and no trace.
LONGEST_STEP = 10  # in usual steps, for rows that carry an axis on
SEARCHED_LINES = 60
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
    axes = (x for x in values.T[:3] if order.is_ordered(x[longest]) or order.sweeps(x[longest]))
    if (x := next(axes, None)) is None:
        return [Region("", longest)]
    usual = np.abs(np.diff(_known(x[longest]))).max() if len(runs) > 1 else 0
    pieces: list[Region] = []
    for run in runs:
        for index, places in enumerate(np.split(run, _cuts(grid, rows[run], x[run]))):
            if pieces and not index and _carries_on(x[pieces[-1].places], x[places], usual):
                pieces[-1] = Region(pieces[-1].title, np.append(pieces[-1].places, places))
            else:
                pieces.append(Region(_title(grid, int(rows[places[0]])), places))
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
    earlier, later = _known(earlier[-FEWEST_ROWS:]), _known(later[:FEWEST_ROWS])
    if not (earlier.size and later.size):
        return False
    step, joined = later[0] - earlier[-1], np.append(earlier, later)
    return bool(0 < abs(step) <= LONGEST_STEP * usual_step) and order.is_ordered(joined)


def _cuts(grid: Grid, rows: Ints, x: Floats) -> list[int]:
    """Where x starts again, or leaps under a new title. Windows that only overlap are one trace."""
    starts = [0, *order.sweeps(x), len(x)]
    is_apart = np.append(False, np.diff(rows) > 1)
    cuts = set()
    for before, at, after in zip(starts, starts[1:], starts[2:], strict=False):
        shared = np.intersect1d(x[before:at], x[at:after]).size
        low, high = sorted((x[before], x[at - 1]))
        covered = int(((low <= x[at:after]) & (x[at:after] <= high)).sum())
        if is_apart[at] or (shared and 2 * covered > min(at - before, after - at)):
            cuts.add(at)
    if is_apart.any() and (steps := np.abs(np.diff(x, prepend=x[0])))[~is_apart].any():
        leaps = is_apart & (steps > LONGEST_STEP * np.nanmax(steps[~is_apart]))
        cuts |= {at for at in np.flatnonzero(leaps).tolist() if _title(grid, int(rows[at]))}
    return sorted(cuts)


def _title(grid: Grid, first_row: int) -> str:
    """What the lines between a region and the numbers before it call it."""
    for row in range(first_row - 1, max(first_row - SEARCHED_LINES, -1), -1):
        if grid.layouts[row] == grid.layouts[first_row]:
            break
        line = grid.line(row)[:200].strip()
        if found := TITLE.fullmatch(line) or (first_row - row < 3 and ASIDE.fullmatch(line)):
            return " ".join(found[found.lastindex or 0].split())
    return ""
