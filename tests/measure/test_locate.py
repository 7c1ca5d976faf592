import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter1d
from scipy.optimize import curve_fit
from scipy.stats import exponnorm

from peakcore import Centroid, Fit, Noise, Quadratic, locate

METHODS = [Centroid(1), Centroid(2), Centroid(3), Quadratic(), Fit()]
X = np.arange(200.0)
CENTRE = 90.3


def bell(centre=CENTRE, width=4.0, x=X):
    return np.exp(-(((x - centre) / width) ** 2) / 2)


def noisy(signal, noise=0.01, seed=0):
    return signal + np.random.default_rng(seed).normal(0, noise, np.shape(signal))


def assert_right(found, truth=CENTRE, step=1.0):
    assert found.status == "ok"
    assert abs(found.x - truth) < 4 * found.x_error < 0.3 * step


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("width", "snr", "options"),
    [
        (2, 30, {}),
        (5, 300, {}),
        (8, 15, {}),
        (4, 50, {"half_window": 14}),
        (4, 50, {"half_window": 6}),
        (4, 50, {"noise": 0.02, "baseline": 3}),
    ],
)
def test_error_bars_cover_68_percent(method, width, snr, options):
    truth = 100 + np.random.default_rng(1).uniform(-1, 1, 6000)
    found = locate(noisy(3 + bell(truth[:, None], width), 1 / snr), method=method, **options)
    assert np.mean(found.status == "ok") > 0.99
    assert np.mean(np.abs(found.x - truth) < found.x_error) == pytest.approx(0.68, abs=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_error_bars_with_shot_noise_on_a_slope(method):
    rng = np.random.default_rng(2)
    truth = 100 + rng.uniform(-1, 1, 6000)
    counts = 2 * rng.poisson(800 * bell(truth[:, None])) + rng.normal(300 + 4 * X, 10, (6000, 200))
    found = locate(counts, method=method, noise=Noise(10, 2))
    assert np.mean(np.abs(found.x - truth) < found.x_error) == pytest.approx(0.68, abs=0.03)
    assert not found.notes and "as shot noise does" in locate(counts[0]).notes[0]


def test_smoothed_noise_is_not_taken_for_less_noise():
    smooth = uniform_filter1d(noisy(np.zeros((2000, 600)), 0.02), 5)
    found = locate(bell(300, 10, np.arange(600)) + smooth)
    assert np.std(found.x) == pytest.approx(np.median(found.x_error), rel=0.25)


def test_a_given_window_gives_the_plain_estimators():
    y = noisy(bell())
    window = slice(y.argmax() - 7, y.argmax() + 8)
    x, part, options = X[window], y[window], {"half_window": 7, "baseline": 0}
    a, b, _ = np.polyfit(x, part, 2)
    fitted, covariance = curve_fit(
        lambda x, height, centre, width: height * bell(centre, width, x), x, part, (1, 90, 4)
    )
    textbook = locate(y, method=Fit(), noise="residual", **options)
    assert locate(y, **options).x == pytest.approx(np.average(x, weights=part**2), abs=1e-10)
    assert locate(y, method=Quadratic(), **options).x == pytest.approx(-b / (2 * a), abs=1e-9)
    assert (textbook.x, textbook.x_error) == pytest.approx(
        (fitted[1], math.sqrt(covariance[1, 1])), abs=1e-6
    )


def test_the_fit_takes_a_line_shape():
    y = 1 / (1 + ((X - CENTRE) / 4) ** 2)
    assert locate(
        y, method=Fit(), shape="lorentzian", half_window=4, baseline=0
    ).x == pytest.approx(CENTRE, abs=1e-6)


UNEVEN = X + 8 * np.sin(X / 20)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("y", "x", "options", "truth"),
    [
        pytest.param(
            noisy(200 * bell() + 20, 2).round().astype(np.uint8), None, {}, CENTRE, id="unsigned"
        ),
        pytest.param(
            noisy(5000 - 3000 * bell(), 20).astype(np.uint16),
            None,
            {"dips": True},
            CENTRE,
            id="unsigned dip",
        ),
        pytest.param(
            noisy(1 - bell()), None, {"dips": True, "baseline": 1}, CENTRE, id="dip under a level"
        ),
        pytest.param(noisy(bell())[::-1], X[::-1], {}, CENTRE, id="descending"),
        pytest.param(noisy(bell(x=UNEVEN)), UNEVEN, {}, CENTRE, id="uneven"),
        pytest.param(noisy(bell()), X + 1e9, {}, CENTRE + 1e9, id="large x"),
        pytest.param(1e-30 * noisy(bell()), None, {}, CENTRE, id="tiny y"),
        pytest.param((1e30 * noisy(bell())).astype(np.float32), None, {}, CENTRE, id="huge y"),
        pytest.param(noisy(bell()) + 1e7, None, {}, CENTRE, id="raised"),
        pytest.param(noisy(bell()) - 0.05 * X, None, {}, CENTRE, id="steep slope"),
        pytest.param(
            noisy(bell() + 5 * bell(140)), None, {"near": 86}, CENTRE, id="the smaller peak"
        ),
        pytest.param(noisy(bell() + 20 * (X == 20)), None, {}, CENTRE, id="hot pixel elsewhere"),
        pytest.param(
            np.where(X % 50 == 10, np.nan, noisy(bell())), None, {}, CENTRE, id="gaps elsewhere"
        ),
        pytest.param(noisy(bell()).tolist(), X.tolist(), {}, CENTRE, id="lists"),
    ],
)
def test_untidy_data_gives_the_right_position(method, y, x, options, truth):
    assert_right(locate(y, x, method=method, **options), truth)


