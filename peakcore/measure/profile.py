"""The one family of shapes that is fitted, and the kernels that draw it.

With r the distance in half widths, a line of height 1 is

    (1 − wings) × [1 + (2^skirt − 1) × r^(2 × flat)]^(−1/skirt)  +  wings / (1 + r²).

It is a Gaussian while `wings` and `skirt` are 0 and `flat` is 1. `wings` makes it a pseudo-Voigt,
`skirt` a Moffat, and `flat` a slit's image. `tail` stretches one side into an exponential, `split`
turns that skew into two sides of different widths, and `oval` gives a spot two axes.
"""

import math

import numpy as np

from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel

# A line's own parameters, and after them those of its shape. Its width is the logarithm of its half
# width. These also number the derivatives.
HEIGHT, X, Y, WIDTH, OVAL, OVAL_TILT, WINGS, SKIRT, FLAT, TAIL, TAIL_Y, SPLIT = range(12)
OWN, SIZE = 4, 12
GAUSSIAN = np.array([0.0] * FLAT + [1.0] + [0.0] * (SIZE - FLAT - 1))
# Any other shape is a table of values and slopes: its half widths a side, and the knots in each.
TABLE_REACH, TABLE_KNOTS = 24, 32
NO_TABLE = np.empty((2, 0))
_LN2 = math.log(2)
# A split skews a line as this much tail does. It takes that away, so that the two are independent.
_TAIL_OF_SPLIT = 1.2


@inner_kernel
def _tabulated(table: Floats, u: float) -> tuple[float, float]:
    """The value and the slope, by a cubic between knots."""
    place = (u + TABLE_REACH) * TABLE_KNOTS
    if not 0 <= place < table.shape[1] - 1:
        return 0.0, 0.0
    i = int(place)
    t, rise = place - i, table[0, i + 1] - table[0, i]
    start, end = table[1, i] / TABLE_KNOTS, table[1, i + 1] / TABLE_KNOTS
    square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise
    value = table[0, i] + t * (start + t * (square + t * cube))
    return value, (start + t * (2 * square + 3 * t * cube)) * TABLE_KNOTS


@inner_kernel
def profile(line: Floats, table: Floats, x: Floats, y: Floats, rows: int, out: Floats) -> None:
    """Set the first `rows` rows of `out` to the line's derivatives at these points."""
    height, sharpness = line[HEIGHT], math.exp(-line[WIDTH])
    oval, tilt, wings, skirt = line[OVAL], line[OVAL_TILT], line[WINGS], line[SKIRT]
    flat, tail_y, split = line[FLAT], line[TAIL_Y], line[SPLIT]
    tail = line[TAIL] - _TAIL_OF_SPLIT * split
    roundness, rate = math.sqrt(1 + oval**2 + tilt**2), 2**skirt - 1
    for i in range(len(x)):
        u, v = (x[i] - line[X]) * sharpness, (y[i] - line[Y]) * sharpness
        along, across = (roundness + oval) * u + tilt * v, (roundness - oval) * v + tilt * u
        side = side_slope = 0.0
        stretch = stretch_slope = narrowing = 1.0
        if split != 0 or rows > SPLIT:
            inverse = 1 / math.sqrt(0.25 + u * u)
            side, side_slope = u * inverse, 0.25 * inverse**3
            narrowing = 1 / (1 + split * side)
        if tail != 0 or tail_y != 0:
            ahead = tail * u + tail_y * v
            root = math.sqrt(1 + 4 * ahead**2)
            stretch, stretch_slope = 2 / (1 + 2 * ahead + root), 1 + 2 * ahead / root
        square = (u * along + v * across) * narrowing**2 + 1e-30
        inner = square * stretch
        log = math.log(inner) if flat != 1 or rows > FLAT else 0.0
        power = inner if flat == 1 else math.exp(min(flat * log, 200.0))
        if table.shape[1]:
            radius = math.copysign(math.sqrt(square), u if v == 0 else 1.0)
            core, slope = _tabulated(table, radius)
            by_power, by_skirt = slope / (2 * radius), 0.0
        elif skirt < 1e-4:
            core = math.exp(-_LN2 * power) if power < 80 else 0.0
            by_power, by_skirt = -_LN2 * core, core * _LN2**2 * power * (power - 1) / 2
        else:
            base = math.log(1 + rate * power) / skirt
            core, share = math.exp(-base), 1 / (skirt * (1 + rate * power))
            by_power = -core * rate * share
            by_skirt = core * (base / skirt - power * _LN2 * (1 + rate) * share)
        wing = 1 / (1 + square)
        out[HEIGHT, i] = (1 - wings) * core + wings * wing
        if rows == 1:
            continue
        by_log = height * (1 - wings) * by_power * power * flat
        by_square = by_log / square - height * wings * wing**2
        by_ahead, by_form = -by_log * stretch * stretch_slope, by_square * narrowing**2
        by_side = -2 * by_square * square * narrowing
        by_u = 2 * by_form * along + by_side * split * side_slope + by_ahead * tail
        by_v = 2 * by_form * across + by_ahead * tail_y
        out[X, i], out[Y, i] = -by_u * sharpness, -by_v * sharpness
        out[WIDTH, i] = -u * by_u - v * by_v
        if rows > OWN:
            spread = (u * u + v * v) / roundness
            out[OVAL, i] = by_form * (oval * spread + u * u - v * v)
            out[OVAL_TILT, i] = by_form * (tilt * spread + 2 * u * v)
            out[WINGS, i], out[SKIRT, i] = height * (wing - core), height * (1 - wings) * by_skirt
            out[FLAT, i] = by_log * log / flat
            out[SPLIT, i] = by_side * side - _TAIL_OF_SPLIT * by_ahead * u
            out[TAIL, i], out[TAIL_Y, i] = by_ahead * u, by_ahead * v


