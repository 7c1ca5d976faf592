"""The paper's protocol: random parameter sets, and one coefficient C fitted across them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from peakcore.estimators import Centroid, Fit, Method, Quadratic
from peakcore.model.setup import Setup, coarsest_sampling, paper_scale
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import ANSWERS, SQUARES
from peakcore.support.arrays import Floats
from peakcore.support.threads import parallel_map
from peakcore.theory.closed_forms import coefficient
from peakcore.theory.prediction import predict_all

METHODS: tuple[Method, ...] = (*(Centroid(p) for p in (1, 2, 3, 4)), Quadratic(), Fit())
RANGES = np.arange(1, 61) / 10
_RESAMPLES = 1000
# A set is predicted for certain if it carries 1/this of some coefficient.
_PREDICTED_SETS = 30


@dataclass(frozen=True)
class Figure:
    number: int
    shape: str
    dims: int
    centering: str

    @property
    def title(self) -> str:
        window = "known centre" if self.centering == "known" else "max-centred"
        return f"{self.dims}D {self.shape.capitalize()}, {window}"

    def size(self, quick: bool) -> tuple[int, int]:
        """Parameter sets, and traces a set."""
        if quick:
            return (60, 50) if self.dims == 1 else (16, 20)
        return (1600, 200) if self.dims == 1 else (600, 60)


FIGURES = tuple(
    Figure(2 * row + column + 1, shape, dims, centering)
    for row, (shape, dims) in enumerate([("gaussian", 1), ("gaussian", 2), ("lorentzian", 1)])
    for column, centering in enumerate(["known", "max"])
)


@dataclass(frozen=True)
class Result:
    """√C for each (method, k), NaN where no set has an estimate."""

    simulated: Floats
    low: Floats  # the 95% interval, from resampling the sets
    high: Floats
    closed_form: Floats
    predicted: Floats  # `predict` on the same sets, through the same fit
    failed: Floats  # the share of trials, among sets whose window has three samples or more


def parameter_sets(figure: Figure, count: int, seed: int) -> list[Setup]:
    """Width 0.5 to 2.5, step 1/50 to 1/2 of it, and SNR 20 to 200, each uniform."""
    uniform = np.random.default_rng([seed, figure.dims]).uniform
    draws = uniform([0.5, 0.02, 20, 0.5, 0.02], [2.5, 0.5, 200, 2.5, 0.5], (count, 5))
    flat = figure.dims == 1
    return [
        Setup(
            figure.shape, figure.dims, width, width * ratio,
            None if flat else width_y, None if flat else width_y * ratio_y, snr, figure.centering,
        )
        for width, ratio, snr, width_y, ratio_y in draws.tolist()
    ]  # fmt: skip


def run_figure(
    figure: Figure,
    seed: int = 0,
    quick: bool = False,
    advance: Callable[[float], None] = lambda share: None,
    methods: Sequence[Method] = METHODS,
    k: Floats = RANGES,
) -> Result:
    """Run one figure, calling `advance` with each further share of the work done."""
    count, traces = figure.size(quick)
    sets = parameter_sets(figure, count, seed)
    requests = [(method, k) for method in methods]

    chances = _chances_of_prediction(sets, k)
    is_predicted = np.random.default_rng([seed, figure.number, 2]).random(count) < chances

    def run_set(index: int) -> Floats:
        # Theory holds the GIL and simulation does not, so the two go well side by side.
        tallies = np.array(run_trials(sets[index], requests, range(traces), (seed << 20) + index))
        variances = np.full(tallies.shape[:2], np.nan)
        if is_predicted[index]:
            variances[:] = [each.std**2 for each in predict_all(sets[index], requests)]
        return np.array([tallies[..., ANSWERS], tallies[..., SQUARES], variances])

    collected = []
    for each in parallel_map(run_set, range(count)):
        collected.append(each)
        advance(1 / count)
    answers, squares, predictions = np.swapaxes(collected, 0, 1)
    steps, scales = np.array([(each.step, paper_scale(each) ** 2) for each in sets]).T[
        :, :, None, None
    ]
    # Equation 28, variance = C·scale, by least squares: C = Σ scale·variance / Σ scale².
    products = scales * squares / np.maximum(answers - 1, 1) * steps**2
    weights = scales**2 * (answers > 1)
    rng = np.random.default_rng([seed, figure.number, 1])
    draws = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES).astype(np.float64)
    with np.errstate(invalid="ignore", divide="ignore"):
        fitted = products.sum(axis=0) / weights.sum(axis=0)
        resampled = np.tensordot(draws, products, 1) / np.tensordot(draws, weights, 1)
        # A resample with no usable set says nothing.
        low, high = np.quantile(
            np.where(np.isnan(resampled), fitted, resampled), [0.025, 0.975], axis=0
        )
        sampled = (np.isfinite(predictions) & (answers > 1)) / chances[:, None, None]
        ratio = np.nansum(sampled * scales * predictions, axis=0) / np.sum(
            sampled * products, axis=0
        )
        windowed = answers.any(axis=1, keepdims=True)
        failed = 1 - answers.sum(axis=0) / (traces * windowed.sum(axis=0))
    closed_form = np.array(
        [coefficient(method, k, figure.shape, figure.dims) for method in methods]
    )
    return Result(*np.array([*np.sqrt([fitted, low, high, closed_form, fitted * ratio]), failed]))


def _chances_of_prediction(sets: list[Setup], k: Floats) -> Floats:
    """A few noisy, coarse sets carry each C: predict those, and a weighted sample of the rest."""
    scales = np.array([paper_scale(each) ** 2 for each in sets])
    wanders = np.array([each.width**2 / each.snr for each in sets])
    coarsest = [coarsest_sampling(each) for each in sets]
    has_window = np.outer(coarsest, k) >= 1
    # A set's variance goes as its scale, or as the wander of its maximum.
    parts = np.array([scales**2, scales * wanders])[:, :, None] * has_window
    shares = parts / np.maximum(parts.sum(axis=1, keepdims=True), 1e-300)
    return np.asarray(np.clip(_PREDICTED_SETS * shares.max(axis=(0, 2)), 1e-9, 1.0))
