"""Calibrating an axis."""

import json
from pathlib import Path

import numpy as np
import pytest

from peakcore import calibrate, example_path, find_peaks, load_calibration, read, track
from peakcore.measure.table import Peaks
from peakcore.series.lamps import lines_of

NAMED = {120: 585.249, 530: 640.225, 1014: 703.241}
PIXELS = np.linspace(120, 1010, 30)


def true_axis(x):
    """That of the example's lamp."""
    return 569.0 + 0.1365 * x - 4e-6 * x**2


def table(x, bars=0.02, fwhm=4.0):
    columns = {"frame": 0, "x": x, "x_error": bars, "fwhm": fwhm, "height": 100.0, "status": "ok"}
    return Peaks({name: np.broadcast_to(value, len(x)) for name, value in columns.items()})


@pytest.fixture(scope="module")
def neon():
    return find_peaks(read(example_path("neon.csv")))


@pytest.fixture(scope="module")
def axis(neon):
    return calibrate(neon, NAMED, lamp="neon")


@pytest.mark.parametrize(
    "named",
    [
        NAMED,
        {120: 585.249, 1014: 703.241},
        {516: 638.299, 530: 640.225, 609: 650.653},
        NAMED | {530: 638.299},
    ],
)
def test_the_lamp_gives_the_rest(neon, named):
    axis = calibrate(neon, named, lamp="Neon")
    assert axis.degree == 2 and axis.lines.used.sum() >= 21 and "in air" in axis.notes[-1]
    assert np.all(np.abs(axis(PIXELS) - true_axis(PIXELS)) < 4 * axis.error(PIXELS))


@pytest.mark.parametrize(("lamp", "unit"), [("argon", "nm"), ("mercury", "nm"), ("neon", "Å")])
def test_the_wrong_lamp_or_unit_adds_no_line(neon, lamp, unit):
    axis = calibrate(neon, NAMED, lamp=lamp, unit=unit)
    assert len(axis.lines) == 3 and "No further line" in axis.notes[-1] and "spare" in axis.notes[0]


