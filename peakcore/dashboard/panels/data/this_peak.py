"""The chosen peak in numbers, and the way from it to the advisor and Explore."""

import math
from typing import Any

from dash import Output, html

from peakcore.dashboard import parts
from peakcore.dashboard.advisor.state import FIELDS as ADVISOR_FIELDS
from peakcore.dashboard.data import showing
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.explore.state import FIELDS as EXPLORE_FIELDS
from peakcore.dashboard.fields import link
from peakcore.dashboard.setup_fields import binned, setup_values
from peakcore.support import wording


def layout() -> html.Section:
    actions = [
        html.A("Ask the advisor", id="to-advisor", href="advisor", className="button primary"),
        html.A("Open in Explore", id="to-explore", href="./", className="button"),
    ]
    return html.Section(
        [
            html.H2("This peak"),
            html.Dl(id="profile", className="readout"),
            parts.table_holder("methods", "Position by each method"),
            html.P(id="peak-note", className="help"),
            html.Div(actions, className="actions"),
        ],
        className="card",
        id="measured-card",
    )


@PAGE.callback(Output("measured-card", "hidden"))
def hide(state: Data) -> bool:
    return state.measured.chosen is None


@PAGE.callback(Output("profile", "children"), Output("methods", "children"))
def update(state: Data) -> tuple[list[html.Div], list[Any]]:
    measured, has_scatter = state.measured, state.measured.frames > 2
    rows = [
        [
            parts.method_cell(method),
            *showing.position_cells(measured, position),
            *[wording.rounded(position.coordinates[0].scatter or math.nan, 2)] * has_scatter,
            showing.status_cell(position),
            str(position.samples),
        ]
        for method, position in state.chosen.positions.items()
    ]
    head = [*showing.position_heads(measured), *["Scatter seen"] * has_scatter]
    return parts.terms(state.chosen.facts), parts.table(["Method", *head, "Status", "Window"], rows)


@PAGE.callback(
    Output("to-advisor", "href"), Output("to-explore", "href"), Output("peak-note", "children")
)
def update_links(state: Data) -> tuple[str, str, str]:
    setup, binning = binned(state.chosen.setup)
    values = setup_values(setup, 4) | {"unit": state.measured.unit, "metric": "rmse"}
    notes = []
    if state.measured.frames > 1:
        notes.append(
            "The error of one frame is predicted from the noise. That of the mean is the larger "
            "of it and the scatter, over the root of the number of frames."
        )
    if binning:
        notes.append(f"The advisor and Explore get this peak with every {binning} summed into one.")
    advisor = link("advisor", values, ADVISOR_FIELDS.values())
    return advisor, link("", values, EXPLORE_FIELDS.values()), " ".join(notes)
