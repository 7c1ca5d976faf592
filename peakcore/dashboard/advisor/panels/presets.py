"""Typical instruments, to start from."""

from dash import Output, html

from peakcore.dashboard.advisor.page import PAGE
from peakcore.dashboard.advisor.state import FIELDS, PRESETS
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Settings, link
from peakcore.dashboard.shared.live import PageState


def layout(settings: Settings) -> html.Div:
    return html.Div(_links(settings), id="presets", className="actions")


@PAGE.callback(Output("presets", "children"))
def update(state: PageState) -> list[html.A]:
    return _links(state.settings)


def _links(settings: Settings) -> list[html.A]:
    here = link("advisor", settings.values, FIELDS)
    links = {name: link("advisor", values, FIELDS) for name, values in PRESETS.items()}
    return [
        html.A(
            name,
            href=href,
            className="button preset",
            **parts.attributes(aria_current=str(href == here).lower()),
        )
        for name, href in links.items()
    ]
