"""Between tables of peaks and the rows that the commands and the Data page give."""

import math
from typing import Any

import numpy as np

from peakcore.estimators import Method
from peakcore.measure.analysis import Options
from peakcore.measure.report import Row
from peakcore.measure.table import Peaks
from peakcore.model.noise import Noise
from peakcore.series.calibration import Calibration
from peakcore.series.flags import MOVING
from peakcore.series.noticing import Change
from peakcore.support import wording


def number(row: Row, name: str) -> float:
    """A row has None where a table has NaN, since JSON lacks that."""
    return math.nan if row.get(name) is None else float(row[name])


def bar(row: Row, name: str = "x") -> float:
    """The error of a row's x or y, which with repeats is that of their mean."""
    of_mean = "mean_error" if name == "x" else "mean_error_y"
    return number(row, of_mean if of_mean in row else f"{name}_error")


def written(row: Row) -> dict[str, str]:
    """Its x, and its y if it has one, each with its error."""
    return {
        name: wording.with_error(number(row, name), bar(row, name)) for name in "xy" if name in row
    }


def rows_of(table: Peaks) -> list[Row]:
    columns = table.to_dict()
    for name, column in columns.items():
        if column.dtype.kind == "f":
            columns[name] = np.where(np.isfinite(column), column, np.array(None))
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def table_of(rows: list[Row], unit: str = "") -> Peaks:
    """What a calibration needs of the rows of an analysis."""
    names = ["x", "fwhm", "height", *["y"] * any("y" in row for row in rows)]
    columns = {name: np.array([number(row, name) for row in rows]) for name in names}
    columns["x_error"], columns["frame"] = np.array([*map(bar, rows)]), np.zeros(len(rows))
    return Peaks(columns | {"status": np.array([row["status"] for row in rows], str)}, (), unit)


def adjusted(row: Row, change: Change | None, axis: Calibration | None = None) -> Row:
    """A row of a mean frame, flagged if a moving peak has passed it, and then calibrated."""
    if change and change.touches(number(row, "x"), row.get("y") or 0.0):
        row = row | {"flags": [MOVING, *row["flags"]], "status": MOVING}
    if axis:
        row = rows_of(Peaks(axis._converted({name: [row[name]] for name in row})))[0]
    return row


def arguments_for(options: Options, method: Method | None) -> dict[str, Any]:
    """The options of an analysis, as `track` takes them."""
    noise: Any = options.noise
    if options.gain and not isinstance(noise, float):
        raise ValueError("In a series, a gain needs the read noise as well. Give both, or neither.")
    noise = Noise(noise, options.gain) if options.gain else noise
    names = "shape", "baseline", "dips", "min_snr", "excluded", "peaks", "progress"
    return {name: getattr(options, name) for name in names} | {
        "noise": noise,
        "method": method or "auto",
    }
