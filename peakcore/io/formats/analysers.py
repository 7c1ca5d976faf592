"""The text formats of multichannel analysers, for gamma rays, X-rays and electrons."""

import re
from collections import ChainMap
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.scans import Axis, Scan, channel_axes, from_scans, line_through
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.tables.encoding import decode_lines, head_of
from peakcore.io.tables.numbers import count_notes, leading_numbers, numbers_in

SPE_SECTION = re.compile(r"^[ \t\"]*\$(\w+)[ \t]*:.*$", re.MULTILINE)
UNIT = re.compile(r"\b[kM]?eV\b", re.IGNORECASE)

AMPTEK_SECTION = re.compile(r"^[ \t\"]*<<([^<>\n]+)>>.*$", re.MULTILINE)
LABEL = re.compile(r"^\s*LABEL\s*-[ \t]*(.*)$", re.MULTILINE)
# In channels. Points that a line misses by more were meant for a curve.
WORST_MISS = 1

EMSA_SETTING = re.compile(r"^[ \t\"]*#[ \t]*([A-Za-z]+)([^:\n]*):?(.*)$", re.MULTILINE)

SIZES, COEFFICIENTS, PAIRS, FIRST_OF_DATA = 1, 3, slice(10, 22), 58  # IEC records, from 0
PER_RECORD = 5


def is_spe(data: bytes) -> bool:
    sections = SPE_SECTION.findall(head_of(data))
    return "DATA" in sections or sections[:1] == ["SPEC_ID"]


def read_spe(data: bytes, options: Options) -> Measurement:
    """The IAEA format, which Maestro and PyMca save as .spe."""
    _, *pieces = SPE_SECTION.split("\n".join(decode_lines(data)[0]))
    sections = list(zip(pieces[::2], pieces[1::2], strict=True))
    starts = [at for at, (name, _) in enumerate(sections) if name == "DATA"] or [0]
    limits.check_frames(len(starts))
    shared, scans, size = dict(reversed(sections)), [], 0  # The first of a name wins.
    for number, (start, end) in enumerate(pairwise([*starts, len(sections)]), 1):
        # A later spectrum may be followed by a calibration of its own.
        own = ChainMap(dict(reversed(sections[start:end])) if number > 1 else {}, shared)
        scans.append(_spe_scan(own, f"spectrum {number}", has_end=start + 1 < len(sections)))
        limits.check_cells(size := size + scans[-1].values.size)
    return from_scans(scans, options)


def _spe_scan(sections: Mapping[str, str], name: str, has_end: bool) -> Scan:
    heading, _, body = sections.get("DATA", "").strip().partition("\n")
    ends = [int(end) for end in re.findall(r"\d+", heading[:100])]
    if len(ends) not in (1, 2):
        raise ReadError("it has no $DATA section that starts with its channels. Export it again.")
    first, last = [0, *ends][-2:]
    counts = numbers_in(body, last - first + 1)
    # Some programs give the number of channels in place of the last one.
    stated = last if counts.size == last else last - first + 1
    miscount = count_notes(stated, counts.size, has_end=has_end)
    coefficients, source = _spe_calibration(sections)
    named = UNIT.search(sections.get(source, ""))
    unit = {"ev": "eV", "mev": "MeV"}.get(named[0].lower(), "keV") if named else "keV"
    axes, notes = channel_axes(first + np.arange(counts.size), coefficients, unit, f"${source}")
    return Scan(counts, axes, name=name, setting=name, notes=notes + miscount)


def _spe_calibration(sections: Mapping[str, str]) -> tuple[list[float], str]:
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


def is_amptek(data: bytes) -> bool:
    return bool({"PMCA SPECTRUM", "DATA"} & set(AMPTEK_SECTION.findall(head_of(data))[:1]))


def read_amptek(data: bytes, options: Options) -> Measurement:
    _, *pieces = AMPTEK_SECTION.split("\n".join(decode_lines(data)[0]))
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
    axes, notes = channel_axes(np.arange(counts.size), np.round(line, 12).tolist(), unit, source)
    if len(axes) > 1:
        miss = np.abs((points[:, 1] - line[0]) / line[1] - points[:, 0]).max()
        if miss > WORST_MISS:
            notes.append(f"The line misses a calibration point by {miss:.1f} channels.")
    return from_scans([Scan(counts, axes, notes=notes)], options)


def read_emsa(data: bytes, options: Options) -> Measurement:
    """EMSA/MAS (.msa, .emsa), from electron microscopes."""
    text = "\n".join(decode_lines(data)[0])
    found = {match[1].upper(): match for match in EMSA_SETTING.finditer(text)}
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


def read_iec(data: bytes, options: Options) -> Measurement:
    """IEC 61455, whose every line starts with A004."""
    records = [line[4:] for line in decode_lines(data)[0] if line.startswith("A004")]
    if len(records) <= FIRST_OF_DATA:
        raise ReadError("it ends within its header, so it may be cut short. Export it again.")
    numbers = numbers_in(" ".join(records[FIRST_OF_DATA:]))
    starts = numbers[:: PER_RECORD + 1]
    if (np.diff(starts) != PER_RECORD).any():
        raise ReadError("its lines do not each hold a channel and five counts. Export it again.")
    counts = np.delete(numbers, slice(None, None, PER_RECORD + 1))
    stated = int(leading_numbers(records[SIZES])[-1])
    if 0 < counts.size - stated < PER_RECORD:  # The last record is padded.
        counts = counts[:stated]
    # The coefficients fill their fields, so nothing need stand between them.
    terms, source = leading_numbers(re.sub(r"(?i)e[-+]\d\d", r"\g<0> ", records[COEFFICIENTS])), ""
    if not any(terms[1:]):
        pairs = np.reshape(leading_numbers(" ".join(records[PAIRS])), (-1, 2))
        terms, source = line_through(pairs[pairs.any(axis=1), ::-1]), "'s energy and channel pairs"
    channels = starts[0] + np.arange(float(counts.size))
    axes, notes = channel_axes(channels, terms, "keV", f"the file{source}")
    return from_scans([Scan(counts, axes, notes=notes + count_notes(stated, counts.size))], options)
