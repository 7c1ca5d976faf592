"""From an estimator's answer to a position with an error bar.

The estimator is also run on the fitted line, whose position is known. That shows how the window,
an uneven axis or a coarse grid pull on it, whatever the method.
"""

import math

import numpy as np

from peakcore.measure.fit.results import is_ideal
from peakcore.measure.numerics import clamp
from peakcore.measure.quality import covering_bar
from peakcore.measure.records import FAILED, HEIGHT, SKEWED, Records, X, Y
from peakcore.measure.windows import BY_X, VARIANCE
from peakcore.support.arrays import Floats
from peakcore.support.compiled import kernel

# A window that follows less than this share of the peak's movement measures nothing.
_LEAST_RESPONSE = 0.02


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

    `found` and `influences` are the estimator's on the data, and then on the models. In a window
    that the caller `named`, the answer stays the estimator's own and its bar covers the pull.
    A method `has_pedestal` if noise weighs on it as a raised baseline would, as on any power.
    """
    count, dims = len(peaks), found.shape[1]
    for n in range(count):
        peak = peaks[n]
        ideal = is_ideal(peak)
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
            pull = found[count + n, axis] - centre
            if math.isnan(pull):
                pull, response, on_model = 0.0, 1.0, on_data
            elif has_pedestal and ideal:
                kept = clamp(noisy_response / response, 0.3, 1.0)
                middle = (
                    (peak.rows - 1) / 2 - centre if axis else (x[n, 0] + x[n, peak.columns - 1]) / 2
                )
                pull, response, on_model = (
                    pull + (1 - kept) * (middle - pull),
                    kept * response,
                    kept**2 * on_model,
                )
            # Influences on the data count the noise's square twice, and on the model not at all.
            square = ((on_data + on_model) / 2 if ideal else on_data) * peak.noise_scale
            slope *= step * (peak.slope_error_y if axis else peak.slope_error_x)
            square += (slope**2 + (level * peak.level_error) ** 2) / peak.line[HEIGHT] ** 2
            shift, fit_error = (
                found[n, axis] - centre,
                (peak.y_error if axis else peak.x_error) / step,
            )
            if not named:
                shift = (shift - pull) / response if response > _LEAST_RESPONSE else np.nan
                error = math.sqrt(square) / response
            elif peak.typical or peak.features & SKEWED:  # it has no one centre to be pulled from
                error = math.sqrt(square)
            else:
                unfollowed = max(1 - response**2, -square / (2 * fit_error**2))
                error = covering_bar(abs(pull), math.sqrt(square + unfollowed * fit_error**2))
            if ideal and not named:  # the fit knows what the neighbours leave in doubt
                error = max(error, fit_error)
            if axis:
                peak.y, peak.y_error = peak.sketch[Y] + shift, error
            else:
                peak.x, peak.x_error = peak.sketch[X] + shift * step, error * step
        if not abs(peak.x + peak.x_error + peak.y + peak.y_error) < np.inf:
            peak.x = peak.y = peak.x_error = peak.y_error = np.nan
            peak.trouble |= FAILED
