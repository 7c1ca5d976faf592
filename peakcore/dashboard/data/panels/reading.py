"""How the files were understood, and which were left out."""

from typing import Any

from dash import Output, html

from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.rewording import in_page_words
from peakcore.dashboard.shared import parts
from peakcore.io.measurement import contents_of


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
    understood = [f"{contents_of(measurement)}.", *map(in_page_words, measurement.notes)]
    problems = [f"Left out: {in_page_words(problem)}" for problem in measurement.problems]
    return False, state.source, parts.items(understood), parts.items(problems)
