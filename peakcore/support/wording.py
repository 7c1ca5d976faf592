"""Numbers and settings as text, for the command line and the pages alike."""

import math
import re

# Where a spreadsheet may start a cell, whichever separator it is told to split at. A sign after
# a rarer separator is left alone if it only starts a number, as in "cm^-1", and so is an
# equals sign that would have its cell to itself, as in "p = 2".
FORMULA_START = re.compile(
    r"""(?:^|[,;|\t\r\n])[ "]*+(?=[-+=@＝＋－＠])"""
    r"""|(?!(?<=\w) = )[^\w'](?=[=@＝＠]|[-+＋－](?![\d.]++[)\]]?(?:$|[,;|\t]| \w)))"""
)


def rounded(value: float, digits: int = 3) -> str:
    """To so many significant digits, with an exponent only when it is needed."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞"
    if value == 0:
        return "0"
    value = float(f"{value:.{digits}g}")
    power = math.floor(math.log10(abs(value)))
    text = (
        f"{value:.{max(digits - 1 - power, 0)}f}" if -5 <= power < 7 else f"{value:.{digits - 1}e}"
    )
    return text.replace("-", "−")


def with_unit(value: float, unit: str, digits: int = 2) -> str:
    return f"{rounded(value, digits)} {unit}".strip()


def with_error(value: float, error: float) -> str:
    """A value to the second digit of its error."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return rounded(value, 7)
    error = max(error, abs(value) * 1e-14)
    decimals = 1 - math.floor(math.log10(error))
    if not -6 < decimals < 10:
        digits = min(max(decimals + math.floor(math.log10(abs(value) or error)), 1), 15)
        return f"{value:.{digits}e} ± {error:.1e}"
    value, error = round(value, decimals) + 0.0, round(error, decimals)
    return f"{value:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}".replace("-", "−")


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "–"
    return f"{share:.1%}" if 0 < abs(share) < 0.0095 else f"{share:.0%}"


def against_limit(ratio: float) -> str:
    """How an error compares with the Cramér–Rao bound."""
    if abs(ratio - 1) < 0.005:
        return "on the limit"
    if ratio >= 2:
        return f"{rounded(ratio, 2)} times the limit"
    return f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'under'} the limit"


def window_size(half_x: int, half_y: int) -> str:
    return f"{2 * half_x + 1} × {2 * half_y + 1} pixels" if half_y else f"{2 * half_x + 1} samples"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def printable(text: str) -> str:
    """A file's own words must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def csv_text(text: str) -> str:
    """Text that a spreadsheet will not take for a formula, under any separator."""
    guarded = FORMULA_START.sub(r"\g<0>'", text)
    return "'" + guarded if text[:1].isspace() and guarded != text else guarded
