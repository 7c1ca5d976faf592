"""The study's figures."""

import numpy as np

from peakcore.plots import axes, figures
from peakcore.plots.figures import Json
from peakcore.study.protocol import METHODS, RANGES, Figure, Result


def study_figure(figure: Figure, result: Result) -> Json:
    """Simulated points, the corrected closed forms dashed, and `predict` solid."""
    lines, marks = [], []
    for row, method in enumerate(METHODS):
        style, name = figures.style_of(method), method.label
        rows = [each[row] for each in (result.simulated, result.low, result.high, result.failed)]
        points = figures.markers(name, style, RANGES, rows)
        points["marker"]["size"] = 5
        marks.append(points | {"opacity": 0.55})
        closed = figures.closed_form_line(name, RANGES, result.closed_form[row], style.colour)
        theory = figures.line(name, RANGES, result.predicted[row], style.colour, "theory")
        lines += [closed | {"showlegend": False}, theory]
    best = float(np.nanmin(result.closed_form[:, -1]))
    # What following the maximum costs must stay in view, down to a window of one width.
    cost = float(np.nanmax(result.simulated[:, RANGES >= 1])) if figure.centering == "max" else 0
    top = axes.round_up(max(3.5 * best, 1.1 * cost))
    layout = {
        "xaxis": axes.axis("Half-window k (widths)", range=[0, 6.1]),
        "yaxis": axes.axis("Uncertainty √C", range=[0, top]),
    }
    return {"data": [*marks, *lines], "layout": layout}  # in this order, no point hides a line
