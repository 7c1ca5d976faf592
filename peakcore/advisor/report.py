"""A recommendation with all that someone needs to act on it."""

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peakcore.advisor.errors import calibrate, predicted_errors
from peakcore.advisor.search import (
    AS_GOOD,
    NEARLY_AS_GOOD,
    NEGLIGIBLE_BIAS,
    NothingWorksError,
    Recommendation,
    Search,
    is_whole_power,
    needs_phrase,
    recommend,
    search,
)
from peakcore.advisor.snippet import snippet
from peakcore.estimators import Centroid, Fit, Method
from peakcore.model.setup import Setup, coarsest_sampling, half_windows
from peakcore.simulation.frames import affordable_trials
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import rmse_spread, summarise
from peakcore.support import checks, wording

_CHECK_BUDGET = 1e7  # samples to draw


@dataclass(frozen=True)
class Check:
    """A Monte Carlo run of the recommended setting."""

    rmse: float
    interval: tuple[float, float]
    failed: float
    trials: int


@dataclass(frozen=True)
class Needed:
    """The signal that reaches a target precision, and with what."""

    snr: float
    photons: float | None
    method: Method
    k: float


@dataclass(frozen=True)
class Advice:
    search: Search
    unit: str
    best: Recommendation
    from_simulation: bool
    nearly_as_good: tuple[int, int]  # window lengths within 5% of the recommended error
    runners_up: list[Recommendation]
    check: Check
    with_baseline_error: float  # the RMSE with 1% more, or less, baseline: whichever is worse
    target: float
    needed: Needed | None
    max_k: float
    methods: Iterable[Method] | str | None  # as they were asked for

    def window(self, k: float) -> str:
        return wording.window_size(*half_windows(self.search.setup, k)[0])

    def error(self, value: float, digits: int = 2) -> str:
        return "±" + wording.with_unit(value, self.unit, digits)

    @property
    def sentence(self) -> str:
        best = self.best
        limit = f", {wording.against_limit(1 / best.efficiency)}" if self.has_limit else ""
        return (
            f"Use {best.method.phrase} over {self.window(best.k)}: {self.error(best.rmse)}{limit}."
        )

    @property
    def has_limit(self) -> bool:
        """On an undersampled peak every method is biased, and the bound says nothing."""
        return self.best.efficiency < 1.05

    @cached_property
    def other_choice(self) -> Recommendation | None:
        """The choice among all methods if this one is among the paper's, and the reverse.

        It is None if that is the same method, or if a list of methods was given.
        """
        if self.methods not in (None, "all"):
            return None
        try:
            other = recommend(self.search.setup, self.max_k, None if self.methods else "all")
        except NothingWorksError:
            return None
        return other if other.method != self.best.method else None

    @property
    def other_sentence(self) -> str:
        if not (other := self.other_choice):
            return ""
        narrow, wide = (other, self.best) if self.methods else (self.best, other)
        saving = 1 - wide.rmse / narrow.rmse
        merit = f"has {saving:.0%} less error" if saving > AS_GOOD - 1 else "does about as well"
        merit += " in a smaller window" * (wide.samples < narrow.samples)
        choice = f"{other.method.phrase} over {self.window(other.k)}, with {self.error(other.rmse)}"
        if self.methods:
            return f"Among the paper's methods alone, the choice is {choice}. This one {merit}."
        return (
            f"Beyond the paper's methods, the choice is {choice}. It {merit}, and needs to know "
            f"{needs_phrase(other.method)}."
        )

    @property
    def snippet(self) -> str:
        return snippet(self.best)

    @property
    def details(self) -> list[tuple[str, str]]:
        """Headings and sentences."""
        check, (low, high) = self.check, self.nearly_as_good
        interval = " to ".join(wording.rounded(end) for end in check.interval)
        rise = self.with_baseline_error / self.best.rmse - 1
        details = [
            (
                "Nearly as good",
                f"Windows of {low} to {high} samples are within 5% of this error."
                if low < high
                else "No other window is within 5% of this error.",
            ),
            ("Simplest", self._simplest_sentence()),
            ("To know in advance", self._needs_sentence()),
            (
                "Monte Carlo check",
                f"{check.trials:,} trials gave {self.error(check.rmse, 3)} "
                f"(95% interval {interval}), and {wording.percent(check.failed)} failed.",
            ),
            (
                "Baseline",
                "A baseline that is off by 1% of the peak height gives "
                f"{self.error(self.with_baseline_error, 3)}: "
                + (f"{wording.percent(rise)} more." if rise >= 0.001 else "no worse."),
            ),
        ]
        if abs(self.best.bias) > NEGLIGIBLE_BIAS * self.best.rmse:
            size = wording.with_unit(abs(self.best.bias), self.unit)
            side = "high" if self.best.bias > 0 else "low"
            sentence = (
                f"The peak is skewed, so this method reads {size} too {side}. The errors here "
                "are those left after you take that constant off."
            )
            details.append(("Calibration", sentence))
        if self.has_limit:
            details.append(
                (
                    "The limit",
                    f"No unbiased method beats {self.error(self.search.limit, 3)} in the largest "
                    "allowed window (the Cramér–Rao bound).",
                )
            )
        details.append((f"To reach {self.error(self.target)}", self._needed_sentence()))
        if self.from_simulation:
            details.append(
                ("Note", "Theory does not hold here, so this error comes from simulation.")
            )
        if coarsest_sampling(self.search.setup) < 0.8:
            details.append(
                (
                    "Note",
                    "The peak is undersampled, so the error depends on where it falls on a pixel.",
                )
            )
        return details

    def _simplest_sentence(self) -> str:
        simplest = self.best.simplest
        if simplest is self.best:
            return "No simpler method is within 5% of the best."
        return (
            f"Within 5% of the best is {simplest.method.phrase} over {self.window(simplest.k)}: "
            f"{self.error(simplest.rmse)}."
        )

    def _needs_sentence(self) -> str:
        methods = dict.fromkeys([self.best.method, self.best.simplest.method])
        return " ".join(
            f"{wording.capital(each.phrase)} needs {needs_phrase(each)}." for each in methods
        )

    def _needed_sentence(self) -> str:
        needed = self.needed
        if needed is None:
            setup = self.search.setup
            remedy = "sample more finely, or allow a larger window"
            if setup.neighbour or setup.slope:
                remedy = "fit the neighbour or the baseline along with the peak"
            return f"No signal level gets there with these windows: {remedy}."
        signal = f"an SNR of {wording.rounded(needed.snr)}"
        if needed.photons:
            read = f" ({signal} against read noise)" if math.isfinite(needed.snr) else ""
            signal = f"{wording.rounded(needed.photons)} photoelectrons at the peak{read}"
        return f"You need {signal}, with {needed.method.phrase} over {self.window(needed.k)}."


