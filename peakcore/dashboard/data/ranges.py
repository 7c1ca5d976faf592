"""Lists as a visitor types them, such as the ranges "540 to 542; 550 to 551"."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from peakcore.dashboard.shared.fields import Field, as_text

Ranges = tuple[tuple[float, float], ...]

_MOST = 50
_NUMBER = r"([-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?)"
_RANGE = re.compile(rf"{_NUMBER} ?(?:to|\.\.|[-–:]) ?{_NUMBER}")
_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d{0,2},\d{3}(?!\d)")  # or decimals: nobody can tell


def _items(text: str) -> list[str]:
    if _THOUSANDS.search(text):
        raise ValueError(text)
    text = " ".join(text.lower().replace("−", "-").split())
    return [each.strip() for each in re.split(r";|, ", text) if each.strip()]


def ranges_in(text: str) -> Ranges:
    """Each from low to high. Raises ValueError for any other text."""
    pieces = _items(text)
    matches = [match for piece in pieces if (match := _RANGE.fullmatch(piece))]
    ends = [[float(end.replace(",", ".")) for end in match.groups()] for match in matches]
    is_finite = all(math.isfinite(end) for pair in ends for end in pair)
    if len(matches) < len(pieces) or len(pieces) > _MOST or not is_finite:
        raise ValueError(text)
    return tuple((min(pair), max(pair)) for pair in ends)


def numbers_in(text: str) -> tuple[Any, ...]:
    """The items of a `ListField`, each a number or a pair."""
    items = [tuple(map(float, each.split())) for each in _items(text)]
    return tuple(item if len(item) > 1 else item[0] for item in items)


def ranges_as_text(ranges: Iterable[tuple[float, float]]) -> str:
    return "; ".join(f"{as_text(low)} to {as_text(high)}" for low, high in ranges)


class RangesField(Field):
    """Its value is the text, tidied."""

    @property
    def expected(self) -> str:
        return f"up to {_MOST} ranges, such as “540 to 542.5; 550 to 551”"

    def parse(self, text: str) -> str:
        return ranges_as_text(ranges_in(text))


@dataclass(frozen=True)
class ListField(Field):
    """Items with semicolons between. Its value is the text, tidied. `item` has # for a number."""

    item: str = "#"

    @property
    def expected(self) -> str:
        return f"a list {self.placeholder}"

    def parse(self, text: str) -> str:
        items = [each.replace(",", ".") for each in _items(text)]
        if not all(re.fullmatch(self.item.replace("#", _NUMBER), each) for each in items):
            raise ValueError(text)
        return "; ".join(items)
