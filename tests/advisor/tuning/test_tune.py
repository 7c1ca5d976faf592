import numpy as np
import pytest
from scipy import ndimage, signal, special, stats

from peakcore import (
    Centroid,
    Fit,
    Matched,
    MeasuredShape,
    Method,
    Quadratic,
    find_peaks,
    locate,
    predict,
    read,
    stability,
    tune,
)  # fmt: skip
from peakcore.advisor.tuning import checking

FRESH = 3000  # frames, whose scatter is good to 1.3%
FEW = [Matched(), Centroid(1), Centroid(2)]
SAMPLES = np.arange(64.0)
NEON_LINES = (1282, 1301, 1336, 1379, 1409, 1458, 1516, 1569, 1653, 1671, 1717, 1773)


def bell(sigma):
    return lambda u: np.exp(-0.5 * (u / sigma) ** 2)


def pixels(sigma):
    return lambda u: special.ndtr((u + 0.5) / sigma) - special.ndtr((u - 0.5) / sigma)


def tail(u):
    return stats.exponnorm.pdf(u, 3, scale=1.2) * 6


def judged(made, tuned, jitter=0.5):
    """The scatter over the bound on new frames, which must be "ok", with true bars and response."""
    places = made.places(FRESH, jitter)
    found = tuned.locate(made.frames(places))
    ok = found.status == "ok"
    errors = (found.x - places[:, 0])[ok]
    assert ok.mean() > 0.995
    # The noise is learnt from 100 frames, which leaves it uncertain by up to 4%.
    assert np.std((errors - errors.mean()) / found.x_error[ok]) == pytest.approx(1, abs=0.12)
    ahead, behind = (
        tuned.locate(
            made.after(made.line(places[:50] + side * made.step) + made.others + made.level)
        ).x
        for side in (0.1, -0.1)
    )
    assert np.mean(ahead - behind) / (0.2 * made.step) == pytest.approx(1, abs=0.03)
    return errors.std() / made.bound(places)


@pytest.mark.parametrize(
    ("profile", "options", "jitter"),
    [
        pytest.param(tail, {"gain": 1}, 0, id="skewed"),
        pytest.param(lambda u: np.exp(-((u / 5) ** 4)), {}, 0, id="flat top"),
        pytest.param(pixels(0.5), {}, 0, id="undersampled and still"),
        pytest.param(pixels(0.35), {}, 0.5, id="on two samples and moving"),
        pytest.param(bell(0.45), {}, 0.5, id="undersampled and moving"),
        pytest.param(lambda u: 1 / (1 + u * u / 2), {"height": 1e4}, 0, id="narrow Lorentzian"),
        pytest.param(bell(2), {"height": 20, "read": 0, "gain": 1, "level": 0}, 0, id="photons"),
        pytest.param(bell(2), {"height": 1e6}, 0.5, id="very bright"),
        pytest.param(bell(1.2), {}, 6, id="jumping"),
        pytest.param(bell(2), {"height": -1000, "level": 2000, "gain": 1}, 0, id="dip"),
        pytest.param(bell(2), {"others": 6 * SAMPLES}, 0, id="slope"),
        pytest.param(bell(2), {"others": 500 * bell(2)(SAMPLES - 39.5)}, 0.5, id="neighbour"),
        pytest.param(bell(1.5), {"others": 9000 * bell(1.5)(SAMPLES - 47)}, 0, id="tall rival"),
        pytest.param(tail, {"x": np.linspace(900, 500, 64)}, 0, id="descending"),
        pytest.param(bell(3), {"x": SAMPLES + 0.3 * np.sin(SAMPLES**2)}, 1, id="uneven"),
        pytest.param(
            bell(2), {"x": np.random.default_rng(0).permutation(SAMPLES)}, 0, id="unsorted"
        ),
        pytest.param(tail, {"dims": 2, "size": 25, "gain": 1}, 0.5, id="skewed spot"),
    ],
)
def test_it_comes_within_a_tenth_of_the_bound(instrument, profile, options, jitter):
    made = instrument(profile, **options)
    near = made.centre if made.dims == 1 else None
    tuned = made.tuned(jitter=jitter, near=near, methods=FEW)
    assert judged(made, tuned) < 1.1


