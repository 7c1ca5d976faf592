"""Stack files that repeat one measurement."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from peakcore.io import limits
from peakcore.io.files import decode, naming
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import counted, listed

# In samples. Larger differences between x axes would pass for scatter of the peaks.
AXIS_TOLERANCE = 1e-3

Named = tuple[str, Measurement]


def read_series(
    files: Iterable[tuple[str, bytes]],
    *,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    decimal: str | None = None,
    dims: int | None = None,
) -> Measurement:
    """Read (name, content) pairs as repeats, stacked along a first axis in the order given.

    A file that cannot be read, or is unlike the majority, is left out and named in
    `problems`. The options are those of `read`.

    Raises:
        ValueError: If no file is usable, or the series as a whole is past a limit.
    """
    with naming("The series"):
        options = Options(x_column, y_column, decimal, dims)
        uploads = _within_limits(files)
    readable: list[Named] = []
    problems: list[str] = []
    decoded = 0
    for name, data in uploads:
        try:
            with naming(name):
                measurement = decode(data, options)
        except ValueError as error:
            problems.append(str(error))
            continue
        readable.append((name, measurement))
        decoded += measurement.values.size
        with naming(f"The series, at {name}"):
            limits.check_values(decoded)
    if not readable:
        raise ValueError(_nothing_usable(problems))
    if len(uploads) == 1:
        return readable[0][1]
    typical = _typical([measurement for _, measurement in readable])
    kept: list[Named] = []
    for name, measurement in readable:
        if difference := _difference(measurement, typical):
            problems.append(f"{name}: {difference}. Read it on its own.")
        else:
            kept.append((name, measurement))
    return replace(_stack(kept), problems=tuple(problems))


def _within_limits(files: Iterable[tuple[str, bytes]]) -> list[tuple[str, bytes]]:
    uploads = []
    size = 0
    for name, data in files:
        uploads.append((name, data))
        size += len(data)
        limits.check_count(len(uploads), limits.MAX_FILES, "files")
        limits.check_count(size, limits.MAX_UPLOAD_BYTES, "bytes")
    return uploads


def _nothing_usable(problems: list[str]) -> str:
    if not problems:
        return "No files were given. Choose at least one."
    if len(problems) == 1:
        return problems[0]
    return f"None of the {len(problems)} files can be read. " + " ".join(problems[:3])


def _frame_shape(measurement: Measurement) -> tuple[int, ...]:
    return measurement.values.shape[-measurement.dims :]


def _typical(measurements: list[Measurement]) -> Measurement:
    """The first measurement with the commonest shape and, among those, the commonest axis."""
    shape = Counter(map(_frame_shape, measurements)).most_common(1)[0][0]
    alike = [each for each in measurements if _frame_shape(each) == shape]
    axes = [(b"" if each.x is None else each.x.tobytes(), each.unit) for each in alike]
    return alike[axes.index(Counter(axes).most_common(1)[0][0])]


def _difference(measurement: Measurement, typical: Measurement) -> str:
    if _frame_shape(measurement) != _frame_shape(typical):
        return f"it has {_size(measurement)} where the series has {_size(typical)}"
    if measurement.x is None or typical.x is None:
        return ""
    if measurement.unit and typical.unit and measurement.unit.lower() != typical.unit.lower():
        return f"its x is in {measurement.unit} where that of the series is in {typical.unit}"
    step = np.ptp(typical.x) / (typical.x.size - 1)
    apart = np.abs(measurement.x - typical.x) > AXIS_TOLERANCE * step
    if not apart.any():
        return ""
    first = int(apart.argmax())
    return (
        f"its x axis differs: sample {first} is at {measurement.x[first]} "
        f"where the series has {typical.x[first]}"
    )


def _size(measurement: Measurement) -> str:
    shape = " × ".join(map(str, _frame_shape(measurement)))
    return f"{shape} {'samples' if measurement.dims == 1 else 'pixels'}"


def _stack(kept: list[Named]) -> Measurement:
    first_name, first = kept[0]
    if len(kept) == 1:
        return replace(first, notes=(f"Only {first_name} is used.", *first.notes))
    shape = (-1, *_frame_shape(first))
    parts = [measurement for _, measurement in kept]
    values = np.concatenate([part.values.reshape(shape) for part in parts])
    saturated = None
    if any(part.saturated is not None for part in parts):
        masks = [
            np.zeros(part.values.shape, bool) if part.saturated is None else part.saturated
            for part in parts
        ]
        saturated = np.concatenate([mask.reshape(shape) for mask in masks])
    notes = [
        f"Stacked {counted(len(values), 'frame')} from {len(kept)} files. "
        f"The notes that follow are those of {first_name}.",
        *first.notes,
    ]
    if others := [name for name, part in kept if part.notes != first.notes]:
        notes.append(f"The notes differ for {listed(others, 5)}: read one alone to see them.")
    return replace(first, values=values, saturated=saturated, notes=tuple(notes))
