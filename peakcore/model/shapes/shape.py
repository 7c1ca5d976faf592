"""What every peak shape provides. A new shape needs only `name`, `profile` and `area`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from peakcore.support.arrays import Floats

# Under this aperture, in widths, a pixel blurs by less than 1e-9 and counts as a point.
POINT = 1e-4
# For a trace and for an image: the error allowed in a pixel's mean, and the most nodes an axis.
_PIXEL_RULES = {1: (1e-9, 48), 2: (1e-5, 12)}
_NUDGE = 1e-5


class Blend(NamedTuple):
    """gaussian·exp(−rate·u²) + lorentzian/(1 + u²)."""

    gaussian: float
    rate: float
    lorentzian: float


class Shape(ABC):
    """A peak of height 1 with its summit at 0. Distances u and v are in widths.

    An `aperture` is the width of a pixel's sensitive part, over which the shape is averaged.
    Shapes are hashable and never change.
    """

    name: ClassVar[str]

    @property
    def fwhm(self) -> float:
        """The full width at half maximum, in widths."""
        return 2.0

    @property
    def symmetric(self) -> bool:
        """Whether it is its own mirror image."""
        return True

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The values of `dims` for which it is defined."""
        return (1, 2)

    @property
    def blend(self) -> Blend | None:
        """The profile as a blend, if it is one. Blends have closed forms and fit faster."""
        return None

    @abstractmethod
    def profile(self, u: Floats) -> Floats:
        """The value at points of a trace."""

    @abstractmethod
    def area(self, dims: int = 1) -> float:
        """The integral over a trace or an image, in heights times widths. It may be infinite."""

    def derivative(self, u: Floats) -> Floats:
        """The derivative of `profile`."""
        return (self.profile(u + _NUDGE) - self.profile(u - _NUDGE)) / (2 * _NUDGE)

    def spot(self, u: Floats, v: Floats) -> Floats:
        """The value at points of an image: by default, the profile turned about its summit."""
        return self.profile(np.sqrt(u * u + v * v))

    def gradient(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `spot` by u and by v."""
        radius = np.sqrt(u * u + v * v) + 1e-300
        outward = self.spot(radius + _NUDGE, np.zeros(())) - self.spot(
            radius - _NUDGE, np.zeros(())
        )
        outward /= 2 * _NUDGE
        return outward * (u / radius), outward * (v / radius)

    def value(self, u: Floats, aperture: float = 0.0) -> Floats:
        """The mean of `profile` over pixels centred on u."""
        if aperture < POINT:
            return self.profile(u)
        return np.asarray(sum(share * self.profile(u + at) for share, at in pixel_nodes(aperture)))

    def slope(self, u: Floats, aperture: float = 0.0) -> Floats:
        """The derivative of `value` by u."""
        if aperture < POINT:
            return self.derivative(u)
        return (self.profile(u + aperture / 2) - self.profile(u - aperture / 2)) / aperture

    def widening(self, u: Floats, aperture: float = 0.0) -> Floats:
        """The derivative of `value` by the logarithm of the width, the pixel staying as it is."""
        if aperture < POINT:
            return -u * self.derivative(u)
        low, high = u - aperture / 2, u + aperture / 2
        edges = (high * self.profile(high) - low * self.profile(low)) / aperture
        return self.value(u, aperture) - edges

    def image(self, u: Floats, v: Floats, apertures: tuple[float, float] = (0.0, 0.0)) -> Floats:
        """The mean of `spot` over pixels centred on u and v, which broadcast together."""
        return np.asarray(
            sum(share * self.spot(at_u, at_v) for share, at_u, at_v in _points(u, v, apertures))
        )

    def image_derivatives(
        self, u: Floats, v: Floats, apertures: tuple[float, float] = (0.0, 0.0)
    ) -> Floats:
        """The slope and the widening of `image` along u, then along v, on a new first axis."""
        total = np.zeros((4, *np.broadcast_shapes(u.shape, v.shape)))
        for share, at_u, at_v in _points(u, v, apertures):
            by_u, by_v = self.gradient(at_u, at_v)
            total += share * np.array([by_u, -at_u * by_u, by_v, -at_v * by_v])
        return total


@lru_cache(maxsize=64)
def pixel_nodes(aperture: float, dims: int = 1) -> Floats:
    """Rows of (weight, distance from the middle): a Gauss–Legendre mean over a pixel."""
    if aperture <= 0:
        return np.array([[1.0, 0.0]])
    error, most = _PIXEL_RULES[dims]
    # The rule converges at a rate set by the distance to a pole, here that of a Lorentzian.
    count = min(math.ceil(-math.log(error) / (2 * math.asinh(2 / aperture))), most)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return np.column_stack([weights / 2, aperture * nodes / 2])


def _points(
    u: Floats, v: Floats, apertures: tuple[float, float]
) -> Iterator[tuple[float, Floats, Floats]]:
    for share_u, at_u in pixel_nodes(apertures[0], 2):
        for share_v, at_v in pixel_nodes(apertures[1], 2):
            yield share_u * share_v, u + at_u, v + at_v
