"""Running the compiled pipeline on a chunk of frames."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakcore.measure import pipeline
from peakcore.measure.detect.pyramid import empty_pyramid
from peakcore.measure.fit.workspace import empty_work
from peakcore.measure.group import MOST_LINES
from peakcore.measure.noise.variance import MOST_CELLS
from peakcore.measure.records import PEAK, Records
from peakcore.measure.task import Task
from peakcore.support.arrays import Floats

# No frame holds more than one line in so many samples (trace, image).
_SAMPLES_A_LINE = {1: 4, 2: 20}


class Survey(NamedTuple):
    """The lines of some frames, fitted with their background and noise, and ready to estimate."""

    values: Floats
    weights: Floats
    states: NDArray[np.uint8]
    models: Floats
    noises: Records
    peaks: Records  # by frame


def survey(task: Task, chunk: slice) -> Survey:
    values, weights = task.values(chunk), task.weights(chunk)
    count, rows, columns = values.shape
    room = rows * columns // _SAMPLES_A_LINE[task.dims] + MOST_LINES
    states, models = np.empty(values.shape, np.uint8), np.empty_like(values)
    noises, work = task.noise.repeat(count), empty_work(rows * columns, task.table)
    peaks = np.empty(count if task.request[0].one_peak else count * room, PEAK)
    found = pipeline.survey(
        values, weights, states, models, task.axis.steps, task.request, noises,
        empty_pyramid(rows, columns), work, np.empty((5, 2 * MOST_CELLS)),
        np.empty((2, room), PEAK), np.empty(room), np.empty(room, np.int64), peaks,
    )  # fmt: skip
    return Survey(values, weights, states, models, noises, peaks[:found].copy())
