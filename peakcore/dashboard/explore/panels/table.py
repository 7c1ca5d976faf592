"""Each method's numbers in the chosen window."""

import math
from typing import Any, NamedTuple

from dash import Output, html

from peakcore.dashboard.explore import theory
from peakcore.dashboard.explore.page import PAGE, Explore
from peakcore.dashboard.explore.points import Points
from peakcore.dashboard.explore.state import State
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.dashboard.shared.terms import TERMS
from peakcore.estimators import Method
from peakcore.plots import figures
from peakcore.support import wording

# In 95% margins: 3.9 standard errors, which chance passes once in ten thousand settings.
_REAL_BIAS = 2.0
_COLUMNS = {
    "Theory": "Predicted for this very setup. It is in brackets where the theory does not hold.",
    "Simulation": "Measured on the simulated trials, with its 95% margin.",
    "Bias": f"{TERMS['bias']} It is given only if the trials tell it from their own noise.",
    "÷ limit": f"Theory, divided by the limit. {TERMS['the limit']}",
    "Response": TERMS["response"],
    "Failed": "The share of trials in which the method found no position.",
}


def layout() -> html.Section:
    return parts.card(parts.table_holder("table", "Results at the chosen window"))


class Row(NamedTuple):
    """What theory says of a method, as the table and the lessons write it."""

    value: str
    ratio: str
    response: str
    bias: str
    is_valid: bool


@PAGE.callback(Output("table", "children"))
def update(state: Explore) -> list[Any]:
    state.skip_if_hidden()
    simulated = _simulated_or_earlier(state)
    rows = []
    for method, row in predicted(state).items():
        value, ratio, response = (
            html.Td(text) if row.is_valid or text == "–" else html.Td(f"({text})", className="dim")
            for text in row[:3]
        )
        if state.has_estimates and theory.is_flattered(state, method):
            hint = parts.hint(f"This method under-reads. {TERMS['under-reads']}")
            response = html.Td(html.Span(row.response, **hint), className="warn")
        cells = simulated.get(method.label, [{"children": "–"}] * 3)
        measured, bias, failed = (html.Td(**cell) for cell in cells)
        rows.append([parts.method_cell(method), value, measured, bias, ratio, response, failed])
    unit = "√C" if state.settings["axis"] == "paper" else state.settings["unit"]
    heading = state.quantity() + (f" ({unit})" if unit else "") + f" at k\xa0=\xa0{state.k:.3g}"
    columns = [html.Th(name, scope="col", **parts.hint(hint)) for name, hint in _COLUMNS.items()]
    return parts.table([heading, *columns], rows)


def predicted(state: State) -> dict[Method, Row]:
    found = theory.chosen_curves(state) if state.has_estimates else {}
    limit = float(theory.floor(state, [state.chosen])[0]) if state.has_estimates else math.nan
    rows = {}
    for method in state.methods:
        value = response = bias = math.nan
        is_valid = True
        if not state.sampled:
            value = float(theory.closed_form(state, method, [state.chosen])[0])
        if curve := found.get(method):
            value, response, is_valid = curve.values[0], curve.response[0], curve.valid[0]
            bias = theory.at_chosen(state)[method].bias[0]
        rows[method] = Row(
            wording.rounded(value),
            wording.rounded(value / limit),
            "–" if math.isnan(response) else f"{response:.2f}",
            wording.rounded(bias, 2),
            is_valid,
        )
    return rows


def _simulated_or_earlier(state: Explore) -> dict[str, list[Json]]:
    """By a method's label, the properties of its three simulated cells."""
    if state.points:
        fresh = {method.label: _simulated(state.points, method) for method in state.methods}
        state.keep["table"] = {state.revision: fresh}
        return fresh
    earlier = state.request.kept.get("table", {}).get(state.revision, {}) if state.sampled else {}
    return {
        label: [{"children": cell["children"], "className": "stale"} for cell in cells]
        for label, cells in earlier.items()
    }


def _simulated(points: Points, method: Method) -> list[Json]:
    value, low, high, failed = points.chosen[method].tolist()
    margin = f" ± {wording.percent((high - low) / 2 / value)}" if value > 0 else ""
    bias, _, bias_high, _ = points.bias[method].tolist()
    unseen = _REAL_BIAS * (bias_high - bias)
    bias_cell = {"children": wording.rounded(bias, 2), "className": ""}
    if abs(bias) <= unseen:
        hint = f"These trials cannot tell a bias below {wording.rounded(unseen, 2)} from noise"
        bias_cell = {"children": "none seen", "className": "dim", "title": hint}
    return [
        {"children": wording.rounded(value) + margin, "className": ""},
        bias_cell,
        {
            "children": wording.percent(failed),
            "className": "warn" * (failed > figures.FAILURE_LIMIT),
        },
    ]
