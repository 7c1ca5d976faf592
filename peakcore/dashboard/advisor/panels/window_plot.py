"""Each method's error against the length of the window."""

import numpy as np
from dash import Output, html

from peakcore.advisor.report import Advice
from peakcore.advisor.search import Recommendation
from peakcore.dashboard.advisor.page import PAGE, Advisor
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.model.setup import half_windows
from peakcore.plots import axes, figures

_HIGHEST = 3.0  # times the best error; a higher axis would crowd the close rivals together


def layout() -> html.Section:
    return parts.plot_card(
        "advice-plot",
        "Error against window length",
        "each method's error against window length",
        below=[html.Div(id="advice-key", className="key")],
    )


@PAGE.callback(Output("advice-plot", "figure"), Output("advice-key", "children"))
def update(state: Advisor) -> tuple[Json, list[html.Span]]:
    advice = state.advice
    key = [
        *parts.method_key(each.method for each in state.ranking),
        *[parts.key("bound", "the limit")] * advice.has_limit,
        html.Span("Shaded windows are nearly as good. The large marker is a check by simulation."),
    ]
    return _figure(advice, state.ranking), key


def _figure(advice: Advice, ranking: list[Recommendation]) -> Json:
    search, best = advice.search, advice.best
    samples = 2.0 * half_windows(search.setup, search.k)[:, 0] + 1
    traces = []
    if advice.has_limit:
        ends = samples[[0, -1]] + [-1, 1]
        traces.append(figures.bound_line("Bound", ends, [search.limit] * 2, "Cramér–Rao bound"))
    for each in reversed(ranking):
        rmse = search.rmse[search.methods.index(each.method)]
        usable, style = np.isfinite(rmse), figures.style_of(each.method)
        trace = figures.line(
            each.method.label,
            samples[usable],
            rmse[usable],
            style.colour,
            "RMSE",
            width=3.5 if each is best else 1.5,
        )
        traces.append(
            trace
            | {
                "mode": "lines+markers",
                "marker": {"symbol": style.symbol, "size": 6, "maxdisplayed": 13},
            }
        )
    check = advice.check
    point = figures.markers(
        "Monte Carlo check", figures.style_of(best.method), [best.samples],
        np.vstack([check.rmse, *check.interval, check.failed]),
    )  # fmt: skip
    point["marker"]["size"] = 15
    low, high = advice.nearly_as_good
    worst = max(each.rmse for each in ranking)
    top = axes.round_up(min(max(1.7 * best.rmse, 1.15 * worst), _HIGHEST * best.rmse))
    layout = {
        "xaxis": axes.axis("Window length (samples)", range=[1, samples[-1] + 1.5]),
        "yaxis": axes.axis(axes.titled("Error, as RMSE", advice.unit or "x units"), range=[0, top]),
        "shapes": [
            figures.band(low - 0.5, high + 0.5),
            figures.vertical_line(
                best.samples, advice.window(best.k), best.samples > 0.7 * samples[-1]
            ),
        ],
    }
    return {"data": [*traces, point | {"showlegend": True}], "layout": layout}
