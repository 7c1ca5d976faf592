"""Whether a column of numbers looks like an axis."""

import numpy as np

from peakcore.support.arrays import Floats

SHORTEST_SWEEP = 8


def _directions(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    return np.asarray(np.sign(np.diff(known)), dtype=float)


def is_strictly_ordered(values: Floats) -> bool:
    directions = _directions(values)
    return directions.size > 0 and bool(abs(directions.sum()) == directions.size)


def is_ordered(values: Floats) -> bool:
    """Rising or falling, but for rounding ties and the odd seam between detectors or scans."""
    directions = _directions(values)
    forward, back = sorted((int((directions > 0).sum()), int((directions < 0).sum())), reverse=True)
    seams = max(0.05 * directions.size, 1 if directions.size > 10 else 0)
    return forward > 0.4 * directions.size and back <= seams


def is_swept(values: Floats) -> bool:
    return is_ordered(values) or scan_count(values) > 1


def is_counter(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return known.size > 1 and known[0] in (0, 1) and bool((known[1:] == known[:-1] + 1).all())


def is_constant(values: Floats) -> bool:
    return not _directions(values).any()


def is_shuffled_axis(values: Floats) -> bool:
    """Evenly spaced once sorted, which measured values never are."""
    steps = np.diff(np.sort(values[np.isfinite(values)]) / 2)
    return steps.size > 3 and bool(0 < steps.max() / 2 < steps.min())


def stray_ends(x: Floats) -> list[int]:
    """First or last values that break an otherwise strict order, such as a point count."""
    inner = x[1:-1]
    if inner.size < 8 or not is_strictly_ordered(inner):
        return []
    direction = np.sign(inner[1] - inner[0])
    steps = {0: x[1] - x[0], x.size - 1: x[-1] - x[-2]}
    return [index for index, step in steps.items() if direction * step < 0]


def is_regular(values: Floats) -> bool:
    """In order, with steps that change only slowly, as those of a sampled axis do."""
    steps = np.diff(values)
    is_long = steps.size >= SHORTEST_SWEEP - 1 and is_strictly_ordered(values)
    return is_long and bool(np.mean(np.abs(steps[1:] / steps[:-1] - 1) < 0.25) > 0.9)


def sweeps(x: Floats) -> list[int]:
    """Where x turns or starts again, if it runs in order for a good while each time."""
    steps = np.diff(x)
    turns = {1: np.flatnonzero(steps < 0), -1: np.flatnonzero(steps > 0)}
    starts = [0]
    while (head := _directions(x[starts[-1] : starts[-1] + SHORTEST_SWEEP])).size:
        if (head > 0).any() == (head < 0).any():
            return []
        against = turns[int(np.sign(head.sum()))]
        if (at := np.searchsorted(against, starts[-1])) == against.size:
            break
        turn = int(against[at])
        starts.append(turn + int(x[turn] != x[turn - 1]))  # The way back may repeat the last x.
    # A smooth signal also rises and falls, but not in even steps.
    long_ones = [each for each in np.split(x, starts[1:])[:20] if each.size >= SHORTEST_SWEEP]
    return starts[1:] if starts[1:] and long_ones and all(map(_is_even, long_ones)) else []


def _is_even(x: Floats) -> bool:
    steps = np.abs(np.diff(x[np.isfinite(x)]))
    return steps.size > 1 and bool(np.percentile(steps, 90) < 1.5 * np.percentile(steps, 10))


def scan_count(x: Floats) -> int:
    """How many times the same axis is run through."""
    starts = np.flatnonzero(x == x[0])
    if starts.size < 2 or starts[1] < 3 or x.size % starts[1]:
        return 1
    scans = x.reshape(-1, starts[1])
    return len(scans) if (scans == scans[0]).all() and is_strictly_ordered(scans[0]) else 1
