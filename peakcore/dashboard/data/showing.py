"""What several panels of the Data page draw or write in the same way."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dash import html
from numpy.typing import ArrayLike

from peakcore.dashboard.advisor.state import FIELDS as ADVISOR_FIELDS
from peakcore.dashboard.data.fitted import View
from peakcore.dashboard.data.measuring import Coordinate, Measured, Position
from peakcore.dashboard.explore.state import FIELDS as EXPLORE_FIELDS
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json, link
from peakcore.dashboard.shared.setup_fields import binned, setup_values
from peakcore.measure.peak import Peak
from peakcore.model.setup import Setup
from peakcore.plots import axes, figures
from peakcore.support import wording
from peakcore.support.arrays import Floats, Ints

# Okabe–Ito colours: the chosen peak, the other peaks, and the sum of what was fitted.
CHOSEN, OTHER, FIT = "#e69f00", "#3b9ae8", "#009e73"
_MOST_POINTS = 6000
_LEFT_OUT = "rgba(128, 138, 155, 0.25)"


def plus_minus(value: float, error: float) -> str:
    return wording.with_error(value, error).replace("± ", "±\N{NBSP}")


def unbroken(label: str) -> str:
    """A method's label, in which "p = 2" stays on one line."""
    return label.replace(" = ", "\N{NBSP}=\N{NBSP}")


def with_error(coordinate: Coordinate) -> str:
    return plus_minus(coordinate.value, coordinate.error)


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


def size_heads(measured: Measured) -> list[str]:
    unit = f" ({measured.unit})" if measured.unit else ""
    widths = ["FWHM along x", "FWHM along y"] if measured.x is None else ["FWHM"]
    height = "Depth below baseline" if measured.options.dips else "Height above baseline"
    return [height, *(name + unit for name in widths), "Area"]


def size_cells(measured: Measured, peak: Peak) -> list[str]:
    sizes = measured.sizes(peak)
    names = [name for name in ("height", "fwhm", "fwhm_y", "area") if name in sizes]
    return [plus_minus(sizes[name], sizes[f"{name}_error"]) for name in names]


def flags_cell(position: Position) -> html.Td:
    if not position.flags:
        return html.Td("ok")
    return html.Td(", ".join(position.flags), className="warn", title=position.explanation)


def table(head: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[Any]:
    """Each cell carries its column's name, which a narrow screen shows in place of the head."""

    def named(name: str, cell: Any) -> Any:
        cell = html.Td(cell) if isinstance(cell, str) else cell
        setattr(cell, "data-label", name)
        return cell

    return parts.table(head, [list(map(named, head, row)) for row in rows])


def links(setup: Setup, unit: str) -> tuple[str, str, str]:
    """To the advisor and to Explore, and a note if they get other samples than the data have."""
    setup, binning = binned(setup)
    values = setup_values(setup, 4) | {"unit": unit, "metric": "rmse"}
    note = f"The other pages get this peak with every {binning} summed into one." * bool(binning)
    advisor = link("advisor", values, ADVISOR_FIELDS.values())
    return advisor, link("", values, EXPLORE_FIELDS.values()), note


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


def worth_drawing(y: Floats) -> Ints:
    """The samples to draw. Of very many, each stretch's extremes, so that no line is lost."""
    if len(y) <= _MOST_POINTS:
        return np.arange(len(y))
    size = 2 * len(y) // _MOST_POINTS + 1
    blocks = np.pad(y.astype(float), (0, -len(y) % size), "edge").reshape(-1, size)
    starts, absent = np.arange(len(blocks)) * size, np.isnan(blocks)
    lowest, highest = np.where(absent, np.inf, blocks), np.where(absent, -np.inf, blocks)
    return np.unique([starts + lowest.argmin(axis=1), starts + highest.argmax(axis=1)])


def curve(name: str, x: ArrayLike, y: ArrayLike, colour: str, kind: str, **style: Any) -> Json:
    """A line whose hover label has enough digits for a position."""
    hover = f"{name}<br>%{{x:.8~g}}: %{{y:.6~g}}<extra></extra>"
    return figures.line(name, x, y, colour, kind, **style) | {"hovertemplate": hover}


def mean_frame(measured: Measured, view: View, cells: int) -> tuple[Json, Json]:
    """A trace for part of the mean frame, and its layout. An image gets `cells` a side at most."""
    (columns, rows), (x_title, y_title) = view, _titles(measured)
    layout: Json = {"xaxis": axes.axis(x_title), "yaxis": axes.axis(y_title)}
    y, x = (np.arange(count, dtype=float) for count in measured.mean.shape)
    x = (x if measured.x is None else measured.x)[columns]
    layout["shapes"] = [
        figures.band(max(low, x[0]), min(high, x[-1])) | {"fillcolor": _LEFT_OUT, "layer": "above"}
        for low, high in measured.options.excluded
        if low <= x[-1] and high >= x[0]
    ]
    if measured.x is None:
        bare = {"constrain": "domain", "showgrid": False}
        layout["yaxis"] |= {"autorange": "reversed", "scaleanchor": "x", **bare}
        layout["xaxis"] |= bare
        return figures.heatmap(measured.mean[rows, columns], x, y[rows], cells), layout
    kept = worth_drawing(y := measured.mean[0, columns])
    trace = curve("Data", x[kept], y[kept], figures.MUTED, "data", width=1.3)
    return trace | {"mode": "markers" if len(x) < 150 else "lines", "marker": {"size": 5}}, layout


def residual_strip(x: Floats, residuals: Floats, layout: Json, span: tuple[float, float]) -> Json:
    """A trace of the residuals, and in `layout` their axis, with the x axis moved under it."""
    kept = worth_drawing(residuals)
    layout["yaxis2"] = axes.axis("Residual", domain=span, zeroline=True, nticks=4)
    layout["xaxis"] |= {"anchor": "y2"}
    trace = curve("Residuals", x[kept], residuals[kept], figures.MUTED, "residual", width=1)
    return trace | {"yaxis": "y2"}
