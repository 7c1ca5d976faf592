"""How much is read. Each limit is checked before the memory is spent."""

from functools import partial

from peakcore.io.messages import ReadError

MAX_FILE_BYTES = 256 * 2**20
MAX_UPLOAD_BYTES = 512 * 2**20
MAX_FILES = 2000
MAX_VALUES = 2**27
# A number in text or in a sheet costs far more time and memory than a pixel does.
MAX_CELLS = 6_000_000
MAX_LINES = 2_000_000
MAX_FRAMES = 20_000
MAX_ARRAYS = 20_000
MAX_NESTING = 3
OUT_OF_MEMORY = (
    "There is not enough memory for this. Crop or bin the data, give fewer frames, or close other "
    "programs."
)


class Unpacked:
    """A running count of unpacked bytes: of a series, or of one file in `series`."""

    def __init__(self, series: "Unpacked | None" = None) -> None:
        self._series = series
        self._limit = MAX_FILE_BYTES if series else MAX_UPLOAD_BYTES
        self._size = 0

    def check_room(self, size: int) -> None:
        check_count(self._size + size, self._limit, "bytes when unpacked")

    def add(self, size: int) -> None:
        self._size += size
        if self._series:
            self._series.add(size)
        self.check_room(0)


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        advice = "Crop it to the region of interest, or split it."
        if what in ("files", "frames", "arrays", "extensions"):
            advice = f"Give fewer {what} at a time."
        raise ReadError(f"it holds {count:,} {what} or more, and the limit is {limit:,}. {advice}")


check_values = partial(check_count, limit=MAX_VALUES, what="values")
check_cells = partial(check_count, limit=MAX_CELLS, what="cells")
check_frames = partial(check_count, limit=MAX_FRAMES, what="frames")
check_arrays = partial(check_count, limit=MAX_ARRAYS, what="arrays")
check_file_size = partial(check_count, limit=MAX_FILE_BYTES, what="bytes")
