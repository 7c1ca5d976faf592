"""Excel and OpenDocument workbooks, and the choice among their sheets."""

import io
import re
import zlib
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any
from xml.parsers import expat

import numpy as np

from peakcore.io import limits
from peakcore.io.formats.archives import ZipArchive, zip_names
from peakcore.io.markup import refuse_entities
from peakcore.io.measurement import Measurement, Options, with_later_notes
from peakcore.io.messages import ReadError, quoted
from peakcore.io.parts import Part, choose_part
from peakcore.io.tables.grid import Grid
from peakcore.io.tables.layout import from_tables
from peakcore.io.tables.separators import grid_from_lines
from peakcore.io.tables.table import parse_tables

# A row, or a cell that is not self-closed: those are formatted but empty.
TAG = re.compile(rb"<(?:\w+:)?(row|c)(\s[^<>]*+)?>")
REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})(\d{1,12})""")
SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s/>]")
ANNOUNCED_STRINGS = re.compile(rb"""uniqueCount\s*=\s*["'](\d{1,30})""")
SHARED_CELL = re.compile(rb"""\st\s*=\s*["']s["'](?:[^<>]*+>\s*<(?:\w+:)?v>(\d{1,9})</)?""")

MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
CELLS = ("table-cell", "covered-table-cell")

COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
LAST_DATE = 2_950_000  # days, near the year 9999
STREAMS = tuple(f"{name}\0".encode("utf-16-le") for name in ("Workbook", "Book"))
# Instruments still write the bare records of Excel 2 to 5.
BARE_RECORDS = re.compile(rb"\x09[\x00\x02\x04\x08][\x04\6\x08\x10]\x00..[\x05\x10]\x00", re.DOTALL)

Rows = list[list[Any]]


def is_xlsx(data: bytes) -> bool:
    return any(name.lower().endswith("workbook.xml") for name in zip_names(data))


def read_xlsx(data: bytes, options: Options) -> Measurement:
    _check_size(ZipArchive(data, options.unpacked), options)
    return from_sheets(visible_sheets(data), options)


def _check_size(archive: ZipArchive, options: Options) -> None:
    """calamine aborts the process if it cannot allocate, so count first what it will need."""
    archive.check_room(archive.members)
    lengths = [0]
    cells = 0
    for name in sorted(archive.members, key=lambda name: "sharedstrings" not in name.lower()):
        content = archive.read(name)
        if "sharedstrings" in name.lower():
            lengths = max(lengths, _string_lengths(content), key=sum)
        if b"sheetData" in content:
            cells += _extent(content)
            limits.check_cells(cells)
            # Each cell gets its own copy of the string that it shares.
            longest = max(lengths)
            indices = (int(cell[1] or len(lengths)) for cell in SHARED_CELL.finditer(content))
            copies = (lengths[at] if at < len(lengths) else longest for at in indices)
            options.unpacked.add(sum(copies))


def _string_lengths(table: bytes) -> list[int]:
    """How many bytes each shared string takes, with its tags."""
    for count in ANNOUNCED_STRINGS.finditer(table):
        limits.check_cells(int(count[1]))
    starts = []
    for string in SHARED_STRING.finditer(table):
        starts.append(string.start())
        limits.check_cells(len(starts))
    return [int(length) for length in np.diff([*starts, len(table)])]


def _extent(sheet: bytes) -> int:
    """Rows times columns up to the farthest value, all of which calamine would allocate.

    The dimension that a sheet declares is often wrong, so the cells are looked at.
    """
    row = column = rows = columns = 0
    for tag in TAG.finditer(sheet):
        name, attributes = tag.groups(b"")
        reference = REFERENCE.search(attributes)
        if name == b"row":
            row, column = int(reference[2]) if reference else row + 1, 0
            continue
        column += 1
        if reference:
            row, column = int(reference[2]), _column_number(reference[1])
        if (row > rows or column > columns) and not attributes.endswith(b"/"):
            rows, columns = max(rows, row), max(columns, column)
            limits.check_cells(rows * columns)
    return rows * columns


@lru_cache(maxsize=2**14)  # as many as a sheet has
def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def is_ods(data: bytes) -> bool:
    if not {"mimetype", "content.xml"} <= set(zip_names(data)):
        return False
    return zlib.crc32(MEDIA_TYPE) == ZipArchive(data, limits.Unpacked()).members["mimetype"].CRC


def read_ods(data: bytes, options: Options) -> Measurement:
    archive = ZipArchive(data, options.unpacked)
    archive.check_room(archive.members)
    for name in archive.members:
        content = archive.read(name)
        if name == "META-INF/manifest.xml" and b"encryption-data" in content:
            raise ReadError("it is protected by a password. Save it without one.")
    _Extent(options.unpacked).check(ZipArchive(data, limits.Unpacked()).read("content.xml"))
    return from_sheets(visible_sheets(data), options)


class _Extent:
    """Count the cells and the text that a sheet stands for: a short tag can repeat either."""

    def __init__(self, unpacked: limits.Unpacked) -> None:
        self._unpacked = unpacked
        self._earlier = self._rows = self._columns = 0
        self._row = self._column = 0
        self._row_repeats = self._copies = 1

    def check(self, content: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = lambda text: self._add_text(len(text.strip()))
        parser.EntityDeclHandler = lambda *_: refuse_entities(True)
        parser.Parse(content, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        settings = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if tag == "table":
            self._earlier += self._rows * self._columns
            self._rows = self._columns = self._row = 0
        elif tag == "table-row":
            self._row_repeats = abs(int(settings.get("number-rows-repeated", 1)))
            self._row, self._column = self._row + self._row_repeats, 0
        elif tag in CELLS:
            repeats = abs(int(settings.get("number-columns-repeated", 1)))
            self._column, self._copies = self._column + repeats, repeats * self._row_repeats
            if any("value" in key or key == "formula" for key in settings):
                self._rows, self._columns = self._row, max(self._columns, self._column)
                limits.check_cells(self._earlier + self._rows * self._columns)
                self._add_text(sum(map(len, settings.values())))
        elif tag == "s":
            self._add_text(abs(int(settings.get("c", 1))) + 1, once_too=True)

    def _add_text(self, size: int, once_too: bool = False) -> None:
        """The first copy of plain text was counted when the file was unpacked."""
        if copies := self._copies - (not once_too):
            self._unpacked.add(size * max(copies, 0))


def is_xls(data: bytes) -> bool:
    is_compound = data.startswith(COMPOUND_FILE) and any(name in data for name in STREAMS)
    return is_compound or bool(BARE_RECORDS.match(data))


def read_xls(data: bytes, options: Options) -> Measurement:
    """Excel 2003 and earlier. xlrd keeps shared strings shared, unlike calamine."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise ReadError("it is protected by a password. Save it without one.") from error
        raise
    sheets: dict[str, Rows] = {}
    cells = 0
    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        cells += sheet.nrows * sheet.ncols
        limits.check_cells(cells)
        if not sheet.visibility:
            rows = [[_value(xlrd, book, cell) for cell in row] for row in sheet.get_rows()]
            words = (cell for row in rows for cell in row if type(cell) is str)
            options.unpacked.add(sum(map(len, words)))
            sheets[sheet.name] = [row + [""] * (sheet.ncols - len(row)) for row in rows]
    return from_sheets(sheets, options)


def _value(xlrd: Any, book: Any, cell: Any) -> Any:
    """xlrd gives errors, truth values and dates as numbers."""
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return "#N/A"
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < LAST_DATE:
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value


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
