"""Visitors' files, held in memory for a while so that a click need not send them again."""

import re
import threading
import time
from dataclasses import dataclass

from peakcore.dashboard.fields import Json
from peakcore.io import Measurement, read_series
from peakcore.io.limits import MAX_UPLOAD_BYTES
from peakcore.io.series import natural_order

MOST_BYTES = 2 * MAX_UPLOAD_BYTES
IDLE_SECONDS = 15 * 60
_OVERHEAD_BYTES = 4096  # counted for each file, so that empty ones cannot pile up
_KEY = re.compile(r"\d{1,10}(-\d{1,10}){7}")  # 256 random bits, which the browser draws


def is_key(text: str) -> bool:
    return bool(_KEY.fullmatch(text))


@dataclass
class Upload:
    files: list[tuple[str, bytes]]
    last_used: float
    reading: tuple[Json, Measurement] | None = None  # the latest, with its options

    @property
    def name(self) -> str:
        more = len(self.files) - 1
        return self.files[0][0] + f" and {more:,} more" * bool(more)

    @property
    def size(self) -> int:
        arrays = vars(self.reading[1]).values() if self.reading else ()
        read = sum(getattr(each, "nbytes", 0) for each in arrays)
        return read + sum(len(name) + len(data) + _OVERHEAD_BYTES for name, data in self.files)


class Uploads:
    """Bounded in size, where the least recently used go first, and in time."""

    def __init__(self, most_bytes: int = MOST_BYTES, idle_seconds: float = IDLE_SECONDS) -> None:
        self._most_bytes, self._idle_seconds = most_bytes, idle_seconds
        self._held: dict[str, Upload] = {}
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None

    def put(self, key: str, files: list[tuple[str, bytes]]) -> None:
        in_order = sorted(files, key=lambda file: natural_order(file[0]))
        with self._lock:
            self._held[key] = Upload(in_order, time.monotonic())
        self._tidy()

    def get(self, key: str) -> Upload | None:
        with self._lock:
            if upload := self._held.get(key):
                upload.last_used = time.monotonic()
            return upload

    def read(self, upload: Upload, options: Json) -> Measurement:
        """What `read_series` gives. It is kept for the next click, if there is room."""
        if (reading := upload.reading) and reading[0] == options:
            return reading[1]
        measurement = read_series(upload.files, **options)
        upload.reading = options, measurement
        if upload.size > self._most_bytes:
            upload.reading = None
        self._tidy()
        return measurement

    def _tidy(self) -> None:
        with self._lock:
            room, oldest = self._most_bytes, time.monotonic() - self._idle_seconds
            for key, upload in sorted(self._held.items(), key=lambda item: -item[1].last_used):
                room -= upload.size
                if room < 0 or upload.last_used <= oldest:
                    del self._held[key]
            if self._timer:
                self._timer.cancel()
            if self._held:  # files must go even if nobody comes again
                wait = min(upload.last_used for upload in self._held.values()) - oldest
                self._timer = threading.Timer(wait, self._tidy)
                self._timer.daemon = True
                self._timer.start()


UPLOADS = Uploads()
