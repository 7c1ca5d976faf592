"""Any shape as the kernels evaluate it: from a spline table, or directly if it is a blend.

A table's knots are evenly spaced in u/√(u² + 16), so they are dense on the peak and reach to
infinity. The mean over a pixel is a Gauss–Legendre sum. The table of an image has that mean
built in, which is exact at the nominal width.
"""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from peakcore.model.shapes import Gaussian, Shape
from peakcore.model.shapes.shape import pixel_nodes
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel

# The terms of a sum, as rows of (weight, shift in samples, rate), and the table. A term is a
# Gaussian if its rate is positive, a Lorentzian if it is zero, and otherwise the table.
Stencil: TypeAlias = tuple[Floats, Floats]
Four: TypeAlias = tuple[float, float, float, float]

_KNOTS = {1: 2053, 2: 197}
_SPARE_KNOTS = 2  # at each end, beyond infinity
_KNEE_SQUARED = 16.0
_NOWHERE = 1e20
_LN_2, _LOG2_E = math.log(2), 1 / math.log(2)


def stencil_unit(shape: Shape) -> float:
    """The length, in widths, that a stencil counts as 1: for a table, the half width."""
    return 1.0 if shape.blend else shape.fwhm / 2


@lru_cache(maxsize=32)
def stencil_of(shape: Shape, dims: int, fill: float, widths: tuple[float, ...]) -> Stencil:
    """`shape` on pixels that are `fill` samples across, for peaks of about these widths."""
    nodes = pixel_nodes(fill / min(widths)) * (1, min(widths))
    if shape.blend and (dims == 1 or isinstance(shape, Gaussian)):
        gaussian, rate, lorentzian = shape.blend
        return _terms(nodes, (gaussian, rate), (lorentzian, 0.0)), np.empty((1, 0))
    even = np.linspace(-1, 1, _KNOTS[dims] - 2 * _SPARE_KNOTS)[1:-1]
    u = stencil_unit(shape) * even * np.sqrt(_KNEE_SQUARED / (1 - even**2))
    if dims == 1:
        return _terms(nodes, (1.0, -1.0)), _spline(shape.profile(u)[None])
    image = shape.image(u, u[:, None], (fill / widths[0], fill / widths[1]))
    return np.empty((0, 3)), _spline(_spline(image.T).T)


def _terms(nodes: Floats, *parts: tuple[float, float]) -> Floats:
    return np.array(
        [(share * weight, shift, rate) for share, rate in parts if share for weight, shift in nodes]
    )


def _spline(values: Floats) -> Floats:
    """Cubic B-spline coefficients along the last axis, from the series 1 − δ²/6 + δ⁴/36 …"""
    term = total = np.pad(values, ((0, 0), (_SPARE_KNOTS + 1, _SPARE_KNOTS + 1)))
    for _ in range(4):
        term = np.diff(term, 2, prepend=0, append=0) / -6
        total = total + term
    return np.ascontiguousarray(total)


@inner_kernel
def decay(exponent: float) -> float:
    """exp(−exponent) to 3e-13, and zero past e⁻⁶⁰. Unlike libm's exp, this vectorises."""
    bounded = min(exponent, 60.0)
    halvings = np.rint(bounded * _LOG2_E)
    t = halvings * _LN_2 - bounded
    # The Taylor series, grouped so that its terms do not wait for one another.
    t2 = t * t
    t4 = t2 * t2
    low = (1 + t) + t2 * (1 / 2 + t * (1 / 6))
    middle = (1 / 24 + t * (1 / 120)) + t2 * (1 / 720 + t * (1 / 5040))
    high = (1 / 40320 + t * (1 / 362880)) + t2 * (1 / 3628800)
    scale = np.int64((1023 - np.int64(np.int32(halvings))) << 52).view(np.float64)
    return (low + t4 * (middle + t4 * high)) * scale if exponent < 60.0 else 0.0


@inner_kernel
def _basis(u: float, knots: int) -> tuple[int, Four, Four]:
    """The first of the four knots around u, and their weights in the value and in the slope."""
    inverse = 1 / math.sqrt(_KNEE_SQUARED + u * u)
    scale = (knots - 1) / 2 - _SPARE_KNOTS
    place = (u * inverse + 1) * scale + _SPARE_KNOTS
    index = min(max(int(place), 1), knots - 3)
    t = place - index
    s = 1 - t
    rate = scale * _KNEE_SQUARED * inverse * inverse * inverse
    values = (
        s * s * s / 6,
        2 / 3 + t * t * (t / 2 - 1),
        2 / 3 + s * s * (s / 2 - 1),
        t * t * t / 6,
    )
    a, b = -rate * s * s / 2, rate * t * (1.5 * t - 2)
    c, d = rate * s * (2 - 1.5 * s), rate * t * t / 2
    return index - 1, values, (a, b, c, d)


@inner_kernel
def _mix(table: Floats, row: int, first: int, weights: Four) -> float:
    line, at = np.uint64(row), np.uint64(first)
    return float(
        weights[0] * table[line, at]
        + weights[1] * table[line, at + np.uint64(1)]
        + weights[2] * table[line, at + np.uint64(2)]
        + weights[3] * table[line, at + np.uint64(3)]
    )


