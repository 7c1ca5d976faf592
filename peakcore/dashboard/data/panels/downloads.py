"""What the page's buttons ask for once: a file, or the script to copy."""

from typing import Any

from dash import Output, dcc, html
from dash.exceptions import PreventUpdate

from peakcore.dashboard.data import showing
from peakcore.dashboard.data.measuring import COMPARED
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.script import script_for
from peakcore.dashboard.shared.export import as_csv, csv_file
from peakcore.dashboard.shared.fields import Json
from peakcore.measure.report import rows_as_csv
from peakcore.plots.thinning import thinned
from peakcore.series.rows import rows_of

# A larger file would fill the server's memory, and no spreadsheet would open it.
_MOST_POINTS, _MOST_CELLS = 250_000, 1000


def layout() -> list[Any]:
    return [dcc.Download("results-file"), html.Pre(id="data-script", hidden=True)]


@PAGE.callback(Output("data-script", "children"))
def script(state: Data) -> str:
    return script_for(state) if state.outcome.tracks is not None or state.chosen else ""


@PAGE.callback(Output("results-file", "data"))
def download(state: Data) -> Json:
    wanted = state.wanted
    if wanted in ("list", "results"):
        name, methods = ("list", [state.method]) if wanted == "list" else ("peaks", [*COMPARED])
        rows, source = state.measured.rows(methods, state.axis), state.measured.measurement
        return csv_file(f"peakcore-{name}.csv", rows_as_csv(rows, (state.axis or source).unit))
    if wanted == "tracks":
        return csv_file(
            "peakcore-tracks.csv", rows_as_csv(rows_of(state.tracks), state.tracks.unit)
        )
    if wanted == "calibration" and state.axis:
        return {"filename": "peakcore-calibration.json", "content": state.axis.to_json()}
    if wanted not in showing.PLOTS:
        raise PreventUpdate
    figure, about = thinned(showing.PLOTS[wanted](state), _MOST_POINTS, _MOST_CELLS), state.about()
    if figure["layout"]["meta"]["thinned"]:
        about["thinned"] = (
            f"This is not every sample. A curve keeps the extremes of {_MOST_POINTS // 2:,} "
            f"stretches, and an image is averaged to at most {_MOST_CELLS:,} cells a side."
        )
    layout = figure["layout"] | {"meta": {"about": about.items()}}
    return csv_file(f"peakcore-{wanted}.csv", as_csv(figure["data"], layout))
