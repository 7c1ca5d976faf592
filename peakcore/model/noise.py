"""The noise model, for theory, simulation and measured data alike."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from peakcore.support import checks
from peakcore.support.arrays import Floats, Shaped

MAX_CORRELATION = 0.99
# Up to this length, a product with the whole correlation matrix is quicker than a recursion.
_SHORT_AXIS = 256


@dataclass(frozen=True, eq=False)
class Noise:
    """A detector's noise: variance = read² + gain × signal above the baseline, all in counts.

    Attributes:
        read: the standard deviation where there is no signal, or an array with one for each
            sample.
        gain: counts for each photoelectron, or 0 for no shot noise.
        correlation: the read noise of samples j apart has the correlation `correlation`ʲ, along
            each axis of an image. Shot noise is independent.
    """

    read: Shaped
    gain: Shaped = 0.0
    correlation: float = 0.0
    # The variance that a subtracted background leaves. Unlike read noise, it is never correlated.
    _sky = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.read, Real | str):
            read: Shaped = checks.number("read", self.read, 0)
        else:
            read = checks.numbers("read", self.read, 0)
            read = read if read.ndim else float(read)
        gain = checks.number("gain", self.gain, 0)
        if not (gain or np.any(read)):
            raise ValueError("read and gain cannot both be zero")
        correlation = checks.number(
            "correlation", self.correlation, -MAX_CORRELATION, MAX_CORRELATION
        )
        self.__dict__.update(read=read, gain=gain, correlation=correlation)

    @classmethod
    def _of_windows(
        cls, read: Shaped, gain: Shaped = 0.0, correlation: float = 0.0, sky: float = 0.0
    ) -> "Noise":
        """The noise of a batch, unchecked. An array of one dimension has a value a window."""
        noise = object.__new__(cls)
        read, gain = (each[:, None, None] if np.ndim(each) == 1 else each for each in (read, gain))
        noise.__dict__.update(read=read, gain=gain, correlation=correlation, _sky=sky)
        return noise

    def _key(self) -> tuple[Any, ...]:
        arrays = (np.asarray(each, np.float64) for each in (self.read, self.gain))
        return (*((each.shape, each.tobytes()) for each in arrays), self.correlation, self._sky)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Noise) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        rest = f", correlation={self.correlation!r}" if self.correlation else ""
        return f"Noise(read={self.read!r}, gain={self.gain!r}{rest})"

    def variance(self, signal: Floats) -> Floats:
        """The variance of each sample, given its signal above the baseline."""
        return np.asarray(self.read**2 + self._shot(signal))

    def _shot(self, signal: Floats) -> Floats:
        return np.asarray(self.gain * np.maximum(signal, 0) + self._sky)

    def covariance(self, first: Floats, second: Floats, signal: Floats) -> Floats:
        """The covariance of Σ first·sample and Σ second·sample.

        All three are (..., rows, columns), where a trace has one row, and broadcast together.
        With an estimator's influences as both, this is the variance of its estimate.
        """
        if not self.correlation:
            weighted = second * self.variance(signal)
        else:
            weighted = self.read * correlate(self.read * second, self.correlation)
            if np.any(self.gain):
                weighted = weighted + self._shot(signal) * second
        return np.asarray(np.einsum("...rc,...rc->...", first, weighted))

    def draw(self, signal: Floats, generator: np.random.Generator) -> Floats:
        """Noisy samples of a signal of (..., rows, columns), where a trace has one row."""
        noisy = signal + self.read * smooth(
            generator.standard_normal(signal.shape), self.correlation
        )
        if np.any(self.gain):
            electrons = self._shot(signal) / np.where(self.gain > 0, self.gain, np.inf) ** 2
            noisy += self.gain * (generator.poisson(electrons) - electrons)
        return np.asarray(noisy)


def correlate(values: Floats, correlation: float) -> Floats:
    """Multiply (..., rows, columns) by the correlation matrix of its last two axes."""
    for _ in range(2):
        count = values.shape[-1]
        if count > _SHORT_AXIS:
            values = values.copy()
            for i in range(1, count):
                values[..., i] += correlation * values[..., i - 1]
            for i in range(count - 2, -1, -1):
                values[..., i] += correlation * (values[..., i + 1] - correlation * values[..., i])
        elif count > 1:
            lags = np.arange(count)
            powers = correlation**lags
            powers[np.abs(powers) < 1e-18] = 0.0  # denormal numbers are slow
            matrix = powers[np.abs(lags - lags[:, None])]
            values = (values.reshape(-1, count) @ matrix).reshape(values.shape)
        values = values.swapaxes(-1, -2)
    return values


def smooth(deviates: Floats, correlation: float) -> Floats:
    """Give independent unit deviates of (..., rows, columns) a correlation, in place.

    The recursion runs outward from the middle, so a wider frame leaves the inner samples alone.
    """
    fresh = math.sqrt(1 - correlation**2)
    for axis in (-1, -2) if correlation else ():
        lines = np.moveaxis(deviates, axis, 0)
        middle = len(lines) // 2
        for side in (lines[middle:], lines[middle::-1]):
            side[1:] *= fresh
            for i in range(1, len(side)):
                side[i] += correlation * side[i - 1]
    return deviates
