"""Following peaks through a series."""

import tracemalloc
from datetime import UTC

import numpy as np
import pytest

from peakcore import example_path, read, track
from peakcore.io import Measurement
from peakcore.series import frames as frames_module
from peakcore.series.linking import link
from peakcore.series.noticing import change_in

X = np.arange(300.0)
T = np.arange(40)
FWHM = 2.3548 * 2


def frames_of(paths, heights, x=X, seed=0):
    """A path is NaN where its peak is away."""
    lines = np.exp(-((np.asarray(x)[..., None, :] - np.transpose(paths)[..., None]) ** 2) / 8)
    light = np.nansum(np.reshape(heights, (-1, 1)) * lines, axis=1)
    return light + np.random.default_rng(seed).normal(0, 1, light.shape)


def assert_follows(tracks, paths, least=1.0):
    """Each path is one track, wherever it stands clear of the others."""
    paths, numbers = np.array(paths, float), set()
    for at, path in enumerate(paths):
        is_crowded = np.any(np.abs(np.delete(paths, at, 0) - path) < 1.5 * FWHM, axis=0)
        own = (np.abs(tracks.x - path[tracks.frame]) < 0.5) & ~is_crowded[tracks.frame]
        assert own.sum() >= least * np.sum(np.isfinite(path) & ~is_crowded) > 0
        (number,) = set(tracks.track[own])
        numbers.add(number)
    assert len(numbers) == len(paths)


def away(path, start, stop):
    return np.where((start <= T) & (stop > T), np.nan, path)


