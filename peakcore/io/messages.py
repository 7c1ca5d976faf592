"""The wording shared by notes and errors."""

from collections.abc import Iterator
from contextlib import contextmanager


class ReadError(ValueError):
    """A cause and its fix. The caller puts the file's name in front."""


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except ReadError as error:
        raise ValueError(f"{name}: {error}") from error.__cause__


def quoted(text: str, longest: int = 50) -> str:
    text = text.strip()
    return repr(text if len(text) <= longest else text[:longest] + "…")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listed(items: list[str], most: int = 12) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
