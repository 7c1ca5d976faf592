"""Choose among the parts of a file, such as its sheets, scans or extensions.

The columns of the first part keep their names and indices. Those of the others follow, as
"part: column", so the options that choose a column also choose a part.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from peakcore.io.measurement import (
    COLUMN_OPTIONS,
    Measurement,
    Options,
    with_later_notes,
    with_notes,
)
from peakcore.io.messages import ReadError, listed, quoted
from peakcore.io.tables.columns import index_of, is_any_keyword, matching


class Part(NamedTuple):
    """`columns` are those that `read` can be asked for. An image may have none."""

    name: str
    columns: tuple[str, ...]
    read: Callable[[Options], Measurement]


class Entry(NamedTuple):
    label: str
    part: int
    column: int | None


def choose_part(parts: list[Part], options: Options) -> Measurement:
    """Read the part that the options point to, or else the first."""
    if len(parts) == 1:
        return parts[0].read(options)
    entries = _entries(parts)
    chosen: int | None = None
    local: dict[str, Any] = {}
    for option in ("y_column", "x_column", "error_column"):
        choice = getattr(options, option)
        if choice is None or is_any_keyword(choice):
            continue
        part, local[option] = _find(parts, entries, choice, option, chosen or 0)
        if chosen not in (None, part):
            raise ReadError(
                f"{option} is in {quoted(parts[part].name)}, but the other columns are in "
                f"{quoted(parts[chosen or 0].name)}. Leave {option} out, or choose one there."
            )
        chosen = part
    chosen = chosen or 0
    found = parts[chosen].read(replace(options, **local))
    if found.columns:
        entries = _entries([*parts[:chosen], parts[chosen]._replace(columns=found.columns),
                            *parts[chosen + 1 :]])  # fmt: skip
    start = next(index for index, entry in enumerate(entries) if entry.part == chosen)
    indices: dict[str, Any] = {
        option: None if (column := getattr(found, option)) is None else start + column
        for option in COLUMN_OPTIONS
    }
    indices["assumed_repeats"] = tuple(start + column for column in found.assumed_repeats)
    if not found.columns:
        indices["y_column"] = start
    others = listed([quoted(part.name) for index, part in enumerate(parts) if index != chosen], 6)
    return with_later_notes(
        replace(found, columns=tuple(entry.label for entry in entries), **indices),
        f"This is {quoted(parts[chosen].name)}. The file also holds {others}: "
        "to read another, set y_column to its name.",
    )


def noted(part: Part, *notes: str) -> Part:
    return part._replace(read=lambda options: with_notes(part.read(options), *notes))


def _entries(parts: list[Part]) -> list[Entry]:
    entries = []
    for index, part in enumerate(parts):
        prefix = f"{part.name}: " if index and part.columns != (part.name,) else ""
        entries += [Entry(prefix + name, index, at) for at, name in enumerate(part.columns)]
        if not part.columns:
            entries.append(Entry(part.name, index, None))
    return entries


def _find(
    parts: list[Part], entries: list[Entry], choice: int | str, option: str, likeliest: int
) -> tuple[int, int | str | None]:
    """The part that a choice means, and the choice as that part knows it."""
    labels = [entry.label for entry in entries]
    if isinstance(choice, str) and not (choice.isdecimal() and choice not in labels):
        wanted = choice.strip().casefold()
        order = sorted(range(len(parts)), key=lambda index: index != likeliest)
        if wanted in map(str.casefold, parts[likeliest].columns):
            return likeliest, choice
        if wanted not in map(str.casefold, labels):
            for index in order:
                if parts[index].name.casefold() == wanted:
                    return index, None
            for index in order:
                if ":" not in choice and matching(parts[index].columns, choice):
                    return index, choice
    entry = entries[index_of(labels, choice, option)]
    return entry.part, entry.column
