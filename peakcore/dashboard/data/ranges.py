"""Ranges of x as a visitor types them, such as "540 to 542; 550 to 551"."""

import math
import re
from collections.abc import Iterable

from peakcore.dashboard.shared.fields import Field, as_text

Ranges = tuple[tuple[float, float], ...]

_MOST = 50
_NUMBER = r"([-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?)"
_RANGE = re.compile(rf"{_NUMBER} ?(?:to|\.\.|[-–:]) ?{_NUMBER}")
_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d{0,2},\d{3}(?!\d)")  # or decimals: nobody can tell


def ranges_in(text: str) -> Ranges:
    """Each from low to high. Raises ValueError for any other text."""
    text = " ".join(text.lower().replace("−", "-").split())
    pieces = [piece.strip() for piece in re.split(r";|, ", text) if piece.strip()]
    matches = [match for piece in pieces if (match := _RANGE.fullmatch(piece))]
    ends = [[float(end.replace(",", ".")) for end in match.groups()] for match in matches]
    is_finite = all(math.isfinite(end) for pair in ends for end in pair)
    if (
        len(matches) < len(pieces)
        or len(pieces) > _MOST
        or _THOUSANDS.search(text)
        or not is_finite
    ):
        raise ValueError(text)
    return tuple((min(pair), max(pair)) for pair in ends)


def ranges_as_text(ranges: Iterable[tuple[float, float]]) -> str:
    return "; ".join(f"{as_text(low)} to {as_text(high)}" for low, high in ranges)


class RangesField(Field):
    """Its value is the text, tidied."""

    @property
    def expected(self) -> str:
        return f"up to {_MOST} ranges, such as “540 to 542.5; 550 to 551”"

    def parse(self, text: str) -> str:
        return ranges_as_text(ranges_in(text))
