import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from peakcore import load_tuning, read, to_code
from peakcore.cli import main


@pytest.fixture
def repeats(tmp_path):
    rng, x = np.random.default_rng(0), 510 + 0.1 * np.arange(120)
    light = 100 + 5000 * np.exp(-((x - 513) ** 2) / 0.1) + 2000 * np.exp(-((x - 518.03) ** 2) / 0.1)
    (tmp_path / "repeats").mkdir()
    for number in range(30):
        table, path = (
            np.column_stack([x, rng.poisson(light)]),
            tmp_path / "repeats" / f"{number}.csv",
        )
        np.savetxt(path, table, "%.1f", ",", header="Wavelength (nm),Counts", comments="")
    return tmp_path / "repeats"


def test_from_a_folder_to_a_saved_tuning_and_its_code(repeats):
    saved = repeats.parent / "line.json"
    command = [
        sys.executable,
        "-m",
        "peakcore",
        "tune",
        repeats,
        "--near",
        "518",
        "--save",
        saved,
        "--code",
        "c",
    ]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    tuned = load_tuning(saved)
    assert (
        result.stdout == to_code(tuned) and tuned.sentence in result.stderr and tuned.unit == "nm"
    )
    assert tuned.locate(read(repeats)).x.mean() == pytest.approx(518.03, abs=0.002)


def test_json(repeats):
    found = json.loads(CliRunner().invoke(main, ["tune", str(repeats), "--json"]).stdout)
    assert found["position"] == pytest.approx(513, abs=0.002) and len(found["ranking"]) == 9
    assert found["observed"] == pytest.approx(found["error"], rel=0.5)


def test_a_refusal_is_one_clear_message(repeats):
    for arguments, message in [
        ([repeats / "0.csv"], "at least 10 frames"),
        ([repeats, "--near", "1,2"], "--near must be one number"),
        ([repeats / "0.csv", "--save", repeats / "0.csv"], "would overwrite"),
    ]:
        result = CliRunner().invoke(main, ["tune", *map(str, arguments)])
        assert result.exit_code == 1 and message in result.stderr


def test_advice_as_code():
    options = ["advise", "--width", "1", "--step", "0.5", "--snr", "100", "--code", "python"]
    source, names = CliRunner().invoke(main, options).stdout, {}
    exec(source, names)
    assert names["peak_locate"](np.exp(-((np.arange(40) - 17.3) ** 2) / 8)) == pytest.approx(
        17.3, abs=0.005
    )
    assert json.loads(CliRunner().invoke(main, [*options, "--json"]).stdout)["code"] == source
