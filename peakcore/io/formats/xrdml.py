"""Malvern Panalytical's XRDML diffraction scans."""

from xml.etree.ElementTree import Element

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.scans import Axis, Scan, from_scans
from peakcore.io.markup import has_element, parse_xml
from peakcore.io.measurement import Measurement, Options
from peakcore.io.tables.numbers import leading_numbers, numbers_in


def matches(data: bytes) -> bool:
    return has_element(data, "xrdMeasurements")


def read(data: bytes, options: Options) -> Measurement:
    scans: list[Scan] = []
    size = 0
    for scan in parse_xml(data).iter("scan"):
        if (points := scan.find("dataPoints")) is not None:
            scans.append(_scan(points, scan.get("scanAxis", ""), f"scan {len(scans) + 1}"))
            size += scans[-1].values.size * (1 + len(scans[-1].axes))
            limits.check_cells(size)
    return from_scans(scans, options)


def _scan(points: Element, scanned: str, name: str) -> Scan:
    values = numbers_in(points.findtext("intensities") or points.findtext("counts") or "")
    notes = []
    # Intensities have these corrections in them already, and raw counts do not.
    for tag, what in (("beamAttenuationFactors", "attenuator"), ("divergenceCorrections", "slit")):
        factors = numbers_in(points.findtext(tag) or "")
        if points.find("intensities") is None and (factors != 1).any():
            values = values * factors
            notes.append(f"The counts were multiplied by the file's {what} factors.")
    times = numbers_in(points.findtext("countingTimes") or "")
    if times.size and np.ptp(times):
        values = values * np.median(times) / times
        notes.append(f"The counting time varies, so counts were scaled to {np.median(times):g} s.")
    axes, fixed = [], []
    for positions in points.findall("positions")[:20]:
        x = numbers_in(positions.findtext("listPositions") or "")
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
