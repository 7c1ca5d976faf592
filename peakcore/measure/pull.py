"""A window's pull on the answer, towards its own middle: measuring it, and allowing for it."""

from functools import cache

import numpy as np
from scipy import special

from peakcore.measure import survey as s
from peakcore.measure.stamps import Estimator, Response, covariance, respond
from peakcore.support.arrays import Floats, Ints

# A window that follows less than this share of the peak's movement measures nothing.
_LEAST_GAIN = 0.02


def allow_for_pull(
    estimator: Estimator,
    frames: Floats,
    axis: Floats,
    records: Floats,
    gain: float,
    *,
    correct: bool,
) -> tuple[Floats, Floats]:
    """Measure how a window draws the answer to its own middle, by moving it one sample.

    Interpolating gives the position at which window and answer agree. With `correct` that is
    returned; otherwise the answer stays the plain estimator's, and its bar covers the difference.
    """
    dims = 1 if frames.shape[1] == 1 else 2
    unmoved = np.zeros((len(records), 2), np.int64)
    here = respond(estimator, frames, axis, records, unmoved, spare=1)
    first = records[:, s.FIRST_X : s.FIRST_Y + 1]
    room_after = first + here.sizes < frames.shape[:0:-1]
    forward = room_after & ((here.positions >= here.middles) | (first == 0))
    shifts = np.where(forward, 1, np.where(first > 0, -1, 0))
    there = respond(estimator, frames, axis, records, shifts, spare=1)
    agreed, share, following = (each[:, :dims] for each in _agreement(here, there))

    plain, variance = here.positions[:, :dims], covariance(here, here, unmoved, records, gain)
    blend = np.clip(share, 0, 1)
    error = np.sqrt(
        (1 - blend) ** 2 * variance
        + blend**2 * covariance(there, there, unmoved, records, gain)
        + 2 * blend * (1 - blend) * covariance(here, there, shifts, records, gain)
    ) / np.where(following > _LEAST_GAIN, following, np.nan)
    # On a narrow peak the interpolation is itself a little off; a Gaussian shows by how much.
    bend = _interpolation_error(estimator, frames.shape[1], axis, records, shifts, agreed)
    bend[~(np.abs(bend) < 1)] = 0.0
    doubt = np.clip(0.5 / records[:, s.WIDTH_X : s.WIDTH_X + dims] ** 2, 0.125, 1)
    agreed, error = agreed - bend, np.hypot(error, doubt * bend)
    error[~(np.abs(share) <= here.sizes[:, :dims] / 2)] = np.nan
    if not correct:
        # The largest sample is itself near the peak, which tempers a noisy estimate of the pull.
        wander = records[:, s.WIDTH_X : s.WIDTH_X + dims] ** 2 * (
            records[:, [s.NOISE]] / records[:, [s.HEIGHT]]
        )
        prior = (1 / 12 + wander) * here.steps[:, :dims] ** 2
        trust, middles = prior / (prior + error**2), here.middles[:, :dims]
        bias = np.abs(middles + trust * (agreed - middles) - plain)
        # A symmetric peak is never this far from its largest sample. A skewed one has no one
        # centre to be pulled from, so its bar is its repeatability.
        skewed = (
            np.abs(agreed - middles)
            > (0.6 + 4 * np.sqrt(wander)) * here.steps[:, :dims] + 4 * error
        )
        bar = np.where(skewed, np.sqrt(variance), covering_bar(bias, np.sqrt(trust) * error))
        agreed, error = plain, bar
    # With no second window to compare, the pull is at most about the distance from the middle.
    measured = (shifts[:, :dims] != 0) & np.isfinite(there.positions[:, :dims])
    measured &= np.isfinite(error) | (records[:, [s.STATUS]] == s.OK)
    worst = estimator.method._pull_bound(here.edges)[:, None] * np.abs(
        plain - here.middles[:, :dims]
    )
    return np.where(measured, agreed, plain), np.where(
        measured, error, np.sqrt(variance + worst**2)
    )


def _agreement(here: Response, there: Response) -> tuple[Floats, Floats, Floats]:
    """Where window and answer agree, how far that is from `here` to `there`, and the gain."""
    lead_here, lead_there = here.positions - here.middles, there.positions - there.middles
    moved = there.middles - here.middles
    share = lead_here / (lead_here - lead_there)
    return here.middles + share * moved, share, (lead_here - lead_there) / moved


def _interpolation_error(
    estimator: Estimator, rows: int, axis: Floats, records: Floats, shifts: Ints, agreed: Floats
) -> Floats:
    """What `_agreement` gets wrong on noiseless Gaussians of the same positions and widths."""
    dims = agreed.shape[1]
    steps = np.gradient(axis)[records[:, s.TOP_X].astype(np.int64)]
    widths = records[:, s.WIDTH_X : s.WIDTH_Y + 1] * np.stack([steps, np.ones_like(steps)], axis=1)
    along = [
        np.exp(-np.minimum(((places - agreed[:, [n]]) / widths[:, [n]]) ** 2 / 2, 60))
        for n, places in enumerate([axis, np.arange(rows)][:dims])
    ]
    frames = along[0][:, None, :] * (along[1][:, :, None] if dims == 2 else 1.0)
    ideal = records.copy()
    ideal[:, [s.LEVEL, s.SLOPE_X, s.SLOPE_Y, s.HEIGHT]] = 0, 0, 0, 1
    here, there = (respond(estimator, frames, axis, ideal, each) for each in (0 * shifts, shifts))
    return _agreement(here, there)[0][:, :dims] - agreed


def covering_bar(bias: Floats, scatter: Floats) -> Floats:
    """The bar that holds 68.3% of errors that have this bias and scatter."""
    return np.asarray(bias + scatter * np.interp(bias / scatter, *_bar_beyond_bias()))


@cache
def _bar_beyond_bias() -> tuple[Floats, Floats]:
    biases = np.linspace(0, 3, 61)
    return biases, np.sqrt(special.chndtrix(special.erf(0.5**0.5), 1, biases**2)) - biases
