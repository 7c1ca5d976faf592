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

_MEANINGS = {
    "centroid": TERMS["centroid"],
    "quadratic": TERMS["quadratic"],
    "fit": TERMS["least-squares fit"],
    "thresholded": "The plain centroid of what stands above a threshold.",
    "three-point": "The top of the parabola through the logarithms of the middle three samples.",
    "weighted": "The centroid under a bell-shaped weight that follows the estimate.",
    "corrected": "A centroid, with the share of a shift that it misses put back.",
    "matched": "The known peak, moved along until it best matches the samples.",
    "likelihood": "The fit, with less trust in the samples that are noisier.",
}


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
    meaning = _MEANINGS.get(method.name, f"{method.label}.")
    hint = f"{meaning} It needs to know {needs_phrase(method)}."
    return parts.marked(figures.style_of(method)) | parts.hint(hint)
