"""Which lines are close enough that they must be fitted together."""

import math

from peakcore.measure.detect.impostors import HUMP_RATIO
from peakcore.measure.numerics import clamp, sort_by
from peakcore.measure.records import HEIGHT, NEIGHBOUR, WIDTH, Record, Records, X, Y
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, stage_kernel

# The work of a fit grows as the cube of its lines. This leaves room for those that it may add.
MOST_LINKED, MOST_LINES = 12, 16
# Distances over the sum of two widths, and the largest group that a link so long may make. The
# closest pairs are linked first. Beyond the third, lines share only a background, which matters in
# a trace if they are broad: each then hides one of the other's two flanks.
_LINKS = (1.5, 2.1, 2.7, 4.5)
_LARGEST = (MOST_LINKED, MOST_LINKED, 6, 3)
_BROAD = 1 / 30  # of the trace
# Lines that are closer than this, and had to be fitted apart, pull on each other.
_MUST_LINK = 2.1
# A band of an image with this many samples stays in the cache while its groups are fitted. The
# bounds keep the keys that hold a turn exact.
_BAND_SAMPLES, _MOST_BANDS, _MOST_HALVINGS = 2**15, 32, 7.0
# The tallest lines are the witnesses of the frame's shape and noise, so they always come first.
_STRICTLY_BY_HEIGHT = 64


@inner_kernel
def _root(peaks: Records, index: int) -> int:
    while peaks[index].group != index:
        index = peaks[index].group
    return index


@stage_kernel
def _link_neighbours(peaks: Records, place: int, order: Ints, stage: int, sizes: Floats) -> bool:
    """Link a peak to the narrower ones in this stage's reach. Returns whether any stage may."""
    line, any_near = peaks[order[place]].line, False
    furthest = 2 * _LINKS[-1] * line[WIDTH]
    for way in (-1, 1):
        other = place + way
        while 0 <= other < len(peaks):
            near = peaks[order[other]].line
            if abs(near[X] - line[X]) > furthest:
                break
            if abs(near[Y] - line[Y]) < furthest:
                any_near, reach = True, _LINKS[stage] * (line[WIDTH] + near[WIDTH])
                if (
                    near[WIDTH] <= line[WIDTH] < HUMP_RATIO * near[WIDTH]
                    and math.hypot(near[X] - line[X], near[Y] - line[Y]) < reach
                ):
                    _link(peaks, order[place], order[other], stage, sizes)
            other += way
    return any_near


@inner_kernel
def _turn(peak: Record, tallest: float, rows: int, columns: int) -> int:
    """Groups of like height take their turns from the top of a large image to the bottom."""
    bands = min(rows * columns // _BAND_SAMPLES + 1, _MOST_BANDS)
    halvings = clamp(math.log2(tallest / peak.line[HEIGHT]), 0.0, _MOST_HALVINGS)
    return int(halvings) * bands + int(clamp(peak.line[Y] / rows * bands, 0.0, bands - 1.0))


@stage_kernel
def form_groups(peaks: Records, rows: int, columns: int, keys: Floats, order: Ints) -> None:
    """Point each peak's `group` at its tallest member, and list the peaks in `order`.

    Groups come tallest first, or nearly so in a large image. So do the members of each.
    """
    count = len(peaks)
    for index in range(count):
        peaks[index].group, keys[index] = index, peaks[index].line[X]
        peaks[index].trouble &= ~NEIGHBOUR
    sort_by(keys, order)
    sizes = keys
    sizes[:] = 1.0
    for stage in range(len(_LINKS) if rows == 1 else len(_LINKS) - 1):
        for place in range(count):
            peak = peaks[order[place]]
            narrow = stage == len(_LINKS) - 1 and peak.line[WIDTH] < _BROAD * columns
            if stage == 0 or (peak.has_neighbours and not narrow):
                peak.has_neighbours = _link_neighbours(peaks, place, order, stage, sizes)
    for index in range(count):
        keys[index] = -peaks[index].line[HEIGHT]
    sort_by(keys, order)
    for rank in range(count):
        keys[order[rank]] = rank
    for index in range(count):
        peaks[index].group = _root(peaks, index)
        peaks[peaks[index].group].trouble |= peaks[index].trouble
    for index in range(count):  # a key holds the root's turn and rank, and under them its own rank
        root = peaks[peaks[index].group]
        peaks[index].trouble = root.trouble  # a cut puts all of it in doubt
        place = keys[peaks[index].group] % count
        if place >= _STRICTLY_BY_HEIGHT and rows * columns >= _BAND_SAMPLES:
            place += count * _turn(root, peaks[order[0]].line[HEIGHT], rows, columns)
        keys[index] += count * place
    sort_by(keys, order)


@inner_kernel
def _link(peaks: Records, first: int, second: int, stage: int, sizes: Floats) -> None:
    taller, lower = _root(peaks, first), _root(peaks, second)
    if peaks[lower].line[HEIGHT] > peaks[taller].line[HEIGHT]:
        taller, lower = lower, taller
    if taller == lower:
        return
    if sizes[taller] + sizes[lower] <= _LARGEST[stage]:
        peaks[lower].group = taller
        sizes[taller] += sizes[lower]
    elif _LINKS[stage] <= _MUST_LINK and peaks[first].features and peaks[second].features:
        peaks[first].trouble |= NEIGHBOUR
        peaks[second].trouble |= NEIGHBOUR
