"""The choice of methods: the paper's in view, and the others a click away."""

from collections.abc import Iterable

from dash import Output, html, no_update

from peakcore.advisor.search import needs_phrase
from peakcore.dashboard.explore.page import PAGE
from peakcore.dashboard.explore.state import (
    FIELDS,
    FURTHER_CHOICES,
    PAPER_CHOICES,
    State,
    method_of,
)
from peakcore.dashboard.shared import controls, parts
from peakcore.dashboard.shared.fields import Json, Settings, as_text
from peakcore.dashboard.shared.terms import TERMS
from peakcore.plots import figures


def layout(settings: Settings) -> html.Div:
    further = [
        _chips(FURTHER_CHOICES, settings),
        *(controls.control(FIELDS[name], settings) for name in ("level", "corrected_p")),
        html.Span(id="all-methods"),
    ]
    fold = html.Details(
        [html.Summary("More methods"), html.Div(further, className="options")],
        open=not FURTHER_CHOICES.keys().isdisjoint(settings["methods"]),
        id="more-methods",
    )
    return html.Div([_chips(PAPER_CHOICES, settings), fold], className="methods")


@PAGE.callback(Output("more-methods", "open"))
def unfold(state: State) -> object:
    """For a lesson that shows a further method."""
    return no_update if FURTHER_CHOICES.keys().isdisjoint(state.settings["methods"]) else True


@PAGE.callback(Output("all-methods", "children"))
def update(state: State) -> html.Button:
    every = tuple(FIELDS["methods"].choices)
    if state.settings["methods"] == every:
        return parts.setter("Only the paper's", {"methods": FIELDS["methods"].default})
    return parts.setter("Show all", {"methods": as_text(every)})


def _chips(choices: Iterable[str], settings: Settings) -> html.Div:
    looks = {choice: _look(choice, settings) for choice in choices}
    return controls.buttons(FIELDS["methods"], settings, "chips", looks)


def _look(choice: str, settings: Settings) -> Json:
    if choice == "p":
        return parts.marked(figures.ANY_POWER) | parts.hint("The centroid with the slider's power.")
    method = method_of(choice, settings)
    meaning = next((TERMS[term] for term in TERMS if method.name in term.split()), method.label)
    hint = f"{meaning} It needs to know {needs_phrase(method)}."
    return parts.marked(figures.style_of(method)) | parts.hint(hint)
