from pathlib import Path

import numpy as np
import pytest

from peakcore import Centroid, Fit, read
from peakcore.dashboard.data import example
from peakcore.io import Measurement, read_bytes
from peakcore.measure.analysis import Analysis, Options


@pytest.fixture(scope="module")
def series():
    data = read_bytes(example.example_file(), example.FILE_NAME, **example.OPTIONS)
    return Analysis(data, Options())


def analysis_of(x, *columns):
    rows = np.column_stack([x, *columns])
    text = "\n".join(
        [
            ",".join(["x", *(f"frame {n}" for n in range(len(columns)))]),
            *(",".join(map(str, row)) for row in rows),
        ]
    )
    return Analysis(read_bytes(text.encode(), "a.csv", y_column="all"), Options())


def test_peaks_are_found_and_described(series):
    assert len(series.peaks) == len(example.LINES + example.BLEND)
    for peak, (centre, width, height, shape) in zip(series.peaks, example.LINES, strict=False):
        found, setup = series.position(peak, Fit()), peak.setup(series.noise(peak))
        assert found.status == "ok" and found.x == pytest.approx(
            centre, abs=4 * found.x_error / example.REPEATS**0.5
        )
        assert (setup.shape, setup.width, peak.height) == (
            shape,
            pytest.approx(width, rel=0.05),
            pytest.approx(height, rel=0.03),
        )


def test_read_noise_and_gain_come_from_the_repeats(series):
    # About 100 samples of 39 degrees of freedom each: 2% on the noise, 5% on the gain.
    assert series.detector.read == pytest.approx(example.READ_NOISE, rel=0.06)
    assert series.detector.gain == pytest.approx(example.GAIN, rel=0.15)
    assert "repeats" in series.notes[0]


def test_flicker_and_drift_are_not_taken_for_noise():
    rng, x = np.random.default_rng(0), np.arange(120)
    light = (
        5000
        * rng.normal(1, 0.05, (200, 1))
        * np.exp(-((x - rng.normal(60, 0.1, (200, 1))) ** 2) / 32)
    )
    analysis = analysis_of(x, *(rng.poisson(light) + rng.normal(100, 8, light.shape)))
    found = analysis.position(analysis.peaks[0], Centroid(2))
    assert (analysis.detector.read, analysis.detector.gain) == pytest.approx((8, 1), rel=0.1)
    assert found.repeat_std > 3 * found.x_error


def test_identical_frames_are_not_taken_for_free_of_noise():
    x = np.arange(80)
    y = np.exp(-((x - 40) ** 2) / 18) + np.random.default_rng(0).normal(0, 0.01, 80)
    analysis = analysis_of(x, y, y, y)
    assert analysis.detector is None and analysis.noise(analysis.peaks[0]).read == pytest.approx(
        0.01, rel=0.3
    )


@pytest.mark.parametrize(
    ("name", "centres", "bar", "status"),
    [
        ("counts.csv", [45.8], 7e-6, "ok"),
        ("smooth.csv", [3.0], 2e-5, "ok"),
        ("low_counts.csv", [400], 0.025, "ok"),
        ("weak_between.csv", [366, 500, 775, 705, 605], 0.05, "ok"),
        ("twice.csv", [515], None, "ok"),
    ],
)
def test_files_have_just_their_peaks(name, centres, bar, status):
    analysis = Analysis(read(Path(__file__).parent / "cases" / name), Options())
    found = [analysis.position(peak, Centroid(2) if bar else None) for peak in analysis.peaks]
    assert [each.status for each in found] == [status] * len(centres)
    for each, centre in zip(found, centres, strict=True):
        assert each.x == pytest.approx(centre, abs=4 * each.x_error if bar else 1)
    assert not bar or found[0].x_error == pytest.approx(bar, rel=0.2)
    assert [analysis.peak_near((centre, 0)) for centre in centres] == analysis.peaks


def test_a_broad_blend_keeps_its_lines_from_frame_to_frame():
    rng, x = np.random.default_rng(0), np.linspace(320, 730, 2048)
    light = 50 + sum(
        height * (1 + ((x - centre) / width) ** 2) ** -1.5
        for height, centre, width in ((14000, 460, 18), (5500, 520, 30))
    )
    analysis = Analysis(Measurement(rng.normal(rng.poisson(light, (60, 2048)), 5), x), Options())
    found = [analysis.position(peak, Centroid(2)) for peak in analysis.peaks]
    assert [each.x for each in found] == pytest.approx([460, 520], abs=0.03)
    for each in found:
        assert each.status == "ok"
        assert each.x_error == pytest.approx(each.repeat_std, rel=3 / np.sqrt(2 * 59))


def test_blinking_emitters_come_from_the_frames_in_which_they_are_lit():
    rng, (y, x) = np.random.default_rng(0), np.indices((32, 32))
    places = [(6, 6), (16, 6), (26, 6), (6, 16), (16, 26), (26, 26)]
    lit = rng.random((100, 6)) < np.linspace(0.6, 0.05, 6)
    spots = np.array([1000 * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 3) for a, b in places])
    frames = rng.poisson(20 + np.tensordot(lit, spots, 1)).astype(np.uint16)
    analysis = Analysis(Measurement(frames, dims=2), Options())
    found = [analysis.position(peak, Centroid(2)) for peak in analysis.peaks]
    by_place = {(round(each.x), round(each.y)): each for each in found}
    assert len(found) == 6 and set(by_place) == set(places)
    for place, count in zip(places, lit.sum(axis=0), strict=True):
        assert by_place[place].status == "ok" and count - 1 <= by_place[place].frames <= count


def test_smoothed_repeats():
    rng, x = np.random.default_rng(0), np.arange(400.0)
    white = rng.normal(100 * np.exp(-((x - 200) ** 2) / 72), 3, (150, 400))
    frames = np.array([np.convolve(each, np.ones(5) / 5, "same") for each in white])
    analysis = Analysis(Measurement(frames, x), Options())
    (found,) = (analysis.position(peak, Centroid(2)) for peak in analysis.peaks)
    assert found.x_error == pytest.approx(found.repeat_std, rel=0.25)


def test_an_excluded_range_and_a_column_of_errors():
    x = np.arange(200.0)
    clean = 50 * np.exp(-((x - 60) ** 2) / 18) + 90 * np.exp(-((x - 150) ** 2) / 18)
    data = Measurement(np.random.default_rng(0).normal(clean), x, errors=np.full(200, 2.0))
    analysis = Analysis(data, Options(excluded=((170, 130),)))
    (peak,) = analysis.peaks
    assert peak.centre[0] == pytest.approx(60, abs=0.2) and analysis.noise(peak).read == 2
