"""The stronger lines of calibration lamps, and which peak is which line.

Wavelengths are in nm, in air. They are those of the NIST Atomic Spectra Database (A. Kramida,
Yu. Ralchenko, J. Reader and the NIST ASD Team), rounded to 0.001 nm.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from peakcore.series.polynomial import BENDS
from peakcore.support import checks
from peakcore.support.arrays import Floats

LAMPS = {
    "neon": """
        341.790 347.257 352.047 359.353 533.078 534.109 540.056 574.830 576.442 582.016 585.249
        588.190 594.483 597.553 603.000 607.434 609.616 612.845 614.306 616.359 621.728 626.650
        630.479 633.443 638.299 640.225 650.653 653.288 659.895 667.828 671.704 692.947 702.405
        703.241 705.911 717.394 724.517 743.890 747.244 748.887 753.577 754.404 794.318 808.246
        813.641 830.033 837.761 841.843 849.536 859.126 863.465 865.438 878.062 878.375 885.387
        891.950 914.867 920.176 930.085 932.651 942.538 948.668 953.416 966.542""",
    "mercury": """
        253.652 265.204 265.369 275.278 289.360 296.728 302.150 312.567 313.155 313.184 334.148
        365.016 365.484 366.328 404.657 407.784 434.749 435.834 491.607 546.075 576.961 579.067
        690.746 1013.976""",
    "argon": """
        394.898 404.442 415.859 416.418 418.188 419.071 419.832 420.067 425.936 426.629 427.217
        430.010 433.356 451.073 675.283 687.129 696.543 706.722 714.704 727.294 737.212 738.398
        750.387 751.465 763.511 772.376 772.421 794.818 800.616 801.479 810.369 811.531 826.452
        840.821 842.465 852.144 866.794 912.297 922.450 935.422 965.779 978.450 1047.005""",
}
CREDIT = "The lamp's wavelengths are in air, from the NIST Atomic Spectra Database."
_PER_NM = {"nm": 1, "å": 10, "a": 10, "aa": 10, "angstrom": 10, "ångström": 10, "um": 1e-3}
_PER_NM |= {"µm": 1e-3, "μm": 1e-3}
# The chances that a strong peak is none of the listed lines, and that a named one is misnamed.
_UNLISTED, _MISNAMED = 0.3, 0.01
# The search keeps this many ways to name the peaks, and names the tallest so many.
_BEAM, _TALLEST = 300, 60
# In FWHM: how far a line may lie from a smooth axis, through its shape or a faint neighbour.
_LEEWAY = 0.08
# The logarithm of the odds against chance that a lamp's pattern must reach, and of the odds
# against any other name that a peak's name must reach.
_CONVINCING, _UNRIVALLED = 3.0, 3.0


def lines_of(lamps: Sequence[str], unit: str) -> Floats:
    """The wavelengths of some lamps together, in order."""
    for lamp in lamps:
        checks.one_of("lamp", lamp, LAMPS)
    if unit.lower() not in _PER_NM:
        raise ValueError(f"With a lamp, the unit must be nm, Å (or angstrom) or µm, not {unit!r}.")
    lines = [float(text) for lamp in lamps for text in LAMPS[lamp].split()]
    return np.unique(np.round(np.multiply(lines, _PER_NM[unit.lower()]), 6))


def identify(x: Floats, bars: Floats, fwhm: Floats, named: Floats, lines: Floats) -> Floats:
    """The wavelength of each peak, or NaN. Peaks come tallest first, and `named` has a few.

    A way to name the peaks is a Gaussian belief about the axis' coefficients. The peaks are taken
    in turn, from the named ones outward. Each may be any line or none, and the likeliest ways are
    kept. So an early wrong guess is outlived by the right one.
    """
    seeds = np.flatnonzero(np.isfinite(named))
    others = np.flatnonzero(np.isnan(named))[:_TALLEST]
    others = others[np.argsort(np.abs(x[others, None] - x[seeds]).min(axis=1), kind="stable")]
    order = np.concatenate([seeds, others])
    low, high = x[order].min(), x[order].max()
    design = legendre.legvander((2 * x - low - high) / (high - low), len(BENDS) + 1)
    straight = np.polyfit(design[seeds, 1], named[seeds], 1)[::-1]
    reach = abs(straight[1])
    slope = 2 * reach / (high - low)
    noise = slope**2 * (bars**2 + (_LEEWAY * np.median(fwhm[order])) ** 2)
    spacing = 2 * reach / max(np.sum(np.abs(lines - straight[0]) < 1.05 * reach), 1)

    means = np.pad(straight, (0, len(BENDS)))[None]
    covariances = np.diag((reach * np.array([1, 1, *2 * BENDS])) ** 2)[None]
    scores, names, of_seeds = np.zeros(1), np.full((1, len(x)), np.nan), 0.0
    for peak in order:
        is_seed = peak in seeds
        choices = named[peak, None] if is_seed else lines
        leverage = covariances @ design[peak]
        variance = (leverage @ design[peak] + noise[peak])[:, None]
        miss = choices - (means @ design[peak])[:, None]
        odds = np.log(spacing / np.sqrt(2 * np.pi * variance)) - miss**2 / (2 * variance)
        odds[(names[:, order, None] == choices).any(axis=1)] = -np.inf  # a line shows once
        none = _MISNAMED * spacing / (2 * reach) if is_seed else _UNLISTED
        odds = np.column_stack([odds + np.log1p(-none), np.full(len(odds), np.log(none))])
        odds += scores[:, None]
        way, choice = np.unravel_index(np.argsort(-odds, axis=None)[:_BEAM], odds.shape)
        scores, names = odds[way, choice], names[way]
        names[:, peak] = np.append(choices, np.nan)[choice]
        step = leverage[way] / variance[way] * np.isfinite(names[:, peak, None])
        means = means[way] + step * np.pad(miss, ((0, 0), (0, 1)))[way, choice, None]
        covariances = covariances[way] - step[:, :, None] * leverage[way, None, :]
        of_seeds = scores[0] if is_seed else of_seeds
    found, rivals = names[0], names[scores > scores[0] - _UNRIVALLED]
    # A lamp may show many lines that are not listed, so their share is not held against it.
    counts = np.bincount(np.isfinite(found[others]), minlength=2)
    shares = (counts + 0.5) / (len(others) + 1) / [_UNLISTED, 1 - _UNLISTED]
    if scores[0] - of_seeds + counts @ np.log(shares) < _CONVINCING:
        return named
    is_disputed = (np.isfinite(rivals) & (rivals != found)).any(axis=0)
    # A peak that may hold two lines lies at neither.
    is_blend = np.sum(np.abs(found[:, None] - lines) < slope * fwhm[:, None], axis=1) > 1
    return np.where(np.isfinite(named), named, np.where(is_disputed | is_blend, np.nan, found))
