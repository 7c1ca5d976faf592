"""Taking turns at the cores.

Python threads that compute at once slow each other by far more than their share, so only a few
run at a time. Each kind of work has its own queue, and light requests never wait for heavy ones.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Literal, TypeVar, get_args

from peakcore.io.limits import OUT_OF_MEMORY
from peakcore.support.threads import limit_threads, thread_count

Queue = Literal["curves", "points", "heavy curves", "heavy points", "advice", "files", "uploads"]
Result = TypeVar("Result")

PATIENCE_SECONDS = 60


class Busy(Exception):
    """A request has waited too long for its turn, or the memory has run out."""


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

        def take_turn() -> Result:
            with limit_threads(max(thread_count() // self._requests, 1)):
                return work()

        with self._lock:
            self._requests += 1
        try:
            turn = self._queues[queue].submit(copy_context().run, take_turn)
            wait([turn], PATIENCE_SECONDS)
            if turn.cancel():  # which fails once the work has begun
                raise Busy("The server is too busy for this just now. Try again in a moment.")
            return turn.result()
        except MemoryError:
            raise Busy(OUT_OF_MEMORY) from None
        finally:
            with self._lock:
                self._requests -= 1


SCHEDULER = Scheduler()
