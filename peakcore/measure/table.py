"""The table of peaks: named columns, and one row for each peak of each frame."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, joined
from peakcore.measure.drawing import Drawing
from peakcore.measure.estimate import estimated
from peakcore.measure.notes import FLAGS, HOT_PIXEL, STATUS
from peakcore.measure.pipeline import Survey
from peakcore.measure.shape import shape_names
from peakcore.measure.sizes import sizes_of
from peakcore.measure.solver import LEVEL, ground_basis
from peakcore.measure.task import SQUARES, Task
from peakcore.model.shapes import Shape
from peakcore.support import wording
from peakcore.support.display import Printable, Summary, shortened

JOINT_FIT = "Joint fit"
LATER = ("asymmetry", "misfit", "fwhm_major", "fwhm_minor", "angle")


class Peaks(Printable):
    """Peaks by frame, tallest first. Each column is an array, as `peaks.x` or `peaks["x"]`.

    `len(peaks)` counts the rows, `peaks[peaks.status == "ok"]` picks some, and
    `pandas.DataFrame(peaks.to_dict())` makes a data frame.

    Attributes:
        frame: the number of the frame, from 0.
        x: the position, in the unit of x, or the column of an image.
        y: the row, in an image.
        height: above the baseline, or the depth of a dip.
        fwhm: the full width at half maximum along x. An image also has `fwhm_y`.
        area: the integral over x, or the sum over an image's pixels.
        x_error: the standard error of x. Each of the columns above has one, named in this way.
        baseline: the background under the peak.
        shape: the name of the shape that was fitted.
        method: what gave the position.
        samples: the length, along x, of the window that it used.
        status: "ok", or the gravest of the flags.
        flags: for each peak a tuple of all that apply, as in `locate`.
        asymmetry: the difference of the two half widths over their sum. In a trace it is positive
            for a tail towards larger x.
        misfit: the residual over the noise, which is near 1 for a good fit.
        fwhm_major: the FWHM along a spot's long axis.
        fwhm_minor: the FWHM along its short axis.
        angle: of the long axis, in degrees from x towards y.
        notes: what was assumed, in sentences. It is not a column.
        unit: the unit of x, if a quantity or a file gave one. It is not a column.
    """

    _axis: Any = None  # the calibration that was applied

    def __init__(
        self,
        columns: dict[str, NDArray[Any]],
        notes: tuple[str, ...] = (),
        unit: str = "",
        draw: Callable[[int], Drawing] | None = None,
    ) -> None:
        self._columns, self.notes, self.unit, self._draw = columns, notes, unit, draw

    def _drawing(self, frame: int = 0) -> Drawing:
        """A frame with its model. It is fitted again, so that a table need not keep every fit."""
        assert self._draw is not None
        return self._draw(frame)

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name in self.__dict__.get("_columns", ()):
            return self._columns[name]
        raise AttributeError(f"the table of peaks has no column {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._columns]

    def __len__(self) -> int:
        return len(self._columns["x"])

    def __getitem__(self, key: Any) -> Any:
        """A column by name, a row by number as a dict, or a table of the rows that are picked."""
        if isinstance(key, str):
            return self._columns[key]
        picked = {name: column[key] for name, column in self._columns.items()}
        if isinstance(key, int | np.integer):
            return picked
        table = copy.copy(self)
        table._columns = picked
        return table

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[row] for row in range(len(self)))

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """The columns by name."""
        return dict(self._columns)

    def plot(self, frame: int | None = None, *, log: bool = False) -> Any:
        """A plotly figure of a frame's data, peaks, fit, baseline and residuals.

        Args:
            frame: its number. By default it is that of the table's first row.
            log: give the signal a logarithmic scale.
        """
        from peakcore.plots import peaks, report

        return report.figure(peaks.of_table(self, frame, log))

    def _summary(self) -> Summary:
        measured = [name for name in ("x", "y", "height", "fwhm", "area") if name in self._columns]
        words = ["shape", "method", "status"]

        def cells(index: int) -> tuple[str, ...]:
            row = self[index]
            numbers = [wording.with_error(row[name], row[f"{name}_error"]) for name in measured]
            return str(row["frame"]), *numbers, *(str(row[name]) for name in words)

        unit = f", with x in {self.unit}" if self.unit else ""
        rows = shortened(("frame", *measured, *words), len(self), cells) if len(self) else []
        return f"{len(self):,} peak{'s' * (len(self) != 1)}{unit}", rows, self.notes


@np.errstate(all="ignore")
def table_of(task: Task, found: Survey, shape: Shape | None = None) -> Columns:
    """The rows of some frames in the caller's units, with the number of the `line` behind each."""
    lines = estimated(task, found, np.flatnonzero(found.lines.is_listed), shape)
    sizes = sizes_of(lines, lines.scale * lines.excess, task.family, task.dims)
    place = {
        name: getattr(lines, name) for name in ("x", "x_error", "y", "y_error")[: 2 * task.dims]
    }
    later = {name: sizes.pop(name) for name in LATER if name in sizes}
    at = ground_basis(
        lines.place, task.dims == 2, *lines.values[:, [p.X, p.Y], None].swapaxes(0, 1).copy()
    )
    method = np.where(found.noise.gain[lines.frame] != 0, "Likelihood", "Fit").astype(object)
    method[lines.is_blended], method[lines.is_plateau] = JOINT_FIT, "Plateau"
    method[lines.is_windowed] = (task.method or SQUARES).label
    table = Columns(
        frame=lines.frame, **place, **sizes,
        baseline=np.sum(lines.values[:, LEVEL:] * at[..., 0], axis=1) + lines.under,
        shape=shape_names(lines.values, task.family), method=method, samples=lines.samples,
        **later, misfit=lines.misfit, trouble=lines.trouble, line=lines.row,
    )  # fmt: skip
    if task.peaks is None:
        table = joined([table, _rows_of_spikes(table, found)])
    table = table[np.lexsort((-table.height if task.peaks is None else lines.given, table.frame))]
    for name in {*place, *sizes} - {"y", "y_error", "height", "height_error"}:
        setattr(table, name, getattr(table, name) * task.axis.step)
    table.x, table.baseline = table.x + task.axis.origin, task.sign * table.baseline
    table.method = table.method.astype(str)
    return table


