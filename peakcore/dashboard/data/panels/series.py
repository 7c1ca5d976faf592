"""A series: its frames as a map with the tracks on it, one quantity against time, and a table."""

from typing import Any

import numpy as np
from dash import Output, html

from peakcore.dashboard.data import showing
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.shared import controls, parts
from peakcore.dashboard.shared.fields import Json, Settings
from peakcore.plots import figures, series
from peakcore.support import wording


def layout(settings: Settings) -> html.Div:
    download = parts.download("Download every frame's peaks", "tracks")
    head = [html.H2("The tracks"), download, parts.copier("Copy as Python", "data-script")]
    table = [
        html.Div(head, className="card-head options"),
        parts.table_holder("tracks", "Tracks"),
        html.P(id="tracks-note", className="help"),
    ]
    cards = [
        parts.plot_card(
            "map-plot", "The frames, with the tracks on them", "the frames and the tracks",
            above=[html.Div(id="tracks-key", className="key")],
        ),
        parts.plot_card(
            "track-plot", "Through the series", "a quantity of each track against time",
            above=[html.Div(controls.buttons(FIELDS["follow"], settings), className="options")],
        ),
        parts.card(*table, id="tracks-card"),
    ]  # fmt: skip
    return html.Div(cards, id="series", className="grid", hidden=True)


@PAGE.callback(Output("series", "hidden"))
def hide(state: Data) -> bool:
    return state.outcome.tracks is None


@showing.plot("map-plot")
def on_map(state: Data) -> Json:
    return series.on_map(state.tracks, state.settings["scale"] == "log")


@showing.plot("track-plot")
def against_time(state: Data) -> Json:
    column = state.settings["follow"] if state.settings["follow"] in state.tracks.to_dict() else "x"
    figure = series.against_time(state.tracks, column)
    figure["layout"]["uirevision"] = f"{state.revision} {column}"
    return figure


@PAGE.callback(
    Output("tracks", "children"),
    Output("tracks-note", "children"),
    Output("tracks-key", "children"),
)
def update(state: Data) -> tuple[list[Any], str, list[html.Span]]:
    tracks = state.tracks
    _, table, notes = tracks._summary()
    head, *rows = table or [()]
    names = ["FWHM" if name == "fwhm" else wording.capital(name) for name in head]
    key = [
        html.Span(f"Track {number}", **parts.marked(figures.Style(colour, "circle", "●")))
        for number, colour in zip(np.unique(tracks.track), series.COLOURS, strict=False)
    ]
    said = ["Height and FWHM are a track's medians.", *notes[: len(notes) - len(tracks.notes)]]
    return showing.table(names, rows), " ".join(said), key
