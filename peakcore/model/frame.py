"""A setup's frame without its noise. Frames are (rows, columns), and a trace is one row.

A frame extends `reach` samples from its middle, and `offsets`, (count, 2), say how far from that
middle the peak is in each frame of a batch.
"""

import numpy as np

from peakcore.model.setup import Setup, samples_per_width, shape_of
from peakcore.support.arrays import Floats


def _distances(setup: Setup, reach: tuple[int, int], offsets: Floats) -> tuple[Floats, Floats]:
    """From the peak to each column and each row, in widths."""
    u, v = (
        (np.arange(-reach[axis], reach[axis] + 1) - offsets[:, axis, None]) / (per_width or 1.0)
        for axis, per_width in enumerate(samples_per_width(setup))
    )
    return u[:, None, :], v[:, :, None]


def _apertures(setup: Setup) -> tuple[float, float]:
    along_x, along_y = samples_per_width(setup)
    return setup.fill / along_x, setup.fill / (along_y or 1.0)


def peak(setup: Setup, reach: tuple[int, int], offsets: Floats) -> Floats:
    """The peak alone, with a height of 1, as (count, rows, columns)."""
    u, v = _distances(setup, reach, offsets)
    shape, apertures = shape_of(setup), _apertures(setup)
    return shape.value(u, apertures[0]) if setup.dims == 1 else shape.image(u, v, apertures)


def peak_derivatives(setup: Setup, reach: tuple[int, int], offsets: Floats) -> Floats:
    """Of `peak`, on a new first axis: by x in samples and by log width, then the same for y."""
    u, v = _distances(setup, reach, offsets)
    shape, apertures = shape_of(setup), _apertures(setup)
    if setup.dims == 1:
        derivatives = np.array([shape.slope(u, apertures[0]), shape.widening(u, apertures[0])])
    else:
        derivatives = shape.image_derivatives(u, v, apertures)
    for axis, per_width in enumerate(samples_per_width(setup)[: setup.dims]):
        derivatives[2 * axis] /= -per_width
    return derivatives


def neighbour_offsets(setup: Setup, offsets: Floats) -> Floats:
    return np.add(offsets, (setup.separation * samples_per_width(setup)[0], 0.0), dtype=np.float64)


def light(setup: Setup, reach: tuple[int, int], offsets: Floats) -> Floats:
    """The peak and its neighbour: all that brings shot noise of its own."""
    signal = peak(setup, reach, offsets)
    if setup.neighbour:
        signal += setup.neighbour * peak(setup, reach, neighbour_offsets(setup, offsets))
    return np.asarray(signal)


def tilt(setup: Setup, reach: tuple[int, int], offsets: Floats) -> Floats:
    """The sloping part of the baseline that is left in, as (count, 1, columns)."""
    return np.asarray(setup.slope * _distances(setup, reach, offsets)[0])


def noiseless(setup: Setup, reach: tuple[int, int], offsets: Floats) -> Floats:
    """The mean of each sample, as (count, rows, columns)."""
    baseline = tilt(setup, reach, offsets) + setup.baseline_error
    return np.asarray(light(setup, reach, offsets) + baseline)
