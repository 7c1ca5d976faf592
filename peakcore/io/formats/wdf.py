"""Renishaw WiRE .wdf spectra, through renishawWiRE."""

import struct

from peakcore.io import limits
from peakcore.io.arrays.scans import Axis, Scan, from_scans
from peakcore.io.extras import on_disk, require
from peakcore.io.measurement import Measurement, Options
from peakcore.io.quiet import quietly

NEEDED_BLOCKS = (b"WDF1", b"DATA", b"XLST")
BLOCK_HEADER = struct.Struct("<4s4xQ")
SIZES = struct.Struct("<60xIQQ8xI")
AXES = {
    1: ("Raman shift", "1/cm"), 2: ("Wavenumber", "1/cm"), 3: ("Wavelength", "nm"),
    4: ("Energy", "eV"), 5: ("Wavelength", "µm"), 16: ("Pixel", ""),
}  # fmt: skip


def matches(data: bytes) -> bool:
    return data.startswith(b"WDF1")


def read(data: bytes, options: Options) -> Measurement:
    wire = require("renishawWiRE", "renishawWiRE", "Renishaw WDF")
    points, planned, count, axis_length = SIZES.unpack_from(data)
    limits.check_frames(count)
    limits.check_values(max(points * count, axis_length))
    with on_disk(_needed_blocks(data)) as path, quietly("renishawWiRE"):
        # The reader opens its file first and would leave it open on an error.
        reader = wire.WDFReader.__new__(wire.WDFReader)
        try:
            reader.__init__(path)
        finally:
            reader.close()
    name, unit = AXES.get(int(reader.xlist_unit), ("x", ""))
    notes = [] if count == planned else [f"Only {count} of {planned} spectra were measured."]
    values = reader.spectra.reshape(count, points)
    return from_scans([Scan(values, [Axis(name, reader.xdata, unit)], notes=notes)], options)


def _needed_blocks(data: bytes) -> bytes:
    """The file without its photograph and its map, on which the library can fail."""
    blocks: dict[bytes, bytes] = {}
    position = 0
    while len(blocks) < len(NEEDED_BLOCKS):
        header = data[position : position + BLOCK_HEADER.size]
        name, size = BLOCK_HEADER.unpack(header.ljust(BLOCK_HEADER.size))
        if not BLOCK_HEADER.size <= size <= len(data) - position:
            raise ValueError("it ends before its spectra and their axis do")
        if name in NEEDED_BLOCKS:
            blocks[name] = data[position : position + size]
        position += size
    return b"".join(blocks.values())
