"""The Lorentzian."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.model.shapes.shape import POINT, Blend, Shape
from peakcore.support.arrays import Floats


@dataclass(frozen=True)
class Lorentzian(Shape):
    """1/(1 + u²). Its width is the half width at half maximum."""

    name = "lorentzian"
    blend = Blend(0.0, 0.5, 1.0)

    def profile(self, u: Floats) -> Floats:
        return 1 / (1 + u**2)

    def derivative(self, u: Floats) -> Floats:
        return -2 * u / (1 + u**2) ** 2

    def area(self, dims: int = 1) -> float:
        return math.pi if dims == 1 else math.inf

    def value(self, u: Floats, aperture: float = 0.0) -> Floats:
        if aperture < POINT:
            return self.profile(u)
        return np.arctan2(aperture, 1 + u**2 - aperture**2 / 4) / aperture
