"""Monte Carlo points, a bounded instalment at a time.

The browser carries the running tallies from one request to the next, so any worker can go on.
"""

from dataclasses import dataclass

import numpy as np

from peakcore.dashboard.explore import theory
from peakcore.dashboard.explore.state import Job, State
from peakcore.dashboard.shared.fields import Json
from peakcore.estimators import PAPER_METHODS, Centroid, Method
from peakcore.model.setup import Setup, half_windows, shape_of
from peakcore.simulation import tally as tallies
from peakcore.simulation.frames import block_size, frame_size
from peakcore.simulation.monte_carlo import run_trials
from peakcore.support.arrays import Floats

# Work a request, in estimated seconds of one core. The first is small, so that points come soon.
FIRST_INSTALMENT, LATER_INSTALMENT = 0.1, 0.4

Plan = list[tuple[Setup, list[tuple[Method, Floats]]]]


@dataclass(frozen=True)
class Points:
    """Simulated results on the chosen axis. Each is a value, its 95% ends, and the failed share."""

    done: int  # trials
    progress: Json | None  # from which to go on, if there are more to run
    x: Floats
    swept: dict[Method, Floats]  # (4, len(x)), for the main plot
    chosen: dict[Method, Floats]  # (4,), at the chosen k; also for the powers of the plot against p
    bias: dict[Method, Floats]  # the same, of the bias


def simulate(state: State, progress: object) -> Points:
    """Run the next instalment. An empty `progress` starts with the first."""
    total, plan = state.settings["trials"], _plan(state)
    sizes = [len(k) for _, requests in plan for _, k in requests]
    done, tally = _resume(progress, total, sum(sizes))
    seconds = LATER_INSTALMENT if done else FIRST_INSTALMENT
    stop = min(done + instalment(state.setup, plan, seconds), total)
    new = [
        each
        for setup, requests in plan
        for each in run_trials(setup, requests, range(done, stop), state.settings["seed"])
    ]
    tally = tallies.merge(tally, np.concatenate(new))
    pieces = iter(np.split(tally, np.cumsum(sizes)[:-1]))
    results = [{method: next(pieces) for method, _ in requests} for _, requests in plan]
    onward = {"done": stop, "tally": tally.tolist()} if stop < total else None
    return Points(stop, onward, *_summary(state, results))


def instalment(setup: Setup, plan: Plan, seconds: float) -> int:
    """The trials that take about so long, in whole blocks."""
    block = block_size(setup)
    return max(int(seconds / _seconds_a_trial(plan)) // block * block, block, 4)


def _plan(state: State) -> Plan:
    """First the chosen setup, each request starting with the chosen k; then the sweep's others."""
    sweep, chosen = state.sparse, np.array([state.k])
    shown = np.array([state.k, *sweep.jobs[0].k]) if state.view == "k" else chosen
    requests = dict.fromkeys(state.powers(dense=False), chosen) | dict.fromkeys(
        state.methods, shown
    )
    others = [] if state.view == "k" else sweep.jobs
    return [
        (state.setup, list(requests.items())),
        *((job.setup, [(method, chosen) for method in state.methods]) for job in others),
    ]


def _resume(progress: object, total: int, rows: int) -> tuple[int, Floats]:
    """Progress that does not fit these settings is dropped."""
    try:
        done, tally = int(progress["done"]), np.array(progress["tally"], np.float64)  # type: ignore[index]
    except (TypeError, KeyError, ValueError, OverflowError):
        done, tally = 0, np.empty(0)
    if 0 < done < total and tally.shape == (rows, 6) and np.all(np.abs(tally) < 1e30):
        return done, tally
    return 0, np.zeros((rows, 6))


def _seconds_a_trial(plan: Plan) -> float:
    """A rough cost model. It sets only how the trials are split, never their results."""
    nanoseconds = 0.0
    for setup, requests in plan:
        nanoseconds += frame_size(setup, max(k.max() for _, k in requests)) * (
            70 if setup.photons else 12
        )
        for method, k in requests:
            samples = np.prod(2 * half_windows(setup, k) + 1, axis=1)
            if isinstance(method, Centroid):
                nanoseconds += samples.max() * (2 if (2 * method.p).is_integer() else 18)
            else:
                a_sample = 2 if setup.dims == 2 else 8 if setup.fill else 4
                is_quick = method.name in PAPER_METHODS and shape_of(setup).blend
                nanoseconds += np.sum(300 + samples * a_sample) * (1 if is_quick else 3)
    return nanoseconds * 1e-9


def _measured(state: State, job: Job, methods: list[Method], tally: Floats, metric: str) -> Floats:
    """Rows of value, low end, high end and failed share, on the chosen axis."""
    result = tallies.summarise(tally, job.setup.step, tally[:, 0])
    rows = np.array([result.std, *result.std_interval])
    if metric == "bias":
        rows = result.bias + np.outer([0, -1, 1], tallies.bias_margin(tally, job.setup.step))
    elif metric == "rmse":
        rows = result.rmse * tallies.rmse_spread(tally) ** np.array([[0], [-1], [1]])
    elif metric == "gain":  # trials cannot give the response, so it is the predicted one
        is_chosen = job == state.chosen  # which the curves have worked out already
        found = theory.with_powers(state) if is_chosen else theory.predictions(job, state.methods)
        rows = theory.over_response(rows, np.concatenate([found[each].gain for each in methods]))
    return np.array([*rows / state.divisor(job.setup), result.failed])


def _summary(
    state: State, results: list[dict[Method, Floats]]
) -> tuple[Floats, dict[Method, Floats], dict[Method, Floats], dict[Method, Floats]]:
    base, sweep = results[0], state.sparse
    at_k = np.array([tally[0] for tally in base.values()])
    chosen, biases = (
        dict(zip(base, _measured(state, state.chosen, list(base), at_k, metric).T, strict=True))
        for metric in (state.settings["metric"], "bias")
    )
    x, swept = sweep.x, {}
    for method in state.methods:
        parts = [base[method][1:]] if state.view == "k" else [each[method] for each in results[1:]]
        swept[method] = np.hstack([
            _measured(state, job, [method], part, state.plotted)
            for job, part in zip(sweep.jobs, parts, strict=True)
        ])  # fmt: skip
    if state.view == "k" and state.has_window and state.chosen_x not in x:
        place = int(np.searchsorted(x, state.chosen_x))
        x = np.insert(x, place, state.chosen_x)
        swept = {each: np.insert(rows, place, chosen[each], axis=1) for each, rows in swept.items()}
    return x, swept, chosen, biases
