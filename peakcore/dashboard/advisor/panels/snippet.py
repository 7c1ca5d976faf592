"""The advice as a call of the library."""

from dash import Output, html

from peakcore.dashboard.advisor.page import PAGE, Advisor
from peakcore.dashboard.shared import parts


def layout() -> html.Section:
    copy = parts.action("Copy", "copy", **parts.attributes(data_source="snippet"))
    code = html.Pre(
        id="snippet", tabIndex=0, role="region", **parts.attributes(aria_label="Python snippet")
    )
    head = html.Div([html.H2("With the peakcore library"), copy], className="card-head")
    return html.Section([head, code], className="card")


@PAGE.callback(Output("snippet", "children"))
def update(state: Advisor) -> str:
    return state.advice.snippet
