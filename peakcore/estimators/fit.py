"""The nonlinear least-squares fit."""

from dataclasses import dataclass

import numpy as np

from peakcore.estimators import gaussian_batch, separable_fit
from peakcore.estimators.model_fit import ModelFit
from peakcore.estimators.stencil import stencil_of
from peakcore.estimators.window import Window
from peakcore.model.noise import Noise
from peakcore.model.setup import Setup, samples_per_width, shape_of
from peakcore.model.shapes import Gaussian, Shape
from peakcore.support.arrays import Floats, Ints

_EVEN_NOISE = Noise(1.0)


@dataclass(frozen=True)
class Fit(ModelFit):
    """Least squares of the peak's shape, with height, position and width free (five in 2D).

    It minimises Σ (s − height·shape((x − position)/width))². The shape is the setup's own, pixel
    fill included; on measured data, `locate`'s. The fit is damped and starts from the window's
    own samples. It fails when it does not converge to an upright peak inside the window.

    Source: S. Campbell, "Comparison of the generalized centroid with Gaussian and quadratic peak
    localization methods".
    """

    phrase = "the least-squares fit"
    needs = ("shape",)
    complexity = 7

    def scan(self, frames: Floats, centres: Ints, halves: Ints, setup: Setup) -> Floats:
        shape, widths = shape_of(setup), samples_per_width(setup)[: setup.dims]
        if not _is_separable(shape, setup.dims):
            return super().scan(frames, centres, halves, setup)
        stencil = stencil_of(shape, 1, setup.fill, (min(widths) if setup.fill else 1.0,))
        if setup.dims == 1 and isinstance(shape, Gaussian) and not setup.fill:
            positions = gaussian_batch.scan(frames, centres, halves)
        else:
            positions = np.full((len(halves), len(frames)), np.nan)
        separable_fit.scan(frames, centres, halves, stencil, positions)
        return positions

    def _assumed_noise(self, window: Window) -> Noise:
        return _EVEN_NOISE

    def _fit(self, window: Window, differentiate: bool) -> tuple[Floats, Floats]:
        # A table takes most of the time either way, so it is not worth compiling the quick one.
        if not (window.shape.blend and _is_separable(window.shape, window.dims)):
            return super()._fit(window, differentiate)
        return separable_fit.fit(window.samples, window.x, window.sizes, window._stencil)


def _is_separable(shape: Shape, dims: int) -> bool:
    return dims == 1 or isinstance(shape, Gaussian)


def textbook_errors(window: Window) -> tuple[Floats, Floats]:
    """Each fit's residual standard deviation s, and its position's errors from s²·(JᵀJ)⁻¹.

    They are (count,) and (count, dims), and NaN where the fit fails or has no residuals.
    """
    parameters = Fit()._fit(window, False)[0]
    freedom = window.sizes.prod(axis=1) - (1 + 2 * window.dims)
    good = np.flatnonzero(np.isfinite(parameters[:, 0]) & (freedom > 0))
    noise, errors = np.full(len(window), np.nan), np.full((len(window), window.dims), np.nan)
    fitted, heights = window._take(good), parameters[good, 0]
    basis = fitted._render(parameters[good])
    residuals = (fitted.samples - heights[:, None, None] * basis[:, 0]) * fitted.inside
    noise[good] = np.sqrt(np.einsum("nrc,nrc->n", residuals, residuals) / freedom[good])
    normal = np.einsum("narc,nbrc->nab", basis, basis)
    regular = np.linalg.det(normal) > 0
    variances = np.diagonal(np.linalg.inv(normal[regular]), axis1=1, axis2=2)[:, 1::2]
    errors[good[regular]] = (noise[good] / heights)[regular, None] * np.sqrt(np.abs(variances))
    return noise, errors
