"""Testing a frame against the known shape, and the two estimators that the library compiles."""

# mypy: disable-error-code="no-any-return"

import math

from peakcore.advisor.tuning.portable.fitting import fit_line, model, variance_of
from peakcore.advisor.tuning.portable.window import (
    Data,
    Told,
    Window,
    cell,
    extend,
    is_known,
    raw,
    sample,
    x_at,
)
from peakcore.support.compiled import inner_kernel

# In half widths: the core is the window, or this much if that is more.
CORE = 2.0
# Samples that share the highest value by chance lie above the fit, and clipped ones this many σ
# under it.
CLIPPED = 2.0


@inner_kernel
def scan_core(told: Told, data: Data, w: Window) -> None:
    """Look for the end of the frame, missing samples and the highest one."""
    extend(w, told.core_x, told.core_y)
    w.is_cut_off = (
        min(w.column, w.end_x - w.column) < told.room_x or min(w.row, w.end_y - w.row) < told.room_y
    )
    w.highest = -math.inf
    for j in range(w.top, w.bottom + 1):
        for i in range(w.left, w.right + 1):
            value = raw(told, data, w, i, j)
            if not is_known(value):
                w.gaps += 1
            elif value >= w.highest:
                w.ties = 1 if value > w.highest else w.ties + 1
                w.highest = value


@inner_kernel
def examine(told: Told, data: Data, w: Window) -> None:
    """Sum up what the fit left over."""
    steepness = 0.0
    for j in range(w.top, w.bottom + 1):
        for i in range(w.left, w.right + 1):
            light = model(told, data, w, i, j)
            excess = w.basis[told.terms] / w.at[1] if told.is_advice else w.basis[told.terms]
            if not is_known(excess):
                continue
            variance = variance_of(told, light)
            in_core = abs(i - w.column) <= told.core_x and abs(j - w.row) <= told.core_y
            if in_core and raw(told, data, w, i, j) >= w.highest:
                w.shortfall -= excess / math.sqrt(variance)
            pull_y = w.basis[3] * w.basis[3] / variance if told.is_image else 0.0
            pull = w.basis[2] * w.basis[2] / variance + pull_y
            w.flanks += pull * excess * excess / variance
            steepness += pull
            allowed = variance + told.forgiven + told.flaw * light * light
            if told.has_pattern:
                fixed = data.pattern[j, i] / w.height
                allowed += fixed * fixed
            square = excess * excess / allowed
            w.misfit += square
            w.next_worst = max(w.next_worst, min(square, w.worst))
            if square > w.worst:
                u = (x_at(told, data, w, i) - w.at[2]) / told.width_x
                v = (j - w.row - w.at[3]) / told.width_y if told.is_image else 0.0
                w.is_aside = excess > 0 and u * u + v * v > CORE * CORE
                w.worst = square
    w.flanks /= steepness


@inner_kernel
def check(told: Told, data: Data, w: Window) -> None:
    """Fit the line around the window, and see what is left."""
    for a in range(1, told.terms):
        w.at[a] = told.usual_parts[(a - 1) // told.each, (a - 1) % told.each]
    extend(w, told.reach_x, told.reach_y)
    w.has_settled = fit_line(told, data, w, True)
    w.is_found = w.at[1] > told.least and (told.is_advice or is_in_search(told, data, w))
    if w.is_found:
        examine(told, data, w)


@inner_kernel
def is_in_search(told: Told, data: Data, w: Window) -> bool:
    """A fit that has left the search has slid onto another peak."""
    y = w.row + w.at[3]
    if told.is_image and not told.first_y - told.box_y - 1 < y < told.last_y + told.box_y + 1:
        return False
    before = x_at(told, data, w, told.first_x) - told.box_x - 1
    return before < w.at[2] < x_at(told, data, w, told.last_x) + told.box_x + 1


@inner_kernel
def is_whole(w: Window) -> bool:
    return bool(w.is_found and w.has_settled and not w.is_cut_off and w.gaps == 0)


@inner_kernel
def take_fit(told: Told, data: Data, w: Window) -> None:
    """After the check, narrow the window, take off the level, and let the answer be the fit's."""
    w.baseline += w.at[0] * w.height
    w.at[0] = 0.0
    extend(w, told.half_x, told.half_y)
    if told.is_matched and is_whole(w):
        w.has_settled = fit_line(told, data, w, False)
    w.x = w.at[2]
    w.y = w.at[3] if told.is_image else 0.0
    # A flaw that the check forgives can still move a bright line, by as much as its flanks show.
    excess = max(w.flanks - told.most_flanks + 1, 1.0) if told.most_flanks < math.inf else 1.0
    w.x_error = told.bar_x * math.sqrt(excess * abs(w.normal[2, 2]))
    w.y_error = told.bar_y * math.sqrt(excess * abs(w.normal[told.each, told.each]))


@inner_kernel
def mass_of(told: Told, light: float) -> float:
    """A sample to the centroid's power."""
    if told.power == 1:
        return light
    if told.power == 2:
        return light * light
    return math.pow(abs(light), told.power) * (1.0 if light > 0 else told.negative)


@inner_kernel
def centroid(told: Told, data: Data, w: Window, threshold: float) -> bool:
    total = 0.0
    moment_x = 0.0
    moment_y = 0.0
    for j in range(w.top, w.bottom + 1):
        for i in range(w.left, w.right + 1):
            light = sample(told, data, w, i, j) - threshold
            mass = max(light, 0.0) if told.is_thresholded else mass_of(told, light)
            mass *= cell(told, data, w, i) if told.is_uneven else 1.0
            total += mass
            moment_x += mass * x_at(told, data, w, i)
            moment_y += mass * (j - w.row)
    if not total > 0:
        return False
    w.x = moment_x / total
    w.y = moment_y / total
    return True


@inner_kernel
def is_inside(told: Told, w: Window) -> bool:
    return abs(w.x) <= told.half_x + 0.5 and abs(w.y) <= told.half_y + 0.5


@inner_kernel
def calibrate(told: Told, w: Window) -> None:
    """From what the method reads to where the line is."""
    w.x = (w.x - told.offset_x) / told.response_x
    w.y = (w.y - told.offset_y) / told.response_y


def is_clipped(told: Told, w: Window) -> bool:
    return w.ties > told.chance_ties and w.shortfall > CLIPPED * math.sqrt(w.ties)


def fits_shape(told: Told, w: Window) -> bool:
    return w.misfit <= told.most_misfit and w.worst <= told.most_from_one
