"""One noisy frame with its window, and each method's error on it, magnified."""

import numpy as np
from dash import Output, html

from peakcore.dashboard.explore.page import PAGE
from peakcore.dashboard.explore.state import State
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.dashboard.shared.setup_fields import binned
from peakcore.model.frame import noiseless
from peakcore.model.setup import Setup, Windows, frame_reach, half_windows, paper_scale
from peakcore.plots import axes, figures
from peakcore.simulation.frames import draw_frames
from peakcore.support.arrays import Floats

_FARTHEST = 14.0  # widths; to show a neighbour beyond that would make the peak too thin to see


def layout() -> html.Section:
    heading = html.Div(
        [html.H2("One trial"), parts.action("New noise", "reseed")], className="heading"
    )
    return parts.plot_card("example-plot", heading, "one noisy trial with its window and estimates")


@PAGE.callback(Output("example-plot", "figure"))
def update(state: State) -> Json:
    """The first trial of the simulation."""
    try:
        setup = binned(state.setup)[0]
    except ValueError:  # binning so many samples leaves no noise to speak of
        setup = Setup(
            dims=state.setup.dims, width=state.setup.width, step=state.setup.width / 10, snr=1e6
        )
    shown = np.maximum(half_windows(setup, max(state.k + 0.7, 3.5)), [2, 2 * (setup.dims - 1)])
    sides = np.array([shown[0], shown[0]])  # the samples shown before and after the centre
    if setup.neighbour:
        beyond = half_windows(setup, min(abs(setup.separation) + 2.5, _FARTHEST))[0, 0]
        sides[int(setup.separation > 0), 0] = max(beyond, shown[0, 0])
    reach = frame_reach(setup, sides)
    frames = draw_frames(setup, reach, state.settings["seed"], 0)
    centre, truth = frames.centres[0], frames.truth[0]
    steps = (setup.step, setup.step_y or setup.step)
    columns, rows = (
        np.arange(at - before, at + after + 1)
        for at, before, after in zip(centre, *sides, strict=True)
    )
    x, y = (
        (index - at) * step for index, at, step in zip((columns, rows), truth, steps, strict=True)
    )
    values = frames.values[0][np.ix_(rows, columns)]
    half = half_windows(setup, state.k)[0] + 0.5
    (left, top), (right, bottom) = (centre - half - truth) * steps, (centre + half - truth) * steps

    unit = state.settings["unit"]
    layout: Json = {
        "uirevision": setup.dims,
        "meta": {"small": True},
        "xaxis": axes.axis(axes.titled("x", unit), anchor="y"),
        "yaxis": {"domain": [0.53, 1], "nticks": 4},
        "yaxis2": {
            "domain": [0, 0.22],
            "anchor": "x2",
            "visible": False,
            "range": [-1.3, len(state.methods) + 0.3],
        },
    }
    if setup.dims == 1:
        samples = figures.line("Samples", x, values[0], figures.MUTED, "data", width=1)
        traces = [
            samples | {"mode": "lines+markers" if len(x) < 130 else "lines", "marker": {"size": 3}}
        ]
        if setup.neighbour or setup.slope or setup.correlation or setup.baseline_error:
            clean = noiseless(setup, reach, (truth - reach)[None])[0, 0, columns]
            traces.append(figures.line("Without noise", x, clean, figures.INK, "model", width=1))
        layout["shapes"] = [figures.band(left, right), figures.vertical_line(0)]
        layout["xaxis"]["range"] = [x[0], x[-1]]
        layout["yaxis"] |= axes.axis("Signal")
    else:
        traces = [figures.heatmap(values, x, y, 64)]
        outline = {
            "line": {"color": "#ffffff", "width": 1.5},
            "type": "rect",
            "x0": left,
            "x1": right,
            "y0": top,
            "y1": bottom,
        }
        layout["shapes"] = [outline, figures.vertical_line(0)]
        # Side by side, so that the image can be large and keep its proportions. It sets its own
        # ranges: given any, plotly crops it to keep those proportions.
        layout["xaxis"] |= {"domain": [0, 0.55], "constrain": "domain", "nticks": 4}
        layout["yaxis"] |= axes.axis("y", domain=[0, 1], constrain="domain")
        if 0.2 < np.ptp(y) / np.ptp(x) < 5:
            layout["yaxis"]["scaleanchor"] = "x"
        layout["yaxis2"]["domain"] = [0, 1]

    errors = np.full(len(state.methods), np.nan)
    halves = Windows(setup, state.k).halves
    if len(halves) and state.affordable:
        found = [
            method.scan(frames.values[:1], frames.centres[:1], halves, setup)[0, 0]
            for method in state.methods
        ]
        errors = (np.array(found) + centre[0] - truth[0]) * setup.step
    widest = axes.round_up(1.2 * float(np.nanmax([*np.abs(errors), 2 * paper_scale(setup)])))
    layout["xaxis2"] = axes.axis(
        "Each method's error, magnified",
        anchor="y2",
        range=[-widest, widest],
        zeroline=True,
        nticks=5,
    )
    if setup.dims == 2:
        layout["xaxis2"] |= axes.axis(
            "Error in x",
            domain=[0.63, 0.97],
            tickvals=[0] if np.isnan(errors).all() else [widest * 0.8],
            tickformat=".2~g",
        )
    return {"data": [*traces, _estimates(state, errors)], "layout": layout}


def _estimates(state: State, errors: Floats) -> Json:
    styles = [figures.style_of(method) for method in state.methods]
    return {
        "type": "scatter",
        "mode": "markers",
        "name": "Estimates",
        "showlegend": False,
        "meta": {"kind": "error", "names": [method.label for method in state.methods]},
        "xaxis": "x2",
        "yaxis": "y2",
        "cliponaxis": False,
        "textposition": "middle right",  # in a saved image
        "x": figures.numbers(errors),
        "y": list(range(len(errors)))[::-1],
        "text": [method.label for method in state.methods],
        "marker": {
            "size": 8,
            "color": [style.colour for style in styles],
            "symbol": [style.symbol for style in styles],
        },
        "hovertemplate": "%{text}: %{x:.3~g}<extra></extra>",
    }
