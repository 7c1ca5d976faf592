"""The noise of each sample, from the differences between neighbours.

The variance is a straight line in the value, as read noise and shot noise make it, times a map
for what that line leaves unexplained. `correlation.py` adds how it changes with the scale.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from peakcore.measure.grid import axes_of, cell_means, quantile, thinned
from peakcore.model.noise import Noise
from peakcore.support.arrays import Bools, Floats, Ints

# For a trace and an image: the side of a cell in samples, and of a neighbourhood in cells.
_CELL, _NEIGHBOURHOOD = {1: 8, 2: 4}, {1: 13, 2: 7}
# The degrees of freedom of a cell's fourth differences, which overlap.
_FREEDOM = {1: 3.4, 2: 12.0}
# Noise leaves a cell under this many times its variance, but for one in a thousand.
_OUTLIER = {1: 5.0, 2: 3.0}
# A cell whose second differences outgrow its fourth by this factor more than usual holds a line.
_CURVED = 4.0
# A cell that is this many σ above the lowest ones shows its shot noise.
_RAISED = 10.0
# A gain, or a patch of other noise, is believed from this many standard errors.
_SIGNIFICANT = 3.5
# No detector's ground has less noise than this, in electrons. More gain is the flanks of lines.
_LEAST_ELECTRONS = 0.25
# Whole numbers are counts if their variance is this close to their mean, sampling apart.
_COUNT_TOLERANCE = 0.12
# Where next to nothing is counted, one count must not look like a certainty.
LEAST_COUNTS = 0.2
_SKEW_EVIDENCE = 20_000  # samples
# Data without noise still get this much, as a share of their range: about single precision.
_LEAST_NOISE = 1e-6


@dataclass
class FrameNoise:
    """variance = patches × max(at_zero + gain × value, least), with a row for each frame."""

    at_zero: Floats
    gain: Floats
    least: Floats
    patches: Floats  # on cells
    quantum: Floats
    rounding: Floats  # the variance that no noise is under
    freedom: Floats  # of the variance
    is_counts: Bools
    cell: int = 1
    # If the value counts from the baseline, as in `Noise`: roughly where that is.
    baseline: Floats | None = None
    # Where the ground rises without shot noise, so that only the light of lines has any.
    is_offset: Bools | None = None
    skew: Floats | None = None  # of a sample, beyond that of its shot noise
    gain_freedom: Floats | None = None  # which only the raised samples have
    power: Floats = field(
        default_factory=lambda: np.ones((1, 1))
    )  # by level of the pyramid; 1 if the noise is white

    def variance(
        self, frame: Ints, row: Any, column: Any, value: Any, ground: Any = None
    ) -> Floats:
        """At these samples, if they have these values. `ground` is the fitted baseline there."""
        if self.baseline is not None:
            value = value - (self.baseline[frame] if ground is None else ground)
        if self.is_offset is not None:
            value = value - self.is_offset[frame] * (value if ground is None else ground)
        line = np.maximum(self.at_zero[frame] + self.gain[frame] * value, self.least[frame])
        _, rows, columns = self.patches.shape
        if rows * columns == 1:
            return np.asarray(line * self.patches[frame, 0, 0])
        cells = np.minimum(row // self.cell, rows - 1), np.minimum(column // self.cell, columns - 1)
        return np.asarray(line * self.patches[frame, *cells])

    @property
    def is_rounded(self) -> Bools:
        """Whether the noise is mostly the rounding of the values."""
        return (self.least < 2 * self.rounding) & (self.quantum > 0) & ~self.is_counts

    def freedom_on(self, frame: Ints, ground: Floats, height: Floats) -> Floats:
        """That of the variance on a line, by Satterthwaite's rule."""
        if self.gain_freedom is None:
            return self.freedom[frame]
        dark, lit = (self.variance(frame, 0, 0, ground + up, ground) for up in (0, height / 2))
        share = np.minimum(dark / lit, 1)
        doubt = share**2 / self.freedom[frame] + (1 - share) ** 2 / self.gain_freedom[frame]
        return np.asarray(1 / doubt)


def given_noise(noise: Noise, sigma: Floats | None, values: Floats, sign: float) -> FrameNoise:
    """What the caller gave, which is final. `sigma` has a factor for each sample."""
    each, least = np.ones(len(values)), max(LEAST_COUNTS * noise.gain**2, 0.01 * noise.read**2)
    patches = np.broadcast_to(
        1.0 if sigma is None else sigma**2, (len(values), 1, 1) if sigma is None else values.shape
    )
    # In a dip there is less light than on the baseline, so the shot noise is less too.
    least = least if sign * noise.gain < 0 else max(least, noise.read**2)
    return FrameNoise(
        noise.read**2 * each, sign * noise.gain * each, least * each, patches, 0 * each, 0 * each,
        np.inf * each, each < 0, baseline=quantile(thinned(values), 0.3),
    )  # fmt: skip