@kernel
def add_lines(
    lines: Floats, table: Floats, starts: Ints, ends: Ints, x: Floats, y: Floats, out: Floats
) -> None:
    """Add each line's light to its own run of points, or its derivatives if `out` has rows."""
    longest = 0
    for n in range(len(lines)):
        longest = max(longest, ends[n] - starts[n])
    rows = np.empty((SIZE, longest))
    for n in range(len(lines)):
        start, end = starts[n], ends[n]
        profile(lines[n], table, x[start:end], y[start:end], len(out), rows)
        scale = lines[n, HEIGHT] if len(out) == 1 else 1.0
        for row in range(len(out)):
            for i in range(end - start):
                out[row, start + i] += scale * rows[row, i]


@kernel
def draw_lines(
    lines: Floats, table: Floats, frame: Ints, boxes: Ints, fades: Ints, axis: Floats, out: Floats
) -> None:
    """Add each line to its frame, whole within (left, right, top, bottom) and fading beyond."""
    _, rows, columns = out.shape
    light, y = np.empty((SIZE, columns)), np.empty(columns)
    for n in range(len(lines)):
        left, right, top, bottom = boxes[n, 0], boxes[n, 1], boxes[n, 2], boxes[n, 3]
        first, last = max(left - fades[n], 0), min(right + fades[n], columns)
        for row in range(max(top - fades[n], 0), min(bottom + fades[n], rows)):
            for i in range(last - first):
                y[i] = row
            profile(lines[n], table, axis[first:last], y, 1, light)
            for i in range(first, last):
                beyond = max(left - i, i + 1 - right, top - row, row + 1 - bottom, 0) / (
                    fades[n] + 1
                )
                shown = 1 - beyond**2 * (3 - 2 * beyond)
                out[frame[n], row, i] += shown * lines[n, HEIGHT] * light[HEIGHT, i - first]


def light_at(lines: Floats, table: Floats, x: Floats, y: Floats, rows: int = 1) -> Floats:
    """Each line's light, or its derivatives, at its own points: (rows, lines, points)."""
    x, y = (np.ascontiguousarray(each, np.float64) for each in np.broadcast_arrays(x, y))
    out, edges = np.zeros((rows, x.size)), x.shape[1] * np.arange(len(lines) + 1)
    add_lines(np.ascontiguousarray(lines), table, edges[:-1], edges[1:], x.ravel(), y.ravel(), out)
    return out.reshape(rows, *x.shape)
