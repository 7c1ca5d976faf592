"""Excel workbooks of 2003 and earlier. xlrd keeps shared strings shared, unlike calamine."""

import io
import re
from functools import partial
from typing import Any

from peakcore.io import limits
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.tables.sheets import Rows, from_sheets

COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
LAST_DATE = 2_950_000  # days, near the year 9999
STREAMS = tuple(f"{name}\0".encode("utf-16-le") for name in ("Workbook", "Book"))
# Instruments still write the bare records of Excel 2 to 5.
BARE_RECORDS = re.compile(rb"\x09[\x00\x02\x04\x08][\x04\6\x08\x10]\x00..[\x05\x10]\x00", re.DOTALL)


def matches(data: bytes) -> bool:
    is_compound = data.startswith(COMPOUND_FILE) and any(name in data for name in STREAMS)
    return is_compound or bool(BARE_RECORDS.match(data))


def read(data: bytes, options: Options) -> Measurement:
    import xlrd

    open_book = partial(
        xlrd.open_workbook,
        file_contents=data,
        logfile=io.StringIO(),
        on_demand=True,
        ragged_rows=True,
    )
    try:
        book = open_book()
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
            options.unpacked.add(
                sum(len(cell) for row in rows for cell in row if type(cell) is str)
            )
            sheets[sheet.name] = [row + [""] * (sheet.ncols - len(row)) for row in rows]
    return from_sheets(sheets, options)


def _value(xlrd: Any, book: Any, cell: Any) -> Any:
    """xlrd gives errors, truth values and dates as numbers."""
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return "#N/A"
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < LAST_DATE:
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
