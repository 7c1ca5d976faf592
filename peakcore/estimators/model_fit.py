"""What the methods that fit the peak's shape have in common."""

from typing import ClassVar

import numpy as np

from peakcore.estimators import weighted_fit
from peakcore.estimators.least_squares import HEIGHT, SHARP_X, SHARP_Y, X, Y
from peakcore.estimators.method import Method, settled
from peakcore.estimators.window import Window
from peakcore.model.noise import Noise
from peakcore.support.arrays import Floats


class ModelFit(Method):
    """A fit of the height and the position. A subclass says what else is free, and the weights."""

    _fits_width: ClassVar[bool] = True

    def estimate(self, window: Window) -> Floats:
        return self._fit(window, False)[0][:, X : 2 * window.dims : 2]

    def linearise(self, window: Window) -> tuple[Floats, Floats]:
        parameters, influences = self._fit(window, True)
        return parameters[:, X : 2 * window.dims : 2], influences

    def _assumed_noise(self, window: Window) -> Noise:
        return window.noise

    def _fit(self, window: Window, differentiate: bool) -> tuple[Floats, Floats]:
        """The parameters, in the order of `least_squares`, and on request the influences."""
        dims, noise = window.dims, self._assumed_noise(window)
        free = [HEIGHT, X, Y][: 1 + dims] + [SHARP_X, SHARP_Y][: dims * self._fits_width]
        influences = np.zeros((len(window) * differentiate, dims, *window.samples.shape[1:]))
        parameters = weighted_fit.fit(
            window.samples, window.x, window.sizes, window.centres, window._stencil,
            window._sharpness, np.array(free), np.array(noise.read, np.float64, order="C", ndmin=3),
            np.array(noise.gain, np.float64).ravel(), float(noise._sky), float(noise.correlation),
            influences,
        )  # fmt: skip
        return settled(parameters, influences) if differentiate else (parameters, influences)
