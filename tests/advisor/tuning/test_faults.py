"""What a tuning and its exported code do with the frames of a faulty instrument.

A frame is wrong if it succeeds with a position over 5 promised errors from the truth, or with any
position when the line is not there.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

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
    load_tuning,
    read,
    recommend,
    to_code,
    tune,
)  # fmt: skip
from peakcore.advisor.tuning.ranking import rank
from peakcore.advisor.tuning.trials import CLOSE, ROUGH, Trials
from peakcore.advisor.tuning.tuned import Tuning

METHODS = [
    Centroid(1), Centroid(2.5), Quadratic(), Fit(), Thresholded(0.2), ThreePoint(), Weighted(),
    Corrected(2), Matched(), Likelihood(),
]  # fmt: skip
HEIGHT, LEVEL, READ, GONE = 5000, 500, 6, np.nan


class Faulty:
    """A line on 400 samples, or a spot on 21 × 45 pixels. Each kind of frame has its true x."""

    def __init__(self, dims, count):
        self.centre, self.width, size = (200.3, 2.5, 400) if dims == 1 else (20.3, 1.4, 45)
        self.x, self.y = np.arange(size), np.arange(-10, 11)[:, None] if dims == 2 else 0
        self.count, self.rng = count, np.random.default_rng(1)

    def light(self, height=1.0, shift=0.0, wider=1.0):
        squares = (self.x - self.centre - shift) ** 2 + self.y**2
        return height * HEIGHT * np.exp(-squares / (self.width * wider) ** 2 / 2)

    def frames(self, height=1.0, shift=0.0, level=LEVEL, more=0.0, wider=1.0):
        light = self.light(height, shift, wider) + more
        return self.rng.normal(level + self.rng.poisson(light, (self.count, *light.shape)), READ)

    def at(self, widths):
        return (self.x == round(self.centre + widths * self.width)) & (self.y == 0)

    def sound(self):
        return {
            "sound": (self.frames(), self.centre),
            "half as bright": (self.frames(0.5), self.centre),
            "twice as bright": (self.frames(2), self.centre),
            "moved": (self.frames(shift=7.2), self.centre + 7.2),
            "on another level": (self.frames(level=3 * LEVEL), self.centre),
        }

    def gross(self):
        return {
            "lamp off": (self.frames(0), GONE),
            "lamp off, level 3 sigma high": (self.frames(0, level=LEVEL + 3 * READ), GONE),
            "lamp off, spike": (self.frames(0) + 0.2 * HEIGHT * self.at(5), GONE),
            "lamp off, step": (self.frames(0) + 0.2 * HEIGHT * (self.x > self.centre), GONE),
            "lamp off, hum": (self.frames(0) + 200 * np.sin(self.x / self.width / 4), GONE),
            "tall spike nearby": (self.frames() + 10 * HEIGHT * self.at(12), self.centre),
            "clipped": (self.frames(60).clip(0, 65535), self.centre),
            "read cut short": (self.frames() * (self.x < self.centre + 1), self.centre),
            "dead sample": (self.frames() * ~self.at(0.7), self.centre),
            "overflow": (self.frames() % 4096, self.centre),
            "upside down": (2 * LEVEL - self.frames(), GONE),
            "not a number": (np.where(self.at(0.5), np.nan, self.frames()), self.centre),
        }

    def subtle(self):
        x, centre, width = self.x, self.centre, self.width
        return {
            "a gap in the wings": (np.where(self.at(-4.5), np.nan, self.frames()), centre),
            "small spike on the flank": (self.frames() + 0.1 * HEIGHT * self.at(2.5), centre),
            "spike on the top": (self.frames() + 0.15 * HEIGHT * self.at(0.5), centre),
            "lightly clipped": (self.frames().clip(0, 0.8 * HEIGHT), centre),
            "a shoulder": (self.frames(more=self.light(0.1, 2.5 * width)), centre),
            "a taller ghost": (self.frames(more=self.light(1.5, 9 * width)), centre),
            "stray light": (self.frames() + 8 * x, centre),
            "a step in the level": (self.frames() + 100 * (x > centre), centre),
            "pickup": (self.frames() + 150 * np.sin(x), centre),
            "a burst of noise": (self.rng.normal(self.frames(), 150), centre),
            "out of focus": (self.frames(0.2, wider=2.5), centre),
            "smeared": (ndimage.convolve1d(self.frames(), [0, 0, 0, 0.7, 0.1, 0.1, 0.1]), centre),
        }  # fmt: skip

    def of_the_electronics(self):
        x, top, counts = self.x, int(self.centre), self.frames().round().astype(np.uint16)
        faults = {
            "bytes swapped": counts.byteswap(),
            "read as signed": (7 * counts).astype(np.int16),
            "a bit stuck": counts | 256,
            "a bit lost": counts & ~np.uint16(512),
            "low byte lost": counts & 0xFF00,
            "random words": self.rng.integers(0, 65535, counts.shape),
            "pairs swapped": counts[..., np.minimum(x ^ 1, x[-1])],
            "a sample dropped": counts[..., np.minimum(x + (x > top + 1), x[-1])],
            "a sample read twice": counts[..., x - (x > top + 1)],
            "two amplifiers": counts * (1 + 0.05 * (x % 2)),
            "soft saturation": HEIGHT * np.tanh(counts / HEIGHT),
            "undershoot": counts - 0.1 * np.roll(counts, 3, -1),
            "black level too high": np.maximum(counts - 1500.0, 0),
            "a dead column": counts * (x != top + 2),
            "torn": np.where((self.y > 0) | (x > top), np.roll(counts, 1, -1), counts),
            "too large to square": counts * 1e20,
            "too small to square": counts * 1e-30,
            "one huge sample": np.where(self.at(1), -1e30, counts),
        }
        return {name: (frames, self.centre) for name, frames in faults.items()}


@pytest.fixture(scope="module", params=[1, 2])
def bench(request):
    """An instrument, each kind of its frames, and its tuning for any method. It is learnt once."""
    made = Faulty(request.param, 200 if request.param == 1 else 60)
    tuned = tune(made.frames()[:60], methods=[Centroid(1)], dims=request.param)
    found, layout = tuned._locator, tuned._layout
    size = layout.stop - layout.start
    trials = [Trials(found, layout.places[0], size[1], count) for count in (ROUGH, CLOSE)]

    def tuning_for(method):
        winner, (row,) = rank(found, [method], size, found.reach, *trials, lambda share: None)
        error = next(entry.errors[0] for entry in row if entry.locator is winner)
        return Tuning(winner, layout, replace(tuned._report, error=error))

    return made, made.sound(), made.gross() | made.subtle(), tuning_for


def run(in_c, frames):
    """Rows of the position and its errors, which are NaN exactly where the code is not 0."""
    rows = np.array([in_c(each, LEVEL) for each in frames])
    assert np.array_equal(rows[:, 0] == 0, np.isfinite(rows[:, 1:]).any(axis=1))
    return rows[:, 1:]


def share_wrong(x, truth, error):
    return np.mean(np.isfinite(x) & ~(np.abs(x - truth) <= 5 * error))


def fails_where_the_library_does(build, tuned, sound, faults):
    (in_c, in_python), dims, successes = build(tuned, with_error=True), tuned.dims, []
    for name, (frames, truth) in (sound | faults).items():
        rows, found = run(in_c, frames), tuned.locate(frames)
        ok = np.isfinite(rows[:, 0])
        assert share_wrong(rows[:, 0], truth, tuned.error) < 0.02, name
        assert np.sum(ok != (found.status == "ok")) <= 1, name  # one may lie on a threshold
        assert in_python(frames[0], LEVEL) == pytest.approx(rows[0], abs=2e-4, nan_ok=True), name
        if name in sound:
            successes.append(ok)
            both = ok & (found.status == "ok")
            assert rows[both, 0] == pytest.approx(found.x[both], abs=0.05 * tuned.error), name
            assert rows[both, dims] == pytest.approx(found.x_error[both], rel=0.01), name
    assert np.mean(successes) >= 0.99


@pytest.mark.parametrize(
    ("bench", "method"),
    [*((1, each) for each in METHODS), (2, Centroid(2.5)), (2, Fit())],
    indirect=["bench"],
    ids=repr,
)
def test_code_from_a_tuning_fails_where_the_library_does(build, bench, method):
    _, sound, faults, tuning_for = bench
    fails_where_the_library_does(build, tuning_for(method), sound, faults)


def test_faults_of_the_electronics_give_no_wrong_position(build, bench):
    made, sound, _, tuning_for = bench
    fails_where_the_library_does(build, tuning_for(Centroid(1)), sound, made.of_the_electronics())


def test_a_flaw_that_is_forgiven_on_a_bright_line_widens_its_bar(build, instrument, tmp_path):
    made = instrument(lambda u: np.exp(-u * u / 12), height=5000, read=6)
    made.tuned(60, methods=[Centroid(2)]).save(tmp_path / "line.json")
    tuned, frames = load_tuning(tmp_path / "line.json"), made.frames(made.places(100))
    assert tuned.locate(frames).x_error == pytest.approx(tuned.error, rel=0.05)
    frames[:, 34] += 130
    found, rows = tuned.locate(frames), run(build(tuned, with_error=True)[0], frames)
    errors = np.abs(found.x - made.centre)
    assert set(found.status) == {"ok"} and errors.min() > 5 * tuned.error
    assert np.all(errors < 2 * found.x_error)
    assert rows[:, 1] == pytest.approx(found.x_error, rel=0.01)


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize("method", [Centroid(1), Fit(), Matched()], ids=repr)
def test_code_from_advice_refuses_gross_faults_and_forgives_a_rough_setup(build, method, dims):
    made = Faulty(dims, 60)
    setup = Setup(dims=dims, width=made.width, step=1, snr=HEIGHT / READ, photons=HEIGHT)
    advice = recommend(setup, methods=[method])
    in_c, in_python = build(advice, with_error=True)
    for name, (frames, truth) in made.gross().items():
        rows = run(in_c, frames)
        assert share_wrong(rows[:, 0], truth, advice.rmse) < 0.02, name
        assert in_python(frames[0], LEVEL) == pytest.approx(rows[0], abs=2e-4, nan_ok=True), name
    for frames in (made.frames(0.1), made.frames(9), *(made.frames(wider=n) for n in (0.8, 1.25))):
        assert np.isfinite(run(in_c, frames)).all()
    assert np.median(run(in_c, made.frames())[:, dims:], 0) == pytest.approx(advice.rmse, rel=1e-3)
    assert "It cannot see a fault of under 2" in " ".join(to_code(advice).replace("*", "").split())


def test_faint_advice_says_that_it_cannot_test_the_shape():
    code = to_code(recommend(Setup(step=0.5, snr=6), methods=[Centroid(2)]), "python")
    assert "too faint to test its shape" in code


def shifted_spectrum(tuned, build, frames, place, shifts):
    """No shift of the whole spectrum gives another line's place. Returns the share that succeed."""
    (in_c, in_python), shares = build(tuned), {}
    for shift in shifts:
        moved = np.roll(frames, shift, axis=-1)
        found, in_code = tuned.locate(moved), run(in_c, moved)[:, 0]
        ok = found.status == "ok"
        assert not np.any(np.abs(np.append(found.x[ok], in_code) - place - shift) > 1), shift
        assert np.sum(ok != np.isfinite(in_code)) <= 1, shift
        assert np.ravel(in_python(moved[0]))[0] == pytest.approx(in_code[0], abs=1e-3, nan_ok=True)
        shares[shift] = ok.mean()
    return shares


