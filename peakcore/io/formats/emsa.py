"""EMSA/MAS spectra (.msa, .emsa), from electron microscopes."""

import re

import numpy as np

from peakcore.io.arrays.scans import Axis, Scan, from_scans
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.tables.encoding import decode_lines, head_of
from peakcore.io.tables.numbers import count_notes, leading_numbers, numbers_in

SIGNATURE = re.compile(r"^[\s\"]*#\s*FORMAT\s*:\s*EMSA", re.IGNORECASE | re.MULTILINE)
SETTING = re.compile(r"^[ \t\"]*#[ \t]*([A-Za-z]+)([^:\n]*):?(.*)$", re.MULTILINE)


def matches(data: bytes) -> bool:
    return bool(SIGNATURE.search(head_of(data)))


def read(data: bytes, options: Options) -> Measurement:
    text = "\n".join(decode_lines(data)[0])
    found = {match[1].upper(): match for match in SETTING.finditer(text)}
    if "SPECTRUM" not in found:
        raise ReadError("it has no #SPECTRUM line, so it may be cut short. Export it again.")
    settings = {key: match[3].strip() for key, match in found.items()}
    numbers = {key: values[0] for key in settings if (values := leading_numbers(settings[key]))}
    body, end, _ = text[found["SPECTRUM"].end() :].partition("#")
    width = 2 if settings.get("DATATYPE", "").upper().startswith("XY") else 1
    stated = int(numbers.get("NPOINTS", 0))
    flat = numbers_in(body, width * stated)
    notes = count_notes(stated, flat.size // width, has_end=bool(end))
    points = flat.reshape(-1, width)
    channels = np.arange(float(len(points)))
    axes, step = [Axis("Channel", channels)], numbers.get("XPERCHAN", 0)
    if width == 2 or step:
        # CHOFFSET is the channel at which x is zero.
        start = numbers.get("OFFSET", -step * numbers.get("CHOFFSET", 0))
        x = points[:, 0] if width == 2 else start + step * channels
        unit = settings.get("XUNITS") or (found["XPERCHAN"][2].strip(" \t-") if step else "")
        unit = re.sub(r".*\((.*)\)", r"\1", unit[:100])
        axes.insert(0, Axis(settings.get("XLABEL") or "Energy", x, unit))
    else:
        notes.append("The file gives no #XPERCHAN, so x is the channel.")
    return from_scans([Scan(points[:, -1], axes, notes=notes)], options)
