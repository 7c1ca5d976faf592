"""Monte Carlo points, a bounded instalment at a time.

The browser carries the running tallies from one request to the next, so any worker can go on.
"""

import numpy as np

from peakcore.dashboard import figures
from peakcore.dashboard.explore import commentary, theory
from peakcore.dashboard.explore.state import Job, State
from peakcore.dashboard.fields import Json
from peakcore.estimators import Centroid, Method
from peakcore.estimators.model import model_of
from peakcore.model.setup import Setup, half_windows
from peakcore.simulation import tally as tallies
from peakcore.simulation.frames import block_size, frame_size
from peakcore.simulation.monte_carlo import run_trials
from peakcore.support import wording
from peakcore.support.arrays import Floats

# Work a request, in estimated seconds of one core. The first is small, so that points come soon.
FIRST_INSTALMENT, LATER_INSTALMENT = 0.1, 0.4

Plan = list[tuple[Setup, list[tuple[Method, Floats]]]]


def points_answer(state: State, progress: object) -> Json:
    total = state.settings["trials"]
    if not state.sampled:
        return {
            "revision": state.revision,
            "done": 0,
            "total": 0,
            "main": [],
            "power": [],
            "cells": {},
            "notes": [],
        }
    plan = _plan(state)
    sizes = [len(k) for _, requests in plan for _, k in requests]
    done, tally = _resume(progress, total, sum(sizes))
    block = block_size(state.setup)
    affordable = (LATER_INSTALMENT if done else FIRST_INSTALMENT) / _seconds_a_trial(plan)
    stop = min(done + max(int(affordable) // block * block, block, 4), total)
    new = [
        each
        for setup, requests in plan
        for each in run_trials(setup, requests, range(done, stop), state.settings["seed"])
    ]
    tally = tallies.merge(tally, np.concatenate(new))
    pieces = iter(np.split(tally, np.cumsum(sizes)[:-1]))
    results = [{method: next(pieces) for method, _ in requests} for _, requests in plan]
    return {
        "revision": state.revision,
        "done": stop,
        "total": total,
        "progress": {"done": stop, "tally": tally.tolist()} if stop < total else None,
        **_presented(state, results),
    }


def _plan(state: State) -> Plan:
    """First the chosen setup, each request starting with the chosen k; then the sweep's others."""
    sweep, chosen = state.sweep(dense=False), np.array([state.k])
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
    if progress is None:
        return 0, np.zeros((rows, 6))
    try:
        done, tally = int(progress["done"]), np.array(progress["tally"], np.float64)  # type: ignore[index]
    except (TypeError, KeyError, ValueError, OverflowError):
        done, tally = 0, np.empty(0)
    if not (0 < done < total and tally.shape == (rows, 6) and np.all(np.abs(tally) < 1e30)):
        raise ValueError("The progress sent does not belong to these settings.")
    return done, tally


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
                nanoseconds += np.sum(
                    300 + samples * (4 * len(model_of(setup)) if setup.dims == 1 else 2)
                )
    return nanoseconds * 1e-9


def _measured(state: State, job: Job, tally: Floats, gain: Floats) -> Floats:
    """Rows of value, low end, high end and failed share, on the chosen axis."""
    result = tallies.summarise(tally, job.setup.step, tally[:, 0])
    if state.settings["metric"] == "rmse":
        spread = tallies.rmse_spread(tally)
        rows = np.array([result.rmse, result.rmse / spread, result.rmse * spread])
    else:
        rows = theory.over_gain(np.array([result.std, *result.std_interval]), gain)
    return np.array([*rows / state.divisor(job.setup), result.failed])


def _measured_bias(state: State, job: Job, tally: Floats) -> Floats:
    """The same rows, of the bias."""
    result = tallies.summarise(tally, job.setup.step, tally[:, 0])
    rows = result.bias + np.outer([0, -1, 1], tallies.bias_margin(tally, job.setup.step))
    return np.array([*rows / state.divisor(job.setup), result.failed])


def _gain(state: State, job: Job, method: Method) -> Floats:
    """What scatter is divided by. Trials cannot give the gain, so it is the predicted one."""
    if state.settings["metric"] != "gain":
        return np.ones(1)
    is_chosen = job == state.chosen  # which the curves have worked out already
    found = theory.at_chosen(state) if is_chosen else theory.predictions(job, state.methods)
    return np.asarray(found[method].gain)


def _presented(state: State, results: list[dict[Method, Floats]]) -> Json:
    base, sweep = results[0], state.sweep(dense=False)
    at_k = np.array([tally[0] for tally in base.values()])
    gains = [_gain(state, state.chosen, method) for method in base]
    measured = _measured(state, state.chosen, at_k, np.concatenate(gains))
    chosen = dict(zip(base, measured.T, strict=True))
    biases = dict(zip(base, _measured_bias(state, state.chosen, at_k).T, strict=True))
    main, hollow = [], {}
    for method in state.methods:
        parts = [base[method][1:]] if state.view == "k" else [each[method] for each in results[1:]]
        columns = [
            _measured_bias(state, job, part)
            if state.view == "offset"
            else _measured(state, job, part, _gain(state, job, method))
            for job, part in zip(sweep.jobs, parts, strict=True)
        ]
        x, rows = sweep.x, np.hstack(columns)
        if state.view == "k" and state.has_window and state.chosen_x not in x:
            place = int(np.searchsorted(x, state.chosen_x))
            x, rows = (
                np.insert(x, place, state.chosen_x),
                np.insert(rows, place, chosen[method], axis=1),
            )
        main.append(figures.markers(method._label, figures.style_of(method), x, rows))
        hollow[method] = rows[0][rows[3] > figures.FAILURE_LIMIT]
    powers = state.powers(dense=False)
    rows = np.column_stack([chosen[power] for power in powers])
    power_points = figures.markers(
        "Centroid", figures.ANY_POWER, [power.p for power in powers], rows
    )
    styles = [
        figures.style_of(power)
        if (power.p <= 4 and power.p.is_integer()) or power == state.power
        else figures.Style("@muted", "circle", "")
        for power in powers
    ]
    power_points["marker"] |= {
        "color": [style.colour for style in styles],
        "symbol": [
            style.symbol + "-open" * bool(failed > figures.FAILURE_LIMIT)
            for style, failed in zip(styles, rows[3], strict=True)
        ],
    }
    return {
        "main": main,
        "power": [power_points],
        "cells": {
            method._label: _cells(chosen[method], biases[method]) for method in state.methods
        },
        "notes": commentary.failure_notes(hollow),
    }


def _cells(measured: Floats, measured_bias: Floats) -> list[Json]:
    value, low, high, failed = measured.tolist()
    bias, bias_low, bias_high, _ = measured_bias.tolist()
    margin = f" ± {wording.percent((high - low) / 2 / value)}" if value > 0 else ""
    return [
        {"text": wording.rounded(value) + margin},
        {
            "text": wording.rounded(bias, 2),
            "dim": bias_low <= 0 <= bias_high,
            "hint": "Simulated; grey when it is within the sampling error",
        },
        {"text": wording.percent(failed), "warn": failed > figures.FAILURE_LIMIT},
    ]
