"""Diffraction scans: GSAS, Rigaku's rasx and Malvern Panalytical's XRDML."""

import math
import re
from xml.etree.ElementTree import Element

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.scans import Axis, Scan, from_scans
from peakcore.io.formats.archives import ZipArchive, zip_names
from peakcore.io.markup import numbers_at, parse_xml
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.series import natural_order
from peakcore.io.tables.encoding import decode_lines, decode_text
from peakcore.io.tables.numbers import leading_numbers, numbers_in

BANK = re.compile(r"^BANK +(\d+) +(\d+) +\d+ +([A-Z_]+)(.*)$", re.MULTILINE)
OTHER_AXES = {"CONQ": "Q", "COND": "d spacing", "EDS": "Energy"}
FIELD = 8  # characters
ONLY_NUMBERS = re.compile(r"\s*+[-+.\d][-+.\deE\s]*+")

PROFILE = re.compile(r"(Data(\d+))/Profile\d+\.txt")


def read_gsas(data: bytes, options: Options) -> Measurement:
    """Patterns with a constant step, in the STD, ESD, FXY and FXYE forms."""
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
        starts = range(0, 10 * FIELD, FIELD)
        lines = [" ".join(line[at + 2 : at + FIELD] for at in starts) for line in lines]
    elif kind == "ESD":
        lines = [re.sub(rf".{{{FIELD}}}", r"\g<0> ", line[: 10 * FIELD]) for line in lines]
    width = {"ESD": 2, "FXY": 2, "FXYE": 3}.get(kind, 1)
    # The last line may be padded with zeros, and another bank's title may follow it.
    per_line = width if kind.startswith("FXY") else 10
    needed = math.ceil(count * width / per_line)
    values, beyond = np.split(numbers_in("\n".join(lines[:needed])), [count * width])
    has_more = any(beyond) or any(map(ONLY_NUMBERS.fullmatch, lines[needed:]))
    notes = [f"Bank {number} announces {count} points, so the rest were left out."] * has_more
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
    return Scan(columns[0], [axis], "Counts", f"bank {number}", number, errors, notes)


def is_rasx(data: bytes) -> bool:
    return any(map(PROFILE.fullmatch, zip_names(data)))


def read_rasx(data: bytes, options: Options) -> Measurement:
    """A zip of profiles and their conditions."""
    archive = ZipArchive(data, options.unpacked)
    profiles = sorted(filter(PROFILE.fullmatch, archive.members), key=natural_order)
    conditions = {name.partition("/")[0]: name for name in archive.members if "Conditions" in name}
    archive.check_room(profiles)
    scans: list[Scan] = []
    size = 0
    for profile in profiles:
        settings = conditions.get(profile.partition("/")[0])
        root = parse_xml(archive.read(settings)) if settings else Element("none")
        text = decode_text(archive.read(profile))[0].strip()
        scans.append(_rasx_scan(text, root, f"scan {len(scans) + 1}"))
        size += 3 * scans[-1].values.size
        limits.check_cells(size)
    return from_scans(scans, options)


def _rasx_scan(text: str, conditions: Element, name: str) -> Scan:
    """Each line holds the position, the intensity and the attenuator's factor."""
    width = max(len(text[:200].partition("\n")[0].split()), 2)
    x, counts, *rest = numbers_in(text).reshape(-1, width).T
    notes = []
    if rest and (rest[0] != 1).any():
        counts = counts * rest[0]
        notes.append("The counts were multiplied by the file's attenuator factors.")
    unit = conditions.findtext(".//ScanInformation/PositionUnit") or "deg"
    axis = Axis(conditions.findtext(".//ScanInformation/AxisName") or "TwoTheta", x, unit)
    positions = tuple(motor.get("Position") for motor in conditions.iter("Axis"))
    return Scan(counts, [axis], "Intensity", name, positions, notes=notes)


def read_xrdml(data: bytes, options: Options) -> Measurement:
    scans: list[Scan] = []
    size = 0
    for scan in parse_xml(data).iter("scan"):
        if (points := scan.find("dataPoints")) is not None:
            scans.append(_xrdml_scan(points, scan.get("scanAxis", ""), f"scan {len(scans) + 1}"))
            size += scans[-1].values.size * (1 + len(scans[-1].axes))
            limits.check_cells(size)
    return from_scans(scans, options)


def _xrdml_scan(points: Element, scanned: str, name: str) -> Scan:
    values = numbers_at(points, "intensities", "counts")
    notes = []
    # Intensities have these corrections in them already, and raw counts do not.
    for tag, what in (("beamAttenuationFactors", "attenuator"), ("divergenceCorrections", "slit")):
        factors = numbers_at(points, tag)
        if points.find("intensities") is None and (factors != 1).any():
            values = values * factors
            notes.append(f"The counts were multiplied by the file's {what} factors.")
    times = numbers_at(points, "countingTimes")
    if times.size and np.ptp(times):
        values = values * np.median(times) / times
        notes.append(f"The counting time varies, so counts were scaled to {np.median(times):g} s.")
    axes, fixed = [], []
    for positions in points.findall("positions")[:20]:
        x = numbers_at(positions, "listPositions")
        ends = [positions.findtext(f"{end}Position") for end in ("start", "end")]
        if ends[0] and ends[1]:
            x = np.linspace(leading_numbers(ends[0])[0], leading_numbers(ends[1])[0], values.size)
        if x.size and np.ptp(x):
            axes.append(Axis(positions.get("axis", "x"), x, positions.get("unit", "")))
        else:
            fixed.append("".join(positions.itertext()).strip())
    # A coupled scan is named after its leading axis, as in "Omega-2Theta".
    leading = "2Theta" if scanned == "Gonio" else scanned.partition("-")[0]
    axes.sort(key=lambda axis: axis.name != leading)
    return Scan(values, axes, name=name, setting=tuple(fixed), notes=notes)
