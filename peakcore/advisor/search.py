"""The search over methods, powers and windows."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from peakcore.advisor.errors import calibrate, predicted_errors
from peakcore.estimators import ALL_METHODS, PAPER_METHODS, Centroid, Method, check_method
from peakcore.model.setup import Setup, check_setup, half_windows, window_choices
from peakcore.simulation.frames import affordable_trials
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import rmse_spread, summarise
from peakcore.support import checks, wording
from peakcore.support.arrays import Bools, Floats
from peakcore.support.display import Printable, Summary
from peakcore.theory.information import bound

AS_GOOD, NEARLY_AS_GOOD = 1.02, 1.05
# Of two methods with the same error the simpler wins, by this share for each step of complexity.
_TIE_BREAK = 1e-5
# A constant under this share of the error is not worth a calibration.
NEGLIGIBLE_BIAS = 0.1
_MAX_FAILED = 0.01
_MOST_WINDOWS = {1: 160, 2: 32}
_MOST_SIMULATED_WINDOWS = _USUAL_METHODS = 14
# Samples to draw, and the fewest trials that can vouch for a failure rate under 1%.
_SIMULATION_BUDGET, _FEWEST_TRIALS = 1.5e7, 600


class NothingWorksError(ValueError):
    """No method and window can locate this peak. The message says what to change."""


@dataclass(frozen=True, repr=False)
class Recommendation(Printable):
    """The method and window to use.

    Attributes:
        method: the estimator.
        k: the half-window in widths.
        samples: the window's length along x, 2m + 1.
        rmse: the error to expect, in the unit of `width`, once `bias` has been taken off.
        efficiency: the Cramér–Rao bound of the largest allowed window, divided by `rmse`.
        setup: the setup that this is for, with max-centering and a random offset.
        bias: on a skewed peak, the constant by which the method reads too high. Otherwise 0.
        simplest: the simplest method that is within 5% of the best, as a recommendation of its
            own. It may be the same method.
        needs: what the method must know in advance, out of "shape", "width" and "noise".
    """

    method: Method
    k: float
    samples: int
    rmse: float
    efficiency: float
    setup: Setup
    bias: float = 0.0
    _simpler: "Recommendation | None" = None
    _search: "Search | None" = dataclasses.field(default=None, compare=False)

    @property
    def simplest(self) -> "Recommendation":
        return self._simpler or self

    @property
    def needs(self) -> tuple[str, ...]:
        return self.method.needs

    def plot(self) -> Any:
        """A plotly figure of the error against the window, for this method and its best rivals."""
        from peakcore.plots import advice, report

        assert self._search
        rows = np.flatnonzero(np.isfinite(self._search.rmse).any(axis=1)).tolist()
        tried = (self._search.recommendation(*self._search.choice([row])) for row in rows)
        rivals = sorted(
            (each for each in tried if each.method != self.method), key=lambda each: each.rmse
        )
        return report.figure(advice.errors(self._search, [self, *rivals[:3]]))

    def _summary(self) -> Summary:
        notes = [f"It needs to know {needs_phrase(self.method)}."]
        if self._simpler:
            notes.append(f"Simpler, and within 5% of the best, is {self._simpler._in_words()}.")
        if abs(self.bias) > NEGLIGIBLE_BIAS * self.rmse:
            notes.append(
                f"The peak is skewed, so subtract {wording.rounded(self.bias, 2)} from each answer."
            )
        return f"Use {self._in_words()}.", [], tuple(notes)

    def _in_words(self) -> str:
        window = wording.window_size(*half_windows(self.setup, self.k)[0])
        return f"{self.method.phrase} over {window}: ±{wording.rounded(self.rmse, 2)}"


@dataclass(frozen=True)
class Search:
    """Everything that was tried. `rmse` is (method, window), and inf where unusable."""

    setup: Setup
    methods: list[Method]
    k: Floats
    rmse: Floats
    simulated: Bools
    limit: float
    constant: Floats  # of a skewed peak, like `rmse`

    def choice(self, rows: Iterable[int] | None = None, allowed: float = np.inf) -> tuple[int, int]:
        """The smallest window that is as good as the best, from a whole power if one is."""
        rows = np.arange(len(self.methods)) if rows is None else np.array(list(rows))
        rmse = self.rmse[rows]
        good = rmse <= min(AS_GOOD * rmse.min(), allowed)
        simple = good & np.array([is_whole_power(self.methods[row]) for row in rows])[:, None]
        good = simple if simple.any() else good
        window = int(np.argmax(good.any(axis=0)))
        ranked = rmse[:, window] * [1 + _TIE_BREAK * self.methods[row].complexity for row in rows]
        return int(rows[np.argmin(np.where(good[:, window], ranked, np.inf))]), window

    def best(self) -> Recommendation:
        """The choice, with the simplest method that is nearly as good."""
        chosen = self.recommendation(*self.choice())
        allowed = NEARLY_AS_GOOD * self.rmse.min()
        close = np.flatnonzero(self.rmse.min(axis=1) <= allowed).tolist()
        least = min(self.methods[row].complexity for row in close)
        if chosen.method.complexity == least:
            return chosen
        rows = [row for row in close if self.methods[row].complexity == least]
        return dataclasses.replace(
            chosen, _simpler=self.recommendation(*self.choice(rows, allowed))
        )

    def recommendation(self, row: int, window: int) -> Recommendation:
        k, rmse = float(self.k[window]), float(self.rmse[row, window])
        samples = 2 * int(half_windows(self.setup, k)[0, 0]) + 1
        bias = float(self.constant[row, window])
        return Recommendation(
            self.methods[row], k, samples, rmse, self.limit / rmse, self.setup, bias, None, self
        )


def recommend(
    setup: Setup, max_k: float = 6.0, methods: Iterable[Method] | str | None = None
) -> Recommendation:
    """Choose the method and the smallest window whose RMSE is within 2% of the best.

    It always assumes max-centering and a random offset, since a real peak's centre is unknown.
    A centroid with a whole power is preferred where it is as good. On a skewed peak it ranks by
    the error that is left after a calibration.

    Args:
        setup: the peak and the instrument.
        max_k: the largest half-window allowed, in widths.
        methods: those to choose from. By default they are the centroids, the quadratic and the
            fit; "all" adds every other built-in method.

    Returns:
        The method, its window, and the error to expect.

    Raises:
        ValueError: if nothing can locate the peak. The message says what to change.

    Example:
        >>> advice = recommend(Setup(width=1, step=0.25, snr=100))
        >>> advice.method, advice.samples
        (Centroid(p=2.0), 21)
    """
    return search(setup, max_k, methods).best()


def needs_phrase(method: Method) -> str:
    """What a method must know in advance, to follow the word "needs"."""
    of_peak = " and ".join(each for each in method.needs if each != "noise")
    parts = [f"the peak's {of_peak}"] * bool(of_peak) + ["the detector's noise"] * (
        "noise" in method.needs
    )
    return (", and " if " and " in of_peak else " and ").join(parts) or "only the baseline"


def is_whole_power(method: Method) -> bool:
    return isinstance(method, Centroid) and method.p.is_integer()


def search(
    setup: Setup, max_k: float = 6.0, methods: Iterable[Method] | str | None = None
) -> Search:
    check_setup(setup)
    max_k = checks.positive("max_k", max_k)
    tried = methods_to_try(methods)
    setup = dataclasses.replace(setup, centering="max", offset="random")
    k = window_choices(setup, max_k, _MOST_WINDOWS[setup.dims])
    if not len(k):
        raise NothingWorksError(
            f"No window of three samples fits within the largest allowed, ±{max_k:.3g} widths. "
            "Allow a larger window, sample more finely, or widen the peak (defocus, or open "
            "the slit)."
        )
    predicted, valid, constant = predicted_errors(setup, tried, k)
    rmse = np.where(valid, predicted, np.inf)
    # Outside its validity theory is still a guide to what is worth simulating.
    doubtful = ~valid & ((predicted < 1.1 * rmse.min()) | np.isinf(rmse.min()))
    simulated = _simulate_doubtful(setup, tried, k, doubtful, rmse, constant)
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
    if rmse.min() > 0.6 * setup.width and setup.neighbour > 0.5:
        raise NothingWorksError(
            "The peak cannot be told from its neighbour: the best error is "
            f"{rmse.min() / setup.width:.2g} widths. Fit both peaks together, or move them apart."
        )
    if rmse.min() > 0.6 * setup.width:
        raise NothingWorksError(
            f"The peak is lost in the noise: the best error is {rmse.min() / setup.width:.2g} "
            "widths, "
            "since the largest sample is often not on it. Raise the SNR: average frames, or "
            "bin samples."
        )
    return Search(setup, tried, k, rmse, simulated, float(bound(setup, k[-1])), constant)


def methods_to_try(methods: Iterable[Method] | str | None) -> list[Method]:
    """The methods that an argument names: the paper's for None, "all", or those listed."""
    if methods is None or isinstance(methods, str):
        if methods not in (None, "all"):
            raise ValueError(f"methods must be 'all' or a list of methods, not {methods!r}")
        kinds = ALL_METHODS if methods else PAPER_METHODS
        return [variant for kind in kinds.values() for variant in kind.variants()]
    listed = list(methods) if isinstance(methods, Iterable) else [methods]
    if not listed:
        raise ValueError("methods must hold at least one method")
    for method in listed:
        check_method(method, "each of methods")
    return listed


