"""A zip archive of files of any format. Several are repeats, as in a folder."""

from peakcore.io import limits
from peakcore.io.measurement import Options
from peakcore.io.messages import ReadError
from peakcore.io.series import File, is_hidden, natural_order
from peakcore.io.unpacking import ZIP_SIGNATURES, ZipArchive

OTHER_DOCUMENTS = {
    "xl/workbook.bin": ("a binary Excel workbook (xlsb)", "Save it as xlsx or CSV."),
    "word/document.xml": (
        "a Word document",
        "Copy the table into a spreadsheet, or save it as CSV.",
    ),
    "ppt/presentation.xml": ("a PowerPoint presentation", "Export the data as CSV."),
    "content.xml": ("an OpenDocument file that is not a spreadsheet", "Export the data as CSV."),
    "Index/Document.iwa": ("an Apple Numbers or Pages document", "Export it as xlsx or CSV."),
    "experimentCollection.xml": ("a Bruker BRML file", "Export the scan as xy text."),
    "Experiment0/DataContainer.xml": ("a Bruker BRML file", "Export the scan as xy text."),
}


def matches(data: bytes) -> bool:
    return data.startswith(ZIP_SIGNATURES)


def read(data: bytes, options: Options) -> list[File]:
    archive = ZipArchive(data, options.unpacked)
    for member, (kind, advice) in OTHER_DOCUMENTS.items():
        if member in archive.members:
            raise ReadError(f"it is {kind}, which is not read. {advice}")
    names = sorted((name for name in archive.members if not is_hidden(name)), key=natural_order)
    limits.check_count(len(names), limits.MAX_FILES, "files")
    archive.check_room(names)
    return [(name, archive.read(name)) for name in names]
