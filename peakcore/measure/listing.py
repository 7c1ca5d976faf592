"""From the summits of all scales to the list of peaks, with each peak in it once."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from peakcore.measure.columns import Columns, joined, total_by
from peakcore.measure.correlation import summit_variance, without_drift
from peakcore.measure.grid import axes_of, pairs
from peakcore.measure.noise import FrameNoise
from peakcore.support.arrays import Bools, Floats, Ints

# Prominences, in σ of the noise at the summit's scale: one that is worth a fit, and one that noise
# never reaches. A summit is also evident at so many σ of a single sample, even if it may be drift.
_WORTH_A_FIT, _EVIDENT, _EVIDENT_IN_SAMPLES, _OVER_DRIFT = 4.5, 8.5, 7.0, 1.5
# A summit is only the sum of narrower ones if they have this share of its area, or one of them
# has this share of its width.
_EXPLAINED, _ALIKE = 0.3, 0.25
# Maxima that ripple a broader summit by less than this share of its height are its texture.
_RIPPLE = {1: 0.05, 2: 0.25}
# Of the light at the top of a peak in a blend, about this share is its own.
_OWN_SHARE = 0.85
# Shot noise grows on the way up to a summit. What counts is the noise at this share of the way.
# In an image it is less, since a field of sharp spots makes the gain seem larger than it is.
_SHOT = {1: 0.27, 2: 0.15}
# Twins reach this many σ, and stand this share of their height above the valley between them.
_TWIN, _TWIN_DEPTH = 5.5, 0.3


def list_peaks(summits: Columns, noise: FrameNoise, dims: int, min_snr: float) -> Columns:
    summits = weighed(summits, noise, dims)
    summits = summits[summits.is_evident | (summits.z > min(_WORTH_A_FIT, min_snr))]
    _promote_twins(summits)
    peaks, evident = summits[:0], summits[summits.is_evident]
    for level in np.unique(evident.level):
        peaks = _with_broader(peaks, _apart(evident[evident.level == level]), dims)
    rest = summits[~summits.is_evident & summits.has_feet]
    return joined([peaks, _apart(rest[_are_new(rest, peaks, dims)])])


def highest(values: Floats, frames: Ints) -> Columns:
    """For each of these frames, a sketch of its highest sample as a peak."""
    chosen = values[frames].reshape(len(frames), values[0].size)
    height = np.ptp(chosen, axis=1)
    area = np.sum(chosen > (chosen.min(axis=1) + height / 2)[:, None], axis=1)
    y, x = np.divmod(chosen.argmax(axis=1), values.shape[2])
    sketches = Columns(
        frame=frames, x=1.0 * x, y=1.0 * y, height=height, is_evident=height < 0, sigma=height,
        fwhm=(area + 0.5) ** (1 / len(axes_of(values))), z=np.full(len(frames), np.inf),
    )  # fmt: skip
    return sketches[(height > 0) & (x % (values.shape[2] - 1) > 0)]


def weighed(summits: Columns, noise: FrameNoise, dims: int) -> Columns:
    summits = summits.copy()
    frame, prominence = summits.frame, summits.prominence
    row, column = (np.maximum(each, 0).astype(np.int64) for each in (summits.y, summits.x))
    if noise.cell == 1 and noise.patches[0].size > 1:  # a summit is made of several samples
        around = ndimage.uniform_filter(np.nan_to_num(noise.patches, posinf=0), (1, 5, 5))
        noise = replace(noise, patches=np.maximum(noise.patches, around))
    variance = noise.variance(frame, row, column, summits.top - (1 - _SHOT[dims]) * prominence)
    # Where noise does not dither the rounding, one step of it can be a summit of any width.
    step = np.where(variance < noise.quantum[frame] ** 2 / 6, noise.quantum[frame], 0)
    in_sigmas = (prominence - step) / np.sqrt(variance)
    calm = without_drift(noise.power)
    summits.z, in_calm, in_samples = (
        in_sigmas / np.sqrt(summit_variance(power, frame, level, summits.seen, dims))
        for power, level in ((noise.power, summits.level), (calm, summits.level), (calm, 0))
    )
    summits.in_sigmas, summits.sigma = in_sigmas, np.sqrt(variance)
    stands_out = (
        (in_calm > _EVIDENT) & (in_samples > _EVIDENT_IN_SAMPLES) & (summits.z > _OVER_DRIFT)
    )
    summits.is_evident = (
        (summits.z > _EVIDENT) | stands_out | summits.is_crowded
    ) & ~summits.is_tilted
    return summits


def _promote_twins(summits: Columns) -> None:
    """Two close peaks are evident together, though the valley between them is shallow."""
    broad = summits[summits.is_evident]
    rest = np.flatnonzero(
        ~summits.is_evident & ~summits.is_tilted & summits.has_feet & (summits.z > _TWIN)
    )
    outer, inner, distance = pairs(broad, 0.6 * broad.seen, summits[rest])
    inner = rest[inner]
    is_twin = (summits.level[inner] < broad.level[outer]) & (distance > 0.2 * broad.seen[outer])
    is_twin &= (summits.fwhm[inner] > broad.fwhm[outer] / 2) & (
        summits.prominence[inner] > _TWIN_DEPTH * broad.height[outer]
    )
    outer, inner = outer[is_twin], inner[is_twin]
    kinds = outer * 64 + summits.level[inner]
    summits.is_evident[inner[np.bincount(kinds)[kinds] > 1]] = True


def _are_specks(summits: Columns) -> Bools:
    """Dust and fringes mottle a beam with summits that only an average shows."""
    return np.asarray(summits.in_sigmas < _EVIDENT_IN_SAMPLES)


def _with_broader(peaks: Columns, broader: Columns, dims: int) -> Columns:
    """Add the summits that are more than the peaks within them, and drop their texture."""
    count = len(broader)
    outer, inner, distance = pairs(broader, 0.6 * broader.seen, peaks)
    within = peaks[inner]
    alike = within.fwhm > _ALIKE * broader.fwhm[outer]
    is_ripple = within.prominence < _RIPPLE[dims] * broader.height[outer]
    is_ripple &= (
        (within.rebound > 0.3) | ((alike | _are_specks(within)) & (dims == 2)) | ~within.has_feet
    )
    # A peak that was seen only in part, as a cap, is now seen whole.
    is_cap = ~within.has_feet | (alike & (within.prominence < broader.prominence[outer] / 2))
    is_cap &= (total_by(outer, ~is_ripple, count)[outer] == 1) & (
        distance < 0.3 * broader.seen[outer]
    )
    is_ripple |= is_cap & (within.prominence < broader.prominence[outer])
    share = within.height / broader.height[outer] * (within.fwhm / broader.fwhm[outer]) ** dims
    is_core = (within.height > broader.height[outer]) | (
        within.prominence > broader.prominence[outer]
    )
    is_core &= distance < 0.2 * broader.seen[outer]
    explained = total_by(outer, (share + alike + is_core) * ~is_ripple, count) > _EXPLAINED
    # The peaks of a blend show only their tops. They reach down to the feet that they share.
    is_member = ~is_ripple & (within.fwhm > _ALIKE / 2 * broader.fwhm[outer]) & ~within.is_lifted
    is_blend = (total_by(outer, is_member, count) > 1) & (
        total_by(outer, is_member & alike, count) > 0
    )
    is_member &= (is_blend & broader.has_feet)[outer]
    blend, member = broader[outer[is_member]], inner[is_member]
    rise = np.maximum(_OWN_SHARE * (peaks.top[member] - blend.foot) / peaks.height[member], 1)
    peaks.fwhm[member] = np.maximum(
        np.minimum(peaks.fwhm[member] * rise**0.5, blend.fwhm / 2), peaks.fwhm[member]
    )
    peaks.height[member], peaks.is_lifted[member] = rise * peaks.height[member], True
    kept = np.ones(len(peaks), bool)
    kept[inner[is_ripple & ~explained[outer]]] = False
    return joined([peaks[kept], broader[~explained]])


def _are_new(summits: Columns, peaks: Columns, dims: int) -> Bools:
    """Whether each is neither the blur of listed peaks, nor a part of one."""
    count = len(summits)
    outer, inner, _ = pairs(summits, np.where(summits.is_tilted, 1.5, 0.8) * summits.seen, peaks)
    ratio = peaks.fwhm[inner] / summits.fwhm[outer]
    share = peaks.height[inner] / summits.height[outer] * ratio**dims
    old = total_by(outer, (share + (ratio > _ALIKE)) * (ratio < 1 / _ALIKE), count) > _EXPLAINED
    outer, inner, distance = pairs(peaks, 1.5 * peaks.fwhm, summits)
    near = (distance < 0.6 * peaks.fwhm[outer]) | summits.is_tilted[inner]
    is_narrow = (summits.fwhm[inner] < _ALIKE / 2 * peaks.fwhm[outer]) & (
        summits.rebound[inner] < 0.3
    )
    is_texture = _are_specks(summits)[inner] & (
        summits.prominence[inner] < _RIPPLE[dims] * peaks.height[outer]
    )
    is_narrow &= ~is_texture | (dims == 1)
    old[inner[near & ~(is_narrow & summits.has_feet[inner])]] = True
    return ~old


def _apart(summits: Columns) -> Columns:
    """Of summits that share a place, the most significant."""
    one, other, _ = pairs(summits, 0.6 * summits.seen, summits)
    merit = summits.z * np.where(summits.is_tilted, 0.5, 1) + 1e-9 * np.arange(len(summits))
    lost = np.where(merit[one] < merit[other], one, other)[one != other]
    return summits[np.setdiff1d(np.arange(len(summits)), lost)]
