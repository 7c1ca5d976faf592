"""Theory for one very setup: each method's outcomes, averaged over offsets and maxima."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakcore.estimators import (
    Centroid,
    Corrected,
    Fit,
    Likelihood,
    Matched,
    Method,
    Quadratic,
    ThreePoint,
    Thresholded,
    Weighted,
    check_method,
)
from peakcore.model.setup import Setup, Windows, check_setup, windows_for
from peakcore.support import checks, wording
from peakcore.support.arrays import Floats, Ints, Shaped, shaped_like
from peakcore.support.display import Printable, Summary, table_by_window
from peakcore.theory.centroid import centroid_outcomes
from peakcore.theory.corrected import corrected_outcomes
from peakcore.theory.linearised import (
    free_width_outcomes,
    known_width_outcomes,
    linearised_outcomes,
)
from peakcore.theory.offsets import has_kinks, is_mirrored
from peakcore.theory.quadratic import quadratic_outcomes
from peakcore.theory.scene import Outcomes, Scene, scenes
from peakcore.theory.three_point import three_point_outcomes
from peakcore.theory.thresholded import thresholded_outcomes

# Any other method gets first-order theory, and is tried out to see whether that holds.
_THEORIES: dict[type[Method], Callable[[Any, Scene, Ints], Outcomes]] = {
    Centroid: centroid_outcomes,
    Quadratic: quadratic_outcomes,
    Fit: free_width_outcomes,
    Likelihood: free_width_outcomes,
    Matched: known_width_outcomes,
    Weighted: known_width_outcomes,
    Thresholded: thresholded_outcomes,
    ThreePoint: three_point_outcomes,
    Corrected: corrected_outcomes,
}
# Under the promised 1%, since the failure rate is itself an estimate.
_MAX_FAILED = 0.007
# Cases with a strained expansion may hold this share of the squared error.
_MAX_STRAINED = 0.1


@dataclass(frozen=True, repr=False)
class Prediction(Printable):
    """Predicted errors of the x position, in the unit of `width`, each shaped like k.

    Attributes:
        std: the scatter of the trials that give an answer, or NaN where none does.
        bias: the mean of their errors.
        rmse: the root of their mean squared error, which counts both scatter and bias.
        response: d(estimate)/d(true position) with the window held fixed. `gain` is an older
            name for it, and has nothing to do with a detector's gain.
        valid: false where an expansion breaks down or over 1% of trials would fail.
    """

    std: Shaped
    bias: Shaped
    rmse: Shaped
    gain: Shaped
    valid: Shaped
    _k: Floats | None = field(default=None, compare=False)  # only to print

    @property
    def response(self) -> Shaped:
        return self.gain

    def _summary(self) -> Summary:
        # A bias this far under the scatter is only rounding.
        bias = np.where(np.abs(self.bias) < 1e-6 * self.std, 0.0, self.bias)
        numbers = {"std": self.std, "bias": bias, "rmse": self.rmse, "response": self.gain}
        columns = {name: (values, wording.rounded) for name, values in numbers.items()}
        notes = ["The response is how much of a shift the estimate follows."]
        if not np.all(self.valid):
            notes.append("Where the theory is not valid, use simulate.")
        return (
            "Predicted errors of the position, in the unit of the width.",
            table_by_window(self._k, {**columns, "valid": (self.valid, str)}),
            tuple(notes),
        )


def predict(setup: Setup, method: Method, k: ArrayLike) -> Prediction:
    """Predict a method's errors in windows of ±k widths, with no simulation.

    Unlike `coefficient`, this sums over the real samples with their exact noise moments, and
    follows the window when it is centred on the maximum. The page "Theory" of the manual gives
    the model of the noise, and says when the result is valid.

    Args:
        setup: the peak and the instrument.
        method: an estimator, such as `Centroid(2)`.
        k: the half-window in widths, as a number or an array of any shape.

    Returns:
        The errors, each shaped like k. A window of a single sample gives NaN.

    Example:
        >>> result = predict(Setup(snr=50, centering="max"), Centroid(2), k=1)
        >>> round(result.rmse, 3), round(result.response, 2), result.valid
        (0.052, 0.54, True)
    """
    check_setup(setup)
    check_method(method)
    return predict_all(setup, [(method, checks.window_ranges(k))])[0]


def predict_all(setup: Setup, requests: Sequence[tuple[Method, Floats]]) -> list[Prediction]:
    """Predict each (method, k) request, sharing what does not depend on the method."""
    windows = windows_for(setup, [k for _, k in requests])
    parts: list[list[tuple[float, Floats]]] = [[] for _ in requests]
    groups: dict[bool, list[int]] = {}
    for index, (method, _) in enumerate(requests):
        if len(windows[index].halves):
            needs_fine = isinstance(method, Thresholded) and has_kinks(setup)
            groups.setdefault(needs_fine, []).append(index)
    # Hopeless cases overflow or divide by zero; they come out as failed.
    with np.errstate(all="ignore"):
        for fine, group in groups.items():
            every_half = np.concatenate([windows[index].halves for index in group])
            for share, scene in scenes(setup, every_half, fine):
                contested = scene.is_contested
                for index in group:
                    outcomes = outcomes_of(requests[index][0], scene, windows[index].halves)
                    parts[index].append((share, _totals(outcomes, contested)))
        return [
            _prediction(setup, collected, each, k)
            for collected, each, (_, k) in zip(parts, windows, requests, strict=True)
        ]


def outcomes_of(method: Method, scene: Scene, halves: Ints) -> Outcomes:
    return _THEORIES.get(type(method), linearised_outcomes)(method, scene, halves)


def _totals(outcomes: Outcomes, contested: bool) -> Floats:
    """Over a scene's cases: the chance of an answer, then mean, variance, response and strain."""
    sound = np.isfinite(outcomes.bias + outcomes.variance + outcomes.failed)
    weights = np.where(sound, outcomes.chance * (1 - outcomes.failed), 0.0)
    cases = tuple(range(weights.ndim - 1))
    answered = weights.sum(axis=cases)
    weights = weights / np.maximum(answered, 1e-300)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.sum(weights * values, axis=cases, where=np.isfinite(values)))

    bias = mean(outcomes.bias)
    variance = mean(outcomes.variance + (outcomes.bias - bias) ** 2)
    strained = mean(outcomes.strained * (np.abs(outcomes.variance) + outcomes.bias**2))
    if contested:
        strained = np.full_like(strained, np.inf)
    return np.array([answered, bias, variance, mean(outcomes.response), strained])


