import csv
import json
import socket

import numpy as np
import pytest
from click.testing import CliRunner

from peakcore import Setup, recommend
from peakcore.cli import main


def run(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def as_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout, parse_constant=pytest.fail)


@pytest.fixture
def spectra(tmp_path):
    rng, x = np.random.default_rng(0), 500 + 0.1 * np.arange(300)
    light = 2000 * np.exp(-((x - 508.03) ** 2) / 0.18) + 6000 * np.exp(-((x - 520.47) ** 2) / 0.18)
    paths = [tmp_path / f"run {number:02}.csv" for number in range(40)]
    for path in paths:
        np.savetxt(
            path, np.column_stack([x, rng.poisson(light) + rng.normal(90, 5, 300)]), "%.2f", ","
        )
    return paths


def test_advise_agrees_with_the_library():
    answer, expected = (
        as_json("advise", "--width", 2, "--step", 0.5, "--snr", 100),
        recommend(Setup(width=2, step=0.5, snr=100)),
    )
    assert (answer["method"], answer["p"], answer["samples"], answer["rmse"]) == (
        "centroid",
        2,
        expected.samples,
        expected.rmse,
    )
    text = run(
        "advise", "--fwhm", 0.5, "--step", 0.1, "--photons", 900, "--read-noise", 0, "--unit", "nm"
    ).stdout
    assert text.startswith("Use the plain centroid over") and " nm" in text


def test_locate_lists_peaks_strongest_first(spectra):
    answer = as_json("locate", spectra[0])
    assert [peak["x"] for peak in answer["peaks"]] == pytest.approx([520.47, 508.03], abs=0.01)
    assert any("noise" in note for note in answer["notes"])
    assert "520.4" in run("locate", spectra[0], "--method", "fit").stdout
    assert [
        row["status"]
        for row in csv.DictReader(run("locate", spectra[0], "--csv").stdout.splitlines())
    ] == ["ok", "ok"]
    (nothing,) = as_json("locate", spectra[0], "--near", 514)["peaks"]
    assert (nothing["x"], nothing["status"]) == (None, "no peak")


def test_repeats_survive_a_bad_file(spectra, tmp_path):
    spectra[3].write_text("not a spectrum")
    answer = as_json("locate", *spectra, tmp_path / "gone.csv", "--near", 508)
    (peak,) = answer["peaks"]
    assert peak["frames"] == 39 and len(answer["problems"]) == 2
    assert peak["x_error"] == pytest.approx(peak["repeat_std"], rel=3 / np.sqrt(2 * 38))
    assert as_json("locate", tmp_path, "--near", 508)["peaks"] == [peak]


def test_locate_in_an_image(tmp_path):
    y, x = np.indices((90, 120))
    np.save(
        tmp_path / "spot.npy",
        np.exp(-((x - 80.4) ** 2 + (y - 61.7) ** 2) / 8)
        + np.random.default_rng(0).normal(0, 0.01, x.shape),
    )
    (peak,) = as_json("locate", tmp_path / "spot.npy", "--near", "80,62")["peaks"]
    assert (peak["x"], peak["y"]) == pytest.approx((80.4, 61.7), abs=0.04)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["advise", "--step", 1, "--snr", 9], "--width or --fwhm"),
        (["advise", "--width", -1, "--step", 1, "--snr", 9], "width must be above zero"),
        (["advise", "--width", 1, "--step", 1], "give snr"),
        (["locate", "no such file.csv"], "no such file.csv"),
        (["study", "--figure", 7], "--figure"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    result = run(*arguments)
    assert result.exit_code != 0 and cause in result.stderr


@pytest.mark.parametrize(
    ("option", "value"),
    [("--near", "1,2"), ("--half-window", "wide"), ("--noise", "-1"), ("--baseline", "flat")],
)
def test_a_bad_locate_option_is_named(spectra, option, value):
    result = run("locate", spectra[0], option, value)
    assert result.exit_code == 1 and option[2:].replace("-", "_") in result.stderr


def test_a_busy_port_gets_a_clear_message():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        result = run("--port", busy.getsockname()[1], "--no-browser")
    assert result.exit_code == 1 and "is in use" in result.stderr and "--port" in result.stderr


def test_quick_study_writes_csv_and_self_contained_html(tmp_path):
    assert run("study", "--quick", "--figure", 5, "--seed", 3, "--out", tmp_path).exit_code == 0
    rows = list(csv.DictReader((tmp_path / "figure-5.csv").read_text().splitlines()))
    page = (tmp_path / "figure-5.html").read_text(encoding="utf-8")
    assert len(rows) == 360 and rows[0]["command"] == "peakcore study --seed 3 --quick"
    assert "1D Lorentzian" in page and "<script src" not in page and len(page) > 1e6


def test_ctrl_c_keeps_the_finished_figures(tmp_path, monkeypatch):
    def interrupt_the_second(progress, task, share):
        if task > 0:
            raise KeyboardInterrupt

    monkeypatch.setattr("rich.progress.Progress.advance", interrupt_the_second)
    result = run("study", "--quick", "--out", tmp_path)
    assert result.exit_code == 130 and "Stopped" in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["figure-1.csv", "figure-1.html"]
