"""Hot pixels, dead pixels and cosmic rays, which are kept out of every fit."""

from typing import Any

import numpy as np
from scipy import ndimage

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, joined, median_by
from peakcore.measure.correlation import sample_power
from peakcore.measure.grid import axes_of, pairs, ranges
from peakcore.measure.noise import FrameNoise
from peakcore.measure.samples import GOOD, SPIKE, Samples
from peakcore.support.arrays import Bools, Floats, Ints

# Noise puts no sample of a trace or a megapixel this many σ above its neighbours.
_SPIKE_SIGMAS = 5.5
# From this many σ, with any smoothing allowed for, it is worth a row.
_EVIDENT_SPIKE = 7.0
# A spike's neighbours stand this little above theirs. A Gaussian is then under half a sample wide.
_SKIRT = 0.17
# A dead pixel's lowest neighbour has at least this share of the light that it lacks.
_PIT = 0.3
# A true line's skirt sweeps up by this share of its height. Pixels leak less to their neighbours.
# Noise seldom does so by this many σ, in a trace or along both axes of an image.
_SWEEP, _SWEEP_SIGMAS = 0.02, {1: 10.0, 2: 4.0}
# On a fitted line, a spike must be this share of the light, and more where that is steep, since a
# sharp line fits no model.
_MISFIT = 0.2
# In samples, for a trace and an image: the greatest FWHM of a cosmic ray. It is one if the frame's
# lines are this many times wider.
_WIDEST, _FAR_NARROWER = {1: 2.7, 2: 2.0}, 3.0
# Where spots are under this many pixels in FWHM, a lone pixel may be one of them.
_SHARP_SPOTS = 2.5
# From this FWHM in samples a spike may be a true line, so it has a row even on another.
_MAY_BE_A_LINE = 1.7


def lone_samples(
    values: Floats, noise: FrameNoise, light: Floats | None = None
) -> tuple[Floats, tuple[Ints, ...], Floats]:
    """The values, the places of those that stick out alone along an axis, and by how much."""
    found, heights = [], []
    least = np.sqrt(1.5 * noise.least * noise.patches.min(axis=(1, 2)))[:, None, None]
    for axis in axes_of(values):
        excess = ndimage.correlate1d(values, [-0.5, 1, -0.5], axis, mode="mirror")
        at = np.nonzero(np.abs(excess) > _SPIKE_SIGMAS * least)
        last = values.shape[axis] - 1
        places = last - np.abs(last - np.abs(at[axis] + np.arange(-2, 3)[:, None]))
        far, near, own, near_too, far_too = values[(*at[:axis], places, *at[axis + 1 :])]
        height, around = excess[at], (near + near_too) / 2
        lit, steepness = 0.0, 0.0
        if light is not None:
            _, before, lit, after, _ = light[(*at[:axis], places, *at[axis + 1 :])]
            steepness = np.abs(before - lit) + np.abs(after - lit)
        sigma = np.sqrt(
            1.5 * noise.variance(at[0], at[1], at[2], np.maximum(around, (own + around) / 2) + lit)
        )
        alone = np.abs(around - (far + far_too) / 2) < _SKIRT * np.abs(height)
        alone &= np.abs(height) > np.maximum(_SPIKE_SIGMAS * sigma, _MISFIT * lit + 0.7 * steepness)
        alone &= np.abs(near - far) + np.abs(near_too - far_too) < np.abs(height)
        alone &= ((own - near) * (own - near_too) > 0) & (noise.freedom[at[0]] > 10)
        if len(axes_of(values)) == 2:  # a thin spot is lone across itself, but a bad row is long
            other = 3 - axis
            ends = np.clip(at[other] + np.array([[-1], [1], [-4], [4]]), 0, values.shape[other] - 1)
            beside = excess[(*at[:other], ends, *at[other + 1 :])] / height
            alone &= (
                (beside[:2].mean(axis=0) < 2 * _SKIRT)
                | (height < 0)
                | (beside[2:].mean(axis=0) > 0.5)
            )
            is_pit = _are_pits(values, at, np.maximum(_SPIKE_SIGMAS * sigma, -_PIT * height))
            flat = np.ravel_multi_index(at, values.shape)
            # A pit makes its neighbours seem to stick out.
            beside = flat[is_pit, None] + [-1, 1, -values.shape[2], values.shape[2]]
            alone = (alone & ~np.isin(flat, beside)) | is_pit
        if light is None:
            alone &= ~has_skirt(values, at, 1, height, sigma)
        found.append(np.ravel_multi_index(at, values.shape)[alone])
        heights.append(height[alone])
    flat, first = np.unique(np.concatenate(found), return_index=True)
    return values, np.unravel_index(flat, values.shape), np.concatenate(heights)[first]


def _are_pits(values: Floats, at: Any, depth: Floats) -> Bools:
    """A dead pixel lies this far under all eight around it, even on the top of a spot."""
    down, along = np.delete(np.indices((3, 3)).reshape(2, 9, 1), 4, axis=1) - 1
    _, rows, columns = values.shape
    around = values[
        at[0], np.clip(at[1] + down, 0, rows - 1), np.clip(at[2] + along, 0, columns - 1)
    ]
    return np.asarray(around.min(axis=0) - values[at] > depth)


