"""The paper's conclusions held against the shipped results. Numbers decide each verdict."""

from dataclasses import dataclass

import numpy as np

from peakcore.estimators import Centroid, Fit, Method, Quadratic
from peakcore.model.setup import Setup
from peakcore.study.protocol import FIGURES, METHODS, RANGES, Figure, Result
from peakcore.study.results import shipped
from peakcore.support.arrays import Floats
from peakcore.theory.prediction import predict

HOLDS, CONDITIONAL, FAILS = "Holds", "Holds with a condition", "Does not hold"
_SAME = 0.05


@dataclass(frozen=True)
class Conclusion:
    claim: str
    measured: str
    verdict: str
    condition: str  # under which it holds, if it does not always


def departure(figure: Figure, result: Result) -> str:
    """The largest departure from the closed forms for k from 1 to 4, and what `predict` says."""
    inside = (RANGES >= 1) & (RANGES <= 4)
    ratios = (result.simulated / result.closed_form)[:, inside]
    if np.isnan(ratios).all():
        return "No window had an estimate."
    row, column = np.unravel_index(np.nanargmax(np.abs(np.log(ratios))), ratios.shape)
    predicted, low, high = (
        (values / result.closed_form)[:, inside][row, column]
        for values in (result.predicted, result.low, result.high)
    )
    found = ratios[row, column]
    by_chance = abs(predicted - 1) < _SAME < abs(found - 1) and low - 0.02 < predicted < high + 0.02
    return (
        f"For k from 1 to 4, {METHODS[row].phrase} is farthest from its closed form. At "
        f"k = {RANGES[inside][column]:g}, its error is {found:.2f} times what the formula gives "
        f"(95% interval {low:.2f} to {high:.2f}). Our theory predicts {predicted:.2f}"
        + (", so the gap is sampling error." if by_chance else ".")
    )


def _root_c(number: int, method: Method, low: float, high: float = 6.0) -> Floats:
    """Simulated √C in one figure, for k from `low` to `high`."""
    return np.asarray(
        shipped(FIGURES[number - 1])[0].simulated[
            METHODS.index(method), (low <= RANGES) & (high >= RANGES)
        ]
    )


def _over_fit(number: int, method: Method, low: float, high: float = 6.0) -> Floats:
    return _root_c(number, method, low, high) / _root_c(number, Fit(), low, high)


def _centering_cost(known: int, method: Method, low: float, high: float = 6.0) -> Floats:
    return _root_c(known + 1, method, low, high) / _root_c(known, method, low, high)


def _span(*ratios: Floats) -> str:
    values = np.concatenate(ratios)
    return " to ".join(dict.fromkeys(f"{end:.2f}" for end in (values.min(), values.max())))


def _verdict(always: bool, sometimes: bool = False) -> str:
    return HOLDS if always else CONDITIONAL if sometimes else FAILS


def _same(*ratios: Floats) -> bool:
    return bool(np.all(np.abs(np.concatenate(ratios) - 1) < _SAME))


def conclusions() -> list[Conclusion]:
    return [*_best_methods(), *_max_centering(), *_advice()]


