"""The IAEA text format of gamma and X-ray spectra, which Maestro and PyMca save as .spe."""

import re

import numpy as np

from peakcore.io.arrays.scans import Scan, channel_axes, from_scans, line_through
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.tables.encoding import decode_lines, head_of
from peakcore.io.tables.numbers import count_notes, leading_numbers, numbers_in

SECTION = re.compile(r"^[ \t\"]*\$(\w+)[ \t]*:.*$", re.MULTILINE)
UNIT = re.compile(r"\b[kM]?eV\b", re.IGNORECASE)


def matches(data: bytes) -> bool:
    sections = SECTION.findall(head_of(data))
    return "DATA" in sections or sections[:1] == ["SPEC_ID"]


def read(data: bytes, options: Options) -> Measurement:
    _, *pieces = SECTION.split("\n".join(decode_lines(data)[0]))
    sections = dict(zip(pieces[-2::-2], pieces[::-2], strict=True))  # The first of a name wins.
    heading, _, body = sections.get("DATA", "").strip().partition("\n")
    ends = [int(end) for end in re.findall(r"\d+", heading[:100])]
    if len(ends) not in (1, 2):
        raise ReadError("it has no $DATA section that starts with its channels. Export it again.")
    first, last = [0, *ends][-2:]
    counts = numbers_in(body, last - first + 1)
    # Some programs give the number of channels in place of the last one.
    stated = last if counts.size == last else last - first + 1
    miscount = count_notes(stated, counts.size, has_end=pieces[-2] != "DATA")
    coefficients, source = _calibration(sections)
    named = UNIT.search(sections.get(source, ""))
    unit = {"ev": "eV", "mev": "MeV"}.get(named[0].lower(), "keV") if named else "keV"
    axes, notes = channel_axes(
        first + np.arange(float(counts.size)), coefficients, unit, f"${source}"
    )
    if pieces[::2].count("DATA") > 1:
        notes.append("The file has several $DATA sections, and only the first was read.")
    return from_scans([Scan(counts, axes, notes=notes + miscount)], options)


def _calibration(sections: dict[str, str]) -> tuple[list[float], str]:
    """The fullest calibration that is not blank, and its section."""
    for name in ("MCA_CAL", "ENER_FIT", "ENER_DATA_X", "ENER_DATA"):
        numbers = leading_numbers(sections.get(name, ""))
        if name == "MCA_CAL" and numbers:
            numbers = numbers[1 : 1 + int(numbers[0])]
        elif name.startswith("ENER_DATA") and numbers:
            numbers = line_through(np.array(numbers[1 : 1 + 2 * int(numbers[0])]))
        if any(numbers[1:]):
            return numbers, name
    return [], ""
