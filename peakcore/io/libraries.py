"""Use other libraries: import the optional ones, and keep their warnings from the terminal."""

import importlib
import logging
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any

from peakcore.io.messages import ReadError

# Warning filters belong to the process, so two threads must not swap them at once.
_LOCK = threading.RLock()


def require(module: str, package: str, file_format: str) -> Any:
    """Import a module of the extra `files`, or say how to install it."""
    try:
        names = accumulate(module.split("."), lambda parent, child: f"{parent}.{child}")
        with without_warnings():  # where warnings are errors, one would pass for a damaged file
            return [importlib.import_module(name) for name in names][-1]
    except ImportError as error:
        raise ReadError(
            f"reading {file_format} needs {package}. Install it with: pip install {package}, "
            'or get all the optional readers with: pip install "peakcore[files]"'
        ) from error


@contextmanager
def on_disk(data: bytes) -> Iterator[Path]:
    """A temporary copy, for a library that cannot read from memory."""
    with tempfile.TemporaryDirectory(prefix="peakcore-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "data")
        path.write_bytes(data)
        yield path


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
