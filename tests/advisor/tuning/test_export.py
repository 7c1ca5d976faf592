import dataclasses

import numpy as np
import pytest

from peakcore import (
    Centroid,
    Corrected,
    Fit,
    Likelihood,
    Matched,
    MeasuredShape,
    Quadratic,
    Setup,
    ThreePoint,
    Thresholded,
    Weighted,
    Window,
    recommend,
    to_code,
)  # fmt: skip
from peakcore.advisor.report import advise
from peakcore.advisor.search import Recommendation
from peakcore.model import frame
from peakcore.model.setup import half_windows, noise_of

METHODS = [
    Centroid(1), Centroid(2.5), Quadratic(), Fit(), Thresholded(0.2), ThreePoint(), Weighted(),
    Corrected(3), Matched(), Likelihood(),
]  # fmt: skip
BAD_INPUT, BAD_SAMPLE, NO_PEAK, AT_EDGE, FAILED, CHANGED = range(1, 7)
SAMPLES = np.arange(64.0)


def frames_of(setup, count, reach):
    rng, reach = np.random.default_rng(0), (reach, reach * (setup.dims - 1))
    offsets = rng.uniform(-0.5, 0.5, (count, 2)) * (1, setup.dims - 1)
    return noise_of(setup).draw(frame.noiseless(setup, reach, offsets), rng), (offsets + reach)[
        :, : setup.dims
    ]


def by_the_library(setup, method, k, frames):
    (half_x, half_y), found = half_windows(setup, k)[0], []
    for each in frames:
        row, column = np.unravel_index(each.argmax(), each.shape)
        samples = each[None, row - half_y : row + half_y + 1, column - half_x : column + half_x + 1]
        corner = (column - half_x, row - half_y)[: setup.dims]
        found.append(method.estimate(Window._of_setup(setup, samples))[0] + corner)
    return np.array(found)


def agrees(build, setup, method, k=2.2, share=0.02):
    """Both languages give the library's answers, to this share of their scatter."""
    in_c, in_python = build(Recommendation(method, k, 0, 0.01, 1.0, setup))
    frames, truth = frames_of(setup, 30, 12)
    expected = by_the_library(setup, method, k, frames)
    counts = 5e4 * (frames if setup.dims == 2 else frames[:, 0]) + 300
    got, allowed = np.array([in_c(each, 300) for each in counts]), share * (expected - truth).std()
    assert not got[:, 0].any() and np.abs(got[:, 1:] - expected).max() < allowed
    again = np.reshape([in_python(each, 300) for each in counts[:4]], (4, -1))
    assert again == pytest.approx(got[:4, 1:], abs=2e-4)
    return in_c, in_python, counts[0]


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_every_method_agrees_with_the_library_and_fails_where_it_must(build, method, dims):
    setup = Setup(dims=dims, step=0.6, step_y=0.8, snr=80, photons=3000)
    in_c, in_python, good = agrees(build, setup, method)
    for bad, code in [
        (np.full_like(good, 300), NO_PEAK),
        (600 - good, NO_PEAK),
        (np.random.default_rng(0).normal(300, 600, good.shape), NO_PEAK),
        (np.where(good == good.max(), np.nan, good), BAD_SAMPLE),
        (np.where(good == good.max(), np.inf, good), BAD_SAMPLE),
        (np.nan * good, BAD_SAMPLE),
        (good[..., 11:], AT_EDGE),
        (good[:14], AT_EDGE),
        (good[:2], BAD_INPUT),
        (good[:0], BAD_INPUT),
    ]:
        status, *position = in_c(bad, 300)
        assert status == code and np.isnan(position).all() and np.isnan(in_python(bad, 300)).all()


@pytest.mark.parametrize(
    ("options", "method", "share"),
    [
        ({"shape": "lorentzian"}, Fit(), 0.02),
        ({"shape": "lorentzian", "dims": 2}, Matched(), 0.02),
        ({"shape": "pseudo-voigt", "fill": 1}, Corrected(2), 0.02),
        ({"shape": "moffat", "dims": 2, "fill": 1}, Fit(), 0.1),
        ({"shape": "airy", "dims": 2}, Corrected(2), 0.1),
        ({"shape": "tailed", "photons": 500, "background": 20}, Likelihood(), 0.05),
        ({"shape": MeasuredShape([0, 1, 6, 10, 7, 3, 1, 0])}, Matched(), 0.05),
        ({"correlation": 0.6}, Matched(), 0.02),
        ({"correlation": 0.6, "dims": 2}, Matched(), 0.02),
        # With shot noise as well, the code's weights are close to the library's but not the same.
        ({"correlation": 0.6, "photons": 3000}, Matched(), 0.3),
    ],
)
def test_every_shape_and_noise(build, options, method, share):
    agrees(build, Setup(step=0.6, snr=60, **options), method, share=share)


