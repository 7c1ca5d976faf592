"""Decode files, and turn whatever goes wrong into a ValueError that names the file."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from peakcore.io import limits
from peakcore.io.formats import identify
from peakcore.io.measurement import Measurement, Options, with_times
from peakcore.io.messages import ReadError, naming
from peakcore.io.series import File, Named, combine
from peakcore.io.stamps import time_in_file


def decode_files(files: Iterable[File], options: Options, depth: int = 0) -> Measurement:
    """Decode one file, or several as repeats. `depth` counts the archives around them."""
    with naming("The series"):
        files = _within_limits(files)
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
        raise ValueError(_nothing_usable(problems))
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


def _nothing_usable(problems: list[str]) -> str:
    if not problems:
        return "No files were given. Choose at least one."
    return f"None of the {len(problems)} files can be read. " + " ".join(problems[:3])
