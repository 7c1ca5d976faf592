"""OpenDocument spreadsheets."""

import zlib
from xml.parsers import expat

from peakcore.io import limits
from peakcore.io.markup import refuse_entities
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.tables.sheets import from_sheets, visible_sheets
from peakcore.io.unpacking import ZipArchive, zip_names

MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
CELLS = ("table-cell", "covered-table-cell")


def matches(data: bytes) -> bool:
    if not {"mimetype", "content.xml"} <= set(zip_names(data)):
        return False
    return zlib.crc32(MEDIA_TYPE) == ZipArchive(data, limits.Unpacked()).members["mimetype"].CRC


def read(data: bytes, options: Options) -> Measurement:
    archive = ZipArchive(data, options.unpacked)
    archive.check_room(archive.members)
    for name in archive.members:
        content = archive.read(name)
        if name == "META-INF/manifest.xml" and b"encryption-data" in content:
            raise ReadError("it is protected by a password. Save it without one.")
    _Extent(options.unpacked).check(ZipArchive(data, limits.Unpacked()).read("content.xml"))
    return from_sheets(visible_sheets(data), options)


class _Extent:
    """Count the cells and the text that a sheet stands for: a short tag can repeat either."""

    def __init__(self, unpacked: limits.Unpacked) -> None:
        self._unpacked = unpacked
        self._earlier = self._rows = self._columns = 0
        self._row = self._column = 0
        self._row_repeats = self._copies = 1

    def check(self, content: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = lambda text: self._add_text(len(text.strip()))
        parser.EntityDeclHandler = lambda *_: refuse_entities(True)
        parser.Parse(content, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        settings = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if tag == "table":
            self._earlier += self._rows * self._columns
            self._rows = self._columns = self._row = 0
        elif tag == "table-row":
            self._row_repeats = abs(int(settings.get("number-rows-repeated", 1)))
            self._row, self._column = self._row + self._row_repeats, 0
        elif tag in CELLS:
            repeats = abs(int(settings.get("number-columns-repeated", 1)))
            self._column, self._copies = self._column + repeats, repeats * self._row_repeats
            if any("value" in key or key == "formula" for key in settings):
                self._rows, self._columns = self._row, max(self._columns, self._column)
                limits.check_cells(self._earlier + self._rows * self._columns)
                self._add_text(sum(map(len, settings.values())))
        elif tag == "s":
            self._add_text(abs(int(settings.get("c", 1))) + 1, once_too=True)

    def _add_text(self, size: int, once_too: bool = False) -> None:
        """The first copy of plain text was counted when the file was unpacked."""
        if copies := self._copies - (not once_too):
            self._unpacked.add(size * max(copies, 0))
