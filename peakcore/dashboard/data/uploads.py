"""Visitors' files and what was found in them, held in memory for a while to keep a click quick."""

import re
import sys
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from peakcore.io.limits import MAX_UPLOAD_BYTES
from peakcore.io.series import natural_order

Work = TypeVar("Work")

MOST_BYTES = 2 * MAX_UPLOAD_BYTES
IDLE_SECONDS = 15 * 60
_OVERHEAD_BYTES = 4096  # counted for each file, so that empty ones cannot pile up
# Results of each kind that an upload keeps: enough to switch back, or to share the example.
_MOST_OF_A_KIND = 8
_KEY = re.compile(r"\d{1,10}(-\d{1,10}){7}")  # 256 random bits, which the browser draws


def is_key(text: str) -> bool:
    return bool(_KEY.fullmatch(text))


def bytes_held(root: object) -> int:
    """About how much memory an object keeps alive, through containers and our own classes."""
    total, seen, waiting = 0, set(), [root]
    while waiting:
        each = waiting.pop()
        if id(each) in seen:
            continue
        seen.add(id(each))
        total += sys.getsizeof(each)  # an array counts its data only if it owns them
        if isinstance(each, np.ndarray | np.void):
            waiting.append(each.base)
        elif isinstance(each, memoryview):
            waiting.append(each.obj)
        elif isinstance(each, dict):
            waiting += each.values()
        elif isinstance(each, list | tuple):
            waiting += each
        elif type(each).__module__.startswith("peakcore."):
            waiting += getattr(each, "__dict__", {}).values()
    return total


@dataclass
class Upload:
    files: list[tuple[str, bytes]]
    last_used: float
    results: dict[tuple[str, Hashable], Any] = field(default_factory=dict)  # the oldest first
    result_bytes: int = 0

    @property
    def name(self) -> str:
        more = len(self.files) - 1
        return self.files[0][0] + f" and {more:,} more" * bool(more)

    @property
    def size(self) -> int:
        files = sum(len(name) + len(data) + _OVERHEAD_BYTES for name, data in self.files)
        return files + self.result_bytes


class Uploads:
    """Bounded in size, where the least recently used go first, and in time."""

    def __init__(self, most_bytes: int = MOST_BYTES, idle_seconds: float = IDLE_SECONDS) -> None:
        self._most_bytes, self._idle_seconds = most_bytes, idle_seconds
        self._held: dict[str, Upload] = {}
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None

    def put(self, key: str, files: list[tuple[str, bytes]]) -> Upload:
        in_order = sorted(files, key=lambda file: natural_order(file[0]))
        with self._lock:
            upload = self._held[key] = Upload(in_order, time.monotonic())
        self._tidy()
        return upload

    def get(self, key: str) -> Upload | None:
        with self._lock:
            if upload := self._held.get(key):
                upload.last_used = time.monotonic()
            return upload

    def result(self, upload: Upload, kind: str, key: Hashable, work: Callable[[], Work]) -> Work:
        """What `work` gives. It is kept with the files for the next click, if there is room."""
        with self._lock:
            if (kind, key) in upload.results:
                found: Work = upload.results.pop((kind, key))
                upload.results[kind, key] = found
                return found
        found = work()
        if upload.size - upload.result_bytes + bytes_held(found) > self._most_bytes:
            return found
        with self._lock:
            upload.results[kind, key] = found
            for old in [each for each in upload.results if each[0] == kind][:-_MOST_OF_A_KIND]:
                del upload.results[old]
        self.recount(upload)
        return found

    def recount(self, upload: Upload) -> None:
        """Call this when a result has grown. Its oldest results go before an upload does."""
        with self._lock:
            upload.result_bytes = bytes_held(upload.results)
            while upload.results and upload.size > self._most_bytes:
                del upload.results[next(iter(upload.results))]
                upload.result_bytes = bytes_held(upload.results)
        self._tidy()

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
