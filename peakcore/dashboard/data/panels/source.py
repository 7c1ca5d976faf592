"""Where the data comes from: files, pasted text or the example, and which of its columns."""

import json
from typing import Any

from dash import Output, html

from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.state import COLUMN_WORDS, FIELDS
from peakcore.dashboard.data.uploads import IDLE_SECONDS
from peakcore.dashboard.shared import controls, parts
from peakcore.io import Measurement, limits

_MOST_COLUMNS = 300
_FILE, _TOTAL = (
    f"{size // 2**20} MiB" for size in (limits.MAX_FILE_BYTES, limits.MAX_UPLOAD_BYTES)
)
# The browser checks these before it sends anything, and keeps what was loaded before.
_LIMITS = {
    "file": limits.MAX_FILE_BYTES,
    "total": limits.MAX_UPLOAD_BYTES,
    "most": limits.MAX_FILES,
    "tooLarge": f"was left out, as a file can be {_FILE} at most.",
    "tooMany": f"These were not read: a series can hold {limits.MAX_FILES:,} files and {_TOTAL}.",
}


def layout() -> list[Any]:
    terms = (
        f"Text, spreadsheets, images and many instruments' own files, up to "
        f"{_FILE} each and {_TOTAL} in all. The server "
        f"forgets them {IDLE_SECONDS // 60} minutes after your last click."
    )
    drop = [
        html.P("Drop a file here, or several, or a folder."),
        parts.action("Choose files", "choose", "primary"),
        html.P(terms, className="help"),
        html.P(id="refused", className="problems", role="alert"),
    ]
    paste = [
        html.Summary("Paste columns"),
        html.Textarea(id="pasted", rows=6, **parts.attributes(aria_label="Pasted columns")),
        html.Div(parts.action("Read these", "paste"), className="actions"),
    ]
    checked_first = parts.attributes(data_limits=json.dumps(_LIMITS))
    return [
        html.Div(drop, id="drop", className="drop", **checked_first),
        html.Div(parts.action("Use a simulated example", "example"), className="actions"),
        html.Details(paste),
        html.Div(id="columns"),
    ]


@PAGE.callback(Output("columns", "children"))
def update(state: Data) -> list[html.Div]:
    measurement = state.outcome.measurement
    # A choice that cannot be read must leave its lists in place, so that another can be made.
    columns = state.request.kept.get("columns", {}).get(state.request.kept.get("files"), [])
    if measurement:
        columns = [name[:60] for name in measurement.columns[:_MOST_COLUMNS]]
        state.keep["columns"] = {state.request.kept.get("files", ""): columns}
    is_set = any(state.settings[name] is not None for name in COLUMN_WORDS)
    is_named = not measurement or any("_column" in note for note in measurement.notes)
    if len(columns) < 2 and not (is_set or is_named):
        return []
    pickers = []
    for name, words in COLUMN_WORDS.items():
        automatic, chosen = "Automatic", state.settings[name]
        if measurement and chosen is None:
            automatic += _taken(measurement, name)
        choices = {"": automatic, **{str(at): text for at, text in enumerate(columns)}, **words}
        if chosen is not None:  # one that this file lacks must show, so that it can be changed
            choices.setdefault(str(chosen), f"column {chosen}")
        pickers.append(controls.select(FIELDS[name], state.settings, choices.items()))
    return pickers


def _taken(measurement: Measurement, name: str) -> str:
    """What the reader chose by itself."""
    if (taken := getattr(measurement, name)) is not None:
        return f": {measurement.columns[taken][:60]}"
    if measurement.dims == 2:
        return ""
    if name == "y_column":
        return f": {COLUMN_WORDS[name]['all']}" * (measurement.values.ndim > 1)
    has_none = name == "x_column" or measurement.errors is None
    return f": {COLUMN_WORDS[name]['none']}" * has_none
