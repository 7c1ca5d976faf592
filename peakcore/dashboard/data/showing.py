"""What several panels of the Data page draw or write in the same way."""

from collections.abc import Callable, Sequence
from typing import Any

from dash import Output, html

from peakcore.dashboard.advisor.state import FIELDS as ADVISOR_FIELDS
from peakcore.dashboard.data.measuring import Measured
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.explore.state import FIELDS as EXPLORE_FIELDS
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json, link
from peakcore.dashboard.shared.setup_fields import binned, setup_values
from peakcore.measure.peak import Peak
from peakcore.measure.report import Row
from peakcore.model.setup import Setup
from peakcore.plots import figures
from peakcore.plots.series import unit_of
from peakcore.plots.thinning import thinned
from peakcore.series.flags import EXPLANATIONS
from peakcore.series.rows import number, written
from peakcore.support import wording
from peakcore.support.arrays import Floats

Draw = Callable[[Data], Json]
PLOTS: dict[str, Draw] = {}  # whole, for their CSV files
_LEFT_OUT = "rgba(128, 138, 155, 0.25)"


def plot(name: str, cells: int = 320) -> Callable[[Draw], Draw]:
    """Make a function the source of a plot, which the page shows thinned."""

    def register(draw: Draw) -> Draw:
        def shown(state: Data) -> Json:
            figure = thinned(draw(state), cells=cells)
            return figure | {"layout": {"uirevision": state.revision} | figure["layout"]}

        PAGE.callback(Output(name, "figure"))(shown)
        return PLOTS.setdefault(name, draw)

    return register


def left_out(measured: Measured, x: Floats) -> list[Json]:
    return [
        figures.band(max(low, x[0]), min(high, x[-1])) | {"fillcolor": _LEFT_OUT, "layer": "above"}
        for low, high in measured.options.excluded
        if low <= x[-1] and high >= x[0]
    ]


def plus_minus(value: float, error: float) -> str:
    return wording.with_error(value, error).replace("± ", "±\N{NBSP}")


def unbroken(label: str) -> str:
    """A method's label, in which "p = 2" stays on one line."""
    return label.replace(" = ", "\N{NBSP}=\N{NBSP}")


def places(row: Row) -> list[str]:
    """A row's x, and its y if it has one, each with its error."""
    return [text.replace("± ", "±\N{NBSP}") for text in written(row).values()]


def error(row: Row, name: str) -> str:
    return "±\N{NBSP}" + wording.rounded(number(row, name), 2)


def explanation(row: Row) -> str:
    return " ".join(EXPLANATIONS[flag] for flag in row["flags"])


def position_heads(measured: Measured) -> list[str]:
    """With repeats, the mean and the error of one frame each have a column."""
    unit, is_repeated = f" ({measured.unit})" if measured.unit else "", measured.frames > 1
    names = [f"{'Mean ' * is_repeated}{name}{unit}" for name in "xy"[: measured.measurement.dims]]
    return names + ["Error of one frame"] * is_repeated


def position_cells(measured: Measured, row: Row) -> list[Any]:
    one_frame = ", ".join(error(row, f"{name}_error") for name in written(row))
    return [*places(row), *[one_frame] * (measured.frames > 1)]


def size_heads(measured: Measured) -> list[str]:
    unit = f" ({measured.unit})" if measured.unit else ""
    widths = ["FWHM along x", "FWHM along y"] if measured.x is None else ["FWHM"]
    height = "Depth below baseline" if measured.options.dips else "Height above baseline"
    area = f"Area ({unit_of('area', measured.unit, measured.x is None)})"
    return [height, *(name + unit for name in widths), area]


def size_cells(measured: Measured, peak: Peak) -> list[str]:
    sizes = measured.sizes(peak)
    names = [name for name in ("height", "fwhm", "fwhm_y", "area") if name in sizes]
    return [plus_minus(sizes[name], sizes[f"{name}_error"]) for name in names]


def flags_cell(row: Row) -> html.Td:
    if not row["flags"]:
        return html.Td("ok")
    return html.Td(", ".join(row["flags"]), className="warn", title=explanation(row))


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
    advisor = link("advisor", values, ADVISOR_FIELDS)
    return advisor, link("", values, EXPLORE_FIELDS), note
