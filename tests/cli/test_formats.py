"""Each format through the installed command, in a process that has imported nothing else."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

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
