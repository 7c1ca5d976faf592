"""The state of one frame's measurement, and its samples.

`i` and `j` count columns and rows from the start of the patch. The frame may reach further.
"""

# mypy: disable-error-code="no-any-return"

import math
from typing import Any, NamedTuple

import numpy as np

from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel

# The line with its neighbours, and with its landmarks.
MOST_PARTS, MOST_MARKS = 5, 61
Told = Any  # has the attributes that `Locator.told` gives it


class Data(NamedTuple):
    frame: Floats
    places: Floats
    shapes: Floats
    pattern: Floats
    above: Floats  # room for `whiten`


class Window:
    columns: int  # of the frame
    rows: int
    end_x: int  # the last sample of the patch
    end_y: int
    column: int  # the window's middle
    row: int
    left: int  # its first and last samples
    right: int
    top: int
    bottom: int
    baseline: float
    height: float  # the unit of a sample
    x: float  # the answer, from the window's middle
    y: float
    x_error: float
    y_error: float
    has_holes: int  # whether the search met a missing sample
    contrast: float  # of the peak that the search came to first
    is_rivalled: int  # whether the line could be another one
    is_cut_off: int
    is_found: int
    has_settled: int
    gaps: int  # missing samples in the core
    highest: float  # the core's highest sample
    ties: int  # so many have that value
    shortfall: float  # and lie this many sigmas under the fit, in all
    misfit: float  # chi-square
    worst: float  # its largest term
    next_worst: float
    is_aside: int  # whether that is light beside the line
    flanks: float  # the mean chi-square where the line is steep
    at: Floats  # a fit's unknowns
    basis: Floats  # the derivatives by those at one sample, and then the residual
    before: Floats  # the same at the sample before
    normal: Floats  # the normal equations


def window_type(terms: int) -> np.dtype[Any]:
    """`Window` as a record, with room for so many unknowns."""
    shapes = {"normal": (terms, terms + 1)}
    return np.dtype([
        (name, kind) if kind in (int, float) else (name, float, shapes.get(name, terms + 1))
        for name, kind in Window.__annotations__.items()
    ])  # fmt: skip


@inner_kernel
def is_known(value: float) -> bool:
    """Whether it is finite. A compiler that may reorder sums can lose `isfinite`."""
    return abs(value) < math.inf


@inner_kernel
def raw(told: Told, data: Data, w: Window, i: int, j: int) -> float:
    """A sample in counts, with a dip turned over."""
    return told.sign * data.frame[told.margin_y + j, told.margin_x + i]


@inner_kernel
def place(told: Told, data: Data, i: int) -> float:
    return data.places[i] if told.is_uneven else float(i)


@inner_kernel
def x_at(told: Told, data: Data, w: Window, i: int) -> float:
    """How far a column is from the window's middle."""
    return place(told, data, i) - place(told, data, w.column)


@inner_kernel
def cell(told: Told, data: Data, w: Window, i: int) -> float:
    """The stretch of the axis that a column stands for."""
    before = max(i - 1, w.left)
    after = min(i + 1, w.right)
    return (place(told, data, after) - place(told, data, before)) / (after - before)


@inner_kernel
def sample(told: Told, data: Data, w: Window, i: int, j: int) -> float:
    """A sample without its baseline, in peak heights."""
    light = raw(told, data, w, i, j) - w.baseline
    light -= told.slope_x * (place(told, data, i) - told.position_x)
    light -= told.slope_y * (j - told.position_y)
    if told.has_pattern:
        light -= data.pattern[j, i]
    return light / w.height


@inner_kernel
def extend(w: Window, half_x: int, half_y: int) -> None:
    """Let the window reach this far on each side, or to the end of the patch."""
    w.left = max(w.column - half_x, 0)
    w.right = min(w.column + half_x, w.end_x)
    w.top = max(w.row - half_y, 0)
    w.bottom = min(w.row + half_y, w.end_y)
