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
from peakcore.dashboard.shared import controls, parts
from peakcore.dashboard.shared.fields import Query, as_text, by_name, parse
from peakcore.dashboard.shared.setup_fields import offered

TITLE = "Advisor"
# In the order of a data sheet. Any other setting follows, or folds away.
_FIRST = [
    "width",
    "width_as",
    "step",
    "unit",
    "shape",
    "eta",
    "beta",
    "tail",
    "dims",
    "snr",
    "photons",
    "read_noise",
    "neighbour",
]


def layout(query: Query) -> html.Div:
    first_preset = {name: as_text(value) for name, value in next(iter(PRESETS.values())).items()}
    settings = parse(FIELDS, query or first_preset)
    fields = offered(FIELDS, settings)
    in_order = [fields[name] for name in dict.fromkeys([*_FIRST, *fields])]
    side = [
        html.P("Start from a typical instrument:", className="help"),
        presets.layout(settings),
        *(controls.control(each, settings) for each in in_order if not (each.fold or each.unpack)),
        *controls.folds(by_name(*in_order), settings),
    ]
    purpose: list[str | html.A] = [
        "Describe your instrument to learn which method and window to use. If you do not know "
        "these numbers, ",
        html.A("measure them from a file", href="data"),
        ".",
    ]
    columns = [
        [window_plot.layout(), runners_up.layout()],
        [details.layout(), code.layout()],
    ]
    panels = [html.Div(column, className="column") for column in columns]
    content = [
        controls.link_problems(settings),
        html.P(purpose, className="purpose"),
        headline.layout(),
        html.Div(panels, className="grid", id="answer"),
    ]
    return html.Div(
        [
            html.Section(side, className="panel", **parts.attributes(aria_label="Your instrument")),
            html.Div(content, className="content"),
            *PAGE.stores(settings),
        ],
        className="workbench advisor",
    )
