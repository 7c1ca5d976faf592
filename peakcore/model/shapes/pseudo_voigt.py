"""The pseudo-Voigt."""

import math
from dataclasses import dataclass

from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA, Gaussian
from peakcore.model.shapes.lorentzian import Lorentzian
from peakcore.model.shapes.shape import Blend, Shape
from peakcore.support.arrays import Floats

_BELL, _WINGS = Gaussian(), Lorentzian()
_SIGMAS = FWHM_PER_SIGMA / 2  # in a half width


@dataclass(frozen=True)
class PseudoVoigt(Shape):
    """(1 − eta)·2^(−u²) + eta/(1 + u²). Its width is the half width at half maximum."""

    eta: float = 0.5
    name = "pseudo-voigt"

    @property
    def blend(self) -> Blend:
        return Blend(1 - self.eta, math.log(2), self.eta)

    def profile(self, u: Floats) -> Floats:
        return self.value(u)

    def derivative(self, u: Floats) -> Floats:
        bell = _SIGMAS * _BELL.derivative(_SIGMAS * u)
        return (1 - self.eta) * bell + self.eta * _WINGS.derivative(u)

    def area(self, dims: int = 1) -> float:
        wings = self.eta * _WINGS.area(dims) if self.eta else 0.0
        return (1 - self.eta) * _BELL.area(dims) / _SIGMAS**dims + wings

    def value(self, u: Floats, aperture: float = 0.0) -> Floats:
        bell = _BELL.value(_SIGMAS * u, _SIGMAS * aperture)
        return (1 - self.eta) * bell + self.eta * _WINGS.value(u, aperture)
