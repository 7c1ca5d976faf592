"""Every method in every window, on simulated frames, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peakcore.advisor.tuning import flags as r
from peakcore.advisor.tuning import slots as k
from peakcore.advisor.tuning.finding import CannotTuneError
from peakcore.advisor.tuning.locator import Locator, Pair
from peakcore.advisor.tuning.trials import Trials, rms
from peakcore.estimators import Centroid, Method
from peakcore.support.arrays import Floats

_MOST_WINDOWS = {1: 12, 2: 6}
# A plain centroid is much less work than the matched filter, so it may be this much worse. A
# smaller window may be this much worse than a larger one.
_AS_GOOD, _SAME = 1.02, 1.01
# A centroid that is further than this from following a shift in full is not plain.
_PLAIN_RESPONSE = 0.03
# The first round is rough, so all that come this close to its best get a second.
_CLOSE, _MOST_FINALISTS = 1.06, 3


@dataclass(frozen=True)
class Entry:
    """A calibrated method in one window, and its error on each axis, in samples."""

    locator: Locator
    errors: Floats

    @property
    def error(self) -> float:
        return rms(self.errors) if np.isfinite(self.errors).all() else np.inf


def windows_for(check: Locator, size: Pair) -> list[Pair]:
    """Half-windows up to the reach, in the proportions of the line."""
    (width_x, width_y), dims = check.line.widths, check.line.dims
    most_x, most_y = (
        min(reach, (count - 1) // 2) for reach, count in zip(check.reach, size, strict=True)
    )
    steps = np.linspace(0, 1, _MOST_WINDOWS[dims] + 1)[1:] ** 1.3
    halves = np.unique(np.maximum(np.rint(most_x * steps), 1)).astype(int).tolist()
    return [(half, min(max(round(half * width_y / width_x), 1), most_y)) for half in halves]


def rank(
    check: Locator, methods: list[Method], windows: list[Pair], room: Floats, few: Trials,
    many: Trials, advance: Callable[[float], None],
) -> tuple[Entry, list[list[Entry]]]:  # fmt: skip
    """The winner, and an entry for each method in each window.

    `room` is how far the real frames go on from the line. All is tried on `few` frames. Their luck
    is the same for every method, and is divided out. The best are tried again on `many`.
    """
    luck = many.check_error / few.check_error
    table: list[list[Entry]] = [[] for _ in methods]
    for half in windows:
        for row, method in zip(table, methods, strict=True):
            locator, errors = few.calibrated(check, method, half)
            row.append(
                Entry(locator, errors * (luck if np.all(locator.margin <= room) else np.nan))
            )
        advance(0.7 / len(windows))
    scores = np.array([[entry.error for entry in row] for row in table])
    if np.isinf(scores.min()):
        raise CannotTuneError(
            "Every method that was tried fails on over 1% of frames like these. Record with a "
            "longer exposure, leave more room around the line, or allow other methods."
        )
    close = scores <= _CLOSE * scores.min()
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
        advance(0.3 / len(windows))
    return _choice(finalists), table


def _choice(finalists: list[Entry]) -> Entry:
    """The simplest that is as good as the best, in its smallest window."""

    def preference(entry: Entry) -> int:
        method, response = entry.locator.method, np.array(entry.locator.response)
        if isinstance(method, Centroid) and np.abs(response - 1).max() < _PLAIN_RESPONSE:
            return 0 if method.p.is_integer() else 2
        return 1 if entry.locator.is_matched else 3

    best = min(entry.error for entry in finalists)
    if np.isinf(best):
        raise CannotTuneError(
            "The best methods fail on over 1% of frames like these. Record with a longer "
            "exposure, or add up several frames into each."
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


def room_around(results: Floats, size: Pair) -> Floats:
    """The samples between the windows' centres and the nearest edge, in all but the odd frame."""
    usable = np.isin(results[:, k.FLAGS], (0, r.EDGE))
    centres = results[
        usable if usable.any() else np.isfinite(results[:, k.X]), k.COLUMN : k.ROW + 1
    ]
    return np.asarray(
        np.quantile(np.minimum(centres, np.subtract(size, 1) - centres), 0.01, 0, method="lower")
    )
