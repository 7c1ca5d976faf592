"""Frames simulated from what was learnt, on which an estimator is calibrated and judged."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from peakcore.advisor.tuning.line import NO_PATTERN
from peakcore.advisor.tuning.locator import Locator, Results
from peakcore.estimators import Method, Window
from peakcore.support.arrays import Bools, Floats, Ints

# Frames for a rough look and for a close one: the fewest, the most, and the samples that they may
# hold in all. The close one's error is good to about 2%, since its luck is divided out.
ROUGH, CLOSE = (40, 300, 60_000), (100, 2000, 400_000)
# The response is measured on a third of the frames, up to this many. They have the same noise, and
# are moved by this many half widths.
_PAIRS, _MOVE = 96, 0.05
# A neighbour's height is varied by this share, so that a method that leans on it shows that.
_NEIGHBOUR_FLICKER = 0.05
_MAX_FAILED, _LEAST_RESPONSE = 0.01, 0.15
# A good frame is flagged about this rarely.
_FALSE_ALARMS, _DETECTION_SIGMAS = 1e-5, 5.0
# A fit's error that is this many standard errors from its own bar is not just the trials' luck.
_LUCK = 3.0


class Trials:
    """Frames with the line anywhere within half a sample of where it was seen.

    Each neighbour moves on its own. The frames end where the patch does, whose columns lie at
    `places`. `size` is `ROUGH` or the like, and `scale` multiplies the light.
    """

    def __init__(
        self, check: Locator, places: Floats, rows: int, size: tuple[int, ...], scale: float = 1.0
    ) -> None:
        line, generator, dims = check.line, np.random.default_rng(0), check.line.dims
        middle = np.array([np.abs(places - line.position[0]).argmin(), round(line.position[1])])
        play = np.ceil(line.widths).astype(int) + (line.widths > 0)
        low = np.maximum(middle - check.reach - play, 0)
        high = np.minimum(middle + check.reach + play + 1, (len(places), rows))
        count = int(np.clip(size[2] // np.prod(high - low), size[0], size[1]))
        first, last = np.clip([middle - play, middle + play], check.first, check.last) - low
        line = replace(line, position=line.position - (0, low[1]), pattern=NO_PATTERN)
        self.check = Locator(
            line, first, last, check.box, check.reach, check.reach, least=check.least
        )
        self.places, y = places[None, low[0] : high[0]].copy(), np.arange(high[1] - low[1] + 0.0)
        self._grid = self.places, y[None]
        parts = np.tile(line.parts * (scale * line.height, 1, 1), (count, 1, 1))
        parts[:, :, 1:] += line.position
        parts[:, :, 1 : 1 + dims] += generator.uniform(-0.5, 0.5, (*parts.shape[:2], dims))
        parts[:, 1:, 0] *= generator.normal(1, _NEIGHBOUR_FLICKER, parts[:, 1:, 0].shape)
        light = line.light(*self._grid, parts)
        self.frames = light + line.noise.draw(light, generator) + line.tilt(*self._grid)
        self.frames, self.truth = np.ascontiguousarray(self.frames), parts[:, 0, 1 : 1 + dims]
        self.checked = self.check.unjudged(self.frames, self.places)
        self.found = np.isfinite(self.checked["position"][:, 0])
        self.flanks = float(mean_of_known(self.checked["flanks"]))
        moved = parts[: min(_PAIRS, count // 3)].copy()
        moved[:, 0, 1:] += _MOVE * line.widths
        self._moved = (self.frames - light)[: len(moved)] + line.light(*self._grid, moved)
        self._windows: dict[bytes, tuple[Window, Floats, Floats]] = {}
        # Every method shares the luck of these frames with the fit, whose bar shows its size.
        self.formal = np.sqrt(mean_of_known(self.checked["error"][:, :dims] ** 2))
        self.fit_error = np.sqrt(mean_of_known(self._errors(self.checked) ** 2))
        is_luck = np.abs(np.log(self.formal / self.fit_error)) < _LUCK / math.sqrt(2 * count)
        self.luck = np.where(is_luck, self.formal / self.fit_error, 1.0)

    def _errors(self, results: Results) -> Floats:
        errors = results["position"][:, : self.truth.shape[1]] - self.truth
        return np.asarray(errors[self.found])

    def calibrated(self, base: Locator, method: Method, half: Ints) -> tuple[Locator, Floats]:
        """`base` with this method and window, and its error on each axis: NaN if it often fails."""
        response, offset, bar, formal = np.ones(2), np.zeros(2), np.ones(2), self.formal
        trial, dims = replace(self.check, method=method, half=half), base.line.dims
        if trial.is_matched:
            results = trial.unjudged(self.frames, self.places)
            results["position"][results["is_cut_off"] == 1] = np.nan
            errors = self._errors(results)
            formal = np.sqrt(mean_of_known(results["error"][:, :dims] ** 2))
        else:
            window, centres, truth = self._window(trial)
            shifts, moved = np.split(trial.shifts(window), [len(truth)])
            followed = (moved - shifts[: len(moved)]) / (_MOVE * base.line.widths[:dims])
            response[:dims] = mean_of_known(followed)
            response[~(response > _LEAST_RESPONSE)] = np.nan
            errors = centres[: len(truth)] + shifts / response[:dims] - truth
            offset[:dims] = mean_of_known(errors) * response[:dims]
            errors = errors - mean_of_known(errors)
        error = np.sqrt(mean_of_known(errors**2)) * self.luck
        if np.isfinite(errors[:, 0]).sum() < (1 - _MAX_FAILED) * self.found.sum() - 1:
            error[:] = np.nan
        bar[:dims] = error / formal
        chosen = replace(base, method=method, half=half, offset=offset, response=response, bar=bar)
        return chosen, error

    def _window(self, trial: Locator) -> tuple[Window, Floats, Floats]:
        """The windows that fit in their frames, followed by those of the moved frames."""
        if (key := trial.half.tobytes()) not in self._windows:
            whole = self.found & fits_in(self.checked, trial.half, self.frames)
            pairs = np.flatnonzero(whole[: len(self._moved)])
            frames = np.concatenate([self.frames[whole], self._moved[pairs]])
            checked = np.concatenate([self.checked[whole], self.checked[pairs]])
            window, centres = trial.window(frames, self.places[0], checked)
            self._windows = {key: (window, centres, self.truth[whole])}
        return self._windows[key]

    def most_misfit(self) -> float:
        """From a gamma distribution with the mean and the variance of the simulated misfits."""
        misfits = self.checked["misfit"][self.found]
        scale = misfits.var() / misfits.mean()
        return float(scale * special.gammainccinv(misfits.mean() / scale, _FALSE_ALARMS))

    def least_height(self) -> float:
        """The height that noise alone does not reach."""
        line, noise = self.check.line, self.check.line.noise
        peak = line.light(*self._grid, np.array([[[1.0, *line.position]]]))
        peak -= peak.mean()
        # A few stray counts must not pass for a line where the baseline is dark.
        variance = max(noise.gain, 0) ** 2 / 2 * np.sum(peak**2)
        variance += noise.floor * np.sum(noise.coloured(peak) ** 2)
        return float(_DETECTION_SIGMAS * math.sqrt(variance) / np.sum(peak**2))


def fits_in(results: Results, half: Ints, frames: Floats) -> Bools:
    """Whether each result's window lies in its frame."""
    centres = results["centre"]
    return np.asarray(np.all((centres >= half) & (centres + half < frames.shape[:0:-1]), axis=1))


def mean_of_known(values: Floats) -> Floats:
    """Along the first axis, without NaN, and NaN if there is nothing else."""
    counts = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan))


def rms(values: Floats) -> float:
    return math.sqrt(mean_of_known(values.ravel() ** 2))
