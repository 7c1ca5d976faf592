"""Stack files that repeat one measurement."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from peakcore.io.measurement import Measurement
from peakcore.io.messages import counted, listed

# In samples. Larger differences between x axes would pass for scatter of the peaks.
AXIS_TOLERANCE = 1e-3
HIDDEN = re.compile(r"(?:^|/)(?:\.(?!\.?/)|~\$|__MACOSX/|Thumbs\.db$|desktop\.ini$)")

File = tuple[str, bytes]
Named = tuple[str, Measurement]


def is_hidden(name: str) -> bool:
    """Whether a file in a folder or an archive was left there by the operating system."""
    return bool(HIDDEN.search(name))


def natural_order(name: str) -> list[str]:
    """A sort key that puts frame_2 before frame_10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name]


def combine(readable: list[Named], problems: list[str]) -> Measurement:
    """Stack the majority, and add the rest to the problems."""
    typical = _typical([measurement for _, measurement in readable])
    kept: list[Named] = []
    problems = list(problems)
    for name, measurement in readable:
        problems += [f"{name}: {problem}" for problem in measurement.problems]
        if difference := _difference(measurement, typical):
            problems.append(f"{name}: {difference}. Read it on its own.")
        else:
            kept.append((name, measurement))
    return replace(_stack(kept), problems=tuple(problems))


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
    stated = [part.errors.reshape(shape) for part in parts if part.errors is not None]
    errors = np.concatenate(stated) if len(stated) == len(parts) else None
    if stated and errors is None:
        notes.append("Only some of the files give a σ for each sample, so none is used.")
    times = [part.times for part in parts if part.times is not None]
    return replace(
        first,
        assumed_repeats=(),
        times=np.concatenate(times) if len(times) == len(parts) else None,
        values=values,
        saturated=saturated if saturated.any() else None,
        errors=errors,
        error_column=None if errors is None else first.error_column,
        notes=tuple(notes),
    )
