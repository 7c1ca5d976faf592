"""What a frame must pass to be called plain. One that fails only goes the long way.

Each test turns away about one plain frame in 700. As they use every residual, they see a fault
no later than the pipeline's own tests do.
"""

import math

from peakcore.measure.fit.features import PRICES
from peakcore.measure.fit.region import REACH_SAMPLES, REACH_WIDTHS
from peakcore.measure.plain.fit import (
    BELL,
    CENTRE,
    CURVES,
    FEATURE,
    WIDTH,
    Space,
    dot,
    length_of,
    variance_of,
)
from peakcore.measure.quality import ROOM
from peakcore.measure.records import OVAL, SKEWED, WINGED, Record
from peakcore.measure.samples import FULL_SCALES
from peakcore.support.arrays import Ints
from peakcore.support.compiled import inner_kernel, stage_kernel
from peakcore.support.lanes import Lanes, Mask, floor, larger, sqrt, where

# In samples. A narrower line leaves too few residuals to test it by.
_LEAST_WIDTH = 1.2
# A line needs this much more room than would flag it as at the edge.
_SPARE_ROOM = 1.1
# The frame may reach this many times as far as the pipeline's region. Further out, its noise and
# its background say little about those under the line.
_MOST_REACH = 2.0
# More samples than this share that equal their neighbour, or the lowest, were rounded or cut off.
_MOST_TIES = 1 / 12
# The height over its error. A fainter line has errors that are not linear in the noise.
_LEAST_SIGNIFICANCE = 12.0
# Measured noise under this share of the height may be the rounding of the arithmetic.
_LEAST_NOISE = 1e-5
# A feature may gain the χ² that is its price in the pipeline, and so much more (trace, image).
# In an image, two of them take more terms here. Wings do not move a line, so slight ones may pass.
_MORE_FOR_SKEW, _MORE_FOR_WINGS = (0.0, 3.0), (4.0, 9.0)
# The χ² that any one box of residuals may have, beyond twice the logarithm of the frame's size.
_BOX_PRICE = 12.0
# The boxes grow to this share of the frame. The terms of the background look for what is broader.
_LARGEST_BOX = 1 / 4
# The σ by which the power in boxes, the noise on the line, and the tails of the noise may be high.
_POWER_SIGMAS, _SHOT_SIGMAS, _TAIL_SIGMAS = 3.0, 2.8, 3.8
# Geary's ratio, of the mean size of Gaussian noise to its σ, and that ratio's σ for one sample.
_GEARY, _GEARY_SIGMA = math.sqrt(2 / math.pi), 0.212


@stage_kernel
def has_plain_values(space: Space, top: Lanes, low: Lanes, request: Record, given: bool) -> Mask:
    """No sample may be clipped or blank. Unless the noise is `given`, they may not be rounded."""
    tops = ties = fractions = zeros = 0.0
    last = 0 * top
    for row in range(length_of(space, 1)):
        for i in range(length_of(space, 0)):
            value = space.values[row, i]
            tops += where(value == top, 1.0, 0.0)
            zeros += where(value == 0, 1.0, 0.0)
            ties += where((value == last) | (value == low), 1.0, 0.0)
            fractions += value - floor(value)
            last = value
    plain = (tops == 1) & (zeros == 0) & (fractions >= 0) & ~(top == request.ceiling)
    for full in FULL_SCALES:
        plain &= ~(top == full)
    if not given:  # whole numbers may be counts
        plain &= (fractions > 0) & (
            ties <= 1 + _MOST_TIES * length_of(space, 0) * length_of(space, 1)
        )
    return plain


@stage_kernel
def suits_frame(space: Space, dims: int, slack: float, plain: Mask) -> Mask:
    """The line must not be too broad or too narrow for its frame, by more than a factor `slack`."""
    for axis in range(dims):
        width, middle = space.line[axis, WIDTH], (length_of(space, axis) - 1) / 2
        off = abs(space.line[axis, CENTRE] - middle)
        reach = REACH_WIDTHS[dims - 1] * width + REACH_SAMPLES[dims - 1]
        plain = (
            plain & (slack * width > _LEAST_WIDTH) & (middle + off < slack * _MOST_REACH * reach)
        )
        plain &= slack * (middle + 0.5 - off) > _SPARE_ROOM * ROOM * width
    return plain


@inner_kernel
def _allowed(price: float, freedom: int, given: bool) -> float:
    """A price in χ², in units of a variance that was measured with the suspect still in it."""
    return price if given else -freedom * math.expm1(-price / (freedom - 1.5))


