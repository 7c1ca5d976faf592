"""One noisy frame with its window, and each method's error on it, magnified."""

import numpy as np
from dash import Output, html

from peakcore.dashboard.explore import trials
from peakcore.dashboard.explore.page import PAGE, Explore
from peakcore.dashboard.explore.scale import held
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.dashboard.shared.setup_fields import binned
from peakcore.model.setup import Setup, paper_scale
from peakcore.plots import axes, figures


def layout() -> html.Section:
    heading = html.Div(
        [html.H2("One trial"), parts.action("New noise", "reseed")], className="heading"
    )
    return parts.plot_card("example-plot", heading, "one noisy trial with its window and estimates")


@PAGE.callback(Output("example-plot", "figure"))
def update(state: Explore) -> Json:
    """The first trial of the simulation."""
    state.skip_if_hidden()
    try:
        setup = binned(state.setup)[0]
    except ValueError:  # binning so many samples leaves no noise to speak of
        setup = Setup(
            dims=state.setup.dims, width=state.setup.width, step=state.setup.width / 10, snr=1e6
        )
    methods = state.methods if state.has_estimates else ()
    sides = trials.picture_reach(setup, *trials.extent(state))
    first = trials.run(state, setup, methods, sides, range(1), 1)
    traces, shapes = trials.picture(setup, state.k, first)
    errors = first.errors[:, 0] if methods else np.full(len(state.methods), np.nan)
    widest = axes.round_up(1.2 * float(np.nanmax([*np.abs(errors), 2 * paper_scale(setup)])))
    magnified = axes.axis("Each method's error, magnified", range=[-widest, widest], nticks=5)
    magnified = held(state, "example-plot", magnified, [errors])
    layout: Json = {
        "uirevision": setup.dims,
        "meta": {"small": True} | state.plot_meta["example-plot"],
        "shapes": [*shapes, figures.vertical_line(0)],
        "xaxis": axes.axis(axes.titled("x", state.settings["unit"]), anchor="y"),
        "yaxis": axes.axis("Signal", domain=[0.53, 1], nticks=4),
        "xaxis2": magnified | {"anchor": "y2", "zeroline": True},
        "yaxis2": {
            "domain": [0, 0.22 if setup.dims == 1 else 1],
            "anchor": "x2",
            "visible": False,
            "range": [-1.3, len(errors) + 0.3],
        },
    }
    if setup.dims == 1:
        layout["xaxis"]["range"] = [traces[0]["x"][0], traces[0]["x"][-1]]
    else:
        # Side by side, so that the image can be large and keep its proportions. It sets its own
        # ranges: given any, plotly crops it to keep those proportions.
        layout["xaxis"] |= {"domain": [0, 0.55], "constrain": "domain", "nticks": 4}
        layout["yaxis"] |= axes.axis("y", domain=[0, 1], constrain="domain")
        if 0.2 < np.ptp(first.y) / np.ptp(first.x) < 5:
            layout["yaxis"]["scaleanchor"] = "x"
        ticks = [0.8 * magnified["range"][1] * bool(methods)]
        layout["xaxis2"] |= axes.axis(
            "Error in x", domain=[0.63, 0.97], tickvals=ticks, tickformat=".2~g"
        )
    marks = figures.estimates(state.methods, errors, range(len(errors))[::-1])
    return {"data": [*traces, marks | {"xaxis": "x2", "yaxis": "y2"}], "layout": layout}
