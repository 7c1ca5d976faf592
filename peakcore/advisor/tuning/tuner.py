"""`tune`: from repeats of one line to the best estimator for it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from peakcore.advisor.search import methods_to_try
from peakcore.advisor.tuning import checking, limits
from peakcore.advisor.tuning.finding import CannotTuneError
from peakcore.advisor.tuning.learning import Repeats, learn
from peakcore.advisor.tuning.line import Line
from peakcore.advisor.tuning.locator import BIT, Locator, Results, good_positions
from peakcore.advisor.tuning.patch import Patch, patch_of
from peakcore.advisor.tuning.ranking import rank
from peakcore.advisor.tuning.report import Curve, Report, disagree
from peakcore.advisor.tuning.shape import Formula
from peakcore.advisor.tuning.trials import CLOSE, ROUGH, Trials, rms
from peakcore.advisor.tuning.tuned import Tuning
from peakcore.estimators import Method
from peakcore.support.arrays import Bools, Floats, Ints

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
    tried, say = methods_to_try(methods), progress or (lambda share, step: None)
    say(0.0, "Finding the line")
    # The matrices are small, and on a busy computer BLAS threads would mostly wait for each other.
    with threadpool_limits(1, user_api="blas"):
        return _tuned(patch_of(frames, x, near, dims, dips, mask), tried, say)


def _tuned(patch: Patch, tried: list[Method], say: Callable[[float, str], None]) -> Tuning:
    places, size = patch.layout.places, patch.layout.stop - patch.layout.start

    say(0.1, "Learning its shape and noise")
    try:
        repeats, line, formula = _learnt(patch)
    except CannotTuneError:
        # A low bump may be the top of a curved baseline, which no neighbour's shape fits.
        tall = [rival for rival in patch.seen.rivals if rival.height > _LOW_BUMP]
        patch = replace(patch, seen=replace(patch.seen, rivals=tall))
        repeats, line, formula = _learnt(patch)

    say(0.3, "Ranking the methods")
    check = limits.check_for(line, patch)
    few, many = (Trials(check, places[0], size[1], count) for count in (ROUGH, CLOSE))
    if many.found.mean() < 0.9 or line.height < 1.2 * many.least_height():
        raise CannotTuneError(
            "The line shows in the mean, but it is too faint to be found in single frames. Record "
            "with a longer exposure, or add up several frames into each."
        )
    real = check.run(patch.frames, places)
    _refuse_if_unlike(np.isnan(real["position"][:, 0]))
    check = limits.with_limits(check, many, real, patch)
    room = _room(check, check.run(patch.frames, places), size)
    winner, table = rank(
        check, tried, size, room, few, many,
        lambda share: say(round(0.3 + 0.4 * share, 6), "Ranking the methods"),
    )  # fmt: skip
    _refuse_if_unlike(winner.run(patch.frames, places)["flags"] != 0)

    say(0.7, "Checking on other frames")
    verdict = checking.held_out(winner, repeats, formula, many, patch)
    # A method that locks to the samples rightly promises more than a still line shows. And what
    # the flanks of a jittering line show is too rough to shorten a bar by.
    may_shorten = winner.bar[0] < _EFFICIENT and not verdict.jitter
    may_scale = verdict.observed > verdict.promised or may_shorten
    if may_scale and disagree(verdict.promised, verdict.observed, verdict.frames):
        winner = replace(winner, bar=winner.bar * verdict.observed / verdict.promised)

    say(0.9, "Comparing on the repeats")
    curves = checking.curves_of(table, winner, check, verdict, patch)
    winner = replace(limits.with_landmarks(winner, patch), sign=patch.sign)
    report = _report(winner, curves, verdict, many, patch)
    say(1.0, "Done")
    return Tuning(winner, patch.layout, report)


def _learnt(patch: Patch) -> tuple[Repeats, Line, Formula]:
    frames = np.where(patch.frames >= patch.ceiling, np.nan, patch.frames)
    repeats = Repeats.around(frames, patch.layout.places[0], patch.centres, patch.seen, patch.sign)
    return repeats, *learn(repeats, patch.seen)


def _refuse_if_unlike(flagged: Bools) -> None:
    if flagged.mean() > _MOST_FLAGGED:
        raise CannotTuneError(
            f"{flagged.sum()} of the {len(flagged)} frames do not look like the rest near this "
            "line, or have samples missing there. Record a series in which the line keeps its "
            "shape and stays clear of other lines."
        )


def _room(check: Locator, results: Results, size: Ints) -> Floats:
    """The samples between the windows' centres and the nearest edge, in all but the odd frame."""
    usable = np.isin(results["flags"], (0, BIT["edge"]))
    _refuse_if_unlike(np.isnan(results["level"]))
    centres = results["centre"][usable if usable.any() else np.isfinite(results["level"])]
    room = np.quantile(np.minimum(centres, size - 1 - centres), 0.01, 0, method="lower")
    if np.any(room < check.room):
        raise CannotTuneError(
            "The line is cut off by the edge of the frame. Record again with the line further "
            "from the edge, or choose another line."
        )
    return np.asarray(room)


def _report(
    winner: Locator, curves: list[Curve], verdict: checking.Verdict, trials: Trials, patch: Patch
) -> Report:
    layout, is_image = patch.layout, winner.line.dims == 2
    index, margins = layout.view(winner.beyond)
    results = replace(winner, margins=margins).run_all(patch.stack, index, layout.places, math.inf)
    (places, rows), good = good_positions(results).T, results[results["flags"] == 0]
    step = abs(layout.one_to_x(float(winner.line.position[0]))[1])
    return Report(
        error=step * rms(good["error"][:, 0]),
        error_y=rms(good["error"][:, 1]) if is_image else math.nan,
        promised=step * verdict.promised,
        observed=step * verdict.observed,
        checked=verdict.frames,
        improvement=checking.improvement(winner, verdict, patch),
        drift=step * checking.drift_of(places),
        jitter=step * verdict.jitter,
        flicker=checking.flicker_of(good, trials),
        positions=layout.to_x(places)[0],
        positions_y=rows + layout.start[1] if is_image else rows[:0],
        curves=tuple(
            replace(each, promised=step * each.promised, observed=step * each.observed)
            for each in curves
        ),
    )
