"""Unpack compressed data, counting the bytes that come out and not those that are announced."""

import bz2
import io
import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress

from peakcore.io import limits
from peakcore.io.limits import Unpacked
from peakcore.io.messages import ReadError, quoted

PIECE = 2**20  # bytes
ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
ZIP_ENTRY = b"PK\x01\x02"
ENCRYPTED = 1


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
