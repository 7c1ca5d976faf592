import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcore import Centroid, Fit, Quadratic, Setup, bound, coefficient, predict
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import Z_95, rmse_spread, summarise
from peakcore.theory.prediction import predict_all

METHODS = [Centroid(1), Centroid(1.5), Centroid(2), Centroid(3), Centroid(7), Quadratic(), Fit()]
K = np.array([0.5, 1, 2, 3, 6])
MAX = {"centering": "max", "offset": "random"}


def test_max_centering_reference(reference_max_centering):
    for (setup, method), (k, rmse) in reference_max_centering.items():
        found = predict(setup, method, k)
        assert found.valid.all()
        assert found.rmse == pytest.approx(rmse, rel=0.015), (
            setup,
            method,
        )  # thrice the reference's error


@pytest.mark.parametrize(
    "setup",
    [
        Setup(step=0.5, snr=10),
        Setup(step=0.45, snr=10, **MAX),
        Setup(step=0.04, snr=10, centering="max"),
        Setup("lorentzian", step=0.3, snr=20, centering="max", offset=0.3, fill=1),
        Setup("pseudo-voigt", step=0.2, snr=40, baseline_error=0.05, **MAX),
        Setup(step=0.25, snr=60, baseline_error=-0.03, offset=-0.4),
        Setup(step=0.3, snr=math.inf, photons=200, **MAX),
        Setup(step=0.2, snr=math.inf, photons=40, centering="max"),
        Setup(step=0.3, snr=50, photons=60, background=3, fill=0.7, **MAX),
        Setup(dims=2, step=0.5, width_y=1.4, snr=15, **MAX),
        Setup(dims=2, step=0.45, snr=100, photons=300, background=20, fill=1, offset=0.2),
    ],
    ids=repr,
)
def test_prediction_meets_simulation(setup):
    k = K[1:]
    requests = [(method, k) for method in METHODS]
    tallies = run_trials(setup, requests, range(12_000 if setup.dims == 1 else 4000), 5)
    for method, theory, tally in zip(METHODS, predict_all(setup, requests), tallies, strict=True):
        points = summarise(tally, setup.step, k)
        is_centroid = isinstance(method, Centroid)
        promised = 0.03 if is_centroid and setup.dims == 1 and not setup.photons else 0.05
        allowed = promised + 3 * np.log(rmse_spread(tally)) / Z_95
        valid = theory.valid
        if method == Centroid(7) and setup.snr <= 15 and not valid.any():
            # One sample carries the weight, and theory must say that it cannot follow that.
            assert predict(replace(setup, snr=4 * setup.snr), method, k).valid.all()
            continue
        assert valid.all() if is_centroid and method.p < 7 else valid.any(), method
        assert (np.abs(theory.rmse / points.rmse - 1) < allowed)[valid].all(), method
        assert (np.abs(theory.bias - points.bias) < allowed * points.rmse)[valid].all(), method
        assert (points.failed[valid] <= 0.01).all(), method


@pytest.mark.parametrize("shape", ["gaussian", "lorentzian", "pseudo-voigt"])
@pytest.mark.parametrize("per_width", [2, 2.49, 2.99, 7, 25])
@pytest.mark.parametrize("where", [{}, {"offset": "random"}, MAX])
def test_valid_in_ordinary_use(shape, per_width, where):
    setup = Setup(shape, step=1 / per_width, snr=20, **where)
    assert predict(setup, Fit(), [2, 3, 6]).valid.all()
    assert predict(setup, Quadratic(), [1, 2, 4]).valid.all()


def test_not_valid_where_the_curvature_is_lost_or_the_window_is_one_sample():
    for method in (Quadratic(), Fit()):
        assert not predict(Setup(snr=10), method, 0.4).valid
    assert not predict(Setup(snr=1, step=0.5), Centroid(1), 6).valid
    single = predict(Setup(), Centroid(2), [0.05, 1])
    assert np.isnan(single.rmse[0]) and single.valid.tolist() == [False, True]
    assert math.isnan(predict(Setup(), Fit(), 0.05).std) and math.isnan(bound(Setup(), 0.05))


