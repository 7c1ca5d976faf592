"""Where the controls and the panels stand on the page."""

from dash import html

from peakcore.dashboard.data.page import PAGE
from peakcore.dashboard.data.panels import (
    close_up_plot,
    headline,
    layers_plot,
    overview_plot,
    peak_list,
    reading,
    source,
    this_peak,
    tuning,
    tuning_plots,
)
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.shared import controls, parts
from peakcore.dashboard.shared.fields import Query, parse

TITLE = "Your data"


def layout(query: Query) -> html.Div:
    settings = parse(FIELDS, query)
    side = [
        *source.layout(),
        controls.switch(FIELDS["dips"], settings),
        *(controls.control(FIELDS[name], settings) for name in ("method", "exclude")),
        *controls.folds(FIELDS, settings),
    ]
    results = [
        overview_plot.layout(settings),
        close_up_plot.layout(),
        this_peak.layout(),
        layers_plot.layout(),
        peak_list.layout(settings),
        tuning.layout(),
        tuning_plots.layout(),
    ]
    content = [
        controls.link_problems(settings),
        *headline.layout(),
        tuning.pointer(),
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
