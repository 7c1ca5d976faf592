"""Tell numbers from words, however the numbers are spelled."""

import re

# One letter a cell, so that the layout of a row is a short string such as "tnn".
NUMBER, TEXT, MISSING, EMPTY = "n", "t", "m", " "

_EXPONENT = r"(?:[eE][+-]?[0-9]++)?"
PLAIN = re.compile(rf"[+-]?(?:[0-9]++[.,]?[0-9]*+|[.,][0-9]++){_EXPONENT}")
GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}"
    r"(?:(?:,[0-9]{2})*(?:,[0-9]{3})++(?:\.[0-9]*+)?|(?:\.[0-9]{3})++(?:,[0-9]*+)?)"
)
SPACED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[ '][0-9]{3})++(?:[.,][0-9]*+)?")
NO_VALUE = re.compile(
    r"[+-]?(?:nan|inf|infinity|∞|1[.,]#[a-z]+0*)|n/?a|n\.[ad]\.|null|none|missing|-{1,3}|[?.*]"
    r"|#(?:n/a|nv|[a-z/0¡¿]+[!?])",
    re.IGNORECASE,
)
FORTRAN_EXPONENT = re.compile(r"[dD](?<=[0-9.].)(?=[+-][0-9])")
# Not NFKC, which would turn 10² into 102.
LOOKALIKES = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "−–—‐‑‒"), ord("-")),
    **dict.fromkeys(map(ord, "\u00a0\u202f\u2009\u2007\u3000"), ord(" ")),
    ord("’"): ord("'"),
}


def classify(cell: str) -> tuple[str, str]:
    """Return a cell's kind and, for a number, a spelling with only points and commas left."""
    if not cell:
        return EMPTY, cell
    text = cell.translate(LOOKALIKES).partition(" #")[0].strip()
    if NO_VALUE.fullmatch(text):
        return MISSING, cell
    text = FORTRAN_EXPONENT.sub("e", text.removeprefix("'").removesuffix("%").rstrip())
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if SPACED.fullmatch(text):
        text = text.replace(" ", "").replace("'", "")
    if PLAIN.fullmatch(text) or GROUPED.fullmatch(text):
        return NUMBER, text
    return TEXT, cell


def is_number(cell: str) -> bool:
    return bool(PLAIN.fullmatch(cell)) or classify(cell)[0] == NUMBER
