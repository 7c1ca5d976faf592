"""From an estimator's answer to a position with an error bar.

The estimator is also run on the fitted line, whose position is known. That shows how the window,
an uneven axis or a coarse grid pull on it, whatever the method.
"""

import math
from typing import NamedTuple

import numpy as np

from peakcore.measure.fit.results import is_ideal
from peakcore.measure.numerics import clamp
from peakcore.measure.quality import covering_bar
from peakcore.measure.records import FAILED, HEIGHT, SKEWED, Records, X, Y
from peakcore.measure.windows import BY_X, VARIANCE
from peakcore.support.arrays import Floats
from peakcore.support.compiled import kernel, stage_kernel

# A window that follows less than this share of the peak's movement measures nothing.
_LEAST_RESPONSE = 0.02


class Sums(NamedTuple):
    """What an estimator does in a window, along one axis, in samples from the fitted line."""

    found: float
    pull: float  # what it finds on the fitted line
    middle: float  # of the window
    on_data: float  # the variance that its influences on the data give
    on_model: float
    background: float  # the variance that the doubt in the background adds
    response: float
    noisy_response: float  # of its influences on the data


@stage_kernel
def quote(
    sums: Sums, fit_error: float, named: bool, has_pedestal: bool, ideal: bool, has_centre: bool
) -> tuple[float, float]:
    """The position, from the fitted line's, and its error.

    In a window that the caller `named`, the answer stays the estimator's own and its bar covers the
    pull. A method `has_pedestal` if noise weighs on it as a raised baseline would, as on any power.
    """
    pull, response, on_model = sums.pull, sums.response, sums.on_model
    if math.isnan(pull):
        pull, response, on_model = 0.0, 1.0, sums.on_data
    elif has_pedestal and ideal:
        kept = clamp(sums.noisy_response / response, 0.3, 1.0)
        pull += (1 - kept) * (sums.middle - pull)
        response, on_model = kept * response, kept**2 * on_model
    # Influences on the data count the noise's square twice, and on the model not at all.
    square = ((sums.on_data + on_model) / 2 if ideal else sums.on_data) + sums.background
    if not named:
        shift = (sums.found - pull) / response if response > _LEAST_RESPONSE else np.nan
        # The fit knows what the neighbours leave in doubt.
        return shift, max(math.sqrt(square) / response, fit_error if ideal else 0.0)
    if not has_centre:  # there is nothing to be pulled from
        return sums.found, math.sqrt(square)
    unfollowed = max(1 - response**2, -square / (2 * fit_error**2))
    return sums.found, covering_bar(abs(pull), math.sqrt(square + unfollowed * fit_error**2))


@kernel
def quote_positions(
    peaks: Records,
    cuts: Floats,
    x: Floats,
    found: Floats,
    influences: Floats,
    named: bool,
    has_pedestal: bool,
) -> None:
    """Set each peak's position and error.

    `found` and `influences` are the estimator's on the data, and then on the models.
    """
    count, dims = len(peaks), found.shape[1]
    for n in range(count):
        peak = peaks[n]
        ideal, has_centre = is_ideal(peak), not (peak.typical or peak.features & SKEWED)
        for axis in range(dims):
            step = 1.0 if axis else peak.step
            centre = peak.sketch[Y] - peak.top if axis else 0.0
            on_data = on_model = response = noisy_response = level = slope = 0.0
            for row in range(peak.rows):
                data, model = influences[n, axis, row], influences[count + n, axis, row]
                spread, change = cuts[VARIANCE, n, row], cuts[BY_X + axis, n, row]
                for i in range(peak.columns):
                    on_data += data[i] * data[i] * spread[i]
                    on_model += model[i] * model[i] * spread[i]
                    response += model[i] * change[i]
                    noisy_response += data[i] * change[i]
                    level += data[i]
                    slope += data[i] * (row - centre if axis else x[n, i])
            slope *= step * (peak.slope_error_y if axis else peak.slope_error_x)
            middle = (
                (peak.rows - 1) / 2 - centre if axis else (x[n, 0] + x[n, peak.columns - 1]) / 2
            )
            sums = Sums(
                found[n, axis] - centre, found[count + n, axis] - centre, middle,
                on_data * peak.noise_scale, on_model * peak.noise_scale,
                (slope**2 + (level * peak.level_error) ** 2) / peak.line[HEIGHT] ** 2,
                response, noisy_response,
            )  # fmt: skip
            fit_error = (peak.y_error if axis else peak.x_error) / step
            shift, error = quote(sums, fit_error, named, has_pedestal, ideal, has_centre)
            if axis:
                peak.y, peak.y_error = peak.sketch[Y] + shift, error
            else:
                peak.x, peak.x_error = peak.sketch[X] + shift * step, error * step
        if not abs(peak.x + peak.x_error + peak.y + peak.y_error) < np.inf:
            peak.x = peak.y = peak.x_error = peak.y_error = np.nan
            peak.trouble |= FAILED
