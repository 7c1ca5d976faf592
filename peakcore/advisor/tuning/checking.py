"""What the real frames say: their scatter, told apart from drift, jitter and flicker."""

import math
from dataclasses import dataclass, replace

import numpy as np

from peakcore.advisor.tuning import slots as k
from peakcore.advisor.tuning.locator import Locator
from peakcore.advisor.tuning.trials import Trials, fits_in, rms
from peakcore.measure.locating import locate, locate2d
from peakcore.support.arrays import Floats

# Drift, jitter and flicker are reported when they stand out by this many σ.
_SIGMAS = 3.0
# A variance from successive differences has about this many degrees of freedom for each frame.
_FREEDOM = 2 / 3


def scatter(series: list[Floats]) -> float:
    """The standard deviation from one frame to the next, which slow drift does not enter."""
    known = [each[np.isfinite(each)] for each in series]
    steps = [np.diff(each) for each in known if len(each) > 2]
    if not steps:
        return math.nan
    first = rms(np.concatenate([each - each.mean() for each in steps])) / math.sqrt(2)
    second = rms(np.concatenate([np.diff(each) for each in steps])) / math.sqrt(6)
    # Second differences are the noisier, but they also take out a drift that curves.
    return second if second < 0.85 * first else first


# Noise puts no frame this many median deviations, or 5σ, from the others.
_STRAY = 7.4


def good_positions(results: Floats) -> Floats:
    return np.where(results[:, k.FLAGS] == 0, results[:, k.X], np.nan)


@dataclass(frozen=True)
class Verdict:
    """Errors along x, in samples, on frames that were not learnt from.

    `jitter` is the line's own movement from frame to frame. Where there is some, `observed` comes
    from the residuals on the line's flanks, which that movement does not enter.
    """

    promised: float
    observed: float
    jitter: float
    frames: int


def verdict(folds: list[tuple[Floats, Trials]]) -> Verdict:
    """From the results on each half of the frames, with the trials of the half that taught it."""
    good = [results[results[:, k.FLAGS] == 0] for results, _ in folds]
    count = sum(map(len, good))
    promised = rms(np.concatenate([each[:, k.X_ERROR] for each in good]))
    seen = scatter([each[:, k.X] for each in good])
    flanks = [
        each[:, k.FLANKS] / trials.usual(k.FLANKS)
        for each, (_, trials) in zip(good, folds, strict=True)
    ]
    from_flanks = promised * rms(np.sqrt(np.concatenate(flanks)))
    if count and seen > max(from_flanks, promised) * (
        1 + _SIGMAS / math.sqrt(2 * _FREEDOM * count)
    ):
        return Verdict(promised, from_flanks, math.sqrt(seen**2 - from_flanks**2), count)
    return Verdict(promised, seen, 0.0, count)


def drift_of(positions: Floats) -> float:
    """The standard deviation of the slow movement, or 0 if none shows (von Neumann's ratio)."""
    known = positions[np.isfinite(positions)]
    slow = 1 - np.mean(np.diff(known) ** 2) / 2 / known.var(ddof=1)
    return math.sqrt(slow * known.var(ddof=1)) if slow * math.sqrt(len(known)) > _SIGMAS else 0.0


def flicker_of(results: Floats, trials: Trials) -> float:
    """The standard deviation of the height beyond its noise, as a share, or 0 if none shows."""
    heights = results[results[:, k.FLAGS] == 0, k.PARTS]
    seen, expected = heights.var(ddof=1), trials.checked[trials.found, k.PARTS].var()
    is_clear = seen > expected * (1 + _SIGMAS * math.sqrt(2 / len(heights)))
    return math.sqrt(seen - expected) / heights.mean() if is_clear else 0.0


class Rivalry:
    """Other estimators on the same real frames as the winner."""

    def __init__(
        self, check: Locator, frames: Floats, places: Floats, best: Floats, found: Verdict
    ) -> None:
        good = np.isfinite(best)
        self._frames, self._places, self._best, self._found = (
            frames[good],
            places,
            best[good],
            found,
        )
        self._checked, self._check = check.run(self._frames, places), check

    def error(self, positions: Floats) -> float:
        """The observed error of an estimator that gave these positions."""
        if np.isfinite(positions).mean() < 0.8:
            return math.nan
        if not self._found.jitter:
            return scatter([positions])
        # What an estimator adds to an efficient one is independent of it, and has no jitter.
        return math.hypot(scatter([positions - self._best]), self._found.observed)

    def observed(self, locator: Locator) -> float:
        if locator.is_matched:
            return self.error(
                replace(locator, most_misfit=math.inf).run(self._frames, self._places)[:, k.X]
            )
        whole = np.isfinite(self._checked[:, k.X]) & fits_in(
            self._checked, locator.half, self._frames
        )
        positions = np.full(len(whole), np.nan)
        if whole.any():
            window, centres = locator.window(
                self._frames[whole], self._places[0], self._checked[whole]
            )
            positions[whole] = (centres + locator.shifts(window))[:, 0]
        return self.error(positions)

    def default_over_best(self) -> float:
        """How many times the error of `locate`, with its defaults, is the winner's."""
        line, frames = self._check.line, self._frames
        if line.dims == 1:
            found = locate(frames[:, 0], self._places[0], near=line.position[0])
        else:
            found = locate2d(frames, near=line.position)
        # A frame in which it took another peak, or split this one, says nothing of its precision.
        apart = found.x - self._best
        if not np.isfinite(apart).any():
            return math.nan
        apart = np.abs(apart - np.nanmedian(apart))
        is_same = apart <= min(_STRAY * np.nanmedian(apart), 2 * line.widths[0])
        return self.error(np.where(is_same, found.x, np.nan)) / self.error(self._best)