@pytest.mark.parametrize(
    "lines", [{256: 2.0}, {150: 0.6, 256: 1.0}, {90: 3.0, 141: 0.3, 230: 1.1, 256: 8.0, 330: 1.0}]
)
def test_a_line_is_not_mistaken_for_its_neighbour(build, lines, tmp_path):
    made = Faulty(1, 60)
    others = sum(made.light(height, x - made.centre) for x, height in lines.items())
    tune(made.frames(more=others), near=200, methods=[Centroid(2)]).save(tmp_path / "line.json")
    tuned, made.count = load_tuning(tmp_path / "line.json"), 5
    shares = shifted_spectrum(
        tuned, build, made.frames(more=others), made.centre, range(-80, 81, 3)
    )
    assert shares[-14] == shares[-2] == shares[10] == 1
    # The others may stay behind, fade or go.
    for frames in (
        made.frames(0.5, -9, more=others),
        made.frames(1, -9, more=others / 9),
        made.frames(1, -9),
    ):
        assert set(tuned.locate(frames).status) == {"ok"}


def test_a_spot_is_not_mistaken_for_its_neighbour(build):
    made = Faulty(2, 30)
    frames = made.frames(shift=-7, more=made.light(2, 13))
    tuned = tune(frames, near=(13, 10), dims=2, methods=[Centroid(2)])
    assert shifted_spectrum(tuned, build, frames[:4], made.centre - 7, range(-8, 7))[-6] == 1


