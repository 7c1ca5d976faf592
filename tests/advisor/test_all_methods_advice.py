import math
from dataclasses import replace

import numpy as np
import pytest

from peakcore import Centroid, Corrected, Fit, Matched, Setup, predict, recommend, simulate
from peakcore.advisor.report import advise, needs_phrase
from peakcore.estimators import ALL_METHODS, PAPER_METHODS


def test_the_corrected_centroid_wins_in_three_samples():
    setup = Setup(step=1, snr=50)
    usual, advice = recommend(setup, 1), recommend(setup, 1, "all")
    assert usual.method.name in PAPER_METHODS and advice.rmse < 0.95 * usual.rmse
    assert (advice.simplest.method, advice.samples) == (Corrected(2), 3)
    assert advice.simplest.needs == ("shape", "width")
    assert advice.setup == replace(setup, centering="max", offset="random")


@pytest.mark.parametrize(
    "setup",
    [
        Setup(step=0.4, snr=60, neighbour=0.3, separation=4),
        Setup("lorentzian", step=0.4, snr=40, correlation=0.85),
        Setup("moffat", step=0.5, snr=math.inf, photons=300, slope=0.005),
    ],
)
def test_the_advice_is_as_good_as_a_simulated_search(setup):
    advice = recommend(setup, 4, "all")
    k = np.arange(1, int(4 / setup.step) + 1) * setup.step
    searched = [simulate(advice.setup, kind(), k, 3000, 1) for kind in ALL_METHODS.values()]
    best = min(np.where(each.failed < 0.01, each.rmse, np.inf).min() for each in searched)
    chosen, simplest = (
        simulate(advice.setup, each.method, each.k, 3000, 1).rmse
        for each in (advice, advice.simplest)
    )
    # The trials are shared, so most of their sampling error of 1.3% cancels.
    assert chosen < 1.04 * best and simplest < 1.07 * best
    assert advice.simplest.method.complexity <= advice.method.complexity


def test_a_neighbour_shrinks_the_window():
    setup = Setup(step=0.25, snr=200)
    assert recommend(replace(setup, neighbour=0.3)).samples < recommend(setup).samples


def test_a_skewed_peak_is_ranked_without_its_constant():
    setup = Setup("tailed", step=0.25, snr=200, tail=2)
    advice = advise(setup, methods=[Centroid(2)])
    best = advice.best
    theory = predict(best.setup, best.method, best.k)
    assert (best.rmse, best.bias) == pytest.approx((theory.std, theory.bias))
    assert best.bias > 10 * best.rmse and "Calibration" in dict(advice.details)
    assert advice.check.rmse == pytest.approx(best.rmse, rel=0.03)
    # What a neighbour adds is no constant of the instrument, so it counts.
    crowded = recommend(replace(setup, neighbour=0.3, separation=6), methods=[best.method])
    assert crowded.samples < best.samples and crowded.rmse > best.rmse


def test_it_says_when_the_neighbour_is_the_trouble():
    with pytest.raises(ValueError, match="neighbour"):
        recommend(Setup(step=0.5, neighbour=1, separation=2.8), 2)


def test_what_a_method_needs_reads_as_a_sentence():
    assert needs_phrase(Matched()) == "the peak's shape and width, and the detector's noise"
    assert needs_phrase(Fit()) == "the peak's shape"


@pytest.mark.parametrize(
    ("setup", "max_k", "methods"),
    [
        (Setup("tailed", step=0.25, snr=200), 6, [Centroid(2)]),
        (Setup("airy", step=0.3, snr=100, photons=5000), 3, [Fit()]),
        (Setup("moffat", 2, step=0.4, snr=50), 3, None),
    ],
)
def test_the_snippet_runs(setup, max_k, methods, capsys):
    advice, scope = advise(setup, max_k, methods=methods), {}
    exec(advice.snippet, scope)
    truth = 0 if setup.dims == 1 else scope["x"].max() // 2 + 0.3
    unit = 1 if setup.dims == 1 else setup.step
    assert abs(float(capsys.readouterr().out.split()[0]) - truth) * unit < 5 * advice.best.rmse
