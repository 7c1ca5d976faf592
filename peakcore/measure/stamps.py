"""Cutting windows out of frames, and carrying their noise through an estimator."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.estimators import Method
from peakcore.measure import survey as s
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import kernel


@dataclass(frozen=True)
class Estimator:
    method: Method
    model: Floats  # the line shape, for methods that want one


@dataclass(frozen=True)
class Response:
    """An estimator's answer in one window a frame. Pairs are (x, y), on the survey's axes."""

    stamps: Floats  # baseline off, in units of the height
    x: Floats  # of the stamps' columns, from the top, in local steps
    sizes: Ints
    steps: Floats  # (count, 2): the local step
    middles: Floats  # (count, 2): the middle of the window
    edges: Floats  # the mean height midway along the window's sides, noise included
    tilts: Floats  # how much higher it is in one pair of opposite corners than in the other
    positions: Floats
    influences: Floats
    overcount: float


def respond(
    estimator: Estimator,
    frames: Floats,
    axis: Floats,
    records: Floats,
    shifts: Ints,
    spare: int = 0,
) -> Response:
    """Run a method on each record's window, moved by `shifts`, with `spare` empty columns."""
    sizes = records[:, s.SIZE_X : s.SIZE_Y + 1].astype(np.int64)
    stamps, x, origins, steps, middles, edges, tilts = _cut(
        frames, axis, records, shifts, sizes, spare
    )
    positions, influences = estimator.method._respond(stamps, x, sizes, estimator.model)
    return Response(
        stamps,
        x,
        sizes,
        steps,
        middles,
        edges,
        tilts,
        origins + positions * steps,
        influences,
        estimator.method._overcount,
    )


@kernel
def _cut(
    frames: Floats, axis: Floats, records: Floats, shifts: Ints, sizes: Ints, spare: int
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    count = len(records)
    stamps = np.zeros(
        (count, max(sizes[:, 1].max(), min(frames.shape[1], 2)), max(sizes[:, 0].max(), 1) + spare)
    )
    x = np.zeros((count, stamps.shape[2]))
    origins, steps, middles = np.zeros((count, 2)), np.ones((count, 2)), np.zeros((count, 2))
    edges, tilts = np.zeros(count), np.zeros(count)
    for n in range(count):
        record, columns, rows = records[n], sizes[n, 0], sizes[n, 1]
        if columns < 2:
            continue
        left, top = int(record[s.FIRST_X]) + shifts[n, 0], int(record[s.FIRST_Y]) + shifts[n, 1]
        at, origin = axis[left : left + columns], axis[int(record[s.TOP_X])]
        step = (at[-1] - at[0]) / (columns - 1)
        origins[n, 0], steps[n, 0], middles[n, 0] = origin, step, (at[0] + at[-1]) / 2
        origins[n, 1], middles[n, 1] = top, top + (rows - 1) / 2
        for i in range(columns):
            x[n, i] = (at[i] - origin) / step
        scale, slope = 1 / record[s.HEIGHT], record[s.SLOPE_X] * step
        for row in range(rows):
            level = record[s.LEVEL] + record[s.SLOPE_Y] * (top + row - record[s.TOP_Y])
            source = frames[n, top + row, left : left + columns]
            for i in range(columns):
                stamps[n, row, i] = (source[i] - level - slope * x[n, i]) * scale
        edge = (stamps[n, rows // 2, 0] + stamps[n, rows // 2, columns - 1]) / 2
        if rows > 1:
            edge = edge / 2 + (stamps[n, 0, columns // 2] + stamps[n, rows - 1, columns // 2]) / 4
            # A tilted ellipse runs out through two corners.
            rising = stamps[n, 0, 0] + stamps[n, rows - 1, columns - 1]
            falling = stamps[n, 0, columns - 1] + stamps[n, rows - 1, 0]
            tilts[n] = abs(rising - falling) / 2 - 3 * record[s.NOISE] * scale
            edge = max(edge, tilts[n])
        # Noise weighs on a centroid as a pedestal would.
        edges[n] = math.sqrt(edge**2 + (2 * record[s.NOISE] * scale) ** 2)
    return stamps, x, origins, steps, middles, edges, tilts


def covariance(
    first: Response, second: Response, shifts: Ints, records: Floats, gain: float
) -> Floats:
    """Of two responses' positions, (count, dims), the second's window being moved by `shifts`."""
    in_steps = _covariance(
        first.influences,
        second.influences,
        first.stamps,
        first.x,
        second.x,
        first.steps,
        shifts,
        records,
        gain,
        first.overcount,
    )
    return in_steps * (first.steps * second.steps)[:, : in_steps.shape[1]]


@kernel
def _covariance(
    first: Floats,
    second: Floats,
    stamps: Floats,
    x_first: Floats,
    x_second: Floats,
    steps: Floats,
    shifts: Ints,
    records: Floats,
    gain: float,
    overcount: float,
) -> Floats:
    count, dims, rows, columns = first.shape
    size = rows * columns
    flat_first, flat_second = first.reshape(count, dims, size), second.reshape(count, dims, size)
    flat_stamps = stamps.reshape(count, size)
    result = np.empty((count, dims))
    for n in range(count):
        record, scale = records[n], 1 / records[n, s.HEIGHT]
        read, shot = (record[s.NOISE] * scale) ** 2, gain * scale
        offset = shifts[n, 1] * columns + shifts[n, 0]
        ahead, behind = max(offset, 0), max(-offset, 0)
        for axis in range(dims):
            a, b, signal = (
                flat_first[n, axis, ahead:],
                flat_second[n, axis, behind:],
                flat_stamps[n, ahead:],
            )
            total = excess = level_a = level_b = 0.0
            for i in range(size - abs(offset)):
                variance = max(read + shot * max(signal[i], 0.0), 0.0)
                total += a[i] * b[i] * variance
                excess += a[i] * b[i] * variance * variance / (signal[i] * signal[i] + 1e-200)
                level_a += a[i]
                level_b += b[i]
            total -= min(overcount * excess, total / 2) if overcount else 0.0
            total += level_a * level_b * (record[s.LEVEL_ERROR] * scale) ** 2
            slope_error = record[s.SLOPE_ERROR_X + axis] * scale * steps[n, axis]
            if slope_error:
                tilt_a = tilt_b = 0.0
                for row in range(rows):
                    y = row + record[s.FIRST_Y] - record[s.TOP_Y]
                    for i in range(columns):
                        tilt_a += first[n, axis, row, i] * (y if axis else x_first[n, i])
                        tilt_b += second[n, axis, row, i] * (y if axis else x_second[n, i])
                total += tilt_a * tilt_b * slope_error**2
            result[n, axis] = total
    return result
