"""Around the chosen spot of an image: the fitted spots, the baseline, and what they leave."""

import numpy as np
from dash import Output, html, no_update

from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.shared import parts
from peakcore.plots import axes, figures
from peakcore.support import wording

_DIVERGING = [[0, "#1479c9"], [0.5, "#f4f6fa"], [1, "#d55e00"]]
_CAPTION = (
    "The data are the sum of these three, and each has its own scale. Residuals are orange above "
    "the fit and blue below it. They look like noise if the fit is good."
)


def layout() -> html.Section:
    return parts.plot_card(
        "layers-plot",
        "The fit around this spot",
        "the fitted spots, the baseline and the residuals",
        below=[html.P(_CAPTION, className="help")],
    )


@PAGE.callback(Output("layers-plot", "figure"), Output("layers-plot-card", "hidden"))
def update(state: Data) -> tuple[object, bool]:
    measured = state.measured
    if measured.x is not None or not measured.peaks:
        return no_update, True
    columns, rows = view = measured.fitted.view_of(state.chosen)
    layers = measured.fitted.layers(view, state.chosen)
    y, x = (np.arange(count, dtype=float) for count in measured.mean.shape)
    images = {
        "fit": ("Fitted spots", layers.lines),
        "baseline": ("Baseline", layers.baseline),
        "residual": ("Residuals", layers.residuals),
    }
    traces, layout = [], {}
    for index, (kind, (name, image)) in enumerate(images.items()):
        number, known = str(index + 1) * bool(index), image[np.isfinite(image)]
        ends = (known.min(), known.max()) if len(known) else (np.nan, np.nan)
        span = " to ".join(dict.fromkeys(wording.rounded(round(end, 12)) for end in ends))
        trace = figures.heatmap(image, x[columns], y[rows], 100)
        trace |= {"name": name, "meta": {"kind": kind}, "xaxis": f"x{number}"}
        traces.append(trace | {"yaxis": f"y{number}"})
        bare = {"constrain": "domain", "showgrid": False, "nticks": 4}
        layout[f"xaxis{number}"] = axes.axis(
            f"{name}<br>{span}", domain=[0.34 * index, 0.34 * index + 0.32], anchor=f"y{number}"
        )
        layout[f"xaxis{number}"] |= bare
        layout[f"yaxis{number}"] = bare | {
            "anchor": f"x{number}",
            "scaleanchor": f"x{number}",
            "autorange": "reversed",
            "showticklabels": not index,
        }
    traces[-1] |= {"colorscale": _DIVERGING, "zmid": 0}
    frame = {"margin": {"l": 40, "r": 8, "t": 8, "b": 62}, "uirevision": f"{state.revision} {view}"}
    return {"data": traces, "layout": layout | frame}, False
