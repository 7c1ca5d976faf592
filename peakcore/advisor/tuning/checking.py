"""What the real frames say: their scatter, told apart from drift, jitter and flicker."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from peakcore.advisor.tuning.finding import CannotTuneError
from peakcore.advisor.tuning.learning import Repeats, refined
from peakcore.advisor.tuning.locator import Locator, Results, good_positions
from peakcore.advisor.tuning.patch import Patch
from peakcore.advisor.tuning.ranking import Entry
from peakcore.advisor.tuning.report import Curve
from peakcore.advisor.tuning.shape import Formula
from peakcore.advisor.tuning.trials import Trials, fits_in, rms
from peakcore.measure.finding import find_peaks, find_spots
from peakcore.measure.grid import quantile
from peakcore.measure.locating import locate, locate2d
from peakcore.measure.task import SQUARES
from peakcore.support.arrays import Floats

# Drift, jitter and flicker are reported when they stand out by this many σ.
_SIGMAS = 3.0
# A variance from successive differences has about this many degrees of freedom for each frame.
_FREEDOM = 2 / 3
# Other estimators are run on so many frames: the fewest, the most, and their samples in all.
_COMPARED = (30, 200, 1_000_000)
_COMPARED_WHOLE = (50, 400, 20_000_000)
# An estimator that gives no position in half of the frames has no error to speak of.
_LEAST_KNOWN = 0.5
# Noise puts no frame this many median deviations, or 5σ, from the others.
_STRAY, _RARE = 7.4, 0.1


def scatter(series: list[Floats]) -> float:
    """The standard deviation from one frame to the next, which slow drift does not enter."""
    known = [each[np.isfinite(each)] for each in series if np.isfinite(each).sum() > 3]
    if not known:
        return math.nan
    # Each difference is noisier than the last, so take only as many as the drift demands.
    sigmas = [rms(np.concatenate([_changes(each, order) for each in known])) for order in range(3)]
    chance = 1 + _SIGMAS / 2 / math.sqrt(sum(map(len, known)))
    return next((own for own, more in pairwise(sigmas) if own < chance * more), sigmas[-1])


def _changes(series: Floats, order: int) -> Floats:
    """Differences of this order, about their mean, and scaled so that white noise keeps its σ."""
    steps = np.diff(series, order)
    freedom = 1 - 1 / len(steps) if order == 0 else math.comb(2 * order, order)
    return np.asarray((steps - steps.mean()) / math.sqrt(freedom))


@dataclass(frozen=True)
class Verdict:
    """The winner's `places` along x in frames that it had not learnt from, and its errors there.

    `jitter` is the line's own movement from frame to frame. Where there is some, `observed` comes
    from the residuals on the line's flanks, which that movement does not enter.
    """

    places: Floats
    promised: float = math.nan
    observed: float = math.nan
    jitter: float = 0.0
    frames: int = 0

    def error_of(self, places: Floats) -> float:
        """The observed error of an estimator that gave these places in the first of the frames."""
        best = self.places[: len(places)]
        if np.isfinite(places + best).sum() < _LEAST_KNOWN * np.isfinite(best).sum():
            return math.nan
        if not self.jitter:
            return scatter(self._halves(places + 0 * best))
        # What an estimator adds to an efficient one is independent of it, and has no jitter.
        return math.hypot(scatter(self._halves(places - best)), self.observed)

    def _halves(self, series: Floats) -> list[Floats]:
        """Each half has learnt its own origin."""
        return np.split(series, [len(self.places) // 2])


def held_out(
    winner: Locator, repeats: Repeats, formula: Formula, trials: Trials, patch: Patch
) -> Verdict:
    """Learn the line from each half of the frames, and run the winner with that on the other."""
    middle, folds = len(patch.frames) // 2, []
    halves = slice(middle), slice(middle, None)
    for tested, taught in (halves, halves[::-1]):
        try:
            line = refined(repeats.take(taught), winner.line, formula)[0]
        except CannotTuneError:
            return Verdict(np.full(len(patch.frames), np.nan))
        folds.append(replace(winner, line=line).run(patch.frames[tested], patch.layout.places))
    results = np.concatenate(folds)
    found = good_positions(results)[:, 0]
    good, seen = np.isfinite(found), scatter(np.split(found, [middle]))
    count, promised = int(good.sum()), rms(results["error"][good, 0])
    from_flanks = promised * rms(np.sqrt(results["flanks"][good] / trials.flanks))
    if seen > max(from_flanks, promised) * (1 + _SIGMAS / math.sqrt(2 * _FREEDOM * max(count, 1))):
        return Verdict(found, promised, from_flanks, math.sqrt(seen**2 - from_flanks**2), count)
    return Verdict(found, promised, seen, 0.0, count)


def drift_of(positions: Floats) -> float:
    """The standard deviation of the slow movement, or 0 if none shows (von Neumann's ratio)."""
    known = positions[np.isfinite(positions)]
    slow = 1 - np.mean(np.diff(known) ** 2) / 2 / known.var(ddof=1)
    return math.sqrt(slow * known.var(ddof=1)) if slow * math.sqrt(len(known)) > _SIGMAS else 0.0


def flicker_of(results: Results, trials: Trials) -> float:
    """The standard deviation of the height beyond its noise, as a share, or 0 if none shows."""
    heights = results["parts"][:, 0, 0]
    seen, expected = heights.var(ddof=1), np.nanvar(trials.checked["parts"][:, 0, 0])
    is_clear = seen > expected * (1 + _SIGMAS * math.sqrt(2 / len(heights) + 2 / len(trials.found)))
    return float(math.sqrt(seen - expected) / heights.mean()) if is_clear else 0.0


def curves_of(
    table: list[list[Entry]], winner: Locator, check: Locator, verdict: Verdict, patch: Patch
) -> list[Curve]:
    """Each method's errors in samples, the winner's first and then the best."""
    count = np.clip(_COMPARED[2] // np.prod(2 * check.reach + 1), *_COMPARED[:2])
    frames, places = patch.frames[:count], patch.layout.places
    checked = check.run(frames, places)

    def observed(locator: Locator) -> float:
        if locator.is_matched:
            return verdict.error_of(locator.run(frames, places)["position"][:, 0])
        found, whole = np.full(len(frames), np.nan), fits_in(checked, locator.half, frames)
        if whole.any():
            window, centres = locator.window(frames[whole], places[0], checked[whole])
            found[whole] = (centres + locator.shifts(window))[:, 0]
        return verdict.error_of(found)

    curves: list[Curve] = []
    for row in sorted(table, key=lambda row: min(entry.error for entry in row)):
        method, works = row[0].locator.method, [math.isfinite(entry.error) for entry in row]
        if method and any(works):
            samples = np.array([2 * entry.locator.half[0] + 1 for entry in row])
            errors = [
                (entry.errors[0], observed(entry.locator)) if ok else (math.nan, math.nan)
                for entry, ok in zip(row, works, strict=True)
            ]
            curve = Curve(method.name, method.label, samples, *np.transpose(errors))
            curves.insert(0 if method == winner.method else len(curves), curve)
    return curves


def improvement(winner: Locator, verdict: Verdict, patch: Patch) -> float:
    """The error of the default `locate` on whole frames over the winner's, on those held out."""
    stack, layout, line = patch.stack, patch.layout, winner.line
    count = np.clip(_COMPARED_WHOLE[2] // np.prod(layout.size), *_COMPARED_WHOLE[:2])
    chosen = slice(0, count * patch.stride, patch.stride)
    frames, (x, step) = stack.values[chosen], layout.one_to_x(float(line.position[0]))
    best = verdict.places[: len(frames)]
    if stack.hidden is not None:
        frames = np.ma.array(frames, mask=stack.hidden[chosen])
    given: Any = (frames,) if line.dims == 2 else (frames[:, 0], layout.x)
    near: Any = (x, float(line.position[1] + layout.start[1])) if line.dims == 2 else x
    one, each = (locate2d, find_spots) if line.dims == 2 else (locate, find_peaks)

    def ratio(found: Floats) -> float:
        apart = (found - layout.to_x(best)[0]) / step
        # A frame in which it took another peak says nothing of its precision. Nor does a rare
        # stray, which would decide the figure by whether it happened to be among the repeats.
        apart[np.abs(apart) > 2 * line.widths[0]] = np.nan
        deviations = np.abs(apart - quantile(apart))
        is_stray = deviations > _STRAY * quantile(deviations)
        apart[is_stray & (is_stray.mean() <= _RARE)] = np.nan
        return verdict.error_of(best + apart) / verdict.error_of(best + 0 * apart)

    if math.isfinite(found := ratio(one(*given, near=near, dips=patch.sign < 0).x)):
        return found
    # Where it mostly misses the line, the same measuring is told that the line is there.
    told = each(*given, peaks=[near], method=SQUARES, dips=patch.sign < 0)
    return ratio(np.where(np.isfinite(told.x_error), told.x, np.nan))
