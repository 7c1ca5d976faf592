"""Spreading kernels, which release the GIL, over the cores."""

import gc
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain, islice
from typing import TypeVar

import numba

Task = TypeVar("Task")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    """All cores, unless NUMBA_NUM_THREADS or `limit_threads` says otherwise."""
    return _limit.get() or int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Use `count` threads for work started inside the block."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def tune_process() -> None:
    """For a process that is ours alone: a server, or the study."""
    from threadpoolctl import threadpool_limits

    # The matrices here are small, and idle BLAS threads spin on the cores that the kernels need.
    threadpool_limits(1, user_api="blas")
    # A thread that returns from a kernel waits this long for the GIL, hundreds of times a second.
    sys.setswitchinterval(0.001)
    # A full collection stops every thread, mostly to walk through what was imported.
    gc.freeze()


def parallel_map(
    function: Callable[[Task], Result], tasks: Iterable[Task], threads: int | None = None
) -> Iterator[Result]:
    """Like `map`, in order, with only a few tasks under way so that memory stays flat."""
    count = threads or thread_count()
    remaining = iter(tasks)
    first = list(islice(remaining, 2))
    if count == 1 or len(first) < 2:
        yield from map(function, chain(first, remaining))
        return
    # Work that a task starts stays on that task's thread.
    pool = ThreadPoolExecutor(count, initializer=_limit.set, initargs=(1,))
    pending: deque[Future[Result]] = deque()
    try:
        for task in chain(first, remaining):
            pending.append(pool.submit(function, task))
            if len(pending) >= 8 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
