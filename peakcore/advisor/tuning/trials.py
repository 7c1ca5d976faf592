"""Frames simulated from what was learnt, on which an estimator is calibrated and judged."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from peakcore.advisor.tuning import flags as r
from peakcore.advisor.tuning import slots as k
from peakcore.advisor.tuning.locator import Locator, Pair
from peakcore.estimators import Method, Window
from peakcore.support.arrays import Floats

# The response is measured on this many frames, with the same noise, moved by this many half widths.
_PAIRS, _MOVE = 96, 0.05
# A neighbour's height is varied by this share, so that a method that leans on it shows that.
_NEIGHBOUR_FLICKER = 0.05
_MAX_FAILED, _LEAST_RESPONSE = 0.01, 0.15
# A good frame is flagged about this rarely, even if its noise is this much above what was learnt.
_FALSE_ALARMS, _NOISE_ALLOWANCE = 1e-5, 1.15
_DETECTION_SIGMAS = 5.0
# Checks must also pass a line that has become this much brighter.
_BRIGHTER = 3.0


class Trials:
    """Frames with the line anywhere within half a sample of where it was seen.

    Each neighbour moves on its own. The frames end where the real ones do.
    """

    def __init__(
        self, check: Locator, places: Floats, rows: int, count: int, scale: float = 1.0
    ) -> None:
        line, generator = check.line, np.random.default_rng(0)
        middle = np.array([np.abs(places - line.position[0]).argmin(), round(line.position[1])])
        play = np.add(np.ceil(line.widths).astype(int), (1, line.dims - 1))
        low = np.maximum(middle - check.reach - play, 0)
        high = np.minimum(middle + check.reach + play + 1, (len(places), rows))
        first, last = (
            np.clip(middle + side * play, check.first, check.last) - low for side in (-1, 1)
        )
        line = replace(line, position=(line.position[0], line.position[1] - int(low[1])))
        self.check = replace(
            check, line=line, first=tuple(first.tolist()), last=tuple(last.tolist()), sign=1.0,
            ceiling=math.inf,
        )  # fmt: skip
        self.places = places[None, low[0] : high[0]].copy()
        self._x = np.broadcast_to(self.places, (count, high[0] - low[0]))
        self._y = np.broadcast_to(np.arange(high[1] - low[1] + 0.0), (count, high[1] - low[1]))
        self._parts = np.tile(
            line.parts * (scale * line.height, 1, 1) + (0, *line.position), (count, 1, 1)
        )
        self._parts[:, :, 1 : 1 + line.dims] += generator.uniform(
            -0.5, 0.5, (count, len(line.parts), line.dims)
        )
        self._parts[:, 1:, 0] *= generator.normal(
            1, _NEIGHBOUR_FLICKER, (count, len(line.parts) - 1)
        )
        light = line.light(self._x, self._y, self._parts)
        self.frames = np.ascontiguousarray(
            light + line.noise.draw(light, generator) + line.tilt(self._x, self._y)
        )
        self.truth = self._parts[:, 0, 1 : 1 + line.dims]
        self.checked = self.check.run(self.frames, self.places)
        self.found = np.isfinite(self.checked[:, k.X])
        moved = (
            self._parts[:_PAIRS]
            + np.outer(np.arange(len(line.parts)) == 0, (0, *line.widths)) * _MOVE
        )
        self._moved = (
            self.frames[:_PAIRS]
            - light[:_PAIRS]
            + line.light(self._x[:_PAIRS], self._y[:_PAIRS], moved)
        )
        self._windows: dict[Pair, tuple[Window, Floats, Floats, int]] = {}

    def errors(self, results: Floats) -> Floats:
        return np.asarray(results[self.found, : self.check.line.dims] - self.truth[self.found])

    @property
    def check_error(self) -> float:
        """The error of the fit over the whole reach, as the root mean square over the axes."""
        return rms(self.errors(self.checked))

    def calibrated(self, base: Locator, method: Method, half: Pair) -> tuple[Locator, Floats]:
        """`base` with this method and window, and its error on each axis: NaN if it often fails."""
        trial, dims = replace(self.check, method=method, half=half), base.line.dims
        response, offset = np.ones(2), np.zeros(2)
        if trial.is_matched:
            results = trial.run(self.frames, self.places)
            results[results[:, k.FLAGS].astype(np.int64) & r.EDGE != 0] = np.nan
            errors, formal = self.errors(results), results[:, k.X_ERROR : k.X_ERROR + dims]
        else:
            window, centres, truth, count = self._window(trial)
            shifts, formal = trial.shifts(window), self.checked[:, k.X_ERROR : k.X_ERROR + dims]
            shifts, moved = shifts[:count], shifts[count:]
            followed = (moved - shifts[: len(moved)]) / (_MOVE * np.array(base.line.widths[:dims]))
            response[:dims] = mean_of_known(followed)
            response[~(response > _LEAST_RESPONSE)] = np.nan
            errors = centres[:count] + shifts / response[:dims] - truth
            offset[:dims] = mean_of_known(errors) * response[:dims]
            errors = errors - (offset / response)[:dims]
        error = np.sqrt(mean_of_known(errors**2))
        if np.isfinite(errors[:, 0]).sum() < (1 - _MAX_FAILED) * self.found.sum() - 1:
            error[:] = np.nan
        bar = np.ones(2)
        bar[:dims] = error / np.sqrt(mean_of_known(formal**2))
        offsets, responses, bars = ((float(x), float(y)) for x, y in (offset, response, bar))
        chosen = replace(base, method=method, half=half)
        return replace(chosen, offset=offsets, response=responses, bar=bars), error

    def _window(self, trial: Locator) -> tuple[Window, Floats, Floats, int]:
        """The windows that fit in their frames, followed by those of the moved frames."""
        if trial.half not in self._windows:
            whole = self.found & fits_in(self.checked, trial.half, self.frames)
            pairs = whole[:_PAIRS]
            frames = np.concatenate([self.frames[whole], self._moved[pairs]])
            checked = np.concatenate([self.checked[whole], self.checked[:_PAIRS][pairs]])
            window, centres = trial.window(frames, self.places[0], checked)
            self._windows = {trial.half: (window, centres, self.truth[whole], int(whole.sum()))}
        return self._windows[trial.half]

    def usual(self, column: int) -> float:
        return float(np.mean(self.checked[self.found, column]))

    def most_misfit(self) -> float:
        """From a gamma distribution with the mean and the variance of the simulated misfits."""
        misfits = self.checked[self.found, k.MISFIT]
        scale = misfits.var() / misfits.mean()
        return float(scale * special.gammainccinv(misfits.mean() / scale, _FALSE_ALARMS))

    def least_height(self) -> float:
        """The height that noise alone does not reach."""
        noise, parts = self.check.line.noise, self._parts[:1, :1] / (self._parts[0, 0, 0], 1, 1)
        peak = self.check.line.light(self._x[:1], self._y[:1], parts)[0]
        peak -= peak.mean()
        blank = noise.draw(np.zeros((400, *peak.shape)), np.random.default_rng(0))
        # A few stray counts must not pass for a line where the baseline is dark.
        variance = np.einsum("nrc,rc->n", blank, peak).var() + max(noise.gain, 0) ** 2 / 2 * np.sum(
            peak**2
        )
        return float(_DETECTION_SIGMAS * math.sqrt(variance) / np.sum(peak**2))


def with_limits(
    check: Locator, trials: Trials, places: Floats, rows: int, real: Floats, sign: float
) -> Locator:
    """With the thresholds of its checks. `real` holds its results on the repeats."""
    brighter = Trials(check, places, rows, 300, _BRIGHTER if sign > 0 else 1.0)
    simulated = np.median(trials.checked[trials.found, k.MISFIT])
    seen = max(float(np.nanmedian(real[:, k.MISFIT]) / simulated), 1.0)
    most = max(trials.most_misfit(), brighter.most_misfit()) * seen * _NOISE_ALLOWANCE
    return replace(check, least=max(check.least, trials.least_height()), most_misfit=most)


def fits_in(results: Floats, half: Pair, frames: Floats) -> np.typing.NDArray[np.bool_]:
    """Whether each result's window lies in its frame."""
    centres = results[:, k.COLUMN : k.ROW + 1]
    return np.asarray(np.all((centres >= half) & (centres + half < frames.shape[:0:-1]), axis=1))


def mean_of_known(values: Floats) -> Floats:
    """Along the first axis, without NaN, and NaN if there is nothing else."""
    counts = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan))


def rms(values: Floats) -> float:
    return math.sqrt(mean_of_known(values.ravel() ** 2))
