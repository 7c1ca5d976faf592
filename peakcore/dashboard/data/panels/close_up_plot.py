"""The chosen peak with what was fitted to it, and underneath each method's position, magnified."""

from typing import Any

import numpy as np
from dash import Output, html
from dash.exceptions import PreventUpdate

from peakcore.dashboard.data import showing
from peakcore.dashboard.data.measuring import Measured
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.estimators import Method
from peakcore.measure.peak import Peak
from peakcore.measure.report import Row
from peakcore.plots import axes, figures, peaks
from peakcore.series.rows import number

_MOST_COMPONENTS = 30
_LAYERS = (
    "The data are the sum of these three, and each has its own scale. Residuals are orange above "
    "the fit and blue below it. They look like noise if the fit is good."
)


def layout() -> html.Section:
    return parts.plot_card(
        "close-up-plot",
        "What was fitted",
        "the chosen peak, its fit and each method's position",
        above=[html.Div(id="close-up-key", className="key")],
    )


def layers_layout() -> html.Section:
    return parts.plot_card(
        "layers-plot",
        "The fit around this spot",
        "the fitted spots, the baseline and the residuals",
        below=[html.P(_LAYERS, className="help")],
    )


@PAGE.callback(Output("layers-plot-card", "hidden"), Output("close-up-key", "children"))
def update(state: Data) -> tuple[bool, list[Any]]:
    is_image = state.measured.x is None
    own = "this spot at half its height" if is_image else "this peak"
    key = [parts.key("chosen", own), parts.key("other", "neighbours")]
    key += [parts.key("sum", "all that was fitted"), parts.key("dash", "baseline")] * (not is_image)
    return not is_image, key


@showing.plot("layers-plot", cells=100)
def layers(state: Data) -> Json:
    if state.measured.x is not None:
        raise PreventUpdate
    view = state.measured.view_of(state.chosen)
    figure = peaks.layers(state.measured.frame.within(view))
    figure["layout"]["uirevision"] = f"{state.revision} {view}"
    return figure


@showing.plot("close-up-plot", cells=100)
def close_up(state: Data) -> Json:
    measured, chosen, positions = state.measured, state.chosen, state.positions
    view = measured.view_of(chosen)
    figure = peaks.fitted(measured.frame.within(view), foot=0.29)
    data, *fit = figure["data"]
    if fit:
        fit[1] |= {"opacity": 0.25, "line": {"color": peaks.FIT, "width": 7, "shape": "spline"}}
    others = [peak for peak in measured.peaks_in(view) if peak is not chosen][:_MOST_COMPONENTS]
    lines = [_component(measured, peak, chosen, view[0]) for peak in (*others, chosen)]
    marks = [_mark(method, row, -at) for at, (method, row) in enumerate(positions.items())]
    what = "Mean x ± error of one frame" if measured.frames > 1 else "x ± error"
    strip = {"domain": [0, 0.12], "anchor": "x3", "range": [0.3 - len(positions), 0.7]}
    layout = figure["layout"] | {
        "yaxis3": strip | {"visible": False},
        "xaxis3": axes.axis(f"{what}, by each method", anchor="y3", nticks=5),
        "shapes": showing.left_out(measured, data["x"]),
        "uirevision": f"{state.revision} {view}",
    }
    return {"data": [data, *fit, *lines, *marks], "layout": layout}


def _component(measured: Measured, peak: Peak, chosen: Peak, columns: slice) -> Json:
    """A line alone on the baseline, or the oval at which a spot falls to half its height."""
    if measured.x is None:
        major, minor = peak.row["fwhm_major"] / 2, peak.row["fwhm_minor"] / 2
        turn, tilt = np.linspace(0, 2 * np.pi, 49), np.radians(np.nan_to_num(peak.row["angle"]))
        oval = (major * np.cos(turn) + 1j * minor * np.sin(turn)) * np.exp(1j * tilt)
        x, y = peak.centre[0] + oval.real, peak.centre[1] + oval.imag
    else:
        x, y = measured.x[columns], (measured.frame.baseline[0] + measured.line(peak))[columns]
    name = "This peak" if peak is chosen else f"Neighbour at {peak.centre[0]:.6g}"
    colour = peaks.CHOSEN if peak is chosen else peaks.OTHER
    return peaks.curve(name, x, y, colour, "component", shape="spline")


def _mark(method: Method | None, row: Row, y: float) -> Json:
    label = row["method"] if method else "Automatic"
    style = figures.style_of(method) if method else figures.ANY_POWER
    mark = figures.markers(label, style, [number(row, "x")], [[y], [y], [y], [0.0]], "position")
    bar = {"array": [row["x_error"]], "arrayminus": [row["x_error"]], "width": 3, "thickness": 1.5}
    mark["error_x"] = mark.pop("error_y") | bar
    hover = f"{label}: %{{x:.9~g}}<extra></extra>"
    return mark | {"hovertemplate": hover, "xaxis": "x3", "yaxis": "y3"}
