"""The cache of compiled kernels, as a fresh process meets it."""

import os
import subprocess
import sys

import pytest

from peakcore.support import compiled

FILES = {
    "limits.py": "SCALE = 2.0\n",
    "inner.py": """
from limits import SCALE
from peakcore.support.compiled import inner_kernel
@inner_kernel
def scaled(x):
    return SCALE * x
""",
    "outer.py": """
from inner import scaled
from peakcore.support.compiled import kernel
@kernel
def total(x):
    return scaled(x) + 1
""",
}
PROGRAM = """
from outer import total
print(total(3.0), sum(len(each.stats.cache_hits) for each in total.loaded.values()))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "install").mkdir()
    for name, source in FILES.items():
        (tmp_path / "install" / name).write_text(source)

    def result_and_whether_cached(folder="install"):
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        printed = subprocess.check_output(
            [sys.executable, "-B", "-c", PROGRAM], cwd=tmp_path / folder, env=settings, text=True
        ).split()
        return float(printed[0]), printed[1] == "1"

    return result_and_whether_cached


def test_only_a_change_to_a_callee_or_its_constant_compiles_again(run, tmp_path):
    assert run() == (7, False)
    moved = (tmp_path / "install").rename(tmp_path / "moved")
    assert run("moved") == (7, True)
    (moved / "limits.py").write_text("SCALE = 3.0\n")
    assert run("moved") == (10, False)
    (moved / "inner.py").write_text(FILES["inner.py"].replace("* x", "* x * x"))
    assert run("moved") == (28, False)
    assert {each.name for each in moved.iterdir()} == set(FILES)  # so it may be read-only


def test_a_damaged_file_is_compiled_again_and_mended(run, tmp_path):
    run()
    (path,) = (tmp_path / "cache").rglob("*.nbi")
    path.write_bytes(path.read_bytes()[:40])
    assert [run() for _ in range(3)] == [(7, False), (7, False), (7, True)]


def test_a_long_wait_is_explained_once(monkeypatch, caplog):
    monkeypatch.setattr(compiled, "_SILENT_SECONDS", 0.02)
    monkeypatch.setattr(compiled.kernel_cache, "cache_root", lambda: None)
    twice = compiled.kernel(lambda x: 2 * x)
    assert (twice(1), twice(1.5)) == (2, 3)
    assert caplog.text.count("Compiling") == 1
