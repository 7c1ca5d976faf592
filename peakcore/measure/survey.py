"""Running the compiled pipeline on a chunk of frames."""

import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakcore.measure import pipeline
from peakcore.measure.detect.pyramid import empty_pyramid
from peakcore.measure.fit.workspace import empty_work
from peakcore.measure.group import MOST_LINES
from peakcore.measure.noise.cells import MOST_CELLS
from peakcore.measure.records import NOISE, PEAK, Records, taken
from peakcore.measure.task import Task
from peakcore.support.arrays import Floats

# No frame holds more than one line in so many samples (trace, image).
_SAMPLES_A_LINE = {1: 4, 2: 20}
# The scratch space of a frame this large takes about 100 MB.
_LARGEST_KEPT = 2**21


class Survey(NamedTuple):
    """The lines of some frames, fitted with their background and noise, and ready to estimate."""

    values: Floats
    weights: Floats
    states: NDArray[np.uint8]
    models: Floats
    noises: Records
    peaks: Records  # by frame


class _Scratch(threading.local):
    """Fresh memory costs as much as measuring it, so each thread keeps that of its last frames."""

    shape: tuple[int, ...] = ()
    arrays: tuple[Any, ...] = ()


_scratch = _Scratch()


def _scratch_for(rows: int, columns: int) -> tuple[Any, ...]:
    if _scratch.shape == (rows, columns):
        return _scratch.arrays
    room = rows * columns // _SAMPLES_A_LINE[1 + (rows > 1)] + MOST_LINES
    arrays = (
        np.ones((1, 1, columns)), empty_pyramid(rows, columns), empty_work(rows * columns),
        np.empty((5, 2 * MOST_CELLS)), np.empty((2, room), PEAK), np.empty(room),
        np.empty(room, np.int64),
    )  # fmt: skip
    if rows * columns <= _LARGEST_KEPT:
        _scratch.shape, _scratch.arrays = (rows, columns), arrays
    return arrays


def survey(task: Task, chunk: slice) -> Survey:
    values = task.values(chunk)
    count, rows, columns = values.shape
    ones, pyramid, work, cells, lists, keys, order = _scratch_for(rows, columns)
    weights = ones if task.sigma is None else task.weights(chunk)
    states, models = np.empty(values.shape, np.uint8), np.empty_like(values)
    noises = np.empty(count, NOISE)
    peaks = np.empty(count if task.request["one_peak"][0] else count * len(keys), PEAK)
    found = pipeline.survey(
        values, weights, states, models, task.axis.steps, task.request, task.noise, noises,
        pyramid, work._replace(table=task.table), cells, lists, keys, order, peaks,
    )  # fmt: skip
    return Survey(values, weights, states, models, noises, taken(peaks, slice(found)))
