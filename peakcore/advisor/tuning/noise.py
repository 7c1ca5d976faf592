"""Learning the noise from what the fits leave over.

A fit takes up some of the noise, and more of it when samples are correlated. So the same is done
to simulated noise, and the model is adjusted until both leave the same.
"""

import math
from dataclasses import replace

import numpy as np

from peakcore.advisor.tuning.line import LineNoise
from peakcore.support.arrays import Bools, Floats

_SIMULATED_SAMPLES = 60_000
# Gain or correlation is believed at this many σ. A weaker correlation would change nothing.
_GAIN_SIGMAS, _CORRELATION_SIGMAS, _WEAKEST_CORRELATION = 2.5, 4.0, 0.04
_ROUNDS = 6


class _Leftovers:
    """The statistics of residuals, after what a fit with this basis would take up."""

    def __init__(self, basis: Floats, light: Floats, known: Bools, noise: LineNoise) -> None:
        self.light, self.known, self.variance = np.maximum(light, 0), known, noise.weighting(light)
        self._roots = known / np.sqrt(self.variance)
        scaled = (basis * self._roots[:, None]).reshape(*basis.shape[:2], -1)
        self._taken = np.linalg.qr(scaled.swapaxes(1, 2))[0]
        self.freedom = known * (1 - (self._taken**2).sum(axis=2).reshape(light.shape))

    def left(self, residuals: Floats) -> Floats:
        """(copies, count, rows, columns) of residuals, in units of their σ."""
        flat = (residuals * self._roots).reshape(*residuals.shape[:2], -1).transpose(1, 2, 0)
        flat = flat - self._taken @ (self._taken.swapaxes(1, 2) @ flat)
        return np.asarray(flat.transpose(2, 0, 1).reshape(residuals.shape))

    def variances(self, left: Floats) -> tuple[Floats, float]:
        """The variance on the baseline and the gain, and the error of that gain."""
        top = self.light.max()
        terms = np.stack([self.freedom, self.freedom * self.light / top]) * (
            self.variance.max() / self.variance
        )
        terms = terms.reshape(2, -1)
        inverse = np.linalg.pinv(terms @ terms.T)
        units = self.variance.max() / np.array([1, top])
        return inverse @ terms @ (left**2).mean(axis=0).ravel() * units, math.sqrt(
            2 * inverse[1, 1]
        ) * units[1]

    def lags(self, left: Floats, axis: int, count: int, weights: Floats | float = 1.0) -> Floats:
        """The correlation of samples 1 to `count` apart, along x (0) or y (1)."""
        lines, weighted = (each.swapaxes(-1, -1 - axis) for each in (left, left * weights))
        sums = [
            np.vdot(weighted[..., lag:], lines[..., : lines.shape[-1] - lag])
            for lag in range(count + 1)
        ]
        return np.asarray(np.array(sums[1:]) / sums[0])


def learn_variance(
    residuals: Floats, basis: Floats, light: Floats, noise: LineNoise, sign: float
) -> LineNoise:
    """The variance and the gain, as if the samples were independent.

    `residuals` and `light` are (count, rows, columns), with NaN for a missing residual. `basis`
    holds the fit's derivatives, as (count, terms, rows, columns).
    """
    known, residuals = np.isfinite(residuals), np.nan_to_num(residuals)[None]
    for _ in range(3):
        leftovers = _Leftovers(basis, light, known, noise)
        left = leftovers.left(residuals)
        (variance, gain), gain_error = leftovers.variances(left)
        overall = float(np.sum(left**2 * leftovers.variance) / leftovers.freedom.sum())
        if sign * gain < _GAIN_SIGMAS * gain_error:
            variance, gain = overall, 0.0
        noise = LineNoise(max(float(variance), 1e-6 * overall), float(gain))
    return noise


