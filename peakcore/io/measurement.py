"""What a reader is asked, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io.limits import Unpacked
from peakcore.io.messages import ReadError, counted
from peakcore.support.arrays import Bools, Floats
from peakcore.support.display import Printable, Summary

MIN_SAMPLES = 3
COLUMN_OPTIONS = ("x_column", "y_column", "error_column")


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(Printable):
    """Traces or images, with an account of how the file was understood.

    Attributes:
        values: (samples,) or (frames, samples) for traces; (rows, cols) or
            (frames, rows, cols) for images, which keep their integer type.
        x: A trace's axis in the file's order, or the sample index. None for images.
        dims: 1 for traces, 2 for images.
        columns: The names of a table's columns, or of a container's arrays.
        x_column: The index of the column taken as x, if one was.
        y_column: The index of the column taken as y, if exactly one was.
        unit: The unit of x, if the file states it.
        notes: What was understood, skipped or assumed, in sentences.
        problems: The files that were left out of a series, each with its cause.
        saturated: True where a value is at the detector's ceiling. None if none is.
        errors: The σ of each value, shaped like `values`, if the file gives it. NaN where it
            gives none above zero.
        error_column: The index of the column that σ was taken from, if exactly one was.
    """

    values: NDArray[Any]
    x: Floats | None = None
    dims: int = 1
    columns: tuple[str, ...] = ()
    x_column: int | None = None
    y_column: int | None = None
    unit: str = ""
    notes: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    saturated: Bools | None = None
    errors: Floats | None = None
    error_column: int | None = None
    # Private: when each frame was taken, in seconds since 1970, if the file says so for all.
    times: Floats | None = None
    # Private: the column of each frame, where neither the file nor the caller called them repeats.
    assumed_repeats: tuple[int, ...] = ()

    def _summary(self) -> Summary:
        sentence = contents_of(self)
        if self.x is not None:
            sentence += f", with x from {self.x[0]:.6g} to {self.x[-1]:.6g} {self.unit}".rstrip()
        left_out = (f"Left out: {problem}" for problem in self.problems)
        return sentence + ".", [], (*self.notes, *left_out)


def frame_count(measurement: Measurement) -> int:
    return len(measurement.values) if measurement.values.ndim > measurement.dims else 1


def with_times(measurement: Measurement, times: Sequence[float | None]) -> Measurement:
    """Add the times, if it has none and there is one for each frame."""
    seconds = np.array(times, dtype=float)
    is_whole = seconds.size == frame_count(measurement) and np.isfinite(seconds).all()
    is_new = is_whole and measurement.times is None
    return replace(measurement, times=seconds) if is_new else measurement


def contents_of(measurement: Measurement) -> str:
    """Such as "60 traces of 400 samples"."""
    shape = measurement.values.shape
    count = frame_count(measurement)
    if measurement.dims == 2:
        return f"{counted(count, 'image')} of {shape[-1]} × {shape[-2]} pixels"
    return f"{counted(count, 'trace')} of {shape[-1]:,} samples"


def with_notes(measurement: Measurement, *notes: str) -> Measurement:
    """Put notes before those that a measurement has."""
    return replace(measurement, notes=(*notes, *measurement.notes))


def with_later_notes(measurement: Measurement, *notes: str) -> Measurement:
    return replace(measurement, notes=(*measurement.notes, *notes))


@dataclass(frozen=True)
class Options:
    """The caller's choices. None leaves a choice to the reader.

    Attributes:
        file_name: The file being read. Its ending matters only where the content is silent.
        unpacked: What has been unpacked of that file so far.
    """

    x_column: int | str | None = None
    y_column: int | str | None = None
    decimal: str | None = None
    dims: int | None = None
    error_column: int | str | None = None
    file_name: str = ""
    unpacked: Unpacked = field(default_factory=Unpacked)

    def __post_init__(self) -> None:
        for name in COLUMN_OPTIONS:
            column = getattr(self, name)
            if isinstance(column, bool) or not isinstance(column, int | np.integer | str | None):
                raise ReadError(f"{name} must be a column's name or index, not {column!r}.")
        if self.decimal not in (None, ".", ","):
            raise ReadError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.dims not in (None, 1, 2):
            raise ReadError(f"dims must be 1 (traces) or 2 (images), not {self.dims!r}.")

    @property
    def picks_columns(self) -> bool:
        return self.x_column is not None or self.y_column is not None
