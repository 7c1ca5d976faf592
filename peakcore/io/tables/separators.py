"""Find what separates the cells of a text table, and split its lines into a grid."""

import csv
import re

from peakcore.io.limits import check_cells
from peakcore.io.tables.cells import has_unit, is_number
from peakcore.io.tables.grid import COMMENT_MARKS, WHITESPACE, Grid
from peakcore.io.tables.names import is_known
from peakcore.io.tables.numbers import SPACED_EXPONENT, check_word_count, with_whole_exponents

DECLARED_SEPARATOR = re.compile(r'"?sep=([,;|\t])"?\s*', re.I)
# Analysers start a line with its first channel, as in "  16:  20  23".
LINE_LABEL = re.compile(r"^( *\d+): (?=[ \d.]+$)")

# In order of preference. The comma is last because it also occurs inside numbers.
NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", WHITESPACE: "spaces", ",": "commas"}
ONE_COLUMN = "\n"
SAMPLED_LINES = 40
SAMPLED_CHARACTERS = 600
# str.split would also split at the no-break spaces between thousands.
WORD = re.compile(r'"[^"]*"|[^ \t]+')
DIGIT = re.compile(r"\d")
INTEGER_PAIR = re.compile(r"([+-]?\d{1,18}),(\d+)")
WRAPPED_ROW = re.compile(r'\s*+\[++([-+\d.,eE\s]++)\]++,?|\s*+\(([-+\d.,eE\s]++)\),?|"([^"]*+)"')
LONGEST_QUOTED_CELL = 4  # lines