@stage_kernel
def has_plain_model(space: Space, terms: Ints, fitted: int, variance: Lanes, given: bool) -> Mask:
    """The line must stand clear of the noise and be round, and no further term may be of use."""
    freedom = length_of(space, 0) * length_of(space, 1) - fitted
    scores, height = space.factor[len(terms)], space.amounts[0, 0]
    plain = height > _LEAST_SIGNIFICANCE * sqrt(variance * variance_of(space, fitted, 0, -1))
    if not given:
        plain &= sqrt(variance) > _LEAST_NOISE * height
    image = int(length_of(space, 1) > 1)
    for bit, price in enumerate(PRICES[image]):
        gain, feature = 0.0, 1 << bit
        for term in range(fitted, len(terms)):
            if terms[term, FEATURE] == feature:
                gain += scores[term] * scores[term]
        if image and feature == OVAL:  # along the axes, the two widths tell
            along_x, along_y = space.line[0, WIDTH], space.line[1, WIDTH]
            stretch = 2 * height * (along_x - along_y) / (along_x + along_y)
            stretch += space.amounts[0, 2] - space.amounts[0, 4]
            gain += stretch * stretch / variance_of(space, fitted, 2, 4)
        extra = _MORE_FOR_SKEW[image] * (feature == SKEWED) + _MORE_FOR_WINGS[image] * (
            feature == WINGED
        )
        plain &= gain <= _allowed(price + extra, freedom, given) * variance
    return plain


@stage_kernel
def has_even_noise(space: Space, squares: Lanes, is_dip: bool) -> Mask:
    """The residuals must be as large on the line as off it, and have no heavy tails."""
    rows, columns = length_of(space, 1), length_of(space, 0)
    size, on_line, sizes, light, light_y = rows * columns, 0.0, 0.0, 0.0, 0.0
    for row in range(rows):
        along = 0.0
        for i in range(columns):
            residual = space.residuals[row, i]
            along += residual * residual * space.curves[BELL, i]
            sizes += abs(residual)
        on_line += along * space.curves[CURVES + BELL, row]
        light_y += space.curves[CURVES + BELL, row]
    for i in range(columns):
        light += space.curves[BELL, i] * light_y
    spread = space.products[BELL, BELL] * space.products[CURVES + BELL, BELL] - light * light / size
    score = (on_line * size / squares - light) / sqrt(2 * spread)
    even = (abs(score) if is_dip else score) < _SHOT_SIGMAS  # a dip has less shot noise
    least = _GEARY - _TAIL_SIGMAS * _GEARY_SIGMA / math.sqrt(size)
    return even & (sizes > least * sqrt(size * squares))


@stage_kernel
def has_white_residuals(
    space: Space, fitted: int, squares: Lanes, variance: Lanes, given: bool
) -> Mask:
    """Sum the residuals, in place, in sliding boxes that double in size.

    One high box is a hot pixel or another peak. High boxes throughout are correlated noise or
    misfit, which is the variance ratio test of Lo and MacKinlay.
    """
    boxes, rows, columns = space.residuals, length_of(space, 1), length_of(space, 0)
    size, across, down = rows * columns, 1, 1
    most = _allowed(_BOX_PRICE + 2 * math.log(size), size - fitted, given) * variance
    power, highest = larger(squares / size, variance * (1.0 * given)), 0.0
    for row in range(rows):
        for i in range(columns):
            highest = larger(abs(boxes[row, i]), highest)
    white = highest * highest < most
    white &= squares < (size - fitted + (_POWER_SIGMAS + 1) * math.sqrt(2 * size)) * variance
    while 2 * across * down <= _LARGEST_BOX * size:
        below = down if down < across and 2 * down <= _LARGEST_BOX * 2 * length_of(space, 1) else 0
        beside = 0 if below else across
        rows, columns, across, down = rows - below, columns - beside, across + beside, down + below
        highest, total = 0.0, 0.0
        for row in range(rows):
            into, other = boxes[row], boxes[row + below][beside:]
            for i in range(columns):
                into[i] += other[i]
                highest = larger(abs(into[i]), highest)
            total += dot(into, into, columns)
        overlap = (2 * across**2 + 1) * (2 * down**2 + 1) / (9 * across * down)
        ratio = 1 + _POWER_SIGMAS * math.sqrt(2 * (overlap - 1) / size)
        white &= highest * highest < across * down * most
        white &= total < ratio * rows * columns * across * down * power
    return white