def has_skirt(values: Floats, at: Any, start: int, height: Floats, sigma: Floats) -> Bools:
    """Whether the data sweep up to these samples from all sides, as to a sharp line's top.

    The sweep is from `start` samples away. A spike rises at once, out of whatever it stands on.
    """
    has, dims = height > 0, len(axes_of(values))
    for axis in axes_of(values):
        away = np.multiply.outer(start + np.arange(3), [[-1], [1]])
        places = np.clip(at[axis] + away, 0, values.shape[axis] - 1)
        near, far, farther = values[(*at[:axis], places, *at[axis + 1 :])]
        sweep = np.minimum(near - far, near - far - 1.5 * (far - farther))
        has &= sweep.sum(axis=0) > np.maximum(2 * _SWEEP * height, _SWEEP_SIGMAS[dims] * sigma)
        has &= sweep.min(axis=0) > (_SWEEP / 3 * height + 2 * sigma if dims == 1 else -sigma)
    return np.asarray(has)


def remove_spikes(
    samples: Samples, values: Floats, at: tuple[Ints, ...], heights: Floats
) -> Floats:
    """Mark these samples, and return the values without what they stick out by."""
    is_new = samples.state[at] == GOOD
    at, heights = tuple(each[is_new] for each in at), heights[is_new]
    if not len(heights):
        return values
    samples.state[at] = SPIKE
    spikes = Columns(
        frame=at[0], x=1.0 * at[2], y=1.0 * at[1], height=heights, fwhm=np.ones(len(heights))
    )
    samples.spikes.append(spikes)
    values = values.copy()
    values[at] -= heights
    return values


def are_narrow(peaks: Columns, samples: Samples) -> Bools:
    """Whether each peak, in samples, is far narrower than the rest of its frame and has no skirt.

    The rest count by the root of their area, so that neither many spikes nor one hump prevails.
    """
    frame, height, fwhm = peaks.frame, peaks.height, peaks.fwhm
    weights = np.sqrt(np.abs(height) * fwhm**samples.dims) + 1e-100
    usual = median_by(frame, fwhm, len(samples.values), weights)[frame]
    is_narrow = fwhm < np.minimum(_WIDEST[samples.dims], usual / _FAR_NARROWER)
    if samples.dims == 1:  # colour and compression give a hot pixel a skirt too
        at = frame, 0 * frame, np.rint(peaks.x).astype(np.int64)
        is_narrow &= ~has_skirt(samples.values, at, 2, height, peaks.sigma)
    return np.asarray(is_narrow)


def without_narrow(peaks: Columns, samples: Samples) -> Columns:
    """The peaks less the evident ones that are far narrower than the rest, which become spikes."""
    is_narrow = peaks.is_evident & are_narrow(peaks, samples)
    narrow = peaks[is_narrow]
    _, rows, columns = samples.values.shape
    spike, column = ranges(
        *(
            np.ceil(narrow.x + way * 1.1 * narrow.fwhm).clip(0, columns).astype(int)
            for way in (-1, 1)
        )
    )
    at, row = ranges(
        *(
            np.ceil(narrow.y + way * 1.1 * narrow.fwhm)[spike].clip(0, rows).astype(int)
            for way in (-1, 1)
        )
    )
    place = narrow.frame[spike[at]], row, column[at]
    is_new = np.bincount(spike[at], samples.state[place] == GOOD, len(narrow)) > 1
    samples.state[place] = np.maximum(samples.state[place], SPIKE)
    samples.spikes.append(narrow[is_new])
    return peaks[~is_narrow]


def all_spikes(samples: Samples) -> Columns:
    none = np.zeros(0)
    return joined(
        [Columns(frame=none.astype(int), x=none, y=none, height=none, fwhm=none), *samples.spikes]
    )


def spike_rows(samples: Samples, noise: FrameNoise, lines: Columns) -> Columns:
    """The spikes that get a row: not those on a line, nor hot pixels among broad spots."""
    spikes = all_spikes(samples)
    at = spikes.frame, *np.rint([spikes.y, spikes.x]).astype(np.int64)
    variance = noise.variance(at[0], at[1], at[2], samples.values[at] - spikes.height / 2)
    smoothing = np.where(spikes.fwhm == 1, sample_power(noise.power, samples.dims)[spikes.frame], 1)
    skew = 0.0 if noise.skew is None else noise.skew[spikes.frame]
    least = _EVIDENT_SPIKE + skew * (_EVIDENT_SPIKE**2 - 1) / 6  # skewed noise reaches further
    spikes = spikes[spikes.height > least * np.sqrt(variance * smoothing)]
    fwhm = 2 * np.exp(lines.values[:, p.WIDTH])
    usual = median_by(lines.frame, fwhm, len(samples.values))[spikes.frame]
    spikes = spikes[~((samples.dims == 2) & (usual > _SHARP_SPOTS) & (spikes.fwhm == 1))]
    spikes.x = np.interp(spikes.x, np.arange(len(samples.axis)), samples.axis)
    centres = Columns(frame=lines.frame, x=lines.values[:, p.X], y=lines.values[:, p.Y])
    on_lines = pairs(centres, np.minimum(fwhm, 0.6 * fwhm + 3 * lines.step) + lines.step, spikes)[1]
    on_lines = on_lines[spikes.fwhm[on_lines] < _MAY_BE_A_LINE]
    one, other, _ = pairs(spikes, spikes.fwhm + 0.5, spikes)
    return spikes[np.setdiff1d(np.arange(len(spikes)), [*on_lines, *other[one < other]])]
