"""The chosen peak in numbers, and the way from it to the advisor and Explore."""

from typing import Any

from dash import Output, html

from peakcore.dashboard.data import showing
from peakcore.dashboard.data.measuring import COMPARED
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.shared import parts
from peakcore.estimators import Method
from peakcore.plots import figures
from peakcore.series.rows import number
from peakcore.support import wording

_ONLY_FITS = (
    "No other method is shown, since a blended or a clipped peak keeps the answer of its fit."
)
_TWO_ERRORS = (
    "The error of one frame is predicted from the noise. The error of the mean is that or the "
    "scatter, whichever is larger, divided by the square root of the number of frames."
)


def layout() -> html.Section:
    actions = [
        html.A("Ask the advisor", id="to-advisor", href="advisor", className="button primary"),
        html.A("Open in Explore", id="to-explore", href="./", className="button"),
    ]
    return parts.card(
        html.H2(id="peak-title"),
        html.Dl(id="profile", className="readout"),
        parts.table_holder("methods", "Position by each method"),
        html.P(id="peak-note", className="help"),
        html.Div(actions, className="actions"),
        id="measured-card",
    )


@PAGE.callback(Output("peak-title", "children"), Output("profile", "children"))
def update_facts(state: Data) -> tuple[str, list[html.Div]]:
    measured, peak = state.measured, state.chosen
    noise = measured.noise(peak)
    facts = [
        *zip(showing.size_heads(measured), showing.size_cells(measured, peak), strict=True),
        ("Shape fitted", peak.shape.title()),
        ("Baseline", wording.rounded(peak.baseline, 4)),
        ("Noise of the baseline", wording.rounded(noise.read)),
        ("Detector gain", wording.rounded(noise.gain, 2) if noise.gain else "none seen"),
    ]
    title = f"Peak {peak.number + 1:,}" + " in a typical frame" * (measured.frames > 1)
    return title + ", part of a blend" * peak.is_blended, parts.terms(facts)


@PAGE.callback(Output("methods", "children"))
def update_methods(state: Data) -> list[Any]:
    measured, has_scatter = state.measured, state.measured.frames > 2
    rows = [
        [
            _method_cell(method, row["method"]),
            *showing.position_cells(measured, row),
            *[wording.rounded(number(row, "repeat_std"), 2)] * has_scatter,
            str(row["samples"]),
            showing.flags_cell(row),
        ]
        for method, row in state.positions.items()
    ]
    head = [*showing.position_heads(measured), *["Scatter seen"] * has_scatter]
    return showing.table(["Method", *head, "Window", "Flags"], rows)


def _method_cell(asked: Method | None, used: str) -> html.Th:
    style = figures.style_of(asked) if asked else figures.ANY_POWER
    label = showing.unbroken(used if asked else f"Automatic: {used}")
    return html.Th(label, scope="row", **parts.marked(style))


@PAGE.callback(
    Output("to-advisor", "href"), Output("to-explore", "href"), Output("peak-note", "children")
)
def update_links(state: Data) -> tuple[str, str, str]:
    measured, peak = state.measured, state.chosen
    advisor, explore, note = showing.links(peak.setup(measured.noise(peak)), measured.unit)
    notes = [
        _ONLY_FITS * (len(state.positions) < len(COMPARED)),
        "The window is counted in samples" + (", along x." if measured.x is None else "."),
        _TWO_ERRORS * (measured.frames > 1),
        note,
    ]
    return advisor, explore, " ".join(filter(None, notes))
