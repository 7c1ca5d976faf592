import math
from dataclasses import replace

import numpy as np
import pytest

from peakcore import Centroid, Fit, Quadratic, Setup, bound, predict, recommend, simulate
from peakcore.advisor.datasheet import from_datasheet, largest_range
from peakcore.advisor.report import advise

SETUPS = [
    Setup(step=0.25, snr=100),
    Setup("lorentzian", width=3, step=1, snr=300, photons=2000, background=200, fill=1),
    Setup("pseudo-voigt", step=0.3, snr=15, eta=0.3),
    Setup(step=0.4, snr=math.inf, photons=500),
    Setup(dims=2, step=0.7, width_y=1.5, snr=30),
]


def realistic(setup):
    return replace(setup, centering="max", offset="random")


@pytest.mark.parametrize(
    ("setup", "p"),
    [(Setup(snr=200), 2), (Setup("lorentzian", snr=200), 3), (Setup(snr=math.inf, photons=1e4), 1)],
)
def test_the_known_best_powers(setup, p):
    assert recommend(setup).method == Centroid(p)


@pytest.mark.parametrize("setup", SETUPS)
def test_the_choice_is_the_smallest_window_as_good_as_the_best(setup):
    advice, case = recommend(setup), realistic(setup)
    k = np.arange(1, int(6 * setup.width / setup.step + 1e-9) + 1) * setup.step / setup.width
    rivals = [
        predict(case, method, k) for method in (*map(Centroid, (1, 2, 3, 4)), Quadratic(), Fit())
    ]
    assert advice.rmse == pytest.approx(predict(case, advice.method, advice.k).rmse)
    assert advice.rmse <= 1.02 * min(each.rmse[each.valid].min(initial=np.inf) for each in rivals)
    assert advice.samples == 2 * round(advice.k * setup.width / setup.step) + 1
    assert predict(case, advice.method, advice.k - setup.step / setup.width).rmse > advice.rmse
    assert advice.efficiency == pytest.approx(bound(case, k[-1]) / advice.rmse)


def test_limits_on_window_and_methods_are_kept():
    assert recommend(Setup(), max_k=1.25).samples <= 25
    assert recommend(Setup(), methods=[Quadratic()]).method == Quadratic()
    assert recommend(Setup(), largest_range(Setup(), 6, 12)).samples == 11
    assert recommend(Setup(centering="known", offset=0.2), max_k=1) == recommend(
        realistic(Setup()), max_k=1
    )


def test_where_theory_fails_it_simulates():
    setup = Setup(step=0.2, snr=4)
    advice = recommend(setup, methods=[Fit()])
    check = simulate(realistic(setup), Fit(), advice.k, trials=20_000, seed=9)
    assert not predict(realistic(setup), Fit(), advice.k).valid
    assert check.failed < 0.01 and advice.rmse == pytest.approx(check.rmse, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ((Setup(step=0.5, snr=0.5),), "Raise the SNR"),
        ((Setup(step=10),), "sample more finely"),
        ((Setup(dims=2, step=0.3, snr=2), 0.4, [Fit()]), "larger window"),
    ],
)
def test_where_nothing_works_it_says_what_to_change(arguments, remedy):
    with pytest.raises(ValueError, match=remedy):
        recommend(*arguments)


@pytest.mark.parametrize(
    ("setup", "max_k"),
    [*((each, 6) for each in SETUPS), (Setup("pseudo-voigt", snr=200, eta=0.8), 1)],
)
def test_the_report_holds_up(setup, max_k, capsys):
    advice = advise(setup, max_k, "nm")
    best, needed, case = advice.best, advice.needed, realistic(setup)
    assert advice.check.rmse == pytest.approx(best.rmse, rel=0.05)
    assert advice.nearly_as_good[0] <= best.samples <= advice.nearly_as_good[1]
    shifted = [
        predict(replace(case, baseline_error=error), best.method, best.k).rmse
        for error in (-0.01, 0.01)
    ]
    assert advice.with_baseline_error == pytest.approx(max(shifted))
    reached = predict(
        replace(case, snr=needed.snr, photons=needed.photons), needed.method, needed.k
    ).rmse
    assert 0.97 * advice.target < reached <= advice.target
    scope = {}
    exec(advice.snippet, scope)
    truth = 0 if setup.dims == 1 else scope["x"].max() // 2 + 0.3
    assert capsys.readouterr().out.split()[-1] == "ok"
    assert abs(scope["peak"].x - truth) < 4 * scope["peak"].x_error


def test_data_sheet_numbers():
    setup = from_datasheet(
        width=2.3548200450309493, is_fwhm=True, snr=None, read_noise=5, photons=1000, step=0.5
    )
    assert (setup.width, setup.snr) == pytest.approx((1, 200))
    assert (
        from_datasheet(width=4, is_fwhm=True, snr=10, read_noise=None, shape="lorentzian").width
        == 2
    )
    with pytest.raises(ValueError, match="needs photons"):
        from_datasheet(width=1, is_fwhm=False, snr=None, read_noise=5)
