"""Delimited text. Formats that are known but not read are named, with what to export instead."""

import re
from dataclasses import replace

from peakcore.io.measurement import Measurement, Options, with_later_notes
from peakcore.io.messages import ReadError
from peakcore.io.tables.columns import traces_from
from peakcore.io.tables.encoding import CONTROL, decode_lines, head_of, is_binary
from peakcore.io.tables.layout import AS_REPEATS, from_tables
from peakcore.io.tables.separators import grid_from_lines
from peakcore.io.tables.table import parse_tables
from peakcore.io.tables.wrapped import WIDTHS, unwrapped

TKA = "The first two numbers of a TKA file are its live and real time, and were skipped."
MAY_BE_WRAPPED = 'If each line carries on from the last, as one trace, set y_column to "wrapped".'

TEXT = "Export the spectrum as text or CSV."
JCAMP = "Export it as JCAMP-DX or CSV."
GAMMA = "Export it as SPE text or N42."
TIFF = "Export it as TIFF."
TABLE = "Export the data as CSV."
UNPACK = "Unpack it, or pack it as zip."

# What the file starts with, what it is, and what to do.
SIGNATURES = (
    (rb"%PDF", "a PDF document, not a table", TABLE),
    (rb"\{\\rtf", "an RTF document, not a table", "Save it as plain text."),
    (rb"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (rb"Rar!\x1a", "a RAR archive", UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", UNPACK),
    (rb"\x1f\x9d", "a Unix compress archive", UNPACK),
    (rb"PAR1\x15|ARROW1\x00|FEA1\x00", "a Parquet or Arrow table", TABLE),
    (rb"SQLite format 3", "an SQLite database", TABLE),
    (rb"\x80[\x02-\x05][\x95c}\](]", "a Python pickle", "Save the arrays as npy or npz."),
    (rb"CDF[\x01\x02\x05]",
     "a netCDF-3 or ANDI file", "Convert it to netCDF-4, or export it as CSV."),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "Convert it to HDF5."),
    (rb"root\x00", "a ROOT file", "Export the histogram as CSV or npz."),
    (rb"TDS[mh].\x00", "a LabVIEW TDMS file", TABLE),
    (rb"CPYU?A \d", "an Origin project", TABLE),
    (rb"RAW(?:[ 2]..\x00|[14]\.0\d)",
     "a Bruker RAW diffraction file", "Export the scan as xy text."),
    (rb"FI\x00\x00", "a Rigaku RAW diffraction file", "Export the scan as rasx or xy text."),
    (rb"V[35]RD", "a Philips RD diffraction file", "Export the scan as XRDML or xy text."),
    (rb"Spectral Data File|Spectral Exte File", "a Thermo OMNIC file", JCAMP),
    (rb"PEPE", "a PerkinElmer spectrum", JCAMP),
    (rb"L~S ", "a JASCO spectrum", JCAMP),
    (rb"WIT_(?:PR|DA)", "a WITec project", TEXT),
    (rb"LabSpec6|NGSNextGen|.{4}NGSNextGen", "a Horiba LabSpec file", TEXT),
    (rb"AVS8\d", "an Avantes AvaSoft file", TEXT),
    (rb"\x11Varian UV", "an Agilent Cary file", TEXT),
    (rb"\x01\xa1F\x00i\x00n", "a Thermo mass spectrometry file", TEXT),
    (rb"JEOL\.NMR", "a JEOL NMR file", JCAMP),
    (rb"\xff\xff.\x00.\x00\d\d", "an ORTEC CHN spectrum", GAMMA),
    (rb"\x01\x00[\x01\x05]\x00.{2}\x00\x00", "an ORTEC SPC spectrum", GAMMA),
    (rb".{2996}\x67\x45\x23\x01", "a Princeton Instruments SPE file",
     "Export it as TIFF, FITS or CSV."),
    (rb"GIF8[79]a", "a GIF image", "Export the original as TIFF or PNG."),
    (rb"RIFF.{4}WEBP|\x00\x00\x00\x0cjP  ", "a WebP or JPEG 2000 image", TIFF),
    (rb"RIFF.{4}WAVE", "a WAV recording", TABLE),
    (rb"RIFF.{4}AVI |\x00\x00\x00.ftyp|\x1a\x45\xdf\xa3", "a video or a HEIF image", TIFF),
    (rb"P[1346]\s+(?:#[^\n]*\s+)*\d+\s+\d+\s", "a PBM or PPM image", TIFF),
    (rb".{128}DICM", "a DICOM image", TIFF),
    (rb".{208}MAP [DA\x11]", "an MRC image", TIFF),
    (rb"\xda\xce\xbe\x0a", "a Nikon ND2 file", TIFF),
    (rb"ZISRAW", "a Zeiss CZI file", TIFF),
    (rb"\x70\x00\x00\x00.{4}\x2a", "a Leica LIF file", TIFF),
    (rb"\x00\x00\x00\x03.{4}\x00\x00\x00\x01|\x00\x00\x00\x04.{8}\x00\x00\x00\x01",
     "a Gatan DigitalMicrograph file",
     "Export it as TIFF or EMSA."),
    (rb"IM.{10}[\x00-\x03]\x00", "a Hamamatsu image", TIFF),
    (rb"###CBF", "a CBF detector image", TIFF),
    (rb"\s*\{\s*(?:HeaderID|EDF_|HEADER_BYTES)", "an EDF or SMV detector image", TIFF),
    (rb".{0,21}WAVEDESC|..:WFM#", "an oscilloscope's waveform file", TABLE),
)  # fmt: skip
TEXT_SIGNATURES = (
    (r"<(?:indexed)?mz(?:ML|XML)", "an mzML or mzXML file", TEXT),
    (r"\A\s*<\?xml.*urn:schemas-microsoft-com:office:spreadsheet", "an Excel XML file",
     "Save it as xlsx."),
    (r"\A\s*<(?:!doctype html|html)", "a web page, not a table", "Save the data as xlsx or CSV."),
    (r"\A\s*<(?:\?xml|!doctype)", "an XML document of an unknown kind, not a table", TABLE),
    (r'\A\s*(?:\[\s*)?\{\s*"', "a JSON document, not a table", TABLE),
    (r"\AVAMAS Surface Chemical", "a VAMAS file", TEXT),
)  # fmt: skip
# Binary formats with no signature to speak of, or one that many programs share.
ENDINGS = {
    "spe": ("a Princeton Instruments or other binary SPE file", "Export it as text, TIFF or FITS."),
    "spc": ("a Shimadzu, EDAX, ORTEC or other SPC file that is not Galactic's", TEXT),
    "cnf": ("a Canberra CNF spectrum", GAMMA),
    "chn": ("an ORTEC CHN spectrum", GAMMA),
    "pcf": ("a GADRAS PCF spectrum", GAMMA),
    "jws": ("a JASCO spectrum", JCAMP),
    "ibw": ("an Igor wave", "Save it as delimited text or HDF5."),
    "pxp": ("an Igor experiment", "Save the waves as delimited text or HDF5."),
    "asd": ("an ASD spectrum", TEXT),
    "ch": ("an Agilent chromatogram", TABLE),
    "lcd": ("a Shimadzu chromatogram", TABLE),
    "l6s": ("a Horiba LabSpec file", TEXT),
    "raw": ("a vendor's RAW file", "Export it as text or TIFF."),
    "doc": ("a Word document", TABLE),
}
PASSWORD = "EncryptedPackage".encode("utf-16-le")


