"""Line shapes of unit height, each a blend of a Gaussian and a Lorentzian."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from peakcore.support.arrays import Floats


@dataclass(frozen=True)
class Shape:
    """gaussian·exp(−rate·u²) + lorentzian/(1 + u²), with u the distance in widths."""

    gaussian: float
    rate: float
    lorentzian: float
    fwhm: float  # in widths

    def value(self, u: Floats, aperture: float = 0.0) -> Floats:
        """The mean over a pixel that is `aperture` widths across."""
        if aperture < 1e-4:  # the differences below would cancel, and the blur is under 1e-9
            return self.gaussian * np.exp(-self.rate * u**2) + self.lorentzian / (1 + u**2)
        near, far = np.abs(u) - aperture / 2, np.abs(u) + aperture / 2
        root = math.sqrt(self.rate)
        bell = (special.erfc(root * near) - special.erfc(root * far)) * math.sqrt(math.pi) / root
        wings = np.arctan2(aperture, 1 + near * far)
        return np.asarray((self.gaussian * bell / 2 + self.lorentzian * wings) / aperture)

    def slope(self, u: Floats, aperture: float = 0.0) -> Floats:
        """The derivative of `value` by u."""
        if aperture >= 1e-4:
            return (self.value(u + aperture / 2) - self.value(u - aperture / 2)) / aperture
        bell = self.gaussian * self.rate * np.exp(-self.rate * u**2)
        return -2 * u * (bell + self.lorentzian / (1 + u**2) ** 2)

    def widening(self, u: Floats, aperture: float = 0.0) -> Floats:
        """The derivative of `value` by the logarithm of the width, the pixel staying as it is."""
        if aperture < 1e-4:
            return -u * self.slope(u)
        low, high = u - aperture / 2, u + aperture / 2
        edges = (high * self.value(high) - low * self.value(low)) / aperture
        return self.value(u, aperture) - edges


# By name, each as a function of eta, the Lorentzian share of a pseudo-Voigt.
SHAPES: dict[str, Callable[[float], Shape]] = {
    "gaussian": lambda eta: Shape(1.0, 0.5, 0.0, 2 * math.sqrt(2 * math.log(2))),
    "lorentzian": lambda eta: Shape(0.0, 0.5, 1.0, 2.0),
    "pseudo-voigt": lambda eta: Shape(1 - eta, math.log(2), eta, 2.0),
}
