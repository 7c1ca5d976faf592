"""The diffraction patterns of a slit and of a round aperture."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.model.shapes.shape import Shape
from peakcore.support.arrays import Floats

# Where each pattern has fallen to a half.
_SLIT, _DISC = 1.3915573782515103, 1.6163399483107033


@dataclass(frozen=True)
class Airy(Shape):
    """(sin z/z)² in a trace and (2·J₁(z)/z)² in an image, with a half maximum at one width."""

    name = "airy"

    def profile(self, u: Floats) -> Floats:
        return np.sinc(u * (_SLIT / math.pi)) ** 2

    def spot(self, u: Floats, v: Floats) -> Floats:
        from scipy.special import j1  # slow to import

        z = _DISC * np.sqrt(u * u + v * v) + 1e-30
        return np.asarray((2 * j1(z) / z) ** 2)

    def area(self, dims: int = 1) -> float:
        return math.pi / _SLIT if dims == 1 else 4 * math.pi / _DISC**2
