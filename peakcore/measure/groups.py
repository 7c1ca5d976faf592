"""Which lines are fitted together, and on which samples."""

import math

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, largest_by, total_by
from peakcore.measure.grid import pairs
from peakcore.measure.samples import GOOD, Samples, States
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import kernel

# For a trace and an image, in FWHM. Lines are linked up to this far apart, and a line's box reaches
# this far: so far that the slope of the ground costs its position only 1% to 2%.
_LINKED, _BOX = {1: 3.2, 2: 1.6}, {1: 4.0, 2: 2.2}
_LEAST_BOX = {1: 8, 2: 4}
# A window that is given feels the slope more, so its box is this much longer.
_FOR_A_WINDOW = 1.4
# The time of a fit grows as the square of its lines.
_MOST_LINES, _PART = {1: 12, 2: 6}, 8
# A line that is this many times wider than another is a part of its ground.
MUCH_WIDER = 4.0
# A line or spot is binned until it is under this many samples in FWHM.
_FINEST_BINNED = {1: 48, 2: 24}
# So is a group, until it has no more samples than this.
_MOST_SAMPLES = 12_000
# In FWHM: how far a Gaussian is drawn, which is to a millionth, and any other shape.
_DRAWN, _WINGS_DRAWN = 2.3, {1: 30.0, 2: 3.0}


def extents(lines: Floats) -> Floats:
    """Roughly the FWHM along x and y, as (2, lines)."""
    oval = lines[:, p.OVAL]
    roundness = np.sqrt(1 + oval**2 + lines[:, p.OVAL_TILT] ** 2)
    longer = 1 + np.hypot(lines[:, p.TAIL] - lines[:, p.SPLIT], lines[:, p.TAIL_Y]) / 2
    return np.asarray(
        2 * np.exp(lines[:, p.WIDTH]) * longer * np.sqrt([roundness - oval, roundness + oval])
    )


def in_samples(lines: Columns, samples: Samples) -> Columns:
    """Fitted lines as the list has them."""
    y, x = lines.values[:, p.Y], lines.values[:, p.X]
    return Columns(
        frame=lines.frame, x=np.interp(x, samples.axis, np.arange(len(samples.axis))), y=y,
        fwhm=2 * np.exp(lines.values[:, p.WIDTH]) / lines.step, height=lines.values[:, p.HEIGHT],
        sigma=lines.sigma,
    )  # fmt: skip


def neighbours(
    lines: Columns, reach: float, unlike: float = MUCH_WIDER
) -> tuple[Ints, Ints, Floats]:
    """The pairs of like widths within so many FWHM, both ways, with their distance in FWHM."""
    fwhm = extents(lines.values).prod(axis=0) ** 0.5
    places = Columns(frame=lines.frame, x=lines.values[:, p.X], y=lines.values[:, p.Y])
    wider, other, distance = pairs(places, reach * fwhm, places)
    apart = 2 * distance / (fwhm[wider] + fwhm[other])
    kept = (fwhm[wider] > fwhm[other]) | ((fwhm[wider] == fwhm[other]) & (wider < other))
    kept &= (fwhm[wider] < unlike * fwhm[other]) & (apart < reach)
    both = np.array([wider[kept], other[kept]])
    return both.ravel(), both[::-1].ravel(), np.tile(apart[kept], 2)


def grouped(lines: Columns, dims: int) -> Columns:
    """The lines with a `group` each, sorted by that and then tallest first."""
    one, other, apart = neighbours(lines, _LINKED[dims], MUCH_WIDER ** (1 / dims))
    if dims == 1:  # a row of even links is cut at every so many lines, and not at all of them
        part = np.argsort(np.lexsort((lines.values[:, p.X], lines.frame))) // _PART
        apart = apart * np.where(part[one] == part[other], 1, 1.3)
    while True:
        label, before = np.arange(len(lines)), np.full(len(lines), -1)
        while not np.array_equal(label, before):
            before = label.copy()
            np.minimum.at(label, one, label[other])
            label = label[label]
        is_crowded = (np.bincount(label) > _MOST_LINES[dims])[label[one]]
        if not is_crowded.any():
            break
        weakest = largest_by(label[one], apart, len(lines))[label[one]]
        kept = ~is_crowded | (apart < 0.9 * weakest)
        one, other, apart = one[kept], other[kept], apart[kept]
    order = np.lexsort((-lines.values[:, p.HEIGHT], label))
    lines = lines[order]
    lines.group = np.cumsum(np.diff(label[order], prepend=-1) != 0) - 1
    return lines


def firsts(lines: Columns) -> Ints:
    """Each group's first line."""
    return np.flatnonzero(np.diff(lines.group, prepend=-1))


def boxes_of(lines: Floats, reach: Floats | float, least: Floats, samples: Samples) -> Ints:
    """The left, right, top and bottom of the samples within so many FWHM of each line."""
    along, down = np.maximum(reach * extents(lines), least)
    columns = np.searchsorted(samples.axis, [lines[:, p.X] - along, lines[:, p.X] + along])
    rows = np.clip(
        np.ceil([lines[:, p.Y] - down, lines[:, p.Y] + down]), 0, samples.values.shape[1]
    )
    return np.column_stack([*columns, *rows.astype(np.int64)])


