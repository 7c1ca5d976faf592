"""The estimators for exported code, in the Python that `tuning.portable` describes.

Each puts the peak's distance from the window's middle into `w`, and says whether it found one.
"""

# mypy: disable-error-code="no-any-return"

import math

from peakcore.advisor.tuning.portable import fitting
from peakcore.advisor.tuning.portable.checking import centroid, mass_of
from peakcore.advisor.tuning.portable.fitting import MAX_ITERATIONS, stride
from peakcore.advisor.tuning.portable.window import Data, Told, Window, cell, sample, x_at

# In half widths: well above the rounding of a float.
LAST_STEP = 1e-4


def formula(told: Told, data: Data, w: Window, part: int, a: int, u: float, v: float) -> None:
    """Put a peak's derivatives by its height and its position into the basis, from a on."""
    square = u * u * told.sharpness_x + v * v * told.sharpness_y
    value = math.exp(-0.5 * square) if told.is_gaussian else 1 / (1 + square)
    fall = w.at[a] * (value if told.is_gaussian else 2 * value * value)
    w.basis[a] = value
    w.basis[a + 1] = fall * u * told.sharpness_x
    if told.is_image:
        w.basis[a + 2] = fall * v * told.sharpness_y


def plain(told: Told, data: Data, w: Window) -> bool:
    largest = 0.0
    if told.is_thresholded:
        for j in range(w.top, w.bottom + 1):
            for i in range(w.left, w.right + 1):
                largest = max(largest, sample(told, data, w, i, j))
    return centroid(told, data, w, told.threshold * largest)


def vertex(a: float, b: float, c: float, before: float, after: float) -> float:
    """The top of the parabola through the logarithms of three samples, or NaN."""
    if not (a > 0 and b > 0 and c > 0):
        return math.nan
    rise = math.log(b / a) / before
    fall = math.log(b / c) / after
    shift = (
        0.5 * ((before + after) * rise / (rise + fall) - before) if rise + fall > 0 else math.nan
    )
    return shift if -1.5 * before <= shift <= 1.5 * after else math.nan


def three_point(told: Told, data: Data, w: Window) -> bool:
    i = w.column
    j = w.row
    b = sample(told, data, w, i, j)
    a = sample(told, data, w, i - 1, j)
    c = sample(told, data, w, i + 1, j)
    w.x = vertex(a, b, c, -x_at(told, data, w, i - 1), x_at(told, data, w, i + 1))
    w.y = vertex(sample(told, data, w, i, j - 1), b, sample(told, data, w, i, j + 1), 1.0, 1.0)
    return True


def has_arrived(told: Told, w: Window, iteration: int, step_x: float, step_y: float) -> bool:
    """Take a step, and say whether it was short enough to be the last."""
    length = abs(step_x) / told.width_x + (abs(step_y) / told.width_y if told.is_image else 0.0)
    w.x += stride(iteration, length) * step_x
    w.y += stride(iteration, length) * step_y
    return length < LAST_STEP


def corrected(told: Told, data: Data, w: Window) -> bool:
    """The position at which the known peak would give the centroid that was seen."""
    if not centroid(told, data, w, 0.0):
        return False
    seen_x = w.x
    seen_y = w.y
    w.at[0] = 1.0
    for iteration in range(MAX_ITERATIONS):
        miss_x = 0.0
        miss_y = 0.0
        rate_x = 0.0
        rate_y = 0.0
        for j in range(w.top, w.bottom + 1):
            for i in range(w.left, w.right + 1):
                x = x_at(told, data, w, i)
                y = j - w.row
                fitting.shape(told, data, w, 0, 0, x - w.x + told.summit_x, y - w.y + told.summit_y)
                share = mass_of(told, w.basis[0]) / w.basis[0] if abs(w.basis[0]) > 1e-9 else 0.0
                share *= cell(told, data, w, i) if told.is_uneven else 1.0
                miss_x += share * w.basis[0] * (seen_x - x)
                miss_y += share * w.basis[0] * (seen_y - y)
                rate_x += share * told.power * w.basis[1] * (x - seen_x)
                rate_y += share * told.power * w.basis[2] * (y - seen_y)
        if not rate_x > 0 or (told.is_image and not rate_y > 0):
            return False
        if has_arrived(told, w, iteration, miss_x / rate_x, miss_y / rate_y):
            return True
    return False


