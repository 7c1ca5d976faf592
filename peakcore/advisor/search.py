"""The search over methods, powers and windows."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from peakcore.estimators import PAPER_METHODS, Centroid, Method, check_method
from peakcore.model.setup import Setup, check_setup, half_windows, window_choices
from peakcore.simulation.frames import affordable_trials
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import rmse_spread, summarise
from peakcore.support import checks
from peakcore.support.arrays import Bools, Floats
from peakcore.theory.information import bound
from peakcore.theory.prediction import predict_all

AS_GOOD = 1.02
_MAX_FAILED = 0.01
_MOST_WINDOWS = {1: 160, 2: 32}
_MOST_SIMULATED_WINDOWS = 14
# Samples to draw, and the fewest trials that can vouch for a failure rate under 1%.
_SIMULATION_BUDGET, _FEWEST_TRIALS = 1.5e7, 600


class NothingWorksError(ValueError):
    """No method and window can locate this peak. The message says what to change."""


@dataclass(frozen=True)
class Recommendation:
    """The method and window to use.

    Attributes:
        k: the half-window in widths.
        samples: the window's length along x, 2m + 1.
        rmse: the error to expect, in the unit of `width`.
        efficiency: the Cramér–Rao bound of the largest allowed window, divided by `rmse`.
    """

    method: Method
    k: float
    samples: int
    rmse: float
    efficiency: float


@dataclass(frozen=True)
class Search:
    """Everything that was tried. `rmse` is (method, window), and inf where unusable."""

    setup: Setup
    methods: list[Method]
    k: Floats
    rmse: Floats
    simulated: Bools
    limit: float

    def choice(self, rows: Iterable[int] | None = None) -> tuple[int, int]:
        """The smallest window that is as good as the best, from a whole power if one is."""
        rows = np.arange(len(self.methods)) if rows is None else np.array(list(rows))
        rmse = self.rmse[rows]
        good = rmse <= AS_GOOD * rmse.min()
        simple = good & np.array([is_whole_power(self.methods[row]) for row in rows])[:, None]
        good = simple if simple.any() else good
        window = int(np.argmax(good.any(axis=0)))
        return int(rows[np.argmin(np.where(good[:, window], rmse[:, window], np.inf))]), window

    def recommendation(self, row: int, window: int) -> Recommendation:
        k, rmse = float(self.k[window]), float(self.rmse[row, window])
        samples = 2 * int(half_windows(self.setup, k)[0, 0]) + 1
        return Recommendation(self.methods[row], k, samples, rmse, self.limit / rmse)


def recommend(
    setup: Setup, max_k: float = 6.0, methods: Iterable[Method] | None = None
) -> Recommendation:
    """Choose the method and the smallest window whose RMSE is within 2% of the best.

    It always assumes max-centering and a random offset, since a real peak's centre is unknown.
    A centroid with a whole power is preferred where it is as good. If nothing can locate the
    peak, a ValueError says what to change.

    >>> advice = recommend(Setup(width=1, step=0.25, snr=100))
    >>> advice.method, advice.samples
    (Centroid(p=2.0), 21)
    """
    found = search(setup, max_k, methods)
    return found.recommendation(*found.choice())


def is_whole_power(method: Method) -> bool:
    return isinstance(method, Centroid) and method.p.is_integer()


def search(setup: Setup, max_k: float = 6.0, methods: Iterable[Method] | None = None) -> Search:
    check_setup(setup)
    max_k = checks.positive("max_k", max_k)
    tried = _checked(methods)
    setup = dataclasses.replace(setup, centering="max", offset="random")
    k = window_choices(setup, max_k, _MOST_WINDOWS[setup.dims])
    if not len(k):
        raise NothingWorksError(
            f"No window of three samples fits within the largest allowed, ±{max_k:.3g} widths. "
            "Allow a larger window, sample more finely, or widen the peak (defocus, or open "
            "the slit)."
        )
    predictions = predict_all(setup, [(method, k) for method in tried])
    predicted = np.array([each.rmse for each in predictions])
    valid = np.array([each.valid for each in predictions])
    rmse = np.where(valid, predicted, np.inf)
    # Outside its validity theory is still a guide to what is worth simulating.
    doubtful = ~valid & ((predicted < 1.1 * rmse.min()) | np.isinf(rmse.min()))
    simulated = _simulate_doubtful(setup, tried, k, doubtful, rmse)
    if np.isinf(rmse.min()):
        raise NothingWorksError(
            "Every method tried fails in over 1% of trials, in every allowed window. "
            "Raise the SNR (average frames, or bin samples), allow a larger window, or try "
            "other methods."
        )
    if rmse.min() > 0.6 * setup.width and setup.step > 2 * setup.width:
        raise NothingWorksError(
            "The peak falls between the samples, so no method does much better than the "
            "largest sample. Sample more finely, or widen the peak (defocus, or open the slit)."
        )
    if rmse.min() > 0.6 * setup.width:
        raise NothingWorksError(
            f"The peak is lost in the noise: the best error is {rmse.min() / setup.width:.2g} "
            "widths, "
            "since the largest sample is often not on it. Raise the SNR: average frames, or "
            "bin samples."
        )
    return Search(setup, tried, k, rmse, simulated, float(bound(setup, k[-1])))


def _checked(methods: Iterable[Method] | None) -> list[Method]:
    if methods is None:
        return [variant for kind in PAPER_METHODS.values() for variant in kind.variants()]
    listed = (
        list(methods)
        if isinstance(methods, Iterable) and not isinstance(methods, str)
        else [methods]
    )
    if not listed:
        raise ValueError("methods must hold at least one method")
    for method in listed:
        check_method(method, "each of methods")
    return listed


def _simulate_doubtful(
    setup: Setup, methods: list[Method], k: Floats, doubtful: Bools, rmse: Floats
) -> Bools:
    """Fill in `rmse` where simulation vouches for a setting. Returns where it did."""
    simulated = np.zeros_like(doubtful)
    picked = {}
    for row in np.flatnonzero(doubtful.any(axis=1)).tolist():
        windows = np.flatnonzero(doubtful[row])
        spaced = np.linspace(0, len(windows) - 1, _MOST_SIMULATED_WINDOWS).round().astype(int)
        picked[row] = windows[np.unique(spaced)]
    if not picked:
        return simulated
    widest = max(k[windows[-1]] for windows in picked.values())
    trials = min(max(affordable_trials(setup, widest, _SIMULATION_BUDGET), _FEWEST_TRIALS), 20_000)
    requests = [(methods[row], k[windows]) for row, windows in picked.items()]
    by_theory = rmse.min()
    for (row, windows), tally in zip(
        picked.items(), run_trials(setup, requests, range(trials), 0), strict=True
    ):
        result = summarise(tally, setup.step, k[windows])
        reliable = result.failed + 2 * np.sqrt(_MAX_FAILED / trials) <= _MAX_FAILED
        # The best of many noisy values is lucky, so it must beat theory's best clearly.
        kept = reliable & (result.rmse * rmse_spread(tally) < by_theory)
        rmse[row, windows[kept]] = result.rmse[kept]
        simulated[row, windows[kept]] = True
    return simulated
