"""Read a run of numbers in a format that says where they are."""

import re

import numpy as np

from peakcore.io.limits import check_cells
from peakcore.io.messages import ReadError, quoted
from peakcore.io.tables.cells import FORTRAN_EXPONENT
from peakcore.support.arrays import Floats

COUNTED_AT_ONCE = 2**20  # characters
MOST_EXTRA = 10  # points: a last line that was filled up
SPACED_EXPONENT = re.compile(r" (?<=[\d.] )(?=[eEdD][-+]\d)")
DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
SEPARATORS = str.maketrans(',;"−', "   -")
NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")


def check_word_count(text: str) -> None:
    words = 0
    for start in range(0, len(text), COUNTED_AT_ONCE):
        words += len(text[start : start + COUNTED_AT_ONCE].split())
        check_cells(words)


def with_whole_exponents(text: str) -> str:
    """Some programs write 1.0 E-02."""
    return SPACED_EXPONENT.sub("", text)


def numbers_in(text: str, stated: int = 0) -> Floats:
    """All the words of a text as numbers. The count that is `stated` settles what a comma means."""
    found = _converted(text)
    if "." in text or "," not in text or (not stated and re.search(r",\d+,\d", text)):
        return found
    decimals = _converted(DECIMAL_COMMA.sub(".", text), or_else=found)
    return found if stated and abs(found.size - stated) <= abs(decimals.size - stated) else decimals


def count_notes(stated: int, found: int, *, has_end: bool = False) -> list[str]:
    """Note a count of points that is slightly off, and refuse any other.

    Only data that `has_end`, a mark that shows it to be whole, may be one point short.
    """
    if stated in (0, found):
        return []
    mismatch = f"announces {stated} points but holds {found}"
    if not -has_end <= found - stated <= max(MOST_EXTRA, stated // 100):
        cause = "It may be cut short" if found < stated else "Its layout is unclear"
        raise ReadError(f"it {mismatch}. {cause}: export it again.")
    return [f"The file {mismatch}. Those were read."]


def _converted(text: str, or_else: Floats | None = None) -> Floats:
    text = FORTRAN_EXPONENT.sub("e", with_whole_exponents(text)).translate(SEPARATORS)
    check_word_count(text)
    words = text.split()
    try:
        return np.array(words, dtype=float)
    except ValueError:
        if or_else is not None:
            return or_else
        word = next((word for word in words if not NUMBER.fullmatch(word)), "")
        raise ReadError(f"{quoted(word)} stands where a number should. Export it again.") from None


def leading_numbers(text: str) -> list[float]:
    """The numbers in a setting such as "0 0.5 keV"."""
    text = FORTRAN_EXPONENT.sub("e", with_whole_exponents(text[:10_000]))
    found = NUMBER.findall(text.replace(",", " ") if "." in text else text)
    return [float(number.replace(",", ".")) for number in found]