@pytest.mark.parametrize(
    ("shape", "dims", "p"), [("gaussian", 1, 2), ("gaussian", 2, 2), ("lorentzian", 1, 3)]
)
def test_the_matched_power_is_on_the_bound_at_every_k(shape, dims, p):
    setup = Setup(shape, dims, snr=1e5)
    found = predict(setup, Centroid(p), K)
    assert found.std / found.gain == pytest.approx(bound(setup, K), rel=1e-5)


def test_pure_shot_noise_wants_the_plain_centroid():
    setup = Setup(width=1.5, step=0.6, snr=math.inf, photons=1e5, fill=1, offset="random")
    photons = setup.photons * math.sqrt(2 * math.pi) * setup.width / setup.step
    plain = predict(setup, Centroid(1), 6).std
    assert plain**2 == pytest.approx((setup.width**2 + setup.step**2 / 12) / photons, rel=1e-4)
    assert plain == pytest.approx(bound(setup, 6), rel=1e-4)
    # An unweighted fit has 8/(3√3) times the variance, on point samples.
    points = replace(setup, fill=0)
    assert (predict(points, Fit(), 6).std / bound(points, 6)) ** 2 == pytest.approx(
        8 / 27**0.5, rel=1e-4
    )


@pytest.mark.parametrize(("background", "best"), [(0.01, 1.15), (0.1, 1.41), (1, 1.78), (10, 1.97)])
def test_background_raises_the_best_power(background, best):
    setup, powers = (
        Setup(snr=math.inf, photons=1e7, background=background * 1e7),
        np.arange(1, 2.1, 0.02),
    )
    errors = [predict(setup, Centroid(p), 4).std for p in powers]
    assert powers[np.argmin(errors)] == pytest.approx(best, abs=0.02)
    assert min(errors) < 1.01 * bound(setup, 4)


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize("method", METHODS)
def test_fine_sampling_and_weak_noise_give_the_closed_forms(method, dims):
    setup = Setup(dims=dims, step=0.04, snr=1e5)
    spanned = np.floor(K / 0.04) * 0.04 + 0.02
    variance = coefficient(method, spanned, dims=dims) * 0.04**dims / setup.snr**2
    assert predict(setup, method, K).std == pytest.approx(
        np.sqrt(variance), rel=0.005
    )  # (Δx/kw)² is left


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dims", [1, 2])
def test_gain_is_the_slope_of_the_mean_estimate(method, dims):
    setup = Setup(dims=dims, step=0.3, snr=2000, fill=1, baseline_error=0.02, offset=0.2)
    left, right = (
        predict(replace(setup, offset=offset), method, K[1:]).bias for offset in (0.19, 0.21)
    )
    assert predict(setup, method, K[1:]).gain == pytest.approx(
        1 + (right - left) / (0.02 * 0.3), abs=1e-3
    )


@given(
    st.sampled_from(METHODS),
    st.floats(1e-9, 1e9),
    st.floats(0, 0.5),
    st.sampled_from(["known", "max"]),
)
def test_scale_and_mirror(method, scale, offset, centering):
    setup = Setup(step=0.3, snr=40, offset=offset, centering=centering)
    found, changed = (
        predict(setup, method, 2),
        predict(replace(setup, width=scale, step=0.3 * scale, offset=-offset), method, 2),
    )
    assert (changed.std / scale, changed.bias / scale) == pytest.approx(
        (found.std, -found.bias), abs=1e-5 * found.std
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_window_does_not_depend_on_the_others(method):
    setup = Setup(step=0.2, snr=15, **MAX)
    assert predict(setup, method, K[::-1].reshape(-1, 1)).rmse[2, 0] == pytest.approx(
        predict(setup, method, 2).rmse, rel=1e-9
    )
