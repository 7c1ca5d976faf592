"""How the files were understood, and which were left out."""

from typing import Any

from dash import Output, html

from peakcore.dashboard import parts
from peakcore.dashboard.data.measuring import summary
from peakcore.dashboard.data.page import PAGE, Data


def layout() -> list[Any]:
    card = [html.Summary(id="source"), html.Ul(id="understood")]
    return [
        html.Details(card, id="reading", className="card", hidden=True, open=True),
        html.Ul(id="problems", className="problems"),
    ]


@PAGE.callback(
    Output("reading", "hidden"),
    Output("source", "children"),
    Output("understood", "children"),
    Output("problems", "children"),
)
def update(state: Data) -> tuple[bool, str, list[html.Li], list[html.Li]]:
    if not (measurement := state.outcome.measurement):
        return True, "", [], []
    understood = [summary(measurement), *map(_in_page_words, measurement.notes)]
    problems = [f"Left out: {problem}" for problem in measurement.problems]
    return False, state.outcome.source, parts.items(understood), parts.items(problems)


def _in_page_words(note: str) -> str:
    return note.replace("x_column", "the x column").replace("y_column", "the y column")
