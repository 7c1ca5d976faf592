"""The example files, and the command that copies them out."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from peakcore import example_path, find_peaks, find_spots, read
from peakcore.cli import main
from peakcore.example_data import CONTENTS

MAKER = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "tools" / "example_data.py"))


def test_the_files_are_what_their_script_makes(tmp_path):
    MAKER["write"](tmp_path)
    for name in CONTENTS:
        assert np.array_equal(read(tmp_path / name).values, read(example_path(name)).values)


def test_the_true_positions_are_found():
    spectrum = read(example_path("spectrum.csv"))
    lines = find_peaks(spectrum.values, spectrum.x)
    truth = sorted(MAKER["LINES"], key=MAKER["LINES"].get, reverse=True)
    assert len(lines) == 4 and np.all(np.abs(lines.x - truth) < 4 * lines.x_error)
    spots = find_spots(read(example_path("spots.png")).values)
    x, y = np.transpose(sorted(MAKER["SPOTS"], key=MAKER["SPOTS"].get, reverse=True))
    assert len(spots) == 9 and np.all(np.hypot(spots.x - x, spots.y - y) < 4 * spots.x_error)


def test_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match=r"one of 'spectrum\.csv'"):
        example_path("__init__.py")


def test_the_command_copies_them_and_can_be_run_again(tmp_path):
    folder = tmp_path / "new" / "demo"
    for _ in range(2):
        subprocess.check_output([sys.executable, "-m", "peakcore", "examples", folder])
    assert sorted(path.name for path in folder.iterdir()) == sorted(CONTENTS)
    assert read(folder / "repeats").values.shape == (60, 400)


@pytest.mark.parametrize("mine", ["spots.png", "repeats", "repeats/mine.csv", "spectrum.csv/a"])
def test_the_command_leaves_a_users_files_alone(tmp_path, mine):
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).write_text("mine")
    result = CliRunner().invoke(main, ["examples", str(tmp_path)])
    assert result.exit_code == 1 and "Name another folder" in result.output
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    result = CliRunner().invoke(main, ["examples", str(tmp_path / "file" / "demo")])
    assert result.exit_code == 1 and "Cannot write" in result.output
