"""The main plot: each method's error against the window, the SNR or the offset."""

from typing import Any

import numpy as np
from dash import Output, html

from peakcore.dashboard.explore import piles, theory
from peakcore.dashboard.explore.page import PAGE, Explore
from peakcore.dashboard.explore.panels import methods
from peakcore.dashboard.explore.scale import vertical_axis
from peakcore.dashboard.explore.state import FIELDS, MAX_K, Job, State
from peakcore.dashboard.shared import controls, parts
from peakcore.dashboard.shared.fields import Json, Settings
from peakcore.dashboard.shared.terms import TERMS
from peakcore.estimators import Method
from peakcore.plots import axes, figures

_PAPER_K = np.geomspace(0.05, MAX_K + 0.5, 70)
_LABEL_K = 1.55  # where the label on the dotted curves starts
_VIEWS = {
    "k": "Each method's error against the size of its window.",
    "snr": f"Each method's error against the SNR. {TERMS['SNR']}",
    "offset": TERMS["pixel locking"],
    "trials": "Watch the estimates of noisy trials pile up.",
}
_PIN = "Keep these curves, to compare them with those of the next setting."


def layout(settings: Settings) -> html.Section:
    options = [
        controls.control(FIELDS["metric"], settings),
        controls.control(FIELDS["axis"], settings),
        controls.buttons(FIELDS["scale"], settings),
        controls.switch(FIELDS["paper"], settings),
        parts.action("Pin curves", "pin", id="pin", **parts.hint(_PIN)),
    ]
    player = [
        parts.action("Play", "play", "primary", id="play"),
        parts.action("Step", "step"),
        parts.action("Add 1,000", "thousand"),
        parts.action("Start again", "restart"),
        html.Output(id="trial-count", **parts.attributes(aria_live="off")),
    ]
    tabs = {view: parts.hint(hint) for view, hint in _VIEWS.items()}
    return parts.plot_card(
        "main-plot",
        controls.buttons(FIELDS["view"], settings, "tabs", tabs),
        "uncertainty of each method",
        above=[
            html.Div(options, className="options curves"),
            html.Div(player, className="options player"),
            methods.layout(settings),
        ],
        below=[html.Div(id="main-key", className="key")],
    )


@PAGE.callback(Output("explore", "data-view"), first=True)
def arrange(state: Explore) -> str:
    return state.view


@PAGE.callback(Output("main-plot", "figure"), first=True)
def update(state: Explore) -> Json:
    if state.view == "trials":
        return piles.figure(state)
    traces = [*_pinned_lines(state), *_theory_lines(state), *_paper_lines(state)]
    fresh = None
    if points := state.points:
        fresh = [
            figures.markers(method.label, figures.style_of(method), points.x, rows)
            for method, rows in points.swept.items()
        ]
    layout = _horizontal_axis(state) | {
        "yaxis": vertical_axis(state),
        "uirevision": f"{state.revision} {state.is_log}",
        "meta": state.plot_meta["main-plot"],
        "annotations": _under_reading_label(state),
    }
    lines = [trace for trace in traces if trace["meta"]["kind"] != "bound"]
    if not any(y is not None for trace in lines for y in trace["y"]):
        text = "These methods find no position here:<br>every trial fails."
        if not state.sampled:
            text = "Nothing can be simulated here,<br>and the paper has no closed form to show."
        place = {"xref": "paper", "yref": "paper", "y": 0.75, "showarrow": False}
        layout["annotations"] = [{"text": text, **place}]
    return {"data": traces + state.or_earlier("main", fresh), "layout": layout}


@PAGE.callback(Output("main-key", "children"), Output("pin", "children"))
def update_key(state: Explore) -> tuple[list[Any], str]:
    entries = parts.method_key(state.methods) if state.screen.is_presenting else []
    if state.view == "trials":
        key = [parts.key("line", "theory"), parts.key("point", "this trial")]
        legend = html.Span("The numbers are the scatter so far. A method with * under-reads.")
        return key + [legend] * piles.is_crowded(state), "Pin curves"
    entries.append(parts.key("line" if state.sampled else "dash", "theory"))
    if state.sampled:
        entries.append(parts.key("point", "simulation, 95% interval"))
    if state.sampled and state.view != "offset":
        entries.append(parts.key("bound", "the limit", TERMS["the limit"]))
    if theory.flattered_stretches(state):
        entries.append(parts.key("dots", "under-reads", TERMS["under-reads"]))
    if state.pinned:
        entries.append(parts.key("pin", f"pinned {state.pinned_differences}"))
    if state.sampled:
        done, total = state.points.done if state.points else 0, state.settings["trials"]
        count = f"{done:,} of " * (done < total) + f"{total:,} trials"
        text = "points follow once compiled" if state.is_waiting else count
        bar = {"--done": done % total / total}
        entries.append(html.Span(text, id="progress", className="progress", style=bar))
    return entries, "Unpin" if state.pinned else "Pin curves"


