"""Each method's error against the length of the window."""

import numpy as np

from peakcore.advisor.report import Advice
from peakcore.advisor.search import Recommendation, Search
from peakcore.model.setup import half_windows
from peakcore.plots import axes, figures
from peakcore.plots.figures import Json
from peakcore.support import wording

_HIGHEST = 3.0  # times the best error; a higher axis would crowd the close rivals together


def errors(search: Search, ranking: list[Recommendation], advice: Advice | None = None) -> Json:
    """The first of the ranking is the choice. `advice` adds its check, and the good windows."""
    best, unit = ranking[0], advice.unit if advice else ""
    samples = 2.0 * half_windows(search.setup, search.k)[:, 0] + 1
    traces = []
    if advice.has_limit if advice else 0 < search.limit < np.inf:
        ends = samples[[0, -1]] + [-1, 1]
        traces.append(figures.bound_line("Bound", ends, [search.limit] * 2, "Cramér–Rao bound"))
    for each in reversed(ranking):
        rmse = search.rmse[search.methods.index(each.method)]
        usable, style = np.isfinite(rmse), figures.style_of(each.method)
        label, width = each.method.label, 3.5 if each is best else 1.5
        trace = figures.line(
            label, samples[usable], rmse[usable], style.colour, "RMSE", width=width
        )
        marker = {"symbol": style.symbol, "size": 6, "maxdisplayed": 13}
        traces.append(trace | {"mode": "lines+markers", "marker": marker})
    window = wording.window_size(*half_windows(search.setup, best.k)[0])
    shapes = [figures.vertical_line(best.samples, window, bool(best.samples > 0.7 * samples[-1]))]
    if advice:
        check, (low, high) = advice.check, advice.nearly_as_good
        rows = np.vstack([check.rmse, *check.interval, check.failed])
        point = figures.markers(
            "Monte Carlo check", figures.style_of(best.method), [best.samples], rows
        )
        point["marker"]["size"] = 15
        traces.append(point | {"showlegend": True})
        shapes.insert(0, figures.band(low - 0.5, high + 0.5))
    worst = max(each.rmse for each in ranking)
    top = axes.round_up(min(max(1.7 * best.rmse, 1.15 * worst), _HIGHEST * best.rmse))
    layout = {
        "xaxis": axes.axis("Window length (samples)", range=[1, samples[-1] + 1.5]),
        "yaxis": axes.axis(axes.titled("Error, as RMSE", unit or "x units"), range=[0, top]),
        "shapes": shapes,
    }
    return {"data": traces, "layout": layout}
