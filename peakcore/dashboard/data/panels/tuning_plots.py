"""What a tuning found: error against window, the measured shape, and the line's stability."""

from typing import Any

import numpy as np
from dash import Output, html

from peakcore.advisor.tuning.report import Curve
from peakcore.advisor.tuning.tuned import Tuning
from peakcore.dashboard.data import showing
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.estimators import ALL_METHODS, Centroid, Method
from peakcore.plots import axes, figures
from peakcore.support.arrays import Floats

_METHODS = {each.label: each for kind in ALL_METHODS.values() for each in kind.variants()}
_MOST_CURVES = 4  # besides the default method's: more would hide each other


def layout() -> html.Div:
    def caption(text: str = "", **props: Any) -> list[html.P]:
        return [html.P(text, className="help", **props)]

    cards = [
        parts.plot_card(
            "repeats-plot",
            "Error against window",
            "promised and observed error against window length",
            above=[html.Div(id="repeats-key", className="key")],
            below=caption(
                "Lines are promised from the learnt shape and noise. Points were observed on your "
                "frames, without their drift. The best few methods are shown, with the default."
            ),
        ),
        parts.plot_card(
            "shape-plot",
            "The measured shape",
            "the line's measured shape",
            above=[
                html.Div(
                    [parts.key("chosen", "your line"), parts.key("dash", "a Gaussian as wide")],
                    className="key",
                )
            ],
        ),
        parts.plot_card(
            "drift-plot",
            "Position in each frame",
            "the line's position in each frame",
            below=caption(
                "The band is the mean ± the error of one frame, and a slope is drift. This follows "
                "the summit of the measured shape, so it can differ from the list by a constant."
            ),
        ),
        parts.plot_card(
            "allan-plot",
            "How long should I average?",
            "the Allan deviation against the number of frames averaged",
            above=[
                html.Div(
                    [parts.key("point", "Allan deviation"), parts.key("dash", "with noise alone")],
                    className="key",
                )
            ],
            below=caption(id="stability"),
        ),
    ]
    return html.Div(cards, id="tuning-plots", className="grid", hidden=True)


def _figure(state: Data, traces: list[Json], **layout: object) -> Json:
    revision = f"{state.revision} {state.tuned.tuning.position}"
    return {"data": traces, "layout": layout | {"uirevision": revision}}


def _unit(tuning: Tuning) -> str:
    return "px" if tuning.dims == 2 else tuning.unit[:24]


def _shown(tuning: Tuning) -> dict[Method, Curve]:
    default = [curve for curve in tuning.curves if curve.label == Centroid(2).label]
    known = _METHODS | {tuning.method.label: tuning.method}
    curves = [*tuning.best_curves[:_MOST_CURVES], *default]
    return {known[curve.label]: curve for curve in curves if curve.label in known}


@PAGE.callback(Output("repeats-plot", "figure"), Output("repeats-key", "children"))
def update_errors(state: Data) -> tuple[Json, list[html.Span]]:
    tuning = state.tuned.tuning
    shown, traces, errors = _shown(tuning), [], []
    for method, curve in reversed(shown.items()):  # the winner goes on top
        style, seen = figures.style_of(method), curve.observed
        points = figures.markers(
            curve.label, style, curve.samples, [seen, seen, seen, np.zeros(len(seen))], "observed"
        )
        del points["error_y"]
        line = figures.line(curve.label, curve.samples, curve.promised, style.colour, "predicted")
        traces += [line, points]
        errors += [curve.promised, seen]
    lengths = np.concatenate([curve.samples for curve in shown.values()])
    is_late = tuning.samples > (lengths.min() + lengths.max()) / 2
    title = axes.titled("Error of one frame", _unit(tuning))
    figure = _figure(
        state,
        traces,
        xaxis=axes.axis("Window length (samples)"),
        yaxis=axes.error_axis(title, errors, tuning.error, log=False),
        shapes=[figures.vertical_line(tuning.samples, "use this", on_left=is_late)],
    )
    return figure, parts.method_key(shown)


@PAGE.callback(Output("shape-plot", "figure"))
def update_shape(state: Data) -> Json:
    tuning = state.tuned.tuning
    distances, values = tuning.profile
    gaussian = 0.5 ** ((2 * distances / _full_width(distances, values)) ** 2)
    traces = [
        figures.line("Gaussian", distances, gaussian, figures.INK, "model", width=1, dash="dash"),
        figures.line("Your line", distances, values, showing.CHOSEN, "measured shape"),
    ]
    along = "Distance from the centre" + " along x" * (tuning.dims == 2)
    return _figure(
        state,
        traces,
        xaxis=axes.axis(axes.titled(along, _unit(tuning))),
        yaxis=axes.axis("Share of the height"),
    )


def _full_width(distances: Floats, values: Floats) -> float:
    fine = np.linspace(distances[0], distances[-1], 20 * len(distances))
    return float(np.ptp(fine[np.interp(fine, distances, values) >= values.max() / 2]))


@PAGE.callback(Output("drift-plot", "figure"))
def update_drift(state: Data) -> Json:
    tuning = state.tuned.tuning
    kept, mean = showing.worth_drawing(tuning.positions), float(np.nanmean(tuning.positions))
    trace = showing.curve(
        "Position", kept + 1, tuning.positions[kept], showing.OTHER, "position", width=1
    )
    trace |= {"mode": "lines+markers", "marker": {"size": 4}}
    trace["hovertemplate"] = "Frame %{x}: %{y:.9~g}<extra></extra>"
    band = figures.band(0, 1) | {"xref": "x domain", "yref": "y"}
    return _figure(
        state,
        [trace],
        xaxis=axes.axis("Frame"),
        yaxis=axes.axis(axes.titled("x", _unit(tuning))),
        shapes=[band | {"y0": mean - tuning.error, "y1": mean + tuning.error}],
    )


@PAGE.callback(Output("allan-plot", "figure"), Output("stability", "children"))
def update_stability(state: Data) -> tuple[Json, str]:
    steady, unit = state.tuned.stability, _unit(state.tuned.tuning)
    frames, deviation, error = steady.frames, steady.deviation, steady.deviation_error
    rows = [deviation, deviation - error, deviation + error, np.zeros(len(frames))]
    noise_alone = deviation[0] * np.sqrt(frames[0] / frames)
    traces = [
        figures.line(
            "Noise alone", frames, noise_alone, figures.INK, "theory", width=1, dash="dash"
        ),
        figures.markers(
            "Allan deviation", figures.Style(figures.INK, "circle", "●"), frames, rows, "observed"
        ),
    ]
    scale = float(deviation.max()) or 1.0
    low = max(min(noise_alone[-1], deviation.min()), 1e-3 * scale)
    figure = _figure(
        state,
        traces,
        xaxis=axes.log_axis("Frames averaged", 0.85, 1.2 * frames[-1]),
        yaxis=axes.log_axis(axes.titled("Scatter of the average", unit), low / 1.5, 1.5 * scale),
    )
    return figure, steady.sentence
