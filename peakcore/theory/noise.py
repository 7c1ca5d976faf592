"""The distribution of one sample."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from peakcore.model.setup import Setup
from peakcore.support.arrays import Floats

# Above this standard deviation, in photoelectrons, counts are treated as continuous.
_MANY_ELECTRONS = 12.0


@dataclass(frozen=True)
class SampleNoise:
    """A sample is (Poisson(photons·signal + background) − background)/photons + baseline + read."""

    read: float
    photons: float  # zero for no shot noise
    background: float
    baseline: float

    @classmethod
    def of(cls, setup: Setup) -> "SampleNoise":
        return cls(1 / setup.snr, setup.photons or 0.0, setup.background, setup.baseline_error)

    def electrons(self, signal: Floats) -> Floats:
        return self.photons * signal + self.background

    def variance(self, signal: Floats) -> Floats:
        shot = self.electrons(signal) / self.photons**2 if self.photons else 0 * signal
        return self.read**2 + shot

    def value_of(self, electrons: Floats) -> Floats:
        return (electrons - self.background) / self.photons + self.baseline


def weight(values: Floats, p: float) -> Floats:
    """The real part of valueᵖ."""
    if p in (0, 1, 2):
        return values**p
    return np.asarray(np.abs(values) ** p * np.where(values < 0, math.cos(math.pi * p), 1.0))


def poisson(counts: Floats, expected: Floats) -> Floats:
    return np.asarray(
        np.exp(special.xlogy(counts, expected) - expected - special.gammaln(counts + 1))
    )


def quadrature(noise: SampleNoise, signals: Floats) -> tuple[Floats, Floats]:
    """Values and probabilities, a row for each signal, that integrate its distribution."""
    spacing = 0.5 if noise.photons else 0.25
    deviates = np.arange(-8.5, 8.6, spacing) if noise.read else np.zeros(1)
    chances = np.exp(-(deviates**2) / 2)
    if noise.photons:
        expected = noise.electrons(signals)[:, None]
        spread = np.sqrt(expected)
        # Every few counts will do once the distribution is wide: it is smooth.
        stride = np.maximum(np.ceil(14 * spread / 47), 1)
        counts = np.maximum(np.floor(expected - 6.5 * spread), 0) + stride * np.arange(48)
        values = noise.value_of(counts)[:, :, None] + noise.read * deviates
        chances = poisson(counts, expected)[:, :, None] * chances
        values, chances = values.reshape(len(signals), -1), chances.reshape(len(signals), -1)
    else:
        values = signals[:, None] + noise.baseline + noise.read * deviates
    return values, chances / chances.sum(axis=-1, keepdims=True)


def lattice(noise: SampleNoise, signals: Floats) -> tuple[Floats, Floats]:
    """Evenly spaced values, and their probabilities for each of some ascending, close signals."""
    spreads = np.sqrt(noise.variance(signals))
    top = float(spreads[-1])
    if noise.photons and top * noise.photons < _MANY_ELECTRONS:
        return _counting_lattice(noise, signals, top * noise.photons)
    values = np.arange(signals[0] - 6 * spreads[0], signals[-1] + 8 * top, top / 16)
    spreads = np.maximum(spreads, top / 16)[:, None]
    z = (values - signals[:, None]) / spreads
    chances = np.exp(-z * z / 2)
    if noise.photons:  # one Edgeworth term carries the skew of the counts
        skew = noise.electrons(signals)[:, None] / (noise.photons * spreads) ** 3
        chances *= np.maximum(1 + skew / 6 * z * (z * z - 3), 0)
    return values + noise.baseline, chances / chances.sum(axis=1, keepdims=True)


def _counting_lattice(noise: SampleNoise, signals: Floats, spread: float) -> tuple[Floats, Floats]:
    expected, read = noise.electrons(signals), noise.read * noise.photons
    counts = np.arange(math.ceil(expected[-1] + 8 * math.sqrt(expected[-1]) + 10), dtype=np.float64)
    chances = poisson(counts, expected[:, None])
    if not read:
        return noise.value_of(counts), chances
    parts = math.ceil(12 / max(spread, 0.5))
    margin = math.ceil(7 * read)
    electrons = np.arange(-margin * parts, (len(counts) + margin) * parts) / parts
    blur = np.exp(-(((electrons - counts[:, None]) / read) ** 2) / 2)
    return noise.value_of(electrons), chances @ (blur / blur.sum(axis=1, keepdims=True))
