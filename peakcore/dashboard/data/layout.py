"""Where the controls and the panels stand on the page."""

from dash import html

from peakcore.dashboard.data.page import PAGE
from peakcore.dashboard.data.panels import (
    calibration,
    close_up_plot,
    downloads,
    headline,
    overview_plot,
    peak_list,
    reading,
    series,
    source,
    this_peak,
    tuning,
    tuning_plots,
)
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.shared import controls
from peakcore.dashboard.shared.fields import Query, parse

TITLE, HELP = "Your data", "data-page.html"
_ALWAYS_SHOWN = "dips", "scale", "frames", "method", "exclude"


def layout(query: Query) -> html.Div:
    settings = parse(FIELDS, query)
    side = [
        *source.layout(),
        *(controls.control(FIELDS[name], settings) for name in _ALWAYS_SHOWN),
        *controls.folds(FIELDS, settings),
    ]
    results = [
        close_up_plot.layout(),
        this_peak.layout(),
        close_up_plot.layers_layout(),
        peak_list.layout(settings),
        tuning.layout(),
        tuning_plots.layout(),
    ]
    content = [
        *headline.layout(),
        overview_plot.layout(settings),
        series.layout(settings),
        tuning.pointer(),
        *reading.layout(),
        html.Div(results, className="grid", id="answer", hidden=True),
        calibration.layout(settings),
        *downloads.layout(),
    ]
    return PAGE.workbench(settings, FIELDS, side, content)
