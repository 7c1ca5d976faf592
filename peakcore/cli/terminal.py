"""Keep the meaning of what is printed where the console's code page lacks a character."""

import codecs
import io
import re
import sys
import unicodedata

SPELLINGS = {
    "−": "-", "–": "-", "—": "-", "±": "+/-", "×": "x", "·": "*", "√": "sqrt ", "∞": "inf",
    "≈": "~", "≤": "<=", "≥": ">=", "→": "->", "…": "...", "°": "deg", "µ": "u", "μ": "u",
    "λ": "lambda", "Å": "Angstrom", "‘": "'", "’": "'", "“": '"', "”": '"',
}  # fmt: skip
EXPONENT = re.compile("[⁻⁺⁰¹²³⁴-⁹]+")
GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
HANDLER = "peakcore.spell"


def spell_out_missing_characters() -> None:
    """Print cm^-1 and sigma on a stream that cannot take cm⁻¹ and σ."""
    codecs.register_error(HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=HANDLER)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, start = error.object, error.start
    if exponent := EXPONENT.match(text, start):
        return "^" + unicodedata.normalize("NFKC", exponent[0]).replace("−", "-"), exponent.end()
    return _in_ascii(text[start]), start + 1


def _in_ascii(character: str) -> str:
    if character in SPELLINGS:
        return SPELLINGS[character]
    if letter := GREEK.fullmatch(unicodedata.name(character, "")):
        return letter[2].lower() if letter[1] == "SMALL" else letter[2].title()
    parts = unicodedata.normalize("NFKD", character)
    bare = "".join(part for part in parts if not unicodedata.combining(part))
    return bare if bare.isascii() else character.encode("ascii", "backslashreplace").decode()
