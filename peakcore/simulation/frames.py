"""Noisy frames, drawn so that a seed gives each sample the same noise whatever the window.

Trials come in blocks, each with generators of its own. Within a block, samples are drawn from
the middle outward, so a wider window only adds draws at the end.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from peakcore.model.frame import light, tilt
from peakcore.model.noise import smooth
from peakcore.model.setup import Setup, half_windows, samples_per_width, search_reach
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import kernel

_PLACEMENT, _READ_NOISE, _SHOT_NOISE = range(3)
_MAX_BLOCK_VALUES = 50_000_000


class Frames(NamedTuple):
    values: Floats  # (trials, rows, columns), the peak's height being 1
    centres: Ints  # (trials, 2): the column and row that the window is put on
    truth: Floats  # (trials, 2): the peak's column and row


def frame_size(setup: Setup, k: float) -> int:
    """The samples that one trial draws for a window of ±k widths."""
    return math.prod(
        2 * int(reach) + 1 for reach in half_windows(setup, k)[0] + search_reach(setup)
    )


def affordable_trials(setup: Setup, k: float, samples: float) -> int:
    return int(samples / frame_size(setup, k))


def block_size(setup: Setup) -> int:
    """Trials a block. It depends on the setup alone, so that k cannot change the noise."""
    fitting = affordable_trials(setup, 6.0, 250_000)
    return next((size for size in (250, 50, 10, 5) if size <= fitting), 1)


def draw_frames(
    setup: Setup, reach: tuple[int, int], seed: int, first: int, blocks: int = 1
) -> Frames:
    """Blocks of trials from the `first` on, in frames that extend `reach` from their middle."""
    count, shape = block_size(setup), (2 * reach[1] + 1, 2 * reach[0] + 1)
    if count * (size := math.prod(shape)) > _MAX_BLOCK_VALUES:
        raise ValueError(f"k is too large to simulate: it needs {size:,} samples a frame")
    search_x, search_y = (int(samples) for samples in search_reach(setup))
    order = _outward_order(reach, (search_x, search_y), samples_per_width(setup))
    # Joining the blocks afterwards would double the memory, which malloc then hands back and forth.
    frames = np.empty((blocks * count, *shape))
    offsets, tie_breaks = np.empty((len(frames), 2)), np.empty(len(frames))
    for index in range(blocks):
        part = slice(index * count, (index + 1) * count)
        offsets[part], tie_breaks[part] = _draw_block(
            setup, reach, order, seed, first + index, frames[part]
        )
    centres = _largest_samples(frames, search_x, search_y, tie_breaks)
    return Frames(frames, centres, offsets + reach)


def _draw_block(
    setup: Setup, reach: tuple[int, int], order: Ints, seed: int, block: int, frames: Floats
) -> tuple[Floats, Floats]:
    """Fill `frames`. Returns the peak's offsets, and a uniform number a trial to break ties."""
    count = len(frames)

    def generator(stream: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64([seed, block, stream]))

    offsets, tie_breaks = np.zeros((1, 2)), np.zeros(count)
    if setup.offset == "random" or setup.snr == math.inf:
        uniform = generator(_PLACEMENT).random((count, 3))
        tie_breaks = uniform[:, 2].copy()
        if setup.offset == "random":
            offsets = uniform[:, :2] - 0.5
            offsets[:, setup.dims :] = 0.0
    if setup.offset != "random":
        offsets[:, 0] = setup.offset

    signal = light(setup, reach, offsets).reshape(len(offsets), -1)
    values = frames.reshape(count, -1)
    if setup.photons:
        # A measured shape may dip under zero, where there are no photons to count.
        expected = np.maximum(signal, 0).T[order] * setup.photons + setup.background
        electrons = generator(_SHOT_NOISE).poisson(expected, (len(order), count))
        values[:] = np.minimum(signal, 0) + (
            setup.baseline_error - setup.background / setup.photons
        )
        _add_in_order(values, order, electrons.astype(np.float64), 1 / setup.photons)
    else:
        np.add(signal, setup.baseline_error, out=values)
    if setup.snr != math.inf:
        deviates = generator(_READ_NOISE).standard_normal((len(order), count))
        read = np.zeros_like(values) if setup.correlation else values
        _add_in_order(read, order, deviates, 1 / setup.snr)
        if setup.correlation:
            frames += smooth(read.reshape(frames.shape), setup.correlation)
    if setup.slope:
        frames += tilt(setup, reach, offsets)
    return offsets, tie_breaks


@lru_cache(maxsize=8)
def _outward_order(
    reach: tuple[int, int], search: tuple[int, int], per_width: tuple[float, float]
) -> Ints:
    """Flat indices of a frame, sorted by the k at which a sample is first needed."""
    needed_x, needed_y = (
        (np.abs(np.arange(-size, size + 1)) - searched - 1e-9) / (samples or 1.0)
        for size, searched, samples in zip(reach, search, per_width, strict=True)
    )
    return np.argsort(np.maximum.outer(needed_y, needed_x), axis=None, kind="stable")


@kernel
def _add_in_order(values: Floats, order: Ints, draws: Floats, scale: float) -> None:
    for start in range(0, len(order), 64):  # in tiles, to keep the transposition in cache
        for trial in range(len(values)):
            for draw in range(start, min(start + 64, len(order))):
                values[trial, np.uint64(order[draw])] += scale * draws[draw, trial]


@kernel
def _largest_samples(frames: Floats, search_x: int, search_y: int, tie_breaks: Floats) -> Ints:
    """Where each frame is largest near its middle. Photon counts can tie; then chance decides."""
    count, rows, columns = frames.shape
    left, top = columns // 2 - search_x, rows // 2 - search_y
    centres = np.empty((count, 2), np.int64)
    for trial in range(count):
        largest, ties, chance = -np.inf, 0, tie_breaks[trial]
        for row in range(top, top + 2 * search_y + 1):
            searched = frames[trial, row, left : left + 2 * search_x + 1]
            for index in range(len(searched)):
                if searched[index] < largest:
                    continue
                ties = ties + 1 if searched[index] == largest else 1
                largest = searched[index]
                # One uniform number serves every tie: what a choice leaves of it is uniform again.
                chosen = chance * ties < 1
                chance = chance * ties if chosen else (chance * ties - 1) / (ties - 1)
                if chosen:
                    centres[trial, 0], centres[trial, 1] = left + index, row
    return centres
