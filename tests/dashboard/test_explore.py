import contextlib
import io
import re

import numpy as np
import pytest
from numba.core import event

from peakcore import Centroid, Setup, bound, coefficient, predict, simulate
from peakcore.dashboard.explore.lessons import LESSONS, lesson_text
from peakcore.dashboard.explore.state import FIELDS
from peakcore.dashboard.fields import parse

EXTREMES = {
    "k": [0.1, 1, 6],
    "p": [1, 1.05, 8],
    "snr": [0.1, 2, 1000, 1e6, "inf"],
    "width": [1e-15, 0.1, 1, 1, 1, 10],
    "step": [0.01, 0.3, 0.3, 1, 2.9, 10],
    "centering": ["known", "max"],
    "dims": [1, 1, 2],
    "offset": [0, 0.5, "random"],
    "shape": ["gaussian", "lorentzian", "pseudo-voigt"],
    "photons": ["", "", 0.1, 30, 1e10],
    "background": [0, 0, 5, 1e10],
    "fill": [0, 1],
    "baseline_error": [0, 0, -0.5, 0.5],
    "width_y": ["", "", 0.4, 1e15],
    "view": ["k", "k", "k", "snr", "offset"],
    "metric": ["std", "rmse", "gain"],
    "axis": ["unit", "paper"],
    "scale": ["linear", "log"],
    "paper": [0, 1],
    "methods": [FIELDS["methods"].default, "fit", "quadratic", "p"],
}


def visible(figure):
    axis = figure["layout"]["yaxis"]
    low, high = (10**end if axis.get("type") == "log" else end for end in axis["range"])
    return sum(y is not None and low <= y <= high for trace in figure["data"] for y in trace["y"])


@pytest.mark.parametrize("seed", range(60))
def test_no_combination_fails_draws_nothing_or_compiles(ask, seed):
    rng = np.random.default_rng(seed)
    settings = {name: values[rng.integers(len(values))] for name, values in EXTREMES.items()} | {
        "trials": 20
    }
    with event.install_recorder("numba:compile") as compiled:
        curves, points = ask("curves", **settings), ask("points", **settings)
    assert "error" not in curves and "error" not in points, settings
    curves["main"]["data"] += points["main"]
    assert visible(curves["main"]) or "fails" in str(curves["main"]["layout"]["annotations"])
    assert not compiled.buffer


def trace(traces, name, kind):
    (found,) = (each for each in traces if (each["name"], each["meta"]["kind"]) == (name, kind))
    return np.array(found["x"]), np.array(found["y"], float)


def test_heavy_settings_refine_to_the_librarys_numbers(ask, all_points):
    settings = {
        "dims": 2,
        "step": 0.2,
        "centering": "max",
        "trials": 700,
        "seed": 4,
        "metric": "rmse",
    }
    assert 0 < ask("points", **settings)["done"] < 700
    x, y = trace(all_points(**settings)["main"], "Centroid p = 3", "simulation")
    assert y == pytest.approx(
        simulate(Setup(dims=2, step=0.2, centering="max"), Centroid(3), x, 700, 4).rmse, rel=1e-9
    )


def test_the_papers_axis_and_curves(ask):
    traces = ask("curves", axis="paper", paper=1, step=0.5, width=2, snr=80)["main"]["data"]
    x, dashed = trace(traces, "Centroid p = 2", "paper's closed form")
    assert dashed == pytest.approx(np.sqrt(coefficient(Centroid(2), x)))
    x, solid = trace(traces, "Centroid p = 2", "theory")
    assert x == pytest.approx((np.arange(1, 25) + 0.5) / 4)
    assert solid == pytest.approx(
        predict(Setup(width=2, step=0.5, snr=80), Centroid(2), x).std * 80
    )


def test_a_diverging_curve_does_not_flatten_the_others(ask):
    figure = ask("curves")["main"]
    assert figure["layout"]["yaxis"]["range"][1] < 4 * trace(figure["data"], "Fit", "theory")[1][-1]


