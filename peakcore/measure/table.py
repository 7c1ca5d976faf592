"""The table of peaks: named columns, and one row for each peak of each frame."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.measure import records as r
from peakcore.measure.fit.results import OVERLAPPING
from peakcore.measure.notes import FLAGS, STATUS
from peakcore.measure.task import SQUARES, Task
from peakcore.support import wording
from peakcore.support.display import Printable, Summary, shortened

JOINT_FIT = "Joint fit"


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
        notes: what was assumed, in sentences. It is not a column.
        unit: the unit of x, if it came as a quantity. It is not a column.
    """

    def __init__(
        self, columns: dict[str, NDArray[Any]], notes: tuple[str, ...] = (), unit: str = ""
    ) -> None:
        self._columns, self.notes, self.unit = columns, notes, unit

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
        return picked if isinstance(key, int | np.integer) else Peaks(picked, self.notes, self.unit)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[row] for row in range(len(self)))

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """The columns by name."""
        return dict(self._columns)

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


def _first_that_holds(cases: list[Any], words: list[str], otherwise: str) -> NDArray[Any]:
    """As `numpy.select`, which takes five times as long."""
    holds = np.ones((len(cases) + 1, len(cases[0])), bool)
    holds[:-1] = cases
    return np.asarray(np.array([*words, otherwise])[holds.argmax(axis=0)])


def columns_of(task: Task, peaks: r.Records, noises: r.Records) -> dict[str, NDArray[Any]]:
    """The estimated peaks of some frames, in the caller's units."""
    axis, line, features = task.axis, peaks["line"], peaks["features"]
    columns = {
        "frame": peaks["frame"],
        "x": axis.origin + axis.step * peaks["x"],
        "x_error": axis.step * peaks["x_error"],
    }
    if task.dims == 2:
        columns |= {"y": peaks["y"], "y_error": peaks["y_error"]}
    columns |= {"height": line[:, r.HEIGHT], "height_error": peaks["height_error"]}
    for name in ("fwhm", "fwhm_y", "area") if task.dims == 2 else ("fwhm", "area"):
        columns |= {
            name: axis.step * peaks[name],
            f"{name}_error": axis.step * peaks[f"{name}_error"],
        }
    shapes = _first_that_holds(
        [
            features & r.SKEWED != 0,
            line[:, r.WINGS] == 1,
            line[:, r.WINGS] < 0,
            features & r.WINGED != 0,
        ],
        ["tailed" if task.dims == 1 else "skewed", "lorentzian", "moffat", "pseudo-voigt"],
        task.shape_name,
    )
    methods = _first_that_holds(
        [
            peaks["windowed"] != 0,
            peaks["plateau"] != 0,
            peaks["overlap"] > OVERLAPPING,
            noises["gain"][peaks["frame"]] != 0,
        ],
        [(task.method or SQUARES).label, "Plateau", JOINT_FIT, "Likelihood"],
        "Fit",
    )
    return columns | {
        "baseline": task.request["sign"] * peaks["baseline"],
        "shape": shapes,
        "method": methods,
        "samples": peaks["samples"],
        "status": STATUS[peaks["trouble"]],
        "flags": FLAGS[peaks["trouble"]],
    }
