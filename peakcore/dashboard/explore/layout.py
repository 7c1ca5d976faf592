"""Where the controls and the panels stand on the page."""

import dataclasses
import math

from dash import html

from peakcore.dashboard.explore.lessons import LESSONS
from peakcore.dashboard.explore.page import PAGE
from peakcore.dashboard.explore.panels import (
    headline,
    lesson,
    main_plot,
    notes,
    power_plot,
    readout,
    sharing,
    table,
    trial_plot,
)
from peakcore.dashboard.explore.state import FIELDS
from peakcore.dashboard.shared import controls, parts
from peakcore.dashboard.shared.fields import Field, Query, Settings, parse
from peakcore.dashboard.shared.setup_fields import offered

TITLE, HELP = "Explore", "pages.html"


def layout(query: Query) -> html.Div:
    if set(query) <= {"lesson", "present"} and query.get("lesson") in LESSONS:
        query = {**lesson.scene(query["lesson"]), **query}
    settings = parse(FIELDS, query)
    fields = offered(_fitted_sliders(settings), settings)
    side = [
        *(controls.control(fields[name], settings) for name in ("k", "p", "snr", "width", "step")),
        readout.layout(),
        controls.switch(fields["centering"], settings),
        lesson.contents(),
        *controls.folds(fields, settings),
        sharing.layout(),
        _while_presenting(),
    ]
    wide = [main_plot.layout(settings), table.layout()]
    narrow = [power_plot.layout(), trial_plot.layout(), notes.layout()]
    columns = [html.Div(wide, className="column wide"), html.Div(narrow, className="column narrow")]
    content = [
        lesson.layout(settings),
        _purpose(),
        headline.layout(),
        html.Div(columns, className="results"),
    ]
    view = parts.attributes(data_view=settings["view"])
    return PAGE.workbench(settings, fields, side, content, id="explore", **view)


def _while_presenting() -> html.Div:
    return html.Div(
        [
            parts.action("◀", "previous", **parts.attributes(aria_label="Previous lesson")),
            parts.action("Lessons ▶", "next", **parts.attributes(aria_label="Next lesson")),
            parts.setter("Exit", {"present": "0"}),
        ],
        className="actions while-presenting",
    )


def _purpose() -> html.P:
    return html.P(
        [
            "How precisely can the centre of a noisy peak be found? Move the sliders, ",
            lesson.invitation(),
            ", ",
            html.A("measure a file", href="data"),
            ", or ",
            html.A("get advice", href="advisor"),
            ".",
        ],
        className="purpose",
    )


def _fitted_sliders(settings: Settings) -> dict[str, Field]:
    """Move the width and step sliders by whole decades if the link's lengths are outside them."""
    fields = dict(FIELDS)
    for name in ("width", "step"):
        slider = FIELDS[name].slider
        if slider and not slider.low <= settings[name] <= slider.high:
            factor = 10.0 ** round(math.log10(settings[name] / float(FIELDS[name].default)))
            moved = dataclasses.replace(slider, low=slider.low * factor, high=slider.high * factor)
            fields[name] = dataclasses.replace(FIELDS[name], slider=moved)
    return fields