def measure_noise(
    values: Floats,
    residuals: Floats,
    quantum: Floats,
    sign: float,
    gain: float | None = None,
    black: Bools | None = None,
) -> FrameNoise:
    """From upright `values`, and the same less any lines that are known, with NaN for no data.

    `black` marks samples whose noise a black level has cut off.
    """
    count, dims = len(values), len(axes_of(values))
    span = np.ptp(values, axis=(1, 2))
    least = np.maximum(quantum**2 / 12, (_LEAST_NOISE * np.where(span, span, 1)) ** 2)[:, None]
    variance, curvature = _roughness(residuals, _CELL[dims])
    shape = variance.shape
    level = cell_means(values, _CELL[dims]).reshape(count, -1)
    variance, curvature = variance.reshape(count, -1), curvature.reshape(count, -1)
    # A blank or clipped stretch says nothing of the noise, unless that is as fine as the rounding.
    moving = np.where(variance > least / 100, variance, np.nan)
    variance = np.where(quantile(moving)[:, None] > 50 * least, moving, variance)
    bending = (curvature + least) / (variance + least)
    quiet = ~(bending > _CURVED * np.fmax(quantile(bending, 0.3), 1)[:, None])
    variance = np.where(quiet, variance, np.nan)

    shown = variance
    if black is not None:
        is_black = cell_means(black.astype(np.float64), _CELL[dims]).reshape(count, -1) > 0.5
        shown = np.where(
            is_black & (np.sum(~is_black & quiet, axis=1, keepdims=True) > 2), np.nan, variance
        )
    at_zero, slope, floor, freedom = _line_through(level, shown, least, dims, sign, gain)
    light = np.nan_to_num(cell_means(values - residuals, _CELL[dims])).reshape(count, -1)
    is_offset = np.zeros(count, bool)
    if light.any() and sign > 0:
        by_light = _line_through(light, shown, least, dims, sign, gain)
        is_offset = by_light[1] > 2 * slope
        at_zero, slope, floor = np.where(is_offset, by_light[:3], (at_zero, slope, floor))
    is_counts = _are_counts(values, sign * level, variance, quantum, sign, dims) & (
        gain in (None, 1)
    )
    at_zero[is_counts], slope[is_counts], freedom[is_counts] = 0.0, sign, np.inf
    floor[is_counts] = LEAST_COUNTS
    is_offset &= ~is_counts
    level = np.where(is_offset[:, None], light, level)
    expected = np.maximum(at_zero[:, None] + slope[:, None] * level, floor[:, None])
    patches = _patches((np.maximum(shown, least) / expected).reshape(shape), dims)
    patches[is_counts] = 1.0
    raised = np.sum(np.isfinite(shown) * (1 - floor[:, None] / expected), axis=1)
    gain_freedom = np.where(
        is_counts | (gain is not None), np.inf, _FREEDOM[dims] * np.fmax(raised, 1)
    )
    return FrameNoise(
        at_zero, slope, floor, patches, quantum, least[:, 0], freedom, is_counts, _CELL[dims],
        skew=_skew(residuals), is_offset=is_offset if is_offset.any() else None,
        gain_freedom=gain_freedom,
    )  # fmt: skip


