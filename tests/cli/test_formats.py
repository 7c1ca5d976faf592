"""Each format through the installed command, in a process that has imported no other reader."""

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

COMMAND = Path(sys.executable).with_name("peakcore")
# Starting the command takes far longer than reading a file. So it starts once, on a file that needs
# no library, and each of the others gets a copy of that process.
IN_COPIES = """
import contextlib, os, runpy, sys
command, first, *others = sys.argv[1:]

def locate(name):
    sys.argv = [command, "locate", name, "--json"]
    with open(name + ".json", "w") as answer, contextlib.redirect_stdout(answer):
        try:
            runpy.run_path(command, run_name="__main__")
        except SystemExit as end:
            return end.code or 0

assert locate(first) == 0
for name in others:
    if not os.fork():
        os._exit(locate(name))
    assert os.wait()[1] == 0, name
"""
X, COUNTS = samples.X, samples.COUNTS
ROWS = samples.lines(np.ravel(samples.PAIRS), 2)
# Files whose signal is not simply their second column.
TANGLED = {
    "regions": f"# Region: A\n{ROWS}{X[-1]} 50\n# Region: B\n{samples.lines(range(40, 80), 2)}",
    "touchstone": "# Hz S RI R 50\n"
    + samples.lines(np.column_stack([X, COUNTS * np.cos(X), COUNTS * np.sin(X)]).ravel(), 3),
}


@pytest.fixture(scope="module")
def tallest_peak(tmp_path_factory):
    if not hasattr(os, "fork"):
        pytest.skip("this system cannot copy a process")
    folder = tmp_path_factory.mktemp("formats")
    files = {name: text.encode() for name, text in TANGLED.items()}
    files |= {name: make() for name, (make, _) in samples.TRACES.items()}
    files |= {name: make() for name, make in samples.IMAGES.items()}
    for name, content in files.items():
        (folder / name).write_bytes(content)
    command = [sys.executable, "-c", IN_COPIES, COMMAND, *files]
    result = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    assert (result.returncode, result.stderr) == (0, b"")

    def peak_and_unit(name):
        answer = json.loads((folder / f"{name}.json").read_text())
        return answer["peaks"][0], answer["unit"]

    return peak_and_unit


@pytest.mark.parametrize("name", samples.TRACES)
def test_a_trace(tallest_peak, name):
    peak, unit = tallest_peak(name)
    assert (peak["x"], unit) == (pytest.approx(samples.PEAK, abs=0.05), samples.TRACES[name][1])


@pytest.mark.parametrize("name", samples.IMAGES)
def test_an_image(tallest_peak, name):
    peak, _ = tallest_peak(name)
    assert (peak["x"], peak["y"]) == pytest.approx(samples.SPOT, abs=0.1)


@pytest.mark.parametrize("name", TANGLED)
def test_the_signal_that_is_meant(tallest_peak, name):
    assert tallest_peak(name)[0]["x"] == pytest.approx(samples.PEAK, abs=0.05)


def test_lack_of_memory_is_said_plainly(monkeypatch):
    monkeypatch.setattr("peakcore.io.read", lambda *_, **__: bytearray(2**60))
    result = CliRunner().invoke(main, ["locate", "a.tif"])
    assert result.exit_code == 1 and "not enough memory" in result.output
