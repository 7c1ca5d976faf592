"""Each kernel against plain numpy or scipy, and the properties that every method must have."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import fsolve, least_squares

from peakcore import (
    Centroid,
    Corrected,
    Fit,
    Likelihood,
    Matched,
    Quadratic,
    Setup,
    ThreePoint,
    Thresholded,
    Weighted,
)
from peakcore.estimators import ALL_METHODS, Method, Window
from peakcore.estimators.fit import textbook_errors
from peakcore.model.noise import Noise
from peakcore.model.setup import frame_reach, half_windows, samples_per_width, shape_of
from peakcore.simulation.frames import draw_frames

EVERY = [kind() for kind in ALL_METHODS.values()] + [Centroid(1), Centroid(3.3), Corrected(1.5)]
TRACE = Setup(step=0.25, snr=30, offset=0.3)
IMAGE = Setup(dims=2, step=0.4, width_y=1.5, step_y=0.5, snr=30, offset="random")


def windows(setup, k=2.5, count=12):
    halves = half_windows(setup, k)
    frames = draw_frames(setup, frame_reach(setup, halves), 1, 0)
    return frames.values[:count], frames.centres[:count], halves


def scan(method, setup, values, centres, halves):
    return method.scan(np.ascontiguousarray(values), centres, halves, setup)[0]


def grid(half):
    return np.meshgrid(np.arange(-half[0], half[0] + 1), np.arange(-half[1], half[1] + 1))


@pytest.mark.parametrize("setup", [TRACE, IMAGE])
@pytest.mark.parametrize("p", [1, 1.3, 1.5, 2, 2.7, 3, 8])
def test_centroid_weighs_the_real_part_of_the_power(setup, p):
    values, centres, halves = windows(setup, 4)
    weights = (values.astype(complex) ** p).real
    assert (values < 0).any()
    expected = (weights * grid(halves[0])[0]).sum(axis=(1, 2)) / weights.sum(axis=(1, 2))
    assert scan(Centroid(p), setup, values, centres, halves) == pytest.approx(expected, abs=1e-12)


def test_quadratic_matches_polyfit():
    values, centres, halves = windows(TRACE)
    a, b, _ = np.polyfit(grid(halves[0])[0][0], values[:, 0].T, 2)
    assert scan(Quadratic(), TRACE, values, centres, halves) == pytest.approx(
        -b / (2 * a), abs=1e-10
    )


def test_quadratic_has_all_six_terms_in_2d():
    values, centres, halves = windows(IMAGE)
    x, y = (each.ravel() for each in grid(halves[0]))
    terms = np.linalg.lstsq(
        np.stack([x**0, x, y, x * x, x * y, y * y], 1), values.reshape(len(values), -1).T
    )[0]
    expected = [
        np.linalg.solve([[2 * xx, xy], [xy, 2 * yy]], [-bx, -by])[0]
        for _, bx, by, xx, xy, yy in terms.T
    ]
    assert scan(Quadratic(), IMAGE, values, centres, halves) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("k", [1.2, 3, 6])
@pytest.mark.parametrize(
    "setup",
    [
        TRACE,
        IMAGE,
        Setup(snr=8, offset="random"),
        Setup("lorentzian", step=0.2, snr=20),
        Setup("pseudo-voigt", step=0.5, fill=1, snr=100, offset=0.4),
        Setup(dims=2, step=0.5, fill=0.8, baseline_error=0.05),
        Setup("airy", step=0.3, fill=1, snr=40),
        Setup("tailed", step=0.3, tail=2, snr=200, offset=0.3),
    ],
)
def test_fit_matches_scipy_to_a_millionth_of_a_width(setup, k):
    values, centres, halves = windows(setup, k)
    shape, per_width, places = shape_of(setup), samples_per_width(setup), grid(halves[0])

    def residuals(parameters, frame):
        model = parameters[0]
        for at, centre, width in zip(places, parameters[1::2], parameters[2::2], strict=False):
            model = model * shape.value((at - centre) / width, setup.fill / width)
        return (model - frame).ravel()

    start = [1, 0, per_width[0], 0, per_width[1]][: 1 + 2 * setup.dims]
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "3-point"}
    expected = [least_squares(residuals, start, args=(frame,), **tight).x[1] for frame in values]
    assert scan(Fit(), setup, values, centres, halves) == pytest.approx(
        expected, abs=1e-6 * per_width[0]
    )


def model(setup, places, parameters):
    """The peak of height, x, width and in 2D y and width, from the shape's own definition."""
    height, x, width, y, width_y = [*parameters, 0, 1][:5]
    u, v = (places[0] - x) / width, (places[1] - y) / width_y
    shape = shape_of(setup)
    return height * (shape.profile(u) if setup.dims == 1 else shape.spot(u, v)).ravel()


