"""How much is read. Each limit is checked before the memory is spent."""

from peakcore.io.messages import ReadError

MAX_FILE_BYTES = 256 * 2**20
MAX_UPLOAD_BYTES = 512 * 2**20
MAX_FILES = 2000
MAX_VALUES = 2**27
# A number in text or in a sheet costs far more time and memory than a pixel does.
MAX_CELLS = 6_000_000
MAX_LINES = 2_000_000
MAX_FRAMES = 20_000


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ReadError(
            f"it holds {count:,} {what} or more, and the limit is {limit:,}. "
            "Crop it to the region of interest, or split it."
        )


def check_values(count: int) -> None:
    check_count(count, MAX_VALUES, "values")


def check_cells(count: int) -> None:
    check_count(count, MAX_CELLS, "cells")


def check_lines(count: int) -> None:
    check_count(count, MAX_LINES, "lines")


def check_frames(count: int) -> None:
    check_count(count, MAX_FRAMES, "frames")


def check_file_size(size: int) -> None:
    check_count(size, MAX_FILE_BYTES, "bytes")
