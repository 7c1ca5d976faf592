"""The view of trials, the axes that hold, and the curves that only seem to beat the limit."""

import base64
from itertools import pairwise

import numpy as np
import pytest

from peakcore import Centroid, Fit, Quadratic, Setup, bound, predict, simulate

SETUPS = [
    {},
    {"centering": "max", "step": 0.3, "snr": 15},
    {"centering": "max", "offset": "random", "step": 0.5, "snr": 200},
    {"neighbour": 0.3, "separation": -5, "photons": 500, "correlation": 0.5, "width": 2},
    {"dims": 2, "step": 0.5, "step_y": 0.7, "centering": "max", "offset": "random"},
]


def traces(page, kind):
    return [each for each in page.shown["main-plot.figure"]["data"] if each["meta"]["kind"] == kind]


def play(page, settings, target):
    """Asks as the script does, and returns each method's errors and the last batch."""
    settings = settings | {"view": "trials", "k": 1, "seed": 3, "methods": "p2,fit"}
    page.ask(settings, "first")
    errors = np.empty((2, 0))
    while errors.shape[1] < target:
        key = page.shown["main-plot.figure"]["layout"]["meta"]["batch"]["key"]
        page.kept["trials"] = {"key": key, "have": errors.shape[1], "target": target}
        page.ask(settings, "refine")
        batch = page.shown["main-plot.figure"]["layout"]["meta"]["batch"]
        assert batch["start"] == errors.shape[1]
        errors = np.hstack([errors, [np.frombuffer(base64.b64decode(e)) for e in batch["errors"]]])
    return errors, batch


@pytest.mark.parametrize("settings", SETUPS)
def test_the_trials_are_those_of_simulate_and_pile_up_under_theory(gate, settings):
    page = gate("explore")
    errors, _ = play(page, settings, 6000)
    for method, found, curve in zip(
        (Centroid(2), Fit()), errors, traces(page, "density"), strict=True
    ):
        expected = simulate(Setup(**settings), method, 1, len(found), seed=3)
        found = np.sort(found[np.isfinite(found)])
        assert (found.std(ddof=1), found.mean()) == pytest.approx((expected.std, expected.bias))
        x, density = np.array(curve["x"]), np.array(curve["meta"]["exported"]["y"])
        cumulative = np.cumsum(np.diff(x) * (density[1:] + density[:-1]) / 2)
        # Sampling alone gives 0.025 once in a thousand. Each hump is only nearly Gaussian.
        assert np.abs(cumulative - np.searchsorted(found, x[1:]) / len(found)).max() < 0.05


@pytest.mark.parametrize("settings", SETUPS[1:])
def test_the_frame_on_show_gives_the_estimate_on_show(gate, settings):
    errors, batch = play(gate("explore"), settings, 300)
    setup, x, y = Setup(**settings), np.array(batch["x"]), np.array(batch["y"])
    frames = np.frombuffer(base64.b64decode(batch["values"]), "<i2").reshape(-1, len(y), len(x))
    x, y = x - batch["truth"][-1][0], y - batch["truth"][-1][1]
    columns, rows = (
        np.abs(axis - centre) < setup.width + 1e-9
        for axis, centre in zip((x, y), batch["windows"][-1], strict=True)
    )
    weights = frames[-1][np.ix_(rows, columns)] ** 2.0
    weights /= weights.sum()
    assert weights.sum(axis=0) @ x[columns] == pytest.approx(errors[0, -1], abs=1e-4)
    assert weights.sum(axis=1) @ y[rows] == pytest.approx(batch["errorsY"][-2], abs=1e-4)


def top(page, settings):
    page.ask(settings, "first")
    layout = page.shown["main-plot.figure"]["layout"]
    return layout["yaxis"]["autorangeoptions"]["maxallowed"], layout["meta"].get("rescaled")


@pytest.mark.parametrize("view", [{}, {"scale": "log"}, {"centering": "max"}])
def test_the_axis_holds_while_the_signal_grows_fourfold(gate, view):
    page = gate("explore")
    assert len({top(page, view | {"snr": snr}) for snr in (50, 70, 100, 200, 45)}) == 1


def test_over_a_whole_drag_the_axis_moves_seldom_says_so_and_keeps_the_best_in_view(gate):
    page, seen = gate("explore"), []
    for snr in np.geomspace(1000, 5, 60).tolist() + np.geomspace(5, 1000, 60).tolist():
        seen.append(top(page, {"snr": snr}))
        assert 0.04 < predict(Setup(snr=snr), Fit(), 3).std / seen[-1][0] < 1
    assert all((now != before) == bool(said) for (before, _), (now, said) in pairwise(seen))
    assert 2 <= sum(bool(said) for _, said in seen) <= 10


def test_a_curve_is_dotted_where_it_is_under_the_limit_only_because_it_under_reads(gate):
    page = gate("explore")
    page.ask({"methods": "quadratic,fit"}, "first")
    (gaps,) = traces(page, "under-reads")
    x, y = np.array(gaps["x"][:-1]), np.array(gaps["y"][:-1], float)
    theory = predict(Setup(), Quadratic(), x)
    is_under = theory.valid & (theory.std < 0.99 * bound(Setup(), x))
    assert is_under.any() and y[is_under] == pytest.approx(theory.std[is_under])
    assert np.isfinite(y).sum() == is_under.sum() + 1
    assert "under-reads" in page.shown["main-plot.figure"]["layout"]["annotations"][0]["text"]
    for settings in ({"metric": "gain"}, {"methods": "fit"}, {"centering": "max"}):
        page.ask(settings, "first")
        assert not traces(page, "under-reads")