def _prediction(
    setup: Setup, parts: list[tuple[float, Floats]], windows: Windows, k: Floats
) -> Prediction:
    shares = np.array([share for share, _ in parts])[:, None]
    totals = np.array([totals for _, totals in parts]).reshape(len(parts), 5, len(windows.halves))
    chances, biases, variances, responses, strains = totals.swapaxes(0, 1)
    answered = np.sum(shares * chances, axis=0)
    weights = shares * chances / np.where(answered > 1e-6, answered, np.nan)
    bias = np.sum(weights * biases, axis=0) * (not is_mirrored(setup)) + 0.0
    variance = np.maximum(np.sum(weights * (variances + (biases - bias) ** 2), axis=0), 0)
    square = variance + bias**2
    valid = (answered >= 1 - _MAX_FAILED) & (
        np.sum(weights * strains, axis=0) < _MAX_STRAINED * square
    )

    def shaped(values: Floats, missing: float = np.nan) -> Shaped:
        return shaped_like(windows.spread(values, missing), k)

    return Prediction(
        std=shaped(np.sqrt(variance) * setup.step),
        bias=shaped(bias * setup.step),
        rmse=shaped(np.sqrt(square) * setup.step),
        gain=shaped(np.sum(weights * responses, axis=0)),
        valid=shaped(valid, False),
        _k=k,
    )