@pytest.mark.parametrize(
    "options",
    [
        {"step": 0.25},
        {"step": 1.6, "fill": 1, "snr": 200},
        {"shape": "tailed", "step": 0.5, "correlation": 0.5, "photons": 3000},
        {"step": 0.5, "neighbour": 1.5, "separation": 7},
    ],
)
def test_the_c_reaches_the_advised_error(build, options):
    advice = recommend(Setup(**options), methods=[Centroid(2), Corrected(2), Matched()])
    in_c, (frames, truth) = build(advice)[0], frames_of(advice.setup, 4000, 40)
    errors = np.array([in_c(each)[1] for each in frames[:, 0]]) - truth[:, 0]
    assert np.sqrt(np.mean(errors**2)) * advice.setup.step == pytest.approx(advice.rmse, rel=0.05)


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({"others": 500 * np.exp(-((SAMPLES - 40) ** 2) / 8) + 3 * SAMPLES}, Matched()),
        (
            {"height": -900, "level": 2000, "gain": 1, "x": SAMPLES + 0.3 * np.sin(SAMPLES**2)},
            Matched(),
        ),
        ({"after": lambda frames: frames + np.roll(frames, 1, -1), "level": 0}, Matched()),
        (
            {
                "dims": 2,
                "size": 23,
                "others": 500
                * np.exp(-((SAMPLES[:23] - 19) ** 2 + (SAMPLES[:23, None] - 12) ** 2) / 8),
            },
            Matched(),
        ),
        ({"x": 700 - 0.1 * SAMPLES}, Centroid(2)),
        ({"x": SAMPLES + 0.3 * np.sin(SAMPLES**2)}, Corrected(2)),
        ({"gain": 1}, Likelihood()),
    ],
)
def test_a_tuning_agrees_with_the_library(build, instrument, options, method):
    made = instrument(lambda u: np.exp(-u * u / 8), **options)
    tuned = made.tuned(40, methods=[method])
    (in_c, in_python), frames = build(tuned), made.frames(made.places(30, 1))
    baseline, share = 0.0, 0.02  # the code finds the level itself
    got = np.array([in_c(each, baseline) for each in frames])
    x = np.interp(got[:, 1], SAMPLES[: len(made.axis)], made.axis)
    assert not got[:, 0].any() and np.abs(x - tuned.locate(frames).x).max() < share * tuned.error
    assert np.ravel(in_python(frames[0], baseline)) == pytest.approx(got[0, 1:], abs=2e-4)
    for bad in (made.frames(made.places(1), 0.0)[0], frames[0][:-1], np.nan * frames[0]):
        assert in_c(bad, made.level)[0] and np.isnan(in_python(bad, made.level)).all()


def test_the_matched_filter_of_a_tuning_tells_a_changed_frame(build, skewed):
    made, tuned = skewed
    (in_c, in_python), clipped = build(tuned), np.minimum(made.frames(made.places(1))[0], 2200)
    assert in_c(clipped, 100)[0] == CHANGED and np.isnan(in_python(clipped, 100))


def test_text_cannot_leave_its_comment(build):
    plain = advise(Setup(step=0.5), unit="µm", methods=[Centroid(2)])
    usual = to_code(plain)
    assert "Expected error: +/-0.0" in usual and " um." in usual
    for unit in (
        "*/ oops /*",
        "a\nimport oops",
        "b\roops\\",
        "??/",
        '"""oops',
        "∗／ ＊／ oops\u2028oops",
    ):
        advice = dataclasses.replace(plain, unit=unit)
        build(advice)
        assert to_code(advice).partition("*/")[2] == usual.partition("*/")[2]
        assert to_code(advice, "python").isascii()


def test_what_cannot_be_written_is_refused(skewed):
    with pytest.raises(ValueError, match="language must be one of 'c', 'python'"):
        to_code(skewed[1], "rust")
    with pytest.raises(ValueError, match="not a Setup"):
        to_code(Setup())
