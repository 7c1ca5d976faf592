"""Each format through the installed command, in a process that has imported nothing else."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from peakcore.cli import main
from tests.io import samples

COMMAND = Path(sys.executable).with_name("peakcore.exe" if os.name == "nt" else "peakcore")
# These differ from "a.spe.gz" only in a module of the standard library.
ALIKE = ("a.csv.bz2", "a.tar.xz")


def tallest_peak(path, content):
    path.write_bytes(content)
    result = subprocess.run([COMMAND, "locate", path, "--json"], capture_output=True, check=False)
    assert (result.returncode, result.stderr) == (0, b"")
    answer = json.loads(result.stdout)
    return answer["peaks"][0], answer["unit"]


@pytest.mark.parametrize("name", [name for name in samples.TRACES if name not in ALIKE])
def test_a_trace(tmp_path, name):
    make, unit = samples.TRACES[name]
    peak, found_unit = tallest_peak(tmp_path / name, make())
    assert (peak["x"], found_unit) == (pytest.approx(samples.PEAK, abs=0.05), unit)


@pytest.mark.parametrize("name", samples.IMAGES)
def test_an_image(tmp_path, name):
    peak, _ = tallest_peak(tmp_path / name, samples.IMAGES[name]())
    assert (peak["x"], peak["y"]) == pytest.approx(samples.SPOT, abs=0.1)


X, COUNTS = samples.X, samples.COUNTS
ROWS = samples.lines(np.ravel(samples.PAIRS), 2)
# Files whose signal is not simply their second column.
TANGLED = {
    "regions": f"# Region: A\n{ROWS}{X[-1]} 50\n# Region: B\n{samples.lines(range(40, 80), 2)}",
    "touchstone": "# Hz S RI R 50\n"
    + samples.lines(np.column_stack([X, COUNTS * np.cos(X), COUNTS * np.sin(X)]).ravel(), 3),
}


@pytest.mark.parametrize("name", TANGLED)
def test_the_signal_that_is_meant(tmp_path, name):
    peak, _ = tallest_peak(tmp_path / name, TANGLED[name].encode())
    assert peak["x"] == pytest.approx(samples.PEAK, abs=0.05)


def test_lack_of_memory_is_said_plainly(monkeypatch):
    monkeypatch.setattr("peakcore.io.read", lambda *_, **__: bytearray(2**60))
    result = CliRunner().invoke(main, ["locate", "a.tif"])
    assert result.exit_code == 1 and "not enough memory" in result.output
