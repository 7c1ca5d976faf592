"""GSAS powder patterns with a constant step, in the STD, ESD, FXY and FXYE forms."""

import math
import re

import numpy as np

from peakcore.io.arrays.scans import Axis, Scan, from_scans
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.tables.encoding import decode_lines, head_of
from peakcore.io.tables.numbers import leading_numbers, numbers_in

BANK = re.compile(r"^BANK +(\d+) +(\d+) +\d+ +([A-Z_]+)(.*)$", re.MULTILINE)
OTHER_AXES = {"CONQ": "Q", "COND": "d spacing", "EDS": "Energy"}
FIELD = 8  # characters


def matches(data: bytes) -> bool:
    return bool(BANK.search(head_of(data)))


def read(data: bytes, options: Options) -> Measurement:
    _, *pieces = BANK.split("\n".join(decode_lines(data)[0]))
    scans = [_bank(*pieces[start : start + 5]) for start in range(0, len(pieces), 5)]
    return from_scans(scans, options)


def _bank(number: str, stated: str, binning: str, settings: str, body: str) -> Scan:
    form = re.search(r"ESD|FXYE|FXY|ALT|$", settings)
    kind, count, is_angle = form[0] if form else "", int(stated), binning.startswith("CONS")
    if kind == "ALT" or not (is_angle or kind.startswith("FXY")):
        raise ReadError(
            f"it is a GSAS file with {binning} steps, which is not read. Export it as FXYE or xye."
        )
    lines = [line for line in body.split("\n") if line.strip() and not line.startswith("#")]
    if not kind:  # Two characters of each field count the detectors, and six hold the value.
        lines = [
            " ".join(line[at + 2 : at + FIELD] for at in range(0, 10 * FIELD, FIELD))
            for line in lines
        ]
    elif kind == "ESD":
        lines = [re.sub(rf".{{{FIELD}}}", r"\g<0> ", line[: 10 * FIELD]) for line in lines]
    width = {"ESD": 2, "FXY": 2, "FXYE": 3}.get(kind, 1)
    # The last line may be padded with zeros, and another bank's title may follow it.
    per_line = width if kind.startswith("FXY") else 10
    text = "\n".join(lines[: math.ceil(count * width / per_line)])
    values = numbers_in(text)[: count * width]
    if values.size < count * width:
        raise ValueError(f"bank {number} announces {count} points but holds {values.size // width}")
    columns = list(values.reshape(count, width).T)
    if kind.startswith("FXY"):
        x = columns.pop(0)
    else:
        start, step = leading_numbers(settings)[:2]
        x = start + step * np.arange(count)
    if binning in OTHER_AXES:
        axis = Axis(OTHER_AXES[binning], x)
    else:  # GSAS gives angles in hundredths of a degree.
        axis = Axis("2Theta", x / 100, "deg") if is_angle else Axis("Time of flight", x, "µs")
    errors = columns[1] if len(columns) > 1 else None
    return Scan(columns[0], [axis], name=f"bank {number}", setting=number, errors=errors)
