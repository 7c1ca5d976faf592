"""Read one file, and turn whatever goes wrong into a ValueError that names it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from peakcore.io import limits
from peakcore.io.formats import identify
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError


def read(
    path: str | os.PathLike[str],
    *,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    decimal: str | None = None,
    dims: int | None = None,
) -> Measurement:
    """Read traces or images from text, xlsx, JCAMP-DX, npy, PNG, PGM, TIFF or FITS.

    The format is told from the content. The result's `notes` say what was understood.

    Args:
        path: The file.
        x_column: A header name in any letter case, a 0-based index, or "none" for the
            sample index.
        y_column: A name, an index, or "all" for the other columns as repeats.
        decimal: "." or ",", for a file whose numbers can be read both ways.
        dims: 1 to read a matrix as traces, 2 to read it as an image.

    Raises:
        ValueError: For every failure, with the file's name, the cause and the fix.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, not {type(path).__name__}.")
    with naming(str(path)):
        data = _load(Path(path))
    return read_bytes(
        data, str(path), x_column=x_column, y_column=y_column, decimal=decimal, dims=dims
    )


def read_bytes(
    data: bytes,
    name: str,
    *,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    decimal: str | None = None,
    dims: int | None = None,
) -> Measurement:
    """Read a file held in memory, as `read` does. The name is used only in messages."""
    with naming(name):
        return decode(data, Options(x_column, y_column, decimal, dims))


def decode(data: bytes, options: Options) -> Measurement:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise ReadError(f"data must be bytes, not {type(data).__name__}. Encode text first.")
    if not data:
        raise ReadError("the file is empty. Export it again.")
    limits.check_file_size(len(data))
    data = bytes(data)
    file_format = identify(data)
    try:
        with np.errstate(all="ignore"):
            return file_format.read(data, options)
    except (ReadError, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError as error:
        raise ReadError("there is not enough memory to read it. Crop or split it.") from error
    # Decoders fail on damaged files in many ways, and a Rust panic is not even an Exception.
    except BaseException as error:
        cause = str(error)[:200] or type(error).__name__
        raise ReadError(
            f"it cannot be read as {file_format.name} ({cause}). "
            "It may be damaged or cut short: export it again."
        ) from error


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except ReadError as error:
        raise ValueError(f"{name}: {error}") from error.__cause__


def _load(path: Path) -> bytes:
    try:
        path = path.expanduser()
        if path.is_dir():
            raise ReadError("this is a folder. Name a file in it.")
        limits.check_file_size(path.stat().st_size)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            return file.read() if path.is_file() else file.read(limits.MAX_FILE_BYTES + 1)
    except ReadError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ReadError(f"it cannot be opened ({cause}). Check the path.") from error
