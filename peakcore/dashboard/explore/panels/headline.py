"""The answer in words: which method is best here, by how much, and in which window."""

from typing import Any

import numpy as np
from dash import Output, html

from peakcore.advisor.search import is_whole_power
from peakcore.dashboard.explore import theory
from peakcore.dashboard.explore.page import PAGE
from peakcore.dashboard.explore.state import MAX_K, State
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.phrases import compared_with_limit, listed
from peakcore.dashboard.shared.terms import explained
from peakcore.estimators import Centroid, Method
from peakcore.model.setup import coarsest_sampling
from peakcore.support import wording
from peakcore.support.wording import capital

_TIE = 1.005  # errors closer than this are the same to anyone who measures
_CLEARLY_LESS = 0.98
_MOST_NAMED = 2  # of the methods that tie, so that the sentence stays short
_FOLLOWS = 0.95  # the least response of a method whose error can be taken at face value
_NO_THEORY = (
    "Theory does not hold for any of these methods here.",
    "Go by the simulated points, or raise the signal to noise or the half-window.",
)


def layout() -> html.Div:
    return parts.headline("Working out the curves…")


@PAGE.callback(Output("sentence", "children"), Output("sentence-more", "children"), first=True)
def update(state: State) -> list[Any]:
    return [explained(text) for text in _sentences(state)]


def _sentences(state: State) -> tuple[str, str]:
    if not state.affordable:
        return (
            "The sampling is too fine to simulate here.",
            "Make the step larger. Until then, only the paper's closed forms can be drawn.",
        )
    if not state.has_window:
        smallest = 1 / coarsest_sampling(state.setup)
        advice = (
            f"raise k to {np.ceil(smallest * 10 - 1e-9) / 10:g} or more"
            if smallest <= MAX_K
            else "make the step smaller"
        )
        return (
            "This window is a single sample across, so no method can find a position in it.",
            f"To get at least three samples, {advice}.",
        )
    window = f"In a window of {wording.window_size(state.half_x, state.half_y)}"
    return _locking(state, window) if state.view == "offset" else _ranking(state, window)


def _locking(state: State, window: str) -> tuple[str, str]:
    divisor, unit = state.divisor(state.setup), state.settings["unit"]
    worst = {
        method: float(np.abs(curve.values).max()) * divisor
        for method, curve in theory.main_curves(state).items()
        if curve.valid.all()
    }
    if not worst:
        return _NO_THEORY
    most, least = (choose(worst, key=lambda method: worst[method]) for choose in (max, min))
    more = "The bias depends on where the peak falls between two samples."
    if worst[least] < 0.02 * worst[most]:
        more += f" {capital(least.phrase)} has hardly any."
    elif least != most:
        more += f" {capital(least.phrase)} has least: {wording.with_unit(worst[least], unit)}."
    return f"{window}, {most.phrase} is off by up to {wording.with_unit(worst[most], unit)}.", more


def _ranking(state: State, window: str) -> tuple[str, str]:
    """By RMSE. A window that sits on the truth flatters a method that hardly follows the peak."""
    found = theory.at_chosen(state)
    rmse = {method: float(found[method].rmse[0]) for method in state.methods}
    response = {method: float(found[method].gain[0]) for method in state.methods}
    valid = [method for method in state.methods if found[method].valid[0]]
    if not valid:
        return _NO_THEORY
    on_truth = theory.window_sits_on_truth(state)
    fair = [method for method in valid if not on_truth or response[method] > _FOLLOWS]
    if not fair:
        remedy = "Raise k." if state.k < MAX_K else "Make the step smaller."
        keenest = max(valid, key=lambda method: response[method])
        return (
            f"{window}, these errors look smaller than they are.",
            f"Every method shown under-reads: if the peak moves by 1, {keenest.phrase} reports "
            f"{response[keenest]:.2f}. {remedy}",
        )
    lowest = min(rmse[method] for method in fair)
    tied = [method for method in fair if rmse[method] <= _TIE * lowest]
    best = min(
        tied, key=lambda method: (not is_whole_power(method), method.complexity, rmse[method])
    )
    error = f"an error of ±{wording.with_unit(rmse[best], state.settings['unit'])}"
    more = [compared_with_limit(rmse[best] / float(theory.limits(state.chosen)[0]))]
    worse = [each for each in valid if rmse[each] > _TIE * lowest]
    more += _others(tied, best, [rmse[each] / rmse[best] for each in worse])
    rival = min(rmse, key=lambda method: np.nan_to_num(rmse[method], nan=np.inf))
    is_clear = len(rmse) > 1
    if rmse[rival] < _CLEARLY_LESS * lowest and rival in valid:
        more.append(
            f"{capital(rival.phrase)} scatters less, but it under-reads: if the peak moves by 1, "
            f"it reports {response[rival]:.2f}."
        )
    elif rmse[rival] < _CLEARLY_LESS * lowest:
        is_clear = False
        more.append(f"{capital(rival.phrase)} may do better, but theory does not hold for it here.")
    verdict = "is best, with" if is_clear else "has"
    return f"{window}, {best.phrase} {verdict} {error}.", " ".join(filter(None, more))


def _others(tied: list[Method], best: Method, ratios: list[float]) -> list[str]:
    """Who does as well, and how much worse the rest do."""
    equals = [method for method in tied if method != best]
    names = [method.phrase for method in equals if not isinstance(method, Centroid)]
    powers = [method for method in equals if isinstance(method, Centroid)]
    names += ["other centroids"] if len(powers) > 1 else [each.phrase for each in powers]
    if len(names) > _MOST_NAMED:
        names = [f"another {len(equals)} methods"]
    said = []
    if equals:
        said.append(f"{capital(listed(names))} {'does' if len(equals) == 1 else 'do'} as well.")
    if ratios:
        ends = (min(ratios), max(ratios))
        if ends[1] < 2:
            span = " to ".join(dict.fromkeys(f"{end - 1:.0%}" for end in ends)) + " more error"
        else:
            span = " to ".join(dict.fromkeys(map(wording.rounded, ends))) + " times its error"
        said.append(f"{'The next best has' if len(ratios) == 1 else 'The rest have'} {span}.")
    return said
