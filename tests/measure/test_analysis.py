import numpy as np
import pytest

from peakcore import Centroid, Fit
from peakcore.dashboard.data import example
from peakcore.io import read_bytes
from peakcore.measure.analysis import Analysis, Options
from peakcore.measure.repeats import scatter_by_window


@pytest.fixture(scope="module")
def series():
    return Analysis(example.example_measurement(), Options())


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
    assert len(series.peaks) == len(example.LINES)
    for peak, (centre, width, height, shape) in zip(series.peaks, example.LINES, strict=True):
        found, profile = series.position(peak, Fit()), series.profile(peak)
        setup = profile.setup(series.noise(peak))
        assert found.status == "ok" and found.x == pytest.approx(
            centre, abs=4 * found.x_error / example.REPEATS**0.5
        )
        assert (setup.shape, setup.width, profile.height) == (
            shape,
            pytest.approx(width, rel=0.05),
            pytest.approx(height, rel=0.03),
        )


def test_read_noise_and_gain_come_from_the_repeats(series):
    # About 100 samples of 39 degrees of freedom each: 2% on the noise, 5% on the gain.
    assert series.detector.read == pytest.approx(example.READ_NOISE, rel=0.06)
    assert series.detector.gain == pytest.approx(example.GAIN, rel=0.15)
    assert not series.notes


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


def test_predicted_scatter_follows_the_observed(series):
    observed, used, predicted = scatter_by_window(
        series, series.peaks[0], [Fit()], np.array([3, 6, 12])
    )[Fit()]
    assert (used == example.REPEATS).all()
    assert observed == pytest.approx(predicted, rel=3 / np.sqrt(2 * example.REPEATS))


def test_identical_frames_say_that_the_gain_is_unknown():
    x = np.arange(80)
    y = np.exp(-((x - 40) ** 2) / 18) + np.random.default_rng(0).normal(0, 0.01, 80)
    analysis = analysis_of(x, y, y, y)
    assert analysis.detector is None and "shot noise" in analysis.notes[0]
