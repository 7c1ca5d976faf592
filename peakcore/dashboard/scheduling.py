"""Taking turns at the cores.

Python threads that compute at once slow each other by far more than their share, so only a few
run at a time. Each kind of work has its own queue, and light requests never wait for heavy ones.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Literal, TypeVar, get_args

from peakcore.support.threads import limit_threads, thread_count

Queue = Literal["curves", "points", "heavy curves", "heavy points", "advice", "files"]
Result = TypeVar("Result")

_PATIENCE_SECONDS = 60


class Busy(Exception):
    """A request has waited too long for its turn."""


class Scheduler:
    def __init__(self) -> None:
        # Curves hold the GIL, so two at once only pass it back and forth. Points seldom need it.
        cores = thread_count()
        places = {"curves": 1, "points": cores, "heavy points": max(cores - 1, 1)}
        self._queues = {
            queue: ThreadPoolExecutor(places.get(queue, 2)) for queue in get_args(Queue)
        }
        self._lock, self._requests = threading.Lock(), 0

    def run(self, queue: Queue, work: Callable[[], Result]) -> Result:
        """First come, first served. The cores are shared out among the requests under way."""
        deadline = time.monotonic() + _PATIENCE_SECONDS

        def take_turn() -> Result:
            if time.monotonic() > deadline:
                raise Busy("The server is too busy for this just now. Try again in a moment.")
            with limit_threads(max(thread_count() // self._requests, 1)):
                return work()

        with self._lock:
            self._requests += 1
        try:
            return self._queues[queue].submit(copy_context().run, take_turn).result()
        finally:
            with self._lock:
                self._requests -= 1


SCHEDULER = Scheduler()
