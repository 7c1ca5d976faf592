"""From surveyed frames to positions with error bars."""

import numpy as np

from peakcore.estimators import Fit
from peakcore.estimators.fit import residual_errors
from peakcore.measure import survey as s
from peakcore.measure.pull import allow_for_pull, covering_bar
from peakcore.measure.stamps import Estimator, Response, covariance, respond
from peakcore.support.arrays import Bools, Floats

_NARROW = 0.95  # samples a width
_UNEVEN = 0.2  # change of step from one sample to the next


def estimate(
    estimator: Estimator,
    frames: Floats,
    axis: Floats,
    records: Floats,
    request: s.Request,
    gain: float,
    from_residuals: bool,
) -> tuple[Floats, Floats]:
    """Positions and errors, (count, dims), on `axis` and in rows."""
    dims = 1 if frames.shape[1] == 1 else 2
    unmoved = np.zeros((len(records), 2), np.int64)
    response = respond(estimator, frames, axis, records, unmoved)
    positions = response.positions[:, :dims]
    if from_residuals:
        noise, errors = residual_errors(
            response.stamps, response.x, response.sizes, estimator.model
        )
        records[:, s.NOISE] = noise * records[:, s.HEIGHT]
        if isinstance(estimator.method, Fit):
            return positions, (errors * response.steps)[:, :dims]
    errors = np.sqrt(covariance(response, response, unmoved, records, gain))
    if request.half_x != s.WHOLE_FRAME:
        pull = estimator.method._pull_bound(response.edges)
        off_centre = np.maximum(
            np.abs(positions - response.middles[:, :dims]), response.steps[:, :dims] / 4
        )
        pulled = np.flatnonzero(np.any(pull[:, None] * off_centre > 0.33 * errors, axis=1))
        if len(pulled):
            positions[pulled], errors[pulled] = allow_for_pull(
                estimator,
                frames[pulled],
                axis,
                records[pulled],
                gain,
                correct=request.half_x == s.CHOOSE,
            )
    if not isinstance(estimator.method, Fit):
        doubtful = np.flatnonzero(_may_be_biased(response, records, request, axis))
        if len(doubtful):
            reference, scatter = _fit_nearby(
                estimator.model, frames[doubtful], axis, records[doubtful], gain
            )
            bar = covering_bar(np.abs(positions[doubtful] - reference), scatter)
            errors[doubtful] = np.where(np.isfinite(bar + errors[doubtful]), bar, errors[doubtful])
    if request.half_x == s.CHOOSE and dims == 2:
        # Of a heavily clipped spot only the skirt is left, and the plateau marks the top better.
        clipped = records[:, s.PLATEAU] > 0
        plateau = records[clipped, s.MIDDLE_X : s.MIDDLE_Y + 1]
        errors[clipped] = np.hypot(errors[clipped], positions[clipped] - plateau)
        positions[clipped] = plateau
    return positions, errors


def _may_be_biased(response: Response, records: Floats, request: s.Request, axis: Floats) -> Bools:
    """Where sums over samples go wrong: a window off centre or tight, a narrow peak, uneven x."""
    widths = records[:, s.WIDTH_X : s.WIDTH_X + response.influences.shape[1]]
    doubtful = (widths.min(axis=1) < _NARROW) | (request.half_x == s.WHOLE_FRAME)
    if request.half_x == s.CHOOSE:  # the pull is corrected axis by axis, which a tilt defeats
        doubtful |= response.tilts > 0.05
    unevenness = np.abs(np.diff(axis, 2)) / np.diff(axis)[1:]
    if unevenness.max() > _UNEVEN:
        passed = np.concatenate([[0], np.cumsum(unevenness > _UNEVEN)])
        first = records[:, s.FIRST_X].astype(np.int64)
        doubtful |= (
            passed[np.maximum(first + response.sizes[:, 0] - 2, 0)]
            > passed[np.minimum(first, len(passed) - 1)]
        )
    return np.asarray(doubtful & (response.sizes[:, 0] > 0))


def _fit_nearby(
    model: Floats, frames: Floats, axis: Floats, records: Floats, gain: float
) -> tuple[Floats, Floats]:
    """Positions and errors of a fit over ±3 widths, which none of those things biases."""
    dims = 1 if frames.shape[1] == 1 else 2
    for index, count in enumerate(frames.shape[:0:-1][:dims]):
        middle, half = (
            np.rint(records[:, s.MIDDLE_X + index]),
            np.ceil(3 * records[:, s.WIDTH_X + index]),
        )
        first = records[:, s.FIRST_X + index] = np.maximum(middle - half, 0)
        records[:, s.SIZE_X + index] = np.minimum(middle + half + 1, count) - first
    unmoved = np.zeros((len(records), 2), np.int64)
    fit = respond(Estimator(Fit(), model), frames, axis, records, unmoved)
    return fit.positions[:, :dims], np.sqrt(covariance(fit, fit, unmoved, records, gain))
