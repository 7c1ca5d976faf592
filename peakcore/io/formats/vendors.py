"""Spectrometers' binary formats, each through an optional library: OPUS, SIF, SPC and WDF."""

import io
import re
import struct
from typing import Any

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.scans import Axis, Scan, from_scans
from peakcore.io.arrays.unnamed import from_pixels
from peakcore.io.libraries import on_disk, quietly, require
from peakcore.io.measurement import Measurement, Options, with_times
from peakcore.io.messages import ReadError
from peakcore.support.arrays import Floats

POINT_COUNT = re.compile(rb"NPT\x00\x00\x00\x02\x00(.{4})", re.DOTALL)
OPUS_AXES = {
    "WN": ("Wavenumber", "1/cm"), "MI": ("Wavelength", "µm"), "LGW": ("Log wavenumber", ""),
    "MIN": ("Time", "min"), "PNT": ("Point", ""),
}  # fmt: skip

NEW, BIG_ENDIAN, OLD = b"KLM"
LAYOUTS = {NEW: "<Idd", BIG_ENDIAN: ">Idd", OLD: "<fff"}
MULTIFILE, ORDER_FLAGS, OWN_AXES = 0x04, 0x18, 0x40
COUNT, LOG_OFFSET = slice(24, 28), slice(248, 252)
SPC_AXES = {
    1: ("Wavenumber", "1/cm"), 2: ("Wavelength", "µm"), 3: ("Wavelength", "nm"), 4: ("Time", "s"),
    5: ("Time", "min"), 6: ("Frequency", "Hz"), 7: ("Frequency", "kHz"), 8: ("Frequency", "MHz"),
    9: ("Mass", "m/z"), 10: ("Shift", "ppm"), 11: ("Time", "d"), 13: ("Raman shift", "1/cm"),
    14: ("Energy", "eV"), 16: ("Diode", ""), 17: ("Channel", ""), 18: ("Angle", "deg"),
    19: ("Temperature", "°F"), 20: ("Temperature", "°C"), 21: ("Temperature", "K"),
    23: ("Time", "ms"), 24: ("Time", "µs"), 25: ("Time", "ns"), 26: ("Frequency", "GHz"),
    27: ("Position", "cm"), 28: ("Position", "m"), 29: ("Position", "mm"), 30: ("Time", "h"),
}  # fmt: skip

NEEDED_BLOCKS = (b"WDF1", b"DATA", b"XLST")
BLOCK_HEADER = struct.Struct("<4s4xQ")
WDF_SIZES = struct.Struct("<60xIQQ8xI")
WDF_AXES = {
    1: ("Raman shift", "1/cm"), 2: ("Wavenumber", "1/cm"), 3: ("Wavelength", "nm"),
    4: ("Energy", "eV"), 5: ("Wavelength", "µm"), 16: ("Pixel", ""),
}  # fmt: skip


def read_opus(data: bytes, options: Options) -> Measurement:
    opus = require("brukeropus", "brukeropus", "Bruker OPUS")
    _check_opus_sizes(data, options)
    with on_disk(data) as path, quietly("brukeropus"):
        file = opus.read_opus(str(path))
    scans = []
    for block in sorted(file.iter_all_data(), key=lambda block: _rawness(block.key)):
        name, unit = OPUS_AXES.get(block.params.dxu, ("x", ""))
        axes = [Axis(name, block.x, unit)]
        scans.append(Scan(block.y, axes, block.label, f"{block.label} ({block.key})", block.key))
    return from_scans(scans, options)


def _rawness(key: str) -> tuple[bool, bool, bool]:
    """A result such as absorbance comes first, then the sample's spectrum, then the rest."""
    return key.startswith(("ig", "ph")), "rf" in key, "sm" in key


def _check_opus_sizes(data: bytes, options: Options) -> None:
    limits.check_values(sum(int.from_bytes(count, "little") for count in POINT_COUNT.findall(data)))
    start, _, count = struct.unpack_from("<3I", data, 12)
    limits.check_arrays(count)
    for _, words, offset in struct.iter_unpack("<3I", data[start : start + 12 * count]):
        options.unpacked.add(4 * words)
        if offset + 4 * words > len(data):
            raise ValueError("it ends before its data does")


