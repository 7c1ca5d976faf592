"""Pieces of plotly figures, as plain dicts: building them costs no validation time.

They have the colours of the light theme. In the dark one, the style sheet repaints INK, MUTED,
GRID and CARD.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakcore.estimators import Centroid, Method
from peakcore.support.arrays import Bools, Floats

Json = dict[str, Any]

INK, MUTED, GRID = "#16202e", "#526073", "#e9edf2"
CARD = "#fffffe"  # behind the plot
UNHOVERED: Json = {"hoverinfo": "skip", "hovertemplate": None}
_BAND: Json = {"fillcolor": "rgba(20, 121, 201, 0.12)", "line": {"width": 0}, "layer": "below"}
_FULL_HEIGHT: Json = {"yref": "y domain", "y0": 0, "y1": 1}


@dataclass(frozen=True)
class Style:
    colour: str
    symbol: str
    glyph: str  # the symbol as a character


# By a method's name, or a centroid's power. The first six are Okabe and Ito's colours. The others
# were searched for, to stand at least as far from all the rest under each kind of colour blindness.
_STYLES: dict[str | float, Style] = {
    1: Style("#e69f00", "square", "■"),
    2: Style("#1479c9", "circle", "●"),
    3: Style("#009e73", "triangle-up", "▲"),
    4: Style("#cc79a7", "triangle-down", "▼"),
    "quadratic": Style("#d55e00", "diamond", "◆"),
    "fit": Style("#56b4e9", "x", "✖"),
    "thresholded": Style("#ccaa55", "triangle-left", "◄"),
    "three-point": Style("#774466", "triangle-right", "►"),
    "weighted": Style("#336633", "pentagon", "⬟"),
    "corrected": Style("#ee1155", "cross", "✚"),
    "matched": Style("#5544cc", "star-diamond", "✦"),
    "likelihood": Style("#aa0099", "hexagram", "✶"),
}
ANY_POWER = Style(INK, "star", "★")
_ADDED_METHOD = Style("#a39b1f", "hexagon", "⬢")
FAILURE_LIMIT = 0.01


def style_of(method: Method) -> Style:
    if isinstance(method, Centroid):
        return _STYLES.get(method.p, ANY_POWER)
    return _STYLES.get(method.name, _ADDED_METHOD)


def numbers(values: ArrayLike) -> list[float | None]:
    """JSON has no NaN; plotly leaves a gap at null."""
    return [
        value if math.isfinite(value) else None
        for value in np.asarray(values, float).ravel().tolist()
    ]


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str, kind: str, **style: Any) -> Json:
    """`kind` says what the numbers are, in the hover label and in the CSV."""
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "meta": {"kind": kind},
        "x": numbers(x),
        "y": numbers(y),
        "line": {"color": colour, "width": 2, **style},
        "hovertemplate": f"{name}, {kind}<br>%{{x:.4~g}}: %{{y:.4~g}}<extra></extra>",
    }


def points(name: str, x: ArrayLike, y: ArrayLike, kind: str, **marker: Any) -> Json:
    """The same with markers, which a key outside the plot explains."""
    trace = line(name, x, y, INK, kind) | {"mode": "markers", "showlegend": False}
    del trace["line"]
    return trace | {"marker": {"size": 7, **marker}}


def closed_form_line(name: str, x: ArrayLike, y: ArrayLike, colour: str) -> Json:
    return line(name, x, y, colour, "paper's closed form", width=1.5, dash="dash")


def bound_line(name: str, x: ArrayLike, y: ArrayLike, kind: str) -> Json:
    return line(name, x, y, MUTED, kind, width=7) | {"opacity": 0.3}


def theory_lines(
    name: str, x: Floats, y: Floats, valid: Bools, colour: str, **style: Any
) -> list[Json]:
    """A curve that is solid where it is valid and faded elsewhere."""
    traces = [line(name, x, np.where(valid, y, np.nan), colour, "theory", **style)]
    neighbours = np.convolve(valid, [1, 0, 1])[1:-1]
    if np.any(valid & (neighbours == 0)):  # a line cannot show a lone value
        sizes = np.where(neighbours == 0, 7, 0).tolist()
        dash = {"symbol": "line-ew-open", "size": sizes, "color": colour, "line": {"width": 2}}
        traces[0] |= {"mode": "lines+markers", "marker": dash}
    reaches = np.convolve(~valid, [1, 1, 1])[1:-1] > 0
    if np.any(~valid & np.isfinite(y)):
        faded = line(name, x, np.where(reaches, y, np.nan), colour, "theory, not valid", **style)
        traces.append(faded | {"opacity": 0.3, "showlegend": False})
    return traces


def broken_stretches(x: Floats, curves: Iterable[tuple[Floats, Bools]]) -> Json:
    """Gaps that break the marked stretches of some curves into dots. The curves stay whole."""
    along, heights = [], []
    for values, marked in curves:
        reached = np.convolve(marked, [1, 1])[:-1] > 0  # up to the first point that is not marked
        along += [*x, np.nan]
        heights += [*np.where(reached, values, np.nan), np.nan]
    trace = line("Gaps", along, heights, CARD, "under-reads", width=4, dash="3px,3px")
    trace["meta"]["exported"] = {"x": []}
    return trace | UNHOVERED | {"showlegend": False}


def markers(
    name: str, style: Style, x: ArrayLike, rows: ArrayLike, kind: str = "simulation"
) -> Json:
    """Points from rows of value, low end, high end and failed share.

    Those with over 1% failures are hollow, and say why on hover.
    """
    y, low, high, failed = np.asarray(rows, float)
    unreliable = (failed > FAILURE_LIMIT).tolist()
    symbols = [style.symbol + "-open" * bad for bad in unreliable]
    trace = points(name, x, y, kind, color=style.colour, symbol=symbols)
    trace["meta"]["failed"] = numbers(failed)
    trace["error_y"] = bars(style.colour, array=numbers(high - y), arrayminus=numbers(y - low))
    trace["text"] = [
        f"<br>{share:.1%} of trials had no answer;<br>this is the rest, which can look too good"
        * bad
        for share, bad in zip(failed.tolist(), unreliable, strict=True)
    ]
    return trace | {"hovertemplate": trace["hovertemplate"].replace("<extra>", "%{text}<extra>")}


def bars(colour: str, **sides: Any) -> Json:
    """Error bars with no caps."""
    return {"color": colour, "thickness": 1, "width": 0, **sides}


def faded(traces: list[Json]) -> Json:
    """Points that are out of date, as one trace with no intervals, which is quicker to draw."""
    x, y = ([value for trace in traces for value in trace[name]] for name in "xy")
    marker = {
        name: [
            value
            for trace in traces
            for value in np.broadcast_to(trace["marker"][name], len(trace["x"])).tolist()
        ]
        for name in ("color", "symbol")
    }
    return points("Earlier points", x, y, "stale", **marker) | UNHOVERED | {"opacity": 0.2}


def vertical_line(x: float, label: str = "", on_left: bool = False) -> Json:
    dotted = {"color": MUTED, "width": 1.5, "dash": "dot"}
    shape = _FULL_HEIGHT | {"type": "line", "x0": x, "x1": x, "line": dotted}
    if label:
        place = {"yanchor": "bottom", "xanchor": "right" if on_left else "left", "padding": 2}
        shape["label"] = {"text": label, "textposition": "end", "textangle": 0, **place}
    return shape


def band(low: float, high: float) -> Json:
    return _FULL_HEIGHT | _BAND | {"type": "rect", "x0": low, "x1": high}


def estimates(
    methods: Sequence[Method], x: ArrayLike, y: ArrayLike, kind: str = "error", size: int = 8
) -> Json:
    """One marker for each method."""
    styles, names = [style_of(method) for method in methods], [each.label for each in methods]
    colours, symbols = [each.colour for each in styles], [each.symbol for each in styles]
    return points("Estimates", x, y, kind, size=size, color=colours, symbol=symbols) | {
        "meta": {"kind": kind, "names": names},
        "textposition": "middle right",  # in a saved image
        "text": names,
        "hovertemplate": "%{text}: %{x:.3~g}<extra></extra>",
    }


def block_means(images: Floats, x: Floats, y: Floats, most: int) -> tuple[Floats, Floats, Floats]:
    """Images of (..., rows, columns) averaged to at most `most` cells a side, and their axes."""
    centres = []
    for dimension, places in ((-1, x), (-2, y)):
        starts = np.arange(0, len(places), -(-len(places) // most))
        counts = np.diff(starts, append=len(places))
        images = np.add.reduceat(images, starts, axis=dimension)
        images /= counts if dimension == -1 else counts[:, None]
        centres.append(np.add.reduceat(places, starts) / counts)
    return images, centres[0], centres[1]


def heatmap(image: Floats, x: Floats, y: Floats, most: int) -> Json:
    """An image, block-averaged to at most `most` cells a side."""
    image, x, y = block_means(np.asarray(image, float), x, y, most)
    # Four digits of the range are enough to draw, and keep the answer small.
    finite = image[np.isfinite(image)]
    span = float(np.ptp(finite)) if len(finite) else 0.0
    image = image.round(3 - math.floor(math.log10(span))) if span else image
    return {
        "type": "heatmap",
        "name": "Image",
        "meta": {"kind": "data"},
        "x": numbers(x),
        "y": numbers(y),
        "z": [numbers(row) for row in image],
        "colorscale": [[0, "#0b1220"], [0.35, "#4a5d80"], [1, "#f4f6fa"]],
        "showscale": False,
        "hovertemplate": "%{x:.4~g}, %{y:.4~g}: %{z}<extra></extra>",
    }
