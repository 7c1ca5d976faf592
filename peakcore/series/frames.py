"""A series in any of the forms that people hold it in, as one frame after another."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, groupby, islice, repeat
from operator import length_hint
from typing import Any, NamedTuple

import numpy as np

from peakcore.io import Measurement, read
from peakcore.io.files import _as_paths, _files_in
from peakcore.measure.finding import with_progress
from peakcore.measure.inputs import unpack
from peakcore.support.arrays import Floats

# Frames that share an axis are measured together, which is quicker, up to so many samples.
_BATCH = 2**20


class Frame(NamedTuple):
    values: Any
    x: Floats | None  # None for an image
    errors: Floats | None = None
    unit: str = ""
    time: float = np.nan
    file: str = ""


class Files:
    """Files that are read one at a time, as they are needed. `problems` names those that fail."""

    def __init__(self, names: Sequence[str], read: Callable[[int], Measurement]) -> None:
        self.names, self._read = names, read
        self.problems: list[str] = []
        self.notes: tuple[str, ...] = ()  # on how the first was read

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[list[Frame]]:
        self.problems, dims, unit = [], 0, ""
        for number, name in enumerate(self.names):
            try:
                found = self._read(number)
            except ValueError as error:
                self.problems.append(str(error))
                continue
            self.notes = self.notes if dims else found.notes
            dims, unit = dims or found.dims, unit or found.unit.lower()
            if found.dims != dims or found.unit.lower() not in ("", unit):
                self.problems.append(f"{name}: it has another kind of axis than the first file.")
                continue
            self.problems += [f"{name}: {problem}" for problem in found.problems]
            yield [frame._replace(file=name) for frame in _split(found, dims, ())]
        if not dims:
            raise ValueError(" ".join(self.problems[:3]))


def files_at(paths: Any, **reading: Any) -> Files:
    """The files that some paths name, with the options of `read`."""
    files = [file for path in _as_paths(paths) for file in _files_in(path)]
    return Files([file.name for file in files], lambda number: read(files[number], **reading))


def frames_in(given: Any, x: Any, dims: int, progress: bool) -> Iterator[Frame]:
    """`x` is one axis for all frames or one for each, in place of their own."""
    rank = len(getattr(given, "shape", ()))
    if isinstance(given, Files):
        parts: Iterable[list[Frame]] = given
    elif isinstance(given, Iterable) and rank in (0, dims + 1) and not hasattr(given, "iloc"):
        parts = (_split(each, dims, (dims,)) for each in given)  # a stack on disk stays there
    else:
        parts = [[frame] for frame in _split(given, dims, (dims, dims + 1))]
    count = length_hint(parts) or length_hint(given)
    has_axes = np.iterable(x) and np.ndim(next(iter(x), 0)) > 0
    axes, seen = iter(x) if has_axes else repeat(x), 0
    for seen, frame in enumerate(chain.from_iterable(with_progress(parts, count, progress)), 1):
        if x is not None and frame.x is not None:
            if (own := next(axes, None)) is None:
                raise ValueError(f"x has {seen - 1} axes, but there are more frames")
            axis = unpack("x", own)
            frame = frame._replace(x=axis.values.astype(float), unit=str(axis.unit or ""))
        yield frame
    if not seen:
        raise ValueError("frames is empty: a series needs at least one frame")
    if has_axes and next(axes, None) is not None:
        raise ValueError(f"x has more axes than the {seen} frames")


def _split(data: Any, dims: int, ranks: tuple[int, ...]) -> list[Frame]:
    """The frames of a file, of a stack, or of one frame."""
    if not isinstance(data, Measurement):
        given = unpack("frames", data)
        given.check(ranks, "traces, or images with dims=2")
        has_axis = given.labels is not None and given.labels.dtype.kind in "iuf"
        x = given.labels.to_numpy(float) if has_axis else np.arange(float(given.values.shape[-1]))
        # A copy, since a camera's iterator may fill the same array again.
        values = given.values.copy()
        values = values if given.mask is None else np.where(given.mask, np.nan, values)
        data = Measurement(values, x if dims == 1 else None, dims, errors=given.sigma)
    shape = -1, *data.values.shape[-data.dims :]
    errors = repeat(None) if data.errors is None else data.errors.reshape(shape)
    times = repeat(np.nan) if data.times is None else data.times
    return [
        Frame(values, data.x, error, data.unit, time)
        for values, error, time in zip(data.values.reshape(shape), errors, times, strict=False)
    ]


def batches(frames: Iterable[Frame], runs: Iterable[int]) -> Iterator[list[Frame]]:
    """Neighbours that can be stacked, and that have the same number in `runs`."""

    def kind(pair: tuple[Frame, int]) -> tuple[Any, ...]:
        (values, x, errors, *_), run = pair
        return values.size, values.shape, x is None or x.tobytes(), errors is None, run

    for (size, *_), alike in groupby(zip(frames, runs, strict=False), kind):
        while batch := [frame for frame, _ in islice(alike, _BATCH // size + 1)]:
            yield batch
