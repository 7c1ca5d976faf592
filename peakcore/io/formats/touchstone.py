"""Touchstone files (.s1p, .s2p, …) of versions 1 and 2, from network analysers."""

import math
import re
from itertools import pairwise

import numpy as np

from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.tables.columns import traces_from
from peakcore.io.tables.encoding import decode_lines, head_of
from peakcore.io.tables.numbers import numbers_in
from peakcore.io.tables.table import Table

OPTION_LINE = re.compile(
    r"^[ \t]*#(?=.*\b(?:MA|DB|RI|S)\b)"
    r"((?:[ \t]*(?:[KMG]?HZ|[SYZHG]|MA|DB|RI|R(?:[ \t]+[\d.E+]+)+)\b){2,5})"
    r"[ \t]*(?:!.*)?$",
    re.IGNORECASE | re.MULTILINE,
)
KEYWORD = re.compile(r"^\s*\[([^\]\n]*)\]", re.MULTILINE)
UNITS = {"HZ": "Hz", "KHZ": "kHz", "MHZ": "MHz", "GHZ": "GHz"}
NOISE_COLUMNS = 5


def is_touchstone(data: bytes) -> bool:
    """A table whose comment only names its units, as "# Hz dB" does, has no third setting."""
    found = OPTION_LINE.search(head_of(data))
    return bool(found and {"S", "R", "RI", "MA"} & set(found[1].upper().split()))


def read_touchstone(data: bytes, options: Options) -> Measurement:
    text = "\n".join(line.partition("!")[0] for line in decode_lines(data)[0]).upper()
    option_line = OPTION_LINE.search(text)
    settings = option_line[1].split() if option_line else []
    plain, *pieces = KEYWORD.split(re.sub(r"(?m)^\s*#.*", "", text))
    keywords = {key: value.strip() for key, value in zip(pieces[::2], pieces[1::2], strict=True)}
    lines = list(filter(str.strip, keywords.get("NETWORK DATA", plain).split("\n")))
    widths = [len(line.split()) for line in lines]
    if widths[:1] == [9] and widths[-1] == NOISE_COLUMNS and 8 not in widths:
        lines = lines[: widths.index(NOISE_COLUMNS)]
    # A frequency and its pairs may run over several lines. Only the first has an odd count.
    starts = [at for at, width in enumerate(widths) if width % 2]
    width = next((sum(widths[start:end]) for start, end in pairwise(starts)), 0)
    numbers = numbers_in("\n".join(lines))
    if width < 3 or numbers.size % width:
        raise ReadError(
            "its frequencies do not all have the same pairs of values. Export it again."
        )
    rows = numbers.reshape(-1, width)
    letter = next((word for word in settings if word in "SYZHG"), "S")
    labels = [f"{letter}{row}{column}" for row, column in _ports(width // 2, keywords)]
    names = ["Frequency", *(name for label in labels for name in (label, f"Phase of {label}"))]
    if "RI" in settings:
        parts = rows[:, 1:].copy()
        values = parts[:, ::2] + 1j * parts[:, 1::2]
        rows[:, 1::2], rows[:, 2::2] = np.abs(values), np.angle(values, deg=True)
        rows = np.hstack([rows, parts])
        names += [f"{part} part of {label}" for label in labels for part in ("Real", "Imaginary")]
    # What passes from port 1 to port 2 is what a two-port is measured for.
    through = next((names.index(each) for each in ("S21", "S12") if each in names), 1)
    signal = through if np.ptp(rows[:, through]) else 1
    unit = next((UNITS[word] for word in settings if word in UNITS), "GHz")
    note = f"y is the magnitude{' in dB' * ('DB' in settings)}, unless a phase or a part is chosen."
    table = Table(rows, names, [unit] + [""] * (len(names) - 1), notes=[note], roles=(0, signal))
    return traces_from(table, options)


def _ports(count: int, keywords: dict[str, str]) -> list[tuple[int, int]]:
    """The row and column of each pair, in the file's order."""
    form = keywords.get("MATRIX FORMAT", "FULL")
    side = math.isqrt(count if form == "FULL" else 2 * count)
    places = [
        (row, column)
        for row in range(1, side + 1)
        for column in range(1, side + 1)
        if form == "FULL" or row == column or (form == "LOWER") == (row > column)
    ]
    if len(places) != count:
        raise ReadError(f"its {count} pairs of values make no matrix of ports. Export it again.")
    is_by_column = count == 4 and keywords.get("TWO-PORT DATA ORDER") != "12_21"
    return [place[::-1] for place in places] if is_by_column else places
