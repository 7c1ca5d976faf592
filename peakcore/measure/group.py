"""Which lines are close enough that they must be fitted together."""

import math

from peakcore.measure.detect.impostors import HUMP_RATIO
from peakcore.measure.numerics import sort_by
from peakcore.measure.records import HEIGHT, NEIGHBOUR, WIDTH, Records, X, Y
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


@inner_kernel
def _root(peaks: Records, index: int) -> int:
    while peaks[index].group != index:
        index = peaks[index].group
    return index


@stage_kernel
def form_groups(peaks: Records, dims: int, length: int, keys: Floats, order: Ints) -> None:
    """Point each peak's `group` at its tallest member, and list the peaks in `order`.

    Groups come tallest first, and so do the members of each.
    """
    count = len(peaks)
    for index in range(count):
        peaks[index].group, keys[index] = index, peaks[index].line[X]
        peaks[index].trouble &= ~NEIGHBOUR
    sort_by(keys, order)
    sizes = keys
    sizes[:] = 1.0
    for stage in range(len(_LINKS) if dims == 1 else len(_LINKS) - 1):
        for place in range(count):
            line = peaks[order[place]].line
            if stage == len(_LINKS) - 1 and line[WIDTH] < _BROAD * length:
                continue
            # The wider of two lines finds the other.
            for way in (-1, 1):
                other = place + way
                while 0 <= other < count:
                    near = peaks[order[other]].line
                    if abs(near[X] - line[X]) > 2 * _LINKS[stage] * line[WIDTH]:
                        break
                    reach = _LINKS[stage] * (line[WIDTH] + near[WIDTH])
                    if (
                        abs(near[Y] - line[Y]) < reach
                        and near[WIDTH] <= line[WIDTH] < HUMP_RATIO * near[WIDTH]
                        and math.hypot(near[X] - line[X], near[Y] - line[Y]) < reach
                    ):
                        _link(peaks, order[place], order[other], stage, sizes)
                    other += way
    for index in range(count):
        keys[index] = -peaks[index].line[HEIGHT]
    sort_by(keys, order)
    for rank in range(count):
        keys[order[rank]] = rank
    for index in range(count):
        peaks[index].group = _root(peaks, index)
        peaks[peaks[index].group].trouble |= peaks[index].trouble
    for index in range(count):  # a key holds the root's rank, and under it the peak's own
        peaks[index].trouble = peaks[peaks[index].group].trouble  # a cut puts all of it in doubt
        keys[index] += count * (keys[peaks[index].group] % count)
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