def _theory_lines(state: State) -> list[Json]:
    if not state.sampled:
        return []
    traces, sweep, curves = [], state.dense, theory.main_curves(state)
    if state.view != "offset":
        limit = theory.floor(state, sweep.jobs)
        traces.append(figures.bound_line("Cramér–Rao bound", sweep.x, limit, "bound"))

    def lines(method: Method) -> list[Json]:
        curve, colour = curves[method], figures.style_of(method).colour
        width = 3 if method == state.power else 2
        return figures.theory_lines(
            method.label, sweep.x, curve.values, curve.valid, colour, width=width
        )

    if marked := theory.flattered_stretches(state):
        traces += [line for method in marked for line in lines(method)]
        stretches = [(curves[method].values, each) for method, each in marked.items()]
        traces.append(figures.broken_stretches(sweep.x, stretches))
    # The honest curves come last, so that the gaps do not break them too.
    return traces + [line for method in curves if method not in marked for line in lines(method)]


def _under_reading_label(state: Explore) -> list[Json]:
    """It points at the visitor's own choice if that is dotted, and else at the lowest curve."""
    if not (marked := theory.flattered_stretches(state)):
        return []
    curves, x = theory.main_curves(state), state.dense.x
    method = min(marked, key=lambda each: curves[each].values[marked[each]].min())
    places = np.flatnonzero(marked[method])
    place, chosen = places[len(places) // 2], np.argmin(np.abs(x - state.chosen_x))
    is_beside_label = state.view == "k" and x[chosen] < _LABEL_K
    if is_beside_label and state.power in marked and marked[state.power][chosen]:
        method, place = state.power, chosen
    curve, is_far_right = curves[method], state.view == "k" and x[place] > MAX_K - 1
    scaled = np.log10 if state.is_log else np.asarray
    low, high = vertical_axis(state)["range"]
    is_roomy = scaled(theory.floor(state, [state.chosen])[0]) > low + 0.2 * (high - low)
    words = ["Dotted: it under-reads. Here", f"it shows {curve.response[place]:.0%} of a shift"]
    label = {
        "text": ("<br>" if state.screen.is_narrow else " ").join(words),
        "x": float(np.log10(x[place]) if state.view == "snr" else x[place]),
        "y": float(scaled(curve.values[place])),
        "axref": "x",
        "ayref": "y",
        "ax": 0.3 if state.view == "snr" else 0.9 * x[place] if is_far_right else _LABEL_K,
        "ay": low + (high - low) * (0.09 if is_roomy or state.view == "snr" else 0.6),
        "xanchor": "right" if is_far_right else "left",
        "bgcolor": figures.CARD,
        "borderpad": 0,
        "arrowcolor": figures.MUTED,
        "arrowwidth": 1,
        "arrowhead": 2,
        "standoff": 4,
    }
    return [label] * bool(low < label["y"] < high)


def _pinned_lines(state: Explore) -> list[Json]:
    if not (state.pinned and state.pinned.view == state.view):
        return []
    return [
        trace
        | {
            "name": f"{trace['name']}, pinned",
            "meta": {"kind": "pinned theory"},
            "line": trace["line"] | {"dash": "dot", "width": 2},
            "hovertemplate": trace["hovertemplate"].replace("theory", "pinned"),
        }
        for trace in _theory_lines(state.pinned)
        if trace["meta"]["kind"] == "theory"
    ]


def _paper_lines(state: State) -> list[Json]:
    if state.sampled and (state.settings["paper"] == "0" or state.view == "offset"):
        return []
    x, jobs = _PAPER_K, [Job(state.setup, tuple(_PAPER_K))]
    if state.view == "snr":
        sweep = state.dense
        x, jobs = sweep.x, [Job(job.setup, (state.chosen_x,)) for job in sweep.jobs]
    return [
        figures.closed_form_line(method.label, x, values, figures.style_of(method).colour)
        | {"showlegend": not state.sampled}
        for method in state.methods
        if np.isfinite(values := theory.closed_form(state, method, jobs)).any()
    ]


def _horizontal_axis(state: State) -> Json:
    """The axis, and a line at the present setting."""
    setup = state.setup
    if state.view == "k":
        right = max(float(state.dense.x[-1]) if state.sampled else 0, MAX_K) + 0.15
        label = f"k = {state.k:.3g}" + f" (edge at {state.chosen_x:.3g})" * state.is_drawn_off_k
        return {
            "xaxis": axes.axis("Half-window k (widths)", range=[0, right]),
            "shapes": [figures.vertical_line(state.chosen_x, label, state.chosen_x > 0.55 * right)],
        }
    if state.view == "snr":
        marker = figures.vertical_line(setup.snr, f"SNR {setup.snr:g}", setup.snr > 300)
        return {
            "xaxis": axes.log_axis(f"Signal to noise, at k = {state.k:.3g}", 1.8, 1120),
            "shapes": [marker] * (2 <= setup.snr <= 1000),
        }
    title = f"Peak's offset from the middle sample, at k = {state.k:.3g}"
    return {
        "xaxis": axes.axis(title + " (samples)", range=[-0.53, 0.53]),
        "shapes": [] if isinstance(setup.offset, str) else [figures.vertical_line(setup.offset)],
    }
