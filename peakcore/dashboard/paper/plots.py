"""The study's figures, for the page and as files of their own."""

import html

import numpy as np

from peakcore.dashboard import axes, figures
from peakcore.dashboard.fields import Json
from peakcore.study.protocol import METHODS, RANGES, Figure, Result


def study_figure(figure: Figure, result: Result) -> Json:
    """Simulated points, the corrected closed forms dashed, and `predict` solid."""
    traces = []
    for row, method in enumerate(METHODS):
        style, name = figures.style_of(method), method._label
        points = figures.markers(
            name,
            style,
            RANGES,
            [each[row] for each in (result.simulated, result.low, result.high, result.failed)],
        )
        points["marker"]["size"] = 5
        traces += [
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
            figures.line(name, RANGES, result.predicted[row], style.colour, "theory", width=1.5),
            points,
        ]
    best = float(np.nanmin(result.closed_form[:, -1]))
    top = axes.round_up(best * (3.5 if figure.centering == "known" else 6))
    layout = {
        "xaxis": axes.axis("Half-window k (widths)", range=[0, 6.1]),
        "yaxis": axes.axis("Uncertainty √C", range=[0, top]),
    }
    return {"data": traces, "layout": layout}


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
