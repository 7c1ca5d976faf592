"""Running moments of position errors, which merge exactly, and the statistics they give.

A tally is a (windows, 6) array. Being plain numbers, it can be sent to a browser and back.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from peakcore.support import wording
from peakcore.support.arrays import Floats, Shaped, shaped_like
from peakcore.support.compiled import brief_kernel
from peakcore.support.display import Printable, Summary, table_by_window

# Trials run, trials with an answer, their mean, and the sums of centred 2nd to 4th powers.
TRIALS, ANSWERS, MEAN, SQUARES, CUBES, FOURTHS = range(6)
Z_95 = 1.959963984540054


@dataclass(frozen=True, repr=False)
class Simulation(Printable):
    """Monte Carlo errors of the x position, in the unit of `width`, each shaped like k.

    Attributes:
        std: the scatter of the trials that gave an answer, or NaN if fewer than two did.
        bias: the mean of their errors.
        rmse: the root of their mean squared error, which counts both scatter and bias.
        std_interval: (low, high), a 95% confidence interval of `std`.
        failed: the share of trials with no answer.
    """

    std: Shaped
    bias: Shaped
    rmse: Shaped
    std_interval: tuple[Shaped, Shaped]
    failed: Shaped
    _k: Floats | None = field(default=None, compare=False)  # only to print

    def _summary(self) -> Summary:
        low, high = self.std_interval
        errors = {"std": self.std, "low": low, "high": high, "bias": self.bias, "rmse": self.rmse}
        columns = {name: (values, wording.rounded) for name, values in errors.items()}
        return (
            "Simulated errors of the position, in the unit of the width.",
            table_by_window(self._k, {**columns, "failed": (self.failed, wording.percent)}),
            ("The 95% confidence interval of std runs from low to high.",),
        )


@brief_kernel
def tally_errors(positions: Floats, truth: Floats) -> Floats:
    """Tally (windows, trials) positions, NaN where failed, against each trial's truth."""
    tally = np.zeros((len(positions), 6))
    for window in range(len(positions)):
        answers = total = squares = cubes = fourths = 0.0
        for trial in range(len(truth)):
            error = positions[window, trial] - truth[trial]
            answers += 0.0 if np.isnan(error) else 1.0
            total += 0.0 if np.isnan(error) else error
        mean = total / max(answers, 1.0)
        for trial in range(len(truth)):
            error = positions[window, trial] - truth[trial]
            centred = 0.0 if np.isnan(error) else error - mean
            squares += centred**2
            cubes += centred**3
            fourths += centred**4
        row = tally[window]
        row[TRIALS], row[ANSWERS], row[MEAN] = len(truth), answers, mean
        row[SQUARES], row[CUBES], row[FOURTHS] = squares, cubes, fourths
    return tally


@brief_kernel
def merge(first: Floats, second: Floats) -> Floats:
    """The tally of both sets of trials together."""
    merged = np.zeros_like(first)
    for window in range(len(first)):
        out, parts = merged[window], (first[window], second[window])
        for part in parts:
            out[TRIALS] += part[TRIALS]
            out[ANSWERS] += part[ANSWERS]
        for part in parts:
            out[MEAN] += part[MEAN] * (part[ANSWERS] / max(out[ANSWERS], 1.0))
        for part in parts:
            count, shift = part[ANSWERS], part[MEAN] - out[MEAN]
            out[SQUARES] += part[SQUARES] + count * shift**2
            out[CUBES] += part[CUBES] + 3 * shift * part[SQUARES] + count * shift**3
            out[FOURTHS] += part[FOURTHS] + shift * (
                4 * part[CUBES] + shift * (6 * part[SQUARES] + count * shift**2)
            )
    return merged


def _moments(tally: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The count, the mean and three central moments; NaN with fewer than two answers."""
    count = np.where(tally[:, ANSWERS] >= 2, tally[:, ANSWERS], np.nan)
    second, third, fourth = tally[:, SQUARES:].T / count
    return count, tally[:, MEAN] + 0 * count, second, third, fourth


def summarise(tally: Floats, step: float, like: Floats) -> Simulation:
    """Statistics of a tally in samples, for samples `step` apart."""
    count, mean, second, _, fourth = _moments(tally)
    std = np.sqrt(second * count / (count - 1)) * step
    # Errors are often heavy-tailed, so the interval follows their measured kurtosis.
    kurtosis = np.divide(fourth, second**2, out=np.ones_like(fourth), where=second**2 > 0)
    log_variance_error = np.sqrt((kurtosis - (count - 3) / (count - 1)) / count)
    spread = np.exp(special.stdtrit(count - 1, 0.975) * log_variance_error / 2)
    return Simulation(
        std=shaped_like(std, like),
        bias=shaped_like(mean * step, like),
        rmse=shaped_like(np.sqrt(second + mean**2) * step, like),
        std_interval=(shaped_like(std / spread, like), shaped_like(std * spread, like)),
        failed=shaped_like(1 - tally[:, ANSWERS] / np.maximum(tally[:, TRIALS], 1), like),
        _k=like,
    )


def bias_margin(tally: Floats, step: float) -> Floats:
    """Half the 95% interval of the bias."""
    count, _, second, _, _ = _moments(tally)
    return np.asarray(Z_95 * np.sqrt(second / (count - 1)) * step)


def rmse_spread(tally: Floats) -> Floats:
    """The factor between the RMSE and each end of its 95% interval."""
    count, mean, second, third, fourth = _moments(tally)
    variance_of_square = fourth - second**2 + 4 * mean * (third + mean * second)
    error = np.sqrt(np.maximum(variance_of_square, 0) / count)
    return np.asarray(np.exp(Z_95 * error / np.maximum(second + mean**2, 1e-300) / 2))
