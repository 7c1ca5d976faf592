"""The look that every figure gets on its way to the page."""

import math
import textwrap
from dataclasses import dataclass

from peakcore.plots import axes
from peakcore.plots.figures import GRID, INK, MUTED, Json

_FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'
_CLEAR = "rgba(0,0,0,0)"
_BACKGROUND = {"paper_bgcolor": _CLEAR, "plot_bgcolor": _CLEAR}
BLANK = {"layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}, **_BACKGROUND}}
_AXIS = {
    "gridcolor": GRID,
    "linecolor": MUTED,
    "zerolinecolor": MUTED,
    "tickcolor": MUTED,
    "zeroline": False,
    "showline": True,
    "ticks": "outside",
    "ticklen": 3,
}


@dataclass(frozen=True)
class Screen:
    rem: float = 14.0  # the page's font size in pixels, which grows with the window
    is_narrow: bool = False
    is_touch: bool = False
    is_presenting: bool = False


def styled(figure: Json, screen: Screen, meta: Json) -> Json:
    """`meta` goes along for the exported files. A layout with meta.small gets smaller text."""
    layout = dict(figure.get("layout", {}))
    meta = meta | layout.get("meta", {})
    size = round(screen.rem * (0.76 if screen.is_narrow or meta.get("small") else 0.87))
    size = round(screen.rem) if screen.is_presenting and not screen.is_narrow else size
    longest_tick = 0
    for name in {"xaxis", "yaxis", *(name for name in layout if name[1:5] == "axis")}:
        axis = _AXIS | layout.get(name, {})
        axis["title"] = {"standoff": 5, "font": {"size": size}, **axis.get("title", {})}
        traces = _plotted_on(figure["data"], name)
        low, high = axis.get("range") or _extent(traces, name[0])
        if "tickformat" not in axis and axis.get("type") != "log":
            axis |= axes.tick_format(low, high)
        if name == "yaxis":
            longest_tick = _tick_length(axis, low, high)
        if "range" in axis and traces and not axis.get("fixedrange"):
            # plotly drops a visitor's zoom when `range` changes, but not when these do.
            axis["autorangeoptions"] = {"minallowed": low, "maxallowed": high}
            del axis["range"]
        layout[name] = axis
    has_label = any("label" in shape for shape in layout.get("shapes", ()))
    look = {
        **_BACKGROUND,
        "font": {"family": _FONT, "size": size, "color": INK},
        # plotly could measure the margins itself, but would then draw twice.
        "margin": {
            "l": (2.9 + 0.64 * longest_tick) * size,
            "r": 14,
            "t": 1.7 * size if has_label else 8,
            "b": 3.3 * size,
        },
        "showlegend": False,
        "legend": {"orientation": "h", "yanchor": "bottom", "y": 1.04, "x": 0},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "#ffffff", "font": {"color": INK}},
        "dragmode": False if screen.is_touch else "zoom",  # a swipe should scroll the page
        "uirevision": "same",
    }
    traces = list(map(_bolder, figure["data"])) if screen.is_presenting else figure["data"]
    return {"data": traces, "layout": look | layout | {"meta": meta}}


def _bolder(trace: Json) -> Json:
    """With lines and markers that can be seen from the back of a room."""
    for part, size, factor in (("line", "width", 2), ("marker", "size", 1.6)):
        if isinstance(trace.get(part, {}).get(size), int | float):
            trace = trace | {part: trace[part] | {size: factor * trace[part][size]}}
    return trace


def alone(caption: list[str]) -> Json:
    """What a saved image needs in its layout: on the page, the key and the settings are outside."""
    lines = [axes.plain(line) for text in caption for line in textwrap.wrap(text, 115)]
    title = {"text": "<br>".join(lines), "font": {"size": 13}, "pad": {"t": 20}}
    return {
        "title": title | {"x": 0.01, "y": 1, "yanchor": "top"},
        "margin": {"l": 95, "t": 45 + 18 * len(lines), "b": 55},
        "showlegend": True,
        "legend": {"x": 1.02, "y": 1},
        "paper_bgcolor": "#ffffff",
    }


def _plotted_on(traces: list[Json], axis_name: str) -> list[Json]:
    """The traces that have some value on an axis."""
    letter, number = axis_name[0], axis_name[5:]
    return [
        trace
        for trace in traces
        if trace.get(f"{letter}axis", letter) == letter + number
        and any(value is not None for value in trace.get(letter, ()))
    ]


def _extent(traces: list[Json], letter: str) -> tuple[float, float]:
    """About the range that plotly will choose, which takes in the error bars."""
    ends: list[float] = []
    for trace in traces:
        values = [value for value in trace[letter] if value is not None]
        bar = max(filter(None, trace.get(f"error_{letter}", {}).get("array", ())), default=0)
        ends += [min(values) - bar, max(values) + bar]
    return min(ends, default=0), max(ends, default=1)


def _tick_length(axis: Json, low: float, high: float) -> int:
    """About the longest tick label, in characters."""
    if axis.get("type") == "log":
        smallest, largest = low + 0.3, high
    else:
        smallest, largest = (
            math.log10(value or 1) for value in ((high - low) / 5, max(abs(low), abs(high)))
        )
    digits = max(math.floor(largest) + 1, 1) + max(-math.floor(smallest), 0) + (smallest < 0)
    length = 6 if "labelalias" in axis else min(max(digits, 5), 12)
    return length + (axis.get("type") != "log" and low < 0)
