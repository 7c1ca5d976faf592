"""What each feature of a model costs, in χ², and how a gain in χ² is weighed."""

from peakcore.measure.background import IMAGE_TERMS, TRACE_TERMS
from peakcore.measure.fit.residuals import implied
from peakcore.measure.fit.solver import share_shape
from peakcore.measure.fit.workspace import (
    Work,
    first_of,
)
from peakcore.measure.numerics import tamed
from peakcore.measure.records import (
    GROUND_TERMS,
    SKEWED,
    UNLIKE,
    WINGS,
    Record,
)
from peakcore.support.compiled import inner_kernel, stage_kernel

# The χ² that each feature must gain, by its bit (trace, image). Noise gains as much about once in
# 500 fits, and more seldom for the features that would change a status or widen a bar a lot.
PRICES = (
    (0.0, 11.0, 13.0, 13.0, 9.0, 12.0, 0.0, 12.0),
    (0.0, 15.0, 17.0, 0.0, 9.0, 15.0, 12.0, 16.0),
)


@stage_kernel
def clear_unused(fit: Record, dims: int) -> None:
    for term in range(1, GROUND_TERMS):
        if not fit.features & (TRACE_TERMS[term] if dims == 1 else IMAGE_TERMS[term]):
            fit.theta[term] = 0.0
    for index in range(fit.count):  # a tail goes with a pseudo-Voigt's wings, as must all or none
        wings = fit.theta[first_of(index) + WINGS]
        moffat = fit.theta[first_of(0) + WINGS] < 0 and not fit.features & SKEWED
        fit.theta[first_of(index) + WINGS] = (
            -max(abs(wings), 0.02) if moffat else min(abs(wings), 1.0)
        )
    share_shape(fit)


@inner_kernel
def price_of(fit: Record, feature: int, dims: int) -> float:
    price = 0.0
    for bit in range(len(fit.worth)):
        if (1 << bit) & implied(feature) & (~fit.features | feature):
            price += PRICES[dims - 1][bit]
    return price * (fit.count - 1 if feature == UNLIKE else 1)


@inner_kernel
def evidence(work: Work, gain: float) -> float:
    return tamed(max(gain, 0.0) / work.region[0].power, work.region[0].freedom)
