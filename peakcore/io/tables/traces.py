"""Make traces of a table's columns."""

import re

import numpy as np

from peakcore.io.measurement import MIN_SAMPLES, Measurement, Options
from peakcore.io.messages import ReadError, counted, quoted
from peakcore.io.saturation import at_ceiling, saturation_notes
from peakcore.io.tables import names, order
from peakcore.io.tables.columns import choose_columns, choose_errors, describe
from peakcore.io.tables.errors import as_sigma
from peakcore.io.tables.table import Table
from peakcore.support.arrays import Bools, Floats


def traces_from(table: Table, options: Options) -> Measurement:
    x_column, y_columns, choice_notes = choose_columns(table, options)
    error_columns = choose_errors(table, x_column, y_columns, options)
    table.check_undamaged([*([] if x_column is None else [x_column]), *y_columns, *error_columns])
    rows = len(table.values)
    x = np.arange(rows, dtype=float) if x_column is None else table.values[:, x_column]
    has_x = np.isfinite(x)
    strays = np.flatnonzero(has_x)[order.stray_ends(x[has_x])]
    stray_notes = [f"Skipped the row with x = {x[row]}, which is off the axis." for row in strays]
    without_x = int((~has_x).sum())
    has_x[strays] = False
    x, values = x[has_x], table.values[has_x][:, y_columns].T.copy()
    known = int(np.isfinite(values).sum(axis=1).max())
    if known < MIN_SAMPLES:
        raise ReadError(
            f"it has only {counted(known, 'row')} of data, and a peak needs {MIN_SAMPLES}. "
            "Check that the whole trace was exported."
        )
    saturated = np.array([_saturated(table, column, len(y_columns))[has_x] for column in y_columns])

    x_is = "the sample index" if x_column is None else describe(table, x_column)
    y_is = describe(table, y_columns[0])
    if len(y_columns) > 1:
        y_is = f"{len(y_columns)} columns, as repeats"
    notes = [f"Read {x.size} rows: x is {x_is} and y is {y_is}.", *table.notes, *choice_notes]
    if without_x:
        notes.append(f"Skipped {counted(without_x, 'row')} without x.")
    notes += stray_notes
    if x_column is None and options.x_column is None and table.row_names:
        notes.append(f"Cells such as {quoted(table.row_names[0])} are not numbers, so cannot be x.")
    if missing := int(np.isnan(values).sum()):
        notes.append(f"Kept {counted(missing, 'missing y value')} as NaN.")
    errors, error_notes = _errors(table, error_columns, has_x, options)
    notes += error_notes
    if (scans := order.scan_count(x)) > 1:
        x = x[: x.size // scans]
        values, saturated = values.reshape(-1, x.size), saturated.reshape(-1, x.size)
        notes.append(f"The same x values come {scans} times over, and were read as repeats.")
    notes += _order_notes(x, x_column, options, len(table.numeric_columns()))
    if len(values) == 1:
        values, saturated = values[0], saturated[0]
    return Measurement(
        values=values,
        x=x,
        columns=tuple(table.label(column) for column in range(len(table.names))),
        x_column=x_column,
        y_column=y_columns[0] if len(y_columns) == 1 else None,
        unit="" if x_column is None else table.units[x_column],
        notes=(*notes, *saturation_notes(saturated)),
        saturated=saturated if saturated.any() else None,
        errors=None if errors is None else errors.reshape(values.shape),
        error_column=error_columns[0]
        if errors is not None and len({*error_columns}) == 1
        else None,
    )


def _errors(
    table: Table, columns: list[int], rows: Bools, options: Options
) -> tuple[Floats | None, list[str]]:
    if not columns:
        return None, []
    label = describe(table, columns[0]) + (" and the like" if len(set(columns)) > 1 else "")
    stored = table.values[rows][:, columns].T
    return as_sigma(stored, table.names[columns[0]], label, chosen=options.error_column is not None)


def _order_notes(x: Floats, x_column: int | None, options: Options, columns: int) -> list[str]:
    if x_column is None and options.x_column is None and columns > 1:
        return ["No column is named or ordered like an axis. Set x_column if one is x."]
    if order.is_strictly_ordered(x):
        return []
    steps = np.sign(np.diff(x))
    at = int((steps != (1 if steps.sum() >= 0 else -1)).argmax())
    return [f"x repeats or is out of order, first where {x[at + 1]} follows {x[at]}."]


def _saturated(table: Table, column: int, y_count: int) -> Bools:
    """Subtracting a dark frame hides the ceiling, but the raw counts beside it still show it."""
    clipped = at_ceiling(table.values[:, column])
    name = table.names[column]
    if y_count > 1 or not name or names.signal_rank(name) > names.UNKNOWN_SIGNAL_RANK:
        return clipped
    raw = [other for other, label in enumerate(table.names) if names.RAW.search(label.lower())]
    if len(raw) > 1:
        raw = [other for other in raw if _numbers_in(table.names[other]) == _numbers_in(name)]
    for other in raw:
        clipped |= at_ceiling(table.values[:, other])
    return clipped


def _numbers_in(name: str) -> list[str]:
    return re.findall(r"\d+", names.plain(name))
