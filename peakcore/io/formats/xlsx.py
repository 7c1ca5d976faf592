"""Excel workbooks."""

import re

import numpy as np

from peakcore.io import limits
from peakcore.io.measurement import Measurement, Options
from peakcore.io.tables.sheets import from_sheets, visible_sheets
from peakcore.io.unpacking import ZipArchive, zip_names

# A row, or a cell that is not self-closed: those are formatted but empty.
TAG = re.compile(rb"<(?:\w+:)?(row|c)(\s[^<>]*+)?>")
REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})(\d{1,12})""")
SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s/>]")
ANNOUNCED_STRINGS = re.compile(rb"""uniqueCount\s*=\s*["'](\d{1,30})""")
SHARED_CELL = re.compile(rb"""\st\s*=\s*["']s["'](?:[^<>]*+>\s*<(?:\w+:)?v>(\d{1,9})</)?""")


def matches(data: bytes) -> bool:
    return any(name.lower().endswith("workbook.xml") for name in zip_names(data))


def read(data: bytes, options: Options) -> Measurement:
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
            options.unpacked.add(
                sum(lengths[at] if at < len(lengths) else longest for at in indices)
            )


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
