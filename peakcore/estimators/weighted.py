"""The Gaussian-weighted centroid."""

from dataclasses import dataclass

import numpy as np

from peakcore.estimators import newton
from peakcore.estimators.method import Method, settled
from peakcore.estimators.window import Window
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Weighted(Method):
    """The centroid under a Gaussian weight that follows it: the c with Σ s·(x − c)·G(x − c) = 0.

    G is a Gaussian with the peak's FWHM, and c is found by iteration from the sample that the
    window was put on. SExtractor's XWIN is of this kind.

    It fails when the weighted samples sum to zero or less, or when it finds no such c in the
    window. A window that cuts into the peak pulls it towards the window's middle.
    """

    phrase = "the Gaussian-weighted centroid"
    needs = ("width",)
    complexity = 5

    def estimate(self, window: Window) -> Floats:
        column = np.minimum(window.centres[:, :1], window.x.shape[1] - 1)
        start = np.hstack([np.take_along_axis(window.x, column, 1), window.centres[:, 1:]])
        return newton.solve(_equations, window, start[:, : window.dims])

    def linearise(self, window: Window) -> tuple[Floats, Floats]:
        positions = self._positions(window)
        with np.errstate(all="ignore"):
            along_x, along_y = _weights(window, positions)
            sigmas = _sigmas(window)
            inverse = newton.inverse(_balance(window, along_x, along_y)[2]) * sigmas[:, :, None]
            pulls = [along_y[:, 0, :, None] * along_x[:, 1, None]]
            if window.dims == 2:
                pulls.append(along_y[:, 1, :, None] * along_x[:, 0, None])
            influences = np.einsum("nab,bnrc->narc", inverse, pulls * window.cells)
        return settled(positions, influences)


def _sigmas(window: Window) -> Floats:
    return window.widths * (window.shape.fwhm / FWHM_PER_SIGMA)


def _weights(window: Window, at: Floats) -> list[Floats]:
    """Along x and along y: G, G·u and G·u² as (count, 3, samples), with u in units of G's σ."""
    sigmas, weights = _sigmas(window), []
    for axis, along in enumerate(window.coordinates):
        places = along.reshape(len(along), along.shape[2 - axis])
        u = (places - at[:, axis, None]) / sigmas[:, axis, None]
        bell = np.exp(-0.5 * u * u)
        weights.append(np.stack([bell, bell * u, bell * u * u], axis=1))
    return weights if window.dims == 2 else [*weights, np.ones((1, 1, 1))]


def _balance(window: Window, along_x: Floats, along_y: Floats) -> tuple[Floats, Floats, Floats]:
    """Σ s·G, then Σ s·G·u for each axis, and minus its derivatives by the position in σ."""
    sums = along_x @ (window.samples * window.cells).swapaxes(1, 2)
    if window.dims == 1:
        return sums[:, 0, 0], sums[:, 1], sums[:, :1] - sums[:, 2:]
    sums = sums @ along_y.swapaxes(1, 2)
    total = sums[:, 0, 0]
    second = sums[:, [[2, 1], [1, 0]], [[0, 1], [1, 2]]]
    return total, sums[:, [1, 0], [0, 1]], total[:, None, None] * np.eye(2) - second


def _equations(window: Window, numbers: Ints, at: Floats) -> tuple[Floats, Floats]:
    total, pulls, stiffness = _balance(window, *_weights(window, at))
    total = np.where(total > 0, total, np.nan)[:, None]
    return pulls / total, stiffness / (total * _sigmas(window))[:, None]
