"""Taking the settings elsewhere: as a link, as Python, or to the advisor."""

from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, dcc, html

from peakcore.dashboard.explore.page import PAGE, Explore
from peakcore.dashboard.explore.script import script
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json, link
from peakcore.dashboard.shared.live import Request
from peakcore.dashboard.shared.setup_fields import SETUP_FIELDS

_PRESENT = "Large type and one plot, for a projector. The arrow keys step through the lessons."


def layout() -> html.Div:
    return html.Div(
        [
            parts.setter("Present", {"present": "1"}, **parts.hint(_PRESENT)),
            parts.action("Copy link", "link"),
            html.Button("Copy as Python", id="copy-script"),
            html.A("Ask the advisor", id="to-advisor", href="advisor", className="button"),
            html.A("Reset", href="./", className="button"),
            dcc.Store("script"),
        ],
        className="actions",
    )


@PAGE.callback(Output("to-advisor", "href"))
def update(state: Explore) -> str:
    return link("advisor", state.settings.values, SETUP_FIELDS.values())


@callback(
    Output("script", "data"),
    Input("copy-script", "n_clicks"),
    State(PAGE.request_id, "data"),
    prevent_initial_call=True,
)
def write_script(clicks: int, request: Json) -> Json:
    return {"text": script(PAGE.state_for(Request(**request))), "clicks": clicks}


clientside_callback(
    ClientsideFunction("peakcore", "copyScript"), Input("script", "data"), prevent_initial_call=True
)