@pytest.mark.parametrize(
    "after",
    [
        lambda frames: ndimage.gaussian_filter1d(frames, 1.2, mode="nearest"),
        lambda frames: signal.savgol_filter(frames, 7, 2),
    ],
)
def test_smoothing_does_not_flatter_the_error(instrument, after):
    made = instrument(bell(2), gain=1, after=after)
    tuned = made.tuned(methods=FEW)
    assert 0.95 < judged(made, tuned) < 1.1
    assert tuned.setup.correlation > 0.4


def test_the_promise_is_checked_and_every_method_is_ranked(skewed):
    made, tuned = skewed
    assert judged(made, tuned) < 1.1
    assert tuned.observed == pytest.approx(tuned.promised, rel=3 * 0.087)
    assert tuned.promised == pytest.approx(tuned.error, rel=0.1)
    assert (tuned.drift, tuned.jitter, tuned.flicker) == (0, 0, 0)
    assert len(tuned.best_curves) == 9 and tuned.curves[0].label == tuned.method.label
    for curve in tuned.best_curves:  # none beats the bound by under-reading
        assert np.nanmin(curve.promised) > 0.9 * made.bound(made.places(1))
    assert tuned.sentence.startswith(f"Use the matched filter over {tuned.samples} samples: ±0.0")
    assert "promised" in repr(tuned) and "<table>" in tuned._repr_html_()


def test_its_setup_predicts_the_same_error(skewed):
    made, tuned = skewed
    setup, (u, values) = tuned.setup, tuned.profile
    assert isinstance(setup.shape, MeasuredShape)
    truth = made.profile(u + tuned.position - made.centre)
    assert values == pytest.approx(truth / truth.max(), abs=0.01)
    assert predict(setup, Matched(), 5).std == pytest.approx(tuned.error, rel=0.1)


class Median(Method):
    def estimate(self, window):
        sums = np.cumsum(window.samples[:, 0], axis=1)
        return [np.interp(row[-1] / 2, row, x + 0.5) for row, x in zip(sums, window.x, strict=True)]


@pytest.mark.parametrize("method", [Quadratic(), Fit(), Median()], ids=lambda method: method.name)
def test_any_method_is_calibrated_to_follow_a_shift(instrument, method):
    made = instrument(tail)
    tuned = made.tuned(methods=[method])
    assert tuned.method is method and judged(made, tuned) > 0.95


def test_drift_jitter_and_flicker_are_not_noise(instrument):
    made = instrument(bell(2))
    bound, slow = made.bound(made.places(1)), 2 * np.sin(np.linspace(0, 5, 200))[:, None]
    flicker = made.rng.normal(1, 0.1, (200, 1))
    drifting = tune(made.frames(made.places(200) + slow, flicker), methods=FEW)
    assert drifting.drift == pytest.approx(slow.std(), rel=0.02) and not drifting.jitter
    assert drifting.flicker == pytest.approx(flicker.std(), rel=0.03)
    assert stability(drifting.positions).best_frames == 1
    jittering = made.tuned(200, jitter=0.3, methods=FEW)
    assert jittering.jitter == pytest.approx(0.3 / 3**0.5, rel=0.2) and not jittering.drift
    for tuned in (drifting, jittering):
        assert tuned.error == pytest.approx(bound, rel=0.07)
        assert tuned.observed == pytest.approx(bound, rel=0.2)


@pytest.mark.parametrize(("size", "sigma"), [(64, 0.45), (2048, 60), (1000, 106)])
def test_a_line_of_any_width_tunes(instrument, size, sigma):
    made = instrument(pixels(sigma), 25000 * sigma, read=0, gain=1, level=0, size=size)
    tuned, places = made.tuned(50, methods=FEW), made.places(300)
    found = tuned.locate(made.frames(places))
    assert np.mean(found.status == "ok") > 0.98
    assert np.nanstd(found.x) == pytest.approx(tuned.error, rel=0.2)  # 4% by chance
    assert np.nanstd(found.x) < 1.2 * made.bound(places)


def test_a_broad_spot_tunes(instrument):
    made = instrument(bell(7), gain=1, size=66, dims=2)
    tuned, places = made.tuned(20, methods=[Centroid(2)]), made.places(100, 0.5)
    found = tuned.locate(made.frames(places))
    assert set(found.status) == {"ok"}
    assert np.std(found.x - places[:, 0]) == pytest.approx(tuned.error, rel=0.25)  # 7% by chance


