"""The centroid's error against its power, in the chosen window."""

import numpy as np
from dash import Output, html

from peakcore.dashboard.explore import theory
from peakcore.dashboard.explore.page import PAGE, Explore
from peakcore.dashboard.explore.points import Points
from peakcore.dashboard.explore.scale import held
from peakcore.dashboard.explore.state import State
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.estimators import Centroid, Fit
from peakcore.plots import axes, figures

_TITLE = "Error against the power p"


def layout() -> html.Section:
    return parts.plot_card("power-plot", _TITLE, "uncertainty against the centroid's power")


@PAGE.callback(Output("power-plot", "figure"), Output("power-plot-title", "children"))
def update(state: Explore) -> tuple[Json, str]:
    state.skip_if_hidden()
    powers = state.powers(dense=True)
    x = np.array([power.p for power in powers])
    if state.has_estimates:
        found, limit = theory.chosen_curves(state), theory.floor(state, [state.chosen])
        columns = [found[power] for power in powers]
        curve = theory.Curve(*map(np.concatenate, zip(*columns, strict=True)))
        values, spline = curve.values, {"shape": "spline", "width": 1.5}
        traces = [
            figures.bound_line("Cramér–Rao bound", x[[0, -1]], limit.repeat(2), "bound"),
            *figures.theory_lines("Centroid", x, values, curve.valid, figures.INK, **spline),
        ]
        flattered = theory.flattered(state, curve, limit)
        if flattered.any():
            traces.append(figures.broken_stretches(x, [(values, flattered)]))
            traces[-1]["line"]["shape"] = "spline"
    else:
        values = np.concatenate(
            [theory.closed_form(state, each, [state.chosen]) for each in powers]
        )
        limit = theory.closed_form(state, Fit(), [state.chosen])
        traces = [figures.closed_form_line("Centroid", x, values, figures.INK)]
    is_log = state.settings["scale"] == "log"
    vertical = axes.error_axis(state.axis_title(), [values, limit], state.typical_error, is_log)
    vertical = held(state, "power-plot", vertical, [values, limit], 0.6)
    layout = {
        "xaxis": axes.axis("Centroid power p", range=[0.8, x[-1] + 0.2], dtick=1),
        "yaxis": vertical | {"nticks": 5},
        "shapes": [figures.vertical_line(state.power.p)],
        "uirevision": f"{state.revision} {is_log}",
        "meta": {"small": True} | state.plot_meta["power-plot"],
    }
    points = state.or_earlier("power", [_markers(state, state.points)] if state.points else None)
    return {"data": traces + points, "layout": layout}, _heading(state)


def _markers(state: State, points: Points) -> Json:
    powers = state.powers(dense=False)
    rows = np.column_stack([points.chosen[power] for power in powers])
    trace = figures.markers("Centroid", figures.ANY_POWER, [power.p for power in powers], rows)
    styles = [
        figures.style_of(power)
        if (power.p <= 4 and power.p.is_integer()) or power == state.power
        else figures.Style(figures.MUTED, "circle", "")
        for power in powers
    ]
    trace["marker"] |= {
        "color": [style.colour for style in styles],
        "symbol": [
            style.symbol + "-open" * bool(failed > figures.FAILURE_LIMIT)
            for style, failed in zip(styles, rows[3], strict=True)
        ],
    }
    return trace


def _heading(state: State) -> str:
    """Names the best power, between those that were computed."""
    from scipy.interpolate import CubicSpline  # slow to import, and the first curves can do without

    if not state.has_estimates:
        return _TITLE
    found, on_truth = theory.with_powers(state), theory.window_sits_on_truth(state)
    errors = {
        power.p: float(found[power].rmse[0] / (found[power].gain[0] if on_truth else 1))
        for power in state.powers(dense=True)
        if found[power].valid[0] and found[power].gain[0] > 0
    }
    if len(errors) < 4:
        return _TITLE
    fine = np.arange(min(errors), max(errors) + 0.01, 0.1)
    best = fine[np.argmin(CubicSpline(list(errors), np.log(list(errors.values())))(fine))]
    text = f"{best:.1f}" if best < max(errors) - 0.05 else f"{best:.0f} or more"
    plotted = min(errors, key=lambda p: found[Centroid(p)].rmse[0])
    if on_truth and found[Centroid(plotted)].gain[0] < 0.95:  # the plot's minimum is an illusion
        return f"Allowing for response, the best p is {text}"
    return f"The best power is {text}"
