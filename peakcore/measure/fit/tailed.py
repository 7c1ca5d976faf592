"""A Gaussian convolved with an exponential tail. Distances z are in σ of the Gaussian."""

import math

from peakcore.estimators.stencil import decay
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.compiled import inner_kernel, stage_kernel

# (a + 3)·exp(a²)·erfc(a) in powers of (a − 3)/(a + 3), fitted to 4e-12 for a from 0 to 13. Beyond
# that the Gaussian has vanished. Unlike libm's erfc, this vectorises.
_KNEE = 3.0
_SERIES = (
    1.0740069070877, -0.88339445320914, 0.59022835721017, -0.31046725949651, 0.11952775910443,
    -0.026827277691444, -0.0012124122884223, 0.0030343983979004, -0.00054816344602363,
    -0.0002780550636411, 0.00010645736861442, 3.2612389516521e-05, -1.450592981202e-05,
    -5.7373908413603e-06, -1.7116901332375e-07,
)  # fmt: skip


@inner_kernel
def tail_length(skew: float) -> float:
    """The decay length of the tail, in σ of the Gaussian."""
    share = abs(skew) ** (2 / 3)
    return math.sqrt(share / (1 - share))


@inner_kernel
def tailed(z: float, rate: float) -> tuple[float, float]:
    """The value and the slope, for a tail that is 1/`rate` long."""
    a = (rate - z) * math.sqrt(0.5)
    over = 1 / (abs(a) + _KNEE)
    t, c = (abs(a) - _KNEE) * over, _SERIES
    t2 = t * t
    t4 = t2 * t2
    series = c[12] + t * c[13] + t2 * c[14]
    series = series * t4 + (c[8] + t * c[9] + t2 * (c[10] + t * c[11]))
    series = series * t4 + (c[4] + t * c[5] + t2 * (c[6] + t * c[7]))
    series = series * t4 + (c[0] + t * c[1] + t2 * (c[2] + t * c[3]))
    bell, tail = decay(z * z / 2), decay(abs(z - rate / 2) * rate)
    value = bell * series * over if a > 0 else 2 * tail - bell * series * over
    return value, math.sqrt(2 / math.pi) * bell - value * rate


@stage_kernel
def landmarks(tail: float) -> tuple[float, float, float, float]:
    """The summit, the height, the width, and the width's derivative by `tail`, by Newton's method.

    The shape's own derivative by `tail` is (slope + z × value) / tail².
    """
    rate, summit = 1 / tail, tail / (1 + 0.45 * tail)
    for _ in range(5):
        value, slope = tailed(summit, rate)
        summit += slope / (slope * rate + summit * (slope + value * rate))
    height, width, widening = tailed(summit, rate)[0], 0.0, 0.0
    for side in (-1, 1):
        z = summit + side * (1.2 + (0.6 if side > 0 else 0.03) * tail)
        for _ in range(5):
            value, slope = tailed(z, rate)
            z -= (value - height / 2) / slope
        width += side * z
        widening += side * (summit - z) * height / (2 * slope)
    return summit, height, width / FWHM_PER_SIGMA, widening * rate**2 / FWHM_PER_SIGMA
