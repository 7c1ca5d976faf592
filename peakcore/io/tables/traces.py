"""Make traces of a table's columns."""

import re

import numpy as np

from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import quoted
from peakcore.io.saturation import at_ceiling
from peakcore.io.tables import names
from peakcore.io.tables.columns import choose_columns, choose_errors, describe
from peakcore.io.tables.errors import as_sigma
from peakcore.io.tables.table import Table
from peakcore.io.traces import tidied
from peakcore.support.arrays import Bools


def traces_from(table: Table, options: Options) -> Measurement:
    x_column, y_columns, choice_notes = choose_columns(table, options)
    error_columns = choose_errors(table, x_column, y_columns, options)
    table.check_undamaged([*([] if x_column is None else [x_column]), *y_columns, *error_columns])
    rows = len(table.values)
    x_is = "the sample index" if x_column is None else describe(table, x_column)
    y_is = describe(table, y_columns[0])
    if len(y_columns) > 1:
        y_is = f"{len(y_columns)} columns, as repeats"
    notes = [f"Read {rows} rows: x is {x_is} and y is {y_is}.", *table.notes, *choice_notes]
    if x_column is None and options.x_column is None:
        if table.row_names:
            notes.append(
                f"Cells such as {quoted(table.row_names[0])} are not numbers, so cannot be x."
            )
        if len(table.numeric_columns()) > 1:
            notes.append("No column is named or ordered like an axis. Set x_column if one is x.")
    errors, is_one = None, len(set(error_columns)) == 1
    if error_columns:
        first, chosen = error_columns[0], options.error_column is not None
        label = describe(table, first) + ("" if is_one else " and the like")
        stored = table.values[:, error_columns].T
        errors, error_notes = as_sigma(stored, table.names[first], label, chosen=chosen)
        notes += error_notes
    raw = Measurement(
        values=table.values[:, y_columns].T,
        x=np.arange(rows, dtype=float) if x_column is None else table.values[:, x_column],
        columns=tuple(table.label(column) for column in range(len(table.names))),
        x_column=x_column,
        y_column=y_columns[0] if len(y_columns) == 1 else None,
        unit="" if x_column is None else table.units[x_column],
        notes=tuple(notes),
        saturated=np.array([_saturated(table, column, len(y_columns)) for column in y_columns]),
        errors=errors,
        error_column=error_columns[0] if errors is not None and is_one else None,
    )
    return tidied(raw)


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
