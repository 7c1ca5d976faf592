"""Excel workbooks."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np

from peakcore.io import limits
from peakcore.io.formats.text import table_from_lines
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError, listed, quoted
from peakcore.io.tables.grid import Grid
from peakcore.io.tables.layout import interpret
from peakcore.io.tables.table import Table, parse_table

OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"
# A row, or a cell that is not self-closed: those are formatted but empty.
TAG = re.compile(rb"<(?:\w+:)?(row|c)(\s[^<>]*+)?>")
REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})(\d{1,12})""")


def matches(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", OLD_OR_ENCRYPTED))


def read(data: bytes, options: Options) -> Measurement:
    if data.startswith(OLD_OR_ENCRYPTED):
        raise ReadError("it is an old or password-protected Office file. Save it as xlsx or CSV.")
    _check_size(data)
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    rows = {
        name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in sheets
    }
    if not rows:
        raise ReadError("it has no visible sheet. Unhide the one with the data.")
    name = max(sheets, key=lambda name: _digit_cells(rows[name]))
    notes = [f"Read the sheet {quoted(name)}."]
    if others := [quoted(other) for other in sheets if other != name and rows[other]]:
        notes.append(f"It has the most numbers. To read {listed(others)}, save that sheet alone.")
    try:
        table = _table(rows[name], options.decimal)
        return interpret(replace(table, notes=[*notes, *table.notes]), options)
    except ReadError as error:
        raise ReadError(f"sheet {quoted(name)}: {error}") from None


def _digit_cells(rows: list[list[Any]]) -> int:
    return sum(
        type(cell) in (int, float) or (isinstance(cell, str) and cell[-1:].isdigit())
        for row in rows
        for cell in row
    )


def _table(rows: list[list[Any]], decimal: str | None) -> Table:
    stored = np.array([type(cell) in (int, float) for row in rows for cell in row], dtype=bool)
    if rows and len(rows[0]) == 1 and not stored.any():
        # A CSV file opened with the wrong separator lands whole in the first column.
        return table_from_lines([str(row[0]) for row in rows], decimal)
    texts = (
        [str(cell).removesuffix(".0") if type(cell) is float else str(cell) for cell in row]
        for row in rows
    )
    return parse_table(Grid(texts, stored=stored), decimal)


def _check_size(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not any(member.filename.lower().endswith("workbook.xml") for member in members):
            raise ReadError(
                "it is a zip archive but not an xlsx workbook. Unpack it and give its files, "
                "or save the data as xlsx, CSV or npy."
            )
        unpacked = sum(member.file_size for member in members)
        limits.check_count(unpacked, limits.MAX_FILE_BYTES, "bytes when unpacked")
        cells = 0
        for member in members:
            if b"sheetData" in (content := archive.read(member)):
                cells += _extent(content)
                limits.check_cells(cells)


def _extent(sheet: bytes) -> int:
    """Rows times columns up to the farthest value, all of which calamine would allocate.

    The dimension that a sheet declares is often wrong, so the cells are looked at.
    """
    row = column = rows = columns = 0
    column_numbers: dict[bytes, int] = {}
    for tag in TAG.finditer(sheet):
        name, attributes = tag.groups(b"")
        reference = REFERENCE.search(attributes)
        if name == b"row":
            row, column = int(reference[2]) if reference else row + 1, 0
            continue
        column += 1
        if reference:
            letters, row = reference[1], int(reference[2])
            if letters not in column_numbers:
                column_numbers[letters] = _column_number(letters)
            column = column_numbers[letters]
        if (row > rows or column > columns) and not attributes.endswith(b"/"):
            rows, columns = max(rows, row), max(columns, column)
            limits.check_cells(rows * columns)
    return rows * columns


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