@pytest.mark.usefixtures("compared")
def test_the_improvement_holds_on_other_frames(instrument):
    made = instrument(tail, gain=1, others=3000 * bell(2)(SAMPLES - 8))
    tuned, frames = made.tuned(200, near=31, methods=FEW), made.frames(made.places(600))
    truth = locate(frames, near=31).x.std() / tuned.locate(frames).x.std()
    assert tuned.improvement == pytest.approx(truth, rel=0.15)


@pytest.mark.usefixtures("compared")
def test_the_improvement_is_known_where_locate_misses_the_line(instrument, monkeypatch):
    made = instrument(bell(2), gain=1)
    frames = made.frames(made.places(60))
    expected = tune(frames, methods=[Matched()]).improvement
    monkeypatch.setattr(checking, "locate", lambda y, x, **_: locate(0 * y, x))
    assert tune(frames, methods=[Matched()]).improvement == pytest.approx(expected, rel=0.02)


@pytest.mark.usefixtures("compared")
@pytest.mark.parametrize(
    "options",
    [
        {"height": -1000, "level": 2000},
        {"x": 900 - SAMPLES},
        {"x": np.random.default_rng(0).permutation(SAMPLES)},
        {"after": lambda frames: np.ma.masked_where(0 * frames + SAMPLES == 60, frames)},
        {"dims": 2, "size": 21},
    ],
)
def test_the_default_is_about_as_good_on_a_plain_line(instrument, options):
    tuned = instrument(bell(1.7), **options).tuned(40, methods=[Matched()])
    assert tuned.improvement == pytest.approx(1, abs=0.15)


def test_a_breathing_width_does_not_inflate_the_error():
    rng = np.random.default_rng(0)
    frames = rng.normal(1000 * bell(rng.normal(2, 0.06, (1300, 1)))(SAMPLES - 31.3), 10)
    tuned = tune(frames[:300], methods=FEW)
    assert tuned.error == pytest.approx(np.nanstd(tuned.locate(frames[300:]).x), rel=0.15)


@pytest.mark.parametrize("near", [30, 36])
def test_near_picks_one_line_of_a_doublet(near):
    light = 1000 * bell(2)(SAMPLES - 30) + 950 * bell(2)(SAMPLES - 36)
    tuned = tune(np.random.default_rng(0).normal(light, 10, (50, 64)), near=near, methods=FEW)
    assert tuned.position == pytest.approx(near, abs=0.02)


def test_odd_frames_among_the_repeats_are_left_out(instrument):
    made = instrument(bell(2))
    frames = made.frames(made.places(100))
    frames[3, 33] += 5e4
    frames[20, 5] += 1e5
    frames[40], frames[41], frames[60, 30] = 100, np.nan, np.nan
    tuned = tune(frames, methods=FEW)
    assert np.flatnonzero(np.isnan(tuned.positions)).tolist() == [3, 20, 40, 41, 60]
    assert judged(made, tuned) < 1.1


def replaced(frames, column, value):
    frames[:, column] = value
    return frames


@pytest.mark.parametrize(
    ("change", "statuses"),
    [
        (lambda made, at: made.frames(at, 0.0), {"no peak"}),
        (lambda made, at: 0 * made.frames(at), {"no peak"}),
        (lambda made, at: -made.frames(at), {"no peak", "edge", "hot pixel", "failed", "lopsided"}),
        (lambda made, at: np.minimum(made.frames(at), 2400), {"saturated"}),
        (lambda made, at: replaced(made.frames(at), 33, np.nan), {"missing"}),
        (lambda made, at: np.ma.masked_greater(made.frames(at), 2500), {"missing"}),
        (lambda made, at: np.nan * made.frames(at), {"missing"}),
        (lambda made, at: made.frames(at) + 900 * (SAMPLES == 34), {"hot pixel"}),
        (lambda made, at: made.frames(at) + 0.3 * made.line(at + 9), {"neighbour", "lopsided"}),
        (
            lambda made, at: ndimage.gaussian_filter1d(made.frames(at), 1.5),
            {"lopsided", "neighbour"},
        ),
        (lambda made, at: made.frames(at - 30), {"edge"}),
        (lambda made, at: made.frames(at + 9, 0.3) + 5000, {"ok"}),
        (lambda made, at: made.frames(at - 7, 3).astype(np.uint16), {"ok"}),
    ],
)
def test_a_frame_that_has_changed_is_flagged(skewed, change, statuses):
    made, tuned = skewed
    assert set(tuned.locate(change(made, made.places(30))).status) <= statuses