CASES = {
    "drift": ([50 + 4.0 * T], [200]),
    "leaps": ([20 + 43.0 * (T % 7)], [200]),
    "apart": ([140 - 3.0 * T, 160 + 3.0 * T], [200, 200]),
    "crossing": ([70 + 4.0 * T, 230 - 4.0 * T], [200, 200]),
    "slow crossing": ([130 + 1.0 * T, 170 - 1.0 * T], [200, 120]),
    "passing a still one": ([70 + 3.0 * T, 130 + 0.0 * T], [150, 200]),
    "away for a while": ([away(50 + 2.0 * T, 10, 25), 220 - 0.5 * T], [200, 100]),
    "one goes, one comes": (
        [away(100 + 0.0 * T, 15, 40), away(125 + 0.0 * T, 0, 22), 250 + 0.0 * T],
        [200] * 3,
    ),
    "a pair steps by its spacing": ([60 + 20.0 * (T // 4), 40 + 20.0 * (T // 4)], [200, 120]),
    "a comb steps by its spacing": ([30 + 20.0 * (k + T // 10) for k in range(7)], [200] * 7),
    "one jumps alone": ([60 + 25.0 * (T > 20), 200 + 0.0 * T, 250 + 0.0 * T], [200, 150, 100]),
    "swinging": ([80 + 40 * np.sin(T / 3), 220 - 40 * np.sin(T / 3)], [200, 200]),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("mirror", [False, True])
def test_each_peak_keeps_its_track(name, mirror):
    paths, heights = CASES[name]
    paths = X[-1] - np.array(paths) if mirror else paths
    tracks = track(frames_of(paths, heights))
    assert_follows(tracks, paths)
    if name in ("drift", "apart", "away for a while", "a pair steps by its spacing"):
        assert set(tracks.status) == {"ok"}


def test_twins_that_cannot_be_told_apart_are_flagged():
    tracks = track(frames_of([[150] * 5 + [140] * 5, [np.nan] * 5 + [160] * 5], [200, 200]))
    assert [row["frame"] for row in tracks if "doubtful link" in row["flags"]] == [5]


def test_frames_may_have_their_own_axes_and_lengths():
    paths = [100 + 3.0 * T[:8]]
    axes = X + 7.3 * T[:8, None]
    frames = frames_of(paths, [200], axes)
    assert_follows(track(frames, iter(axes)), paths)
    ragged = [frame[: 300 - 5 * at] for at, frame in enumerate(frames)]
    assert_follows(
        track(iter(ragged), [x[: len(y)] for x, y in zip(axes, ragged, strict=True)]), paths
    )


def test_times_set_the_order_and_the_pace():
    times = np.random.default_rng(1).permutation(np.cumsum(np.tile([0.5, 1.5], 20)))
    paths = [70 + 4 * times, 230 - 4 * times]
    tracks = track(frames_of(paths, [200, 200]), times=times)
    assert_follows(tracks, paths)
    assert np.array_equal(tracks.time, times[tracks.frame])
    dates = np.datetime64("2024-05-01T12:00") + np.array([0, 1, 3], "m8[m]")
    for given in (dates, dates.tolist(), [each.replace(tzinfo=UTC) for each in dates.tolist()]):
        assert track(frames_of([[50] * 3], [200]), times=given).time.tolist() == [0, 60, 180]


def test_spots_are_followed_in_images():
    rows, columns = np.mgrid[:48, :48]
    places = np.array([[(8 + 3 * t, 12), (38 - 3 * t, 30 + t)] for t in range(10)], float)
    images = np.random.default_rng(0).normal(0, 1, (10, 48, 48))
    for image, spots in zip(images, places, strict=True):
        image += sum(
            h * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 4)
            for h, (x, y) in zip((200, 150), spots, strict=True)
        )
    tracks = track(images, dims=2)
    assert len(tracks) == 20
    assert np.allclose(
        np.column_stack([tracks.x, tracks.y]), places[tracks.frame, tracks.track], atol=0.1
    )


def test_a_crowd_that_diffuses_and_drifts_is_linked():
    random = np.random.default_rng(0)
    places = random.uniform(0, 1000, (500, 2)) + np.cumsum(
        random.normal(0, 1.5, (12, 500, 2)) + random.normal(0, 15, (12, 1, 2)), 0
    )
    columns = {
        "frame": np.arange(12).repeat(500),
        "x": places[..., 0].ravel(),
        "y": places[..., 1].ravel(),
    }
    columns |= {
        "height": np.tile(random.uniform(50, 200, 500), 12) * random.normal(1, 0.03, 6000),
        "fwhm": np.full(6000, 3.0),
        "x_error": np.full(6000, 0.05),
    }
    numbers, doubtful = (each.reshape(12, 500) for each in link(columns))
    is_wrong = numbers[1:] != numbers[:-1]
    assert is_wrong.mean() < 0.01 and doubtful.mean() < 0.03


def test_files_are_named_and_a_bad_one_is_left_out(tmp_path):
    (tmp_path / "empty.csv").touch()
    tracks = track([example_path("heating"), tmp_path / "empty.csv"])
    assert np.bincount(tracks.track).tolist() == [16, 16] and tracks.unit == "nm"
    assert tracks.file[-1] == "step-16.csv" and "empty.csv" in tracks.notes[-1]
    assert "2 tracks through 16 frames" in repr(tracks) and "1 track " in repr(
        tracks[tracks.track == 1]
    )


def test_given_peaks_have_a_row_in_every_frame_that_covers_them():
    paths = [100 + 9.0 * T[:12], 104 + 9.0 * T[:12]]
    axes = X + 5 * T[:12, None]
    tracks = track(frames_of(paths, [300, 200], axes), axes, peaks=[104, 100, 32])
    assert np.bincount(tracks.track).tolist() == [12, 12, 7]
    for number, path in enumerate(paths[::-1]):
        own = tracks[tracks.track == number]
        assert np.all(np.abs(own.x - path) < 5 * own.x_error)
    absent = tracks[tracks.track == 2]
    assert "ok" not in absent.status and np.all(np.abs(absent.height) < 4 * absent.height_error)


def test_every_form_of_a_stack_gives_the_same_tracks(monkeypatch):
    monkeypatch.setattr(frames_module, "_BATCH", 2 * len(X))
    stack = frames_of([50 + 3.0 * T[:7]], [200])
    mask = np.zeros(stack.shape, bool)
    mask[5, 40:90] = True

    def camera(buffer=np.zeros(len(X))):  # noqa: B008
        for buffer[:] in stack:
            yield buffer

    expected = track(stack, mask=mask)
    assert expected.frame.tolist() == [0, 1, 2, 3, 4, 6]
    for form in (camera(), stack.tolist(), Measurement(stack, X)):
        assert np.array_equal(track(form, mask=mask).x, expected.x)
    assert np.array_equal(track(np.ma.array(stack, mask=mask)).x, expected.x)


def test_a_long_series_is_not_held_in_memory(monkeypatch):
    monkeypatch.setattr(frames_module, "_BATCH", 20 * len(X))
    monkeypatch.setattr("peakcore.series.tracking._GLIMPSES", 10)
    x = np.arange(4000.0)
    frame, held = frames_of([[50]], [200], x)[0], []

    def series():
        for _ in range(24):
            held.append(tracemalloc.get_traced_memory()[0])
            yield frame

    track(frame[None])
    tracemalloc.start()
    try:
        assert len(track(series())) == 24
    finally:
        tracemalloc.stop()
    assert held[-1] - held[11] < 12 * frame.nbytes / 2


def test_both_ruby_lines_are_followed_through_every_file(real_data):
    truth = np.loadtxt(
        real_data / "ruby_pressure.truth.csv", delimiter=",", skiprows=1, usecols=(1, 2)
    )
    tracks = track(real_data / "ruby_pressure")
    for number in (0, 1):
        misses = np.abs(tracks.x[tracks.track == number] - truth[:, number])
        assert np.all(misses < np.where(np.arange(17) < 10, 1, 3))


def test_frames_without_peaks_give_an_empty_table():
    assert "0 tracks through 3 frames" in repr(track(frames_of([[50] * 3], [0])))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [1, 2]}, "times has 2 values, but there are 3 frames"),
        ({"times": ["a", "b", "c"]}, "times must be"),
        ({"x": [X, X]}, "x has 2 axes, but there are more frames"),
        ({"x": [X, X, X[:9]]}, "Frame 2: x has 9 values"),
        ({"x": [X] * 4}, "more axes than the 3 frames"),
        ({"frames": np.zeros((2, 9, 9))}, "images with dims=2"),
        ({"frames": [np.zeros((9, 9))]}, "images with dims=2"),
        ({"peaks": [900]}, "peaks must be within the data"),
        ({"peaks": [(1, 2)]}, "list of positions"),
        ({"frames": iter([X]), "peaks": [5]}, "not an iterator"),
        ({"dims": 3}, "dims must be"),
        ({"frames": []}, "frames is empty"),
        ({"frames": 3}, "frames must be"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        track(**{"frames": frames_of([[50] * 3], [200])} | arguments)


def test_a_series_is_told_from_repeats():
    assert change_in(read(example_path("repeats"))) is None
    change = change_in(read(example_path("heating")))
    assert "peaks move" in change.sentence and change.touches(694.5) and not change.touches(698)


@pytest.mark.parametrize("step", [0.1, 1, 6])
def test_the_whole_trail_of_a_moving_line_is_marked_but_a_still_line_is_not(step):
    path = 20 + step * T
    change = change_in(Measurement(frames_of([path, 143 + 0 * T], [200, 100]), X))
    assert all(change.touches(x) for x in path if abs(x - 143) > FWHM) and not change.touches(143)


def test_real_repeats_are_no_series(real_data):
    assert change_in(read(real_data / "neon_repeats")) is None
    assert change_in(read(real_data / "beads_stuck_stack.tif")) is None
    assert change_in(read(real_data / "ruby_pressure"))