class _Bounded(io.BufferedReader):
    """The library waits for ever at the end of a file that is cut short."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(min(size, limits.MAX_FILE_BYTES) if size else size)
        if size and not data:
            raise EOFError("it ends within its header")
        return data


def read_sif(data: bytes, options: Options) -> Measurement:
    sif = require("sif_parser", "sif-parser", "Andor SIF")
    with on_disk(data) as path, _Bounded(io.FileIO(path)) as file, quietly("sif_parser"):
        pixels, settings = sif.np_open(file)
    # Each frame's stamp counts microseconds from the start.
    delays = [settings.get(f"timestamp_of_{frame}", np.nan) / 1e6 for frame in range(len(pixels))]
    start = settings.get("ExperimentTime") or np.nan
    found = _sif_frames(sif, pixels, settings, options)
    is_timed = len(set(delays)) == len(delays)
    return with_times(found, [start + delay for delay in delays] * is_timed)


def _sif_frames(sif: Any, pixels: Any, settings: dict[str, Any], options: Options) -> Measurement:
    frames, rows, width = pixels.shape
    limits.check_frames(frames)
    tracks = settings["NumberOfSubImages"]
    if options.dims == 2 or (options.dims is None and rows > max(tracks, 2)):
        return from_pixels(pixels, options)
    per_frame = sif.utils.extract_calibration(settings | {"ImageLength": width})
    numbers = Axis("Pixel", np.arange(float(width)))
    if per_frame is None or np.array_equal(per_frame, numbers.values + 1) or not per_frame.any():
        note = "The file has no calibration that can be read, so x is the pixel, counted from 0."
        return from_scans([Scan(pixels.reshape(-1, width), [numbers], notes=[note])], options)
    notes = []
    if width != settings["DetectorDimensions"][0]:
        notes.append("The sensor was binned or cropped along x: check x against a known line.")
    label = settings["FrameAxis"].decode("latin-1")
    scans = [
        Scan(pixels[at], [*_sif_axes(label, x, settings), numbers], name=f"frame {at}", notes=notes)
        for at, x in enumerate(np.broadcast_to(per_frame, (frames, width)))
    ]
    return from_scans(scans, options)


def _sif_axes(label: str, x: Floats, settings: dict[str, Any]) -> list[Axis]:
    """The calibration is a wavelength, also where the file is shown as a Raman shift."""
    laser = settings.get("RamanExWavelength", 0)
    wavelength = Axis("Wavelength", x, "nm")
    if "raman" in label.lower() and laser > 0 and laser / 2 < x.min() and x.max() < 2 * laser:
        return [Axis("Raman shift", 1e7 / laser - 1e7 / x, "1/cm"), wavelength]
    return [wavelength if label.lower() == "wavelength" else Axis(label or "x", x)]


def is_spc(data: bytes) -> bool:
    """The only signature is the version byte, so the count and the ends of x must make sense."""
    if len(data) <= 256 or data[:256].count(0) <= 32 or data[1] not in LAYOUTS:
        return False
    points, first, last = struct.unpack_from(LAYOUTS[data[1]], data, 4)
    has_own_axes = data[1] != OLD and data[0] & OWN_AXES
    is_count = has_own_axes or (1 < points < len(data) * 2**10 and points == int(points))
    return bool(is_count) and all(not end or 1e-20 < abs(end) < 1e20 for end in (first, last))


def read_spc(data: bytes, options: Options) -> Measurement:
    if data[1] != NEW:
        raise ReadError(
            "it looks like a Galactic SPC file in the old or the big-endian layout, which is "
            "not read. Save it again as SPC, or export it as JCAMP-DX or text."
        )
    raw = require("spc_io.low_level.spc_raw", "spc-io", "Galactic SPC")
    flags, exponent, points, first, last, count, x_kind = struct.unpack_from("<B2xbIddIB", data)
    limits.check_frames(count)
    # The library fails on some logs, and on orders of the spectra that do not matter here.
    bare = bytearray(data)
    bare[0], bare[LOG_OFFSET] = flags & ~ORDER_FLAGS, bytes(4)
    bare[COUNT] = struct.pack("<I", max(count, 1))
    with quietly(raw.__name__):
        file = raw.SpcRaw.from_bytes_io(io.BytesIO(bare))
    name, unit = SPC_AXES.get(x_kind, ("x", ""))
    scans = []
    for number, part in enumerate(file.subs, 1):
        if not flags & MULTIFILE:  # A lone spectrum is scaled by the main header's exponent.
            part.header.subexp = exponent
        x = part.xarray if part.xarray is not None else file.xarray
        axis = Axis(name, np.linspace(first, last, points) if x is None else x, unit)
        scans.append(Scan(part.yarray, [axis], "Intensity", f"spectrum {number}"))
    return from_scans(scans, options)


def read_wdf(data: bytes, options: Options) -> Measurement:
    wire = require("renishawWiRE", "renishawWiRE", "Renishaw WDF")
    points, planned, count, axis_length = WDF_SIZES.unpack_from(data)
    limits.check_frames(count)
    limits.check_values(max(points * count, axis_length))
    with on_disk(_needed_blocks(data)) as path, quietly("renishawWiRE"):
        # The reader opens its file first and would leave it open on an error.
        reader = wire.WDFReader.__new__(wire.WDFReader)
        try:
            reader.__init__(path)
        finally:
            reader.close()
    name, unit = WDF_AXES.get(int(reader.xlist_unit), ("x", ""))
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
