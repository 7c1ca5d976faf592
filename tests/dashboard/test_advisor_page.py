from urllib.parse import parse_qsl, urlsplit

import pytest

from peakcore import Setup, recommend
from peakcore.dashboard.advisor.state import PRESETS

OTHERS = {
    "three samples": {"step": 1, "max_samples": 3, "photons": 1000, "read_noise": 1},
    "skewed": {"shape": "tailed", "step": 0.5},
}


@pytest.mark.parametrize("name", [*PRESETS, *OTHERS])
def test_the_advice_opens_in_explore_with_the_same_answer(advisor, gate, name):
    advice, page = advisor(**(PRESETS | OTHERS)[name]), gate("explore")
    method, window, rmse, *_ = advice.rows("runners")[0]
    page.ask(dict(parse_qsl(urlsplit(advice["to-explore.href"]).query)))
    (row,) = (row for row in page.shown.rows("table") if row[0] == method)
    assert window in page.shown.text("sentence") and row[1] in rmse


@pytest.mark.parametrize(("choice", "methods"), [("all", "all"), ("paper", None)])
def test_the_advisor_agrees_with_the_library(advisor, choice, methods):
    conditions = {"width": 2, "step": 0.5, "neighbour": 0.2, "correlation": 0.4, "slope": 0.001}
    best = recommend(Setup(**conditions), max_k=2, methods=methods)
    said = advisor(**conditions, max_k=2, methods=choice).text("sentence")
    assert f"{best.method.phrase} over {best.samples} samples" in said


def test_the_simplest_good_method_is_named_with_what_each_must_know(advisor):
    shown = advisor(**PRESETS["Star"])
    rows = {row[0]: row for row in shown.rows("runners")}
    assert "simpler choice is the centroid with p = 1.4" in shown.text("sentence-more")
    assert float(rows["Centroid p = 1.4"][3].split()[0]) <= 1.05
    assert (rows["Matched"][4], rows["Centroid p = 1.4"][4]) == ("shape, width, noise", "–")


def test_what_is_too_fine_is_binned_and_what_is_too_coarse_is_refused(advisor):
    binned = advisor(dims=2, width=60, step=1, max_k=2)
    assert binned.text("sentence").startswith("Sum every 5 × 5 pixels")
    refused = advisor(step=50)
    assert "sample more finely" in refused.text("sentence") and refused["answer.hidden"]


def test_each_choice_of_methods_names_the_other_ones_answer(advisor):
    wide, narrow = (advisor(step=1, max_samples=3, methods=each) for each in ("all", "paper"))
    for one, other in ((wide, narrow), (narrow, wide)):
        choice = other.text("sentence").removeprefix("Use ").partition(",")[0]
        assert f"the choice is {choice}" in one.text("sentence-more")
    assert "--all-methods" in wide.text("sentence-more")
