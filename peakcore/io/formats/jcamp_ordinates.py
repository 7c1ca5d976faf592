"""Decode the (X++(Y..Y)) tables of JCAMP-DX: AFFN, PAC, SQZ, DIF and DUP."""

import math
import re

from peakcore.io.limits import check_cells
from peakcore.io.messages import ReadError, quoted

# A letter stands for a sign and a first digit, and says what the number means.
SQUEEZED = {letter: str(digit) for digit, letter in enumerate("@ABCDEFGHI")} | {
    letter: str(-digit) for digit, letter in enumerate("abcdefghi", 1)
}
DIFFERENCE = {letter: str(digit) for digit, letter in enumerate("%JKLMNOPQR")} | {
    letter: str(-digit) for digit, letter in enumerate("jklmnopqr", 1)
}
DUPLICATE = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}

_DECIMAL = r"[+-]?(?:\d++\.?\d*+|\.\d++)"
PLAIN_TOKEN = re.compile(rf"{_DECIMAL}(?:[Ee][+-]?\d++)?|[^\s,;]")
# In compressed lines E is the digit 5, so only a signed exponent can be one.
COMPRESSED_TOKEN = re.compile(rf"{_DECIMAL}(?:[Ee][+-]\d++)?|[@%A-Za-s]\d*+\.?\d*+|[^\s,;]")
# Any letter but an E that can be an exponent, or an E that leaves its line without ordinates.
COMPRESSED = re.compile(
    r"[@%A-DF-Za-df-s]|(?<![\d.])[Ee]|[Ee](?![\d+-])|[Ee]\d++[Ee]|^\s*[\d.]+[Ee]\d+\s*$"
)

Line = tuple[int, str]


def decode_ordinates(lines: list[Line]) -> tuple[list[float], list[tuple[int, float]]]:
    """Return the ordinates, and for each line the index and the abscissa of its first one."""
    compressed = any(COMPRESSED.search(text) for _, text in lines)
    token = COMPRESSED_TOKEN if compressed else PLAIN_TOKEN
    values: list[float] = []
    anchors: list[tuple[int, float]] = []
    repeats_last = False
    for position, (number, text) in enumerate(lines):
        tokens = (found.group() for found in token.finditer(text))
        try:
            abscissa = float(next(tokens, "nan"))
            row: list[float] = []
            step: float | None = None
            for each in tokens:
                step = _append(row, each, step, len(values))
        except ReadError:
            raise
        except (ValueError, IndexError):
            raise ReadError(
                f"line {number}: {quoted(text)} is not valid JCAMP-DX data. Export it again."
            ) from None
        if not row:
            continue
        anchors.append((len(values) - repeats_last, abscissa))
        if repeats_last:
            # After a difference, the next line starts with the same value again, as a check.
            # Some writers end the table with a check of zero.
            is_closing_zero = position == len(lines) - 1 and row == [0]
            if not is_closing_zero and not math.isclose(row[0], values[-1], abs_tol=1e-6):
                raise ReadError(
                    f"line {number}: its check value is {row[0]:g}, but the line before ends at "
                    f"{values[-1]:g}. The file is damaged: export it again."
                )
            del row[0]
        values += row
        repeats_last = step is not None
    return values, anchors


def _append(row: list[float], token: str, step: float | None, earlier: int) -> float | None:
    """Add a token's values to the row. Return the difference in force, if there is one."""
    letter, digits = token[0], token[1:]
    if letter in DUPLICATE:
        copies, last = int(DUPLICATE[letter] + digits) - 1, row[-1]
        check_cells(earlier + len(row) + copies)
        row.extend(last + (step or 0) * count for count in range(1, copies + 1))
        return step
    check_cells(earlier + len(row) + 1)
    if letter in DIFFERENCE:
        step = float(DIFFERENCE[letter] + digits)
        row.append(row[-1] + step)
        return step
    row.append(math.nan if letter == "?" else float(SQUEEZED.get(letter, letter) + digits))
    return None
