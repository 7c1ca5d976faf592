import contextlib
import io

import numpy as np
import pytest

from peakcore import (
    Centroid,
    MeasuredShape,
    Quadratic,
    Setup,
    bound,
    coefficient,
    predict,
    simulate,
)
from peakcore.dashboard.explore.script import script
from peakcore.dashboard.explore.state import FIELDS, FURTHER_CHOICES, State
from peakcore.dashboard.shared.fields import as_text, parse, parse_typed
from peakcore.dashboard.shared.setup_fields import setup_values
from peakcore.theory.closed_forms import has_closed_form

EXTREMES = {
    "k": [0.1, 1, 6],
    "p": [1, 1.05, 8],
    "snr": [0.1, 2, 1000, 1e6, "inf"],
    "width": [1e-15, 0.1, 1, 1, 1, 1, 1, 10],
    "step": [0.01, 0.3, 0.3, 0.5, 1, 1, 2.9, 10],
    "centering": ["known", "max"],
    "dims": [1, 1, 2],
    "offset": [0, 0.5, "random"],
    "shape": list(FIELDS["shape"].choices),
    "beta": [0.5, 1000],
    "tail": [0, 20],
    "neighbour": [0, 0, 0.3, 100],
    "separation": [-1000, 0, 3],
    "slope": [0, 0, -1],
    "correlation": [0, 0, -0.99, 0.99],
    "photons": ["", "", 0.1, 30, 1e10],
    "background": [0, 0, 5, 1e10],
    "fill": [0, 1],
    "baseline_error": [0, 0, -0.5, 0.5],
    "width_y": ["", "", 0.4, 1e15],
    "view": ["k", "k", "k", "snr", "offset", "trials", "trials"],
    "present": [0, 0, 1],
    "metric": ["std", "rmse", "gain"],
    "axis": ["unit", "paper"],
    "scale": ["linear", "log"],
    "paper": [0, 1],
    "methods": [FIELDS["methods"].default, "fit", "quadratic", "p", *FURTHER_CHOICES],
}


def y_range(figure):
    axis = figure["layout"]["yaxis"]
    ends = axis.get("range") or axis["autorangeoptions"].values()
    return [10**end if axis.get("type") == "log" else end for end in ends]


def visible(figure):
    low, high = y_range(figure)
    return sum(y is not None and low <= y <= high for trace in figure["data"] for y in trace["y"])


def simulated(shown):
    traces = shown["main-plot.figure"]["data"]
    return [each for each in traces if each["meta"]["kind"] == "simulation"]


@pytest.mark.parametrize("seed", range(45))
def test_no_combination_fails_draws_nothing_or_compiles(explore, seed, monkeypatch):
    rng = np.random.default_rng(seed)
    settings = {name: values[rng.integers(len(values))] for name, values in EXTREMES.items()}
    monkeypatch.setattr("peakcore.support.compiled._WAIT", None)  # so that compiling fails
    figure = explore(**settings, trials=20)["main-plot.figure"]
    state = State(parse(FIELDS, {name: str(each) for name, each in settings.items()}))
    is_drawable = state.sampled or has_closed_form(state.methods[0], state.setup)
    reason = "fails" if is_drawable else "no closed form"
    assert visible(figure) or reason in str(figure["layout"]["annotations"]), settings


def test_a_method_that_barely_responds_does_not_push_the_best_off_the_plot(explore):
    figure = explore(k=6, p=6, snr=1000, width=5, step=10, trials=20)["main-plot.figure"]
    assert np.nanmax(trace(figure["data"], "Fit", "theory")[1]) < y_range(figure)[1]


def trace(traces, name, kind):
    (found,) = (each for each in traces if (each["name"], each["meta"]["kind"]) == (name, kind))
    return np.array(found["x"]), np.array(found["y"], float)


def test_heavy_settings_refine_to_the_librarys_numbers_on_any_worker(gate):
    settings = {
        "dims": 2,
        "step": 0.2,
        "centering": "max",
        "trials": 700,
        "seed": 4,
        "metric": "rmse",
    }
    progress = gate("explore").ask(settings, "refine")["more"]
    assert 0 < progress["done"] < 700
    while progress:
        page = gate("explore")
        progress = page.ask(settings, "refine", progress=progress)["more"]
    x, y = trace(simulated(page.shown), "Centroid p = 3", "simulation")
    assert y == pytest.approx(
        simulate(Setup(dims=2, step=0.2, centering="max"), Centroid(3), x, 700, 4).rmse, rel=1e-9
    )


