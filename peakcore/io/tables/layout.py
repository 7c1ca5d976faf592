"""Decide whether a table holds traces in columns, traces in rows, or an image."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io.limits import check_frames
from peakcore.io.measurement import Measurement, Options, with_notes
from peakcore.io.messages import ReadError, quoted
from peakcore.io.parts import Part, choose_part
from peakcore.io.tables import names, order
from peakcore.io.tables.cells import PLAIN
from peakcore.io.tables.columns import find_axis, is_keyword, traces_from
from peakcore.io.tables.table import Table
from peakcore.io.tidying import image_from
from peakcore.support.arrays import Floats

MIN_IMAGE_SIDE = 5
# A matrix longer than this many times its width is taken for repeated traces.
MAX_IMAGE_ASPECT = 8
MOST_IN_TURNS = 16  # numbers to a line
AS_IMAGE = "The matrix has no x axis, so it was read as an image. For traces, set dims to 1."
AS_REPEATS = (
    "No column runs in order like an x axis, so all were read as repeats. "
    "Set x_column if one is x, or dims to 2 for an image."
)


def from_tables(tables: dict[str, Table], options: Options) -> Measurement:
    parts = [
        Part(name, tuple(map(table.label, range(len(table.names)))), partial(interpret, table))
        for name, table in tables.items()
    ]
    return choose_part(parts, options)


def interpret(table: Table, options: Options) -> Measurement:
    table = _numeric_header_as_row(table if options.dims == 2 else _untangled(table))
    table = table if is_keyword(options.y_column, "all") else _with_magnitude(table)
    numeric = table.numeric_columns()
    if not numeric:
        raise ReadError("it holds no finite numbers. Check the export.")
    matrix = table.values[:, numeric]
    labels = [table.names[column] for column in numeric]
    if options.error_column is not None and not is_keyword(options.error_column, "none"):
        options = replace(options, dims=1)
    named = any(label and names.is_known(label) for label in labels[:50])
    if options.dims == 2 or (not named and looks_like_image(matrix, options)):
        table.check_undamaged(numeric)
        notes = table.notes if options.dims else [AS_IMAGE, *table.notes]
        return with_notes(image_from(_without_indices(matrix, any(labels))), *notes)
    if not any(labels) and _lies_in_rows(matrix, options):
        table.check_undamaged(numeric)
        table = _transposed(table, matrix)
        matrix, labels = table.values, table.names
    check_frames(matrix.shape[1])
    if any(labels) or options.y_column is not None or matrix.shape[1] == 1:
        return traces_from(table, options)
    is_wide, numeric = matrix.shape[1] >= MIN_IMAGE_SIDE, table.numeric_columns()
    has_axis = _has_axis(matrix) if is_wide else find_axis(table, numeric) is not None
    if not has_axis and options.x_column is None:
        repeats = traces_from(table, replace(options, x_column="none", y_column="all"))
        return repeats if options.dims else with_notes(repeats, AS_REPEATS)
    if not is_wide:
        return traces_from(table, options)
    found = traces_from(table, replace(options, y_column="all"))
    return replace(found, assumed_repeats=tuple(at for at in numeric if at != found.x_column))


def looks_like_image(matrix: NDArray[Any], options: Options) -> bool:
    if options.dims or options.picks_columns:
        return options.dims == 2
    short, long = sorted(matrix.shape)
    if short < MIN_IMAGE_SIDE or long > MAX_IMAGE_ASPECT * short:
        return False
    return _is_indexed(matrix) or not (_has_axis(matrix) or _has_axis(matrix.T))


def _has_axis(matrix: NDArray[Any]) -> bool:
    """Whether an outer column is in order. In an image with a gradient, all outer ones are."""
    if matrix.shape[1] < 2:
        return False
    first, second, last_but_one, last = (
        order.is_ordered(matrix[:, column].astype(float)) for column in (0, 1, -2, -1)
    )
    return (first or last) and not (first and second and last_but_one and last)


def _is_indexed(matrix: NDArray[Any]) -> bool:
    """Whether the first row and column number the others, around an empty corner."""
    edges = (matrix[0, 1:].astype(float), matrix[1:, 0].astype(float))
    return bool(np.isnan(matrix[0, 0])) and all(map(order.is_counter, edges))


def _without_indices(matrix: Floats, has_header: bool) -> Floats:
    if _is_indexed(matrix):
        return matrix[1:, 1:]
    return matrix[:, 1:] if has_header and order.is_counter(matrix[:, 0]) else matrix


def _lies_in_rows(matrix: Floats, options: Options) -> bool:
    rows, columns = len(matrix), len(matrix.T)
    if rows < MIN_IMAGE_SIDE:
        return columns > rows and (rows < 3 or columns > 2 * rows or not _has_axis(matrix))
    across, down = _has_axis(matrix.T), _has_axis(matrix)
    if across != down:
        return across and (columns >= MIN_IMAGE_SIDE) and rows <= MAX_IMAGE_ASPECT * columns
    if across:
        return columns > rows
    # With no axis, rows are frames as in numpy, unless the matrix is clearly tall.
    asks_for_columns = options.picks_columns and not is_keyword(options.x_column, "none")
    return columns > rows or (rows == columns and not asks_for_columns)


def _untangled(table: Table) -> Table:
    """Give x and y a column each, where they take turns in a column, a row or on every line."""
    rows, width = table.values.shape
    if table.damage or (width > 1 and any(table.names)) or (rows > 1 and width > MOST_IN_TURNS):
        return table
    flat = table.values.ravel()
    flat = flat[: flat.size - int(np.isfinite(flat[::-1]).argmax())]
    for size in (2, 3):
        fits = min(rows, width) == 1 or (width > size and width % size == 0)
        if fits and order.is_regular(flat[::size]) and not order.is_ordered(flat[1::size]):
            points = np.append(flat, np.full(-flat.size % size, np.nan)).reshape(-1, size)
            note = f"Each {size} numbers in turn were read as a row, of which the first is x."
            return replace(Table.unnamed(points), notes=[note, *table.notes])
    return table


def _with_magnitude(table: Table) -> Table:
    """A response against frequency shows its resonances in neither of its parts alone."""
    labels = [name.lower() for name in table.names[:50]]
    at = next((at for at, label in enumerate(labels[:-1]) if names.REAL.search(label)), 0)
    if not (at and "freq" in labels[0] and names.IMAGINARY.search(labels[at + 1])):
        return table
    note = f"The magnitude is that of {quoted(table.names[at])} and {quoted(table.names[at + 1])}."
    return replace(
        table,
        values=np.column_stack([table.values, np.hypot(*table.values.T[at : at + 2])]),
        names=[*table.names, "Magnitude"],
        units=[*table.units, ""],
        notes=[note, *table.notes],
        roles=(0, len(table.names)),
    )


def _transposed(table: Table, matrix: Floats) -> Table:
    labels = [name[:200] for name in table.row_names] or [""] * len(matrix)
    notes = ["The traces lie in rows, so each row counts as a column.", *table.notes]
    return Table(matrix.T, labels, [names.unit_in(label) for label in labels], notes=notes)


def _numeric_header_as_row(table: Table) -> Table:
    """In "frame,400,401,…" above a row for each frame, the header is the x axis."""
    rows, columns = table.values.shape
    labels = table.names[1:]
    if columns <= max(rows, MIN_IMAGE_SIDE) or not all(map(PLAIN.fullmatch, labels)):
        return table
    rank = names.axis_rank(table.names[0])
    axis = np.array([np.nan, *(float(label.replace(",", ".")) for label in labels)])
    if not order.is_strictly_ordered(axis) or (rank is not None and order.is_counter(axis)):
        return table
    return replace(
        table,
        values=np.vstack([axis, table.values]),
        names=[""] * columns,
        row_names=[table.names[0], *table.row_names] if table.row_names else [],
    )
