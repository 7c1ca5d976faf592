"""Every peak that was found, a page at a time, and their files."""

import math
from typing import Any

from dash import Output, html

from peakcore.dashboard.data import showing
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.shared import controls, parts
from peakcore.dashboard.shared.fields import Settings, as_text
from peakcore.measure.peak import Peak
from peakcore.series.flags import EXPLANATIONS
from peakcore.series.rows import adjusted

PAGE_LENGTH = 15  # every cell is a component, and thousands of those would slow every click
_BY_THREE = "A row for each peak by the centroid of squares, the quadratic and the fit"


def layout(settings: Settings) -> html.Section:
    head = [
        html.H2(id="peaks-title"),
        controls.control(FIELDS["order"], settings),
        parts.download("Download the list", "list"),
        parts.copier("Copy as Python", "data-script"),
        parts.download("Download by three methods", "results", title=_BY_THREE),
    ]
    return parts.card(
        html.Div(head, className="card-head options"),
        parts.table_holder("peaks", "Peaks found"),
        html.Div(id="pager", className="actions"),
        html.P(id="peaks-note", className="help"),
        id="peaks-card",
    )


@PAGE.callback(
    Output("peaks-title", "children"),
    Output("peaks", "children"),
    Output("pager", "children"),
    Output("peaks-note", "children"),
)
def update(state: Data) -> tuple[str, list[Any], list[Any], str]:
    measured, chosen, listed = state.measured, state.chosen, _in_order(state)
    pages = math.ceil(len(listed) / PAGE_LENGTH)
    at = next(at for at, (_, peak) in enumerate(listed) if peak is chosen) if state.clicked else 0
    page = min(state.settings["page"] or at // PAGE_LENGTH + 1, pages)
    rows = []
    flags: list[str] = []
    for number, peak in listed[(page - 1) * PAGE_LENGTH : page * PAGE_LENGTH]:
        raw = measured.position(peak, state.method)
        row = adjusted(raw, None, state.axis)
        flags += row["flags"]
        cells = [*showing.places(row), showing.error(row, "calibration_error")] * bool(state.axis)
        cells += [*showing.position_cells(measured, raw), *showing.size_cells(measured, peak)]
        cells += [peak.shape.title(), showing.unbroken(row["method"])]
        rows.append([_picker(number, peak, peak is chosen), *cells, showing.flags_cell(row)])
    head = [*showing.position_heads(measured), *showing.size_heads(measured)]
    if axis := state.axis:
        head[:0] = "Calibrated x" + f" ({axis.unit[:24]})" * bool(axis.unit), "Doubt of the axis"
    table = showing.table(["Peak", *head, "Shape", "Method", "Flags"], rows)
    flagged = sum(bool(measured.position(peak, state.method)["flags"]) for peak in measured.peaks)
    title = f"{len(listed):,} {'dip' if measured.options.dips else 'peak'}{'s' * (len(listed) > 1)}"
    title += f", of which {flagged:,} {'is' if flagged == 1 else 'are'} flagged" * bool(flagged)
    return title, table, _pager(page, pages), _note(state, flags)


def _in_order(state: Data) -> list[tuple[int, Peak]]:
    """A peak keeps its number in every order."""
    measured, order = state.measured, state.settings["order"]
    listed = sorted(enumerate(measured.peaks, 1), key=lambda each: -each[1].height)
    if order == "position":
        listed.sort(key=lambda each: each[1].centre)
    elif order == "flags":
        listed.sort(key=lambda each: not measured.position(each[1], state.method)["flags"])
    return listed


def _picker(number: int, peak: Peak, is_chosen: bool) -> html.Th:
    place = {"near_x": as_text(peak.centre[0]), "near_y": as_text(peak.centre[1])}
    marks = parts.attributes(aria_pressed=str(is_chosen).lower(), data_reveal="measured-card")
    return html.Th(parts.setter(f"Peak {number}", place, "quiet", **marks), scope="row")


def _pager(page: int, pages: int) -> list[Any]:
    if pages == 1:
        return []
    first, previous, following, last = (
        parts.setter(label, {"page": str(to)}, disabled=to == page or not 1 <= to <= pages)
        for label, to in (("First", 1), ("Previous", page - 1), ("Next", page + 1), ("Last", pages))
    )
    return [first, previous, html.Span(f"Page {page:,} of {pages:,}"), following, last]


def _note(state: Data, flags: list[str]) -> str:
    measured = state.measured
    notes = [f"“{flag.capitalize()}”: {EXPLANATIONS[flag]}" for flag in dict.fromkeys(flags)]
    notes.append("FWHM is the full width at half the height.")
    if measured.frames > 1:
        notes.append("Height, FWHM and area are those of a typical frame, with one frame's error.")
    return " ".join(notes)