def test_the_papers_axis_and_curves(explore):
    traces = explore(axis="paper", paper=1, step=0.5, width=2, snr=80)["main-plot.figure"]["data"]
    x, dashed = trace(traces, "Centroid p = 2", "paper's closed form")
    assert dashed == pytest.approx(np.sqrt(coefficient(Centroid(2), x)))
    x, solid = trace(traces, "Centroid p = 2", "theory")
    assert x == pytest.approx((np.arange(1, 25) + 0.5) / 4)
    assert solid == pytest.approx(
        predict(Setup(width=2, step=0.5, snr=80), Centroid(2), x).std * 80
    )


def test_a_diverging_curve_does_not_flatten_the_others(explore):
    figure = explore(trials=10)["main-plot.figure"]
    assert y_range(figure)[1] < 4 * trace(figure["data"], "Fit", "theory")[1][-1]


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("settings", [{}, {"snr": 1000}, {"shape": "lorentzian", "step": 0.25}])
def test_what_the_maximum_costs_in_small_windows_is_in_view(explore, settings, scale):
    figure = explore(**settings, centering="max", offset="random", scale=scale, trials=10)[
        "main-plot.figure"
    ]
    for p in (1, 2, 4):
        x, y = trace(figure["data"], f"Centroid p = {p}", "theory")
        assert np.nanmax(y[x < 1.5]) <= y_range(figure)[1]


def test_failing_points_are_hollow_and_say_why(explore):
    shown = explore(methods="quadratic", snr=10, scale="log")
    (points,) = simulated(shown)
    assert [symbol.endswith("-open") for symbol in points["marker"]["symbol"]] == [
        share > 0.01 for share in points["meta"]["failed"]
    ]
    assert "no answer" in points["text"][0] and "opened upward" in shown.text("notes")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"step": 1}, "as wide as the peak"),
        ({"k": 0.1, "step": 0.5}, "raise k to 0.5"),
        ({"step": 10}, "make the step smaller"),
        ({"step": 6, "k": 6, "snr": 1000}, "Make the step smaller"),
        ({"dims": 2, "step": 0.01}, "too fine"),
        ({"paper": 1, "centering": "max"}, "a known centre"),
        ({"k": 0.5}, "the plain centroid is under the grey limit"),
        ({"dims": 2, "shape": "tailed", "step": 0.5}, "no 2D form"),
        ({"shape": "measured"}, "holds no measured shape"),
        ({"shape": "tailed"}, "A calibration removes it"),
        ({"neighbour": 0.3, "slope": 0.01}, "bias from the neighbour and the slope"),
        ({"paper": 1, "shape": "airy"}, "no closed form"),
        ({"paper": 1, "correlation": 0.5}, "independent noise"),
        ({"step": 0.5}, "outer edge of the last sample"),
        ({"snr": "inf"}, "needs photons"),
    ],
)
def test_odd_settings_are_explained(explore, settings, words):
    assert words in explore(**settings, trials=10).text("sentence", "sentence-more", "notes")


@pytest.mark.parametrize(
    "settings", [{"centering": "max"}, {"methods": "fit"}, {"metric": "gain", "methods": "p1,p2"}]
)
def test_no_note_says_under_the_limit_when_nothing_is(explore, settings):
    assert "under the grey" not in explore(**settings, trials=10).text("notes")


def test_the_headline_names_the_method_the_margin_and_the_window(explore):
    best, plain, quadratic = (
        predict(Setup(), each, 3) for each in (Centroid(2), Centroid(1), Quadratic())
    )
    shown = explore(methods="p1,p2,quadratic", trials=10)
    assert shown.text("sentence") == (
        "In a window of 61 samples, the centroid of squares is best, with an error of "
        f"±{best.rmse:.4f}."
    )
    assert f"next best has {plain.rmse / best.rmse - 1:.0%} more error" in shown.text(
        "sentence-more"
    )
    assert f"moves by 1, it reports {quadratic.gain:.2f}." in shown.text("sentence-more")


