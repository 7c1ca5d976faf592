"""Tell the channels of an instrument from repeats of one measurement."""

from dataclasses import replace

import numpy as np

from peakcore.io.measurement import Measurement
from peakcore.io.messages import listed, quoted

MOST_CHANNELS = 8
STRETCHES, SHORTEST_STRETCH = 100, 5  # A trace's course is its mean over each stretch.
# Noise, even if smoothed, puts less than this share of a trace's variance into its course.
LEAST_COURSE = 0.3
ALIKE = 0.5  # the correlation of two courses


def one_signal(found: Measurement) -> Measurement:
    """For averaging: keep one of the columns that were taken for repeats, if they are unlike."""
    columns, size = found.assumed_repeats, found.values.shape[-1] // STRETCHES
    if not 1 < len(columns) == len(found.values) <= MOST_CHANNELS or size < SHORTEST_STRETCH:
        return found
    traces = np.ma.masked_invalid(found.values[:, : size * STRETCHES])
    courses = traces.reshape(len(columns), STRETCHES, size).mean(axis=2)
    centred = (courses - courses.mean(axis=1, keepdims=True)).filled(0)
    with np.errstate(all="ignore"):  # A blank trace is like no other.
        likeness = np.nan_to_num(np.corrcoef(centred))[np.triu_indices(len(columns), 1)]
    has_course = (courses.var(axis=1) > LEAST_COURSE * traces.var(axis=1)).filled(False)
    if np.median(likeness) > ALIKE or 2 * has_course.sum() <= len(columns):
        return found
    # Among levels in dB, the detector that gets the most light is the one in use.
    best = int(courses.mean(axis=1).argmax() if courses.max() < 0 else has_course.argmax())
    others = [quoted(found.columns[column]) for column in columns if column != columns[best]]
    note = (
        f"The {len(columns)} traces are too unlike to be repeats, so only "
        f"{quoted(found.columns[columns[best]])} is measured. Set y_column to {listed(others)} "
        'for another, or to "all" for repeats.'
    )
    return replace(
        found,
        values=found.values[best],
        y_column=columns[best],
        errors=None if found.errors is None else found.errors[best],
        saturated=None if found.saturated is None else found.saturated[best],
        times=None,
        assumed_repeats=(),
        notes=(note, *(each for each in found.notes if "count as repeats" not in each)),
    )
