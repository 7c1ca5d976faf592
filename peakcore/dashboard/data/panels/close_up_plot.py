"""The chosen peak with what was fitted to it, and underneath each method's position, magnified."""

import numpy as np
from dash import Output, html, no_update

from peakcore.dashboard.data import showing
from peakcore.dashboard.data.fitted import View
from peakcore.dashboard.data.measuring import Measured, Position
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.estimators import Method
from peakcore.measure.peak import Peak
from peakcore.plots import axes, figures
from peakcore.support.arrays import Floats

_SMOOTH_POINTS = 400
_MOST_COMPONENTS = 30


def layout() -> html.Section:
    return parts.plot_card(
        "close-up-plot",
        "What was fitted",
        "the chosen peak, its fit and each method's position",
        above=[html.Div(id="close-up-key", className="key")],
    )


@PAGE.callback(
    Output("close-up-plot", "figure"),
    Output("close-up-key", "children"),
    Output("close-up-plot-card", "hidden"),
)
def update(state: Data) -> tuple[object, object, bool]:
    measured = state.measured
    if not measured.peaks:
        return no_update, no_update, True
    chosen = state.chosen
    view = measured.fitted.view_of(chosen)
    others = [peak for peak in measured.fitted.peaks_in(view) if peak.number != chosen.number]
    peaks = [*others[:_MOST_COMPONENTS], chosen]
    trace, layout = showing.mean_frame(measured, view, 100)
    is_image = measured.x is None
    key = [parts.key("chosen", "this spot at half its height" if is_image else "this peak")]
    key += [parts.key("other", "its neighbours")] * bool(others)
    if measured.x is None:
        traces = [trace, *(_outline(measured, peak, chosen) for peak in peaks)]
        layout["yaxis"] |= {"domain": [0.3, 1]}
    else:
        traces = [*_fit(measured, measured.x[view[0]], view, peaks, layout), trace]
        layout["yaxis"] |= {"domain": [0.46, 1]}
        key += [parts.key("sum", "all that was fitted"), parts.key("dash", "baseline")]
    positions = state.positions
    for index, (method, position) in enumerate(positions.items()):
        mark = _mark(method, position, -index)
        traces.append(mark | {"xaxis": "x3", "yaxis": "y3"})
    layout["yaxis3"] = {
        "domain": [0, 0.12],
        "anchor": "x3",
        "visible": False,
        "range": [0.3 - len(positions), 0.7],
    }
    what = "Mean x ± error of one frame" if measured.frames > 1 else "x ± error"
    layout["xaxis3"] = axes.axis(f"{what}, by each method", anchor="y3", nticks=5)
    layout["uirevision"] = f"{state.revision} {view}"
    return {"data": traces, "layout": layout}, key, False


def _component(peak: Peak, chosen: Peak, x: Floats, y: Floats) -> Json:
    colour = showing.CHOSEN if peak is chosen else showing.OTHER
    name = "This peak" if peak is chosen else f"Neighbour at {peak.centre[0]:.6g}"
    return showing.curve(name, x, y, colour, "component")


def _fit(measured: Measured, x: Floats, view: View, peaks: list[Peak], layout: Json) -> list[Json]:
    """The components are smooth between the samples, and each stands on the baseline."""
    fitted, chosen = measured.fitted, peaks[-1]
    layers, fine = fitted.layers(view, chosen), np.linspace(x[0], x[-1], _SMOOTH_POINTS)
    baseline = np.interp(fine, x, layers.baseline[0])
    from_afar = layers.lines[0] - sum(fitted.line(peak, x) for peak in peaks)
    lines = [fitted.line(peak, fine) for peak in peaks]
    total = baseline + sum(lines) + np.interp(fine, x, from_afar)
    return [
        showing.curve("Sum", fine, total, showing.FIT, "fit", width=7) | {"opacity": 0.25},
        *(
            _component(peak, chosen, fine, baseline + line)
            for peak, line in zip(peaks, lines, strict=True)
        ),
        showing.curve("Baseline", fine, baseline, figures.INK, "baseline", width=1, dash="dash"),
        showing.residual_strip(x, layers.residuals[0], layout, (0.28, 0.42)),
    ]


def _outline(measured: Measured, peak: Peak, chosen: Peak) -> Json:
    """Where a fitted spot falls to half its height, along rays from its centre."""
    rays = np.exp(2j * np.pi * np.linspace(0, 1, 49))
    radii = np.linspace(0, 2 * max(peak.fwhm), 60)
    points = (complex(*peak.centre) + np.outer(rays, radii)).ravel()
    light = np.abs(measured.fitted.line(peak, points.real, points.imag)).reshape(len(rays), -1)
    reaches = [np.interp(-peak.height / 2, -along, radii) for along in light]
    outline = complex(*peak.centre) + rays * reaches
    return _component(peak, chosen, outline.real, outline.imag)


def _mark(method: Method | None, position: Position, y: float) -> Json:
    x = position.coordinates[0]
    rows, label = np.array([[y], [y], [y], [0.0]]), position.method if method else "Automatic"
    style = figures.style_of(method) if method else figures.ANY_POWER
    mark = figures.markers(label, style, [x.value], rows, "position")
    bar = {"array": figures.numbers(x.frame_error), "symmetric": True, "width": 3, "thickness": 1.5}
    mark["error_x"] = mark.pop("error_y") | bar
    return mark | {"hovertemplate": f"{label}: %{{x:.9~g}}<extra></extra>"}