def test_the_bias_column_shows_bias_and_not_sampling_noise(explore):
    for seed in range(10):
        assert {row[3] for row in explore(seed=seed, trials=200).rows("table")} == {"none seen"}
    (row,) = explore(methods="p1", k=1, offset=0.4, step=0.5).rows("table")
    expected = predict(Setup(offset=0.4, step=0.5), Centroid(1), 1).bias
    assert float(row[3].replace("−", "-")) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"dims": 2, "step": 0.3},
        {"dims": 2, "step_y": 0.4, "k": 1},
        {"correlation": 0.5, "width": 5},
    ],
)
def test_a_slider_reaches_all_that_can_be_simulated_and_no_more(gate, settings):
    reach = gate("explore").ask(settings | {"methods": "p2"}, "first")["reach"]
    texts = {name: str(value) for name, value in settings.items()}
    for name in ("k", "width", "step"):
        low, high = reach[name]
        for notch in FIELDS[name].slider.notches:
            state = State(parse(FIELDS, texts | {name: notch}))
            assert state.has_estimates == (low <= float(notch) <= high), (name, notch)


@pytest.mark.parametrize("centering", ["known", "max"])
def test_a_window_that_never_leaves_the_truth_does_not_crown_a_sluggish_method(explore, centering):
    shown = explore(width=1.4, step=1, snr=200, k=1.5, centering=centering, trials=10)
    assert "plain centroid scatters less, but it under-reads" in shown.text("sentence-more")
    assert float(shown.text("power-plot-title").split()[-1]) == pytest.approx(2, abs=0.11)


@pytest.mark.parametrize("snr", [2, 50])
def test_a_wandering_window_is_ranked_by_its_real_error_even_under_the_bound(explore, snr):
    setup = Setup(snr=snr, centering="max")
    assert predict(setup, Centroid(2), 0.1).rmse < bound(setup, 0.1)
    shown = explore(snr=snr, k=0.1, centering="max", trials=10)
    assert "under-reads" not in shown.text("sentence-more")
    assert shown.text("power-plot-title").startswith("The best power is")


def test_the_best_power_says_when_it_is_not_the_lowest_point_plotted(explore):
    shown = explore(step=1, snr=1000, k=6, centering="max", trials=10)
    assert shown.text("power-plot-title") == "Allowing for response, the best p is 2.0"


@pytest.mark.parametrize(
    "settings",
    [
        {"k": 2.2},
        {"shape": "moffat", "neighbour": 0.2, "step": 0.4, "methods": "thresholded", "level": 0.3},
        setup_values(Setup(MeasuredShape([0, 1, 5, 6, 4, 1, 0]), step=0.5))
        | {"methods": "matched"},
        {"view": "snr", "axis": "paper", "metric": "gain", "photons": 500, "methods": "p,fit"},
        {"view": "offset", "centering": "max", "step": 0.5, "methods": "p1,quadratic"},
        {"dims": 2, "step": 0.4, "step_y": 0.3, "metric": "rmse", "axis": "paper", "methods": "p2"},
    ],
)
def test_copied_python_reproduces_the_plot(explore, settings):
    settings = {name: as_text(each) for name, each in settings.items()} | {
        "trials": "300",
        "seed": "7",
    }
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(script(State(parse(FIELDS, settings))), {})
    rows = np.array([line.split("\t")[2:] for line in printed.getvalue().splitlines()[1:]], float)
    shown = explore(**settings)
    points = simulated(shown)
    assert rows[:, 1] == pytest.approx(
        np.array([y for each in points for y in each["y"]], float), rel=1e-8, nan_ok=True
    )
    x, curve = trace(shown["main-plot.figure"]["data"], points[0]["name"], "theory")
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
        and "k=7 is not a number from 0.1 to 6, so 3 is used." in settings.problems.values()
    )


@pytest.mark.parametrize(
    ("typed", "used", "complaint"),
    [
        ("2,5", 2.5, ""),
        (" 1e2 ", 100, ""),
        ("1,000", 30, "without a comma. Still using 30."),
        ("", 30, "Type a number"),
    ],
)
def test_typed_text_is_read_kindly_and_a_slip_keeps_the_value_before(typed, used, complaint):
    settings = parse_typed(FIELDS, {"snr": typed}, {"snr": "30"})
    assert settings["snr"] == used and bool(settings.problems) == bool(complaint)
    assert complaint in settings.problems.get("snr", "")