def advise(
    setup: Setup,
    max_k: float = 6.0,
    unit: str = "",
    target: float | None = None,
    seed: int = 0,
    methods: Iterable[Method] | str | None = None,
) -> Advice:
    if target is not None:
        target = checks.positive("target", target)
    found = search(setup, max_k, methods)
    row, window = found.choice()
    best = found.best()
    target = target or float(f"{best.rmse / 2:.1g}")
    close = np.flatnonzero(found.rmse[row] <= NEARLY_AS_GOOD * best.rmse)
    low, high = (found.recommendation(row, index).samples for index in close[[0, -1]])
    # Each kind of method at its best setting, and each of the paper's four centroids.
    groups: dict[object, list[int]] = {}
    for other, method in enumerate(found.methods):
        if not isinstance(method, Centroid):
            groups.setdefault(type(method), []).append(other)
        elif is_whole_power(method) and method.p <= 4:
            groups[method] = [other]
    others = [
        found.recommendation(*found.choice(rows))
        for rows in groups.values()
        if row not in rows and np.isfinite(found.rmse[rows].min())
    ]
    return Advice(
        search=found,
        unit=unit,
        best=best,
        from_simulation=bool(found.simulated[row, window]),
        nearly_as_good=(low, high),
        runners_up=sorted(others, key=lambda each: each.rmse),
        check=_check(found.setup, best, seed),
        with_baseline_error=_with_baseline_error(found.setup, best),
        target=target,
        needed=_needed(found, best, target),
        max_k=max_k,
        methods=methods,
    )


def _check(setup: Setup, best: Recommendation, seed: int) -> Check:
    trials = min(max(affordable_trials(setup, best.k, _CHECK_BUDGET), 200), 10_000)
    k = np.array(best.k)
    (tally,) = run_trials(setup, [(best.method, k)], range(trials), seed)
    tally, _ = calibrate(setup, tally, best.bias)
    result, spread = summarise(tally, setup.step, k), float(rmse_spread(tally)[0])
    return Check(result.rmse, (result.rmse / spread, result.rmse * spread), result.failed, trials)


def _with_baseline_error(setup: Setup, best: Recommendation) -> float:
    errors = [
        predicted_errors(
            dataclasses.replace(
                setup, baseline_error=float(np.clip(setup.baseline_error + change, -1, 1))
            ),
            [best.method],
            np.array([best.k]),
        ).rmse.item()
        for change in (0.0, -0.01, 0.01)
    ]
    # A ratio, so that it also fits an error that came from simulation.
    return float(best.rmse * max(errors[1:]) / errors[0])


def _needed(found: Search, best: Recommendation, target: float) -> Needed | None:
    """Scale the signal, with the detector's own noise as it is, until the target is met."""
    setup, methods = found.setup, list(dict.fromkeys([best.method, Fit()]))
    k = np.unique([best.k, *found.k[np.linspace(0, len(found.k) - 1, 6).astype(int)[2:]]])
    scale, too_dim, enough, needed = best.rmse / target, 0.0, math.inf, None
    for _ in range(14):
        try:
            brighter = dataclasses.replace(
                setup, snr=setup.snr * scale, photons=setup.photons and setup.photons * scale
            )
        except ValueError:  # beyond any detector
            return needed
        errors = predicted_errors(brighter, methods, k)
        rmse = np.where(errors.valid, errors.rmse, np.inf)
        if rmse.min() <= target:
            row, window = np.argwhere(rmse <= target)[0]
            enough, needed = (
                scale,
                Needed(brighter.snr, brighter.photons, methods[row], float(k[window])),
            )
            if rmse.min() > 0.99 * target:
                break
        else:
            too_dim = scale
        if enough < 1.01 * too_dim:
            break
        # The error goes as 1/signal under read noise, and as its root under shot noise.
        scale *= min(rmse.min() / (0.995 * target), 30.0) ** (1.6 if setup.photons else 1.0)
        if not too_dim < scale < enough:
            scale = math.sqrt(too_dim * enough)
    return needed
