import ast
import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import peakcore

ROOT = Path(__file__).parents[1]
LAYERS = {
    "support": 0,
    "example_data": 0,
    "manual": 0,
    "model": 1,
    "io": 2,
    "estimators": 2,
    "theory": 3,
    "simulation": 3,
    "measure": 4,
    "series": 5,
    "advisor": 6,
    "study": 6,
    "plots": 7,
    "dashboard": 8,
    "cli": 9,
}


def test_importing_loads_neither_dash_nor_plotly():
    code = "import sys, peakcore; sys.exit(bool({'dash', 'plotly', 'flask'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_public_names():
    assert {
        "Centroid", "Corrected", "Fit", "Likelihood", "Matched", "MeasuredShape", "Method", "Noise",
        "Quadratic", "Setup", "ThreePoint", "Thresholded", "Weighted", "Window", "bound",
        "calibrate", "load_calibration", "track",
        "coefficient", "example_path", "find_peaks", "find_spots", "load_tuning", "locate",
        "locate2d", "predict", "read", "recommend", "simulate", "stability", "to_code", "tune",
    } == set(peakcore.__all__)  # fmt: skip
    assert all(getattr(peakcore, name).__name__ == name for name in peakcore.__all__)
    assert set(peakcore.__all__) <= set(dir(peakcore)) and not hasattr(peakcore, "nothing")


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("peakcore", "numpy"), ("peakcore.estimators", "scipy.special")],
)
def test_heavy_modules_wait_until_they_are_needed(module, heavy):
    code = f"import sys, {module}; sys.exit({heavy!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way(package):
    for path in (ROOT / "peakcore" / package).rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("peakcore."):
                other = node.module.split(".")[1]
                if other == "plots" and node not in tree.body:
                    continue  # a result's `plot()` reaches up, but only when it is called
                assert other == package or LAYERS.get(other, 0) < LAYERS[package], (path, other)


@pytest.mark.parametrize(
    "name",
    [
        "MeasuredShape",
        "bound",
        "calibrate",
        "coefficient",
        "example_path",
        "find_peaks",
        "locate",
        "predict",
        "recommend",
        "simulate",
        "stability",
        "to_code",
        "track",
        "tune",
    ],
)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(sys.modules[getattr(peakcore, name).__module__])
    assert attempted and not failed


def test_pins_cover_the_dependencies():
    import tomllib

    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = (ROOT / "requirements.txt").read_text()
    assert all(re.search(rf"^{re.match(r'[a-z0-9-]+', each)[0]}==", pins, re.M) for each in wanted)


def test_kernels_run_with_no_writable_cache(tmp_path):
    blocked = tmp_path / "a file, so nothing can be made under it"
    blocked.touch()
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(blocked / "a"),
        "XDG_CACHE_HOME": str(blocked / "b"),
        "TMPDIR": str(tmp_path),
    }
    code = (
        "import numpy; from peakcore.simulation.tally import merge; "
        "print(merge(*numpy.ones((2, 1, 6)))[0, 0])"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).strip()
        == "2.0"
    )
