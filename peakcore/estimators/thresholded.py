"""The thresholded centroid."""

from dataclasses import dataclass

import numpy as np

from peakcore.estimators.method import Method, settled
from peakcore.estimators.window import Window
from peakcore.support import checks
from peakcore.support.arrays import Floats


@dataclass(frozen=True)
class Thresholded(Method):
    """The plain centroid of what stands above a threshold: Σ x·w / Σ w, w = max(s − t, 0).

    The threshold t is `level` times the window's largest sample. This is the usual
    centroid of wavefront sensors and laser-line scanners.

    It fails when no sample is positive. On a narrow peak few samples pass the threshold, and the
    answer is drawn towards the nearest of them.

    Args:
        level: the threshold as a share of the largest sample, from 0 to 0.9.
    """

    level: float = 0.1
    complexity = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", checks.number("level", self.level, 0, 0.9))

    @classmethod
    def variants(cls) -> list[Method]:
        return [cls(level) for level in (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7)]

    @property
    def label(self) -> str:
        return f"Thresholded {100 * self.level:g}%"

    @property
    def phrase(self) -> str:
        return f"the centroid above a {100 * self.level:g}% threshold"

    def estimate(self, window: Window) -> Floats:
        return window.centroid(self._excess(window))

    def linearise(self, window: Window) -> tuple[Floats, Floats]:
        excess = self._excess(window)
        positions = window._accept(window.centroid(excess))
        total = np.einsum("nrc,nrc->n", excess, window.cells)
        shares = (excess > 0) * window.cells / np.where(total > 0, total, np.nan)[:, None, None]
        pairs = zip(window.coordinates, positions.T[:, :, None, None], strict=True)
        influences = np.stack([(along - at) * shares for along, at in pairs], axis=1)
        # The largest sample also moves the threshold, and so every other weight.
        flat = influences.reshape(len(window), window.dims, excess[:1].size)
        largest = excess.reshape(len(window), flat.shape[2]).argmax(axis=1) if len(window) else []
        flat[np.arange(len(window)), :, largest] -= self.level * flat.sum(axis=2)
        return settled(positions, influences)

    def _excess(self, window: Window) -> Floats:
        top = window.samples.max(axis=(1, 2), keepdims=True, initial=0.0)
        return np.asarray(np.maximum(window.samples - self.level * top, 0))
