"""The study's figures, for the page and as files of their own."""

import html

import numpy as np

from peakcore.plots import axes, figures
from peakcore.plots.figures import Json
from peakcore.study.protocol import METHODS, RANGES, Figure, Result


def study_figure(figure: Figure, result: Result) -> Json:
    """Simulated points, the corrected closed forms dashed, and `predict` solid."""
    lines, marks = [], []
    for row, method in enumerate(METHODS):
        style, name = figures.style_of(method), method.label
        points = figures.markers(
            name,
            style,
            RANGES,
            [each[row] for each in (result.simulated, result.low, result.high, result.failed)],
        )
        points["marker"]["size"] = 5
        marks.append(points | {"opacity": 0.55})
        lines += [
            figures.line(
                name,
                RANGES,
                result.closed_form[row],
                style.colour,
                "paper's closed form",
                width=1.5,
                dash="dash",
            )
            | {"showlegend": False},
            figures.line(name, RANGES, result.predicted[row], style.colour, "theory", width=1.8),
        ]
    best = float(np.nanmin(result.closed_form[:, -1]))
    # What following the maximum costs must stay in view, down to a window of one width.
    cost = float(np.nanmax(result.simulated[:, RANGES >= 1])) if figure.centering == "max" else 0
    top = axes.round_up(max(3.5 * best, 1.1 * cost))
    layout = {
        "xaxis": axes.axis("Half-window k (widths)", range=[0, 6.1]),
        "yaxis": axes.axis("Uncertainty √C", range=[0, top]),
    }
    return {"data": [*marks, *lines], "layout": layout}  # in this order, no point hides a line


def as_html(figure: Figure, result: Result, command: str) -> str:
    """A page that needs nothing else: plotly's script is inside it."""
    import plotly.io

    plot = study_figure(figure, result)
    subtitle = (
        "Points: simulation with 95% intervals. Dashed: closed forms. Solid: predict. From "
        f"“{html.escape(command)}”."
    )
    plot["layout"] |= {
        "title": {
            "text": f"Figure {figure.number}. {figure.title}",
            "subtitle": {"text": subtitle},
        },
        "template": plotly.io.templates["simple_white"].to_plotly_json(),
    }
    page: str = plotly.io.to_html(
        plot, validate=False, config={"displaylogo": False, "showSendToCloud": False}
    )
    return page