def weighted(told: Told, data: Data, w: Window) -> bool:
    """The centroid under a Gaussian weight that is centred on the answer."""
    w.x = 0.0
    w.y = 0.0
    for iteration in range(MAX_ITERATIONS):
        total = 0.0
        pull_x = 0.0
        pull_y = 0.0
        rate_x = 0.0
        rate_y = 0.0
        for j in range(w.top, w.bottom + 1):
            for i in range(w.left, w.right + 1):
                u = (x_at(told, data, w, i) - w.x) / told.sigma_x
                v = (j - w.row - w.y) / told.sigma_y
                mass = sample(told, data, w, i, j) * math.exp(-0.5 * (u * u + v * v))
                mass *= cell(told, data, w, i) if told.is_uneven else 1.0
                total += mass
                pull_x += mass * u
                pull_y += mass * v
                rate_x += mass * (1 - u * u)
                rate_y += mass * (1 - v * v)
        if not total > 0:
            return False
        step_x = told.sigma_x * pull_x / max(rate_x, 0.1 * total)
        step_y = told.sigma_y * pull_y / max(rate_y, 0.1 * total)
        if has_arrived(told, w, iteration, step_x, step_y):
            return True
    return False


def quadratic(told: Told, data: Data, w: Window) -> bool:
    """The top of the best parabola."""
    fitting.clear(w, told.unknowns)
    for j in range(w.top, w.bottom + 1):
        for i in range(w.left, w.right + 1):
            w.basis[0] = 1.0
            w.basis[1] = x_at(told, data, w, i) / told.half_x
            w.basis[2] = w.basis[1] * w.basis[1]
            if told.is_image:
                w.basis[3] = (j - w.row) / told.half_y
                w.basis[4] = w.basis[3] * w.basis[3]
                w.basis[5] = w.basis[1] * w.basis[3]
            w.basis[told.unknowns] = sample(told, data, w, i, j)
            fitting.add_basis(w, told.unknowns, 1.0)
    if not fitting.solve(w, told.unknowns):
        return False
    slope_x = w.normal[1, told.unknowns]
    slope_y = w.normal[3, told.unknowns]
    bend = 2 * w.normal[2, told.unknowns]
    bend_down = 2 * w.normal[4, told.unknowns] if told.is_image else -1.0
    twist_y = w.normal[5, told.unknowns]
    determinant = bend * bend_down - twist_y * twist_y
    if not (bend < 0 and determinant > 0):
        return False
    w.x = told.half_x * (twist_y * slope_y - bend_down * slope_x) / determinant
    w.y = told.half_y * (twist_y * slope_x - bend * slope_y) / determinant
    return True


def fit(told: Told, data: Data, w: Window) -> bool:
    """The unknowns are the height and the position, and then any narrowing along each axis."""
    for a in range(told.unknowns):
        w.at[a] = 0.0 if 0 < a < told.each else 1.0
    for iteration in range(MAX_ITERATIONS):
        fitting.clear(w, told.unknowns)
        narrow_x = w.at[told.each] if told.fits_widths else 1.0
        narrow_y = w.at[4] if told.fits_widths else 1.0
        for j in range(w.top, w.bottom + 1):
            for i in range(w.left, w.right + 1):
                u = x_at(told, data, w, i) - w.at[1]
                v = j - w.row - w.at[2]
                narrowed_y = v * narrow_y + told.summit_y
                fitting.shape(told, data, w, 0, 0, u * narrow_x + told.summit_x, narrowed_y)
                if told.fits_widths:
                    w.basis[told.each] = -w.basis[1] * u
                    w.basis[1] *= narrow_x
                if told.fits_widths and told.is_image:
                    w.basis[4] = -w.basis[2] * v
                    w.basis[2] *= narrow_y
                w.basis[told.unknowns] = sample(told, data, w, i, j) - w.at[0] * w.basis[0]
                light = max(w.basis[0] if told.is_advice else w.at[0] * w.basis[0], 0.0)
                variance = max(told.fit_variance + told.fit_gain * light, told.fit_floor)
                if told.fit_is_linked:
                    fitting.whiten(told, data, w, told.unknowns, variance, i, j)
                fitting.add_basis(w, told.unknowns, 1 / variance if told.fit_is_weighted else 1.0)
        if not fitting.solve(w, told.unknowns):
            return False
        length = 0.0
        for a in range(told.unknowns):
            unit = fitting.unit_of(told, a, w.at[0]) if a < told.each else w.at[a]
            length = max(length, abs(w.normal[a, told.unknowns] / unit))
        for a in range(told.unknowns):
            w.at[a] += stride(iteration, length) * w.normal[a, told.unknowns]
        w.x = w.at[1]
        w.y = w.at[2]
        if not w.at[0] > 0 or length < LAST_STEP:
            return w.at[0] > 0
    return False


ESTIMATORS = {
    "centroid": plain, "thresholded": plain, "corrected": corrected, "three-point": three_point,
    "quadratic": quadratic, "weighted": weighted, "fit": fit, "likelihood": fit, "matched": fit,
}  # fmt: skip
