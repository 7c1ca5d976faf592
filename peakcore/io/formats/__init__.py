"""The list of formats: what each is called, how it is recognised, and its reader."""

import re
from collections.abc import Callable

from peakcore.io.formats import (
    analysers,
    archives,
    diffraction,
    fits,
    hdf5,
    jcamp_dx,
    matlab,
    n42,
    numpy_files,
    pictures,
    text,
    tiff,
    touchstone,
    vendors,
    workbooks,
)
from peakcore.io.measurement import Measurement, Options
from peakcore.io.series import File
from peakcore.io.tables.encoding import head_of

# It gives a measurement or, for an archive, the files in it.
Reader = Callable[[bytes, Options], Measurement | list[File]]
# Bytes are a pattern that the file starts with. Text is a pattern that its first lines hold.
Signature = bytes | str | Callable[[bytes], object]

_XML = r"(?s)\A\s*(?=<).*<(?:[\w.-]+:)?(?:{})[\s>]"
# The first match wins. Weak signatures come late, and text, which has none, takes the rest.
FORMATS: list[tuple[str, Signature, Reader]] = [
    ("tar", rb".{257}ustar(?:  )?\x00", archives.read_tar),
    ("npy", rb"\x93NUMPY", numpy_files.read_npy),
    ("an image", rb"\x89PNG\r\n\x1a\n|\xff\xd8\xff|BM.{4}\x00{4}", pictures.read_picture),
    ("PGM", pictures.PGM_HEADER.match, pictures.read_pgm),
    ("TIFF", rb"II[*+]\x00|MM\x00[*+]", tiff.read_tiff),
    ("FITS", rb"SIMPLE  =", fits.read_fits),
    ("a compressed file", rb"\x1f\x8b|\xfd7zXZ\x00", archives.read_compressed),
    ("a compressed file", rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)", archives.read_compressed),
    ("xlsx", workbooks.is_xlsx, workbooks.read_xlsx),
    ("ods", workbooks.is_ods, workbooks.read_ods),
    ("npz", numpy_files.is_npz, numpy_files.read_npz),
    ("Rigaku rasx", diffraction.is_rasx, diffraction.read_rasx),
    ("zip", rb"PK\x03\x04|PK\x05\x06", archives.read_zip),
    ("xls", workbooks.is_xls, workbooks.read_xls),
    ("HDF5", rb"(?:|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n", hdf5.read_hdf5),
    ("MATLAB", matlab.is_matlab, matlab.read_matlab),
    ("Renishaw WDF", rb"WDF1", vendors.read_wdf),
    ("Andor SIF", rb"Andor Technology Multi-Channel File", vendors.read_sif),
    ("Bruker OPUS", rb"\n\n\xfe\xfe", vendors.read_opus),
    ("Galactic SPC", vendors.is_spc, vendors.read_spc),
    ("XRDML", _XML.format("xrdMeasurements"), diffraction.read_xrdml),
    ("N42", _XML.format("(?:Rad|N42)InstrumentData"), n42.read_n42),
    ("SPE", analysers.is_spe, analysers.read_spe),
    ("Amptek MCA", analysers.is_amptek, analysers.read_amptek),
    ("EMSA", r'(?i)^[\s"]*#\s*FORMAT\s*:\s*EMSA|^#XPERCHAN(?s:.*)^#SPECTRUM', analysers.read_emsa),
    ("GSAS", diffraction.BANK.pattern, diffraction.read_gsas),
    ("IEC 61455", r"\A\s*A004[^\n,;\t]*(?:\n+A004[ \d.E+]*$|\s*\Z)", analysers.read_iec),
    ("Touchstone", touchstone.is_touchstone, touchstone.read_touchstone),
    ("JCAMP-DX", r"(?i)##\s*(?:JCAMP[-_ ]?DX|XY[-_ ]?(?:DATA|POINTS))\s*=", jcamp_dx.read_jcamp),
    ("text", b"", text.read_text),
]


def identify(data: bytes) -> tuple[str, Reader]:
    """What to call the format in a message, and its reader."""
    head = head_of(data)

    def matches(signature: Signature) -> object:
        if isinstance(signature, str):
            return re.search(signature, head, re.MULTILINE)
        return signature(data) if callable(signature) else re.match(signature, data, re.DOTALL)

    return next((name, read) for name, signature, read in FORMATS if matches(signature))
