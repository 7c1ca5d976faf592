"""The whole of the data, with what was fitted and a mark on each peak."""

import math
from typing import Any

from dash import ClientsideFunction, Input, Output, callback, clientside_callback, ctx, html

from peakcore.dashboard.data import showing
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.ranges import ranges_as_text, ranges_in
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.shared import controls, parts
from peakcore.dashboard.shared.fields import Json, Settings
from peakcore.plots import figures, peaks


def layout(settings: Settings) -> html.Div:
    tools = [
        controls.buttons(FIELDS["drag"], settings),
        html.Div(id="selected"),
        html.Div(id="overview-key", className="key"),
    ]
    card = parts.plot_card(
        "overview-plot",
        "Click a peak to measure it",
        "the data and its peaks",
        above=[html.Div(tools, className="options")],
        below=[html.Div(id="steering", className="actions")],
    )
    return html.Div(card, id="picture", className="grid", hidden=True)


@PAGE.callback(Output("overview-key", "children"), Output("picture", "className"))
def update(state: Data) -> tuple[list[html.Span], str]:
    is_image = state.measured.x is None
    key = [parts.key("fit", "fit"), parts.key("dash", "baseline")] * (not is_image)
    key += [parts.key("ring", "peak"), parts.key("flagged", "flagged peak")]
    key += [parts.key("left-out", "left out")] * bool(state.measured.options.excluded)
    return key, "grid images" if is_image else "grid"


@showing.plot("overview-plot")
def overview(state: Data) -> Json:
    measured, settings = state.measured, state.settings
    flags = [measured.position(peak, state.method)["flags"] for peak in measured.peaks]
    rows = [peak.row | {"flags": flags[peak.number]} for peak in measured.peaks]
    chosen = state.chosen.number if measured.peaks else -1
    figure = peaks.overview(measured.frame, rows, settings["scale"] == "log", chosen)
    figure["layout"] |= {
        "shapes": showing.left_out(measured, measured.frame.x),
        "selectionrevision": settings["exclude"] or "-",
    }
    figure["layout"]["yaxis"]["uirevision"] = f"{state.revision} {settings['scale']}"
    if settings["drag"] == "select":
        figure["layout"] |= {"dragmode": "select", "selectdirection": "h"}
    elif settings["drag"] == "add":  # a click anywhere above a sample counts
        figure["data"][-1] |= figures.UNHOVERED
        figure["layout"] |= {"hovermode": "x"} if measured.x is not None else {}
    return figure


@PAGE.callback(Output("steering", "children"))
def corrections(state: Data) -> list[Any]:
    """Each button adds to the setting `edits`, or takes from it."""
    measured, edits = state.measured, state.settings["edits"]
    buttons, unchosen = [], {"near_x": "", "near_y": ""}
    if len(measured.peaks) > 1:
        name, dims = f"peak {state.chosen.number + 1}", measured.measurement.dims
        place = " ".join(f"{each:.10g}" for each in state.chosen.centre[:dims])
        start = f"{edits}; " if edits else ""
        buttons.append(parts.setter(f"Drop {name}", {"edits": f"{start}drop {place}"} | unchosen))
        merge = {"edits": f"{start}merge {place}"}
        buttons.append(parts.setter(f"Merge {name} with its nearest", merge))
    if edits:
        earlier, _, last = edits.rpartition("; ")
        buttons.append(parts.setter(f"Undo the {last.split()[0]}", {"edits": earlier} | unchosen))
    return buttons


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