def grid_from_lines(lines: list[str], decimal: str | None) -> tuple[Grid, list[str]]:
    if SPACED_EXPONENT.search("\n".join(lines[:: len(lines) // 100 + 1])):
        lines[:] = map(with_whole_exponents, lines)
    join_wrapped_cells(lines)
    unwrap_rows(lines)
    if LINE_LABEL.match(lines[len(lines) // 2]):
        lines[:] = (LINE_LABEL.sub(r"\1 ", line) for line in lines)
    notes: list[str] = []
    if declared := DECLARED_SEPARATOR.fullmatch(lines[0]):
        delimiter, lines[0] = declared.group(1), ""
    else:
        delimiter, notes = find_delimiter(lines, decimal)
    if delimiter == WHITESPACE:
        check_word_count("\n".join(lines))
    else:
        check_cells("\n".join(lines).count(delimiter) + len(lines))
    if delimiter in NAMES:
        notes.append(f"The cells are separated by {NAMES[delimiter]}.")
    return Grid((split(line, delimiter) for line in lines), lines, delimiter), notes


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        if delimiter != WHITESPACE:
            return line.split(delimiter)
        return line.split() if line.isascii() else WORD.findall(line)
    if delimiter == WHITESPACE:
        return [word.strip('"') for word in WORD.findall(line)]
    if delimiter == ONE_COLUMN:
        return [line.strip().strip('"')]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def join_wrapped_cells(lines: list[str]) -> None:
    """Rejoin quoted cells that hold a line break, leaving blanks to keep the numbering."""
    for index, line in enumerate(lines):
        if '"' not in line or line.count('"') % 2 == 0 or not re.search(r'(^|[,;\t])"[^"]*$', line):
            continue
        for last in range(index + 1, min(index + LONGEST_QUOTED_CELL, len(lines))):
            if lines[last].count('"') % 2:
                joined = " ".join(lines[index : last + 1])
                lines[index : last + 1] = [joined] + [""] * (last - index)
                break


def unwrap_rows(lines: list[str]) -> None:
    """Bare the rows of a list pasted from code, and those that a spreadsheet quoted whole."""
    for index, line in enumerate(lines):
        if line.endswith(("]", "],", ")", "),", '"')) and (found := WRAPPED_ROW.fullmatch(line)):
            inner = found[found.lastindex or 0]
            if found[1] or not is_number(inner):
                lines[index] = inner


def find_delimiter(lines: list[str], decimal: str | None) -> tuple[str, list[str]]:
    """Choose the delimiter that puts the most digits into well-formed numbers."""
    filled = [line for line in lines if line and not line.isspace()]
    spread = filled[:: len(filled) // SAMPLED_LINES + 1] + filled[-3:]
    # Data in rows can be two lines among many lines of settings.
    spread.append(max(filled, key=len, default=""))
    sample = [
        line[:SAMPLED_CHARACTERS] for line in spread if not line.lstrip().startswith(COMMENT_MARKS)
    ]
    scores = {delimiter: _score(sample, delimiter) for delimiter in NAMES}
    best = max(scores, key=scores.__getitem__)
    if best == "\t" and scores[WHITESPACE] >= scores[best] and _is_padded_with_tabs(sample):
        return WHITESPACE, []
    whole_lines = [line for line in sample if is_number(split(line, ONE_COLUMN)[0].strip())]
    whole_score = sum(len(DIGIT.findall(line)) for line in whole_lines)
    if not whole_lines or whole_score < 0.8 * scores[best]:
        return best, []
    split_lines = [line for line in whole_lines if len(split(line, best)) > 1]
    if not split_lines:
        return (best if scores[best] > whole_score / 2 else ONE_COLUMN), []
    if best == ",":
        others = (line for line in sample if line not in whole_lines)
        if any(sum(is_number(cell.strip()) for cell in split(line, ",")) > 1 for line in others):
            return best, []
        return _pairs_or_decimals(filled, decimal)
    # "1 234" is one number only if smaller numbers stand alone in the same column.
    if best == WHITESPACE and whole_score >= scores[best] and len(split_lines) < len(whole_lines):
        return ONE_COLUMN, []
    return best, []


def _is_padded_with_tabs(sample: list[str]) -> bool:
    """Whether runs of tabs line the columns up on screen, rather than mark empty cells."""
    rows = [line.rstrip() for line in sample if all(map(is_number, line.split()))]
    return len({len(row.split()) for row in rows}) == 1 < len({row.count("\t") for row in rows})


def _score(sample: list[str], delimiter: str) -> float:
    score = 0.0
    for line in sample:
        cells = split(line, delimiter)
        if len(cells) < 2:
            continue
        with_units = [cell for cell in cells if not cell[-1:].isdigit() and has_unit(cell.strip())]
        numbers = [cell for cell in cells if is_number(cell.strip())] + with_units
        # Where spaces would split these as well, the delimiter that keeps their units wins.
        score += len(with_units) / 2 * (len(with_units) > 1 or len(numbers) == len(cells))
        words = sum(bool(cell.strip()) for cell in cells) - len(numbers)
        # Sentences with numbers in them are weak evidence.
        score += len(DIGIT.findall("".join(numbers))) * (1 if words <= len(numbers) else 0.3)
    return score


def _pairs_or_decimals(lines: list[str], decimal: str | None) -> tuple[str, list[str]]:
    """Lines such as 12,5 hold two whole numbers, or one number with a comma in it."""
    if decimal == ",":
        return ONE_COLUMN, []
    first = next(index for index, line in enumerate(lines) if is_number(line.strip(' \t"')))
    heading = lines[first - 1].split(",") if first else []
    # A space after the comma, as in "Intensity, counts", makes it part of one name.
    if len(heading) > 1 and heading[1][:1] != " " and any(map(is_known, heading)):
        return ",", []
    numbers = [line.strip() for line in lines[first:] if is_number(line.strip())]
    pairs = [found.groups() for found in map(INTEGER_PAIR.fullmatch, numbers) if found]
    before = [int(whole) for whole, _ in pairs]
    counts_up_or_down = len(set(before)) == len(before) and sorted(before) in (before, before[::-1])
    has_leading_zeros = any(len(after) > 1 and after.startswith("0") for _, after in pairs)
    is_counter = bool(before) and abs(before[-1] - before[0]) == len(before) - 1
    padded = has_leading_zeros and not is_counter
    two_columns = len(pairs) >= 0.9 * len(numbers) and counts_up_or_down and not padded
    if decimal == ".":
        thousands = all(len(after) == 3 for _, after in pairs)
        return (ONE_COLUMN if thousands and not two_columns else ","), []
    if len(heading) == 2 and two_columns:
        return ",", []
    ambiguous = f"Lines such as {numbers[0]} can hold one number or two. They were read as"
    if two_columns:
        return ",", [f'{ambiguous} two, since the first is in order; for one, set decimal to ",".']
    return ONE_COLUMN, [f'{ambiguous} one; for two, set decimal to ".".'] if pairs else []
