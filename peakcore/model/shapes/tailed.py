"""A Gaussian with an exponential tail, as in chromatography or after a slow amplifier."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.model.shapes.shape import Shape
from peakcore.support.arrays import Floats
from peakcore.support.lazy import lazy

# A shorter tail changes nothing that can be measured, and would divide by zero.
_SHORTEST = 1e-4


@dataclass(frozen=True)
class Tailed(Shape):
    """A Gaussian of σ = 1, convolved with an exponential that decays over `tail` towards +u."""

    tail: float = 1.0
    name = "tailed"
    symmetric = False
    dimensions = (1,)

    @property
    def fwhm(self) -> float:
        return self._landmarks[2]

    def profile(self, u: Floats) -> Floats:
        summit, height, _ = self._landmarks
        return self._convolved(u + summit) / height

    def area(self, dims: int = 1) -> float:
        return math.sqrt(2 * math.pi) / self._landmarks[1]

    def _convolved(self, z: Floats | float) -> Floats:
        """Before it is moved and scaled. The two forms are equal, and neither overflows."""
        from scipy.special import erfc, erfcx  # slow to import

        rate = 1 / max(self.tail, _SHORTEST)
        ahead = (rate - z) / math.sqrt(2)
        rising = np.exp(-0.5 * z * z) * erfcx(np.maximum(ahead, 0))
        falling = np.exp(np.minimum(rate * (rate / 2 - z), 0)) * erfc(ahead)
        return np.asarray(rate * math.sqrt(math.pi / 2) * np.where(ahead > 0, rising, falling))

    @lazy
    def _landmarks(self) -> tuple[float, float, float]:
        """The summit, the height and the FWHM."""
        from scipy.optimize import brentq  # slow to import

        # The slope is in proportion to the Gaussian less its convolution.
        summit = brentq(lambda z: math.exp(-z * z / 2) - self._convolved(z), -1, 6, xtol=1e-14)
        height = float(self._convolved(summit))
        left, right = (
            brentq(lambda z: self._convolved(z) - height / 2, summit, end, xtol=1e-14)
            for end in (-6, 10 + 2 * self.tail)
        )
        return summit, height, right - left
