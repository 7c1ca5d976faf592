"""What the stages of the pipeline hand to one another.

A frame is (rows, columns), and a trace is a frame of one row. Values are upright: dips have been
turned over. x is in mean steps from the first sample, and y in rows. A line's width is its FWHM
over 2.355, whatever its shape.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from peakcore.support.arrays import Floats, Ints

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]

# What a sample is. The first two are light that reached the detector.
GOOD, CLIPPED, SPIKE, ABSENT, BORDER = range(5)

# The parameters of a line. WINGS is its Lorentzian share, or if negative, −1/β of a Moffat shape.
# The last two make a spot oval.
HEIGHT, X, WIDTH, WINGS, SKEW, Y, SKEW_Y, STRETCH, SHEAR = range(9)
LINE_SIZE = 9
# A background is ten polynomial terms and a step, then where the terms and the step are.
STEP, ORIGIN_X, ORIGIN_Y, SCALE_X, SCALE_Y, STEP_X, STEP_WIDTH = range(10, 17)
GROUND_TERMS, GROUND_SIZE = 11, 17

# The features that a fit may have, beyond round Gaussians on a level. They add up as bits.
SLOPED, CURVED, WAVY, STEPPED, WINGED, SKEWED, OVAL, UNLIKE, LORENTZIAN = (
    1 << bit for bit in range(9)
)

# In rising order of gravity. A peak's status is the gravest of its flags.
STATUSES = (
    "lopsided", "failed", "neighbour", "edge", "hot pixel", "saturated", "missing", "no peak",
)  # fmt: skip
LOPSIDED, FAILED, NEIGHBOUR, EDGE, HOT_PIXEL, SATURATED, MISSING, NO_PEAK = (
    1 << bit for bit in range(len(STATUSES))
)

# How the noise came to be known.
EVEN, COUNTS, SHOT, SHOT_GUESSED, FLOORED, GIVEN = range(6)
OCTAVES = 24

# The shape that a frame's lines share, as bits: no model matches it, and it leans to one side.
UNMODELLED, LEANING = 1, 2
CHOOSE, WHOLE_FRAME = -1, -2


def record_type(floats: str, integers: str = "", **arrays: int) -> np.dtype[Any]:
    """A record that both Python and kernels read by attribute."""
    fields: list[Any] = [(name, "f8") for name in floats.split()]
    fields += [(name, "i8") for name in integers.split()]
    fields += [(name, "f8", (length,)) for name, length in arrays.items()]
    return np.dtype((np.record, fields))


# What the caller fixed. NaN stands for "find out".
REQUEST = record_type(
    "near_x near_y baseline min_snr"
    " sign"  # −1 for dips
    " ceiling"  # the largest value of the data type
    " usual_range",  # the k of a window that is left to us
    "dims half_x half_y"
    " one_peak"  # only the tallest, or the one at `near`, is wanted
    " forced allowed",  # features that the shape must have, and those that it may have
)

# variance = floor, or else read + gain × (signal + follows × (background − level)).
NOISE = record_type(
    "read gain level follows floor"
    " quantum"  # the step to which the values are rounded
    " freedom"  # the degrees of freedom behind the variance at a peak
    " quiet_freedom"  # and those behind the variance of the background
    " least_power"  # the least that any line feels: in smoothed data a narrow one gains nothing
    " skewness"  # of the background's noise
    " rise last_octave"  # the factor by which the power was still rising, at the last one measured
    " total",  # a sample's whole variance over `read`: above 1 where the noise is smooth
    "kind correlated"
    " patchy"  # it differs from place to place, whatever the signal
    " spikes"  # how many hot pixels the frame has
    " is_known",  # whether `known` holds even where `spectrum` shows a correlation
    spectrum=OCTAVES,  # the noise's power in each octave of size, over that of white noise
    known=OCTAVES,  # the same, as the caller gave it
    cells=OCTAVES,  # the degrees of freedom behind each
)

PEAK = record_type(
    "significance"  # the height over its error
    " reach"  # how far out it has been drawn into the frame's model
    " step"  # between samples, here
    " misfit"  # the share of the line that its model leaves unexplained, or 0 if it passes
    " odd_misfit"  # how far the lopsided part of that could move it
    " overlap"  # how much of the light under it is its neighbours'
    " under"  # the same for the lines of other groups
    " prominence"  # how far the data fall on its shallowest side, over its height
    " x_error y_error height_error"
    " level_error slope_error_x slope_error_y"  # of the background under it
    " fwhm fwhm_error fwhm_y fwhm_y_error area area_error"
    " x y baseline"  # the answer
    " rival"  # how far away another model, which fits as well, would put it
    " apart"  # from the nearest line of its group, in their mean width
    " shoulder_x shoulder_y"  # the direction of a fainter line that was inferred on its flank
    " clarity"  # the height over the error that its own misfit alone would give it
    " judged_in"  # the noise's variance on it, at its last test
    " noise_scale",  # what its position's variance is multiplied by
    "frame group features trouble"
    " judged"  # its model has been through the test of the residuals
    " company"  # the size of its group at that test; negative if that left something to try
    " has_neighbours"  # another line is near enough that they might be fitted together
    " inferred"  # it made no bump of its own, and was found in another's residuals
    " typical"  # it has the shape that the frame's lines share: UNMODELLED, LEANING
    " samples"  # the length of the fitted region, or of the estimator's window
    " windowed"  # the answer is an estimator's, and not the fit's
    " model_free"  # its window has a baseline from its flanks, and keeps its neighbours
    " plateau"  # the answer is the middle of its clipped top
    " top_x top_y"  # its largest sample
    " left top columns rows",  # its window
    line=LINE_SIZE,
    sketch=LINE_SIZE,  # the symmetric line by which its window is placed, and its pull judged
    probes=4,  # the frame's model on each side of it, when its background was fitted
    ground=GROUND_SIZE,
)


class Frame(NamedTuple):
    """One frame, and what is known of each sample."""

    values: Floats
    weight: Floats  # one over a variance that the caller gave, or a single row of ones
    state: NDArray[np.uint8]
    model: Floats  # the sum of the lines, without their backgrounds
    axis: Floats


class Pyramid(NamedTuple):
    """A frame without its known lines, averaged in blocks of 1, 2, 4 … samples a side.

    The levels lie end to end in flat arrays.
    """

    levels: Ints  # rows of (start, rows, columns)
    mean: Floats
    share: Floats  # of a block's samples that hold only noise and background
    smooth: Floats  # the latest rows of the level that is being searched, smoothed
    bump: Floats  # minus their curvature
    claims: Floats  # two rows, in which `detect` settles which size a peak belongs to


def taken(records: Records, index: Any = slice(None)) -> Records:
    """A copy of some records. numpy copies them as bytes ten times sooner than field by field."""
    copy: Records = as_bytes(records)[index].copy().view(records.dtype)
    return copy


def as_bytes(records: Records) -> Records:
    return records.view(f"V{records.itemsize}")