def groups_of(lines: Columns, samples: Samples, window: int) -> Columns:
    """For each group of `grouped` lines: its frame, its box, and the place of its ground."""
    first = firsts(lines)
    boxes = boxes_of(
        lines.values,
        _BOX[samples.dims] * (_FOR_A_WINDOW if window and samples.dims == 1 else 1),
        max(_LEAST_BOX[samples.dims], window + 2) * lines.step,
        samples,
    )
    box = np.minimum.reduceat(boxes * [1, -1, 1, -1], first) * [1, -1, 1, -1]
    fwhm = np.minimum.reduceat(2 * np.exp(lines.values[:, p.WIDTH]), first)
    left, right = samples.axis[np.clip([box[:, 0], box[:, 1] - 1], 0, len(samples.axis) - 1)]
    place = np.column_stack([
        (left + right) / 2, (right - left) / 2 + 1e-9, (box[:, 2] + box[:, 3] - 1) / 2,
        (box[:, 3] - box[:, 2]) / 2, lines.values[first, p.X],
        np.exp(lines.values[first, p.WIDTH]) / math.sqrt(math.log(2)),
    ])  # fmt: skip
    binning = 1 + (fwhm / lines.step[first] // _FINEST_BINNED[samples.dims]).astype(np.int64)
    crowding = (box[:, 1::2] - box[:, ::2]).prod(axis=1) / _MOST_SAMPLES
    binning = np.maximum(binning, np.ceil(crowding ** (1 / samples.dims)).astype(np.int64))
    return Columns(frame=lines.frame[first], box=box, place=place, binning=binning, fwhm=fwhm)


def drawn(lines: Columns, boxes: Ints, table: Floats, samples: Samples) -> Floats:
    """The light of all the lines. Each is whole within its box at least."""
    is_plain = np.all(lines.values[:, p.WINGS : p.SIZE] == p.GAUSSIAN[p.WINGS :], axis=1) & (
        table.size == 0
    )
    reach = np.where(is_plain, _DRAWN, _WINGS_DRAWN[samples.dims])
    own = boxes_of(lines.values, reach, lines.step, samples)
    whole = np.minimum(own * [1, -1, 1, -1], boxes * [1, -1, 1, -1]) * [1, -1, 1, -1]
    fades = np.where(is_plain, 0, (own[:, 1] - own[:, 0]) // 2)
    light = np.zeros(samples.values.shape)
    p.draw_lines(lines.values, table, lines.frame, whole, fades, samples.axis, light)
    return light


def under(lines: Columns, table: Floats) -> Floats:
    """The light of the much broader lines that each line stands on."""
    fwhm = 2 * np.exp(lines.values[:, p.WIDTH])
    places = Columns(frame=lines.frame, x=lines.values[:, p.X], y=lines.values[:, p.Y])
    is_broad = fwhm > MUCH_WIDER * fwhm.min(initial=np.inf)
    broad, line, _ = pairs(places[is_broad], _BOX[1] * fwhm[is_broad], places)
    broad = np.flatnonzero(is_broad)[broad]
    broad, line = (each[fwhm[broad] > MUCH_WIDER * fwhm[line]] for each in (broad, line))
    light = p.light_at(lines.values[broad], table, places.x[line, None], places.y[line, None])
    return total_by(line, light[0, :, 0], len(lines))


def cut(groups: Columns, samples: Samples, light: Floats) -> tuple[Floats, Ints]:
    """The good samples in each box, and where each group's end.

    They are rows of x, y, the value less the light, the light, the column and how many were binned.
    """
    sizes = -((groups.box[:, ::2] - groups.box[:, 1::2]) // groups.binning[:, None])
    patches, ends = np.empty((6, sizes.prod(axis=1).sum())), np.zeros(len(groups), np.int64)
    _cut(
        samples.values, samples.state, light, samples.axis, groups.frame, groups.box,
        groups.binning, patches, ends,
    )  # fmt: skip
    return patches[:, : ends.max(initial=0)], ends


@kernel
def _cut(
    values: Floats, state: States, light: Floats, axis: Floats, frame: Ints, boxes: Ints,
    binning: Ints, out: Floats, ends: Ints,
) -> None:  # fmt: skip
    at = 0
    for n in range(len(frame)):
        side = binning[n]
        for top in range(boxes[n, 2], boxes[n, 3], side):
            for left in range(boxes[n, 0], boxes[n, 1], side):
                x = y = value = lit = count = 0.0
                for row in range(top, min(top + side, boxes[n, 3])):
                    for i in range(left, min(left + side, boxes[n, 1])):
                        if state[frame[n], row, i] == GOOD:
                            x, y, count = x + axis[i], y + row, count + 1
                            value += values[frame[n], row, i]
                            lit += light[frame[n], row, i]
                if count:
                    out[0, at], out[1, at] = x / count, y / count
                    out[2, at], out[3, at] = (value - lit) / count, lit / count
                    out[4, at], out[5, at] = left, count
                    at += 1
        ends[n] = at