def _rows_of_spikes(like: Columns, found: Survey) -> Columns:
    """A spike is not fitted: it has the place, the height and the width that its samples show."""
    spikes, count = found.spikes, len(found.spikes)
    rows = Columns(**{name: np.full(count, np.nan) for name in vars(like)})
    column = np.searchsorted(found.samples.axis, spikes.x - 1e-9).clip(
        0, len(found.samples.axis) - 1
    )
    at = spikes.frame, np.rint(spikes.y).astype(np.int64), column
    step = np.gradient(found.samples.axis)[column]
    rows.frame, rows.x, rows.y, rows.height = spikes.frame, spikes.x, spikes.y, spikes.height
    rows.x_error, rows.y_error = step / 12**0.5, np.full(count, 12**-0.5)
    rows.height_error = np.sqrt(found.noise.variance(*at, found.samples.values[at]))
    rows.baseline = found.samples.values[at] - spikes.height
    rows.fwhm, rows.fwhm_y = spikes.fwhm * step, spikes.fwhm
    rows.area = spikes.height * step * spikes.fwhm**found.samples.dims
    rows.shape, rows.method = np.full(count, "spike"), np.full(count, "Samples", object)
    rows.samples, rows.line = np.ceil(spikes.fwhm).astype(np.int64), np.full(count, -1)
    rows.trouble = np.full(count, HOT_PIXEL)
    return rows


def columns_of(table: Columns) -> dict[str, NDArray[Any]]:
    """The public columns. Those that the table has always had come first."""
    columns = {
        name: each for name, each in vars(table).items() if name not in (*LATER, "trouble", "line")
    }
    columns |= {"status": STATUS[table.trouble], "flags": FLAGS[table.trouble]}
    return columns | {name: getattr(table, name) for name in LATER if hasattr(table, name)}