def _best_methods() -> list[Conclusion]:
    def matches_fit(claim: str, number: int, method: Method) -> Conclusion:
        narrow, wide = _over_fit(number, method, 3, 4), _over_fit(number, method, 3)
        measured = (
            f"Its √C is {_span(narrow)} times the fit's for k from 3 to 4, and {wide[-1]:.2f} "
            "times at k = 6."
        )
        if not _same(wide):
            measured += " Noise in the empty part of a large window adds up."
        return Conclusion(
            claim, measured, _verdict(_same(wide), _same(narrow[:1])), "k stays near 3"
        )

    small = np.min([_over_fit(2, method, 1, 1.5) for method in METHODS if method != Fit()], axis=0)
    lower = _over_fit(1, Quadratic(), 1, 2.9)
    quadratic, fit = (predict(Setup(snr=200), method, 2.0) for method in (Quadratic(), Fit()))
    honest = quadratic.std / quadratic.gain / fit.std
    return [
        matches_fit(
            "On a 1D Gaussian with k > 3, the centroid of squares is as good as the fit.",
            1,
            Centroid(2),
        ),
        matches_fit("The same is true in 2D.", 3, Centroid(2)),
        matches_fit(
            "On a Lorentzian, the centroid of cubes is as good as the fit.", 5, Centroid(3)
        ),
        Conclusion(
            "In small windows the fit is best.",
            "Centred on the maximum, for k from 1 to 1.5, the best other method has "
            f"{_span(small)} times its √C. "
            "With a known centre the centroids only seem better.",
            _verdict(bool(np.all(small > 1)), bool(np.any(small > 1))),
            "the window is on the maximum",
        ),
        Conclusion(
            "With a known centre, the quadratic scatters less than the fit for k below 3.",
            f"Its √C is {_span(lower)} times the fit's, but only by following the peak less: "
            f"divided by its response of {quadratic.gain:.2f} at k = 2, it is {honest:.2f} times.",
            _verdict(bool(np.all(lower < 1)) and honest < 1, bool(np.all(lower < 1))),
            "only scatter counts, not response",
        ),
    ]


def _max_centering() -> list[Conclusion]:
    known = (1, 3, 5)
    powers = [_centering_cost(number, Centroid(p), 3) for number in known for p in (2, 3, 4)]
    fits = [_centering_cost(number, Fit(), 2) for number in known]
    small_fits = [_centering_cost(number, Fit(), 1, 1.9) for number in known]
    quadratics = [_centering_cost(number, Quadratic(), 1.5, 4) for number in known]
    tiny = predict(Setup(step=0.01, centering="max"), Centroid(2), [0.01, 0.1]).rmse
    return [
        Conclusion(
            "Centring on the maximum hardly affects centroids with p ≥ 2 once k > 3.",
            f"It multiplies their √C by {_span(*powers[:3])} on a 1D Gaussian, "
            f"{_span(*powers[3:6])} in 2D and {_span(*powers[6:])} on a Lorentzian.",
            _verdict(_same(*powers), _same(*powers[:3], *powers[6:])),
            "the peak is 1D",
        ),
        Conclusion(
            "Centring on the maximum leaves the fit unchanged.",
            f"It multiplies its √C by {_span(*fits)} for k ≥ 2, and by {_span(*small_fits)} for "
            "k from 1 to 2.",
            _verdict(_same(*fits, *small_fits), _same(*fits)),
            "k is 2 or more",
        ),
        Conclusion(
            "Centring on the maximum makes the quadratic much worse for k > 1.",
            f"It multiplies its √C by {_span(*quadratics)} for k from 1.5 to 4.",
            _verdict(
                bool(np.concatenate(quadratics).min() > 1.1),
                bool(np.concatenate(quadratics).max() > 2),
            ),
            "k is large",
        ),
        Conclusion(
            "Centred on the maximum, a centroid's uncertainty goes to infinity as k → 0.",
            f"It levels off at the error of the maximum itself: {tiny[1]:.3f} widths at k = 0.1 "
            f"and {tiny[0]:.3f} at k = 0.01 "
            "(predicted, at SNR 50 and 100 samples a width).",
            _verdict(tiny[0] > 2 * tiny[1]),
            "",
        ),
    ]


def _advice() -> list[Conclusion]:
    plain, quadratic = (
        float(_root_c(2, method, 1).min() / _root_c(2, Fit(), 1).min())
        for method in (Centroid(1), Quadratic())
    )
    shot = Setup(snr=np.inf, photons=1000, centering="max")
    under_shot = predict(shot, Centroid(1), 4).rmse / predict(shot, Fit(), 4).rmse
    worse = min(plain, quadratic) > 1 + _SAME
    return [
        Conclusion(
            "The plain centroid and the quadratic should be avoided.",
            f"In their best windows they have {plain:.2f} and {quadratic:.2f} times the fit's "
            "√C. But under pure photon noise "
            f"the plain centroid is predicted to have {under_shot:.2f} times the fit's error.",
            _verdict(worse and under_shot > 1, worse),
            "shot noise does not dominate",
        )
    ]
