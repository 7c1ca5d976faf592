"""Where the controls and the panels stand on the page."""

from dash import html

from peakcore.dashboard.advisor.page import PAGE
from peakcore.dashboard.advisor.panels import (
    code,
    details,
    headline,
    presets,
    runners_up,
    window_plot,
)
from peakcore.dashboard.advisor.state import FIELDS, PRESETS
from peakcore.dashboard.shared import controls
from peakcore.dashboard.shared.fields import Query, parse
from peakcore.dashboard.shared.setup_fields import offered

TITLE, HELP = "Advisor", "choosing-a-window.html"


def layout(query: Query) -> html.Div:
    settings = parse(FIELDS, query or next(iter(PRESETS.values())))
    fields = offered(FIELDS, settings)
    unfolded = [each for each in fields.values() if not (each.fold or each.unpack)]
    side = [
        html.P("Start from a typical instrument:", className="help"),
        presets.layout(settings),
        *(controls.control(each, settings) for each in unfolded),
        *controls.folds(fields, settings),
    ]
    purpose: list[str | html.A] = [
        "Describe your instrument to learn which method and window to use. If you do not know "
        "these numbers, ",
        html.A("measure them from a file", href="data"),
        ".",
    ]
    columns = [window_plot.layout(), runners_up.layout()], [details.layout(), code.layout()]
    panels = [html.Div(column, className="column") for column in columns]
    content = [
        html.P(purpose, className="purpose"),
        headline.layout(),
        html.Div(panels, className="grid", id="answer"),
    ]
    return PAGE.workbench(settings, fields, side, content)
