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
LAYOUTS = {NEW: "<Idd", BIG_ENDIAN: ">Idd", OLD: "<fff"}
MULTIFILE, ORDER_FLAGS, OWN_AXES = 0x04, 0x18, 0x40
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
    """The only signature is the version byte, so the count and the ends of x must make sense."""
    if len(data) <= 256 or data[:256].count(0) <= 32 or data[1] not in LAYOUTS:
        return False
    points, first, last = struct.unpack_from(LAYOUTS[data[1]], data, 4)
    has_own_axes = data[1] != OLD and data[0] & OWN_AXES
    is_count = has_own_axes or (1 < points < len(data) * 2**10 and points == int(points))
    return bool(is_count) and all(not end or 1e-20 < abs(end) < 1e20 for end in (first, last))


def read(data: bytes, options: Options) -> Measurement:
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
    name, unit = AXES.get(x_kind, ("x", ""))
    scans = []
    for number, part in enumerate(file.subs, 1):
        if not flags & MULTIFILE:  # A lone spectrum is scaled by the main header's exponent.
            part.header.subexp = exponent
        x = part.xarray if part.xarray is not None else file.xarray
        axis = Axis(name, np.linspace(first, last, points) if x is None else x, unit)
        scans.append(Scan(part.yarray, [axis], "Intensity", f"spectrum {number}"))
    return from_scans(scans, options)
