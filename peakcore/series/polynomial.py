"""A polynomial through lines, with its degree and the lines to leave out chosen together."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from peakcore.support.arrays import Bools, Floats

# The usual size of an axis' terms from the second degree on, as shares of its linear term.
BENDS = np.array([0.03, 0.005, 0.001, 0.0003])
# In FWHM: the usual scatter of lines about an axis beyond their bars, and the values tried.
_USUAL_SCATTER, _SCATTERS = 0.03, np.geomspace(3e-4, 3e3, 43)
# A line is misnamed with this chance, and its miss is then spread over this many e-folds.
_MISNAMED, _E_FOLDS = 0.02, 8
# No line is left out for a miss of fewer standard deviations than this.
_FAR = 4.0
# Another explanation is worth a word if the logarithm of the odds against it is under this.
_CLOSE = 2.0


class Fit(NamedTuple):
    """Legendre coefficients over the domain, which is the range of the lines that were used."""

    domain: Floats
    coefficients: Floats
    covariance: Floats
    used: Bools
    suspects: Bools  # used, though leaving them out would explain the data almost as well


def design_of(x: Floats, domain: Floats, degree: int) -> Floats:
    return np.asarray(legendre.legvander((2 * x - domain.sum()) / np.ptp(domain), degree))


def fit_axis(x: Floats, values: Floats, bars: Floats, fwhm: float, degree: int | None) -> Fit:
    """Least squares, for the degree and the set of lines that make the data most probable.

    A bend and a misnamed line can each explain a miss, so neither is decided before the other.
    """
    rough = legendre.Legendre.fit(x, values, 1)
    slope = abs(rough.deriv()(0.0))
    bars, fwhm, reach = slope * np.maximum(bars, 1e-6 * fwhm), slope * fwhm, abs(rough.coef[1])
    # One line is kept spare to check the fit, but for three, which may have to show a bend.
    highest = min(max(len(x) - 2, min(len(x) - 1, 2)), len(BENDS) + 1)
    tried = []
    for each in [degree] if degree else range(1, highest + 1):
        design, used = design_of(x, np.array([x.min(), x.max()]), each), np.ones(len(x), bool)
        while True:
            evidence, misses = _evidence(design, values, bars, used, fwhm, reach)
            if np.all(misses[~used] > _FAR):
                tried.append((evidence, each, used.copy()))
            if used.sum() <= max(each + 2, 0.7 * len(x)):
                break
            used[np.argmax(misses * used)] = False
    most, degree, used = max(tried, key=lambda each: each[0])
    suspects = used & ~np.all([each[2] for each in tried if each[0] > most - _CLOSE], axis=0)
    domain = np.array([x[used].min(), x[used].max()])
    design = design_of(x[used], domain, degree)
    # The least further scatter that the misses allow, after R. C. Paule and J. Mandel.
    variances = bars[used] ** 2 + np.append(0, fwhm * np.geomspace(1e-4, 1e4, 800))[:, None] ** 2
    coefficients, covariances, chi2 = _solved(design, values[used], variances)
    best = np.argmax(chi2 <= max(used.sum() - degree - 1, 1e-3, chi2[-1]))
    return Fit(domain, coefficients[best], covariances[best], used, suspects)


def _solved(design: Floats, values: Floats, variances: Floats) -> tuple[Floats, Floats, Floats]:
    """The coefficients, their covariance and χ², for each row of variances."""
    inverse = np.linalg.pinv(design / np.sqrt(variances)[:, :, None])
    coefficients = np.einsum("skn,sn->sk", inverse, values / np.sqrt(variances))
    chi2 = np.sum((values - coefficients @ design.T) ** 2 / variances, axis=1)
    return coefficients, inverse @ inverse.transpose(0, 2, 1), chi2


def _evidence(
    design: Floats, values: Floats, bars: Floats, used: Bools, fwhm: float, reach: float
) -> tuple[float, Floats]:
    """The data's log probability, and each line's miss of the others' fit in its own σ."""
    variances = bars**2 + (fwhm * _SCATTERS[:, None]) ** 2
    coefficients, covariances, chi2 = _solved(design[used], values[used], variances[:, used])
    usual = reach * np.append(BENDS, np.full(design.shape[1], BENDS[-1]))[: design.shape[1] - 2]
    logs = (
        (np.linalg.slogdet(2 * np.pi * covariances)[1] - chi2) / 2
        - np.log(2 * np.pi * variances[:, used]).sum(axis=1) / 2
        - np.log(np.pi * (usual + coefficients[:, 2:] ** 2 / usual)).sum(axis=1)  # Cauchy priors
        - np.log(_SCATTERS / _USUAL_SCATTER + _USUAL_SCATTER / _SCATTERS)
    )
    best = np.argmax(logs)
    misses = np.abs(values - design @ coefficients[best]).clip(1e-9 * fwhm)
    of_fit = np.einsum("nk,kl,nl->n", design, covariances[best], design)
    spread = np.maximum(variances[best] + np.where(used, -of_fit, of_fit), 1e-9 * variances[best])
    left_out = np.log(_MISNAMED / (2 * _E_FOLDS * misses[~used])).sum()
    return float(np.logaddexp.reduce(logs) + left_out), misses / np.sqrt(spread)