def _simulate_doubtful(
    setup: Setup, methods: list[Method], k: Floats, doubtful: Bools, rmse: Floats, constant: Floats
) -> Bools:
    """Fill in `rmse` and `constant` where simulation vouches for them. Returns where it did."""
    simulated = np.zeros_like(doubtful)
    picked = {}
    for row in np.flatnonzero(doubtful.any(axis=1)).tolist():
        windows = np.flatnonzero(doubtful[row])
        spaced = np.linspace(0, len(windows) - 1, _MOST_SIMULATED_WINDOWS).round().astype(int)
        picked[row] = windows[np.unique(spaced)]
    if not picked:
        return simulated
    widest = max(k[windows[-1]] for windows in picked.values())
    trials = min(affordable_trials(setup, widest, _SIMULATION_BUDGET), 20_000)
    trials = max(int(trials * min(_USUAL_METHODS / len(picked), 1) ** 2), _FEWEST_TRIALS)
    requests = [(methods[row], k[windows]) for row, windows in picked.items()]
    by_theory = rmse.min()
    for (row, windows), tally in zip(
        picked.items(), run_trials(setup, requests, range(trials), 0), strict=True
    ):
        tally, found = calibrate(setup, tally, constant[row, windows])
        result = summarise(tally, setup.step, k[windows])
        reliable = result.failed + 2 * np.sqrt(_MAX_FAILED / trials) <= _MAX_FAILED
        # The best of many noisy values is lucky, so it must beat theory's best clearly.
        kept = reliable & (result.rmse * rmse_spread(tally) < by_theory)
        rmse[row, windows[kept]], constant[row, windows[kept]] = result.rmse[kept], found[kept]
        simulated[row, windows[kept]] = True
    return simulated
