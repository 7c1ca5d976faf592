"""Calibrating the axis: from lines that the visitor names, or from a calibration that was saved."""

from typing import Any

from dash import Output, html
from dash.exceptions import PreventUpdate

from peakcore.dashboard.data import showing
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.shared import controls, parts
from peakcore.dashboard.shared.fields import Json, Settings
from peakcore.plots import series

_FIELDS = "lines", "lamp", "unit", "degree"
_INVITATION = (
    "Click a peak, and type its true value. Two such lines give an axis, and three and a lamp "
    "give a good one. Or drop a saved calibration on this page."
)
_CAPTION = (
    "Circles were named by you, and squares by the lamp. A cross was left out. The band is the "
    "doubt of the axis."
)


def layout(settings: Settings) -> html.Div:
    naming = [
        html.Label(id="true-label", htmlFor="true-value"),
        html.Textarea(id="true-value", rows=1, spellCheck="false"),
        parts.action("Add this line", "name", id="name-line"),
    ]
    fields = [controls.control(FIELDS[name], settings) for name in _FIELDS]
    card = [
        html.H2("Calibrate the axis"),
        html.P(id="calibration-sentence", role="status"),
        html.Ul(id="calibration-notes"),
        html.Div([html.Div(naming, className="actions"), *fields], id="naming"),
        html.Div(id="calibration-actions", className="actions"),
    ]
    plot = parts.plot_card(
        "calibration-plot", "How the lines fit", "the residuals of the calibration's lines",
        below=[html.P(_CAPTION, className="help")],
    )  # fmt: skip
    cards = [parts.card(*card), plot]
    return html.Div(cards, id="calibration", className="grid", hidden=True)


@PAGE.callback(
    Output("calibration", "hidden"),
    Output("naming", "hidden"),
    Output("calibration-plot-card", "hidden"),
)
def hide(state: Data) -> tuple[bool, bool, bool]:
    measured = state.outcome.measured
    can_name = bool(measured and measured.peaks and measured.x is not None)
    return not (can_name or state.settings["calibration"]), not can_name, state.axis is None


@PAGE.callback(Output("true-label", "children"), Output("name-line", "value"))
def offer(state: Data) -> tuple[str, str]:
    place = f"{state.chosen.centre[0]:.7g}"
    return f"The true value of the peak at {place}", place


@PAGE.callback(
    Output("calibration-sentence", "children"),
    Output("calibration-sentence", "className"),
    Output("calibration-notes", "children"),
    Output("calibration-actions", "children"),
)
def update(state: Data) -> tuple[str, str, list[html.Li], list[Any]]:
    axis, refusal = state.calibration
    forget = parts.setter("Forget the saved calibration", {"calibration": ""})
    actions = [forget] if state.settings["calibration"] else []
    if not axis:
        return refusal or _INVITATION, "warn" if refusal else "dim", [], actions
    sentence = axis._summary()[0]
    if state.settings["lines"]:
        kept = {"calibration": axis.to_json(), "lines": ""}
        actions.insert(0, parts.setter("Keep it for the next files", kept, "primary"))
    else:
        sentence = f"A saved calibration applies. {sentence}"
    download = parts.download("Download the calibration", "calibration")
    return sentence, "answer", parts.items(axis.notes), [download, *actions]


@showing.plot("calibration-plot")
def residuals(state: Data) -> Json:
    if not state.axis:
        raise PreventUpdate
    return series.residuals(state.axis)