@pytest.mark.parametrize(
    "setup",
    [
        Setup(step=0.4, snr=100, photons=300, background=5, offset=0.3),
        Setup("tailed", step=0.4, snr=30, photons=500, background=9, correlation=0.6),
        Setup("moffat", 2, step=0.6, step_y=0.8, snr=40, correlation=-0.4, offset="random"),
        Setup("airy", 2, step=0.6, snr=30, photons=300, correlation=0.7, offset="random"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("method", [Fit(), Matched(), Likelihood()], ids=repr)
def test_weighted_fits_solve_their_equations(method, setup):
    values, centres, halves = windows(setup, count=3)
    places, widths = grid(halves[0]), samples_per_width(setup)
    start = np.array([1, 0, widths[0], 0, widths[1]][: 1 + 2 * setup.dims], float)
    free = [0, 1, 3][: 1 + setup.dims] if method == Matched() else list(range(len(start)))
    lags = sum(np.abs(each.ravel() - each.ravel()[:, None]) for each in places)
    read = (setup.correlation * (method == Matched())) ** lags / setup.snr**2

    def score(guess, frame):
        at = start.copy()
        at[free] = guess
        mean, nudges = model(setup, places, at), 1e-5 * np.eye(len(at))[free]
        slopes = [model(setup, places, at + h) - model(setup, places, at - h) for h in nudges]
        shot = np.zeros_like(mean)
        if setup.photons and method != Fit():
            shot = (mean * setup.photons + setup.background) / setup.photons**2
        return slopes @ np.linalg.solve(read + np.diag(shot), frame.ravel() - mean)

    expected = [
        fsolve(score, start[free], args=(frame,), full_output=True)[0][1] for frame in values
    ]
    # The table of an image is good to about 1e-5.
    allowed = 2e-6 if setup.dims == 1 else 5e-5
    assert scan(method, setup, values, centres, halves) == pytest.approx(expected, abs=allowed)


@pytest.mark.parametrize("setup", [TRACE, IMAGE, Setup("airy", 2, step=0.5, offset="random")])
def test_the_other_methods_follow_their_definitions(setup):
    values, centres, halves = windows(setup, 1.5, 4)
    places, widths = grid(halves[0]), samples_per_width(setup)
    axes, sigmas = places[: setup.dims], np.array(widths) * shape_of(setup).fwhm / 2.354820045

    def centroid(weights):
        return np.array([np.average(each.ravel(), weights=weights.ravel()) for each in axes])

    def weighted(at, frame):
        bell = np.exp(
            -sum(((a - c) / s) ** 2 for a, c, s in zip(axes, at, sigmas, strict=False)) / 2
        )
        return centroid(frame * bell) - at

    def corrected(at, frame):
        clean = model(setup, places, [1, at[0], widths[0], at[-1], widths[1] or 1])
        return centroid(clean**2) - centroid(frame**2)

    def three_point(frame):
        a, b, c = np.log(frame[halves[0, 1], halves[0, 0] - 1 : halves[0, 0] + 2])
        return (a - c) / (2 * (a - 2 * b + c))

    def root(equations):
        return lambda frame: fsolve(
            equations, np.full(setup.dims, 0.1), (frame,), full_output=True
        )[0][0]

    for method, definition in [
        (Thresholded(0.4), lambda frame: centroid(np.maximum(frame - 0.4 * frame.max(), 0))[0]),
        (Weighted(), root(weighted)),
        (Corrected(2), root(corrected)),
    ]:
        expected = [definition(frame) for frame in values]
        assert scan(method, setup, values, centres, halves) == pytest.approx(expected, abs=2e-5)
    smooth = np.array([model(setup, places, [1, x, widths[0], 0.2, 2]) for x in (-0.4, 0.1, 0.3)])
    smooth = smooth.reshape(3, *values.shape[1:]) + 0.1
    assert scan(ThreePoint(), setup, smooth, centres[:3], halves) == pytest.approx(
        [three_point(frame) for frame in smooth], abs=1e-12
    )


@pytest.mark.parametrize("setup", [TRACE, IMAGE])
@pytest.mark.parametrize("method", EVERY, ids=repr)
def test_simulation_and_real_data_get_the_same_estimator(method, setup):
    values, centres, _ = windows(setup)
    halves = half_windows(setup, np.array([1.0, 1.7, 2.5]))
    slow = Method.scan(method, values, centres, halves, setup)
    assert np.isfinite(slow).mean() > 0.5
    assert method.scan(values, centres, halves, setup) == pytest.approx(slow, abs=1e-6, nan_ok=True)


def ragged(dims, shape="gaussian", correlation=0.0):
    """Three windows, each with its own size, x, width and noise."""
    rng = np.random.default_rng(0)
    sizes = (
        np.array([[9, 7], [7, 9], [8, 6]]) if dims == 2 else np.array([[13, 1], [9, 1], [10, 1]])
    )
    columns, rows = sizes.max(axis=0)
    x = (
        np.arange(columns)
        + np.array([[-4.0], [0], [30]])
        + (dims == 1) * 0.2 * np.sin(np.arange(columns))
    )
    widths = np.array([[1.5, 1.2], [1.1, 1.6], [1.3, 1.0]])[:, :dims]
    noise = Noise._of_windows(np.array([0.01, 0.02, 0.005]), np.array([1e-3, 0, 4e-4]), correlation)
    empty = Window(
        np.zeros((3, rows, columns)),
        x,
        sizes,
        shape=shape_of(Setup(shape)),
        widths=widths,
        noise=noise,
    )
    truth = np.column_stack([x[[0, 1, 2], sizes[:, 0] // 2] + 0.2, sizes[:, 1] // 2 - 0.3])[
        :, :dims
    ]
    empty.samples = noise.draw(empty.template(truth)[0], rng) * empty.inside
    return empty


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize(("shape", "correlation"), [("gaussian", 0), ("moffat", 0.5)])
@pytest.mark.parametrize("method", EVERY, ids=repr)
def test_influences_are_the_derivative_by_each_sample(method, shape, correlation, dims):
    window = ragged(dims, shape, correlation)
    (positions, influences), (found, numeric) = (
        method.linearise(window),
        Method.linearise(method, window),
    )
    assert np.isfinite(positions).all() and positions == pytest.approx(found, abs=1e-9)
    assert influences == pytest.approx(numeric, abs=3e-3 * np.abs(numeric).max())


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize("method", EVERY, ids=repr)
def test_a_window_does_not_depend_on_its_batch(method, dims):
    batch = ragged(dims)
    together = method.estimate(batch)
    for index, (columns, rows) in enumerate(batch.sizes):
        noise = Noise(float(batch.noise.read[index, 0, 0]), float(batch.noise.gain[index, 0, 0]))
        alone = Window(
            batch.samples[index : index + 1, :rows, :columns], batch.x[index, :columns],
            widths=batch.widths[index], noise=noise,
        )  # fmt: skip
        assert method.estimate(alone)[0] == pytest.approx(together[index], abs=1e-6)
    batch.sizes[1], batch.samples[2, 0, :] = 0, np.nan
    batch.samples[1], batch.samples[2, :, 3:6] = 0, np.nan
    positions, influences = method.linearise(
        Window(batch.samples, batch.x, batch.sizes, widths=batch.widths, noise=batch.noise)
    )
    assert np.isfinite(positions[0]).all() and np.isnan(positions[1:]).all()
    assert not influences[1:].any()
    assert method.linearise(batch._take(np.arange(0)))[0].shape == (0, dims)


def test_the_textbook_errors_match_scipy():
    window = ragged(1)
    x, samples = window.x[0], window.samples[0, 0]
    fit = least_squares(
        lambda p: p[0] * np.exp(-(((x - p[1]) / p[2]) ** 2) / 2) - samples, [1, 2, 1.5]
    )
    noise = np.sqrt(2 * fit.cost / (len(x) - 3))
    expected = noise, noise * np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac)[1, 1])
    assert [each.ravel()[0] for each in textbook_errors(window)] == pytest.approx(
        expected, rel=1e-4
    )


@given(
    st.sampled_from([each for each in EVERY if each != ThreePoint()]),
    st.sampled_from([TRACE, IMAGE]),
    st.floats(1e-3, 1e3),
    st.integers(1, 5),
)
def test_scale_mirror_and_shift(method, setup, scale, shift):
    values, centres, halves = windows(setup)
    found = scan(method, setup, values, centres, halves)
    padded = np.pad(values, ((0, 0), (0, 0), (shift, 0)))
    assert scan(method, setup, scale * values, centres, halves) == pytest.approx(found, abs=1e-6)
    assert scan(method, setup, values[..., ::-1], centres, halves) == pytest.approx(
        -found, abs=1e-6
    )
    assert scan(method, setup, padded, centres + np.array([shift, 0]), halves) == pytest.approx(
        found, abs=1e-12
    )


@pytest.mark.parametrize(
    ("method", "samples"),
    [
        (Centroid(1), [-1, -2, -3, -2, -1]),
        (Centroid(2), [0] * 5),
        (Centroid(1), [-2, 0, 0, 0, 3]),
        (Quadratic(), [4, 1, 0, 1, 4]),
        (Quadratic(), [0, 1, 1.9, 2.7, 3.4]),
        (Fit(), [4, 2, 1, 2, 4]),
        (Fit(), [0.01, 0.03, 0.1, 0.3, 0.8]),
        (Fit(), [-1] * 5),
        (Thresholded(), [-1, -2, -3, -2, -1]),
        (ThreePoint(), [0, 0, 2, 1, 0]),
        (ThreePoint(), [0, 2, 1, 2, 0]),
        (Weighted(), [-1] * 5),
        (Corrected(), [0, 0, 0, 0, 1]),
        (Matched(), [-1] * 5),
        (Likelihood(), [0.01, 0.03, 0.1, 0.3, 0.8]),
    ],
)
def test_a_window_with_no_peak_inside_fails(method, samples):
    assert np.isnan(
        scan(method, TRACE, np.array([[samples]], float), np.array([[2, 0]]), np.array([[2, 0]]))
    )
