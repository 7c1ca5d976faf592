"""The Data page: peaks in the visitor's own files."""

from dash import html

from peakcore.dashboard import controls, parts
from peakcore.dashboard.data.page import PAGE
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.fields import Query, parse
from peakcore.dashboard.panels.data import (
    close_up_plot,
    headline,
    overview_plot,
    peak_list,
    reading,
    repeats_plot,
    source,
    this_peak,
)

TITLE = "Your data"
_CONTROLS = ("half_window", "baseline", "noise", "gain")
_RESULTS = (overview_plot, peak_list, close_up_plot, this_peak, repeats_plot)


def layout(query: Query) -> html.Div:
    settings = parse(FIELDS, {"example": query.get("example", "0")})
    side = [
        *source.layout(),
        controls.switch(FIELDS["dips"], settings),
        *(controls.control(FIELDS[name], settings) for name in _CONTROLS),
        *controls.folds(FIELDS, settings),
    ]
    results = [panel.layout() for panel in _RESULTS]
    content = [
        *headline.layout(),
        *reading.layout(),
        html.Div(results, className="grid", id="answer", hidden=True),
    ]
    return html.Div(
        [
            html.Section(side, className="panel", **parts.attributes(aria_label="Your data")),
            html.Div(content, className="content"),
            *PAGE.stores(settings),
        ],
        className="workbench data",
    )
