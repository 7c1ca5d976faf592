"""Amptek's .mca spectra."""

import re

import numpy as np

from peakcore.io.arrays.scans import Scan, channel_axes, from_scans, line_through
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.tables.encoding import decode_lines, head_of
from peakcore.io.tables.numbers import leading_numbers, numbers_in

SECTION = re.compile(r"^[ \t\"]*<<([^<>\n]+)>>.*$", re.MULTILINE)
LABEL = re.compile(r"^\s*LABEL\s*-[ \t]*(.*)$", re.MULTILINE)
# In channels. Points that a line misses by more were meant for a curve.
WORST_MISS = 1


def matches(data: bytes) -> bool:
    return bool({"PMCA SPECTRUM", "DATA"} & set(SECTION.findall(head_of(data))[:1]))


def read(data: bytes, options: Options) -> Measurement:
    _, *pieces = SECTION.split("\n".join(decode_lines(data)[0]))
    sections = dict(zip(pieces[::2], pieces[1::2], strict=True))
    if "DATA" not in sections or "END" not in sections:
        raise ReadError("it lacks <<DATA>> or <<END>>, so it may be cut short. Export it again.")
    counts = numbers_in(sections["DATA"])
    calibration = sections.get("CALIBRATION", "")
    label = LABEL.search(calibration)
    unit = re.sub(r"(?i)^energy\s*|^channels?$|[()\[\]]", "", label[1].strip()) if label else ""
    pairs = (leading_numbers(line) for line in LABEL.sub("", calibration).split("\n"))
    points = np.array([pair for pair in pairs if len(pair) == 2]).reshape(-1, 2)
    line = line_through(points)
    source = f"<<CALIBRATION>>, a line through its {len(points)} points"
    axes, notes = channel_axes(
        np.arange(float(counts.size)), np.round(line, 12).tolist(), unit, source
    )
    if len(axes) > 1:
        miss = np.abs((points[:, 1] - line[0]) / line[1] - points[:, 0]).max()
        if miss > WORST_MISS:
            notes.append(f"The line misses a calibration point by {miss:.1f} channels.")
    return from_scans([Scan(counts, axes, notes=notes)], options)
