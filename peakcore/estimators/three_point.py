"""The three-point log-parabola."""

from dataclasses import dataclass

import numpy as np

from peakcore.estimators.method import Method, settled
from peakcore.estimators.window import Window
from peakcore.model.setup import Setup
from peakcore.support.arrays import Floats, Ints

_AROUND = np.array([-1, 0, 1])


@dataclass(frozen=True)
class ThreePoint(Method):
    """The vertex of the parabola through the logarithms of the window's middle three samples.

    With logarithms a, b and c it is (a − c) / (2·(a − 2b + c)) samples from the middle one. In 2D
    it works along the middle row and the middle column. It ignores the window's size, and is
    exact for a noiseless Gaussian. This is the usual estimator of particle image velocimetry.

    It fails when a sample is zero or less, when the parabola does not open downward, or when the
    vertex lies beyond the three samples. On a wide peak those three say little.
    """

    name = "three-point"
    phrase = "the three-point log-parabola"
    complexity = 1
    usual_range = 1.0

    def estimate(self, window: Window) -> Floats:
        return self.linearise(window)[0]

    def linearise(self, window: Window) -> tuple[Floats, Floats]:
        each, (_, height, width) = np.arange(len(window))[:, None], window.samples.shape
        positions = np.empty((len(window), window.dims))
        influences = np.zeros((len(window), window.dims, height, width))
        for axis in range(window.dims):
            columns = np.clip(window.centres[:, :1] + _AROUND * (axis == 0), 0, width - 1)
            rows = np.clip(window.centres[:, 1:] + _AROUND * (axis == 1), 0, height - 1)
            places = rows.astype(np.float64) if axis else window.x[each, columns]
            found, slopes = vertex(places.T, window.samples[each, rows, columns].T)
            middle = window.centres[:, axis]
            fits = (middle > 0) & (middle < window.sizes[:, axis] - 1)
            positions[:, axis] = np.where(fits, found, np.nan)
            influences[each, axis, rows, columns] = slopes.T
        return settled(positions, influences)

    def scan(self, frames: Floats, centres: Ints, halves: Ints, setup: Setup) -> Floats:
        smallest = super().scan(frames, centres, np.minimum(halves[:1], 1), setup)
        return np.repeat(smallest, len(halves), axis=0)


def vertex(places: Floats, samples: Floats) -> tuple[Floats, Floats]:
    """The estimate from three samples along the first axis, and its derivative by each."""
    with np.errstate(all="ignore"):
        logs = np.log(np.where(samples > 0, samples, np.nan))
        left, right = places[1] - places[0], places[2] - places[1]
        rise, fall = (logs[1] - logs[0]) / left, (logs[1] - logs[2]) / right
        bend, span = np.where(rise + fall > 0, rise + fall, np.nan), (left + right) / 2
        shift = span * rise / bend - left / 2
        by_first, by_last = -span * fall / (bend**2 * left), span * rise / (bend**2 * right)
        slopes = np.array([by_first, -by_first - by_last, by_last]) / samples
        return np.where(
            (shift >= -1.5 * left) & (shift <= 1.5 * right), places[1] + shift, np.nan
        ), slopes
