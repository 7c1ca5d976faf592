"""Every method under every condition: theory, simulation and brute-force reference values."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from peakcore import (
    Centroid,
    Corrected,
    Fit,
    Likelihood,
    Matched,
    MeasuredShape,
    Quadratic,
    Setup,
    ThreePoint,
    Thresholded,
    Weighted,
    bound,
    predict,
    simulate,
)
from peakcore.estimators import ALL_METHODS
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import Z_95, rmse_spread, summarise
from peakcore.theory.prediction import predict_all

EVERY = [kind() for kind in ALL_METHODS.values()]
MAX = {"centering": "max", "offset": "random"}
Y, X = np.mgrid[-12:13, -12:13] / 2
COMA = MeasuredShape(
    np.exp(-(X**2 + Y**2) / 2) + 0.3 * np.exp(-((X - 1) ** 2 + (Y - 0.7) ** 2) / 3)
)


def both(setup, methods, k, trials):
    requests = [(method, np.array(k, float)) for method in methods]
    tallies = run_trials(setup, requests, range(trials), 1)
    for method, theory, tally in zip(methods, predict_all(setup, requests), tallies, strict=True):
        error = np.log(rmse_spread(tally)) / Z_95
        yield method, theory, summarise(tally, setup.step, np.array(k)), error


# RMSE over the bound of a wide window, by separate brute force that is good to about 1%.
@pytest.mark.parametrize(
    ("per_width", "samples", "expected"),
    [
        (1, 3, [6.37, 2.66, 5.28, 1.21, 4.11, 1.13]),
        (1, 5, [1.70, 1.01, 1.29, 1.22, 1.01, 1.01]),
        (2, 5, [6.15, 3.57, 5.55, 2.82, 5.16, 1.27]),
        (2, 13, [1.81, 1.00, 1.20, 2.84, 1.00, 1.00]),
        (5, 31, [1.70, 1.00, 1.18, 9.07, 1.00, 1.00]),
    ],
)
def test_reference_values_of_the_methods(per_width, samples, expected):
    setup = Setup(step=1 / per_width, snr=50, **MAX)
    methods = [Centroid(1), Centroid(2), Thresholded(), ThreePoint(), Weighted(), Corrected()]
    results = both(setup, methods, [samples // 2 / per_width], 20_000)
    for (method, theory, points, _), ratio in zip(results, expected, strict=True):
        assert theory.valid.all()
        found = np.concatenate([theory.rmse, points.rmse]) / bound(setup, 6)
        assert found == pytest.approx([ratio, ratio], rel=0.03), method


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, [0.0205, 0.0114, 0.0107, 0.0106, 0.0106]),
        ({"neighbour": 0.3, "separation": 5}, [0.0206, 0.0115, 0.0108, 0.0113, 0.0437]),
        ({"slope": 0.01}, [0.0268, 0.0253, 0.0282, 0.0297, 0.0302]),
        ({"correlation": 0.6}, [0.0230, 0.0186, 0.0186, 0.0186, 0.0186]),
        ({"shape": "moffat"}, [0.0151, 0.0113, 0.0108, 0.0108, 0.0109]),
        ({"shape": "airy"}, [0.0104, 0.0094, 0.0094, 0.0097, 0.0098]),
    ],
)
def test_reference_values_of_the_conditions(fields, expected):
    setup = Setup(step=0.25, snr=50, **MAX, **fields)
    ((_, theory, points, _),) = both(setup, [Centroid(2)], [1.5, 2, 2.5, 3, 4], 20_000)
    assert theory.valid.all()
    assert theory.rmse == pytest.approx(expected, rel=0.03)
    assert points.rmse == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    "setup",
    [
        Setup("tailed", step=0.4, tail=2, snr=300, **MAX),
        Setup("tailed", step=0.5, snr=60, offset="random", fill=1),
        Setup("airy", step=0.2, snr=20, correlation=0.7, **MAX),
        Setup(step=0.5, snr=25, correlation=0.95, offset=0.3),
        Setup(step=0.4, snr=40, correlation=0.4, centering="max"),  # rare jumps carry the error
        Setup("moffat", step=0.3, snr=40, correlation=-0.5, neighbour=0.3, slope=-0.01, **MAX),
        Setup(step=0.35, snr=math.inf, photons=400, background=8, slope=0.005, **MAX),
        Setup("lorentzian", step=0.3, snr=40, photons=800, correlation=0.6, fill=0.8, **MAX),
        Setup("moffat", 2, step=0.5, step_y=0.6, snr=30, fill=1, correlation=0.5, **MAX),
        Setup("airy", 2, step=0.7, snr=60, photons=500, neighbour=0.3, offset=0.2),
        Setup(COMA, 2, step=0.5, snr=80, **MAX),
    ],
)
def test_theory_meets_simulation(setup):
    trials = 6000 if setup.dims == 1 else 1500
    for method, theory, points, error in both(setup, EVERY, [1.5, 2.5, 4], trials):
        allowed, valid = 0.03 + 3 * error, theory.valid
        assert valid[:2].all(), method
        assert (np.abs(theory.rmse / points.rmse - 1) < allowed)[valid].all(), method
        assert (np.abs(theory.bias - points.bias) < allowed * points.rmse)[valid].all(), method
        assert (points.failed[valid] <= 0.01).all(), method


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize("detector", [{"snr": math.inf}, {"snr": 60, "background": 10}])
def test_the_weighted_fits_reach_the_bound_at_200_photons(dims, detector):
    setup, trials = Setup(dims=dims, step=0.5, photons=200, **detector, **MAX), 8000
    for method, theory, points, error in both(setup, [Matched(), Likelihood()], [4], trials):
        assert theory.rmse == pytest.approx(bound(setup, [4]), rel=0.005), method
        assert abs(points.rmse / bound(setup, 4) - 1) < 0.01 + 3 * error, method


def test_only_the_matched_filter_uses_the_correlation():
    setup = Setup("lorentzian", step=0.2, snr=100, correlation=0.9)
    assert predict(setup, Matched(), 5).std == pytest.approx(bound(setup, 5), rel=1e-6)
    assert predict(setup, Fit(), 5).std > 1.05 * bound(setup, 5)


@pytest.mark.parametrize("dims", [1, 2])
def test_the_bound_matches_a_dense_covariance(dims):
    setup = Setup(
        dims=dims, step=0.5, snr=30, photons=400, background=50, correlation=0.7, offset=0.3
    )
    x, y = (
        each.ravel() for each in np.meshgrid(np.arange(-4, 5), np.arange(-4, 5) if dims == 2 else 0)
    )
    u, v = (x - 0.3) / 2, y / 2
    peak = np.exp(-(u**2 + v**2) / 2)
    slopes = peak * np.array([u**0, u, u * u, v, v * v][: 1 + 2 * dims])
    lags = np.abs(x - x[:, None]) + np.abs(y - y[:, None])
    covariance = 0.7**lags / 30**2 + np.diag(400 * peak + 50) / 400**2
    fisher = slopes @ np.linalg.solve(covariance, slopes.T)
    assert bound(setup, 2) == pytest.approx(np.linalg.inv(fisher)[1, 1] ** 0.5, rel=1e-6)


@pytest.mark.parametrize("method", EVERY, ids=repr)
def test_a_mirrored_scene_has_the_opposite_bias(method):
    setup = Setup(step=0.4, snr=60, neighbour=0.2, slope=0.004, **MAX)
    right, left = (
        predict(each, method, 3) for each in (setup, replace(setup, separation=-4, slope=-0.004))
    )
    assert (left.bias, left.std) == pytest.approx((-right.bias, right.std), abs=0.01 * right.std)


@pytest.mark.parametrize("method", EVERY, ids=repr)
def test_the_response_is_the_slope_of_the_mean_estimate(method):
    setup = Setup("tailed", step=0.4, snr=2000, neighbour=0.2, slope=0.01, offset=0.2)
    left, right = (predict(replace(setup, offset=at), method, 2).bias for at in (0.19, 0.21))
    assert predict(setup, method, 2).gain == pytest.approx(1 + (right - left) / 0.008, abs=5e-3)


@pytest.mark.parametrize(
    ("setup", "method", "k"),
    [
        (Setup(step=0.1, snr=50), ThreePoint(), 1),  # the parabola often opens upward
        (Setup(step=0.3, snr=20, neighbour=0.95, separation=2.8, **MAX), Centroid(2), 1),
        (Setup(step=0.1, snr=10), Corrected(), 0.3),
        (Setup(step=0.5, snr=3), Matched(), 3),
        (Setup("airy", snr=math.inf, photons=3e4, baseline_error=0.04), Matched(), 4),
        (Setup(step=0.5, snr=4, correlation=0.8, **MAX), Centroid(3), 3),
        (Setup(step=0.3, snr=math.inf, photons=5), Thresholded(), 3),
        (Setup(step=0.2, snr=10, correlation=0.3, **MAX), Quadratic(), 0.4),
    ],
)
def test_theory_says_where_it_does_not_hold(setup, method, k):
    assert not predict(setup, method, k).valid


def test_a_wider_window_leaves_correlated_noise_alone():
    setup = Setup(dims=2, step=0.5, correlation=0.7, slope=0.01, neighbour=0.2, **MAX)
    assert simulate(setup, Centroid(2), [1, 4], 50).rmse[0] == pytest.approx(
        simulate(setup, Centroid(2), 1, 50).rmse, rel=1e-12
    )


def test_the_first_curves_need_no_compiled_kernel():
    code = (
        "import numba; from peakcore import *; numba.njit = None; "
        "print(*(predict(Setup(), each, 2).std for each in (Centroid(2), Quadratic())), "
        "bound(Setup(), 2))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    predict(Setup(dims=2, step=0.5), Quadratic(), 2)  # after which this process has the kernels
    expected = [predict(Setup(), each, 2).std for each in (Centroid(2), Quadratic())]
    assert [float(each) for each in printed.split()] == pytest.approx(
        [*expected, bound(Setup(), 2)], rel=1e-9
    )
