"""How the files were understood, what was assumed of the noise, and which were left out."""

from typing import Any

from dash import Output, html

from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.rewording import in_page_words
from peakcore.dashboard.shared import parts
from peakcore.io.measurement import contents_of

_MOST_PROBLEMS = 4  # more would push the plot out of sight


def layout() -> list[Any]:
    card = [html.Summary(id="source"), html.Ul(id="understood")]
    return [html.Details(card, id="reading", className="card", hidden=True, open=True)]


@PAGE.callback(
    Output("reading", "hidden"),
    Output("source", "children"),
    Output("understood", "children"),
    Output("problems", "children"),
)
def update(state: Data) -> tuple[bool, str, list[html.Li], list[html.Li]]:
    if not (measurement := state.outcome.measurement):
        return True, "", [], []
    notes, problems = [f"{contents_of(measurement)}.", *measurement.notes], measurement.problems
    if (tracks := state.outcome.tracks) is not None:
        notes = [note for note in tracks.notes if not note.startswith("Left out")]
        problems = tuple(state.outcome.problems)
    elif measured := state.outcome.measured:
        notes += measured.notes
    left_out = [f"Left out: {in_page_words(problem)}" for problem in problems]
    if len(left_out) > _MOST_PROBLEMS:
        left_out[_MOST_PROBLEMS:] = [f"{len(left_out) - _MOST_PROBLEMS} more were left out."]
    return False, state.source, parts.items(map(in_page_words, notes)), parts.items(left_out)
