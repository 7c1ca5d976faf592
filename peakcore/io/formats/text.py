"""Delimited text."""

from dataclasses import replace

from peakcore.io.formats.unread import refuse_known
from peakcore.io.measurement import Measurement, Options, with_later_notes
from peakcore.io.tables.columns import traces_from
from peakcore.io.tables.encoding import decode_lines
from peakcore.io.tables.layout import AS_REPEATS, from_tables
from peakcore.io.tables.separators import grid_from_lines
from peakcore.io.tables.table import parse_tables
from peakcore.io.tables.wrapped import WIDTHS, unwrapped

TKA = "The first two numbers of a TKA file are its live and real time, and were skipped."
MAY_BE_WRAPPED = 'If each line carries on from the last, as one trace, set y_column to "wrapped".'


def read_text(data: bytes, options: Options) -> Measurement:
    refuse_known(data, options.file_name)
    lines, encoding_notes = decode_lines(data)
    grid, notes = grid_from_lines(lines, options.decimal)
    if table := unwrapped(grid, options):
        table.notes.extend(notes + encoding_notes)
        return traces_from(table, replace(options, y_column="y"))
    tables = parse_tables(grid, options.decimal)
    name, table = next(iter(tables.items()))
    numeric = table.numeric_columns()
    # Only the ending tells these two from any other table.
    ending = options.file_name.lower().rpartition(".")[2]
    if ending == "xye" and numeric == [0, 1, 2]:
        tables = {name: replace(each, error_of={1: 2}) for name, each in tables.items()}
    elif ending == "tka" and numeric == [0]:
        tables[name] = replace(table, values=table.values[2:], notes=[*table.notes, TKA])
    for each in tables.values():
        each.notes.extend(notes + encoding_notes)
    found = from_tables(tables, options)
    is_unexplained = AS_REPEATS in found.notes or (found.dims == 2 and not options.dims)
    if is_unexplained and len(numeric) in WIDTHS and len(table.values) > len(numeric):
        return with_later_notes(found, MAY_BE_WRAPPED)
    return found
