"""Bruker OPUS spectra (.0, .1, …), through brukeropus."""

import re
import struct

from peakcore.io import limits
from peakcore.io.arrays.scans import Axis, Scan, from_scans
from peakcore.io.extras import on_disk, require
from peakcore.io.measurement import Measurement, Options
from peakcore.io.quiet import quietly

POINT_COUNT = re.compile(rb"NPT\x00\x00\x00\x02\x00(.{4})", re.DOTALL)
AXES = {
    "WN": ("Wavenumber", "1/cm"), "MI": ("Wavelength", "µm"), "LGW": ("Log wavenumber", ""),
    "MIN": ("Time", "min"), "PNT": ("Point", ""),
}  # fmt: skip


def matches(data: bytes) -> bool:
    return data.startswith(b"\n\n\xfe\xfe")


def read(data: bytes, options: Options) -> Measurement:
    opus = require("brukeropus", "brukeropus", "Bruker OPUS")
    _check_sizes(data, options)
    with on_disk(data) as path, quietly("brukeropus"):
        file = opus.read_opus(str(path))
    scans = []
    for block in sorted(file.iter_all_data(), key=lambda block: _rawness(block.key)):
        name, unit = AXES.get(block.params.dxu, ("x", ""))
        axes = [Axis(name, block.x, unit)]
        scans.append(Scan(block.y, axes, block.label, f"{block.label} ({block.key})", block.key))
    return from_scans(scans, options)


def _rawness(key: str) -> tuple[bool, bool, bool]:
    """A result such as absorbance comes first, then the sample's spectrum, then the rest."""
    return key.startswith(("ig", "ph")), "rf" in key, "sm" in key


def _check_sizes(data: bytes, options: Options) -> None:
    limits.check_values(sum(int.from_bytes(count, "little") for count in POINT_COUNT.findall(data)))
    start, _, count = struct.unpack_from("<3I", data, 12)
    limits.check_arrays(count)
    for _, words, offset in struct.iter_unpack("<3I", data[start : start + 12 * count]):
        options.unpacked.add(4 * words)
        if offset + 4 * words > len(data):
            raise ValueError("it ends before its data does")
