"""What the languages share: filling in a template, and keeping text inside its comment."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np

from peakcore.support.arrays import Floats

_CHOICE = re.compile(r"‹(!?)(\w+):([^‹›]*)›")
_GONE = "\0"
_SPELLINGS = str.maketrans(
    {"±": "+/-", "×": "x", "−": "-", "⁻": "^-", "µ": "u", "μ": "u", "·": "."}
)
# Without stars, backslashes, question marks, quotes or line breaks, nothing can end a comment.
_UNSAFE = re.compile(r"[^A-Za-z0-9 .,:;%()\[\]+=^_/-]")
_WIDTH = 92


def expand(template: str, features: set[str], shorthand: dict[str, str]) -> str:
    """Keep each ‹feature:text› if the feature is there, and each ‹!feature:text› if it is not."""
    for short, long in shorthand.items():
        template = template.replace(short, long)
    count = 1
    while count:
        template, count = _CHOICE.subn(
            lambda found: found[3] if (found[2] in features) != bool(found[1]) else _GONE, template
        )
    return re.sub(rf"^[ {_GONE}]*{_GONE}[ {_GONE}]*\n|{_GONE}", "", template, flags=re.M)


def used(names: Iterable[str], code: str) -> list[str]:
    return [name for name in names if re.search(rf"\b{name}\b", code)]


def comment_lines(paragraphs: list[str]) -> list[str]:
    """Plain ASCII lines, with an empty one between paragraphs."""
    lines = []
    for paragraph in paragraphs:
        letters = unicodedata.normalize("NFKD", paragraph.translate(_SPELLINGS))
        bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
        lines += [*textwrap.wrap(_UNSAFE.sub("_", bare), _WIDTH, break_on_hyphens=False), ""]
    return lines[:-1]


def table_text(
    values: Floats, number: Callable[[float], str], brackets: str, depth: int = 1
) -> str:
    """Nested lists of numbers."""
    indent = "    " * depth
    if values.ndim == 1:
        cells = ", ".join(map(number, np.round(values, 7).tolist())) + ","
        inner = textwrap.fill(
            cells,
            _WIDTH + 6,
            initial_indent=indent,
            subsequent_indent=indent,
            break_on_hyphens=False,
        )
    else:
        inner = "\n".join(
            f"{indent}{table_text(each, number, brackets, depth + 1)}," for each in values
        )
    return f"{brackets[0]}\n{inner}\n{indent[4:]}{brackets[1]}"
