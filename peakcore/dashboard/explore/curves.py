"""The quick answer to a change: theory curves, the example trace, the table and the words."""

import math

import numpy as np

from peakcore.dashboard import axes, figures
from peakcore.dashboard.explore import commentary, theory
from peakcore.dashboard.explore.example import example_figure
from peakcore.dashboard.explore.state import MAX_K, Job, State
from peakcore.dashboard.fields import Json, link
from peakcore.dashboard.setup_fields import SETUP_FIELDS
from peakcore.estimators import Fit
from peakcore.model.setup import paper_scale
from peakcore.support import wording
from peakcore.support.arrays import Floats
from peakcore.theory.closed_forms import has_closed_form

_PAPER_K = np.geomspace(0.05, MAX_K + 0.5, 70)


def curves_answer(state: State) -> Json:
    return {
        "revision": state.revision,
        "view": state.view,
        "main": _main_figure(state),
        "power": _power_figure(state),
        "powerHeading": commentary.power_heading(state),
        "sampled": state.sampled,
        "example": example_figure(state),
        "table": _table(state),
        "sentence": commentary.sentence(state),
        "notes": commentary.notes(state),
        "readout": commentary.readout(state),
        "advisor": link("advisor", state.settings.values, SETUP_FIELDS.values()),
    }


def _floor_trace(x: Floats, values: Floats) -> Json:
    return figures.bound_line("Cramér–Rao bound", x, values, "bound")


def _main_figure(state: State) -> Json:
    traces, shown, bias = [], [], state.view == "offset"
    sweep = state.sweep(dense=True) if state.sampled else None
    if sweep:
        if not bias:
            traces.append(_floor_trace(sweep.x, theory.floor(state, sweep.jobs)))
        for method, curve in theory.main_curves(state).items():
            colour, width = figures.style_of(method).colour, 3 if method == state.power else 2
            traces += figures.theory_lines(
                method._label, sweep.x, curve.values, curve.valid, colour, width=width
            )
            shown.append(
                np.where(curve.valid, curve.values, np.nan)
                if curve.valid.any() and not state.is_log
                else curve.values
            )
    if not sweep or (state.settings["paper"] == "1" and not bias):
        x, jobs = _PAPER_K, [Job(state.setup, tuple(_PAPER_K))]
        if sweep and state.view == "snr":
            x, jobs = sweep.x, [Job(job.setup, (state.chosen_x,)) for job in sweep.jobs]
        for method in filter(has_closed_form, state.methods):
            values = theory.closed_form(state, method, jobs)
            dashed = figures.line(
                method._label,
                x,
                values,
                figures.style_of(method).colour,
                "paper's closed form",
                dash="dash",
                width=1.5,
            )
            traces.append(dashed | {"showlegend": not sweep})
            if not sweep:
                shown.append(values[x > 1])
    layout = _main_layout(state, shown, float(sweep.x[-1]) if sweep else MAX_K)
    if not np.isfinite(np.concatenate([[np.nan], *shown])).any():
        text = "These methods find no position here:<br>every trial fails."
        layout["annotations"] = [
            {"text": text, "xref": "paper", "yref": "paper", "y": 0.75, "showarrow": False}
        ]
    return {"data": traces, "layout": layout}