def learn_noise(
    residuals: Floats, basis: Floats, light: Floats, noise: LineNoise, sign: float
) -> LineNoise:
    """`learn_variance`, and the correlation too."""
    noise = learn_variance(residuals, basis, light, noise, sign)
    leftovers = _Leftovers(basis, light, np.isfinite(residuals), noise)
    seen = leftovers.left(np.nan_to_num(residuals)[None])
    lights = np.broadcast_to(light, (math.ceil(_SIMULATED_SAMPLES / light.size), *light.shape))

    def simulated(model: LineNoise) -> Floats:
        return leftovers.left(model.draw(lights, np.random.default_rng(0)))

    # Where the variance is under its floor there are too few counts to show a correlation.
    chance = 1 / math.sqrt(np.sum(seen**2) ** 2 / np.sum(seen**4) * 3)
    white, counts = simulated(noise), []
    for axis, size in enumerate(light.shape[:0:-1]):
        excess = leftovers.lags(seen, axis, size // 3) - leftovers.lags(white, axis, size // 3)
        is_clear = len(excess) and abs(excess[0]) > max(
            _CORRELATION_SIGMAS * chance, _WEAKEST_CORRELATION
        )
        faded = np.append(np.abs(excess) < _WEAKEST_CORRELATION, True) | np.append(excess < 0, True)
        counts.append(min(2 * int(np.argmax(faded)) + 2, size // 3) if is_clear else 0)
    if not any(counts):
        return noise

    def adjusted(model: LineNoise, has_gain: bool) -> tuple[LineNoise, bool]:
        """The model that leaves what was seen, and whether its gain is clear."""
        (wanted, gain_error), top = leftovers.variances(seen), leftovers.light.max()
        for turn in range(_ROUNDS):
            left, lags = simulated(model), []
            for axis, count in enumerate(counts):
                change = leftovers.lags(seen, axis, count) - leftovers.lags(left, axis, count)
                lags.append(
                    tuple(np.clip(change + (model.lags[axis] or 0.0), -0.99, 0.99).tolist())
                )
            if turn < _ROUNDS - 1:
                model = replace(model, lags=(lags[0], lags[1]))
            # What is left is linear in the variance and the gain, so two more draws solve for them.
            level = model.variance
            step = sign * level / top * (1.0 if sign > 0 else 0.5)
            flat, raised = (simulated(replace(model, gain=gain)) for gain in (0.0, step))
            if not has_gain:
                model = replace(
                    model, variance=level * float(np.sum(seen**2) / np.sum(flat**2)) * len(flat)
                )
                continue
            by_level = leftovers.variances(flat)[0]
            by_gain = (leftovers.variances(raised)[0] - by_level) / step
            variance, gain = np.linalg.lstsq(np.column_stack([by_level, by_gain * step]), wanted)[
                0
            ] * (level, step)
            model = replace(
                model,
                variance=max(float(variance), 0.3 * level),
                gain=sign * max(sign * float(gain), 0.0),
            )
        if not has_gain:
            return model, False
        # Correlated samples are worth fewer independent ones.
        gain_error *= math.sqrt(
            math.prod(1 + 2 * float(np.sum(np.square(each))) for each in model.lags)
        )
        return model, bool(sign * model.gain * by_gain[1] > _GAIN_SIGMAS * gain_error)

    def miss_on_the_line(model: LineNoise) -> float:
        axis, shot = int(np.argmax(counts)), leftovers.light / leftovers.variance
        return float(
            abs(
                leftovers.lags(seen, axis, 1, shot)
                - leftovers.lags(simulated(model), axis, 1, shot)
            )[0]
        )

    smoothed, is_clear = adjusted(replace(noise, smoothed=True), True)
    kinds = [smoothed] if is_clear else []
    if noise.gain > 0:
        kinds.append(adjusted(noise, True)[0])
    if not kinds:
        return adjusted(replace(noise, gain=0.0, smoothed=True), False)[0]
    return min(kinds, key=miss_on_the_line)
