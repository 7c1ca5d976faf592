"""Tell which column holds the σ of y, and turn what it holds into σ."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io.messages import ReadError, counted
from peakcore.io.tables import names
from peakcore.support.arrays import Floats

_SIGMA = (
    r"err|errs|errors?|error ?bars?|sigmas?|σ|uncs?|uncert\w*|esds?|e s d|sd|sem|stde?v"
    r"|std ?dev|std ?err|std(?! \d)|standard deviation|fehler|erreur|incertitude"
)
_INVERSE_VARIANCE = r"ivar|inv ?var|inverse variance"
_VARIANCE = r"var(?! \d)|variances?"
ERROR_WORD = re.compile(rf"\b(?:{_INVERSE_VARIANCE}|{_SIGMA}|{_VARIANCE})\b")
# yerr, FLUXERR, sigI, e_flux and dy, with the parts set apart.
GLUED = (
    (re.compile(r"(?<=[a-z])(err|error)\b(?<!stderr)"), r" \1"),
    (re.compile(r"\b(?:sigma|sig|err|σ)(?=[xyif]\b|\d)"), "err "),
    (re.compile(r"^(?:e (?=[a-z]{3})|[dδ] ?(?=[xyi]$)|(?=ey$|ex$)e)"), "err "),
)
FILLERS = re.compile(r"\b(?:stat|statistical|standard|total|absolute|of|in|on|the|1(?= *err))\b")
RELATIVE = re.compile(r"%|\brel|percent|frac", re.IGNORECASE)
# Archives mark a few bad samples with -1. A residual is negative half of the time.
MOST_NEGATIVE = 0.2


@lru_cache(maxsize=4096)
def _words(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).casefold().replace("±", " err ")
    # Brackets hold a unit, except in "sigma(I)".
    name = re.sub(r"\(([xyif])\)", r" \1", name).replace("+/-", " err ")
    words = " ".join(re.findall(r"[^\W_]+", names.BRACKETED.sub(" ", name)))
    for pattern, spaced in GLUED:
        words = pattern.sub(spaced, words)
    return words


@lru_cache(maxsize=4096)
def subject_of(name: str) -> str | None:
    """What a column is the error of: "flux" for FLUX_ERR, "" for ERR. None if it is no error."""
    words = _words(name)
    if not ERROR_WORD.search(words):
        return None
    rest = FILLERS.sub(" ", ERROR_WORD.sub("err", words))
    return " ".join(word for word in rest.split() if word != "err")


def is_error(name: str) -> bool:
    return subject_of(name) is not None


def find_error(labels: Sequence[str], y: int, x: int | None) -> int | None:
    """The column whose name, or whose place after it, makes it the error of column `y`."""
    subjects = {
        column: subject
        for column, label in enumerate(labels)
        if column not in (x, y)
        and (subject := subject_of(label)) is not None
        and not RELATIVE.search(label)
    }
    own = _words(labels[y])
    spellings = {own, names.plain(labels[y])} - {""}
    if named := [column for column, subject in subjects.items() if subject in spellings]:
        return named[0]
    rivals = [column for column, label in enumerate(labels) if not is_error(label)]
    others = {_words(labels[column]) for column in rivals if column != y}
    loose = [
        column
        for column, subject in subjects.items()
        if not subject
        or (
            subject not in others
            and (subject == "y" or own.startswith(subject) or own.endswith(f" {subject}"))
        )
    ]
    following = [column for column in loose if column > y][:1]
    for column in loose if len(loose) == 1 else following:
        before = max((rival for rival in rivals if rival < column), default=y)
        if before == x:
            return column if subjects[column] or y < before else None
        is_lesser = names.signal_rank(labels[y]) < names.signal_rank(labels[before])
        if before == y or (len(loose) == 1 and is_lesser):
            return column
    return None


def as_sigma(
    stored: NDArray[Any], name: str, label: str, *, chosen: bool
) -> tuple[Floats | None, list[str]]:
    """Return σ, which is NaN where the file gives no positive one, and notes.

    Args:
        stored: The column's values.
        name: Its name, which tells a variance from a σ.
        label: What to call it in notes.
        chosen: Whether the user asked for it, so that a column that is no σ is refused.
    """
    values = stored.astype(float)
    usable = np.isfinite(values) & (values > 0)
    if not usable.any() or np.mean(values < 0) > MOST_NEGATIVE:
        cause = f"{label} cannot be the σ of y, since its values are not above zero"
        if chosen:
            raise ReadError(f"{cause}. Choose another error_column.")
        return None, [f"{cause}."]
    values[~usable] = np.nan
    words, source = _words(name), label
    if re.search(rf"\b(?:{_INVERSE_VARIANCE})\b", words):
        values, source = values**-0.5, f"the inverse variance in {label}"
    elif re.search(rf"\b(?:{_VARIANCE})\b", words):
        values, source = values**0.5, f"the variance in {label}"
    way_out = "" if chosen else ' To ignore it, set error_column to "none".'
    notes = [f"The σ of each sample comes from {source}.{way_out}"]
    if missing := int((~usable).sum()):
        notes.append(f"The file gives no σ above zero for {counted(missing, 'sample')}.")
    return values, notes
