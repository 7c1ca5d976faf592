"""The whole of the data, with what was fitted and a mark on each peak."""

import math

import numpy as np
from dash import ClientsideFunction, Input, Output, callback, clientside_callback, ctx, html

from peakcore.dashboard.data import showing
from peakcore.dashboard.data.fitted import WHOLE
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.ranges import ranges_as_text, ranges_in
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.shared import controls, parts
from peakcore.dashboard.shared.fields import Json, Settings
from peakcore.plots import figures

_CROWD = 200  # more marks than this are drawn smaller


def layout(settings: Settings) -> html.Section:
    tools = [
        controls.buttons(FIELDS["drag"], settings),
        html.Div(id="selected"),
        html.Div(id="overview-key", className="key"),
    ]
    return parts.plot_card(
        "overview-plot",
        "Click a peak to measure it",
        "the data and its peaks",
        above=[html.Div(tools, className="options")],
    )


@PAGE.callback(
    Output("overview-plot", "figure"),
    Output("overview-key", "children"),
    Output("answer", "className"),
)
def update(state: Data) -> tuple[Json, list[html.Span], str]:
    measured = state.measured
    trace, layout = showing.mean_frame(measured, WHOLE, 320)
    traces, key = [trace], []
    if measured.x is not None and measured.peaks:
        layers, kept = measured.fitted.whole, showing.worth_drawing(measured.mean[0])
        x, baseline = measured.x[kept], layers.baseline[0, kept]
        traces += [
            showing.curve("Baseline", x, baseline, figures.INK, "baseline", width=1, dash="dash"),
            showing.curve("Fit", x, baseline + layers.lines[0, kept], showing.FIT, "fit", width=1),
            showing.residual_strip(measured.x, layers.residuals[0], layout, (0, 0.2)),
        ]
        for each in traces[1:3]:
            each |= {"hoverinfo": "skip", "hovertemplate": None}
        layout["yaxis"] |= {"domain": [0.27, 1]}
        key = [parts.key("fit", "fit"), parts.key("dash", "baseline")]
    key += [parts.key("ring", "peak"), parts.key("flagged", "flagged peak")]
    key += [parts.key("left-out", "left out")] * bool(layout["shapes"])
    layout |= {"uirevision": state.revision, "selectionrevision": state.settings["exclude"] or "-"}
    if state.settings["drag"] == "select":
        layout |= {"dragmode": "select", "selectdirection": "h"}
    figure = {"data": [*traces, _marks(state)], "layout": layout}
    return figure, key, "grid images" if measured.x is None else "grid"


def _marks(state: Data) -> Json:
    measured = state.measured
    peaks, is_chosen = measured.peaks, [peak is state.chosen for peak in measured.peaks]
    # Every sample of a clipped top is the highest, so its mark goes in the middle.
    places = [peak.centre if peak.is_clipped else peak.place for peak in peaks]
    x, y = np.reshape(places, (-1, 2)).T
    if measured.x is not None:
        y = np.array([measured.mean[0, peak.top[0]] for peak in peaks])
    flags = [measured.position(peak, state.method).flags for peak in peaks]
    size = 9 if len(peaks) < _CROWD else 6
    return {
        "type": "scatter",
        "mode": "markers",
        "name": "Peaks",
        "meta": {"kind": "highest sample"},
        "x": figures.numbers(x),
        "y": figures.numbers(y),
        "marker": {
            "symbol": ["diamond-open" if each else "circle-open" for each in flags],
            "size": [16 if chosen else size for chosen in is_chosen],
            "color": [showing.CHOSEN if chosen else showing.OTHER for chosen in is_chosen],
            "opacity": 1,
            "line": {"width": 1.3},
        },
        "unselected": {"marker": {"opacity": 1}},
        "text": [", ".join([f"Peak {number}", *each]) for number, each in enumerate(flags, 1)],
        "hovertemplate": "%{text}<br>Click to measure it<extra></extra>",
    }


@callback(
    Output("selected", "children"),
    Input("overview-plot", "selectedData"),
    Input("set-exclude", "value"),
    prevent_initial_call=True,
)
def offer_to_leave_out(selected: Json | None, typed: str | None) -> html.Button | None:
    """A range that was dragged over becomes a button, which adds it to those that are left out."""
    ends = (selected or {}).get("range", {}).get("x")
    if ctx.triggered_id != "overview-plot" or not ends or ends[0] == ends[1]:
        return None
    decimals = 2 - math.floor(math.log10(abs(ends[1] - ends[0])))  # finer than a hand can drag
    low, high = sorted(round(float(end), decimals) for end in ends)
    try:
        earlier = ranges_in(typed or "")
    except ValueError:  # the box says what is wrong, and keeps what was typed
        return None
    values = {"exclude": ranges_as_text([*earlier, (low, high)]), "drag": "zoom"}
    return parts.setter(f"Leave out {ranges_as_text([(low, high)])}", values, "primary")


clientside_callback(
    ClientsideFunction("peakcore", "pickPeak"),
    Input("overview-plot", "clickData"),
    prevent_initial_call=True,
)