@pytest.mark.parametrize("method", [Centroid(2), Quadratic(), Fit()])
@pytest.mark.parametrize(
    ("y", "options", "status"),
    [
        (np.where(X == 92, np.nan, noisy(bell())), {}, "missing"),
        (np.where(X == 90, np.inf, noisy(bell())), {}, "missing"),
        (np.ma.masked_greater(noisy(bell()), 0.9), {}, "missing"),
        (np.full(50, np.nan), {}, "missing"),
        (noisy(bell(1.5)), {}, "edge"),
        (noisy(bell(201)), {}, "edge"),
        (noisy(bell(195)), {"half_window": 12, "baseline": 0}, "edge"),
        (noisy(bell()) * (X < 92), {}, "edge"),
        (np.minimum(noisy(bell()), 0.7), {}, "saturated"),
        (np.minimum(noisy(270 * bell(width=1.5) + 9, 2), 255).astype(np.uint8), {}, "saturated"),
        (noisy(bell() + 3 * (X == 94)), {}, "hot pixel"),
        (noisy(bell() * (X != 88)), {}, "hot pixel"),
        (noisy(3.0 * (X == 94)), {}, "hot pixel"),
        (noisy(bell() + 0.7 * bell(CENTRE + 12)), {"half_window": 8}, "neighbour"),
        (noisy(bell() + bell(CENTRE + 5.6), 0.002), {}, "neighbour"),
        (noisy(bell() + 0.7 * bell(CENTRE + 30)), {"half_window": 35}, "neighbour"),
        (noisy(exponnorm.pdf(X, 1.5, CENTRE, 4) * 14), {}, "ok"),
        (noisy(0 * X), {}, "no peak"),
        (noisy(0.01 * X), {}, "no peak"),
        (np.ones(50), {}, "no peak"),
        (np.arange(50), {}, "no peak"),
        (noisy(bell()), {"near": 170}, "no peak"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_trouble_is_named(method, y, options, status):
    found = locate(y, method=method, **options)
    assert found.status == status
    assert status != "no peak" or math.isnan(found.x)


@pytest.mark.parametrize("method", [Centroid(2), Quadratic(), Fit()])
@pytest.mark.parametrize(("height", "away"), [(0.7, 12), (0.35, 9), (0.15, 13)])
def test_a_blend_is_fitted_whatever_the_method(method, height, away):
    y = noisy(bell() + height * bell(CENTRE + away), 0.002)
    assert_right(locate(y, method=method))


@pytest.mark.parametrize("method", [Centroid(1), Centroid(2), Quadratic()])
@pytest.mark.parametrize(
    ("x", "width", "options"),
    [
        pytest.param(X[60:], 4, {"half_window": "all", "baseline": 0}, id="far from the middle"),
        pytest.param(X, 0.7, {}, id="narrow"),
        pytest.param(
            np.sort(np.random.default_rng(0).uniform(0, 200, 200)), 8, {}, id="random steps"
        ),
    ],
)
def test_the_bar_covers_a_methods_bias(method, x, width, options):
    truth = CENTRE + np.random.default_rng(1).uniform(-1, 1, 3000)
    found = locate(noisy(bell(truth[:, None], width, x)), x, method=method, **options)
    ok = found.status == "ok"
    if method == Quadratic() and options:  # that parabola opens upward, or peaks outside
        assert all("failed" in flags for flags in found.flags)
    else:
        assert ok.mean() > 0.9
        bars = np.abs(found.x - truth)[ok] / found.x_error[ok]
        # True bars, on a noise that was measured, leave one or two in 3,000 beyond 3.7.
        assert np.mean(bars < 1) > 0.65 and np.sum(bars > 3.7) <= 6


def test_dropped_rows_are_missing_unless_the_method_can_do_without():
    kept = (X < 92) | (X > 95)
    y = noisy(bell())[kept]
    assert locate(y, X[kept]).status == "missing"
    assert_right(locate(y, X[kept], method=Fit()))


@pytest.mark.parametrize(
    ("y", "truth"),
    [
        ([0, 1, 14, 61, 100, 61, 14, 1, 0], 4),
        ([2, 10, 50, 10, 2], 2),
        (bell(100.5, 2), 100.5),
        (np.round(5 * bell(width=3)).astype(np.uint16), CENTRE),
        (noisy(bell() + 0.15 * X), CENTRE),
        (noisy(bell() + 2 * bell(130, 60)), CENTRE),
    ],
    ids=["short", "shorter", "noiseless tie", "rounded", "steep", "on a hump"],
)
def test_clean_peaks_are_ok(y, truth):
    found = locate(y, near=truth)
    assert found.status == "ok" and abs(found.x - truth) < min(4 * found.x_error + 1e-6, 0.4)


def test_sparse_counts():
    counts = np.random.default_rng(0).poisson(30 * bell(width=1.5) + 0.1, (500, 200))
    assert np.mean(locate(counts).status == "ok") > 0.97


def test_a_ripple_beside_a_tall_peak_is_not_that_peak():
    y = noisy(1000 * bell(60, 8) + bell(120, 2), 0.1)
    found = [locate(y, near=near) for near in range(115, 135, 3)]
    assert [each.status for each in found] == ["ok"] * 7
    assert [each.x for each in found] == pytest.approx([120] * 7, abs=0.5)


def test_noise_alone_is_seldom_a_peak():
    assert np.mean(locate(noisy(np.zeros((3000, 100)))).status == "ok") < 0.002


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_equals_its_frames_and_is_left_unchanged(method):
    frames = noisy(
        np.array(
            [
                bell(),
                bell(40, 1.5),
                0 * X,
                bell(120, 12) + 9 * (X == 7),
                bell(1),
                np.where(X == 91, np.nan, bell()),
            ]
        )
    )
    original = frames.copy()
    frames.flags.writeable = False
    batch, singles = (
        locate(frames, method=method),
        [locate(frame, method=method) for frame in frames],
    )
    assert batch.status.tolist() == [each.status for each in singles]
    assert batch.x == pytest.approx([each.x for each in singles], rel=1e-12, nan_ok=True)
    assert batch.x_error == pytest.approx([each.x_error for each in singles], rel=1e-9, nan_ok=True)
    assert np.array_equal(frames, original, equal_nan=True)


@given(st.sampled_from(METHODS), st.floats(1e-6, 1e6), st.floats(-1e3, 1e3), st.integers(0, 50))
def test_shift_scale_and_mirror(method, scale, shift, seed):
    y = noisy(bell(), seed=seed)
    found, moved = (
        locate(y, method=method),
        locate(scale * (y + shift), scale * (X + shift), method=method),
    )
    assert (moved.x / scale - shift, moved.x_error / scale) == pytest.approx(
        (found.x, found.x_error), abs=1e-6
    )
    assert 199 - locate(y[::-1], method=method).x == pytest.approx(found.x, abs=found.x_error)


@given(
    st.lists(
        st.one_of(st.floats(-1e6, 1e6), st.just(math.nan), st.just(0.0)), min_size=3, max_size=40
    ),
    st.sampled_from([None, 1, 9, "all"]),
)
def test_any_numbers_give_a_position_inside_or_a_status(y, half_window):
    for method in METHODS:
        found = locate(y, method=method, half_window=half_window)
        assert found.status != "ok" or (-0.5 <= found.x <= len(y) - 0.5 and found.x_error >= 0)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("y", {"y": [1, 2]}),
        ("y", {"y": ["a", "b", "c"]}),
        ("y", {"y": np.ones((2, 3, 4))}),
        ("y", {"y": [[1, 2, 3], [1]]}),
        ("x", {"x": X[:-1]}),
        ("x", {"x": X // 2}),
        ("x", {"x": X * np.nan}),
        ("near", {"near": 500}),
        ("near", {"near": "a"}),
        ("half_window", {"half_window": 0}),
        ("half_window", {"half_window": 2.5}),
        ("half_window", {"half_window": "most"}),
        ("baseline", {"baseline": "linear"}),
        ("baseline", {"baseline": None}),
        ("noise", {"noise": -1}),
        ("noise", {"noise": "shot"}),
        ("method", {"method": "fit"}),
        ("dips", {"dips": "no"}),
        ("shape", {"shape": "box"}),
    ],
)
def test_a_bad_argument_is_named(name, arguments):
    with pytest.raises(ValueError, match=rf"^{name}\b"):
        locate(**{"y": bell()} | arguments)
