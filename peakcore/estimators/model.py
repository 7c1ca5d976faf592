"""A line shape as the kernels evaluate it: a sum of point-sampled terms.

Averaging over a pixel is a Gauss–Legendre sum, which vectorises where erf and atan do not.
"""

import math
from functools import lru_cache

import numpy as np

from peakcore.model.setup import Setup, coarsest_sampling, shape_of
from peakcore.model.shapes import Shape
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel

# Columns of a model; a rate of zero marks a Lorentzian term.
WEIGHT, RATE, SHIFT = 0, 1, 2
_PIXEL_ERROR = 1e-9
_MOST_NODES = 48
_LN_2, _LOG2_E = math.log(2), 1 / math.log(2)


@lru_cache(maxsize=64)
def line_model(shape: Shape, fill: float = 0.0, per_width: float = 1.0) -> Floats:
    """The terms of `shape` averaged over `fill` samples, for peaks about `per_width` wide."""
    count = 1
    if fill > 0:
        # The rule converges at a rate set by the distance to the Lorentzian's pole.
        convergence = 2 * math.asinh(2 * per_width / fill)
        count = min(math.ceil(-math.log(_PIXEL_ERROR) / convergence), _MOST_NODES)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return np.array([
        (share * weight / 2, rate, fill * node / 2)
        for share, rate in ((shape.gaussian, shape.rate), (shape.lorentzian, 0.0))
        for node, weight in zip(nodes, weights, strict=True)
        if share > 0
    ])  # fmt: skip


def model_of(setup: Setup) -> Floats:
    return line_model(shape_of(setup), setup.fill, coarsest_sampling(setup))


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
def profile(
    model: Floats, x: Floats, count: int, centre: float, sharpness: float, out: Floats
) -> None:
    """Fill three rows of `out`: the shape, and its derivatives by centre and log sharpness.

    Sharpness is one over the width.
    """
    for term in range(len(model)):
        weight, rate = model[term, WEIGHT], model[term, RATE]
        origin = centre - model[term, SHIFT]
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
def profile_curvature(
    model: Floats, x: Floats, count: int, centre: float, sharpness: float, out: Floats
) -> None:
    """Fill rows 3 to 5 of `out` with the second derivatives: centre², mixed, log sharpness²."""
    for i in range(count):
        out[3, i] = out[4, i] = out[5, i] = 0.0
    for term in range(len(model)):
        weight, rate = model[term, WEIGHT], model[term, RATE]
        origin = centre - model[term, SHIFT]
        for i in range(count):
            u = (x[i] - origin) * sharpness
            if rate > 0:
                slope_over_u = -2 * rate * weight * decay(rate * u * u)
                bend = slope_over_u * (1 - 2 * rate * u * u)
            else:
                bell = 1 / (1 + u * u)
                slope_over_u = -2 * weight * bell * bell
                bend = slope_over_u * (1 - 4 * u * u * bell)
            out[3, i] += sharpness * sharpness * bend
            out[4, i] -= sharpness * u * (slope_over_u + bend)
            out[5, i] += u * u * (slope_over_u + bend)
