"""The noise around a line, and learning it from what the fits leave over.

A fit takes up some of the noise, and more of it when samples are correlated. So the same is done
to simulated noise, and the model is adjusted until both leave the same.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from peakcore.support.arrays import Floats

# With less variance than this many electrons², one stray count would outweigh the line.
_LEAST_ELECTRONS = 0.05
# At the bottom of a dip, at least this share of the baseline's variance is taken to be left.
_LEAST_SHARE = 0.05
# A fit undoes no more correlation than this, since that would magnify every flaw of the shape.
_STRONGEST_LINK = 0.85
# Gain or correlation is believed at this many σ. A weaker correlation would change nothing.
_GAIN_SIGMAS, _CORRELATION_SIGMAS, _WEAKEST_CORRELATION = 2.5, 4.0, 0.04
_SIMULATED_SAMPLES, _MOST_LAGS, _ROUNDS = 60_000, 64, 6


@dataclass(frozen=True, eq=False)
class LineNoise:
    """Variance = `variance` + `gain` × light, where light is what stands above the baseline.

    Attributes:
        gain: negative for a dip, which takes shot noise away.
        lags: for x and y, the correlation of samples 1, 2, 3 … apart.
        smoothed: whether the shot noise is correlated too, as after smoothing.
    """

    variance: float
    gain: float = 0.0
    lags: tuple[tuple[float, ...], ...] = ((), ())
    smoothed: bool = False

    @property
    def floor(self) -> float:
        """The least variance by which a sample is weighted."""
        share = 1.0 if self.gain >= 0 else _LEAST_SHARE
        return max(share * self.variance, _LEAST_ELECTRONS * self.gain**2)

    @property
    def links(self) -> Floats:
        """The correlation of adjacent samples that a fit allows for."""
        return np.clip([(*lags, 0.0)[0] for lags in self.lags], -_STRONGEST_LINK, _STRONGEST_LINK)

    def weighting(self, light: Floats) -> Floats:
        return np.asarray(np.maximum(self.variance + self.gain * np.maximum(light, 0), self.floor))

    def coloured(self, deviates: Floats) -> Floats:
        """White noise, given the correlations along each axis, which is taken as a ring."""
        for axis, lags in zip((-1, -2), self.lags, strict=True):
            if lags:
                count = deviates.shape[axis]
                turns = np.outer(np.fft.rfftfreq(count), np.arange(1, len(lags) + 1))
                response = np.sqrt(np.maximum(1 + 2 * np.cos(2 * np.pi * turns) @ lags, 0))
                response /= np.linalg.norm(np.fft.irfft(response, count))
                spectrum = np.fft.rfft(deviates.swapaxes(axis, -1)) * response
                deviates = np.fft.irfft(spectrum, count).swapaxes(axis, -1)
        return deviates

    def draw(self, light: Floats, generator: np.random.Generator) -> Floats:
        """The noise alone, for frames with this light."""
        deviates = generator.standard_normal(light.shape)
        if self.smoothed or self.gain <= 0:
            return self.coloured(deviates * np.sqrt(self.weighting(light)))
        electrons = np.clip(light / self.gain, 0, 1e18)
        shot = generator.poisson(electrons) - electrons
        return np.asarray(self.coloured(deviates) * math.sqrt(self.variance) + self.gain * shot)


class Leftovers:
    """The residuals of fits, from which the noise is learnt.

    `residuals` and `light` are (count, rows, columns), with NaN for a missing residual. `basis`
    holds the fit's derivatives, as (count, terms, rows, columns). `noise` is the guess so far.
    """

    def __init__(self, residuals: Floats, basis: Floats, light: Floats, noise: LineNoise) -> None:
        self._light, self._variance = np.maximum(light, 0), noise.weighting(light)
        self._roots = np.isfinite(residuals) / np.sqrt(self._variance)
        scaled = (basis * self._roots[:, None]).reshape(*basis.shape[:2], -1)
        self._taken = np.linalg.qr(scaled.swapaxes(1, 2))[0]
        self._seen = self._left(np.nan_to_num(residuals)[None])

    def _left(self, residuals: Floats) -> Floats:
        """What the fit leaves of (copies, count, rows, columns), in units of their σ."""
        flat = (residuals * self._roots).reshape(*residuals.shape[:2], -1).transpose(1, 2, 0)
        flat = flat - self._taken @ (self._taken.swapaxes(1, 2) @ flat)
        return np.asarray(flat.transpose(2, 0, 1).reshape(residuals.shape))

    def independent(self, sign: float) -> LineNoise:
        """The variance and the gain, as if the samples were independent."""
        freedom = self._roots**2 * (1 - (self._taken**2).sum(axis=2).reshape(self._light.shape))
        return self._scaled(LineNoise(1.0), freedom, freedom * self._light, sign)

    def _scaled(self, model: LineNoise, by_read: Floats, by_gain: Floats, sign: float) -> LineNoise:
        """With the variance and gain that leave what was seen, given what a unit of each leaves."""
        seen, top = self._seen.ravel() ** 2, self._light.max()
        terms = np.stack([by_read, by_gain / top]).reshape(2, -1)
        # Terms that were simulated are noisy, and would bias a plain regression.
        weights = np.stack([self._roots**2, self._roots**2 * self._light / top]).reshape(2, -1)
        solver = np.linalg.pinv(weights @ terms.T) @ weights
        (variance, gain), overall = solver @ seen, float(seen.sum() / by_read.sum())
        # Correlated samples are worth fewer independent ones.
        fewer = math.prod(1 + 2 * np.square(lags).sum() for lags in model.lags)
        doubt = math.sqrt(2 * fewer * solver[1] ** 2 @ (np.array([variance, gain]) @ terms) ** 2)
        if not sign * gain > _GAIN_SIGMAS * doubt:
            return replace(model, variance=overall, gain=0.0)
        return replace(model, variance=max(float(variance), 1e-6 * overall), gain=float(gain / top))

    def correlated(self, model: LineNoise, sign: float) -> LineNoise:
        """`model` with any correlation that shows, and with the variance and gain to match."""
        shape = (math.ceil(_SIMULATED_SAMPLES / self._light.size), *self._light.shape)
        read, shot = np.random.default_rng(0).standard_normal((2, *shape))
        seen, shot = self._seen, shot * np.sqrt(self._light)

        def missed(
            noise: LineNoise, counts: Iterable[int], weights: Floats | float
        ) -> list[Floats]:
            """The correlations that were seen along x and y, less those that this noise leaves."""
            left = self._left(noise.draw(self._light + 0 * read, np.random.default_rng(0)))
            return [
                _lags(seen, axis, count, weights) - _lags(left, axis, count, weights)
                for axis, count in enumerate(counts)
            ]

        # With few counts in a sample, chance gives larger correlations.
        chance = math.sqrt(np.sum(seen**4) / 3) / np.sum(seen**2)
        most = [min(size // 3, _MOST_LAGS) for size in shape[:1:-1]]
        adjacent = [min(count, 1) for count in most]
        least = max(_CORRELATION_SIGMAS * chance, _WEAKEST_CORRELATION)
        is_clear = [np.any(np.abs(each) > least) for each in missed(model, adjacent, 1.0)]
        if not any(is_clear):
            return model
        faded = (np.append(each < _WEAKEST_CORRELATION, True) for each in missed(model, most, 1.0))
        counts = np.minimum([2 * each.argmax() + 2 for each in faded], most) * is_clear

        def adjusted(noise: LineNoise) -> LineNoise:
            for _ in range(_ROUNDS):
                pairs = zip(missed(noise, counts, 1.0), noise.lags, strict=True)
                lags = (np.clip(change + (old or 0.0), -0.99, 0.99) for change, old in pairs)
                noise = replace(noise, lags=tuple(tuple(each.tolist()) for each in lags))
                units = noise.coloured(read), noise.coloured(shot) if noise.smoothed else shot
                by_read, by_gain = ((self._left(each) ** 2).mean(axis=0) for each in units)
                noise = self._scaled(noise, by_read, by_gain, sign)
            return noise

        # Smoothing correlates the shot noise as well, and a detector's own pickup does not.
        kinds = [adjusted(replace(model, smoothed=True))] + (
            [adjusted(model)] if model.gain > 0 else []
        )
        on_line, adjacent = self._light / self._variance, np.minimum(counts, 1)
        return min(kinds, key=lambda kind: np.abs(np.hstack(missed(kind, adjacent, on_line))).sum())


def _lags(left: Floats, axis: int, count: int, weights: Floats | float) -> Floats:
    """The correlation of samples 1 to `count` apart, along x (0) or y (1)."""
    lines, weighted = (each.swapaxes(-1, -1 - axis) for each in (left, left * weights))
    size = lines.shape[-1]
    sums = [np.vdot(weighted[..., lag:], lines[..., : size - lag]) for lag in range(count + 1)]
    return np.asarray(np.array(sums[1:]) / sums[0])
