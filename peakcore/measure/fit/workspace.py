"""The scratch space in which one group at a time is fitted."""

from typing import NamedTuple

import numpy as np

from peakcore.measure.group import MOST_LINES
from peakcore.measure.records import GROUND_SIZE, LINE_SIZE, PEAK, Records, record_type
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, stage_kernel
from peakcore.support.lanes import LANES, aligned

# A fit's parameters: the background's, then those of each line.
PARAMETERS = GROUND_SIZE + MOST_LINES * LINE_SIZE
# A larger region is fitted in blocks of samples.
MOST_SAMPLES = 3600
# The rows of `samples`. OTHERS is the light of lines outside the group, already taken off VALUE.
# RESIDUAL and OWN, the light of the group's lines, are multiplied by ROOT_WEIGHT.
AT_X, AT_Y, VALUE, WEIGHT, OTHERS, ROOT_WEIGHT, RESIDUAL, OWN = range(8)
# The fits that are kept at once: the one in hand, a rival, and the best rival so far.
NOW, TRIAL, BEST = range(3)

FIT = record_type(
    "cost"  # χ²
    " excess"  # what the test of the residuals found beyond noise, over all lines
    " bump_x bump_y bump_height",  # where the residuals are highest
    "count features"
    " unsettled"  # another line might help, and was not tried
    " worst",  # the line with the largest residuals
    theta=PARAMETERS,
    saved=PARAMETERS,
    # For each feature: the χ² that adding it would gain, or that dropping it would cost.
    worth=8,
)
REGION = record_type(
    "power"  # how much more the residuals can be expected to hold than white noise would
    " local"  # the part of that which is found in this region alone
    " freedom quiet_freedom step",
    "left top columns rows block count usable clipped terms",  # how many `columns` are in use
)


class Work(NamedTuple):
    samples: Floats
    rows: Floats  # the model's weighted derivative by each parameter
    normal: Floats  # the normal equations, with the residuals as one more column
    matrix: Floats  # a copy to solve them in
    columns: Ints  # rows of: the parameter in each column, its feature, and scratch
    fits: Records
    members: Records  # for each fit, a peak for each of its lines
    region: Records
    table: Floats  # a shape that the caller named: rows of values, slopes, and the area


def empty_work(frame_size: int) -> Work:
    length = max(min(frame_size, MOST_SAMPLES), 64) + LANES
    normal, matrix = aligned(2, PARAMETERS + 1, PARAMETERS + 1 + LANES)
    return Work(
        aligned(8, length), aligned(PARAMETERS, length), normal, matrix,
        np.empty((3, PARAMETERS + 1), np.int64), np.empty(3, FIT), np.empty((3, MOST_LINES), PEAK),
        np.empty(1, REGION), np.empty((3, 0)),
    )  # fmt: skip


@inner_kernel
def first_of(line: int) -> int:
    """Where a line's parameters start."""
    return GROUND_SIZE + LINE_SIZE * line


@stage_kernel
def copy_fit(work: Work, source: int, target: int) -> None:
    work.fits[target] = work.fits[source]
    for line in range(work.fits[source].count):
        work.members[target, line] = work.members[source, line]