def test_a_rival_is_not_taken_for_a_line_that_has_gone(instrument):
    made = instrument(bell(1.5), others=800 * bell(1.5)(SAMPLES - 39))
    tuned = made.tuned(near=31, methods=FEW)
    assert "ok" not in tuned.locate(made.frames(made.places(200), 0.0)).status


def test_one_frame_gives_what_it_gives_in_a_stack(skewed):
    made, tuned = skewed
    frames = made.frames(made.places(3))
    stack = tuned.locate(frames)
    for one in (tuned.locate(frames[1]), tuned.locate(frames[1].tolist())):
        assert (one.x, one.x_error, one.status, one.flags, one.y) == (
            stack.x[1],
            stack.x_error[1],
            "ok",
            (),
            None,
        )
    assert tuned.locate(frames[1], mask=SAMPLES == 31).status == "missing"
    with pytest.raises(ValueError, match=r"tuned on, \(64,\), not \(60,\)"):
        tuned.locate(frames[:, :60])


def test_shift_and_scale_change_nothing(instrument):
    made = instrument(tail)
    frames = made.frames(made.places(40))
    plain, other = (
        tune(frames, methods=FEW),
        tune(1e-9 * (frames + 500), 1e9 + 4 * SAMPLES, methods=FEW),
    )
    assert other.error == pytest.approx(4 * plain.error, rel=1e-3)
    assert other.positions - 1e9 == pytest.approx(4 * plain.positions, abs=0.01 * other.error)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda made, frames: frames[:9], {}, "at least 10 frames"),
        (lambda made, frames: frames[0], {}, "got 1. Record"),
        (lambda made, frames: np.minimum(frames, 900), {}, "saturated.*shorter exposure"),
        (lambda made, frames: np.minimum(frames, 1080).round(), {}, "saturated"),
        (lambda made, frames: np.minimum(frames, 900) - np.sin(SAMPLES), {}, "saturated"),
        (lambda made, frames: made.frames(made.places(60), 0.0), {}, "No line.*longer exposure"),
        (lambda made, frames: made.frames(made.places(60), 0.015), {}, "faint.*longer exposure"),
        (lambda made, frames: made.frames(made.places(60) - 30), {}, "edge"),
        (lambda made, frames: frames[[0] * 20], {}, "all the same"),
        (lambda made, frames: frames, {"near": 2}, "[Nn]o line"),
        (lambda made, frames: frames, {"near": 99}, "near must be within"),
        (lambda made, frames: frames, {"methods": "best"}, "methods must"),
        (lambda made, frames: frames.reshape(-1, 8, 8), {}, "dims=2"),
    ],
)
def test_it_says_what_to_record_instead(instrument, change, options, message):
    made = instrument(bell(2))
    with pytest.raises(ValueError, match=message):
        tune(change(made, made.frames(made.places(60))), **options)


def test_real_neon_lines(real_data):
    whole = read(real_data / "neon_repeats").values
    turn = np.exp(-0.4j * np.pi * np.fft.rfftfreq(2048))
    shifted, rows, near = np.fft.irfft(np.fft.rfft(whole[50:]) * turn), [], 60
    # The default is measured once for all lines, since that takes far longer than a tuning.
    defaults = find_peaks(whole[50:], peaks=NEON_LINES, method=Centroid(2)).x.reshape(50, -1)
    for line, default in zip(NEON_LINES, np.nanstd(defaults, axis=0, ddof=1), strict=True):
        frames, moved = (each[:, line - near : line + near] for each in (whole, shifted))
        tuned = tune(frames[:50], near=near, methods=FEW)
        found = tuned.locate(frames[50:])
        assert np.mean(found.status == "ok") > 0.95
        response = np.nanmean(tuned.locate(moved).x - found.x) / 0.2
        scatter = np.nanstd(found.x, ddof=1)
        rows.append((scatter / response / default, response, tuned.error / scatter))
    ratio, response, promise = np.median(rows, axis=0)
    assert ratio <= 0.87 and abs(response - 1) < 0.03 and 0.85 < promise < 1.15


@pytest.mark.usefixtures("compared")
def test_a_faint_neon_line_has_an_improvement(real_data):
    frames = read(real_data / "neon_repeats").values[:50, 800:1100]
    assert 1 < tune(frames, near=113, methods=[Matched()]).improvement < 4
