"""The short way for plain frames must give what the pipeline gives, and leave it all others."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal
from scipy.optimize import curve_fit

from peakcore import Centroid, Fit, Noise, locate, locate2d
from peakcore.measure import locating
from peakcore.measure.plain.frames import NO_WAY, locate_plain, way_for
from peakcore.measure.task import make_task

X, PIXELS = np.arange(61.0), np.arange(15.0)
GIVEN = {"baseline": 10, "noise": 1.0}
OPTIONS = [
    {"method": Centroid(2)},
    {"method": Centroid(2), "half_window": 3},
    {"method": Centroid(2), "half_window": "all", **GIVEN},
    {"method": Fit()},
    {"method": Fit(), "half_window": 5, **GIVEN},
    {"method": Fit(), "half_window": "all", "noise": 1.0},
    {"method": "auto"},
    {"method": "auto", "baseline": 10},
]


def bell(x, centre, width):
    return np.exp(-((x - centre) ** 2) / (2 * width**2))


def frames(dims, count, snr=50, seed=0):
    """The true x, and frames with noise of 1 on a baseline of 10."""
    rng = np.random.default_rng(seed)
    if dims == 1:
        truth = rng.uniform(26, 34, count)
        return truth, rng.normal(10 + snr * bell(X, truth[:, None], 4))
    truth, rows = rng.uniform(6, 8, (2, count))
    spots = bell(PIXELS, truth[:, None, None], 1.8) * bell(
        PIXELS[:, None], rows[:, None, None], 1.8
    )
    return truth, rng.normal(10 + snr * spots)


def share_plain(stack, **options):
    task = make_task(stack, None, stack.ndim - 1, one_peak=True, **options)
    way = way_for(task, None)
    return way and locate_plain(task, slice(None), way, np.zeros((len(stack), 5))) / len(stack)


def measure(stack, **options):
    return (locate if stack.ndim == 2 else locate2d)(stack, **options)


@pytest.fixture
def by_pipeline(monkeypatch):
    def run(stack, **options):
        with monkeypatch.context() as patch:
            patch.setattr(locating, "way_for", lambda *_: NO_WAY)
            return measure(stack, **options)

    return run


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("dims", [1, 2])
def test_both_ways_agree(dims, options, by_pipeline):
    stack = frames(dims, 400)[1]
    assert share_plain(stack, **options) > 0.96
    short, long = measure(stack, **options), by_pipeline(stack, **options)
    assert np.mean(short.status == long.status) > 0.99 and short.notes == long.notes
    for axis in ("x", "y")[:dims]:
        bar, other = getattr(short, f"{axis}_error"), getattr(long, f"{axis}_error")
        # A spot has two widths one way and one the other. A fifth of a bar adds 2% to an error.
        assert np.quantile(np.abs(getattr(short, axis) - getattr(long, axis)) / bar, 0.9) < 0.2
        # The pipeline measures the noise from fewer degrees of freedom, so its bars scatter more.
        assert np.median(bar / other) == pytest.approx(1, abs=0.01 if "noise" in options else 0.05)


@pytest.mark.parametrize("snr", [10, 1e4])
@pytest.mark.parametrize("method", [Centroid(2), Fit(), "auto"], ids=str)
@pytest.mark.parametrize("dims", [1, 2])
def test_the_bars_cover(dims, method, snr):
    count = 10_000
    truth, stack = frames(dims, count, snr, seed=1)
    assert share_plain(stack, method=method) > 0.96
    found = measure(stack, method=method)
    covered = np.mean(np.abs(found.x - truth) < found.x_error)
    assert covered == pytest.approx(0.683, abs=3.5 * np.sqrt(0.683 * 0.317 / count))


def test_the_fit_is_scipys():
    stack = frames(1, 20)[1]
    options = {"method": Fit(), "half_window": "all", **GIVEN}
    assert share_plain(stack, **options) == 1
    found = locate(stack, **options)
    for trace, x, bar in zip(stack, found.x, found.x_error, strict=True):
        best, covariance = curve_fit(
            lambda x, height, centre, width: 10 + height * bell(x, centre, width),
            X, trace, (50, 30, 4), absolute_sigma=True, xtol=1e-12, ftol=1e-12,
        )  # fmt: skip
        assert x == pytest.approx(best[1], abs=1e-5)
        assert bar == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-3)


FAULTS = {
    "a neighbour": lambda y, rng: y + 12 * bell(X, 44, 4),
    "a narrow line": lambda y, rng: y + 8 * bell(X, 6, 1),
    "a hot pixel": lambda y, rng: y + 12 * (X == 33),
    "a dead pixel": lambda y, rng: y * (X != 55),
    "a gap": lambda y, rng: np.where(X == 2, np.nan, y),
    "an infinity": lambda y, rng: np.where(X == 2, np.inf, y),
    "a clipped top": lambda y, rng: np.minimum(y, 55),
    "a full converter": lambda y, rng: y - y.max(axis=1, keepdims=True) + 4095,
    "noise cut off": lambda y, rng: np.maximum(y, 10),
    "counts": lambda y, rng: rng.poisson(np.abs(y)),
    "coarse steps": lambda y, rng: 2.7 * np.round(y / 2.7),
    "smoothing": lambda y, rng: signal.convolve(y, [np.array([1, 4, 6, 4, 1]) / 16], "valid"),
    "a curved background": lambda y, rng: y + (X - 30) ** 2 / 40,
    "an edge": lambda y, rng: y[:, :33],
    "no peak": lambda y, rng: rng.normal(size=y.shape),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_goes_the_long_way(fault):
    stack = FAULTS[fault](frames(1, 300)[1], np.random.default_rng(2))
    assert share_plain(stack) <= 0.01


def test_shot_noise_on_a_spot_goes_the_long_way():
    stack = frames(2, 300, 1000)[1]
    assert share_plain(np.random.default_rng(3).normal(stack, np.sqrt(np.abs(stack)))) <= 0.01


@pytest.mark.parametrize(
    "options",
    [
        {"noise": Noise(1, 0.5)},
        {"noise": Noise(1, correlation=0.5)},
        {"noise": np.ones(61)},
        {"noise": "residual"},
        {"noise": 0.3},
        {"baseline": 5},
        {"method": Centroid(3)},
        {"near": 50},
        {"dips": True},
    ],
    ids=lambda options: str(options)[:40],
)
def test_options_that_rule_a_plain_frame_out(options):
    assert share_plain(frames(1, 50)[1], **options) == 0


@pytest.mark.parametrize("options", OPTIONS[:5], ids=str)
@pytest.mark.parametrize("dims", [1, 2])
def test_a_frame_does_not_feel_the_others(dims, options):
    stack = frames(dims, 21)[1]
    stack[3], stack[10, ..., 5] = np.nan, 500
    mask = np.zeros(stack.shape, bool)
    mask[17, ..., 1] = True
    together = measure(stack, mask=mask, **options)
    alone = [measure(stack[[n]], mask=mask[[n]], **options) for n in range(len(stack))]
    for name in ("x", "x_error"):
        expected = np.concatenate([getattr(each, name) for each in alone])
        assert getattr(together, name) == pytest.approx(expected, rel=1e-12, nan_ok=True)
    assert together.status.tolist() == [each.status[0] for each in alone]


@pytest.mark.parametrize("method", [Centroid(2), Fit(), "auto"], ids=str)
def test_shift_scale_and_mirror(method):
    stack = frames(1, 16, seed=5)[1]
    assert share_plain(stack) == 1
    found = locate(stack, method=method)
    moved = locate(1e7 - 1e-2 * stack, 3 - 0.5 * X, method=method, dips=True)
    assert moved.x == pytest.approx(3 - 0.5 * found.x, abs=1e-4)
    assert moved.x_error == pytest.approx(0.5 * found.x_error, rel=1e-3)


def test_lanes_mean_the_same_without_the_compiler():
    cases = [(frames(dims, 11)[1], options) for dims in (1, 2) for options in OPTIONS[::3]]
    script = (
        "import pickle, sys, peakcore\n"
        "ways = {2: peakcore.locate, 3: peakcore.locate2d}\n"
        "found = [ways[y.ndim](y, **options) for y, options in pickle.load(sys.stdin.buffer)]\n"
        "pickle.dump(found, sys.stdout.buffer)"
    )
    cases.append((FAULTS["a neighbour"](frames(1, 2)[1], None), {}))
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(cases), capture_output=True, check=True,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )  # fmt: skip
    for (stack, options), plainly in zip(cases, pickle.loads(done.stdout), strict=True):
        compiled = measure(stack, **options)
        assert plainly.x == pytest.approx(compiled.x, abs=1e-6)
        assert plainly.x_error == pytest.approx(compiled.x_error, rel=1e-5)
