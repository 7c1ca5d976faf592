"""Read the sheets of a workbook."""

import io
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from peakcore.io.measurement import Measurement, Options, with_later_notes
from peakcore.io.messages import ReadError, quoted
from peakcore.io.parts import Part, choose_part
from peakcore.io.tables.grid import Grid
from peakcore.io.tables.layout import from_tables
from peakcore.io.tables.separators import grid_from_lines
from peakcore.io.tables.table import parse_tables

Rows = list[list[Any]]


def visible_sheets(data: bytes) -> dict[str, Rows]:
    """The cells of an xlsx or ods file, whose size must have been checked."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    }


def from_sheets(sheets: dict[str, Rows], options: Options) -> Measurement:
    """Read the sheet with the most numbers, or the one that the options point to."""
    if not sheets:
        raise ReadError("it has no visible sheet. Unhide the one with the data.")
    main = max(sheets, key=lambda name: _digit_cells(sheets[name]))
    parts = {name: Part(name, (), partial(_read, name, rows)) for name, rows in sheets.items()}
    readable = {}
    for name in parts if len(parts) > 1 else ():
        with suppress(ReadError):
            found = parts[name].read(Options(decimal=options.decimal, dims=options.dims))
            readable[name] = parts[name]._replace(columns=found.columns)
    if main not in readable:
        return parts[main].read(options)
    return choose_part([readable.pop(main), *readable.values()], options)


def _read(name: str, rows: Rows, options: Options) -> Measurement:
    try:
        grid, notes = _grid(rows, options.decimal)
        found = from_tables(parse_tables(grid, options.decimal), options)
        return with_later_notes(found, f"Read the sheet {quoted(name)}.", *notes)
    except ReadError as error:
        raise ReadError(f"sheet {quoted(name)}: {error}") from None


def _digit_cells(rows: Rows) -> int:
    return sum(
        type(cell) in (int, float) or (isinstance(cell, str) and cell[-1:].isdigit())
        for row in rows
        for cell in row
    )


def _grid(rows: Rows, decimal: str | None) -> tuple[Grid, list[str]]:
    stored = np.array([type(cell) in (int, float) for row in rows for cell in row], dtype=bool)
    if rows and len(rows[0]) == 1 and not stored.any():
        # A CSV file opened with the wrong separator lands whole in the first column.
        return grid_from_lines([str(row[0]) for row in rows], decimal)
    texts = (
        [str(cell).removesuffix(".0") if type(cell) is float else str(cell) for cell in row]
        for row in rows
    )
    return Grid(texts, stored=stored), []
