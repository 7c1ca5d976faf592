"""The centroid, corrected by its own response."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.estimators import newton
from peakcore.estimators.centroid import Centroid
from peakcore.estimators.method import Method, settled
from peakcore.estimators.window import Window
from peakcore.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Corrected(Method):
    """The generalized centroid, put through the inverse of its own noise-free response.

    The estimate is the position at which the known peak, without noise and in this very window,
    would give the same `Centroid(p)` as the samples do. That removes the pull of a small window
    and the locking to pixels. For a fixed window the correction is a look-up table.

    It fails when the centroid fails, or when no position in the window gives that centroid. A
    wrong width scales the correction, which matters most in the smallest windows.

    Source: G. Hechenblaikner, arXiv:2307.09557, which does this for p = 1.

    Args:
        p: the power of the centroid, from 1 to 8.
    """

    p: float = 2.0
    needs = ("shape", "width")
    complexity = 4

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", Centroid(self.p).p)

    @classmethod
    def variants(cls) -> list[Method]:
        return [cls(p) for p in (1, 1.5, 2, 3, 4, 6)]

    @property
    def label(self) -> str:
        return f"Corrected p = {self.p:g}"

    @property
    def phrase(self) -> str:
        return Centroid(self.p).phrase.replace("the ", "the corrected ", 1)

    @property
    def usual_range(self) -> float:
        return Centroid(self.p).usual_range

    @property
    def overcount(self) -> float:
        return Centroid(self.p).overcount

    def estimate(self, window: Window) -> Floats:
        return self._invert(window, Centroid(self.p).estimate(window))

    def linearise(self, window: Window) -> tuple[Floats, Floats]:
        centroids, influences = Centroid(self.p).linearise(window)
        positions = self._invert(window, centroids)
        with np.errstate(all="ignore"):
            inverse = newton.inverse(self._noiseless(window, positions)[1])
        return settled(positions, np.einsum("nab,nbrc->narc", inverse, influences))

    def _invert(self, window: Window, centroids: Floats) -> Floats:
        def equations(part: Window, numbers: Ints, at: Floats) -> tuple[Floats, Floats]:
            expected, response = self._noiseless(part, at)
            return centroids[numbers] - expected, response

        with np.errstate(all="ignore"):
            return newton.solve(equations, window, centroids)

    def _noiseless(self, window: Window, at: Floats) -> tuple[Floats, Floats]:
        """The centroid of the known peak at these positions, and its derivatives by them."""
        peak, slopes = window.template(at)
        factors = np.abs(peak) ** (self.p - 1) * window.cells
        if peak.min(initial=0.0) < 0:
            factors[peak < 0] *= -math.cos(math.pi * self.p)
        # Sums of the weights and of their derivatives, plain and then times each coordinate.
        terms = np.concatenate([peak[:, None], slopes], axis=1) * factors[:, None]
        by_column = terms.sum(axis=2) if window.dims == 2 else terms[:, :, 0]
        moments = [np.einsum("ntc,nc->nt", by_column, window.x)]
        if window.dims == 2:
            moments.append(terms.sum(axis=3) @ window.coordinates[1].ravel())
        totals = by_column.sum(axis=2)[:, None]
        ratios = np.stack(moments, axis=1) / totals[:, :, :1]
        response = ratios[:, :, 1:] - ratios[:, :, :1] * totals[:, :, 1:] / totals[:, :, :1]
        return ratios[:, :, 0], self.p * response
