"""Theory for Explore's jobs. Results are cached by their arguments, which a drag often repeats."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from peakcore.arrays import Bools, Floats
from peakcore.dashboard.explore.state import Job, State
from peakcore.estimators import Method
from peakcore.setup import paper_scale
from peakcore.theory.closed_forms import coefficient
from peakcore.theory.information import bound
from peakcore.theory.prediction import Prediction, predict_all


@dataclass(frozen=True)
class Curve:
    values: Floats  # on the chosen axis
    valid: Bools
    gain: Floats


@lru_cache(maxsize=256)
def predictions(job: Job, methods: tuple[Method, ...]) -> dict[Method, Prediction]:
    k = np.array(job.k)
    return dict(
        zip(methods, predict_all(job.setup, [(method, k) for method in methods]), strict=True)
    )


@lru_cache(maxsize=256)
def limits(job: Job) -> Floats:
    return np.asarray(bound(job.setup, job.k))


def over_gain(values: Floats, gain: Floats) -> Floats:
    return np.divide(values, gain, out=np.full(len(values), np.nan), where=gain > 0)


def curves(
    state: State, jobs: list[Job], methods: tuple[Method, ...], bias: bool = False
) -> dict[Method, Curve]:
    """The chosen quantity, or the bias, of each method over the jobs' windows."""
    metric = "bias" if bias else state.settings["metric"]
    found = [(predictions(job, methods), state.divisor(job.setup)) for job in jobs]

    def curve(method: Method) -> Curve:
        name = "std" if metric == "gain" else metric
        values = np.concatenate([getattr(each[method], name) / divisor for each, divisor in found])
        gain = np.concatenate([each[method].gain for each, _ in found])
        valid = np.concatenate([each[method].valid for each, _ in found])
        return Curve(over_gain(values, gain) if metric == "gain" else values, valid, gain)

    return {method: curve(method) for method in methods}


def floor(state: State, jobs: list[Job]) -> Floats:
    return np.concatenate([limits(job) / state.divisor(job.setup) for job in jobs])


def closed_form(state: State, method: Method, jobs: list[Job]) -> Floats:
    """The paper's scatter on the chosen axis."""
    setup = state.setup
    return np.concatenate([
        np.sqrt(coefficient(method, job.k, setup.shape, setup.dims, eta=setup.eta))
        * paper_scale(job.setup)
        / state.divisor(job.setup)
        for job in jobs
    ])  # fmt: skip


def chosen_methods(state: State) -> tuple[Method, ...]:
    """All that is predicted at the chosen k, for the table and the plot against p."""
    return tuple(dict.fromkeys([*state.methods, *state.powers(dense=True)]))
