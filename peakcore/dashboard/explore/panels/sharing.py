"""Taking the settings elsewhere: as a link, as Python, or to the advisor."""

from dash import Output, html

from peakcore.dashboard.explore.page import PAGE, Explore
from peakcore.dashboard.explore.script import script
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import link
from peakcore.dashboard.shared.setup_fields import SETUP_FIELDS

_PRESENT = "Large type and one plot, for a projector. The arrow keys step through the lessons."


def layout() -> html.Div:
    return html.Div(
        [
            parts.setter("Present", {"present": "1"}, **parts.hint(_PRESENT)),
            parts.action("Copy link", "link"),
            parts.copier("Copy as Python", "script"),
            html.A("Ask the advisor", id="to-advisor", href="advisor", className="button"),
            html.A("Reset", href="./", className="button"),
            html.Pre(id="script", hidden=True),
        ],
        className="actions",
    )


@PAGE.callback(Output("to-advisor", "href"), Output("script", "children"))
def update(state: Explore) -> tuple[str, str]:
    return link("advisor", state.settings.values, SETUP_FIELDS), script(state)
