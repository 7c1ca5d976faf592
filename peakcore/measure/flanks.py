"""A baseline and a window that need no model, for a line that leans to one side.

The background of a failing fit bends to make up for the line, and differently in each frame. A
straight line through the low samples on either side stays put, whatever else lies on those flanks.
"""

import math

import numpy as np
from numpy.typing import NDArray

from peakcore.measure.background import background_at
from peakcore.measure.noise.variance import variance
from peakcore.measure.numerics import quantile
from peakcore.measure.records import (
    GOOD,
    GROUND_TERMS,
    ORIGIN_X,
    SCALE_X,
    SHEAR,
    STRETCH,
    WIDTH,
    WINGS,
    Record,
    X,
    Y,
)
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Floats
from peakcore.support.compiled import stage_kernel

# A flank runs between these distances, in widths, and takes some samples more (trace, image).
_NEAR, _FAR, _EXTRA = (3.5, 3.0), (12.0, 5.5), (12, 2)
# Neighbours only add light, so this low quantile is taken. It lies 0.67 σ under the baseline.
_LOW, _LOW_SIGMAS = 0.25, 0.67
# The variance of that quantile over the variance of a mean.
_LOW_VARIANCE = 1.9
MOST_FLANK_SAMPLES = 512


@stage_kernel
def _flank(
    frame: Floats, state: NDArray[np.uint8], axis: Floats, peak: Record, side: int, slope: float,
    scratch: Floats,
) -> tuple[float, float, int]:  # fmt: skip
    """The low level of one flank with `slope` taken off, its distance, and its samples' count."""
    rows, columns = frame.shape
    image, down, way = int(rows > 1), side // 2, 2 * (side % 2) - 1
    width = (peak.fwhm_y if down else peak.fwhm / peak.step) / FWHM_PER_SIGMA
    first, last = int(_NEAR[image] * width + 1), int(_FAR[image] * width) + _EXTRA[image]
    across = int((peak.fwhm if down else peak.fwhm_y) / 2 + 1) * image
    stride = 1 + (last - first) * (2 * across + 1) // MOST_FLANK_SAMPLES
    count, distances, seen = 0, 0.0, 0
    for away in range(first, last):
        for beside in range(-across, across + 1):
            row = peak.top_y + (way * away if down else beside)
            column = peak.top_x + (beside if down else way * away)
            seen += 1
            inside = 0 <= row < rows and 0 <= column < columns
            if seen % stride == 0 and inside and state[row, column] == GOOD:
                distance = row - peak.line[Y] if down else axis[column] - peak.line[X]
                scratch[count] = frame[row, column] - slope * distance
                count, distances = count + 1, distances + distance
    return quantile(scratch[:count], _LOW) if count else 0.0, distances / max(count, 1), count


@stage_kernel
def level_from_flanks(
    frame: Floats, state: NDArray[np.uint8], axis: Floats, noise: Record, peak: Record,
    scratch: Floats,
) -> bool:  # fmt: skip
    """Replace a peak's background, and its errors. False if it lacks a flank."""
    dims = 1 if len(frame) == 1 else 2
    level = slope_x = slope_y = doubt_x = doubt_y = samples = 0.0
    for down in range(dims):
        slope = 0.0
        for _ in range(2):  # on a slope, the low samples are those at the flank's lower end
            low, before, few = _flank(frame, state, axis, peak, 2 * down, slope, scratch)
            high, after, more = _flank(frame, state, axis, peak, 2 * down + 1, slope, scratch)
            if min(few, more) < 3:
                return False
            change = (high - low) / (after - before)
            slope += change
        level, samples = level + (low - change * before) / dims, samples + few + more
        doubt = math.sqrt(1 / few + 1 / more) / (after - before)
        slope_x, doubt_x = (slope_x, doubt_x) if down else (slope, doubt)
        slope_y, doubt_y = (slope, doubt) if down else (0.0, 0.0)
    sigma = math.sqrt(variance(noise, 0.0, level))
    for term in range(GROUND_TERMS):
        peak.ground[term] = 0.0
    for down in range(2):
        peak.ground[ORIGIN_X + down], peak.ground[SCALE_X + down] = peak.line[Y if down else X], 1.0
    peak.ground[0] = level + _LOW_SIGMAS * sigma * math.sqrt(noise.least_power)
    peak.ground[1], peak.ground[2] = slope_x, slope_y
    sigma *= math.sqrt(_LOW_VARIANCE * peak.noise_scale)
    peak.level_error = sigma / math.sqrt(samples)
    peak.slope_error_x, peak.slope_error_y = sigma * doubt_x, sigma * doubt_y
    return True


@stage_kernel
def sketch_from_samples(frame: Floats, axis: Floats, peak: Record) -> None:
    """Make a peak's `sketch` the Gaussian that has its half-height points, if they are clear."""
    rows, columns = frame.shape
    sketch, widths = peak.sketch, np.nan
    sketch[WINGS] = 0.0
    half = (
        frame[peak.top_y, peak.top_x]
        - background_at(peak.ground, axis[peak.top_x], peak.top_y, rows)
    ) / 2
    for down in range(2 if rows > 1 else 1):
        middle = span = 0.0
        reach = int(1.5 * (peak.fwhm_y if down else peak.fwhm / peak.step)) + 1
        for way in (-1, 1):
            crossing, last, last_place = (
                np.nan,
                2 * half,
                1.0 * peak.top_y if down else axis[peak.top_x],
            )
            for away in range(1, reach + 1):
                row, column = peak.top_y + way * away * down, peak.top_x + way * away * (1 - down)
                if not (0 <= row < rows and 0 <= column < columns):
                    break
                value = frame[row, column] - background_at(peak.ground, axis[column], row, rows)
                place = 1.0 * row if down else axis[column]
                if value < half:
                    crossing = place + (last_place - place) * (half - value) / (last - value)
                    break
                last, last_place = value, place
            middle, span = middle + crossing / 2, span + way * crossing
        if not span > 0:
            return
        sketch[Y if down else X] = middle
        widths = math.sqrt(widths * span) if down else span
    if sketch[STRETCH] == 0 and sketch[SHEAR] == 0:
        sketch[WIDTH] = widths / FWHM_PER_SIGMA
