"""The peaks that were found, and their file."""

from typing import Any

from dash import Output, dcc, html
from dash.exceptions import PreventUpdate

from peakcore.dashboard import parts
from peakcore.dashboard.data import showing
from peakcore.dashboard.data.measuring import Listed
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.export import csv_file
from peakcore.dashboard.fields import Json, as_text
from peakcore.support import wording


def layout() -> html.Section:
    button = parts.action("Download results", "once", **parts.attributes(data_name="results"))
    head = html.Div([html.H2("Peaks, tallest first"), button], className="card-head")
    return html.Section(
        [head, parts.table_holder("peaks", "Peaks found"), dcc.Download("results-file")],
        className="card",
        id="peaks-card",
    )


@PAGE.callback(Output("peaks", "children"), Output("peaks-card", "hidden"))
def update(state: Data) -> tuple[list[Any], bool]:
    measured = state.measured
    rows = [
        [
            _picker(number, peak),
            *showing.position_cells(measured, peak.position),
            wording.rounded(peak.height),
            showing.status_cell(peak.position),
        ]
        for number, peak in enumerate(measured.peaks, 1)
    ]
    height = "Depth below baseline" if state.settings["dips"] == "1" else "Height above baseline"
    return parts.table(
        ["Peak", *showing.position_heads(measured), height, "Status"], rows
    ), not rows


@PAGE.callback(Output("results-file", "data"))
def download(state: Data) -> Json:
    if state.request.kept.get("once") != "results":
        raise PreventUpdate
    return csv_file("peakcore-peaks.csv", state.measured.as_csv())


def _picker(number: int, peak: Listed) -> html.Th:
    place = {"near_x": as_text(peak.place[0]), "near_y": as_text(peak.place[1])}
    marks = parts.attributes(aria_pressed=str(peak.is_chosen).lower(), data_reveal="measured-card")
    return html.Th(parts.setter(f"Peak {number}", place, "quiet", **marks), scope="row")