@pytest.mark.parametrize("seed", range(6))
def test_lamps_are_identified_among_strangers_on_any_axis(seed):
    random = np.random.default_rng(seed)
    lamps = [["neon"], ["argon"], ["mercury", "argon"]][seed % 3]
    curve = np.polynomial.Polynomial(
        [700, 250 * (-1) ** seed, random.normal(0, 12), random.normal(0, 3)], [0, 4000]
    )
    grid, lines = np.arange(4001.0), lines_of(lamps, "nm")
    lines = lines[(abs(lines - 700) < 220) & (random.random(len(lines)) < 0.8)]
    order = np.argsort(curve(grid))
    x = np.interp(lines, curve(grid)[order], grid[order]) + random.normal(0, 0.03, len(lines))
    found = table(random.permutation(np.append(x, random.uniform(0, 4000, 8))), 0.03)
    picked = [1, len(x) // 2, -1]
    axis = calibrate(found, dict(zip(x[picked], lines[picked], strict=True)), lamp=lamps)
    used = axis.lines[axis.lines.used]
    assert len(used) > 0.7 * len(x) and np.abs(used.value - curve(used.x)).max() < 0.03


def test_it_is_weighted_least_squares():
    bars = np.geomspace(0.01, 0.3, 30)
    x = PIXELS + np.random.default_rng(0).normal(0, bars / 2)
    values = 3 + 2 * PIXELS
    axis = calibrate(table(x, bars), zip(x, values, strict=True), degree=2)
    fit, covariance = np.polyfit(x, values, 2, w=1 / (2 * bars), cov="unscaled")
    design = np.vander(PIXELS, 3)
    assert np.allclose(axis(PIXELS), np.polyval(fit, PIXELS), rtol=0, atol=1e-6)
    assert np.allclose(axis.error(PIXELS) ** 2, np.diag(design @ covariance @ design.T), rtol=1e-3)


@pytest.mark.parametrize("scatter", [0.02, 0.2])
def test_the_error_holds_whether_or_not_the_bars_explain_the_scatter(scatter):
    random, pulls, degrees, dropped = np.random.default_rng(0), [], [], 0
    for _ in range(40):
        x = PIXELS[::2] + random.normal(0, scatter, 15)
        axis = calibrate(table(x), zip(x, true_axis(PIXELS[::2]), strict=True))
        pulls.append((axis(400) - true_axis(400)) / axis.error(400))
        degrees.append(axis.degree)
        dropped += np.sum(~axis.lines.used)
    assert abs(np.std(pulls) - 1) < 3 / np.sqrt(2 * 40) and degrees.count(2) >= 36 and dropped <= 3


@pytest.mark.parametrize("count", [5, 6, 10])
@pytest.mark.parametrize("wrong", [0, 2])
@pytest.mark.parametrize("miss", [1.0, -40.0])
def test_a_misnamed_line_is_named(count, wrong, miss):
    x = np.linspace(100, 1000, count)
    values = true_axis(x) + miss * (np.arange(count) == wrong)
    axis = calibrate(table(x), zip(x, values, strict=True))
    if (count, wrong, miss) == (5, 0, 1.0):  # a cubic explains that too
        assert "Check the line at 100" in " ".join(axis.notes)
        return
    assert np.flatnonzero(~axis.lines.used).tolist() == [wrong]
    assert f"The line at {x[wrong]:g} does not fit" in axis.notes[0]


def test_a_named_line_that_is_absent_is_said(neon):
    axis = calibrate(neon, NAMED | {850: 682.0})
    assert axis.lines.status.tolist() == ["ok", "ok", "no peak", "ok"] and "near 850" in repr(axis)


@pytest.mark.parametrize("lamp", [None, ["mercury", "argon", "neon"]])
def test_a_real_arc_is_calibrated(real_data, lamp):
    path = real_data.parent / "scoreboard" / "files" / "arc_goodman_hgarne.fits"
    if not path.exists():
        pytest.skip(f"{path.name} is not there")
    truth = np.loadtxt(real_data / "arc_goodman_hgarne.truth.csv", delimiter=",", skiprows=1)
    named = truth[[0, 19, 34]] if lamp else truth
    axis = calibrate(find_peaks(read(path)), named[:, [2, 1]], lamp=lamp, unit="Å")
    assert axis.rms < 0.3 and axis.lines.used.sum() >= 39
    assert axis.lines.value[~axis.lines.used].tolist() == ([] if lamp else [7435.368])


def test_repeats_are_averaged():
    axis = calibrate(
        find_peaks(read(example_path("repeats"))), {508.2: 1016.4, 520.7: 1041.4, 531.6: 1063.2}
    )
    assert len(axis.lines) == 3 and abs(axis(515) - 1030) < 4 * axis.error(515) < 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"known": {120: 585.249}}, "at least 2 named lines"),
        ({"known": {120: 585.249, 850: 682}}, "needs at least 2 lines.*near 850"),
        ({"known": {120: 585, 530: 740, 1014: 703}}, "turn back"),
        ({"known": [1, 2]}, "known must map"),
        ({"degree": 3}, "degree 3 needs at least 4 lines"),
        ({"degree": "cubic"}, "degree must be"),
        ({"lamp": "xenon"}, "lamp must be one of"),
        ({"lamp": "neon", "unit": "keV"}, "unit must be nm"),
    ],
)
def test_bad_input_is_named(neon, arguments, message):
    with pytest.raises(ValueError, match=message):
        calibrate(neon, **{"known": NAMED} | arguments)


def test_use_outside_the_lines_is_said(axis):
    with pytest.warns(UserWarning, match="extrapolated"):
        assert np.isfinite(axis(20))
    with pytest.warns(UserWarning, match="turns back"):
        assert np.isnan(axis(30000))


def test_it_applies_to_a_table(neon, axis):
    peaks = axis.apply(neon)
    assert np.array_equal(peaks.x, axis(neon.x)) and np.array_equal(peaks.x_raw, neon.x)
    assert np.allclose(peaks.fwhm / neon.fwhm, 0.1365 - 8e-6 * neon.x, rtol=1e-3)
    assert np.array_equal(peaks.calibration_error, axis.error(neon.x)) and peaks.unit == "nm"
    short = calibrate(neon, {120: 585.249, 530: 640.225}).apply(
        track([read(example_path("neon.csv"))] * 2)
    )
    assert np.array_equal(short.status == "extrapolated", short.x_raw > 540)


def test_it_is_saved_whole(neon, tmp_path):
    axis = calibrate(neon, NAMED | {850: 682.0}, lamp="neon")
    axis.save(tmp_path / "axis.json")
    again = load_calibration(tmp_path / "axis.json")
    assert repr(again) == repr(axis) and again.to_json() == axis.to_json()
    assert np.array_equal(again.error(PIXELS), axis.error(PIXELS))


def test_version_1_opens():
    axis = load_calibration(Path(__file__).parent / "calibration-1.json")
    assert np.all(np.abs(axis(PIXELS) - true_axis(PIXELS)) < 0.003) and axis.unit == "nm"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade"),
        ({"covariance": [1]}, "damaged"),
        ({"lines": 3}, "damaged"),
        ({"format": ""}, "not a peakcore"),
    ],
)
def test_a_damaged_file_is_refused(axis, tmp_path, change, message):
    (tmp_path / "axis.json").write_text(json.dumps(json.loads(axis.to_json()) | change))
    with pytest.raises(ValueError, match=message):
        load_calibration(tmp_path / "axis.json")