@inner_kernel
def profile(
    model: Stencil, x: Floats, count: int, centre: float, sharpness: float, out: Floats
) -> None:
    """Fill three rows of `out`: the shape, and its derivatives by centre and log sharpness.

    Sharpness is one over the width.
    """
    terms, table = model
    for term in range(len(terms)):
        weight, origin, rate = terms[term, 0], centre - terms[term, 1], terms[term, 2]
        if rate < 0:
            _add_table(table, x, count, weight, origin, sharpness, term == 0, out)
            continue
        for i in range(count):
            u = (x[i] - origin) * sharpness
            if rate > 0:
                value = weight * decay(rate * u * u)
                slope = -2 * rate * u * value
            else:
                bell = 1 / (1 + u * u)
                value = weight * bell
                slope = -2 * u * bell * value
            if term == 0:
                out[0, i], out[1, i], out[2, i] = value, -sharpness * slope, u * slope
            else:
                out[0, i] += value
                out[1, i] -= sharpness * slope
                out[2, i] += u * slope


@inner_kernel
def _add_table(
    table: Floats, x: Floats, count: int, weight: float, origin: float, sharpness: float,
    afresh: bool, out: Floats,
) -> None:  # fmt: skip
    for i in range(count):
        if afresh:
            out[0, i] = out[1, i] = out[2, i] = 0.0
        u = (x[i] - origin) * sharpness
        if abs(u) > _NOWHERE:
            continue
        first, values, slopes = _basis(u, table.shape[1])
        slope = weight * _mix(table, 0, first, slopes)
        out[0, i] += weight * _mix(table, 0, first, values)
        out[1, i] -= sharpness * slope
        out[2, i] += u * slope


@inner_kernel
def profile_curvature(
    terms: Floats, x: Floats, count: int, centre: float, sharpness: float, out: Floats
) -> None:
    """Fill rows 3 to 5 of `out` with a blend's second derivatives: centre², mixed, sharpness²."""
    for i in range(count):
        out[3, i] = out[4, i] = out[5, i] = 0.0
    for term in range(len(terms)):
        weight, origin, rate = terms[term, 0], centre - terms[term, 1], terms[term, 2]
        for i in range(count):
            u = (x[i] - origin) * sharpness
            if rate > 0:
                slope_over_u = -2 * rate * weight * decay(rate * u * u)
                bend = slope_over_u * (1 - 2 * rate * u * u)
            else:
                bell = 1 / (1 + u * u)
                slope_over_u = -2 * weight * bell * bell
                bend = slope_over_u * (1 - 4 * u * u * bell)
            slope = slope_over_u * u
            out[3, i] += sharpness * sharpness * bend
            out[4, i] -= sharpness * (slope + u * bend)
            out[5, i] += u * (slope + u * bend)


@kernel
def render(
    model: Stencil, x: Floats, y: Floats, columns: int, rows: int, at: Floats,
    along_x: Floats, along_y: Floats, out: Floats,
) -> None:  # fmt: skip
    """Fill rows of `out` with a flattened peak of unit height and its derivatives by `at`.

    `at` holds the height, then the centre and the sharpness along x and along y. The derivatives
    by sharpness are relative. `along_x` and `along_y` are scratch.
    """
    table = model[1]
    if len(table) == 1:  # a trace, or a product of two
        for axis in range(2 if rows > 1 else 1):
            places, target = (y, along_y) if axis else (x, along_x if rows > 1 else out)
            count = rows if axis else columns
            profile(model, places, count, at[1 + 2 * axis], at[2 + 2 * axis], target)
        for term in range(5 if rows > 1 else 0):
            source = along_x[term if term < 3 else 0]
            for row in range(rows):
                factor, line = along_y[max(term - 2, 0), row], out[term, row * columns :]
                for i in range(columns):
                    line[i] = factor * source[i]
        return
    for row in range(rows):
        v = (y[row] - at[3]) * at[4]
        top, down, down_slopes = _basis(v, len(table))
        for i in range(columns):
            u = (x[i] - at[1]) * at[2]
            first, values, slopes = _basis(u, table.shape[1])
            value = by_u = by_v = 0.0
            for knot in range(4):
                level = _mix(table, top + knot, first, values)
                value += down[knot] * level
                by_v += down_slopes[knot] * level
                by_u += down[knot] * _mix(table, top + knot, first, slopes)
            index = row * columns + i
            out[0, index], out[1, index], out[2, index] = value, -at[2] * by_u, u * by_u
            out[3, index], out[4, index] = -at[4] * by_v, v * by_v


@kernel
def templates(model: Stencil, x: Floats, sizes: Ints, height: int, parameters: Floats) -> Floats:
    """`render` for each window, as (count, 3 or 5, rows, columns), and zero outside it."""
    count, width = x.shape
    out = np.zeros((count, 5 if height > 1 else 3, height, width))
    y, flat = np.arange(height, dtype=np.float64), np.zeros((5, height * width))
    along_x, along_y = np.zeros((3, width)), np.zeros((3, height))
    for n in range(count):
        columns, rows = sizes[n, 0], sizes[n, 1]
        if (rows > 1) != (height > 1):
            continue
        render(model, x[n], y, columns, rows, parameters[n], along_x, along_y, flat)
        for term in range(out.shape[1]):
            for row in range(rows):
                line = flat[term, row * columns :]
                for i in range(columns):
                    out[n, term, row, i] = line[i]
    return out
