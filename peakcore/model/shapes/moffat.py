"""The Moffat profile, which describes stars seen through the air."""

import math
from dataclasses import dataclass

from peakcore.model.shapes.shape import Shape
from peakcore.support.arrays import Floats


@dataclass(frozen=True)
class Moffat(Shape):
    """(1 + a·u²)^−beta, with a such that the width is the half width at half maximum."""

    beta: float = 2.5
    name = "moffat"

    @property
    def _rate(self) -> float:
        return math.expm1(math.log(2) / self.beta)

    def profile(self, u: Floats) -> Floats:
        return (1 + self._rate * u**2) ** -self.beta

    def area(self, dims: int = 1) -> float:
        if self.beta <= dims / 2:
            return math.inf
        gammas = math.exp(math.lgamma(self.beta - dims / 2) - math.lgamma(self.beta))
        return math.sqrt(math.pi / self._rate) ** dims * gammas
