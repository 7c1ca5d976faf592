"""One-click scenes. Each number in their text is computed from the scene itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from peakcore.estimators import Centroid, Corrected, Fit, Method, Quadratic
from peakcore.model.setup import Setup, window_choices
from peakcore.support.wording import rounded
from peakcore.theory.information import bound
from peakcore.theory.prediction import predict


@dataclass(frozen=True)
class Lesson:
    title: str
    setup: Setup
    k: float
    view: dict[str, object]  # the other settings of the scene
    explain: Callable[[Setup, float], str]
    to_try: str


@cache
def lesson_text(name: str) -> str:
    lesson = LESSONS[name]
    return f"{lesson.explain(lesson.setup, lesson.k)} **Try:** {lesson.to_try}"


def _over_bound(setup: Setup, method: Method, k: float) -> str:
    return f"{predict(setup, method, k).rmse / bound(setup, k):.2f}"


def _squares(setup: Setup, k: float) -> str:
    return (
        r"The best method weighs each sample by the slope $s'$ of the peak there, which for a "
        r"Gaussian is proportional to $x\,s$. A centroid weighs it by $x\,s^{p-1}$. "
        f"So $p = 2$ scatters {_over_bound(setup, Centroid(2), k)} times the bound, as the fit "
        "does "
        f"({_over_bound(setup, Fit(), k)}), while $p = 1$ scatters "
        f"{_over_bound(setup, Centroid(1), k)} times."
    )


def _cubes(setup: Setup, k: float) -> str:
    return (
        r"A Lorentzian has $s' \propto x\,s^2$, so the best weight needs one more power. "
        f"Here cubes scatter {_over_bound(setup, Centroid(3), k)} times the bound, and squares "
        f"{_over_bound(setup, Centroid(2), k)} times."
    )


def _illusion(setup: Setup, k: float) -> str:
    squares = predict(setup, Centroid(2), k)
    return (
        "In this small window the centroid of squares scatters "
        f"{bound(setup, k) / squares.std:.1f} times less than the bound allows. "
        f"But if the peak moves, the estimate follows only {squares.gain:.0%} of the way. It "
        "scatters little because it responds little, not because it is precise."
    )


def _maximum(setup: Setup, k: float) -> str:
    def cost(method: Method) -> str:
        known = predict(replace(setup, centering="known"), method, k)
        return f"{predict(setup, method, k).rmse / known.rmse:.1f}"

    return (
        "Noise moves the largest sample, and any method that leans on its window's centre "
        "moves with it. "
        f"At $k = {k:g}$ that multiplies the quadratic's error by {cost(Quadratic())} and the "
        "plain centroid's by "
        f"{cost(Centroid(1))}, but that of the squares by {cost(Centroid(2))} and the fit's by "
        f"{cost(Fit())}."
    )


def _photons(setup: Setup, k: float) -> str:
    return (
        r"Shot noise has a variance equal to the signal, so the best weight $s'/s \propto x$ is "
        r"that of the plain centroid. "
        f"With {setup.photons:g} photons at the peak, $p = 1$ scatters "
        f"{_over_bound(setup, Centroid(1), k)} times the bound, "
        f"and the least-squares fit {_over_bound(setup, Fit(), k)} times."
    )


def _locking(setup: Setup, k: float) -> str:
    def worst(method: Method) -> str:
        biases = [
            predict(replace(setup, offset=offset), method, k).bias
            for offset in (0.1, 0.2, 0.3, 0.4, 0.45, 0.48)
        ]
        return rounded(max(map(abs, biases)) / setup.step, 2)

    return (
        "With few samples across the peak, the error depends on where it falls between them, "
        "and averaging frames does not remove it. "
        f"The plain centroid is off by up to {worst(Centroid(1))} of a sample, the quadratic by "
        f"{worst(Quadratic())} "
        f"and the squares by {worst(Centroid(2))}."
    )


def _neighbour(setup: Setup, k: float) -> str:
    windows = window_choices(setup, k, 40)
    errors = np.asarray(predict(setup, Centroid(2), windows).rmse)
    return (
        "On a lone peak, a wide window does the centroid of squares no harm. Here a second peak, "
        f"{setup.neighbour:.0%} as high and {setup.separation:g} widths away, pulls at any window "
        f"that reaches it. The error is least at $k = {windows[errors.argmin()]:g}$, and "
        f"{errors[-1] / errors.min():.1f} times as large at $k = {k:g}$."
    )


def _corrected(setup: Setup, k: float) -> str:
    squares, corrected = (predict(setup, method, k) for method in (Centroid(2), Corrected(2)))
    return (
        "Three samples cut the peak off, so the centroid of squares follows only "
        f"{squares.gain:.0%} of a shift. If you know the peak's shape and width, you can work "
        "out that shortfall and undo it. That is the corrected centroid, and here its error is "
        f"{squares.rmse / corrected.rmse:.1f} times smaller."
    )


LESSONS = {
    "squares": Lesson(
        "Why squares match the fit",
        Setup(snr=100),
        4,
        {"p": 2.0, "methods": "p1,p2,p,fit"},
        _squares,
        "drag $p$ either way from 2, and watch its curve leave the bound.",
    ),
    "cubes": Lesson(
        "Why a Lorentzian wants cubes",
        Setup("lorentzian", snr=100),
        5,
        {"p": 3.0, "methods": "p2,p3,p,fit"},
        _cubes,
        "under “Peak”, choose a pseudo-Voigt: the best $p$ is near $2 + \\eta$.",
    ),
    "illusion": Lesson(
        "The small-window illusion",
        Setup(snr=100),
        0.5,
        {"p": 2.0, "methods": "p1,p2,p3,fit"},
        _illusion,
        "show “Scatter ÷ response”, and the curves jump onto or above the bound.",
    ),
    "maximum": Lesson(
        "What centering on the maximum costs",
        Setup(centering="max"),
        2,
        {"p": 2.0, "methods": "p1,p2,quadratic,fit", "metric": "rmse", "scale": "log"},
        _maximum,
        "pin the curves, then turn off “Centre on the maximum”.",
    ),
    "photons": Lesson(
        "Photon noise changes the best power",
        Setup(snr=math.inf, photons=1000),
        4,
        {"p": 1.4, "methods": "p1,p2,p,fit"},
        _photons,
        "under “Detector”, raise the background to 100, then 10000: the best $p$ climbs back to 2.",
    ),
    "locking": Lesson(
        "Pixel locking",
        Setup(width=1.4, step=1, snr=200, centering="max", fill=1),
        1.5,
        {"p": 2.0, "methods": "p1,p2,quadratic,fit", "view": "offset", "unit": "samples"},
        _locking,
        "raise $k$ to 4, and the bias of the centroids all but disappears.",
    ),
    "neighbour": Lesson(
        "Why a neighbour sets the window",
        Setup(step=0.25, centering="max", offset="random", neighbour=0.3, separation=5),
        4,
        {"p": 2.0, "methods": "p1,p2,p3,fit", "metric": "rmse", "scale": "log"},
        _neighbour,
        "under “Peak”, move the neighbour to 7 widths, and the best window grows.",
    ),
    "corrected": Lesson(
        "How a corrected centroid wins in three samples",
        Setup(step=1, centering="max", offset="random"),
        1,
        {"p": 2.0, "methods": "p1,p2,quadratic,corrected", "metric": "rmse", "scale": "log"},
        _corrected,
        "raise $k$ to 2. With five samples there is little left to correct.",
    ),
}
