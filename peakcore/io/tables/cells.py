"""Tell numbers from words, however they are spelled, and even with a unit as in "24 mV"."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from peakcore.io.tables import names

# One letter a cell, so that the layout of a row is a short string such as "tnn".
NUMBER, TEXT, MISSING, EMPTY = "n", "t", "m", " "

_EXPONENT = r"(?:[eE][+-]?[0-9]++)?"
PLAIN = re.compile(rf"[+-]?(?:[0-9]++[.,]?[0-9]*+|[.,][0-9]++){_EXPONENT}")
GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}"
    r"(?:(?:,[0-9]{2})*(?:,[0-9]{3})++(?:\.[0-9]*+)?|(?:\.[0-9]{3})++(?:,[0-9]*+)?)"
)
SPACED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[ '][0-9]{3})++(?:[.,][0-9]*+)?")
NO_VALUE = re.compile(
    r"[+-]?(?:nan|inf|infinity|∞|1[.,]#[a-z]+0*)|n/?a|n\.[ad]\.|null|none|missing|-{1,3}|[?.*]"
    r"|#(?:n/a|nv|[a-z/0¡¿]+[!?])",
    re.IGNORECASE,
)
FORTRAN_EXPONENT = re.compile(r"[dD](?<=[0-9.].)(?=[+-][0-9])")
# Not NFKC, which would turn 10² into 102.
LOOKALIKES = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "−–—‐‑‒"), ord("-")),
    **dict.fromkeys(map(ord, "\u00a0\u202f\u2009\u2007\u3000"), ord(" ")),
    ord("’"): ord("'"),
}

POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "k": 3, "M": 6, "G": 9}
PREFIXED = re.compile(rf"([{''.join(POWERS)}]?)(m|s|V|A|W|Hz|eV|g|N|Pa|bar|Ω|rad|K|T|AU)")
WITH_UNIT = re.compile(
    rf"({PLAIN.pattern})? ?({PREFIXED.pattern}"
    rf"|(?i:{names.UNITS}|a\.? ?u\.?|counts?|cts|cps|adu|dB[a-z]?|°[CF]))"
)


def classify(cell: str) -> tuple[str, str]:
    """Return a cell's kind and, for a number, a spelling with only points and commas left."""
    if not cell:
        return EMPTY, cell
    text = cell.translate(LOOKALIKES).partition(" #")[0].strip()
    if NO_VALUE.fullmatch(text):
        return MISSING, cell
    text = FORTRAN_EXPONENT.sub("e", text.removeprefix("'").removesuffix("%").rstrip())
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if SPACED.fullmatch(text):
        text = text.replace(" ", "").replace("'", "")
    if PLAIN.fullmatch(text) or GROUPED.fullmatch(text):
        return NUMBER, text
    return TEXT, cell


def is_number(cell: str) -> bool:
    return bool(PLAIN.fullmatch(cell)) or classify(cell)[0] == NUMBER


def has_unit(cell: str) -> bool:
    return bool((found := WITH_UNIT.fullmatch(cell)) and found[1])


def take_units(
    cells: list[str], kinds: list[str], words: Iterable[tuple[int, int]], rows: int
) -> dict[int, str]:
    """Turn such cells into plain numbers in their column's commonest unit, and return those units.

    Args:
        cells: All cells, row after row. A unit may also stand in the cell after its number.
        kinds: The kind of each.
        words: The index and the column of each cell that holds text.
        rows: How many rows there are. A few numbers with units are settings or headings.
    """
    columns: dict[int, list[tuple[int, str, str]]] = defaultdict(list)
    for index, column in words:
        if found := WITH_UNIT.fullmatch(cells[index].translate(LOOKALIKES)):
            if found[1]:
                columns[column].append((index, found[1], found[2]))
            elif column and kinds[index - 1] == NUMBER:
                columns[column - 1].append((index - 1, cells[index - 1], found[2]))
    units = {}
    for column, entries in columns.items():
        if 3 * len(entries) < rows or len(entries) < 3:
            continue
        unit = units[column] = Counter(each for *_, each in entries).most_common(1)[0][0]
        for index, number, own in entries:
            if (text := number if own == unit else _in_unit(number, own, unit)) is not None:
                cells[index], kinds[index] = text, NUMBER
    return units


def _in_unit(number: str, unit: str, wanted: str) -> str | None:
    have, want = PREFIXED.fullmatch(unit), PREFIXED.fullmatch(wanted)
    if not (have and want and have[2] == want[2]):
        return None
    digits, _, exponent = number.lower().partition("e")
    return f"{digits}e{int(exponent or 0) + POWERS.get(have[1], 0) - POWERS.get(want[1], 0)}"
