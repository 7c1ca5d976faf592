"""Split lines of text into a table."""

import re

from peakcore.io.limits import check_cells
from peakcore.io.tables import separators
from peakcore.io.tables.grid import WHITESPACE, Grid
from peakcore.io.tables.numbers import SPACED_EXPONENT, check_word_count, with_whole_exponents

DECLARED_SEPARATOR = re.compile(r'"?sep=([,;|\t])"?\s*', re.I)
# Analysers start a line with its first channel, as in "  16:  20  23".
LINE_LABEL = re.compile(r"^( *\d+): (?=[ \d.]+$)")


def grid_from_lines(lines: list[str], decimal: str | None) -> tuple[Grid, list[str]]:
    if SPACED_EXPONENT.search("\n".join(lines[:: len(lines) // 100 + 1])):
        lines[:] = map(with_whole_exponents, lines)
    separators.join_wrapped_cells(lines)
    separators.unwrap_rows(lines)
    if LINE_LABEL.match(lines[len(lines) // 2]):
        lines[:] = (LINE_LABEL.sub(r"\1 ", line) for line in lines)
    notes: list[str] = []
    if declared := DECLARED_SEPARATOR.fullmatch(lines[0]):
        delimiter, lines[0] = declared.group(1), ""
    else:
        delimiter, notes = separators.find_delimiter(lines, decimal)
    if delimiter == WHITESPACE:
        check_word_count("\n".join(lines))
    else:
        check_cells("\n".join(lines).count(delimiter) + len(lines))
    if delimiter in separators.NAMES:
        notes.append(f"The cells are separated by {separators.NAMES[delimiter]}.")
    return Grid((separators.split(line, delimiter) for line in lines), lines, delimiter), notes
