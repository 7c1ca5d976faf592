"""What the languages share: tables, and keeping text inside its comment."""

import re
import textwrap
import unicodedata
from collections.abc import Callable

import numpy as np

from peakcore.support.arrays import Floats

_SPELLINGS = str.maketrans(
    {"±": "+/-", "×": "x", "−": "-", "⁻": "^-", "µ": "u", "μ": "u", "·": "."}
)
# Without stars, backslashes, question marks or line breaks, nothing can end a comment.
_UNSAFE = re.compile(r"[^A-Za-z0-9 '.,:;%()\[\]+=^_/-]")
_WIDTH = 92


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
        inner = textwrap.indent(textwrap.fill(cells, _WIDTH - 6, break_on_hyphens=False), indent)
    else:
        inner = "\n".join(
            f"{indent}{table_text(each, number, brackets, depth + 1)}," for each in values
        )
    return f"{brackets[0]}\n{inner}\n{indent[4:]}{brackets[1]}"
