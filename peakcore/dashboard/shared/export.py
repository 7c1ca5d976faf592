"""A plot's numbers as a CSV file. Its columns are a released format."""

import csv
import html
import io
import re
from collections.abc import Iterator
from typing import Any

from dash import Input, Output, callback, dcc

from peakcore.dashboard.shared.fields import Json
from peakcore.support import wording

_COLUMNS = ["series", "kind", "x", "y", "y_low", "y_high", "failed"]
_NUMBER = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")


def layout() -> list[Any]:
    return [dcc.Store("plot-to-export"), dcc.Download("plot-file")]


@callback(Output("plot-file", "data"), Input("plot-to-export", "data"), prevent_initial_call=True)
def download(plot: Json) -> Json:
    return csv_file(f"peakcore-{plot['id']}.csv", as_csv(plot["data"], plot["layout"]))


def csv_file(name: str, text: str) -> Json:
    """For a `dcc.Download`. The byte-order mark makes spreadsheets read it as UTF-8."""
    return {"filename": name, "content": "\N{BYTE ORDER MARK}" + text, "type": "text/csv"}


def as_csv(traces: list[Json], layout: Json) -> str:
    titles = [
        (f"{letter} axis", html.unescape(layout[f"{letter}axis"].get("title", {}).get("text", "")))
        for letter in "xy"
    ]
    about = [*titles, *layout.get("meta", {}).get("about", ())]
    rows: list[list[Any]] = [[f"# {name}", value] for name, value in about if value]
    rows.append(
        [*_COLUMNS, "value_or_x_error" if any("z" in each for each in traces) else "x_error"]
    )
    rows += [row for trace in traces for row in _rows(trace)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(_cell, row) for row in rows])
    return text.getvalue()


def _cell(value: object) -> object:
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    return wording.csv_text(value)


def _rows(trace: Json) -> Iterator[list[Any]]:
    name, meta = trace.get("name", ""), trace.get("meta", {})
    kind = meta.get("kind", "")
    trace = trace | meta.get("exported", {})  # where what is drawn is not the numbers themselves
    if not trace["x"]:
        return
    if "z" in trace:
        for y, row in zip(trace["y"], trace["z"], strict=True):
            for x, value in zip(trace["x"], row, strict=True):
                yield [name, kind, x, y, None, None, None, value]
        return
    blank = [None] * len(trace["x"])
    above, below = (trace.get("error_y", {}).get(side, blank) for side in ("array", "arrayminus"))
    x_errors, failed = trace.get("error_x", {}).get("array", blank), meta.get("failed", blank)
    for index, (x, y) in enumerate(zip(trace["x"], trace["y"], strict=True)):
        if x is None or y is None:
            continue
        low = None if below[index] is None else y - below[index]
        high = None if above[index] is None else y + above[index]
        # Where each point has a name of its own, y only spaces the points out.
        series, value = (meta["names"][index], None) if "names" in meta else (name, y)
        yield [series, kind, x, value, low, high, failed[index], x_errors[index]]
