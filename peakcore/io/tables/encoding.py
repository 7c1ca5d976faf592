"""Bytes to lines of text."""

import codecs
import re

from peakcore.io import limits
from peakcore.io.messages import ReadError

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ["cp1252", "cp1251", "cp932", "gb18030", "cp949"]
CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
NON_ASCII_WORD = re.compile(rb"[\x80-\xff]{3}")
SNIFFED = 4096


def head_of(data: bytes) -> str:
    """The start of a file as text, good enough to tell its format by."""
    text = data[: 4 * SNIFFED].decode(unicode_encoding(data), errors="replace")
    return text.replace("\ufeff", "").replace("\r", "\n")


def is_binary(text: str) -> bool:
    return len(CONTROL.findall(text[:SNIFFED])) > 0.02 * len(text[:SNIFFED])


def decode_text(data: bytes) -> tuple[str, list[str]]:
    """Return the text, and a note if the encoding had to be guessed."""
    text, notes = _decode(data)
    # Instruments pad with NULs, DOS ends with Ctrl-Z, and joined files have marks inside.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if is_binary(text):
        raise ReadError(
            "it is a binary file of an unknown kind. Export a spectrum as text or CSV, "
            "and an image as TIFF or FITS."
        )
    return text, notes


def decode_lines(data: bytes) -> tuple[list[str], list[str]]:
    text, notes = decode_text(data)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    limits.check_count(text.count("\n"), limits.MAX_LINES, "lines")
    return text.split("\n"), notes


def unicode_encoding(data: bytes) -> str:
    """Which of UTF-8, UTF-16 and UTF-32 the data is in, if it is Unicode at all."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:SNIFFED:2], data[1:SNIFFED:2]
    if odd.count(0) > 0.7 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    return "utf-8"


def _decode(data: bytes) -> tuple[str, list[str]]:
    encoding = unicode_encoding(data)
    if encoding != "utf-8":
        return data.decode(encoding, errors="replace"), []
    try:
        return data.decode(), []
    except UnicodeDecodeError:
        code_page = _code_page(data)
    note = f"The text is not Unicode, and was read as {code_page}: check names and units."
    return data.removeprefix(codecs.BOM_UTF8).decode(code_page, errors="replace"), [note]


def _code_page(data: bytes) -> str:
    head = data[: 4 * SNIFFED]
    # A lone µ, ° or é is too little for detection, which then picks exotic code pages.
    if not NON_ASCII_WORD.search(head):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in head.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=CODE_PAGES).best()
    return best.encoding if best else "cp1252"
