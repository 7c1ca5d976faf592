"""The family of line shapes that is fitted, and its derivatives.

A line is a Gaussian, which WINGS blends with a Lorentzian or turns into a Moffat shape. In a
trace, SKEW gives the Gaussian an exponential tail, and is half that shape's skewness. In an image
it is a cubic term.
A shape that the caller names instead comes as a table. The position is always the summit.
"""

import math

from peakcore.estimators.stencil import decay
from peakcore.measure.fit.tailed import landmarks, tail_length, tailed
from peakcore.measure.records import (
    HEIGHT,
    OVAL,
    SHEAR,
    SKEW,
    SKEW_Y,
    SKEWED,
    STRETCH,
    WIDTH,
    WINGED,
    WINGS,
    X,
    Y,
)
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, stage_kernel

_HALF_WIDTH_SQUARED = 2 * math.log(2)
# Under this skew the cubic term is the tailed shape to 1e-4, and the exact form would overflow.
_SLIGHT_SKEW = 0.004
# A table holds values and slopes at this many knots a width, out to this many widths each way.
TABLE_KNOTS, TABLE_REACH = 16, 40
# The volume of a Lorentzian spot is infinite, so it is counted out to this many widths.
_SPOT_REACH = 5 * FWHM_PER_SIGMA


@inner_kernel
def _moffat_rate(wings: float) -> float:
    """The factor of the squared distance that gives a Moffat shape the Gaussian's FWHM."""
    return float((2.0**-wings - 1) / _HALF_WIDTH_SQUARED)


@inner_kernel
def _from_table(table: Floats, u: float) -> tuple[float, float]:
    """Cubic Hermite interpolation: the value and the slope."""
    place = (u + TABLE_REACH) * TABLE_KNOTS
    if not 0 <= place < 2 * TABLE_REACH * TABLE_KNOTS:
        return 0.0, 0.0
    knot = int(place)
    t, rise = place - knot, table[0, knot + 1] - table[0, knot]
    first, second = table[1, knot] / TABLE_KNOTS, table[1, knot + 1] / TABLE_KNOTS
    square, cube = 3 * rise - 2 * first - second, first + second - 2 * rise
    value = table[0, knot] + t * (first + t * (square + t * cube))
    return value, (first + t * (2 * square + 3 * t * cube)) * TABLE_KNOTS


@stage_kernel
def profile(
    line: Floats, table: Floats, dims: int, x: Floats, y: Floats, scale: Floats,
    wanted: int, out: Floats,
) -> None:  # fmt: skip
    """Fill a row of `out` for each parameter with the line's derivative by it, times `scale`.

    The row of HEIGHT is thus the line at height 1. That of WIDTH is by its logarithm. The rows of
    the features that are not `wanted` are scratch, and a negative `wanted` asks for HEIGHT alone.
    """
    count, height, sharp = len(x), line[HEIGHT], 1 / line[WIDTH]
    at_x, at_y, wings, skew, skew_y = line[X], line[Y], line[WINGS], line[SKEW], line[SKEW_Y]
    stretch, shear = line[STRETCH], line[SHEAR]
    # `square` is the squared distance in widths, and `fall` the line's derivative by it.
    value, fall, square, by_skew = out[HEIGHT], out[WIDTH], out[SHEAR], out[SKEW]
    for i in range(count):
        u, v = (x[i] - at_x) * sharp + 1e-10, (y[i] - at_y) * sharp
        square[i] = (1 + stretch) * u * u + 2 * shear * u * v + (1 - stretch) * v * v
    for i in range(count):
        value[i] = decay(square[i] / 2) * scale[i]
    for i in range(count):
        fall[i] = -value[i] / 2
    has_tail = dims == 1 and abs(skew) > _SLIGHT_SKEW
    cubic = not has_tail and (skew != 0 or skew_y != 0 or (wanted > 0 and wanted & SKEWED != 0))
    if table.shape[1]:
        for i in range(count):
            u = math.copysign(math.sqrt(square[i]), x[i] - at_x + 1e-10 / sharp if dims == 1 else 1)
            level, slope = _from_table(table, u)
            value[i], fall[i] = level * scale[i], slope * scale[i] / (2 * u)
    elif has_tail:
        tail = tail_length(skew)
        summit, top, width, widening = landmarks(tail)
        width, widening = math.copysign(1.0, skew) * width, math.copysign(1.0, skew) * widening
        rate, by_tail = 1 / tail, height * (1 - wings) * tail * (1 + tail**2) / (3 * skew)
        for i in range(count):
            u, share = (x[i] - at_x) * sharp + 1e-10, scale[i] / top
            level, slope = tailed(summit + u * width, rate)
            value[i], fall[i] = level * share, slope * share * width / (2 * u)
            # A longer tail also moves the summit, and changes the height and the width.
            change = level * u * width * rate**2 + slope * (rate / summit + u * widening)
            by_skew[i] = by_tail * share * change
    elif cubic:
        lean, by_skew_y = out[STRETCH], out[SKEW_Y]
        for i in range(count):
            lean[i] = height * (1 - max(wings, 0.0)) * value[i] * square[i] * sharp / 3
        for i in range(count):
            by_skew[i] = lean[i] * (x[i] - at_x)
        for i in range(count if dims == 2 else 0):
            by_skew_y[i] = lean[i] * (y[i] - at_y)
        for i in range(count if skew or skew_y else 0):
            tilt = (skew * (x[i] - at_x) + skew_y * (y[i] - at_y)) * sharp / 3
            fall[i] += value[i] * tilt * (1 - square[i] / 2)
            value[i] *= 1 + square[i] * tilt
    if wings < 0:
        beta, rate = -1 / wings, _moffat_rate(wings)
        rate_change = math.log(2) * (rate + 1 / _HALF_WIDTH_SQUARED)
        for i in range(count):
            base = 1 + rate * square[i]
            power = beta * math.log(base)
            value[i] = decay(power) * scale[i]
            fall[i] = -beta * rate * value[i] / base
            out[WINGS, i] = height * value[i] * beta * (rate_change * square[i] / base - power)
    elif wings or (wanted > 0 and wanted & WINGED):
        by_wings = out[WINGS]
        for i in range(count):
            bell = _HALF_WIDTH_SQUARED / (_HALF_WIDTH_SQUARED + square[i])
            by_wings[i] = height * (bell * scale[i] - value[i])
        for i in range(count if wings else 0):
            bell = _HALF_WIDTH_SQUARED / (_HALF_WIDTH_SQUARED + square[i])
            value[i] += wings * (bell * scale[i] - value[i])
            fall[i] -= wings * (bell * bell * scale[i] / _HALF_WIDTH_SQUARED + fall[i])
    if wanted < 0:
        return
    by_x, by_y, pull = out[X], out[Y], -2 * height * sharp * sharp
    for i in range(count):
        by_x[i] = (
            pull * fall[i] * ((1 + stretch) * (x[i] - at_x + 1e-10 / sharp) + shear * (y[i] - at_y))
        )
    for i in range(count if dims == 2 else 0):
        by_y[i] = pull * fall[i] * ((1 - stretch) * (y[i] - at_y) + shear * (x[i] - at_x))
    for i in range(count if cubic and (skew or skew_y) else 0):
        by_x[i] -= skew * out[STRETCH, i]
        by_y[i] -= skew_y * out[STRETCH, i]
    if wanted & OVAL:
        by_stretch, by_shear = out[STRETCH], out[SHEAR]
        for i in range(count):
            by_stretch[i] = -pull / 2 * fall[i] * ((x[i] - at_x) ** 2 - (y[i] - at_y) ** 2)
        for i in range(count):
            by_shear[i] = -pull * fall[i] * (x[i] - at_x) * (y[i] - at_y)
    for i in range(count):  # widening moves each point outward in proportion to its distance
        fall[i] = by_x[i] * (x[i] - at_x)
    for i in range(count if dims == 2 else 0):
        fall[i] += by_y[i] * (y[i] - at_y)


