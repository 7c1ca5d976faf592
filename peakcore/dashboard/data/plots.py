"""The Data page's figures."""

import numpy as np
from scipy import special

from peakcore.dashboard import axes, figures
from peakcore.dashboard.fields import Json
from peakcore.estimators import Method
from peakcore.measure.analysis import Analysis, Position
from peakcore.measure.peaks import Peak
from peakcore.measure.repeats import scatter_by_window

_MOST_POINTS = 6000


def _titles(analysis: Analysis) -> tuple[str, str]:
    data = analysis.measurement
    if analysis.x is None:
        return "x (column)", "y (row)"
    x_name = "Sample" if data.x_column is None else data.columns[data.x_column]
    y_name = "Signal" if data.y_column is None else data.columns[data.y_column]
    x_name, y_name = (
        default if name.startswith("column ") else name[:50]
        for name, default in ((x_name, "x"), (y_name, "Signal"))
    )
    mean = f", mean of {len(analysis.frames)}" * (len(analysis.frames) > 1)
    return axes.titled(axes.plain(x_name), "" if data.unit in x_name else data.unit), axes.plain(
        y_name
    ) + mean


def _data(analysis: Analysis, columns: slice, rows: slice, cells: int) -> tuple[Json, Json]:
    """A trace for part of the mean frame, and its axes."""
    x_title, y_title = _titles(analysis)
    layout = {"xaxis": axes.axis(x_title), "yaxis": axes.axis(y_title)}
    if analysis.x is None:
        y, x = (np.arange(count, dtype=float) for count in analysis.mean.shape)
        layout["yaxis"] |= {
            "autorange": "reversed",
            "scaleanchor": "x",
            "constrain": "domain",
            "showgrid": False,
        }
        layout["xaxis"] |= {"constrain": "domain", "showgrid": False}
        return figures.heatmap(analysis.mean[rows, columns], x[columns], y[rows], cells), layout
    x, y = analysis.x[columns], analysis.mean[0, columns].astype(float)
    if len(x) > _MOST_POINTS:  # keep each stretch's extremes, so that no line is lost
        size = 2 * len(x) // _MOST_POINTS + 1
        blocks = np.nan_to_num(
            np.pad(y, (0, -len(y) % size), "edge"), nan=float(np.nanmedian(y))
        ).reshape(-1, size)
        starts = np.arange(len(blocks)) * size
        kept = np.unique([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)])
        x, y = x[kept], y[kept]
    trace = figures.line("Data", x, y, "@muted", "data", width=1.3)
    trace["hovertemplate"] = "%{x}: %{y}<extra></extra>"
    return trace | {
        "mode": "lines+markers" if len(x) < 150 else "lines",
        "marker": {"size": 5},
    }, layout


def overview(analysis: Analysis, peaks: list[Peak], chosen: Peak | None) -> Json:
    trace, layout = _data(analysis, slice(None), slice(None), 320)
    heights = [
        peak.place[1] if analysis.x is None else analysis.mean[0, peak.top[0]] for peak in peaks
    ]
    marks = {
        "type": "scatter",
        "mode": "markers",
        "name": "Peaks",
        "meta": {"kind": "highest sample"},
        "x": [peak.place[0] for peak in peaks],
        "y": figures.numbers(heights),
        "marker": {
            "symbol": "circle-open",
            "size": [16 if peak is chosen else 9 + 2 * (analysis.x is None) for peak in peaks],
            "color": ["#e69f00" if peak is chosen else "#3b9ae8" for peak in peaks],
            "line": {"width": 1.3},
        },
        "hovertemplate": "Click to measure this peak<extra></extra>",
    }
    return {"data": [trace, marks], "layout": layout}


def close_up(analysis: Analysis, peak: Peak, positions: dict[Method, Position]) -> Json:
    """The peak, with each position ± error over it, and again magnified underneath."""
    columns, rows = peak.surroundings(5, 4)
    trace, layout = _data(analysis, columns, rows, 100)
    traces = [trace]
    sign = -1 if analysis.options.dips else 1
    for index, (method, found) in enumerate(positions.items()):
        level = (
            peak.baseline + sign * peak.height * (0.55 - 0.15 * index)
            if found.y is None
            else found.y
        )
        for panel, y in (("", level), ("2", -index)):
            mark = figures.markers(
                method._label,
                figures.style_of(method),
                [found.x],
                np.array([[y], [y], [y], [0.0]]),
                kind="position",
            )
            mark["error_x"] = mark.pop("error_y") | {
                "array": figures.numbers(found.x_error),
                "symmetric": True,
                "width": 4,
                "thickness": 1.5,
            }
            mark["marker"]["size"] = 9
            mark["hovertemplate"] = f"{method._label}: %{{x}}<extra></extra>"
            traces.append(mark | {"xaxis": "x" + panel, "yaxis": "y" + panel})
    layout["yaxis"] |= {"domain": [0.38, 1]}
    layout["yaxis2"] = {
        "domain": [0, 0.14],
        "anchor": "x2",
        "visible": False,
        "range": [0.4 - len(positions), 0.6],
    }
    layout["xaxis2"] = axes.axis("Position ± error, magnified", anchor="y2", nticks=5)
    if analysis.x is not None:
        layout["shapes"] = [
            {
                "type": "line",
                "xref": "x domain",
                "x0": 0,
                "x1": 1,
                "y0": peak.baseline,
                "y1": peak.baseline,
                "line": {"color": "@muted", "width": 1, "dash": "dot"},
            }
        ]
    return {"data": traces, "layout": layout}


def repeats(analysis: Analysis, peak: Peak) -> Json:
    """Observed scatter against window size, beside what the noise model predicts."""
    halves = np.unique(np.maximum(np.linspace(0.5, 5, 10) * peak.widths[0], 1).round().astype(int))
    lengths = 2.0 * halves + 1
    traces, curves = [], []
    for method, (observed, used, predicted) in scatter_by_window(
        analysis, peak, figures.PLAIN_METHODS, halves
    ).items():
        style, freedom = figures.style_of(method), np.maximum(used - 1, 1)
        low, high = (
            observed * np.sqrt(freedom / special.chdtri(freedom, share)) for share in (0.025, 0.975)
        )
        traces += [
            figures.line(method._label, lengths, predicted, style.colour, "predicted"),
            figures.markers(
                method._label,
                style,
                lengths,
                [observed, low, high, 1 - used / len(analysis.frames)],
                "observed",
            ),
        ]
        curves += [observed, predicted]
    title = axes.titled(
        "Scatter", analysis.measurement.unit or ("pixels" if analysis.x is None else "x units")
    )
    layout = {
        "xaxis": axes.axis("Window length (samples)"),
        "yaxis": axes.error_axis(title, curves, 1.0, log=True),
        "showlegend": True,
    }
    return {"data": traces, "layout": layout}
