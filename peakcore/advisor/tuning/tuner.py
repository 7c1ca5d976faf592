"""`tune`: from repeats of one line to the best estimator for it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakcore.advisor.search import methods_to_try
from peakcore.advisor.tuning import checking
from peakcore.advisor.tuning import slots as k
from peakcore.advisor.tuning.finding import CannotTuneError
from peakcore.advisor.tuning.learning import (
    Repeats,
    box_of,
    first_guess,
    learn,
    neighbours_of,
    reach_of,
)
from peakcore.advisor.tuning.line import Line
from peakcore.advisor.tuning.locator import Locator
from peakcore.advisor.tuning.patch import Patch, patch_of
from peakcore.advisor.tuning.ranking import Entry, rank, room_around, windows_for
from peakcore.advisor.tuning.report import Curve, Report, disagree
from peakcore.advisor.tuning.shape import Formula
from peakcore.advisor.tuning.trials import Trials, rms, with_limits
from peakcore.advisor.tuning.tuned import Tuning
from peakcore.estimators import Method
from peakcore.support.arrays import Floats

# Simulated frames for the first round and for the final, as the fewest, the most, and the samples
# that they may hold in all. The final's error is then good to 1% or 2%.
_FIRST_ROUND, _FINAL = (100, 300, 30_000), (1200, 5000, 800_000)
# The methods are compared on this many of the real frames, in a row.
_MOST_COMPARED = 200
# If more of the repeats than this are flagged, they do not show one line.
_MOST_FLAGGED = 0.4
# A method within this factor of the fit's own error has no room for any locking.
_EFFICIENT = 1.1
_LOW_BUMP = 0.2  # of the line's height


def tune(
    frames: Any,
    x: ArrayLike | None = None,
    *,
    near: float | tuple[float, float] | None = None,
    methods: str | Iterable[Method] = "all",
    dims: int = 1,
    dips: bool | None = None,
    mask: ArrayLike | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Tuning:
    """Find the best method and window for one line, from repeated frames of it.

    It learns the line's shape, its neighbours, its baseline and the noise. It ranks every method
    and window by the error over the response to a shift, on frames simulated from that. Then it
    learns again from each half of the frames, and checks the winner on the other half.

    Args:
        frames: (frames, samples), or (frames, rows, columns) with `dims=2`, in the order of
            recording; or what `read` returned. It needs 10, and 50 to 100 are better.
        x: (samples,), in any order and spacing; by default 0, 1, 2 …
        near: take the line nearest to this x, or to this (x, y), rather than the tallest.
        methods: "all", or a list of methods to choose from.
        dims: 1 for traces, 2 for images.
        dips: whether the line is a minimum. By default the data decide.
        mask: True where a sample is to be left out, for one frame or for each.
        progress: called now and then with the share that is done and the name of the step.

    Returns:
        The winner, ready to locate the line in new frames, with all that was learnt.

    Raises:
        ValueError: there are too few frames, or the line is saturated, too faint, cut off or not
            there. The message says what to record in their place.

    Example:
        >>> line = 500 * np.exp(-((np.arange(40) - 17.3) ** 2) / 8)
        >>> frames = np.random.default_rng(0).normal(100 + line, 5, (100, 40))
        >>> tuned = tune(frames)
        >>> round(tuned.error, 3), round(tuned.locate(100 + line).x, 1)
        (0.015, 17.3)
    """
    tried, steps = methods_to_try(methods), _Steps(progress)
    steps.begin("Finding the line", 0.1)
    patch = patch_of(frames, x, near, dims, dips, mask)
    places, rows = patch.layout.places, patch.size[1]

    steps.begin("Learning its shape and noise", 0.2)
    try:
        repeats, line, formula = _learnt(patch)
    except CannotTuneError:
        # A low bump may be the top of a curved baseline, which no neighbour's shape fits.
        tall = [rival for rival in patch.seen.rivals if rival.height > _LOW_BUMP]
        patch = replace(patch, seen=replace(patch.seen, rivals=tall))
        repeats, line, formula = _learnt(patch)

    steps.begin("Ranking the methods", 0.4)
    check = _check_for(line, patch)
    few, many = (
        Trials(check, places[0], rows, _count(check, *size)) for size in (_FIRST_ROUND, _FINAL)
    )
    _refuse_if_faint(line, many)
    real = check.run(patch.frames, places)
    _refuse_if_unlike(np.isnan(real[:, k.X]))
    check = with_limits(check, many, places[0], rows, real, patch.sign)
    windows, room = (
        windows_for(check, patch.size),
        room_around(check.run(patch.frames, places), patch.size),
    )
    _refuse_if_cut_off(check, room)
    winner, table = rank(check, tried, windows, room, few, many, steps.advance)
    results = winner.locator.run(patch.frames, places)
    _refuse_if_unlike(results[:, k.FLAGS] != 0)

    steps.begin("Checking on other frames", 0.2)
    verdict = _held_out(winner.locator, repeats, formula, patch)

    # A method that locks to the samples rightly promises more than a still line shows.
    may_scale = verdict.observed > verdict.promised or winner.locator.bar[0] < _EFFICIENT
    if may_scale and disagree(verdict.promised, verdict.observed, verdict.frames):
        scale, (bar_x, bar_y) = verdict.observed / verdict.promised, winner.locator.bar
        winner = replace(
            winner, locator=replace(winner.locator, bar=(scale * bar_x, scale * bar_y))
        )
        results = winner.locator.run(patch.frames, places)

    steps.begin("Comparing on the repeats", 0.1)
    report = _report(winner, table, check, results, verdict, many, patch)
    steps.begin("Done", 0.0)
    return Tuning(replace(winner.locator, sign=patch.sign), patch.layout, report)


class _Steps:
    def __init__(self, progress: Callable[[float, str], None] | None) -> None:
        self._progress, self._done, self._end, self._share, self._name = progress, 0.0, 0.0, 0.0, ""

    def begin(self, name: str, share: float) -> None:
        self._done, self._end, self._share, self._name = self._end, self._end + share, share, name
        self.advance(0.0)

    def advance(self, part: float) -> None:
        self._done += part * self._share
        if self._progress:
            self._progress(round(self._done, 6), self._name)


def _learnt(patch: Patch) -> tuple[Repeats, Line, Formula]:
    frames = patch.frames[patch.learnt]
    unclipped = np.where(frames >= patch.ceiling, np.nan, frames)
    repeats = Repeats.around(unclipped, patch.layout.places[0], patch.seen, patch.sign)
    return repeats, *learn(repeats, *first_guess(repeats, patch.seen))


def _count(check: Locator, fewest: int, most: int, samples: int) -> int:
    return min(max(samples // math.prod(2 * reach + 1 for reach in check.reach), fewest), most)


def _check_for(line: Line, patch: Patch) -> Locator:
    """The fit that checks a frame. Its search stops at the valleys before other peaks."""
    size, centres = np.array(patch.size), patch.seen.centres
    box, reach = (
        np.minimum(box_of(line.widths), (size - 1) // 2),
        np.array(reach_of(line.widths, line.dims)),
    )
    reach = np.minimum(reach, neighbours_of(patch.seen)[1].min(axis=0))
    # Where the patch ends inside the frame, the whole reach must still fit.
    first = np.where(np.array(patch.layout.start) > 0, reach, box)
    last = size - 1 - np.where(np.less(patch.layout.stop, patch.layout.size), reach, box)
    middle, least = np.rint(np.median(centres, axis=0)).astype(int), 0.0
    for rival in patch.seen.rivals:
        if np.all(
            (first <= middle + rival.offset + box + 1) & (middle + rival.offset - box - 1 <= last)
        ):
            axis = rival.axis
            end = middle[axis] + rival.valley[axis]
            if rival.offset[axis] > 0:
                last[axis] = min(last[axis], end - 1)
            else:
                first[axis] = max(first[axis], end + 1)
    low, high = np.quantile(centres, [0.02, 0.98], axis=0, method="nearest")
    first, last = np.clip(
        [np.minimum(first, low - 1), np.maximum(last, high + 1)], box, size - 1 - box
    )
    for rival in patch.seen.rivals:
        # A line that drifts past where a weaker one has been must not be mistaken for it.
        if (
            rival.height < 1
            and np.all((first <= high + rival.offset) & (low + rival.offset <= last))
            and np.any(high - low > 2)
        ):
            least = max(least, line.height * min(1.3 * rival.height, (1 + rival.height) / 2))
    start, end, around, half = (tuple(each.tolist()) for each in (first, last, box, reach))
    return Locator(line, start, end, around, half, None, half, ceiling=patch.ceiling, least=least)


def _refuse_if_faint(line: Line, trials: Trials) -> None:
    if trials.found.mean() < 0.9 or line.height < 1.2 * trials.least_height():
        raise CannotTuneError(
            "The line shows in the mean, but it is too faint to be found in single frames. Record "
            "with a longer exposure, or add up several frames into each."
        )


def _refuse_if_unlike(flagged: Any) -> None:
    if flagged.mean() > _MOST_FLAGGED:
        raise CannotTuneError(
            f"{flagged.sum()} of the {len(flagged)} frames do not look like the rest near this "
            "line, or have samples missing there. Record a series in which the line keeps its "
            "shape and stays clear of other lines."
        )


def _refuse_if_cut_off(check: Locator, room: Floats) -> None:
    if np.any(room < check.margin):
        raise CannotTuneError(
            "The line is cut off by the edge of the frame. Record again with the line further "
            "from the edge, or choose another line."
        )


def _held_out(
    winner: Locator, repeats: Repeats, formula: Formula, patch: Patch
) -> checking.Verdict:
    """Learn from each half of the frames, and run the winner on the other."""
    assert winner.method is not None
    places, folds = patch.layout.places, []
    middle, stride = len(repeats.values) // 2, patch.learnt.step
    for taught, tested in (
        (slice(middle), slice(middle * stride, None)),
        (slice(middle, None), slice(middle * stride)),
    ):  # fmt: skip
        try:
            line = learn(repeats.take(taught), winner.line, formula, choose=False)[0]
        except CannotTuneError:
            return checking.Verdict(math.nan, math.nan, 0.0, 0)
        check = replace(winner, line=line, method=None, half=winner.reach, bar=(1.0, 1.0))
        trials = Trials(check, places[0], patch.size[1], _count(check, *_FINAL) // 3)
        locator = trials.calibrated(check, winner.method, winner.half)[0]
        folds.append((locator.run(patch.frames[tested], places), trials))
    return checking.verdict(folds)


def _report(
    winner: Entry, table: list[list[Entry]], check: Locator, results: Floats,
    verdict: checking.Verdict, trials: Trials, patch: Patch,
) -> Report:  # fmt: skip
    layout, line, places = patch.layout, check.line, checking.good_positions(results)
    step, good = abs(layout.one_to_x(line.position[0])[1]), np.isfinite(places)
    rivalry = checking.Rivalry(
        check, patch.frames[:_MOST_COMPARED], layout.places, places[:_MOST_COMPARED], verdict
    )
    curves = []
    for row in sorted(
        table,
        key=lambda row: (
            row[0].locator.method != winner.locator.method,
            min(entry.error for entry in row),
        ),
    ):
        method, works = row[0].locator.method, [math.isfinite(entry.error) for entry in row]
        if method and any(works):
            samples = np.array([2 * entry.locator.half[0] + 1 for entry in row])
            promised = np.where(works, [entry.errors[0] for entry in row], np.nan)
            observed = [
                rivalry.observed(entry.locator) if ok else math.nan
                for entry, ok in zip(row, works, strict=True)
            ]
            curves.append(
                Curve(
                    method.name, method.label, samples, step * promised, step * np.array(observed)
                )
            )
    is_image = line.dims == 2
    return Report(
        error=step * rms(results[good, k.X_ERROR]),
        error_y=rms(results[good, k.Y_ERROR]) if is_image else math.nan,
        promised=step * verdict.promised,
        observed=step * verdict.observed,
        checked=verdict.frames,
        improvement=rivalry.default_over_best(),
        drift=step * checking.drift_of(places),
        jitter=step * verdict.jitter,
        flicker=checking.flicker_of(results, trials),
        positions=layout.to_x(places)[0],
        positions_y=np.where(good, results[:, k.Y] + layout.start[1], np.nan)[
            : None if is_image else 0
        ],
        curves=tuple(curves),
    )
