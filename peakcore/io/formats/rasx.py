"""Rigaku's rasx diffraction scans: a zip of profiles and their conditions."""

import re
from xml.etree.ElementTree import Element

from peakcore.io import limits
from peakcore.io.arrays.scans import Axis, Scan, from_scans
from peakcore.io.markup import parse_xml
from peakcore.io.measurement import Measurement, Options
from peakcore.io.series import natural_order
from peakcore.io.tables.encoding import decode_text
from peakcore.io.tables.numbers import numbers_in
from peakcore.io.unpacking import ZipArchive, zip_names

PROFILE = re.compile(r"(Data(\d+))/Profile\d+\.txt")


def matches(data: bytes) -> bool:
    return any(map(PROFILE.fullmatch, zip_names(data)))


def read(data: bytes, options: Options) -> Measurement:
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
        scans.append(_scan(text, root, f"scan {len(scans) + 1}"))
        size += 3 * scans[-1].values.size
        limits.check_cells(size)
    return from_scans(scans, options)


def _scan(text: str, conditions: Element, name: str) -> Scan:
    """Each line holds the position, the intensity and the attenuator's factor."""
    width = max(len(text[:200].partition("\n")[0].split()), 2)
    x, counts, *rest = numbers_in(text).reshape(-1, width).T
    notes = []
    if rest and (rest[0] != 1).any():
        counts = counts * rest[0]
        notes.append("The counts were multiplied by the file's attenuator factors.")
    axis = Axis(
        conditions.findtext(".//ScanInformation/AxisName") or "TwoTheta",
        x,
        conditions.findtext(".//ScanInformation/PositionUnit") or "deg",
    )
    positions = tuple(motor.get("Position") for motor in conditions.iter("Axis"))
    return Scan(counts, [axis], "Intensity", name, positions, notes=notes)
