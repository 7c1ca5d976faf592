"""What repeats showed: error against window, the measured shape, and the line's stability."""

import numpy as np

from peakcore.advisor.stability import Stability
from peakcore.advisor.tuning.report import Curve
from peakcore.advisor.tuning.tuned import Tuning
from peakcore.estimators import ALL_METHODS, Centroid, Method
from peakcore.plots import axes, figures, peaks
from peakcore.plots.figures import Json

_METHODS = {each.label: each for kind in ALL_METHODS.values() for each in kind.variants()}
_MOST_CURVES = 4  # besides the default method's: more would hide each other


def unit_of(tuning: Tuning) -> str:
    return "px" if tuning.dims == 2 else tuning.unit[:24]


def shown(tuning: Tuning) -> dict[Method, Curve]:
    default = [curve for curve in tuning.curves if curve.label == Centroid(2).label]
    known = _METHODS | {tuning.method.label: tuning.method}
    curves = [*tuning.best_curves[:_MOST_CURVES], *default]
    return {known[curve.label]: curve for curve in curves if curve.label in known}


def errors(tuning: Tuning) -> Json:
    curves, traces, values = shown(tuning), [], []
    for method, curve in reversed(curves.items()):  # the winner goes on top
        style, seen = figures.style_of(method), curve.observed
        marker: Json = {"color": style.colour, "symbol": style.symbol}
        points = figures.points(curve.label, curve.samples, seen, "observed", **marker)
        line = figures.line(curve.label, curve.samples, curve.promised, style.colour, "predicted")
        traces += [line, points]
        values += [curve.promised, seen]
    lengths = np.concatenate([curve.samples for curve in curves.values()])
    is_late = bool(tuning.samples > (lengths.min() + lengths.max()) / 2)
    title = axes.titled("Error of one frame", unit_of(tuning))
    layout = {
        "xaxis": axes.axis("Window length (samples)"),
        "yaxis": axes.error_axis(title, values, tuning.error, log=False),
        "shapes": [figures.vertical_line(tuning.samples, "use this", on_left=is_late)],
    }
    return {"data": traces, "layout": layout}


def shape(tuning: Tuning) -> Json:
    distances, values = tuning.profile
    fine = np.linspace(distances[0], distances[-1], 20 * len(distances))
    fwhm = np.ptp(fine[np.interp(fine, distances, values) >= values.max() / 2])
    gaussian = 0.5 ** ((2 * distances / fwhm) ** 2)
    traces = [
        figures.line("Gaussian", distances, gaussian, figures.INK, "model", width=1, dash="dash"),
        figures.line("Your line", distances, values, peaks.CHOSEN, "measured shape"),
    ]
    along = "Distance from the centre" + " along x" * (tuning.dims == 2)
    x_title, y_title = axes.titled(along, unit_of(tuning)), "Share of the height"
    return {"data": traces, "layout": {"xaxis": axes.axis(x_title), "yaxis": axes.axis(y_title)}}


def drift(tuning: Tuning) -> Json:
    positions, mean = tuning.positions, float(np.nanmean(tuning.positions))
    frames = 1 + np.arange(len(positions))
    trace = peaks.curve("Position", frames, positions, peaks.OTHER, "position", width=1)
    trace |= {"mode": "lines+markers", "marker": {"size": 4}}
    trace["hovertemplate"] = "Frame %{x}: %{y:.9~g}<extra></extra>"
    band = {"xref": "x domain", "yref": "y", "y0": mean - tuning.error, "y1": mean + tuning.error}
    layout = {
        "xaxis": axes.axis("Frame"),
        "yaxis": axes.axis(axes.titled("x", unit_of(tuning))),
        "shapes": [figures.band(0, 1) | band],
    }
    return {"data": [trace], "layout": layout}


def allan(steady: Stability) -> Json:
    frames, deviation, error = steady.frames, steady.deviation, steady.deviation_error
    rows = [deviation, deviation - error, deviation + error, np.zeros(len(frames))]
    noise_alone = deviation[0] * np.sqrt(frames[0] / frames)
    ink, style = figures.INK, figures.Style(figures.INK, "circle", "●")
    traces = [
        figures.line("Noise alone", frames, noise_alone, ink, "theory", width=1, dash="dash"),
        figures.markers("Allan deviation", style, frames, rows, "observed") | {"showlegend": True},
    ]
    scale = float(deviation.max()) or 1.0
    low = max(min(noise_alone[-1], deviation.min()), 1e-3 * scale)
    title = axes.titled("Scatter of the average", steady._unit[:24])
    layout = {
        "xaxis": axes.log_axis("Frames averaged", 0.85, 1.2 * frames[-1]),
        "yaxis": axes.log_axis(title, low / 1.5, 1.5 * scale),
    }
    return {"data": traces, "layout": layout}