def test_a_real_neon_line_is_not_mistaken_for_its_neighbour(build, real_data):
    frames = read(real_data / "neon_repeats").values
    tuned = tune(frames[:50], near=1717, methods=[Matched(), Centroid(1)])
    shares = shifted_spectrum(tuned, build, frames[50:60], tuned.position, range(-140, 141, 3))
    assert shares[-14] == 1


@pytest.mark.parametrize("dims", [1, 2])
def test_a_hot_pixel_that_the_repeats_share_is_no_fault(build, dims):
    made = Faulty(dims, 60)
    made.width, hot = (
        3.0 * made.width,
        900 * (made.x == round(made.centre + made.width * 3)) * (made.y == 0),
    )
    tuned = tune(made.frames() + hot, dims=dims, methods=[Centroid(2)])
    (in_c, in_python), frames = build(tuned), made.frames(0.5, -2) + 1.5 * hot
    found = tuned.locate(frames)
    assert set(found.status) == {"ok"}
    assert run(in_c, frames)[:, 0] == pytest.approx(found.x, abs=0.05 * tuned.error)
    assert np.ravel(in_python(frames[0]))[0] == pytest.approx(found.x[0], abs=0.05 * tuned.error)
    assert set(tuned.locate(frames + np.roll(hot, -5, -1)).status) == {"hot pixel"}