def read_text(data: bytes, options: Options) -> Measurement:
    refuse_known(data, options.file_name)
    lines, encoding_notes = decode_lines(data)
    grid, notes = grid_from_lines(lines, options.decimal)
    if table := unwrapped(grid, options):
        table.notes.extend(notes + encoding_notes)
        return traces_from(table, replace(options, y_column="y"))
    tables = parse_tables(grid, options.decimal)
    name, table = next(iter(tables.items()))
    numeric = table.numeric_columns()
    # Only the ending tells these two from any other table.
    ending = options.file_name.lower().rpartition(".")[2]
    if ending == "xye" and numeric == [0, 1, 2]:
        tables = {name: replace(each, error_of={1: 2}) for name, each in tables.items()}
    elif ending == "tka" and numeric == [0]:
        tables[name] = replace(table, values=table.values[2:], notes=[*table.notes, TKA])
    for each in tables.values():
        each.notes.extend(notes + encoding_notes)
    found = from_tables(tables, options)
    is_unexplained = AS_REPEATS in found.notes or (found.dims == 2 and not options.dims)
    if is_unexplained and len(numeric) in WIDTHS and len(table.values) > len(numeric):
        return with_later_notes(found, MAY_BE_WRAPPED)
    return found


def refuse_known(data: bytes, file_name: str) -> None:
    """Raise if the data is in a format that is not text, as a last step before text is tried."""
    head = head_of(data)
    found = [entry for pattern, *entry in TEXT_SIGNATURES if re.search(pattern, head, re.I | re.S)]
    # A table's title may start like a signature, but then no bytes of a binary file follow.
    has_binary = CONTROL.search(head) or b"\0" in data[: 2**16]
    if has_binary or data.startswith((b"%PDF", b"{", b"P1", b"P3")):
        found += [entry for pattern, *entry in SIGNATURES if re.match(pattern, data, re.DOTALL)]
    if found:
        raise ReadError(f"it looks like {found[0][0]}. This format is not read. {found[0][1]}")
    if is_binary(head):
        if PASSWORD in data:
            raise ReadError("it is an Office file with a password. Save it without one.")
        if guess := ENDINGS.get(file_name.lower().rpartition(".")[2]):
            kind, advice = guess
            raise ReadError(f"its format is not read. By its ending it may be {kind}. {advice}")
