"""The readers' notes name the library's arguments. The page has controls for those."""

import re

from peakcore.dashboard.data.state import COLUMN_WORDS, FIELDS

_WORDS = {word: label for words in COLUMN_WORDS.values() for word, label in words.items()}
_READ_AS, _MARK = (f"“{FIELDS[name].label}”" for name in ("dims", "decimal"))
_RULES = [
    (r'x_column to "none"', f"x_column to “{COLUMN_WORDS['x_column']['none']}”"),
    *((rf'\bto "{word}"', f"to “{label}”") for word, label in _WORDS.items()),
    (r'Leave "wrapped" out', "Set y_column to “Automatic”"),
    (r"Leave the dims option out", "Set dims to “Automatic”"),
    (r"Leave out either x_column or dims", "Set x_column or dims to “Automatic”"),
    (r"Leave (\w+_column) out", r"Set \1 to “Automatic”"),
    (r"\bdims to 1\b", "dims to “Traces”"),
    (r"\bdims to 2\b", "dims to “Image”"),
    (r"\bdims to “", f"{_READ_AS} to “"),
    (r"leave the decimal option out", f"set {_MARK} to “Automatic”"),
    (r'\bdecimal to "\." or ","', f"{_MARK} to “Point” or “Comma”"),
    (r"""\bdecimal to ["']\.["']""", f"{_MARK} to “Point”"),
    (r"""\bdecimal to ["'],["']""", f"{_MARK} to “Comma”"),
    (r"\banother (x|y|error)_column\b", r"another \1 column"),
    (r"\b(x|y|error)_column\b", r"the \1 column"),
]


def in_page_words(note: str) -> str:
    for pattern, replacement in _RULES:
        note = re.sub(pattern, replacement, note)
    return note
