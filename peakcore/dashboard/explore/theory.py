"""Theory for Explore's jobs. Results are cached by their arguments, which a drag often repeats."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from peakcore.dashboard.explore.state import Job, State, once_a_request
from peakcore.estimators import Method
from peakcore.model.setup import paper_scale
from peakcore.support.arrays import Bools, Floats
from peakcore.theory.closed_forms import coefficient, has_closed_form
from peakcore.theory.information import bound
from peakcore.theory.prediction import Prediction, predict_all
from peakcore.theory.scene import window_stays_put

_CLEARLY = 0.99  # times the limit is under it


class Curve(NamedTuple):
    values: Floats  # on the chosen axis
    valid: Bools
    response: Floats


Predictions = dict[Method, Prediction]


@lru_cache(maxsize=256)
def predictions(job: Job, methods: tuple[Method, ...]) -> Predictions:
    requests = [(method, np.array(job.k)) for method in methods]
    return dict(zip(methods, predict_all(job.setup, requests), strict=True))


@once_a_request
def _at_setup(state: State) -> tuple[Predictions, Predictions]:
    """At the chosen k and over a sweep of k, in one pass: a further window is nearly free."""
    swept = state.dense.jobs[0].k if state.view == "k" else ()
    found = predictions(Job(state.setup, (state.k, *swept)), state.methods)

    def part(windows: slice) -> Predictions:
        return {
            method: Prediction(*(values[windows] for values in vars(each).values()))
            for method, each in found.items()
        }

    return part(slice(1)), part(slice(1, None))


def at_chosen(state: State) -> Predictions:
    """The methods shown, at the chosen k."""
    return _at_setup(state)[0]


@once_a_request
def with_powers(state: State) -> Predictions:
    """Those, and the powers of the plot against p, which the first panels need not wait for."""
    others = tuple(power for power in state.powers(dense=True) if power not in state.methods)
    return at_chosen(state) | predictions(state.chosen, others)


@lru_cache(maxsize=256)
def limits(job: Job) -> Floats:
    return np.asarray(bound(job.setup, job.k))


def over_response(values: Floats, response: Floats) -> Floats:
    return values / np.where(response > 0, response, np.nan)


def _curves(
    state: State, jobs: list[Job], found: list[Predictions], metric: str
) -> dict[Method, Curve]:
    divisors = np.concatenate([np.full(len(job.k), state.divisor(job.setup)) for job in jobs])

    def curve(method: Method) -> Curve:
        values, valid, response = (
            np.concatenate([getattr(each[method], name) for each in found])
            for name in ("std" if metric == "gain" else metric, "valid", "response")
        )
        values = over_response(values, response) if metric == "gain" else values
        return Curve(values / divisors, valid, response)

    return {method: curve(method) for method in found[0]}


@once_a_request
def chosen_curves(state: State) -> dict[Method, Curve]:
    """The chosen quantity at the chosen k."""
    return _curves(state, [state.chosen], [with_powers(state)], state.settings["metric"])


@once_a_request
def main_curves(state: State) -> dict[Method, Curve]:
    """What the main plot shows, over the dense sweep."""
    jobs = state.dense.jobs
    if state.view == "k":
        return _curves(state, jobs, [_at_setup(state)[1]], state.plotted)
    return _curves(state, jobs, [predictions(job, state.methods) for job in jobs], state.plotted)


def floor(state: State, jobs: list[Job]) -> Floats:
    return np.concatenate([limits(job) / state.divisor(job.setup) for job in jobs])


def closed_form(state: State, method: Method, jobs: list[Job]) -> Floats:
    """The paper's scatter on the chosen axis; NaN for a method or a shape that it leaves out."""
    setup = state.setup
    if not has_closed_form(method, setup):
        return np.full(sum(len(job.k) for job in jobs), np.nan)
    return np.concatenate([
        np.sqrt(coefficient(method, job.k, setup.shape, setup.dims, eta=setup.eta))
        * paper_scale(job.setup)
        / state.divisor(job.setup)
        for job in jobs
    ])  # fmt: skip


def flattered(state: State, curve: Curve, limit: Floats) -> Bools:
    """Where a curve is under the limit, and would not be if it followed a shift in full."""
    is_under = curve.valid & (curve.values < _CLEARLY * limit)
    is_flattered = is_under & (curve.values / limit > _CLEARLY**3 * curve.response)
    applies = is_flattered.any() and state.settings["metric"] != "gain"
    return is_flattered & bool(applies and window_sits_on_truth(state))


@once_a_request
def flattered_stretches(state: State) -> dict[Method, Bools]:
    """Those of the main plot, for the methods that have any."""
    if not state.sampled or state.view == "offset":
        return {}
    limit = floor(state, state.dense.jobs)
    marked = {each: flattered(state, curve, limit) for each, curve in main_curves(state).items()}
    return {method: stretch for method, stretch in marked.items() if stretch.any()}


def is_flattered(state: State, method: Method) -> bool:
    """The same, for a method's scatter at the chosen k."""
    each = at_chosen(state)[method]
    curve = Curve(*map(np.asarray, (each.std, each.valid, each.gain)))
    return bool(flattered(state, curve, limits(state.chosen))[0])


@once_a_request
def window_sits_on_truth(state: State) -> bool:
    """It is put there; or the maximum stays put, which lets some method beat the bound."""
    if state.setup.centering == "known":
        return True
    if state.setup.offset == "random" or not state.has_window or not window_stays_put(state.setup):
        return False
    limit = float(limits(state.chosen)[0])
    return any(
        each.valid[0] and each.rmse[0] < 0.99 * limit for each in with_powers(state).values()
    )
