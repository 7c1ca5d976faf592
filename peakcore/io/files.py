"""Read files from disk or memory. Whatever goes wrong becomes a ValueError that names the file."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from peakcore.io import limits
from peakcore.io.formats import identify
from peakcore.io.measurement import Measurement, Options, with_times
from peakcore.io.messages import ReadError, naming
from peakcore.io.series import File, Named, combine, is_hidden, natural_order
from peakcore.io.stamps import time_in_file

Location = str | os.PathLike[str]


def read(
    path: Location | Iterable[Location],
    *,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    decimal: str | None = None,
    dims: int | None = None,
    error_column: int | str | None = None,
) -> Measurement:
    """Read traces or images from the file that an instrument or a spreadsheet saved.

    The format is told from the content. The result's `notes` say what was understood. In a
    container such as HDF5, each array counts as a column.

    Args:
        path: A file, a folder, or a list of them. Several files are stacked as repeats, and
            those that cannot be used are named in the result's `problems`.
        x_column: A name in any letter case, a 0-based index, or "none" for the sample index.
        y_column: A name, an index, "all" for the other columns as repeats, or "wrapped" for
            one trace that is written several values to a line.
        decimal: "." or ",", for a file whose numbers can be read both ways.
        dims: 1 to read a matrix as traces, 2 to read it as an image.
        error_column: The name or index of the column that holds the σ of each sample, or
            "none". By default it is the column that the file names as the error of y, if any.

    Returns:
        The values, shaped (samples,) or (frames, samples) for traces and (rows, cols) or
        (frames, rows, cols) for images, with their axis, unit and errors.

    Raises:
        ValueError: For every failure, with the file's name, the cause and the fix.
    """
    given = _as_paths(path)
    with naming(str(given[0]) if len(given) == 1 else "The series"):
        options = Options(x_column, y_column, decimal, dims, error_column)
    paths = [file for each in given for file in _files_in(each)]
    if len(paths) == 1:
        with naming(str(paths[0])):
            return decode_files([(str(paths[0]), _load(paths[0]))], options)
    unopened: list[str] = []
    try:
        measurement = decode_files(_contents(paths, unopened), options)
    except ValueError as error:
        if not unopened:
            raise
        causes = unopened if len(unopened) == len(paths) else [*unopened, str(error)]
        raise ValueError("\n".join(causes)) from None
    return replace(measurement, problems=(*unopened, *measurement.problems))


def read_bytes(data: bytes, name: str, **options: Any) -> Measurement:
    """Read a file held in memory, with the options of `read`."""
    with naming(name):
        return decode_files([(name, data)], Options(**options))


def read_series(files: Iterable[File], **options: Any) -> Measurement:
    """Read (name, content) pairs as repeats in the order given, with the options of `read`."""
    with naming("The series"):
        return decode_files(files, Options(**options))


def _as_paths(path: Location | Iterable[Location]) -> list[Path]:
    is_several = isinstance(path, Iterable) and not isinstance(path, str | bytes | os.PathLike)
    paths = []
    for each in path if is_several and isinstance(path, Iterable) else [path]:
        if not isinstance(each, str | os.PathLike):
            kind = type(each).__name__
            raise ValueError(f"path must be a file's path, a folder or a list, not {kind}.")
        # Path.expanduser refuses Office's "~$name" files.
        paths.append(Path(os.path.expanduser(each)))  # noqa: PTH111
    return paths


def _files_in(path: Path) -> list[Path]:
    try:
        if not path.is_dir():
            return [path]
        files = [each for each in path.iterdir() if each.is_file() and not is_hidden(each.name)]
    except OSError:
        return [path]  # Opening it gives the cause.
    if not files:
        raise ValueError(f"{path}: this is a folder with no files of its own. Name a file.")
    return sorted(files, key=lambda file: natural_order(file.name))


def _contents(paths: list[Path], unopened: list[str]) -> Iterator[File]:
    has_twins = len({path.name for path in paths}) < len(paths)
    for path in paths:
        try:
            yield str(path) if has_twins else path.name, _load(path)
        except ReadError as error:
            unopened.append(f"{path}: {error}")


def _load(path: Path) -> bytes:
    try:
        limits.check_file_size(path.stat().st_size)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            return file.read() if path.is_file() else file.read(limits.MAX_FILE_BYTES + 1)
    except ReadError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ReadError(f"it cannot be opened ({cause}). Check the path.") from error


def decode_files(files: Iterable[File], options: Options, depth: int = 0) -> Measurement:
    """Decode one file, or several as repeats. `depth` counts the archives around them."""
    with naming("The series"):
        files = _within_limits(files)
    if not files:
        raise ValueError("No files were given. Choose at least one.")
    readable: list[Named] = []
    problems: list[str] = []
    decoded = 0
    for name, data in files:
        unpacked = options.unpacked if depth else limits.Unpacked(options.unpacked)
        try:
            with naming(name):
                own = replace(options, file_name=str(name), unpacked=unpacked)
                measurement = _decode(data, own, depth)
        except ValueError as error:
            if len(files) == 1:
                raise
            problems.append(str(error))
        else:
            readable.append((name, measurement))
            decoded += measurement.values.size
        with naming(f"The series, at {name}"):
            limits.check_values(decoded)
            options.unpacked.add(0)
    if not readable:
        raise ValueError(f"None of the {len(problems)} files can be read. {' '.join(problems[:3])}")
    return readable[0][1] if len(files) == 1 else combine(readable, problems)


def _decode(data: bytes, options: Options, depth: int) -> Measurement:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise ReadError(f"data must be bytes, not {type(data).__name__}. Encode text first.")
    if not data:
        raise ReadError("the file is empty. Export it again.")
    limits.check_file_size(len(data))
    found = _read_as_its_format(bytes(data), options)
    if isinstance(found, Measurement):
        return with_times(found, [time_in_file(bytes(data))])
    if not found:
        raise ReadError("it is an archive with no files in it. Pack it again.")
    if depth == limits.MAX_NESTING:
        raise ReadError(f"it lies inside {depth} archives, which is the limit. Unpack it first.")
    if chosen := [file for file in found if file[0] == options.y_column]:
        found, options = chosen, replace(options, y_column=None)
    try:
        return decode_files(found, options, depth + 1)
    except ValueError as error:
        raise ReadError(str(error)) from error.__cause__


def _read_as_its_format(data: bytes, options: Options) -> Measurement | list[File]:
    file_format, read = identify(data)
    try:
        with np.errstate(all="ignore"):
            return read(data, options)
    except (ReadError, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError as error:
        raise ReadError("there is not enough memory to read it. Crop or split it.") from error
    # Decoders fail on damaged files in many ways, and a Rust panic is not even an Exception.
    except BaseException as error:
        cause = str(error)[:200] or type(error).__name__
        raise ReadError(
            f"it cannot be read as {file_format} ({cause}). "
            "It may be damaged or cut short: export it again."
        ) from error


def _within_limits(files: Iterable[File]) -> list[File]:
    uploads = []
    size = 0
    for name, data in files:
        uploads.append((name, data))
        size += len(data) if isinstance(data, bytes | bytearray | memoryview) else 0
        limits.check_count(len(uploads), limits.MAX_FILES, "files")
        if len(uploads) > 1:
            limits.check_count(size, limits.MAX_UPLOAD_BYTES, "bytes")
    return uploads