def _main_layout(state: State, shown: list[Floats], last_x: float) -> Json:
    reference = paper_scale(state.setup) / state.divisor(state.setup)
    title, setup = state.axis_title(state.view == "offset"), state.setup
    magnitudes = np.abs(np.concatenate([[reference], *shown]))
    if state.view == "k":
        right = max(last_x, MAX_K) + 0.15
        label = f"k = {state.k:.3g}" + f", spanning {state.chosen_x:.3g}" * (
            abs(state.chosen_x - state.k) > 0.11
        )
        at_k = theory.floor(state, [state.chosen])[0] if state.sampled else math.nan
        return {
            "xaxis": axes.axis("Half-window k (widths)", range=[0, right]),
            "yaxis": axes.error_axis(title, shown, reference, state.is_log, keep=at_k),
            "shapes": [figures.vertical_line(state.chosen_x, label, state.chosen_x > 0.75 * right)],
        }
    if state.view == "snr":
        plotted = (
            magnitudes[1:][magnitudes[1:] > 0] if np.any(magnitudes[1:] > 0) else magnitudes[:1]
        )
        marked = 2 <= setup.snr <= 1000
        return {
            "xaxis": axes.log_axis(f"Signal to noise, at k = {state.k:.3g}", 1.8, 1120),
            "yaxis": axes.log_axis(title, plotted.min() / 1.5, plotted.max() * 1.5),
            "shapes": [figures.vertical_line(setup.snr, f"SNR {setup.snr:g}", setup.snr > 300)]
            * marked,
        }
    top = axes.round_up(1.15 * max(float(np.nanmax(magnitudes[1:], initial=0)), 0.15 * reference))
    return {
        "xaxis": axes.axis(
            f"True offset from the middle sample (samples), at k = {state.k:.3g}",
            range=[-0.53, 0.53],
        ),
        "yaxis": axes.axis(title, range=[-top, top], zeroline=True),
        "shapes": [] if isinstance(setup.offset, str) else [figures.vertical_line(setup.offset)],
    }


def _power_figure(state: State) -> Json:
    powers = state.powers(dense=True)
    x = np.array([power.p for power in powers])
    if state.has_estimates:
        found = theory.chosen_curves(state)
        values = np.concatenate([found[power].values for power in powers])
        valid = np.concatenate([found[power].valid for power in powers])
        limit = theory.floor(state, [state.chosen])
        traces = [
            _floor_trace(x[[0, -1]], limit.repeat(2)),
            *figures.theory_lines("Centroid", x, values, valid, "@ink", shape="spline", width=1.5),
        ]
    else:
        values = np.concatenate(
            [theory.closed_form(state, power, [state.chosen]) for power in powers]
        )
        limit = theory.closed_form(state, Fit(), [state.chosen])
        traces = [figures.line("Centroid", x, values, "@ink", "paper's closed form", dash="dash")]
    reference = paper_scale(state.setup) / state.divisor(state.setup)
    vertical = axes.error_axis(
        state.axis_title(), [values, limit], reference, state.settings["scale"] == "log"
    )
    layout = {
        "xaxis": axes.axis("Centroid power p", range=[0.8, x[-1] + 0.2], dtick=1),
        "yaxis": vertical | {"nticks": 5},
        "shapes": [figures.vertical_line(state.power.p)],
    }
    return {"data": traces, "layout": layout}


def _table(state: State) -> Json:
    """Its simulated columns are left for the points' answer to fill."""
    found = theory.chosen_curves(state) if state.has_estimates else {}
    limit = float(theory.floor(state, [state.chosen])[0]) if state.has_estimates else math.nan
    rows = []
    for method in state.methods:
        value = gain = math.nan
        valid = True
        if not state.sampled and has_closed_form(method):
            value = float(theory.closed_form(state, method, [state.chosen])[0])
        if state.has_estimates:
            curve = found[method]
            value, gain, valid = float(curve.values[0]), float(curve.gain[0]), bool(curve.valid[0])
        predicted, ratio, followed = (
            {"text": text if valid or text == "–" else f"({text})", "dim": not valid}
            for text in (
                wording.rounded(value),
                wording.rounded(value / limit),
                "–" if math.isnan(gain) else f"{gain:.2f}",
            )
        )
        rows.append([figures.method_cell(method), predicted, None, None, ratio, followed, None])
    unit = "√C" if state.settings["axis"] == "paper" else state.settings["unit"]
    heading = state.quantity() + (f" ({unit})" if unit else "") + f", k = {state.k:.3g}"
    return {
        "head": [heading, "Theory", "Simulation, 95%", "Bias", "÷ bound", "Gain", "Failed"],
        "rows": rows,
    }
