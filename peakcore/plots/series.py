"""Tracks on a map of their frames or against time, and the residuals of a calibration."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from peakcore.plots import axes, figures
from peakcore.plots.figures import UNHOVERED, Json
from peakcore.plots.peaks import BARE, CHOSEN, OTHER, curve, image
from peakcore.series.calibration import Calibration
from peakcore.series.flags import DOUBTFUL
from peakcore.series.tracks import Tracks
from peakcore.support import checks
from peakcore.support.arrays import Floats

COLUMNS = {"x": "Position", "y": "Row", "height": "Height", "fwhm": "FWHM", "area": "Area"}
# Okabe and Ito's, which show on a dark map and on white.
COLOURS = ["#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00", "#0072b2", "#b8a800"]
_GREY, _RED = "#8a94a3", "#ee1155"
_MAP_CELLS = 600
_NAMED = 28  # later tracks share one grey curve, since plotly is slow with thousands
_FEW = 300  # points that can each have a marker and a bar


def _curves(tracks: Tracks, x: str, y: str, bars: bool = False) -> Iterator[Json]:
    """One column against another. A curve is broken where its peak is away."""
    rank = np.argsort(np.argsort(tracks._times, kind="stable"))[tracks.frame]
    groups = np.minimum(np.unique(tracks.track, return_inverse=True)[1], _NAMED)
    for group, colour in zip(np.unique(groups), cycle(COLOURS)):
        rows = np.flatnonzero(groups == group)
        rows = rows[np.lexsort((rank[rows], tracks.track[rows]))]
        breaks = 1 + np.flatnonzero((np.diff(rank[rows]) != 1) | (np.diff(tracks.track[rows]) != 0))
        along, up = (np.insert(tracks[name][rows], breaks, np.nan) for name in (x, y))
        name = f"Track {tracks.track[rows[0]]}" if group < _NAMED else "Other tracks"
        colour = colour if group < _NAMED else _GREY
        trace = curve(name, along, up, colour, "track", width=1.5)
        if len(rows) < _FEW or len(breaks) > len(rows) / 10:
            trace |= {"mode": "lines+markers", "marker": {"size": 4}}
        if bars:
            errors = np.insert(tracks[f"{y}_error"][rows], breaks, np.nan)
            trace["error_y"] = figures.bars(colour, array=errors, visible=len(rows) < _FEW)
        yield trace
    if len(rows := np.flatnonzero([DOUBTFUL in flags for flags in tracks.flags])):
        marks = curve("Doubtful link", tracks[x][rows], tracks[y][rows], _RED, "doubtful link")
        look = {"symbol": "diamond-open", "size": 10, "color": _RED}
        yield marks | {"mode": "markers", "marker": look}


def on_map(tracks: Tracks, log: bool = False) -> Json:
    """Traces are stacked by time, and each has its own scale. Of images, the first is shown."""
    frames = list(tracks._glimpses.values())
    if frames[0].x is None:
        y, x = (np.arange(float(count)) for count in frames[0].values.shape)
        upright = axes.axis("y (row)", autorange="reversed", scaleanchor="x", **BARE)
        layout = {"xaxis": axes.axis("x (column)", **BARE), "yaxis": upright}
        picture = image(x, y, frames[0].values, log)
        return {"data": [picture, *_curves(tracks, "x", "y")], "layout": layout}
    times, firsts = np.unique(tracks._times[list(tracks._glimpses)], return_index=True)
    along: list[Any] = [tracks._axis._values(each.x) if tracks._axis else each.x for each in frames]
    every = np.concatenate(along)
    grid = np.linspace(np.nanmin(every), np.nanmax(every), min(len(along[0]), _MAP_CELLS))
    rows = np.array([_map_row(along[at], frames[at].values, grid) for at in firsts])
    x_axis = axes.axis(axes.titled("x", tracks.unit[:24]), range=[grid[0], grid[-1]], **BARE)
    layout = {"xaxis": x_axis, "yaxis": axes.axis(tracks._time_title, **BARE)}
    picture = image(grid, times, rows, log) | UNHOVERED
    return {"data": [picture, *_curves(tracks, "x", "time")], "layout": layout}


def _map_row(x: Floats, y: Floats, grid: Floats) -> Floats:
    """From 0 to 1. Each cell takes its highest sample, so that no narrow line is lost."""
    sound = np.flatnonzero(np.isfinite(x + y))
    if not len(sound):
        return grid * np.nan
    x, y = (each[sound[np.argsort(x[sound])]] for each in (x, y))
    row = np.interp(grid, x, y, np.nan, np.nan)
    np.fmax.at(row, np.rint((x - grid[0]) / (grid[1] - grid[0])).astype(int), y)
    return np.asarray((row - y.min()) / (np.ptp(y) or 1))


def against_time(tracks: Tracks, column: str) -> Json:
    checks.one_of("column", column, [name for name in COLUMNS if name in tracks.to_dict()])
    title = axes.titled(COLUMNS[column], unit_of(column, tracks.unit[:24], "y" in tracks.to_dict()))
    layout = {"xaxis": axes.axis(tracks._time_title), "yaxis": axes.axis(title)}
    return {"data": list(_curves(tracks, "time", column, bars=True)), "layout": layout}


def unit_of(column: str, unit: str, is_image: bool) -> str:
    if column == "area":
        return "signal × " + ("px²" if is_image else unit or "x")
    return "" if column == "height" else "px" if is_image else unit


def residuals(axis: Calibration) -> Json:
    """The axis is scaled to the lines that were used. One that is far off is marked at the edge."""
    lines = axis.lines[np.isfinite(axis.lines.residual)]
    x = np.linspace(axis.domain[0], axis.domain[1], 100)
    doubt, bars = axis.error(x), lines.x_error * np.abs(axis._curve.deriv()(lines.x))
    reach = max(np.abs(lines.residual[lines.used]).max(), np.median(bars), doubt.max())
    band = curve(
        "Doubt of the axis", [*x, *x[::-1]], [*doubt, *-doubt[::-1]], OTHER, "error", width=0
    )
    traces = [band | UNHOVERED | {"fill": "toself", "fillcolor": "rgba(59, 154, 232, 0.18)"}]
    for name, colour, symbol, rows in (
        ("Named by you", CHOSEN, "circle", lines.used & lines.named),
        ("From the lamp", OTHER, "square", lines.used & ~lines.named),
        ("Does not fit", _RED, "x", ~lines.used),
    ):
        own = lines[rows]
        trace = curve(name, own.x, own.residual, colour, "residual") | {
            "mode": "markers",
            "marker": {"color": colour, "symbol": symbol, "size": 7},
            "error_y": figures.bars(colour, array=bars[rows]),
            "text": [f"{value:.10g}" for value in own.value],
            "hovertemplate": "%{text} at %{x:.7~g}<br>residual %{y:.3~g}<extra></extra>",
        }
        traces += [trace] * bool(len(own))
    top = 1.25 * np.abs(lines.residual[np.abs(lines.residual) < 20 * reach]).max(initial=reach)
    far = lines[np.abs(lines.residual) > top]
    title = axes.titled("True less fitted", axis.unit[:24])
    marks = [
        figures.vertical_line(each.x, f"off by {each.residual:.3g}", each.x > x[50]) for each in far
    ]
    layout = {
        "xaxis": axes.axis(axes.titled("Measured x", axis.x_unit[:24])),
        "yaxis": axes.axis(title, zeroline=True, range=[-top, top]),
    }
    return {"data": traces, "layout": layout | {"shapes": marks}}
