"""Archives and compressed data. The bytes that come out are counted, not those announced."""

import bz2
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from peakcore.io import limits
from peakcore.io.limits import Unpacked
from peakcore.io.measurement import Options
from peakcore.io.messages import ReadError, quoted
from peakcore.io.series import File, is_hidden, natural_order

OTHER_DOCUMENTS = {
    "xl/workbook.bin": ("a binary Excel workbook (xlsb)", "Save it as xlsx or CSV."),
    "word/document.xml": ("a Word document", "Copy its table to a spreadsheet, or save it as CSV."),
    "ppt/presentation.xml": ("a PowerPoint presentation", "Export the data as CSV."),
    "content.xml": ("an OpenDocument file that is not a spreadsheet", "Export the data as CSV."),
    "Index/Document.iwa": ("an Apple Numbers or Pages document", "Export it as xlsx or CSV."),
    "experimentCollection.xml": ("a Bruker BRML file", "Export the scan as xy text."),
    "Experiment0/DataContainer.xml": ("a Bruker BRML file", "Export the scan as xy text."),
}

PIECE = 2**20  # bytes
ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
ZIP_ENTRY = b"PK\x01\x02"
ENCRYPTED = 1


def read_compressed(data: bytes, options: Options) -> list[File]:
    opener: Any = {b"\x1f": gzip, b"\xfd": lzma, b"B": bz2}[data[:1]]
    name = re.sub(r"(?i)^.*[/\\]|\.(?:gz|bz2|xz)$", "", options.file_name)
    return [(name, gathered(pieces_of(opener.open(io.BytesIO(data))), options.unpacked))]


def read_tar(data: bytes, options: Options) -> list[File]:
    import tarfile

    files = []
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        for count, member in enumerate(archive, 1):
            limits.check_count(count, limits.MAX_ARRAYS, "files")
            content = archive.extractfile(member) if member.isfile() else None
            if content and not is_hidden(member.name):
                if member.issparse():
                    options.unpacked.add(member.size)
                files.append((member.name, content.read()))
    return sorted(files, key=lambda file: natural_order(file[0]))


def read_zip(data: bytes, options: Options) -> list[File]:
    archive = ZipArchive(data, options.unpacked)
    for member, (kind, advice) in OTHER_DOCUMENTS.items():
        if member in archive.members:
            raise ReadError(f"it is {kind}, which is not read. {advice}")
    names = sorted((name for name in archive.members if not is_hidden(name)), key=natural_order)
    limits.check_count(len(names), limits.MAX_FILES, "files")
    archive.check_room(names)
    return [(name, archive.read(name)) for name in names]


def pieces_of(stream: io.BufferedIOBase) -> Iterator[bytes]:
    with stream:
        yield from iter(lambda: stream.read(PIECE), b"")


def inflated(packed: bytes | memoryview, *, raw: bool = False) -> Iterator[bytes]:
    """The pieces of a zlib stream or, if `raw`, of a deflate stream with no header."""
    inflater = zlib.decompressobj(-zlib.MAX_WBITS if raw else zlib.MAX_WBITS)
    for start in range(0, len(packed), PIECE):
        piece = inflater.decompress(packed[start : start + PIECE], PIECE)
        while piece:
            yield piece
            piece = b"" if inflater.eof else inflater.decompress(inflater.unconsumed_tail, PIECE)
        if inflater.eof:
            return
    raise EOFError("the compressed data ends early")


def gathered(pieces: Iterable[bytes], unpacked: Unpacked) -> bytes:
    whole = io.BytesIO()
    for piece in pieces:
        unpacked.add(whole.write(piece))
    return whole.getvalue()


def zip_names(data: bytes) -> list[str]:
    """The files in a zip archive. Empty for anything else, a damaged archive included."""
    if data.startswith(ZIP_SIGNATURES):
        with suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
            return list(ZipArchive(data, Unpacked()).members)
    return []


class ZipArchive:
    """A zip archive. zipfile finds the members, but would unpack some of them without bound."""

    def __init__(self, data: bytes, unpacked: Unpacked) -> None:
        limits.check_count(data.count(ZIP_ENTRY), limits.MAX_ARRAYS, "files")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            self.members = {each.filename: each for each in archive.infolist() if not each.is_dir()}
            if sum(not each.is_dir() for each in archive.infolist()) > len(self.members):
                raise ReadError("two of the files in it have the same name. Pack it again.")
        self._data = memoryview(data)
        self._unpacked = unpacked

    def check_room(self, names: Iterable[str]) -> None:
        self._unpacked.check_room(sum(self.members[name].file_size for name in names))

    def read(self, name: str) -> bytes:
        self.check_room([name])
        content = gathered(self._pieces(self.members[name]), self._unpacked)
        if zlib.crc32(content) != self.members[name].CRC:
            raise zipfile.BadZipFile(f"{quoted(name)} fails its checksum")
        return content

    def _pieces(self, member: zipfile.ZipInfo) -> Iterable[bytes]:
        if member.flag_bits & ENCRYPTED:
            raise ReadError("it is protected by a password. Unpack it first.")
        name_and_extra = struct.unpack_from("<HH", self._data, member.header_offset + 26)
        start = member.header_offset + 30 + sum(name_and_extra)
        packed = self._data[start : start + member.compress_size]
        match member.compress_type:
            case zipfile.ZIP_STORED:
                return [bytes(packed)]
            case zipfile.ZIP_DEFLATED:
                return inflated(packed, raw=True)
            case zipfile.ZIP_BZIP2:
                return pieces_of(bz2.BZ2File(io.BytesIO(packed)))
            case zipfile.ZIP_LZMA:
                # The five bytes of settings and the size make the header of an .lzma file.
                header = bytes(packed[4:9]) + struct.pack("<Q", member.file_size)
                return pieces_of(lzma.LZMAFile(io.BytesIO(header + packed[9:])))
        raise ReadError("it is packed by a zip method that is not read. Unpack it first.")
