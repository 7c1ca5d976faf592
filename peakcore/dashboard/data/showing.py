"""What several panels of the Data page draw or write in the same way."""

from typing import Any

import numpy as np
from dash import html

from peakcore.dashboard import axes, figures
from peakcore.dashboard.data.measuring import Coordinate, Measured, Position
from peakcore.dashboard.fields import Json
from peakcore.support import wording

_MOST_POINTS = 6000


def with_error(coordinate: Coordinate) -> str:
    return wording.with_error(coordinate.value, coordinate.error).replace("± ", "±\N{NBSP}")


def position_heads(measured: Measured) -> list[str]:
    """With repeats, the mean and the error of one frame each have a column."""
    unit, is_repeated = f" ({measured.unit})" if measured.unit else "", measured.frames > 1
    names = [f"{'Mean ' * is_repeated}{name}{unit}" for name in "xy"[: measured.measurement.dims]]
    return names + ["Error of one frame"] * is_repeated


def position_cells(measured: Measured, position: Position) -> list[Any]:
    one_frame = ", ".join(
        "±\N{NBSP}" + wording.rounded(each.frame_error, 2) for each in position.coordinates
    )
    return [*map(with_error, position.coordinates), *[one_frame] * (measured.frames > 1)]


def status_cell(position: Position) -> html.Td:
    look = "warn" * (position.status != "ok")
    return html.Td(position.status, className=look, title=position.explanation)


def _titles(measured: Measured) -> tuple[str, str]:
    data = measured.measurement
    if measured.x is None:
        return "x (column)", "y (row)"
    x_name = "Sample" if data.x_column is None else data.columns[data.x_column]
    y_name = "Signal" if data.y_column is None else data.columns[data.y_column]
    x_name, y_name = (
        default if name.startswith("column ") else name[:50]
        for name, default in ((x_name, "x"), (y_name, "Signal"))
    )
    x_title = axes.titled(axes.plain(x_name), "" if data.unit in x_name else data.unit)
    return x_title, axes.plain(y_name) + f", mean of {measured.frames}" * (measured.frames > 1)


def mean_frame(measured: Measured, columns: slice, rows: slice, cells: int) -> tuple[Json, Json]:
    """A trace for part of the mean frame, and its axes. An image gets `cells` a side at most."""
    x_title, y_title = _titles(measured)
    layout = {"xaxis": axes.axis(x_title), "yaxis": axes.axis(y_title)}
    if measured.x is None:
        y, x = (np.arange(count, dtype=float) for count in measured.mean.shape)
        bare = {"constrain": "domain", "showgrid": False}
        layout["yaxis"] |= {"autorange": "reversed", "scaleanchor": "x", **bare}
        layout["xaxis"] |= bare
        return figures.heatmap(measured.mean[rows, columns], x[columns], y[rows], cells), layout
    x, y = measured.x[columns], measured.mean[0, columns].astype(float)
    if len(x) > _MOST_POINTS:  # keep each stretch's extremes, so that no line is lost
        size = 2 * len(x) // _MOST_POINTS + 1
        padded = np.pad(y, (0, -len(y) % size), "edge")
        blocks = np.nan_to_num(padded, nan=float(np.nanmedian(y))).reshape(-1, size)
        starts = np.arange(len(blocks)) * size
        kept = np.unique([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)])
        x, y = x[kept], y[kept]
    trace = figures.line("Data", x, y, figures.MUTED, "data", width=1.3) | {
        "mode": "lines+markers" if len(x) < 150 else "lines",
        "marker": {"size": 5},
        "hovertemplate": "%{x:.8~g}: %{y:.8~g}<extra></extra>",
    }
    return trace, layout
