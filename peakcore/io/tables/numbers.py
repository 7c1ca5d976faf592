"""Read a run of numbers in a format that says where they are."""

import re
from collections.abc import Collection

import numpy as np

from peakcore.io.limits import check_cells
from peakcore.io.messages import ReadError, quoted
from peakcore.support.arrays import Floats

COUNTED_AT_ONCE = 2**20  # characters
DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
SEPARATORS = str.maketrans(',;"−', "   -")
NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")


def check_word_count(text: str) -> None:
    words = 0
    for start in range(0, len(text), COUNTED_AT_ONCE):
        words += len(text[start : start + COUNTED_AT_ONCE].split())
        check_cells(words)


def numbers_in(text: str, counts: Collection[int] = ()) -> Floats:
    """All the words of a text as numbers.

    Args:
        text: The numbers, with either decimal mark.
        counts: How many there may be, if the file says. That settles what a comma means.
    """
    found = _converted(text)
    has_decimal_commas = "." not in text and found.size not in counts and "," in text
    if has_decimal_commas and (counts or not re.search(r",\d+,\d", text)):
        found = _converted(DECIMAL_COMMA.sub(".", text), or_else=found)
    if counts and found.size not in counts:
        raise ReadError(
            f"it announces {max(counts)} values but holds {found.size}. "
            "It may be cut short: export it again."
        )
    return found


def _converted(text: str, or_else: Floats | None = None) -> Floats:
    text = text.translate(SEPARATORS)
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
    is_point = "." in text
    found = NUMBER.findall(text[:10_000].replace(",", " ") if is_point else text[:10_000])
    return [float(number.replace(",", ".")) for number in found]
