"""The background under a group of lines: a polynomial, and a step under the tallest line."""

import math

from peakcore.estimators.stencil import decay
from peakcore.measure.numerics import clamp
from peakcore.measure.records import (
    CURVED,
    ORIGIN_X,
    ORIGIN_Y,
    SCALE_X,
    SCALE_Y,
    SLOPED,
    STEP,
    STEP_WIDTH,
    STEP_X,
    STEPPED,
    WAVY,
)
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, stage_kernel

# The feature that each term belongs to. Every fit has the level, and none has a term marked NEVER.
# In a trace the orders come in pairs: it is the odd one that moves a line, so a background that is
# seen to curve gets that too, and the bar then holds what it may hide.
LEVEL, NEVER = 1 << 20, 1 << 21
TRACE_TERMS = (LEVEL, SLOPED, CURVED, CURVED, WAVY, WAVY, NEVER, NEVER, NEVER, NEVER, STEPPED)
IMAGE_TERMS = (LEVEL, SLOPED, SLOPED, CURVED, CURVED, CURVED, WAVY, WAVY, WAVY, WAVY, NEVER)
# In an image, each term after the level is an earlier term times x or y.
_EARLIER, _TIMES_Y = (0, 0, 0, 1, 1, 2, 3, 3, 5, 5), (0, 0, 1, 0, 1, 1, 0, 1, 0, 1)


@inner_kernel
def step_shape(widths_away: float) -> float:
    """From 1 before a line to 0 after it, as the scattering in a detector leaves."""
    # Zelen and Severo's series for a Gaussian's tail, good to 1e-7. Unlike erfc, it vectorises.
    t = 1 / (1 + 0.2316419 * abs(widths_away))
    series = t * (
        0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429)))
    )
    tail = series * decay(widths_away**2 / 2) / math.sqrt(2 * math.pi)
    return tail if widths_away > 0 else 1 - tail


@inner_kernel
def background_at(ground: Floats, x: float, y: float, rows: int) -> float:
    """The background at a point. Beyond the fitted region only its slope goes on."""
    far_x, far_y = (
        (x - ground[ORIGIN_X]) / ground[SCALE_X],
        (y - ground[ORIGIN_Y]) / ground[SCALE_Y],
    )
    u, v = clamp(far_x, -1.0, 1.0), clamp(far_y, -1.0, 1.0)
    if rows > 1:
        value = ground[0] + ground[1] * far_x + ground[2] * far_y + ground[4] * u * v
        value += u * u * (ground[3] + ground[6] * u + ground[7] * v)
        return float(value + v * v * (ground[5] + ground[8] * u + ground[9] * v))
    value = ground[0] + ground[1] * far_x
    value += u * u * (ground[2] + u * (ground[3] + u * (ground[4] + u * ground[5])))
    if ground[STEP]:
        value += ground[STEP] * step_shape((x - ground[STEP_X]) / ground[STEP_WIDTH])
    return float(value)


@stage_kernel
def polynomial_rows(
    ground: Floats, x: Floats, y: Floats, root_weight: Floats, dims: int, out: Floats
) -> None:
    """Fill the first rows of `out` with the weighted terms at these points."""
    for i in range(len(x)):
        out[0, i] = root_weight[i]
    for term in range(1, 10 if dims == 2 else 6):
        earlier = out[_EARLIER[term] if dims == 2 else term - 1]
        axis = _TIMES_Y[term] if dims == 2 else 0
        along, into = y if axis else x, out[term]
        origin, scale = ground[ORIGIN_X + axis], 1 / ground[SCALE_X + axis]
        for i in range(len(x)):
            into[i] = earlier[i] * (along[i] - origin) * scale
