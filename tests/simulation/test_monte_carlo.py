import math

import numpy as np
import pytest
from scipy import stats

from peakcore import Centroid, Fit, Quadratic, Setup, coefficient, simulate
from peakcore.model.setup import half_windows, paper_scale, spanned_range
from peakcore.simulation.frames import draw_frames
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import Z_95, merge, rmse_spread, summarise, tally_errors
from peakcore.support.threads import limit_threads

METHODS = [Centroid(1), Centroid(2), Centroid(2.5), Centroid(4), Quadratic(), Fit()]


@pytest.mark.parametrize(
    ("setup", "trials"),
    [
        (Setup(step=0.04, snr=200), 8000),
        (Setup("lorentzian", step=0.04, snr=200), 8000),
        (Setup(dims=2, width=2, step=0.08, width_y=0.5, step_y=0.02, snr=200), 800),
    ],
)
def test_known_centre_meets_the_closed_forms(setup, trials):
    k = np.array([1.0, 2.0, 3.0])
    spanned = spanned_range(setup, half_windows(setup, k)[:, 0])
    for method, tally in zip(
        METHODS, run_trials(setup, [(each, k) for each in METHODS], range(trials), 0), strict=True
    ):
        found = summarise(tally, setup.step, k)
        expected = np.sqrt(coefficient(method, spanned, setup.shape, setup.dims)) * paper_scale(
            setup
        )
        assert found.std == pytest.approx(expected, rel=3.5 / math.sqrt(2 * trials)), method
        assert (
            np.abs(found.bias) < 3.5 * expected / math.sqrt(trials)
        ).all() and not found.failed.any()


def test_max_centering_reference(reference_max_centering):
    for setup in dict.fromkeys(setup for setup, _ in reference_max_centering):
        cases = {
            method: values
            for (each, method), values in reference_max_centering.items()
            if each == setup
        }
        tallies = run_trials(
            setup, [(method, np.array(k)) for method, (k, _) in cases.items()], range(20_000), 0
        )
        for (method, (k, rmse)), tally in zip(cases.items(), tallies, strict=True):
            error = np.hypot(np.log(rmse_spread(tally)) / Z_95, 0.005)
            assert (
                np.abs(summarise(tally, setup.step, np.array(k)).rmse / rmse - 1) < 3.5 * error
            ).all(), (setup, method)


@pytest.mark.parametrize(
    "setup",
    [
        Setup(),
        Setup(centering="max", offset="random", photons=100),
        Setup(dims=2, step=0.5, step_y=0.3, centering="max", photons=50, snr=math.inf),
    ],
)
@pytest.mark.parametrize("method", [Centroid(2), Fit()])
def test_one_seed_gives_the_same_noise_whatever_the_k_and_threads(setup, method):
    with limit_threads(1):
        alone = simulate(setup, method, 2, trials=700, seed=3)
    with limit_threads(3):
        among = simulate(setup, method, [5, 2, 1], trials=700, seed=3)
        assert simulate(setup, method, 2, trials=700, seed=3) == alone
    assert (among.std[1], among.bias[1]) == pytest.approx((alone.std, alone.bias), rel=1e-11)
    assert simulate(setup, method, 2, trials=700, seed=4).std != alone.std


def test_instalments_add_up_to_the_whole():
    requests = [(Quadratic(), np.array([0.3, 2.0]))]
    (whole,), (first,), (rest,) = (
        run_trials(Setup(), requests, each, 0) for each in (range(900), range(310), range(310, 900))
    )
    assert merge(first, rest) == pytest.approx(whole, rel=1e-9)


def test_a_tally_holds_the_moments_of_the_answers():
    errors = 1e6 + np.random.default_rng(0).exponential(size=500)
    errors[::10] = np.nan
    tally = merge(
        *(tally_errors(part[None], np.zeros(len(part))) for part in np.split(errors, [130]))
    )[0]
    answers = errors[np.isfinite(errors)]
    assert tally == pytest.approx(
        [500, 450, answers.mean(), *(450 * stats.moment(answers, [2, 3, 4]))], rel=1e-7
    )


def test_the_interval_covers_95_percent():
    setup, runs = Setup(step=0.5, snr=20, centering="max", offset="random"), 400
    truth = simulate(setup, Centroid(2), 1.5, trials=400_000, seed=1000).std
    intervals = np.array(
        [
            simulate(setup, Centroid(2), 1.5, trials=500, seed=seed).std_interval
            for seed in range(runs)
        ]
    )
    covered = np.mean((intervals[:, 0] < truth) & (truth < intervals[:, 1]))
    assert covered == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / runs))


def test_failures_are_counted():
    assert simulate(Setup(), Fit(), 0.05).failed == 1
    # With three samples of pure noise, the vertex is a maximum inside ±1.5 with this probability.
    left, middle, right = np.random.default_rng(0).normal(size=(3, 400_000))
    answered = np.mean(np.abs(right - left) < 3 * (2 * middle - left - right))
    assert simulate(Setup(snr=1e-3), Quadratic(), 0.1, trials=20_000).failed == pytest.approx(
        1 - answered, abs=0.011
    )


def test_photons_are_whole_and_ties_fall_evenly():
    setup = Setup(step=0.25, snr=math.inf, photons=2, background=1, centering="max")
    blocks = [draw_frames(setup, (14, 0), 0, block) for block in range(40)]
    electrons = np.concatenate([block.values[:, 0, 14] for block in blocks]) * 2 + 1
    displacements = np.concatenate([block.centres[:, 0] for block in blocks]) - 14
    assert electrons == pytest.approx(np.round(electrons))
    assert (electrons.mean(), electrons.var()) == pytest.approx(
        (3, 3), abs=3 * math.sqrt(21 / 10_000)
    )
    assert abs(displacements.mean()) < 3 * stats.sem(displacements)


@pytest.mark.parametrize(
    ("setup", "rmse"),
    [
        (Setup(), (0.0067776874, 0.0067746900)),
        (Setup("lorentzian", fill=1, offset="random"), (0.0081668596, 0.0071677438)),
        (Setup("pseudo-voigt", step=0.3, photons=300, fill=0.5), (0.0259874821, 0.0277517543)),
        (Setup(dims=2, step=0.5, fill=1, centering="max"), (0.0082723574, 0.0082573107)),
    ],
)
def test_a_seed_gives_the_numbers_that_links_promise(setup, rmse):
    found = [simulate(setup, method, 3, trials=5000).rmse for method in (Centroid(2), Fit())]
    assert found == pytest.approx(rmse, abs=2e-10)
