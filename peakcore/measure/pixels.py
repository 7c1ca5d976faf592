"""Questions about one pixel and its surroundings."""

import math

import numpy as np

from peakcore.measure import cuts
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel

Tilt = tuple[float, float]
NO_TILT = (0.0, 0.0)


@inner_kernel
def brightest(image: Floats, x: int, y: int, radius: int, tilt: Tilt) -> tuple[int, int]:
    rows, (tilt_x, tilt_y) = len(image), tilt
    left = max(x - radius, 0)
    best, best_x, best_y = -np.inf, x, y
    for row in range(max(y - radius, 0), min(y + radius + 1, rows)):
        line = image[row, left : x + radius + 1]
        threshold, brighter = best + tilt_y * row, 0
        for i in range(len(line)):  # counting vectorises, which tracking a maximum does not
            brighter += line[i] - tilt_x * i > threshold
        for i in range(len(line) if brighter else 0):
            value = line[i] - tilt_x * i - tilt_y * row
            if value > best:
                best, best_x, best_y = value, left + i, row
    return best_x, best_y


@inner_kernel
def spike_height(image: Floats, x: int, y: int) -> float:
    along_x = cuts.spike_height(image[y], x)
    along_y = cuts.spike_height(image[:, x], y) if along_x else 0.0
    return (along_x + along_y) / 2 if along_x * along_y > 0 else 0.0


@inner_kernel
def noise_around(image: Floats, x: int, y: int) -> float:
    """From second differences in the rows next to a pixel, shot noise included."""
    total, count = 0.0, 0
    for row in range(max(y - 3, 0), min(y + 4, image.shape[0])):
        for column in range(max(x - 3, 1), min(x + 4, image.shape[1] - 1)):
            if row != y:
                total += abs(
                    image[row, column - 1] - 2 * image[row, column] + image[row, column + 1]
                )
                count += 1
    return total / max(count, 1) * math.sqrt(math.pi / 12)
