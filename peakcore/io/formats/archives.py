"""Archives and compressed files, which hold files of any format. Several are repeats."""

import bz2
import gzip
import io
import lzma
import re
from typing import Any

from peakcore.io import limits
from peakcore.io.measurement import Options
from peakcore.io.messages import ReadError
from peakcore.io.series import File, is_hidden, natural_order
from peakcore.io.unpacking import ZipArchive, gathered, pieces_of

OTHER_DOCUMENTS = {
    "xl/workbook.bin": ("a binary Excel workbook (xlsb)", "Save it as xlsx or CSV."),
    "word/document.xml": ("a Word document", "Copy its table to a spreadsheet, or save it as CSV."),
    "ppt/presentation.xml": ("a PowerPoint presentation", "Export the data as CSV."),
    "content.xml": ("an OpenDocument file that is not a spreadsheet", "Export the data as CSV."),
    "Index/Document.iwa": ("an Apple Numbers or Pages document", "Export it as xlsx or CSV."),
    "experimentCollection.xml": ("a Bruker BRML file", "Export the scan as xy text."),
    "Experiment0/DataContainer.xml": ("a Bruker BRML file", "Export the scan as xy text."),
}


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
