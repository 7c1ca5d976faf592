"""Each kernel against plain numpy or scipy, and the properties that every method must have."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

from peakcore import Centroid, Fit, Quadratic, Setup
from peakcore.estimators import METHODS, Method
from peakcore.estimators.model import model_of
from peakcore.model.setup import frame_reach, half_windows, samples_per_width, shape_of
from peakcore.simulation.frames import draw_frames

EVERY = [kind() for kind in METHODS.values()] + [Centroid(1), Centroid(3.3)]
TRACE = Setup(step=0.25, snr=30, offset=0.3)
IMAGE = Setup(dims=2, step=0.4, width_y=1.5, step_y=0.5, snr=30, offset="random")


def windows(setup, k=2.5, count=12):
    halves = half_windows(setup, k)
    frames = draw_frames(setup, frame_reach(setup, halves), 1, 0)
    return frames.values[:count], frames.centres[:count], halves


def scan(method, setup, values, centres, halves):
    return method._scan(np.ascontiguousarray(values), centres, halves, model_of(setup))[0]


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


@pytest.mark.parametrize("setup", [TRACE, IMAGE])
@pytest.mark.parametrize("method", EVERY)
def test_simulation_and_real_data_get_the_same_estimator(method, setup):
    values, centres, _ = windows(setup)
    halves, model = half_windows(setup, np.array([1.0, 1.7, 2.5])), model_of(setup)
    slow = Method._scan(method, values, centres, halves, model)
    assert method._scan(values, centres, halves, model) == pytest.approx(slow, abs=1e-6)


@pytest.mark.parametrize("setup", [Setup(step=0.4, snr=30, baseline_error=0.1), IMAGE])
@pytest.mark.parametrize("method", EVERY)
def test_influences_are_the_derivative_by_each_sample(method, setup):
    frame = windows(setup, 2, 1)[0]
    rows, columns = frame.shape[1:]
    x = np.arange(columns) + 0.2 * np.sin(np.arange(columns)) * (setup.dims == 1)
    nudges = 1e-3 * np.eye(frame.size).reshape(-1, rows, columns)

    def respond(stamps):
        return method._respond(
            stamps,
            np.tile(x, (len(stamps), 1)),
            np.tile([columns, rows], (len(stamps), 1)),
            model_of(setup),
        )

    numeric = (respond(frame + nudges)[0] - respond(frame - nudges)[0]).T[: setup.dims] / 2e-3
    assert respond(frame)[1].reshape(setup.dims, -1) == pytest.approx(
        numeric, abs=2e-3 * np.abs(numeric).max()
    )


@given(
    st.sampled_from(EVERY), st.sampled_from([TRACE, IMAGE]), st.floats(1e-3, 1e3), st.integers(1, 5)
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
    ],
)
def test_a_window_with_no_peak_inside_fails(method, samples):
    assert np.isnan(
        scan(method, TRACE, np.array([[samples]], float), np.array([[2, 0]]), np.array([[2, 0]]))
    )
