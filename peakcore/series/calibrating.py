"""`calibrate`: from a few named lines to an axis."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import Legendre

from peakcore.measure.table import Peaks
from peakcore.series import lamps
from peakcore.series.calibration import LINE, Calibration
from peakcore.series.linking import link
from peakcore.series.polynomial import fit_axis
from peakcore.support import checks, wording
from peakcore.support.arrays import Floats

# A rough position may be off by this many FWHM, or this share of the range of the peaks.
_ROUGH_FWHM, _ROUGH_SHARE = 2.0, 0.003
# In FWHM. Lines that are rightly named miss a smooth axis by far less.
_POOR = 0.3


def calibrate(
    peaks: Peaks,
    known: Mapping[float, float] | Iterable[tuple[float, float]],
    *,
    lamp: str | Sequence[str] | None = None,
    degree: int | str = "auto",
    unit: str = "nm",
) -> Calibration:
    """Fit an axis to lines whose true values you know.

    Each line is weighted by its error bar. Where the lines scatter by more than their bars, that
    scatter is added to each, and so goes into `axis.error`. A line that misses the fit of the
    others by far is left out, and named in the notes.

    Args:
        peaks: what `find_peaks` returned. Several frames are taken for repeats, and averaged.
        known: the true value at each rough position, as {1336: 614.306, ...}. Two at least.
        lamp: "neon", "mercury" or "argon", or several. The lamp's other lines are then found and
            used too. Their wavelengths are in air, from the NIST Atomic Spectra Database.
        degree: of the polynomial, or "auto" for the one from 1 to 5 that the lines support best.
        unit: of the true values. With a lamp it is "nm", "Å" (or "angstrom") or "µm".

    Returns:
        The axis, with `axis(x)`, `axis.error(x)`, `axis.lines`, `axis.apply(peaks)`, `axis.plot()`
        and `axis.save(path)`.

    Raises:
        ValueError: If too few lines are found, or the axis turns back between them.

    Example:
        >>> from peakcore import example_path, find_peaks, read
        >>> peaks = find_peaks(read(example_path("neon.csv")))
        >>> axis = calibrate(peaks, {120: 585.249, 530: 640.225, 1014: 703.241}, lamp="neon")
        >>> round(axis(500), 2)
        636.25
    """
    checks.instance("peaks", peaks, Peaks, "find_peaks(y)")
    checks.instance("unit", unit, str, '"nm"')
    wanted = None if degree == "auto" else checks.whole("degree", degree, 1)
    rough, true = _pairs(known)
    x, bars, fwhm, heights = _lines_in(peaks)
    named, absent = _named(x, fwhm, heights, rough, true)
    notes = [f"No peak was found near {rough[at]:.8g}, for {true[at]:.10g}." for at in absent]
    _check_count(named, 1, notes)
    values = named
    if lamp is not None:
        names = lamp.replace(",", " ").split() if isinstance(lamp, str) else lamp
        lines = lamps.lines_of([str(name).lower() for name in names], unit)
        values = lamps.identify(x, bars, fwhm, named, lines)
        notes.append(
            lamps.CREDIT
            if np.isfinite(values).sum() > np.isfinite(named).sum()
            else "No further line of the lamp could be told with confidence. Check the lamp, the "
            f"lines that you named, and that their values are in {unit}."
        )
    _check_count(values, wanted or 1, notes)

    rows = np.flatnonzero(np.isfinite(values))
    width = float(np.median(fwhm[rows]))
    fit = fit_axis(x[rows], values[rows], bars[rows], width, wanted)
    residuals = values[rows] - Legendre(fit.coefficients, fit.domain)(x[rows])
    status, is_named = np.where(fit.used, "ok", "does not fit"), np.isfinite(named[rows])
    cells = x[rows], bars[rows], values[rows], residuals, fit.used, is_named, status
    listed = list(zip(*cells, strict=True))
    listed += [(rough[at], np.nan, true[at], np.nan, False, True, "no peak") for at in absent]
    table = np.array(sorted(listed), LINE).view(np.recarray)
    axis = Calibration(table, fit.domain, fit.coefficients, fit.covariance, unit, peaks.unit)
    if turns := [turn for turn in axis._turns if fit.domain[0] < turn < fit.domain[1]]:
        raise ValueError(
            f"The axis would turn back at x = {turns[0]:.6g}, so two positions would share a "
            "value. Check the lines' values, or take a lower degree."
        )
    doubts = [
        f"Check the line at {x[at]:.6g}: the others would fit about as well if it were misnamed."
        for at in rows[fit.suspects & is_named]
    ]
    return replace(axis, notes=(*_verdict(axis, width), *doubts, *notes))


def pair_in(text: str) -> tuple[float, float]:
    """A line as it is typed."""
    try:
        rough, true = map(float, text.split("="))
    except ValueError:
        raise ValueError(f"Write a line as POSITION=VALUE, as 1336=614.3, not {text!r}.") from None
    return rough, true


def _pairs(known: Mapping[float, float] | Iterable[tuple[float, float]]) -> tuple[Floats, Floats]:
    try:
        pairs = np.array(list(known.items() if isinstance(known, Mapping) else known), float)
    except (TypeError, ValueError):
        pairs = np.full(1, np.nan)
    if pairs.size and (pairs.shape[1:] != (2,) or not np.isfinite(pairs).all()):
        raise ValueError("known must map rough positions to true values, as {1336: 614.306}.")
    if len(pairs) < 2:
        raise ValueError(f"A calibration needs at least 2 named lines, not {len(pairs)}.")
    if np.ptp(pairs[:, 1]) == 0:
        raise ValueError("The lines all have the same true value, so they give no axis.")
    return pairs[:, 0], pairs[:, 1]


def _lines_in(peaks: Peaks) -> Floats:
    """Rows of x, its error, the FWHM and the height, tallest first. Repeats are averaged."""
    if "y" in peaks.to_dict():
        raise ValueError("A calibration needs the peaks of a trace, not the spots of an image.")
    peaks = peaks[np.isfinite(peaks.x + peaks.x_error + peaks.fwhm) & (peaks.status != "no peak")]
    lines = np.column_stack([peaks.x, peaks.x_error, peaks.fwhm, peaks.height])
    if (frames := len(np.unique(peaks.frame))) > 1:
        tracks, means = link(peaks.to_dict())[0], []
        for number in np.flatnonzero(np.bincount(tracks) > frames / 2):
            own = lines[tracks == number]
            bar = max(own[:, 0].std(ddof=1), np.median(own[:, 1])) / np.sqrt(len(own))
            means.append([own[:, 0].mean(), bar, *np.median(own[:, 2:], axis=0)])
        lines = np.reshape(means, (-1, 4))
    if not len(lines):
        raise ValueError("No peak was found, so there is nothing to calibrate with.")
    return lines[np.argsort(-lines[:, 3])].T


def _named(
    x: Floats, fwhm: Floats, heights: Floats, rough: Floats, true: Floats
) -> tuple[Floats, list[int]]:
    """Each peak's true value or NaN, and which of the pairs found no peak."""
    distances = np.abs(rough[:, None] - x)
    is_near = distances <= np.maximum(_ROUGH_FWHM * fwhm, _ROUGH_SHARE * np.ptp(x))
    # The peak that stands highest at a position is the one that was meant.
    claims = is_near * heights / (1 + (2 * distances / fwhm) ** 2) ** 2
    named, absent = np.full(len(x), np.nan), []
    for pair in np.argsort(-claims.max(axis=1)):
        peak = claims[pair].argmax()
        if claims[pair, peak] > 0 and np.isnan(named[peak]):
            named[peak] = true[pair]
        else:
            absent.append(int(pair))
    return named, absent


def _check_count(values: Floats, degree: int, notes: list[str]) -> None:
    if (count := np.isfinite(values).sum()) <= degree:
        needed = f"An axis of degree {degree} needs at least {degree + 1} lines, but has {count}."
        raise ValueError(" ".join([needed, *notes]))


def _verdict(axis: Calibration, fwhm: float) -> list[str]:
    notes = [
        f"The line at {line.x:.6g} does not fit, and was left out. It was taken for "
        f"{line.value:.10g}, but the others put it at "
        f"{wording.with_error(line.value - line.residual, axis.error(line.x))} {axis.unit}".strip()
        + "."
        for line in axis.lines[axis.lines.status == "does not fit"]
    ]
    if axis.lines.used.sum() == axis.degree + 1:
        notes.append(
            "No line is spare to check the fit, so a wrong value or a further bend would not "
            "show, and the error leaves those out. Name more lines."
        )
    elif axis.rms > _POOR * fwhm * abs(axis._curve.deriv()(axis.domain.mean())):
        notes.append(
            "The fit is poor: the lines miss it by much of their width. A line may be misnamed, "
            "or the degree may be too low."
        )
    return notes
