"""Delimited text."""

import re
from dataclasses import replace

from peakcore.io.limits import check_cells
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.tables import separators
from peakcore.io.tables.encoding import decode_lines
from peakcore.io.tables.grid import WHITESPACE, Grid
from peakcore.io.tables.layout import interpret
from peakcore.io.tables.table import Table, parse_table

OTHER_DOCUMENT = re.compile(rb'\s*(?:%PDF|<\?xml|<!doctype|<html|\{\\rtf|\{\s*"|\x1f\x8b)', re.I)
DECLARED_SEPARATOR = re.compile(r'"?sep=([,;|\t])"?\s*', re.I)
COUNTED_AT_ONCE = 2**20  # characters


def matches(data: bytes) -> bool:
    return True


def read(data: bytes, options: Options) -> Measurement:
    if OTHER_DOCUMENT.match(data[:200]):
        raise ReadError("it is a document or an archive, not a table. Export the data as CSV.")
    lines, notes = decode_lines(data)
    table = table_from_lines(lines, options.decimal)
    table.notes.extend(notes)
    is_xye = options.file_name.lower().endswith(".xye") and table.numeric_columns() == [0, 1, 2]
    if is_xye:
        table = replace(table, error_of={1: 2})
    return interpret(table, options)


def table_from_lines(lines: list[str], decimal: str | None) -> Table:
    separators.join_wrapped_cells(lines)
    separators.unwrap_rows(lines)
    notes: list[str] = []
    if declared := DECLARED_SEPARATOR.fullmatch(lines[0]):
        delimiter, lines[0] = declared.group(1), ""
    else:
        delimiter, notes = separators.find_delimiter(lines, decimal)
    _check_size(lines, delimiter)
    grid = Grid((separators.split(line, delimiter) for line in lines), lines, delimiter)
    table = parse_table(grid, decimal)
    if delimiter in separators.NAMES:
        notes.append(f"The cells are separated by {separators.NAMES[delimiter]}.")
    table.notes.extend(notes)
    return table


def _check_size(lines: list[str], delimiter: str) -> None:
    text = "\n".join(lines)
    if delimiter != WHITESPACE:
        check_cells(text.count(delimiter) + len(lines))
        return
    cells = 0
    for start in range(0, len(text), COUNTED_AT_ONCE):
        cells += len(text[start : start + COUNTED_AT_ONCE].split())
        check_cells(cells)
