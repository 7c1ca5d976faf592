"""The exact moments of a sample's centroid weight, as smooth functions of its signal."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from peakcore.support.arrays import Floats
from peakcore.support.compiled import brief_kernel
from peakcore.support.uncompiled import unless_cold
from peakcore.theory.noise import SampleNoise, quadrature, weight
from peakcore.theory.window_sums import SHORT_TRACE

_KNOT_SPACING = 0.07
_CHUNK = 2048  # samples whose nodes stay in cache


class _Knots(NamedTuple):
    """Signals evenly spaced in asinh(level/scale), where the level includes the baseline."""

    scale: float
    first: float
    spacing: float
    values: Floats  # a quadrature rule for each knot, over the size √(level² + scale²)
    chances: Floats


def weight_moments(noise: SampleNoise, p: float, signal: Floats) -> Floats:
    """Rows of the mean, variance and third cumulant of sampleᵖ, and the mean's derivative."""
    # With a neighbour the signal can pass 1.
    top = 2.0 ** max(math.ceil(math.log2(max(signal.max(), 1e-9)) - 1e-3), 0)
    knots, levels = _knots(noise, top), signal.ravel() + noise.baseline
    places = (np.arcsinh(levels / knots.scale) - knots.first) / knots.spacing
    sizes = np.sqrt(levels**2 + knots.scale**2)
    small = len(signal) == 1 and signal.size <= SHORT_TRACE
    moments = unless_cold(_interpolate, small)(_table(noise, top, p), places, sizes**p)
    moments[3] = (moments[3] / knots.spacing + p * moments[0] * levels / sizes) / sizes
    return moments.reshape(4, *signal.shape)


def tilted_weight_moments(noise: SampleNoise, p: float, signal: Floats, light: Floats) -> Floats:
    """The same where the level no longer tells the shot noise, by quadrature for each sample."""
    electrons = noise.electrons(np.maximum(light, 0)).ravel()
    spreads = np.sqrt(noise.variance(np.maximum(light, 0))).ravel()
    levels = signal.ravel() + noise.baseline
    z = np.linspace(-5.4, 5.4, 19 if p.is_integer() else 37)
    chances = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    moments = np.empty((4, len(levels)))
    for start in range(0, len(levels), _CHUNK):
        part = slice(start, start + _CHUNK)
        deviates = z
        if noise.photons:  # one Cornish–Fisher term carries the skew of the counts
            skew = electrons[part] / np.maximum(noise.photons * spreads[part], 1e-50) ** 3
            lean = np.minimum(skew, 2.0)[:, None] / 6
            deviates = (z + lean * (z * z - 1)) / np.sqrt(1 + 2 * lean**2)
        values = levels[part, None] + spreads[part, None] * deviates
        factors = weight(values, p - 1)
        weights = factors * values
        mean = weights @ chances
        weights -= mean[:, None]
        squares = weights * weights
        moments[:, part] = (
            mean,
            squares @ chances,
            (squares * weights) @ chances,
            p * factors @ chances,
        )
    return moments.reshape(4, *signal.shape)


@lru_cache(maxsize=16)
def _knots(noise: SampleNoise, top: float) -> _Knots:
    one_electron = 1 / noise.photons**2 if noise.photons else 0.0
    scale = math.sqrt(float(noise.variance(np.zeros(1))[0]) + one_electron)
    low, high = np.arcsinh((np.array([0.0, top]) + noise.baseline) / scale)
    knots = np.linspace(low, high, max(math.ceil((high - low) / _KNOT_SPACING), 16))
    values, chances = quadrature(noise, np.maximum(scale * np.sinh(knots) - noise.baseline, 0.0))
    sizes = scale * np.cosh(knots)
    return _Knots(scale, low, knots[1] - knots[0], values / sizes[:, None], chances)


@lru_cache(maxsize=512)
def _table(noise: SampleNoise, top: float, p: float) -> Floats:
    """The three moments at each knot, with their power-law trend divided out."""
    knots = _knots(noise, top)
    weights = weight(knots.values, p)
    mean = np.vecdot(knots.chances, weights)
    centred = weights - mean[:, None]
    squares = knots.chances * centred * centred
    return np.array([mean, squares.sum(axis=1), np.vecdot(squares, centred)])


@brief_kernel
def _interpolate(table: Floats, places: Floats, trends: Floats) -> Floats:
    """The moments at fractional knots, then the mean's change per knot, with the trend put back.

    Each is a quintic through the six nearest knots, which unlike a spline costs next to nothing to
    set up.
    """
    moments = np.empty((4, len(places)))
    newton = np.empty((6, 3, table.shape[1]))  # divided differences, by order
    for row in range(3):
        for knot in range(table.shape[1]):
            newton[0, row, knot] = table[row, knot]
        for order in range(1, 6):
            lower = newton[order - 1, row]
            for knot in range(table.shape[1] - order):
                newton[order, row, knot] = (lower[knot + 1] - lower[knot]) / order
    for i in range(len(places)):
        start = min(max(int(places[i]) - 2, 0), table.shape[1] - 6)
        mean = variance = third = slope = 0.0
        for order in range(5, -1, -1):
            distance = places[i] - (start + order)
            slope = slope * distance + mean
            mean = mean * distance + newton[order, 0, start]
            variance = variance * distance + newton[order, 1, start]
            third = third * distance + newton[order, 2, start]
        trend = trends[i]
        moments[0, i], moments[1, i] = mean * trend, max(variance, 0.0) * trend * trend
        moments[2, i], moments[3, i] = third * trend * trend * trend, slope * trend
    return moments
