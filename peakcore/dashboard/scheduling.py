"""Taking turns at the cores.

Python threads that compute at once slow each other by far more than their share, so only a few
run at a time. Each kind of work has its own queue, and light requests never wait for heavy ones.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, get_args

from peakcore.threads import limit_threads, thread_count

Queue = Literal["light", "heavy curves", "heavy points", "advice", "files"]

_PATIENCE_SECONDS = 60


class Scheduler:
    def __init__(self) -> None:
        self._cores = thread_count()
        self._places = {queue: threading.Semaphore(2) for queue in get_args(Queue)}
        self._lock, self._running = threading.Lock(), 0

    @contextmanager
    def turn(self, queue: Queue) -> Iterator[None]:
        """Wait for a place. Work that runs alone gets every core; otherwise they are shared out."""
        if not self._places[queue].acquire(timeout=_PATIENCE_SECONDS):
            raise ValueError("The server is too busy for this just now. Try again in a moment.")
        with self._lock:
            self._running += 1
            threads = max(self._cores // self._running, 1)
        try:
            with limit_threads(threads):
                yield
        finally:
            with self._lock:
                self._running -= 1
            self._places[queue].release()
