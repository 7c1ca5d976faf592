"""The chosen peak, with each method's position over it, and again magnified underneath."""

import numpy as np
from dash import Output, html, no_update

from peakcore.dashboard import axes, figures, parts
from peakcore.dashboard.data.measuring import Coordinate
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.showing import mean_frame
from peakcore.dashboard.fields import Json
from peakcore.estimators import Method


def layout() -> html.Section:
    return parts.plot_card(
        "close-up-plot", "Each method's position", "the chosen peak and each method's position"
    )


@PAGE.callback(Output("close-up-plot", "figure"), Output("close-up-plot-card", "hidden"))
def update(state: Data) -> tuple[object, bool]:
    measured = state.measured
    if not (chosen := measured.chosen):
        return no_update, True
    trace, layout = mean_frame(measured, *chosen.surroundings, 100)
    traces = [trace]
    for index, (method, position) in enumerate(chosen.positions.items()):
        along_x, *along_y = position.coordinates
        level = chosen.baseline + chosen.height * (0.55 - 0.15 * index)
        traces.append(_mark(method, along_x, along_y[0].value if along_y else level))
        traces.append(_mark(method, along_x, -index) | {"xaxis": "x2", "yaxis": "y2"})
    layout["yaxis"] |= {"domain": [0.38, 1]}
    layout["yaxis2"] = {
        "domain": [0, 0.14],
        "anchor": "x2",
        "visible": False,
        "range": [0.4 - len(chosen.positions), 0.6],
    }
    what = "Mean position ± error of one frame" if measured.frames > 1 else "Position ± error"
    layout["xaxis2"] = axes.axis(f"{what}, magnified", anchor="y2", nticks=5)
    layout["uirevision"] = f"{state.revision} {chosen.surroundings}"
    if measured.x is not None:
        across = {"type": "line", "xref": "x domain", "x0": 0, "x1": 1}
        dotted = {"color": figures.MUTED, "width": 1, "dash": "dot"}
        layout["shapes"] = [
            {**across, "y0": chosen.baseline, "y1": chosen.baseline, "line": dotted}
        ]
    return {"data": traces, "layout": layout}, False


def _mark(method: Method, x: Coordinate, y: float) -> Json:
    rows = np.array([[y], [y], [y], [0.0]])
    mark = figures.markers(method.label, figures.style_of(method), [x.value], rows, "position")
    bar = {"array": figures.numbers(x.frame_error), "symmetric": True, "width": 4, "thickness": 1.5}
    mark["error_x"] = mark.pop("error_y") | bar
    mark["marker"]["size"] = 9
    return mark | {"hovertemplate": f"{method.label}: %{{x:.9~g}}<extra></extra>"}