@stage_kernel
def sizes(line: Floats, table: Floats, dims: int) -> tuple[float, float, float]:
    """The FWHM along x and along y, and the area."""
    width, wings, stretch = line[WIDTH], line[WINGS], line[STRETCH]
    if dims == 2:
        squeeze = 1 - stretch**2 - line[SHEAR] ** 2
        lorentzian = (
            math.pi * _HALF_WIDTH_SQUARED * math.log1p(_SPOT_REACH**2 / _HALF_WIDTH_SQUARED)
        )
        area = table[2, 0] if table.shape[1] else (1 - wings) * 2 * math.pi + wings * lorentzian
        if wings < 0:
            rate, power = _moffat_rate(wings), 1 + 1 / wings + 1e-12
            area = math.pi * math.expm1(power * math.log1p(rate * _SPOT_REACH**2)) / (rate * power)
        return (
            FWHM_PER_SIGMA * width * math.sqrt((1 - stretch) / squeeze),
            FWHM_PER_SIGMA * width * math.sqrt((1 + stretch) / squeeze),
            line[HEIGHT] * area * width**2 / math.sqrt(squeeze),
        )
    area = math.sqrt(2 * math.pi)
    if abs(line[SKEW]) > _SLIGHT_SKEW:
        tail = tail_length(line[SKEW])
        _, top, spread, _ = landmarks(tail)
        area = 2 * tail / (top * spread)
    area += wings * (math.pi * math.sqrt(_HALF_WIDTH_SQUARED) - area)
    if wings < 0:
        area = (
            math.sqrt(math.pi / _moffat_rate(wings))
            * math.gamma(-1 / wings - 0.5)
            / math.gamma(-1 / wings)
        )
    return (
        FWHM_PER_SIGMA * width,
        0.0,
        line[HEIGHT] * width * (table[2, 0] if table.shape[1] else area),
    )


@inner_kernel
def extent(line: Floats, table: Floats, dims: int, sigma: float) -> float:
    """The distance at which a line has sunk well under noise of this σ, within a bound on work."""
    ratio = 10 * line[HEIGHT] / sigma + 3
    widths = math.sqrt(2 * math.log(ratio)) + 1.5 * abs(line[SKEW]) * math.log(ratio)
    if line[WINGS] or table.shape[1]:
        wings = 1.0 if table.shape[1] else abs(line[WINGS])
        widths = max(
            widths,
            min(math.sqrt(_HALF_WIDTH_SQUARED * wings * ratio), 150.0 if dims == 1 else 12.0),
        )
    return float(widths * line[WIDTH] / math.sqrt(1 - math.hypot(line[STRETCH], line[SHEAR])))
