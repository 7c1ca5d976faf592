"""What else to know before following the advice."""

import numpy as np
from dash import Output, html

from peakcore.advisor.report import Advice
from peakcore.dashboard.advisor.page import PAGE, Advisor
from peakcore.dashboard.explore.state import FIELDS as EXPLORE_FIELDS
from peakcore.dashboard.explore.state import values_showing
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import link
from peakcore.dashboard.shared.setup_fields import setup_values
from peakcore.dashboard.shared.terms import explained
from peakcore.model.setup import half_windows, shape_of, spanned_range


def layout() -> html.Section:
    actions = [
        html.A("Open in Explore", id="to-explore", href="./", className="button"),
        parts.action("Copy link", "link"),
    ]
    return parts.card(
        html.Dl(id="details", className="details"), html.Div(actions, className="actions")
    )


@PAGE.callback(Output("details", "children"), Output("to-explore", "href"))
def update(state: Advisor) -> tuple[list[html.Div], str]:
    details = [*(("Note", note) for note in state.outcome.notes), *state.advice.details]
    terms = parts.terms((heading, explained(text)) for heading, text in details)
    return terms, _explore_link(state.advice, state.settings["seed"])


def _explore_link(advice: Advice, seed: int) -> str:
    best, setup = advice.best, advice.search.setup
    values = setup_values(setup, 5)
    # The shortest k near the middle of the window's range that selects the same samples.
    window, middle = (
        half_windows(setup, best.k),
        min(float(spanned_range(setup, best.samples // 2)), 6.0),
    )
    guesses = [round(middle, digits) for digits in (1, 2, 3)] + [best.k * (1 + 1e-4)]
    k = next(
        (each for each in guesses if np.array_equal(half_windows(setup, each), window)), best.k
    )
    values |= {"k": min(max(k, 0.1), 6.0), "unit": advice.unit, "metric": "rmse", "seed": seed}
    values |= values_showing([best.method, best.simplest.method])
    if not shape_of(setup).symmetric:  # Explore's RMSE counts the constant that this leaves out
        values["metric"] = "std"
    return link("", values, EXPLORE_FIELDS)
