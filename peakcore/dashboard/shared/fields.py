"""Settings. One description of each drives its control, its URL parameter and its validation."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

Query = Mapping[str, str]
Json = dict[str, Any]

SWITCH = {"0": "", "1": ""}
_MAX_TEXT = 24
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Slider:
    """With `log`, `step` is in decades."""

    low: float
    high: float
    step: float
    log: bool = False

    @cached_property
    def notches(self) -> list[str]:
        """The value at each position of the thumb. The slider itself counts these."""
        count = round((self._place(self.high) - self._place(self.low)) / self.step) + 1
        return [as_text(self._value_at(notch)) for notch in range(count)]

    def nearest(self, value: float) -> int:
        inside = min(max(value, self.low), self.high)
        return round((self._place(inside) - self._place(self.low)) / self.step)

    def _place(self, value: float) -> float:
        return math.log10(value) if self.log else value

    def _value_at(self, notch: int) -> float:
        place = self._place(self.low) + notch * self.step
        if not self.log:
            return float(round(place, 4))
        short = float(f"{10**place:.2g}")  # if two digits still tell the notches apart
        return short if self.nearest(short) == notch else float(f"{10**place:.3g}")


@dataclass(frozen=True)
class Field:
    """A number if it has `limits`, one or more of `choices` if it has those, and otherwise text.

    `default` is as it would stand in a URL. If it is empty, the field may be left empty.

    Attributes:
        fold: The title of the folded group that holds its control, if one does.
        hint: What its words mean, shown on hover or focus.
        help_when_on: For a switch, the line of help while it is on.
        applies: Given all the settings, whether this one matters. If not, its control is hidden.
        resets: The settings that go back to their defaults when this one changes.
        unpack: For packed data, which comes in a link and has no control. It raises ValueError
            if the text is damaged.
    """

    name: str
    label: str
    default: str
    limits: tuple[float, float] | None = None
    help: str = ""
    whole: bool = False
    words: tuple[str, ...] = ()  # allowed in place of a number
    choices: Mapping[str, str] = field(default_factory=dict)
    several: bool = False
    slider: Slider | None = None
    placeholder: str = "none"
    fold: str = ""
    hint: str = ""
    help_when_on: str = ""
    applies: Callable[["Settings"], bool] | None = None
    resets: tuple[str, ...] = ()
    unpack: Callable[[str], object] | None = None

    @property
    def expected(self) -> str:
        if self.unpack:
            return f"a whole {self.label.lower()}"
        if self.limits:
            low, high = (
                f"{limit:,.0f}" if 1e3 <= limit < 1e10 else f"{limit:g}" for limit in self.limits
            )
            number = f"a {'whole ' * self.whole}number from {low} to {high}"
            return " or ".join([number, *(f"“{word}”" for word in self.words)])
        if self.choices:
            return f"{'some' if self.several else 'one'} of {', '.join(filter(None, self.choices))}"
        return f"at most {_MAX_TEXT} printable characters"

    def parse(self, text: str) -> Any:
        """The value of `text`; raises ValueError if it is not allowed."""
        text = text.strip()
        if self.unpack and text:
            self.unpack(text)
            return text
        if self.limits:
            if not text and not self.default:
                return None
            if text.lower() in self.words:
                return math.inf if text.lower() == "inf" else text.lower()
            number = float(text)
            low, high = self.limits
            if low <= number <= high and (number.is_integer() or not self.whole):
                return int(number) if self.whole else number
        elif self.several:
            if set(text.split(",")) <= set(self.choices):
                return tuple(each for each in self.choices if each in text.split(","))
        elif self.choices:
            if text.lower() in self.choices:
                return text.lower()
        elif len(text) <= _MAX_TEXT and text.isprintable():
            return text
        raise ValueError(text)


Fields = Mapping[str, Field]


@dataclass(frozen=True)
class Settings:
    """Values by name, and for each that was refused, a sentence that says why."""

    values: dict[str, Any]
    problems: dict[str, str] = field(default_factory=dict)

    @cached_property
    def texts(self) -> dict[str, str]:
        return {name: as_text(value) for name, value in self.values.items()}

    def __getitem__(self, name: str) -> Any:
        return self.values[name]


def choice(name: str, label: str, choices: Mapping[str, str], **more: Any) -> Field:
    """One of these, of which the first is the default."""
    return Field(name, label, next(iter(choices)), choices=choices, **more)


def folded(title: str, *fields: Field) -> list[Field]:
    return [replace(each, fold=title) for each in fields]


def with_help(lines: Mapping[str, str], *fields: Field) -> dict[str, Field]:
    """A page's fields by name, each with the line of help that goes under its control."""
    return {each.name: replace(each, help=lines.get(each.name, each.help)) for each in fields}


def parse(fields: Fields, query: Query) -> Settings:
    """Read a query. A bad parameter falls back to its default with a note; the others stay."""
    values, problems = {}, {}
    for name, each in fields.items():
        try:
            values[name] = each.parse(query.get(name, each.default))
        except ValueError:
            values[name] = each.parse(each.default)
            fallback = f"{each.default} is used" if each.default else "it is left out"
            problems[name] = f"{name}={query[name][:30]} is not {each.expected}, so {fallback}."
    unknown = [name[:30] for name in query if name not in fields][:5]
    if unknown:
        problems[unknown[0]] = f"This page has no setting called {', '.join(unknown)}."
    return Settings(values, problems)


def parse_typed(fields: Fields, typed: Query, before: Query) -> Settings:
    """Read the controls. For a slip, the value from `before` stays in use."""
    values, problems = {}, {}
    for name, each in fields.items():
        text = typed.get(name, each.default)
        is_ambiguous = bool(each.limits and _THOUSANDS_OR_DECIMALS.fullmatch(text.strip()))
        if each.limits and not is_ambiguous:
            text = text.replace(",", ".").replace("−", "-")
        try:
            values[name] = each.parse(text)
        except ValueError:
            values[name] = parse({name: each}, before)[name]
            kept = as_text(values[name])
            problems[name] = f"Type {each.expected}{', without a comma' * is_ambiguous}." + (
                f" Still using {kept}." if kept else ""
            )
    return Settings(values, problems)


def as_text(value: object) -> str:
    """A value as it stands in a URL or a box."""
    if isinstance(value, tuple):
        return ",".join(value)
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def link(page: str, values: Mapping[str, object], fields: Fields) -> str:
    """A relative link with those values that the page knows and that are not its defaults."""
    texts = {name: as_text(values[name]) for name in fields if name in values}
    pairs = {name: text for name, text in texts.items() if text != fields[name].default}
    return f"{page or './'}?{urlencode(pairs, safe=',')}".removesuffix("?")