def test_failing_points_are_hollow_and_say_why(all_points):
    answer = all_points(methods="quadratic", snr=10)
    (points,) = answer["main"]
    assert [symbol.endswith("-open") for symbol in points["marker"]["symbol"]] == [
        share > 0.01 for share in points["meta"]["failed"]
    ]
    assert "no answer" in points["text"][0] and "opened upward" in answer["notes"][0]["text"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"step": 1}, "as wide as the peak"),
        ({"k": 0.1, "step": 0.5}, "raise k to 0.5"),
        ({"step": 10}, "make the step smaller"),
        ({"dims": 2, "step": 0.01}, "too fine"),
        ({"paper": 1, "centering": "max"}, "a known centre"),
        ({"k": 0.5}, "Under the bound"),
        ({"dims": 2, "shape": "lorentzian"}, "always Gaussian"),
        ({"snr": "inf"}, "needs photons"),
    ],
)
def test_odd_settings_are_explained(ask, settings, words):
    answer = ask("curves", **settings)
    assert words in f"{answer['sentence']} {answer['notes']}"


@pytest.mark.parametrize("centering", ["known", "max"])
def test_a_window_that_never_leaves_the_truth_does_not_crown_a_sluggish_method(ask, centering):
    answer = ask("curves", width=1.4, step=1, snr=200, k=1.5, centering=centering)
    assert "plain centroid only seems better" in answer["sentence"]
    assert float(answer["powerHeading"].split()[-1]) == pytest.approx(2, abs=0.11)


@pytest.mark.parametrize("snr", [2, 50])
def test_a_wandering_window_is_ranked_by_its_real_error_even_under_the_bound(ask, snr):
    setup = Setup(snr=snr, centering="max")
    assert predict(setup, Centroid(2), 0.1).rmse < bound(setup, 0.1)
    answer = ask("curves", snr=snr, k=0.1, centering="max")
    assert "follows" not in answer["sentence"]
    assert answer["powerHeading"].startswith("Against p: best")


def test_the_best_power_says_when_it_is_not_the_lowest_point_plotted(ask):
    answer = ask("curves", step=1, snr=1000, k=6, centering="max")
    assert answer["powerHeading"] == "Best p, given gain: 2.0"


@pytest.mark.parametrize(
    "settings",
    [
        {"k": 2.2},
        {"view": "snr", "axis": "paper", "metric": "gain", "photons": 500, "methods": "p,fit"},
        {"view": "offset", "centering": "max", "step": 0.5, "methods": "p1,quadratic"},
        {"dims": 2, "step": 0.4, "step_y": 0.3, "metric": "rmse", "axis": "paper", "methods": "p2"},
    ],
)
def test_copied_python_reproduces_the_plot(ask, all_points, settings):
    settings = {**settings, "trials": 300, "seed": 7}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(ask("script", **settings)["script"], {})
    rows = np.array([line.split("\t")[2:] for line in printed.getvalue().splitlines()[1:]], float)
    points = all_points(**settings)["main"]
    assert rows[:, 1] == pytest.approx(
        np.array([y for each in points for y in each["y"]], float), rel=1e-8, nan_ok=True
    )
    x, curve = trace(ask("curves", **settings)["main"]["data"], points[0]["name"], "theory")
    shared = np.isin(points[0]["x"], x[np.isfinite(curve)])
    assert rows[: len(shared), 0][shared] == pytest.approx(
        curve[np.isin(x, points[0]["x"]) & np.isfinite(curve)], rel=1e-6, abs=1e-12
    )


def test_a_bad_parameter_falls_back_and_the_others_stay():
    settings = parse(
        FIELDS,
        {
            "snr": "loud",
            "k": "7",
            "p": "3",
            "trials": "1e9",
            "methods": "",
            "step": "nan",
            "colour": "red",
        },
    )
    assert [settings[name] for name in ("snr", "k", "p", "trials", "step")] == [50, 3, 3, 2000, 0.1]
    assert (
        len(settings.problems) == 6
        and "k=7 is not a number from 0.1 to 6, so 3 is used." in settings.problems
    )


def test_lessons_quote_computed_numbers():
    assert all(re.search(r"\d\.\d.*\*\*Try:", lesson_text(name)) for name in LESSONS)
    squares = predict(Setup(snr=100), Centroid(2), 0.5)
    assert f"only {squares.gain:.0%} of the way" in lesson_text("illusion")
