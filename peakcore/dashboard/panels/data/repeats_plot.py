"""The observed scatter against the window's length, beside what the noise predicts."""

import numpy as np
from dash import Output, html, no_update
from scipy import special

from peakcore.dashboard import axes, figures, parts
from peakcore.dashboard.data.page import PAGE, Data

_CAPTION = (
    "Points are observed, with 95% intervals. Lines are predicted by adding the measured detector "
    "noise to the mean peak. Points above the lines mean that the peak itself moves."
)


def layout() -> html.Section:
    return parts.plot_card(
        "repeats-plot",
        "Scatter of the repeats",
        "observed and predicted scatter against window length",
        below=[html.P(_CAPTION, className="help")],
    )


@PAGE.callback(Output("repeats-plot", "figure"), Output("repeats-plot-card", "hidden"))
def update(state: Data) -> tuple[object, bool]:
    measured = state.measured
    if not (measured.chosen and (repeats := measured.chosen.repeats)):
        return no_update, True
    traces, curves = [], []
    for method, (observed, used, predicted) in repeats.scatter.items():
        style, freedom = figures.style_of(method), np.maximum(used - 1, 1)
        low, high = (
            observed * np.sqrt(freedom / special.chdtri(freedom, share)) for share in (0.025, 0.975)
        )
        rows = [observed, low, high, 1 - used / measured.frames]
        traces += [
            figures.line(method.label, repeats.lengths, predicted, style.colour, "predicted"),
            figures.markers(method.label, style, repeats.lengths, rows, "observed"),
        ]
        curves += [observed, predicted]
    title = axes.titled("Scatter", measured.unit or "x units")
    layout = {
        "xaxis": axes.axis("Window length (samples)"),
        "yaxis": axes.error_axis(title, curves, 1.0, log=True),
        "showlegend": True,
        "uirevision": f"{state.revision} {measured.chosen.surroundings}",
    }
    return {"data": traces, "layout": layout}, False
