"""The further methods and the conditions, in Explore."""

import itertools
import re

import numpy as np
import pytest

from peakcore import Corrected, Matched, Setup, Thresholded, predict, simulate
from peakcore.dashboard.explore.panels.lesson import lesson_text
from peakcore.dashboard.explore.state import FIELDS, State
from peakcore.dashboard.shared.fields import parse
from peakcore.plots import figures

EVERY = ",".join(FIELDS["methods"].choices)


def traces(shown, plot):
    return {(each["name"], each["meta"]["kind"]): each for each in shown[f"{plot}.figure"]["data"]}


def test_a_link_that_names_no_methods_shows_the_papers(explore):
    assert [row[0] for row in explore(trials=10).rows("table")] == [
        *(f"Centroid p = {p}" for p in (1, 2, 3, 4, 2.5)),
        "Quadratic",
        "Fit",
    ]


def test_every_method_has_a_colour_and_a_marker_of_its_own():
    styles = map(figures.style_of, State(parse(FIELDS, {"methods": EVERY})).methods)
    for one, other in itertools.combinations(styles, 2):
        assert not set(vars(one).values()) & set(vars(other).values())


@pytest.mark.parametrize(("shape", "dims"), [("tailed", 1), ("moffat", 2)])
def test_further_methods_give_the_librarys_numbers(explore, shape, dims):
    given = {"shape": shape, "dims": dims, "step": 0.7, "neighbour": 0.2, "correlation": 0.3}
    shown = explore(**given, methods=EVERY, level=0.3, corrected_p=3, metric="rmse", trials=40)
    drawn, setup = traces(shown, "main-plot"), Setup(**given)
    for method in (Thresholded(0.3), Corrected(3), Matched()):
        curve, points = drawn[method.label, "theory"], drawn[method.label, "simulation"]
        theory = predict(setup, method, curve["x"])
        assert theory.valid.any()
        assert np.array(curve["y"], float)[theory.valid] == pytest.approx(theory.rmse[theory.valid])
        assert points["y"] == pytest.approx(simulate(setup, method, points["x"], 40).rmse)


@pytest.mark.parametrize("separation", [-7, 5])
@pytest.mark.parametrize("centering", ["known", "max"])
def test_the_example_trace_shows_the_neighbour_and_the_slope(explore, separation, centering):
    settings = {"neighbour": 0.4, "separation": separation, "slope": 0.02, "snr": 1000}
    shown = explore(**settings, centering=centering, offset="random", methods="p2", trials=10)
    drawn = traces(shown, "example-plot")
    x = np.array(drawn["Samples", "data"]["x"])
    expected = np.exp(-(x**2) / 2) + 0.4 * np.exp(-((x - separation) ** 2) / 2) + 0.02 * x
    assert x[0] < separation - 2 and x[-1] > separation + 2
    assert drawn["Without noise", "model"]["y"] == pytest.approx(expected)
    assert drawn["Samples", "data"]["y"] == pytest.approx(expected, abs=0.005)


def test_the_new_lessons_agree_with_brute_force():
    """Which gave 0.0437 against 0.0108, and errors in the ratio of 2.66 to 1.13."""
    for name, ratio in (("neighbour", 0.0437 / 0.0108), ("corrected", 2.66 / 1.13)):
        worse, better = map(float, re.findall(r"0\.0\d+", " ".join(lesson_text(name)))[:2])
        assert worse / better == pytest.approx(ratio, rel=0.02)
