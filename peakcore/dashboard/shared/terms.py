"""The terms that explain themselves on the pages. They are those of the manual's glossary."""

import re

from dash import html

from peakcore.dashboard.shared.parts import hint
from peakcore.manual import ROOT

_GLOSSARY = (ROOT / "docs/glossary.md").read_text("utf-8")
TERMS: dict[str, str] = dict(re.findall(r"^\| \*\*(.+)\*\* \| (.+) \|$", _GLOSSARY, re.M))
_TERM = re.compile(rf"(?<![\w-])({'|'.join(TERMS)})s?(?![\w-])", re.IGNORECASE)
_MEANINGS = {name.lower(): meaning for name, meaning in TERMS.items()}


def explained(text: str) -> list[str | html.Span]:
    """The text, with the first use of each term marked."""
    pieces: list[str | html.Span] = []
    unused, done = dict(_MEANINGS), 0
    for found in _TERM.finditer(text):
        if meaning := unused.pop(found[1].lower(), ""):
            pieces += [text[done : found.start()], html.Span(found[0], **hint(meaning))]
            done = found.end()
    return [*pieces, text[done:]]
