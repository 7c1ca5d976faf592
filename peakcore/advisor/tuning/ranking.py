"""Every method in every window, on simulated frames, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peakcore.advisor.tuning.finding import CannotTuneError
from peakcore.advisor.tuning.locator import Locator
from peakcore.advisor.tuning.trials import Trials, rms
from peakcore.estimators import Centroid, Method
from peakcore.support.arrays import Floats, Ints

_MOST_WINDOWS = {1: 12, 2: 6}
# A plain centroid is much less work than the matched filter, so it may be this much worse. A
# smaller window may be this much worse than a larger one.
_AS_GOOD, _SAME = 1.02, 1.01
# A centroid that is further than this from following a shift in full is not plain.
_PLAIN_RESPONSE = 0.03
# The first round is rough, so all that come this close to its best get a second, up to the window
# after the first that is as good as any.
_CLOSE, _MOST_FINALISTS = 1.06, 3


@dataclass(frozen=True)
class Entry:
    """A calibrated method in one window, and its error on each axis, in samples."""

    locator: Locator
    errors: Floats

    @property
    def error(self) -> float:
        return rms(self.errors) if np.isfinite(self.errors).all() else np.inf


def _windows(check: Locator, size: Ints) -> Ints:
    """Half-windows up to the reach, in the proportions of the line."""
    widths, most = check.line.widths, np.minimum(check.reach, (size - 1) // 2)
    steps = np.linspace(0, 1, _MOST_WINDOWS[check.line.dims] + 1)[1:] ** 1.3
    halves = np.unique(np.maximum(np.rint(most[0] * steps), 1))[:, None] * widths / widths[0]
    return np.asarray(np.minimum(np.maximum(np.rint(halves), 1), most), int)


def rank(
    check: Locator, methods: list[Method], size: Ints, room: Floats, few: Trials, many: Trials,
    advance: Callable[[float], None],
) -> tuple[Locator, list[list[Entry]]]:  # fmt: skip
    """The winner, and an entry for each method in each window.

    `room` is how far the real patches, of this size, go on from the line. All is tried on `few`
    frames, whose luck is divided out. The best are tried again on `many`.
    """
    luck, windows = many.fit_error * many.luck / (few.fit_error * few.luck), _windows(check, size)
    table: list[list[Entry]] = [[] for _ in methods]
    for done, half in enumerate(windows, 1):
        for row, method in zip(table, methods, strict=True):
            locator, errors = few.calibrated(check, method, half)
            row.append(Entry(locator, errors * (luck if np.all(locator.room <= room) else np.nan)))
        advance(0.7 * done / len(windows))
    scores = np.array([[entry.error for entry in row] for row in table])
    close = np.isfinite(scores) & (scores <= _CLOSE * scores.min())
    enough = np.argmax(scores <= _SAME * scores.min(axis=1, keepdims=True), axis=1)
    close &= np.arange(len(windows)) <= enough[:, None] + 1
    rows = [row for row in np.argsort(scores.min(axis=1)).tolist() if close[row].any()]
    centroids = [row for row in rows if type(methods[row]) is Centroid]
    chosen = {
        *rows[:1],
        *centroids[:_MOST_FINALISTS],
        *(row for row in rows if table[row][0].locator.is_matched),
    }
    finalists = []
    for column, half in enumerate(windows):
        for row in sorted(chosen):
            if close[row, column]:
                table[row][column] = Entry(*many.calibrated(check, methods[row], half))
                finalists.append(table[row][column])
        advance(0.7 + 0.3 * (column + 1) / len(windows))
    return _choice(finalists).locator, table


def _choice(finalists: list[Entry]) -> Entry:
    """The simplest that is as good as the best, in its smallest window."""

    def preference(entry: Entry) -> int:
        method, response = entry.locator.method, entry.locator.response
        if isinstance(method, Centroid) and np.abs(response - 1).max() < _PLAIN_RESPONSE:
            return 0 if method.p.is_integer() else 2
        return 1 if entry.locator.is_matched else 3

    best = min((entry.error for entry in finalists), default=np.inf)
    if np.isinf(best):
        raise CannotTuneError(
            "The methods that were tried fail on over 1% of frames like these. Record with a "
            "longer exposure, leave more room around the line, or allow other methods."
        )
    good = [entry for entry in finalists if entry.error <= _AS_GOOD * best]
    simplest = min(good, key=lambda entry: (preference(entry), entry.error))
    return next(
        entry
        for entry in good
        if entry.locator.method == simplest.locator.method
        and preference(entry) == preference(simplest)
        and entry.error <= _SAME * simplest.error
    )
