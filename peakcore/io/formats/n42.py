"""ANSI N42.42 gamma spectra, in the versions of 2006 and 2011."""

from collections import defaultdict
from xml.etree.ElementTree import Element

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.scans import Axis, Scan, channel_axes, from_scans
from peakcore.io.markup import numbers_at, parse_xml
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import quoted
from peakcore.io.tables.numbers import numbers_in
from peakcore.support.arrays import Floats

# The spectrum of the item comes before those that were saved to go with it.
LESSER_CLASSES = ("Background", "Calibration", "IntrinsicActivity", "Stabilization")
DEEPEST = 10  # levels of elements
DEVIATIONS = "The file's corrections for non-linearity (deviation pairs) are not applied."
HALF_CHANNEL = "Programs that take it for the channel's lower edge report half a channel more."


def read_n42(data: bytes, options: Options) -> Measurement:
    root = parse_xml(data)
    parents = {child: parent for parent in root.iter() for child in parent}
    calibrations = list(filter(_is_energy_calibration, root.iter()))
    limits.check_frames(max(len(calibrations), len(root.findall(".//Spectrum"))))
    # By their names, and by each element that holds them.
    known: dict[str | Element, list[Element]] = defaultdict(list)
    for each in calibrations:
        known[each.get("id") or each.get("ID") or ""].append(each)
        for holder in _ancestors(each, parents):
            known[holder].append(each)
    scans: list[Scan] = []
    channels = 0
    for parent in root.iter():
        stated_class = parent.findtext("MeasurementClassCode")
        for spectrum in parent.findall("Spectrum"):
            kind = (stated_class or spectrum.findtext("SourceType") or "Foreground").strip()
            detector = spectrum.get("radDetectorInformationReference") or spectrum.get("Detector")
            for index, element in enumerate(spectrum.findall("ChannelData")):
                counts = _counts(element)
                channels += counts.size
                limits.check_cells(channels)
                axes, notes = _axes(_calibration_of(spectrum, known, parents), counts.size)
                name = " ".join(filter(None, (kind, detector, str(index or ""))))
                scans.append(Scan(counts, axes, name=name, setting=name, notes=notes))
    return from_scans(sorted(scans, key=lambda scan: scan.name.startswith(LESSER_CLASSES)), options)


def _is_energy_calibration(element: Element) -> bool:
    is_old = element.tag == "Calibration" and element.get("Type", "Energy") == "Energy"
    return is_old or element.tag == "EnergyCalibration"


def _ancestors(element: Element, parents: dict[Element, Element]) -> list[Element]:
    found = [element]
    while found[-1] in parents and len(found) < DEEPEST:
        found.append(parents[found[-1]])
    return found


def _calibration_of(
    spectrum: Element, known: dict[str | Element, list[Element]], parents: dict[Element, Element]
) -> Element | None:
    """The one that a spectrum holds or names, or else the nearest if that can only be its own."""
    names = spectrum.get("energyCalibrationReference") or spectrum.get("CalibrationIDs") or ""
    if own := known[spectrum] + [each for name in names.split() for each in known[name][-1:]]:
        return own[0]
    detectors = (None, spectrum.get("Detector"))
    for place in _ancestors(spectrum, parents):
        if near := [each for each in known[place][:100] if each.get("Detector") in detectors]:
            return near[0] if len({"".join(each.itertext()) for each in near}) == 1 else None
    return None


def _counts(element: Element) -> Floats:
    values = numbers_in(element.text or "")
    if (element.get("compressionCode") or element.get("Compression")) != "CountedZeroes":
        return values
    # Each zero is followed by the length of its run.
    repeats = np.ones(values.size)
    for index in np.flatnonzero(values[:-1] == 0).tolist():
        if repeats[index]:
            repeats[index], repeats[index + 1] = values[index + 1], 0
    limits.check_cells(int(np.abs(repeats).sum()))
    return np.repeat(values, repeats.astype(int))


def _axes(calibration: Element | None, count: int) -> tuple[list[Axis], list[str]]:
    channels = np.arange(float(count))
    if calibration is None:
        return channel_axes(channels, [], "", "")
    unit = calibration.get("EnergyUnits", "keV")
    equation = calibration.find("Equation")
    model = "Polynomial" if equation is None else equation.get("Model", "Polynomial")
    terms = numbers_at(calibration, "CoefficientValues", ".//Coefficients")
    edges = terms if terms.size >= count else numbers_at(calibration, "EnergyBoundaryValues")
    if edges.size >= count > 1:
        edges = np.append(edges, 2 * edges[-1] - edges[-2])[: count + 1]
        centres = Axis("Energy", (edges[:-1] + edges[1:]) / 2, unit)
        return [centres, Axis("Channel", channels)], ["The energy is the middle of each channel."]
    if model == "FullRangeFraction" and not terms[4:].any():
        terms = terms / float(count) ** np.arange(terms.size)
    elif model != "Polynomial":
        note = f"A calibration of the kind {quoted(model)} is not read, so x is the channel."
        return [Axis("Channel", channels)], [note]
    axes, notes = channel_axes(channels, terms[:10].tolist(), unit, "the file")
    if len(axes) > 1:
        notes.append(HALF_CHANNEL)
        if numbers_at(calibration, "EnergyDeviationValues").any():
            notes.append(DEVIATIONS)
    return axes, notes
