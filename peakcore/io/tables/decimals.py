"""Decide whether the point or the comma is the decimal mark, and convert the numbers."""

import re
from collections.abc import Iterable

import numpy as np

from peakcore.io.messages import ReadError, quoted
from peakcore.io.tables.cells import NUMBER
from peakcore.io.tables.grid import Patch
from peakcore.support.arrays import Bools, Floats

OTHER = {".": ",", ",": "."}
NAME = {".": "point", ",": "comma"}


def _contradiction(mark: str) -> re.Pattern[str]:
    """Match a line whose number cannot have `mark` as its decimal mark."""
    decimal, group = re.escape(mark), re.escape(OTHER[mark])
    whole = rf"[+-]?[1-9]\d{{0,2}}(?:{group}\d\d)*(?:{group}\d{{3}})+"
    return re.compile(
        rf"^(?!{whole}(?:{decimal}\d*)?$).*{group}.*$|^.*{decimal}.*{decimal}.*$", re.M
    )


CONTRADICTS = {mark: _contradiction(mark) for mark in OTHER}
SMALL_WHOLE_NUMBER = re.compile(r"^[+-]?[1-9]\d{0,2}$", re.M)


def to_numbers(patch: Patch, decimal: str | None, delimiter: str) -> tuple[Floats, list[str]]:
    """Return the values, NaN where a cell holds no finite number, and notes."""
    values = np.full(patch.texts.shape, np.nan)
    values[patch.stored] = _floats(patch.texts[patch.stored])
    spelled = patch.is_kind(NUMBER) & ~patch.stored
    text = "\n".join(patch.texts[spelled].tolist())
    possible = _possible_marks(text)
    notes: list[str] = []
    if decimal and decimal not in possible:
        raise ReadError(
            f"{_locate(patch, spelled, _against(decimal, text))} is not a number with a decimal "
            f"{NAME[decimal]}. Correct it, or leave the decimal option out."
        )
    if not possible:
        for column in np.flatnonzero(spelled.any(axis=0)).tolist():
            alone = patch.take(slice(None), slice(column, column + 1))
            values[spelled[:, column], column] = _lone_column(alone, delimiter)
        notes.append("Some columns have decimal points and others decimal commas.")
    elif text:
        mark = decimal or possible[0]
        if not decimal and len(possible) == 2:
            mark, notes = _settle(patch, spelled, text, delimiter)
        values[spelled] = _convert(text, mark)
        if not notes and mark == "," and mark in text:
            notes.append("The numbers have decimal commas.")
        if OTHER[mark] in text:
            notes.append(f"The {NAME[OTHER[mark]]}s in numbers separate thousands.")
    values[np.isinf(values)] = np.nan
    return values, notes


def _floats(texts: Iterable[str]) -> Floats:
    return np.fromiter(map(float, texts), dtype=float)


def _convert(text: str, mark: str) -> Floats:
    return _floats(text.replace(OTHER[mark], "").replace(mark, ".").split("\n"))


def _against(mark: str, text: str) -> str:
    """The first number that rules `mark` out, or ""."""
    # Without the other mark, only two marks in one number can; this search is far quicker.
    if OTHER[mark] not in text and not re.search(rf"\{mark}\d++\{mark}", text):
        return ""
    found = CONTRADICTS[mark].search(text)
    return found.group() if found else ""


def _possible_marks(text: str) -> list[str]:
    return [mark for mark in OTHER if not _against(mark, text)]


def _locate(patch: Patch, among: Bools, cell: str) -> str:
    row = np.argwhere(among & (patch.texts == cell))[0, 0]
    return f"line {patch.lines[row]}: {quoted(cell)}"


def _lone_column(alone: Patch, delimiter: str) -> Floats:
    """Convert a column by its own evidence, in a file whose columns disagree."""
    among = alone.is_kind(NUMBER) & ~alone.stored
    text = "\n".join(alone.texts[among])
    possible = _possible_marks(text)
    if not possible:
        comma, point = (_locate(alone, among, _against(mark, text)) for mark in ".,")
        raise ReadError(
            f"one column mixes decimal commas ({comma}) with decimal points ({point}). "
            "Use one of them throughout."
        )
    mark = possible[0] if len(possible) == 1 else _settle(alone, among, text, delimiter)[0]
    return _convert(text, mark)


def _settle(patch: Patch, spelled: Bools, text: str, delimiter: str) -> tuple[str, list[str]]:
    """Choose where every marked number is like 1.234, which is valid both ways."""
    found = re.search(r"^.*([.,]).*$", text, re.M)
    if not found:
        return ".", []
    example, mark = found.group(), found.group(1)
    if delimiter == ",":
        return ".", [_assumed(example, ".")] if mark == "," else []
    # Fixed decimals would mark every number of a column; thousands leave small ones bare.
    for column in range(spelled.shape[1]):
        cells = "\n".join(patch.texts[spelled[:, column], column])
        marked = re.search(r"^.*([.,]).*$", cells, re.M)
        if marked and (SMALL_WHOLE_NUMBER.search(cells) or marked.group(1) != mark):
            raise ReadError(
                f"{_locate(patch, spelled, marked.group())} is ambiguous: nothing in the file "
                f"shows whether its {NAME[marked.group(1)]} marks decimals or thousands. "
                'Set decimal to "." or ",".'
            )
    return mark, [_assumed(example, mark)] if mark == "," or delimiter == ";" else []


def _assumed(example: str, mark: str) -> str:
    return (
        f"Numbers such as {example} are ambiguous, as three digits always follow the mark. "
        f"It was read as {_convert(example, mark)[0]:g}; if that is wrong, set decimal to "
        f'"{OTHER[mark]}".'
    )
