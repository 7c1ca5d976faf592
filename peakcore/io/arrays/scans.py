"""Read spectra whose format says what their axes are."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays.array import Array, Role
from peakcore.io.arrays.container import container_parts
from peakcore.io.arrays.unnamed import from_pixels
from peakcore.io.measurement import MIN_SAMPLES, Measurement, Options, with_later_notes
from peakcore.io.messages import ReadError
from peakcore.io.parts import Part, choose_part
from peakcore.io.tables import order
from peakcore.support.arrays import Floats


class Axis(NamedTuple):
    name: str
    values: NDArray[Any]
    unit: str = ""


@dataclass(frozen=True)
class Scan:
    """One spectrum, or several as the rows of `values`.

    Attributes:
        axes: The one to use as x, and then any that the user may choose in its place.
        setting: Scans with the same setting and the same axes are repeats of each other.
    """

    values: NDArray[Any]
    axes: Sequence[Axis]
    signal: str = "Counts"
    name: str = ""
    setting: Hashable = None
    errors: NDArray[Any] | None = None
    notes: Sequence[str] = ()


def from_scans(scans: list[Scan], options: Options) -> Measurement:
    limits.check_frames(len(scans))
    groups: dict[Hashable, list[Scan]] = {}
    for scan in scans:
        samples = scan.values.shape[-1]
        if any(axis.values.size != samples for axis in scan.axes):
            raise ValueError(f"its axis does not fit its {samples} values")
        axes = tuple((axis.name, axis.values.tobytes()) for axis in scan.axes)
        if samples >= MIN_SAMPLES and scan.values.size:
            groups.setdefault((scan.setting, scan.signal, samples, axes), []).append(scan)
    if not groups:
        raise ReadError(f"it holds no spectrum of {MIN_SAMPLES} samples or more. Check the export.")
    return choose_part([_part(alike) for alike in groups.values()], options)


def _part(alike: list[Scan]) -> Part:
    first = alike[0]
    axes = [Array.of(name, x, unit=unit, role=Role.AXIS) for name, x, unit in first.axes]
    values = np.vstack([scan.values for scan in alike])
    sides = {axis.name: int(len(values) > 1) for axis in first.axes}
    y = Array.of(first.signal, values, role=Role.SIGNAL, alone=from_pixels, sides=sides, dims=1)
    errors = [] if first.errors is None else [Array.of("Error", first.errors)]
    (part,) = container_parts(first.name, [*axes, y, *errors])
    return part._replace(read=lambda options: with_later_notes(part.read(options), *first.notes))


def channel_axes(
    channels: NDArray[Any], coefficients: Sequence[float], unit: str, source: str
) -> tuple[list[Axis], list[str]]:
    """An analyser's axes, and a note. `coefficients` are those of its calibration, lowest first."""
    numbers = Axis("Channel", channels)
    terms = np.trim_zeros(np.array(coefficients, float), "b")
    if terms.size < 2 or terms.tolist() == [0, 1]:
        return [numbers], ["The file has no energy calibration, so x is the channel."]
    energies = np.polynomial.polynomial.polyval(channels, terms)
    if not np.isfinite(energies).all() or not order.is_strictly_ordered(energies):
        note = f"The calibration in {source} turns back on itself, so x is the channel."
        return [numbers], [note]
    note = f"The energy is the calibration in {source}, taken at each channel's number."
    return [Axis("Energy", energies, unit), numbers], [note]


def line_through(points: Floats) -> list[float]:
    """The calibration that fits (channel, energy) pairs best, if they fix one."""
    channels, energies = points.reshape(-1, 2).T
    if np.unique(channels).size < 2:
        return []
    return [float(term) for term in np.polynomial.polynomial.polyfit(channels, energies, 1)]
