"""Keep other libraries' warnings and log lines away from the user's terminal."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Warning filters belong to the process, so two threads must not swap them at once.
_LOCK = threading.RLock()


@contextmanager
def without_warnings() -> Iterator[None]:
    with _LOCK, warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def quietly(logger_name: str) -> Iterator[list[str]]:
    """Ignore warnings, and collect what the library logs as a warning or worse.

    Import the library first: astropy fails to import if its logger already exists.
    """
    complaints: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            complaints.append(record.getMessage())
        return False

    logger = logging.getLogger(logger_name)
    with without_warnings():
        logger.addFilter(collect)
        try:
            yield complaints
        finally:
            logger.removeFilter(collect)
