"""The Gaussian, whose image is a product of two traces."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.model.shapes.shape import POINT, Blend, Shape
from peakcore.support.arrays import Floats

FWHM_PER_SIGMA = 2 * math.sqrt(2 * math.log(2))


@dataclass(frozen=True)
class Gaussian(Shape):
    """exp(−u²/2). Its width is the standard deviation."""

    name = "gaussian"
    fwhm = FWHM_PER_SIGMA
    blend = Blend(1.0, 0.5, 0.0)

    def profile(self, u: Floats) -> Floats:
        return np.exp(-0.5 * u**2)

    def derivative(self, u: Floats) -> Floats:
        return -u * self.profile(u)

    def area(self, dims: int = 1) -> float:
        return math.sqrt(2 * math.pi) ** dims

    def value(self, u: Floats, aperture: float = 0.0) -> Floats:
        if aperture < POINT:
            return self.profile(u)
        from scipy.special import erfc  # slow to import

        near, far = ((np.abs(u) + side * aperture / 2) / math.sqrt(2) for side in (-1, 1))
        return np.asarray((erfc(near) - erfc(far)) * math.sqrt(math.pi / 2) / aperture)

    def image(self, u: Floats, v: Floats, apertures: tuple[float, float] = (0.0, 0.0)) -> Floats:
        return self.value(u, apertures[0]) * self.value(v, apertures[1])

    def image_derivatives(
        self, u: Floats, v: Floats, apertures: tuple[float, float] = (0.0, 0.0)
    ) -> Floats:
        along_u, along_v = self.value(u, apertures[0]), self.value(v, apertures[1])
        return np.array([
            self.slope(u, apertures[0]) * along_v, self.widening(u, apertures[0]) * along_v,
            self.slope(v, apertures[1]) * along_u, self.widening(v, apertures[1]) * along_u,
        ])  # fmt: skip
