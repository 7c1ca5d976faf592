"""The search for the line, and the test that what it found is not some other line.

Each landmark is a row of (x, y) from the line and its `contrast` over the line's. The first is the
line itself.
"""

# mypy: disable-error-code="no-any-return"

import math

from peakcore.advisor.tuning.portable.window import Data, Told, Window, is_known, place, raw
from peakcore.support.compiled import inner_kernel

# A landmark is in its place if it has at least this share of its contrast. To overrule the search,
# a pattern must do better, and match to within this factor.
FADED, ALIKE = 0.25, 2.0
# A second peak in the search could be the line if its contrast is this share of the line's height.
RIVAL = 0.15


@inner_kernel
def mean(
    told: Told, data: Data, w: Window, column: int, row: int, half_x: int, half_y: int
) -> float:
    """The mean of the known samples in a box. NaN if the box leaves the frame."""
    if not half_x <= told.margin_x + column < w.columns - half_x:
        return math.nan
    if told.is_image and not half_y <= told.margin_y + row < w.rows - half_y:
        return math.nan
    total = 0.0
    count = 0
    for j in range(row - half_y, row + half_y + 1):
        for i in range(column - half_x, column + half_x + 1):
            value = raw(told, data, w, i, j) - w.baseline
            if is_known(value):
                total += value
                count += 1
            else:
                w.has_holes = True
    return total / count if count else math.nan


@inner_kernel
def contrast(told: Told, data: Data, w: Window, column: int, row: int) -> float:
    """How far a box of the line's size stands above those beside it, in peak heights."""
    own = 0.0
    beside = 0.0
    sides = 0
    for side in range(-1, 2):
        middle = column + side * (2 * told.probe_x + 1)
        value = mean(told, data, w, middle, row, told.probe_x, told.probe_y)
        if side == 0:
            own = value
        elif is_known(value):
            beside += value
            sides += 1
    return (own - beside / sides) / w.height if sides else math.nan


@inner_kernel
def go_to_brightest(told: Told, data: Data, w: Window, reach: int, step: int) -> bool:
    """Move the window to the brightest box of the search that is within reach, if there is one."""
    left = max(w.column - reach, told.first_x)
    right = min(w.column + reach, told.last_x)
    top = max(w.row - reach, told.first_y)
    bottom = min(w.row + reach, told.last_y)
    best = -math.inf
    for j in range(top, bottom + 1, step):
        for i in range(left, right + 1, step):
            value = mean(told, data, w, i, j, told.box_x, told.box_y)
            value -= told.slope_x * place(told, data, i) + told.slope_y * j
            if value > best:
                best = value
                w.column = i
                w.row = j
    return best > -math.inf


@inner_kernel
def identify(told: Told, data: Data, w: Window) -> bool:
    """If the other peaks show that the window is on one of them, move it to the right one.

    Returns whether they vouch for where it then is.
    """
    w.contrast = contrast(told, data, w, w.column, w.row)
    best = 0
    most = 0
    for guess in range(told.marks):
        seen = 0
        for count in range(1, told.witnesses + 1):
            mark = count if count > guess else count - 1
            i = w.column + int(told.landmarks[mark, 0] - told.landmarks[guess, 0])
            j = w.row + int(told.landmarks[mark, 1] - told.landmarks[guess, 1])
            found = contrast(told, data, w, i, j)
            expected = w.contrast * told.landmarks[mark, 2] / told.landmarks[guess, 2]
            is_alike = expected / ALIKE < found < expected * ALIKE
            if found > told.least / ALIKE and (is_alike if guess else found > FADED * expected > 0):
                seen += 1
        if seen > most and (guess == 0 or 2 * seen > told.witnesses):
            best = guess
            most = seen
        if most == told.witnesses:
            break
    w.column -= int(told.landmarks[best, 0])
    w.row -= int(told.landmarks[best, 1])
    return 2 * most > told.witnesses


@inner_kernel
def is_rivalled(told: Told, data: Data, w: Window) -> bool:
    """Whether another peak, beyond the reach of the fit, is nearer to the line's usual place."""
    moved = max(abs(w.column - told.home_x), abs(w.row - told.home_y))
    # A faint peak away from there may be one that was too faint to be a landmark.
    if told.marks > 1 and moved > told.probe_x and w.contrast < RIVAL:
        return True
    left = max(told.home_x - moved, told.first_x)
    top = max(told.home_y - moved, told.first_y)
    for j in range(top, min(told.home_y + moved, told.last_y) + 1, told.rough_step):
        for i in range(left, min(told.home_x + moved, told.last_x) + 1, told.rough_step):
            is_beyond = abs(i - w.column) > told.reach_x or abs(j - w.row) > told.reach_y
            if is_beyond and contrast(told, data, w, i, j) > max(told.least, RIVAL):
                return True
    return False


@inner_kernel
def search(told: Told, data: Data, w: Window) -> bool:
    """Put the window on the line, if there is a place for it."""
    if not go_to_brightest(told, data, w, w.end_x + w.end_y, told.rough_step):
        return False
    has_holes = w.has_holes
    is_vouched_for = told.marks > 1 and identify(told, data, w)
    is_placed = go_to_brightest(told, data, w, told.rough_step + 1, 1)
    w.is_rivalled = is_placed and not is_vouched_for and is_rivalled(told, data, w)
    w.has_holes = has_holes
    return is_placed
