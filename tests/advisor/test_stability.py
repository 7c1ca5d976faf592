from types import SimpleNamespace

import allantools
import numpy as np
import pytest

from peakcore.advisor.stability import stability, stability_of


def test_it_agrees_with_allantools():
    rng = np.random.default_rng(0)
    series = rng.normal(size=1000) + 0.02 * rng.normal(size=1000).cumsum()
    found = stability(1e6 + series, 0.25 * np.arange(1000))
    tau, deviation, *_ = allantools.oadev(series, rate=4, data_type="freq", taus=found.tau)
    assert found.tau == pytest.approx(tau) and found.deviation == pytest.approx(deviation, rel=1e-8)


def test_the_best_average_balances_noise_and_drift():
    # The variance is 1/m + (rate·m)²/2, which is least at m = rate^(−2/3) = 50.
    found = stability(np.random.default_rng(0).normal(size=20_000) + 50**-1.5 * np.arange(20_000))
    assert 40 <= found.best_frames <= 64
    assert f"Average {found.best_frames} frames" in repr(found) and "<table>" in found._repr_html_()


@pytest.mark.parametrize("seed", range(6))
def test_a_drift_that_the_tuning_saw_is_not_denied(seed):
    positions = np.random.default_rng(seed).normal(size=60) + 0.02 * np.arange(60)
    tuning = SimpleNamespace(positions=positions, drift=1.2, dims=1, unit="nm")
    said = stability_of(tuning).sentence
    assert "drift" in said and "No drift" not in said and " nm down to " in said


def test_gaps_keep_their_place_in_time():
    drift, kept = np.arange(400.0), np.r_[:150, 250:400]
    dates = np.datetime64("2024-01-01") + kept * np.timedelta64(2, "s")
    masked = np.ma.masked_where(~np.isin(drift, kept), drift)
    for found, interval in ((stability(masked), 1), (stability(drift[kept], dates), 2)):
        assert found.tau == pytest.approx(interval * found.frames)
        assert found.deviation == pytest.approx(found.frames / 2**0.5, rel=0.03)


@pytest.mark.parametrize(
    ("positions", "times", "message"),
    [
        ([1, 2, np.nan, 3], None, "at least 4 usable"),
        (np.ones((5, 2)), None, "one for each frame"),
        ("abc", None, "must be numbers"),
        ([1, 2, 3, 4], [0, 1, 1, 2], r"times\[2\]"),
        ([1, 2, 3, 4], [0, 1], "4 values"),
    ],
)
def test_bad_input(positions, times, message):
    with pytest.raises(ValueError, match=message):
        stability(positions, times)


def test_drift_is_named_in_a_short_series_and_seldom_in_noise():
    noise = np.random.default_rng(0).normal(size=(200, 60))
    quiet, drifting = (
        np.mean(["drift outweighs" in stability(each + slope).sentence for each in noise])
        for slope in (0, np.arange(60) / 6)
    )
    assert quiet < 0.03 and drifting > 0.9
