"""Galactic (Thermo GRAMS) .spc spectra, through spc-io."""

import io
import struct

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.scans import Axis, Scan, from_scans
from peakcore.io.extras import require
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.quiet import quietly

NEW, BIG_ENDIAN, OLD = b"KLM"
MULTIFILE, ORDER_FLAGS = 0x04, 0x18
COUNT, LOG_OFFSET = slice(24, 28), slice(248, 252)
AXES = {
    1: ("Wavenumber", "1/cm"), 2: ("Wavelength", "µm"), 3: ("Wavelength", "nm"), 4: ("Time", "s"),
    5: ("Time", "min"), 6: ("Frequency", "Hz"), 7: ("Frequency", "kHz"), 8: ("Frequency", "MHz"),
    9: ("Mass", "m/z"), 10: ("Shift", "ppm"), 11: ("Time", "d"), 13: ("Raman shift", "1/cm"),
    14: ("Energy", "eV"), 16: ("Diode", ""), 17: ("Channel", ""), 18: ("Angle", "deg"),
    19: ("Temperature", "°F"), 20: ("Temperature", "°C"), 21: ("Temperature", "K"),
    23: ("Time", "ms"), 24: ("Time", "µs"), 25: ("Time", "ns"), 26: ("Frequency", "GHz"),
    27: ("Position", "cm"), 28: ("Position", "m"), 29: ("Position", "mm"), 30: ("Time", "h"),
}  # fmt: skip


def matches(data: bytes) -> bool:
    """The only signature is the version byte, so the header must also be binary."""
    is_binary = data[:256].count(0) > 32 and b"\0\0" in data[:32]
    return len(data) > 256 and data[1] in (NEW, BIG_ENDIAN, OLD) and is_binary


def read(data: bytes, options: Options) -> Measurement:
    if data[1] != NEW:
        raise ReadError(
            "it seems to be a Galactic SPC file in the old or the big-endian layout, which is "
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
    name, unit = AXES.get(x_kind, ("x", ""))
    scans = []
    for number, part in enumerate(file.subs, 1):
        if not flags & MULTIFILE:  # A lone spectrum is scaled by the main header's exponent.
            part.header.subexp = exponent
        x = part.xarray if part.xarray is not None else file.xarray
        axis = Axis(name, np.linspace(first, last, points) if x is None else x, unit)
        scans.append(Scan(part.yarray, [axis], "Intensity", f"spectrum {number}"))
    return from_scans(scans, options)
