"""`track`, `calibrate`, and the reports of the commands that measure."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from peakcore import (
    Setup,
    calibrate,
    example_path,
    find_peaks,
    load_calibration,
    read,
    recommend,
    stability,
    track,
    tune,
)
from peakcore.cli import main

HEATING, NEON = str(example_path("heating")), str(example_path("neon.csv"))
LINES = ["--line", "120=585.249", "--line", "1014=703.241", "--lamp", "neon"]


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output if code else result.stdout


def test_track_gives_every_frames_peaks():
    command = [sys.executable, "-m", "peakcore", "track", HEATING, "--interval", "30", "--json"]
    found = json.loads(subprocess.check_output(command), parse_constant=pytest.fail)
    own = [row for row in found["peaks"] if row["track"] == 0]
    assert [(row["frame"], row["time"]) for row in own] == [(at, 30 * at) for at in range(16)]
    truth = 694.3 + 1.8 * np.linspace(0, 1, 16) ** 1.5
    assert all(abs(row["x"] - x) < 4 * row["x_error"] for row, x in zip(own, truth, strict=True))
    rows = list(
        csv.DictReader(run("track", HEATING, "--csv", "--exclude", "690,693.5").splitlines())
    )
    assert (rows[0]["file"], rows[0]["unit"]) == ("step-01.csv", "nm") and 16 < len(rows) < 32


def test_locate_notices_a_series():
    found = json.loads(run("locate", HEATING, "--json"))
    assert "peakcore track" in found["notes"][-1]
    assert {row["status"] for row in found["peaks"]} == {"moving"}


def test_the_peaks_that_are_named_get_a_row_each():
    asked = [each for x in (532.5, 515, 531.5) for each in ("--peak", x)]
    rows = json.loads(run("locate", example_path("spectrum.csv"), *asked, "--json"))["peaks"]
    assert [row["x"] for row in rows] == pytest.approx([532.4, 515, 531.6], abs=0.03)
    assert [row["status"] == "ok" for row in rows] == [True, False, True]
    assert abs(rows[1]["height"]) < 4 * rows[1]["height_error"]
    spot = run("locate", example_path("spots.png"), "--peak", "14,80", "--json")
    (row,) = json.loads(spot)["peaks"]
    assert (row["x"], row["y"]) == pytest.approx((14.4, 79.6), abs=0.1)
    rows = json.loads(run("track", HEATING, "--peak", 692.9, "--json"))["peaks"]
    assert len(rows) == 16 and rows[-1]["x"] == pytest.approx(694.7, abs=0.03)


def test_a_calibration_is_saved_and_applied(tmp_path):
    saved = tmp_path / "axis.json"
    assert "fits 22 lines" in run("calibrate", NEON, *LINES, "--save", saved)
    assert json.loads(run("calibrate", NEON, *LINES, "--json")) == json.loads(saved.read_text())
    for command in ("locate", "track"):
        found = json.loads(run(command, NEON, "--calibration", saved, "--json"))
        row = found["peaks"][0]
        assert found["unit"] == "nm" and abs(row["x"] - 640.225) < 4 * row["x_error"]
        assert row["method"] in ("Fit", "Likelihood")
        assert row["calibration_error"] == pytest.approx(
            load_calibration(saved).error(row["x_raw"])
        )
        assert "calibration" in run(
            command, NEON, "--calibration", saved, "--plot", tmp_path / "a.html"
        )
    assert "not to images" in run(
        "locate", example_path("spots.png"), "--calibration", saved, code=1
    )
    assert "no peak" in run("locate", NEON, "--calibration", saved, "--near", 850)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["calibrate", NEON], "at least 2 named lines"),
        (["calibrate", NEON, "--line", "120"], "POSITION=VALUE"),
        (["calibrate", NEON, *LINES, "--save", "no/such/folder.json"], "Cannot write"),
        (["locate", NEON, "--calibration", NEON], "not a peakcore calibration"),
        (["locate", NEON, "--plot", "no/such/folder.html"], "Cannot write"),
        (["track", HEATING, "--times", "1,2"], "times has 2 values"),
        (["track", HEATING, "--times", "soon"], "--times must be"),
        (["track", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_is_named(arguments, message):
    assert message in run(*arguments, code=1)


@pytest.mark.parametrize(
    "command", [["locate"], ["track"], ["calibrate", *LINES[:4], "--unit", "<i>u"]]
)
def test_a_report_is_whole_and_keeps_text_as_text(tmp_path, command):
    data, path = read(NEON), tmp_path / "<i>a.csv"
    header = "</script><i>x (<i>nm),<i>y"
    np.savetxt(
        path, np.column_stack([data.x, data.values]), delimiter=",", header=header, comments=""
    )
    run(*command, path, "--plot", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    ours = page[page.index("Plotly.newPlot(  ") :]
    assert "<h1>&lt;i&gt;a.csv</h1>" in page and "<table>" in ours and "<script src" not in page
    assert "<i>" not in ours and "\\u003ci\\u003e" not in ours


def test_a_table_draws_its_data_and_its_peaks():
    data = read(NEON)
    peaks = find_peaks(data)
    axis = calibrate(peaks, {120: 585.249, 1014: 703.241}, lamp="neon")
    drawn = {trace.name: trace for trace in peaks.plot(log=True).data}
    assert np.array_equal(drawn["Data"].y, data.values) and list(drawn["Peaks"].x) == list(peaks.x)
    assert np.nanstd(np.array(drawn["Residuals"].y, float)) < 0.01 * data.values.max()
    figure = axis.apply(peaks)[:3].plot()
    assert figure.layout.xaxis.title.text == "Calibrated x (nm)" and len(figure.data[-1].x) == 3
    assert figure.data[0].x[500] == pytest.approx(axis(500))
    assert [len(trace.x) for trace in axis.plot().data[1:]] == [2, 20]
    with pytest.raises(ValueError, match="frame must be"):
        peaks.plot(1)


def test_results_draw_themselves():
    tuning = tune(read(example_path("repeats")))
    tracks = track(HEATING)
    results = (
        tuning,
        stability(tuning.positions),
        recommend(Setup(width=1, step=0.25, snr=100)),
        tracks,
    )
    titles = [result.plot().layout.xaxis.title.text for result in results]
    assert titles == [
        "Window length (samples)",
        "Frames averaged",
        "Window length (samples)",
        "x (nm)",
    ]
    assert list(tracks.plot("height").data[0].y) == tracks.height[:16].tolist()
