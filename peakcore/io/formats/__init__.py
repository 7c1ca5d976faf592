"""The list of formats. Each is one module with `matches` and `read`."""

from collections.abc import Callable
from typing import NamedTuple

from peakcore.io.formats import (
    amptek,
    compressed,
    emsa,
    fits,
    gsas,
    hdf5,
    iec,
    jcamp_dx,
    matlab,
    n42,
    npy,
    npz,
    ods,
    opus,
    pgm,
    png,
    rasx,
    sif,
    spc,
    spe,
    tar,
    text,
    tiff,
    touchstone,
    wdf,
    xls,
    xlsx,
    xrdml,
    zip_archive,
)
from peakcore.io.measurement import Measurement, Options
from peakcore.io.series import File


class Format(NamedTuple):
    """`read` gives a measurement or, for an archive, the files in it."""

    name: str
    matches: Callable[[bytes], bool]
    read: Callable[[bytes, Options], Measurement | list[File]]


# The first match wins. Weak signatures come late, and text, which has none, takes the rest.
FORMATS = (
    Format("tar", tar.matches, tar.read),
    Format("npy", npy.matches, npy.read),
    Format("an image", png.matches, png.read),
    Format("PGM", pgm.matches, pgm.read),
    Format("TIFF", tiff.matches, tiff.read),
    Format("FITS", fits.matches, fits.read),
    Format("a compressed file", compressed.matches, compressed.read),
    Format("xlsx", xlsx.matches, xlsx.read),
    Format("ods", ods.matches, ods.read),
    Format("npz", npz.matches, npz.read),
    Format("Rigaku rasx", rasx.matches, rasx.read),
    Format("zip", zip_archive.matches, zip_archive.read),
    Format("xls", xls.matches, xls.read),
    Format("HDF5", hdf5.matches, hdf5.read),
    Format("MATLAB", matlab.matches, matlab.read),
    Format("Renishaw WDF", wdf.matches, wdf.read),
    Format("Andor SIF", sif.matches, sif.read),
    Format("Bruker OPUS", opus.matches, opus.read),
    Format("Galactic SPC", spc.matches, spc.read),
    Format("XRDML", xrdml.matches, xrdml.read),
    Format("N42", n42.matches, n42.read),
    Format("SPE", spe.matches, spe.read),
    Format("Amptek MCA", amptek.matches, amptek.read),
    Format("EMSA", emsa.matches, emsa.read),
    Format("GSAS", gsas.matches, gsas.read),
    Format("IEC 61455", iec.matches, iec.read),
    Format("Touchstone", touchstone.matches, touchstone.read),
    Format("JCAMP-DX", jcamp_dx.matches, jcamp_dx.read),
    Format("text", text.matches, text.read),
)


def identify(data: bytes) -> Format:
    return next(file_format for file_format in FORMATS if file_format.matches(data))
