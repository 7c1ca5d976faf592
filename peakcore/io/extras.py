"""Use the optional libraries that read vendors' formats."""

import importlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any

from peakcore.io.messages import ReadError
from peakcore.io.quiet import without_warnings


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
