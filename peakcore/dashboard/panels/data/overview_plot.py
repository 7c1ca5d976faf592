"""The whole of the data, with a mark on each peak."""

from dash import ClientsideFunction, Input, Output, clientside_callback, html

from peakcore.dashboard import figures, parts
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.showing import mean_frame
from peakcore.dashboard.fields import Json


def layout() -> html.Section:
    return parts.plot_card("overview-plot", "Click a peak to measure it", "the data and its peaks")


@PAGE.callback(Output("overview-plot", "figure"), Output("answer", "className"))
def update(state: Data) -> tuple[Json, str]:
    peaks, is_image = state.measured.peaks, state.measured.x is None
    trace, layout = mean_frame(state.measured, slice(None), slice(None), 320)
    marks = {
        "type": "scatter",
        "mode": "markers",
        "name": "Peaks",
        "meta": {"kind": "highest sample"},
        "x": [peak.place[0] for peak in peaks],
        "y": figures.numbers([peak.level for peak in peaks]),
        "marker": {
            "symbol": "circle-open",
            "size": [16 if peak.is_chosen else 9 + 2 * is_image for peak in peaks],
            "color": ["#e69f00" if peak.is_chosen else "#3b9ae8" for peak in peaks],
            "line": {"width": 1.3},
        },
        "hovertemplate": "Click to measure this peak<extra></extra>",
    }
    figure = {"data": [trace, marks], "layout": layout | {"uirevision": state.revision}}
    return figure, "grid images" if is_image else "grid"


clientside_callback(
    ClientsideFunction("peakcore", "pickPeak"),
    Input("overview-plot", "clickData"),
    prevent_initial_call=True,
)
