"""The list of formats. Each is one module with `matches` and `read`."""

from collections.abc import Callable
from importlib import import_module

from peakcore.io.measurement import Measurement, Options
from peakcore.io.series import File

# It gives a measurement or, for an archive, the files in it.
Reader = Callable[[bytes, Options], Measurement | list[File]]

# The first match wins. Weak signatures come late, and text, which has none, takes the rest.
FORMATS = {
    "tar": "tar",
    "npy": "npy",
    "png": "an image",
    "pgm": "PGM",
    "tiff": "TIFF",
    "fits": "FITS",
    "compressed": "a compressed file",
    "xlsx": "xlsx",
    "ods": "ods",
    "npz": "npz",
    "rasx": "Rigaku rasx",
    "zip_archive": "zip",
    "xls": "xls",
    "hdf5": "HDF5",
    "matlab": "MATLAB",
    "wdf": "Renishaw WDF",
    "sif": "Andor SIF",
    "opus": "Bruker OPUS",
    "spc": "Galactic SPC",
    "xrdml": "XRDML",
    "n42": "N42",
    "spe": "SPE",
    "amptek": "Amptek MCA",
    "emsa": "EMSA",
    "gsas": "GSAS",
    "iec": "IEC 61455",
    "touchstone": "Touchstone",
    "jcamp_dx": "JCAMP-DX",
    "text": "text",
}


def identify(data: bytes) -> tuple[str, Reader]:
    """What to call the format in a message, and its reader."""
    modules = ((name, import_module(f"{__name__}.{module}")) for module, name in FORMATS.items())
    return next((name, module.read) for name, module in modules if module.matches(data))