def _skew(residuals: Floats) -> Floats:
    """That of noise which reaches further up than down, as in a power spectrum, or else 0."""
    bends = -np.diff(residuals[:, :: 1 + residuals[0].size // _SKEW_EVIDENCE], 2).reshape(
        len(residuals), -1
    )
    bends = np.clip(bends / quantile(np.abs(bends), 0.9)[:, None], -2.5, 2.5)
    count = np.sum(bends == bends, axis=1)
    skew = np.nansum(bends**3, axis=1) / np.nansum(bends**2, axis=1) ** 1.5 * count**0.5
    # A second difference keeps 0.41 of the skew.
    return np.where(skew * np.sqrt(count / 6) > 2.5, skew / 0.41, 0)


def _roughness(values: Floats, side: int) -> tuple[Floats, Floats]:
    """Each cell's variance, by its fourth differences and by its second."""
    squares = np.zeros((2, *values.shape))
    for axis in axes_of(values):
        changes = values
        for total, margin, white in ((squares[1], 1, 6), (squares[0], 2, 70)):
            if changes.shape[axis] > 2:
                changes = np.diff(changes, 2, axis)
            else:
                margin, white = 1, 6
            padding = [(margin, margin) if each == axis else (0, 0) for each in range(3)]
            total += np.pad(changes**2 / (white * len(axes_of(values))), padding, "edge")
    return cell_means(squares[0], side), cell_means(squares[1], side)


def _line_through(
    level: Floats, variance: Floats, least: Floats, dims: int, sign: float, gain: float | None
) -> tuple[Floats, Floats, Floats, Floats]:
    """The variance at a value of zero, its slope, its floor and its degrees of freedom."""
    present = np.isfinite(variance)
    lowest = np.nan_to_num(quantile(np.where(present, level, np.nan), 0.05))[:, None]
    rise, measured = np.maximum(level - lowest, 0), np.where(present, variance, 0)
    low = present & (rise <= quantile(np.where(present, rise, np.nan), 0.4)[:, None])
    base = np.fmax(quantile(np.where(low, variance, np.nan), 0.6)[:, None], least)
    # Where the scatter rivals the rise, a hot pixel or a sharp line made both.
    present &= measured < _OUTLIER[dims] * base + (rise / 3) ** 2
    # Shot noise shows in every raised cell, whereas the flanks of lines spoil only some.
    raised = present & (rise**2 > _RAISED**2 * base)
    slope = np.fmax(quantile(np.where(raised, (variance - base) / rise, np.nan), 0.45)[:, None], 0)
    for _ in range(3):
        model = np.maximum(base + slope * rise, base / 10)
        kept = present & (measured < _OUTLIER[dims] * np.maximum(model, 12 * least))
        weights = kept * (base / model) ** 2
        total = weights.sum(axis=1, keepdims=True)
        centre = (weights * rise).sum(axis=1, keepdims=True) / total
        mean = (weights * measured).sum(axis=1, keepdims=True) / total
        spread = (weights * (rise - centre) ** 2).sum(axis=1, keepdims=True)
        slope = np.nan_to_num((weights * (rise - centre) * measured).sum(1, keepdims=True) / spread)
        slope = (
            np.maximum(slope, 0 if sign > 0 else -np.inf)
            if gain is None
            else 0 * slope + sign * gain
        )
        base = np.fmax(np.fmax(mean - slope * centre, base / 4), least)
    # The gain must describe the cells better than an even variance does.
    cells = np.maximum(kept.sum(axis=1, keepdims=True), 1)
    even = np.maximum((measured * kept).sum(axis=1, keepdims=True) / cells, least)
    model = np.maximum(base + slope * rise, base / 10)
    deviance = np.sum(kept * (np.log(even / model) + measured / even - measured / model), axis=1)
    is_even = ((_FREEDOM[dims] * deviance < _SIGNIFICANT**2) & (not gain))[:, None]
    base, slope = np.where(is_even, even, base), np.where(is_even, 0.0, slope)
    if gain is None:
        slope = np.minimum(slope, np.sqrt(base) / _LEAST_ELECTRONS)
    floor = np.maximum(np.where(slope < 0, base / 10, base), least)
    return (base - slope * lowest)[:, 0], slope[:, 0], floor[:, 0], _FREEDOM[dims] * cells[:, 0]


def _are_counts(
    values: Floats, counts: Floats, variance: Floats, quantum: Floats, sign: float, dims: int
) -> Bools:
    whole = (quantum == 1) & np.all((sign * values >= 0) & (values == np.rint(values)), axis=(1, 2))
    if not whole.any() or variance.shape[1] < 4:
        return np.asarray(whole)
    weights = (variance < 2 * _OUTLIER[dims] * (counts + 1)) / (np.abs(counts) + 3)
    expected = weights * counts
    # The brighter cells must agree by themselves, or an offset could pass for light.
    for part in (1.0, counts >= quantile(counts, 0.8)[:, None]):
        total = np.sum(part * expected, axis=1)
        ratio = np.nansum(part * weights * variance, axis=1) / total
        error = np.sqrt(2 / _FREEDOM[dims] * np.sum(part * expected**2, axis=1)) / total
        whole &= np.abs(np.log(ratio)) < _COUNT_TOLERANCE + 2.5 * error
    return np.asarray(whole & (np.sum(weights > 0, axis=1) >= 0.8 * np.isfinite(variance).sum(1)))


def _patches(ratios: Floats, dims: int) -> Floats:
    """The running median of the cells' ratios, where it is clearly not 1."""
    side, stride = _NEIGHBOURHOOD[dims], 2 * dims - 1
    if max(ratios.shape[1:]) <= side:
        return np.ones((len(ratios), 1, 1))
    window = [min(side, length) for length in ratios.shape[1:]]
    views = sliding_window_view(ratios, window, (1, 2))[:, ::stride, ::stride]
    ordered = views.reshape(*views.shape[:3], -1)
    # Lines raise some cells and gaps calm others, so three in four must agree. Those quartiles of
    # a χ² are by Wilson and Hilferty's cube.
    spread = np.sqrt(2 / (9 * _FREEDOM[dims]))
    low, high = (
        quantile(ordered, share) / (1 - spread**2 + z * spread) ** 3
        for share, z in ((0.25, -0.674), (0.75, 0.674))
    )
    clearly = np.exp(_SIGNIFICANT * 1.4 * np.sqrt(2 / (_FREEDOM[dims] * np.prod(window))))
    medians = np.where(low > clearly**0.8, low, np.where(high < 1 / clearly, high**0.5, 1))
    # A calm patch is half believed, since resampling makes such patches. It also ends early, lest
    # the noise beside it pass for peaks.
    medians = np.maximum(
        medians, np.minimum(ndimage.maximum_filter(medians, (1, *[side // stride | 1] * 2)), 1)
    )
    rows, columns = (
        np.clip((np.arange(length) - size // 2 + stride // 2) // stride, 0, count - 1)
        for length, size, count in zip(ratios.shape[1:], window, medians.shape[1:], strict=True)
    )
    return np.asarray(medians[:, rows[:, None], columns])
