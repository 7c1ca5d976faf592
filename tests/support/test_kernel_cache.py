"""The cache of compiled kernels, as a fresh process meets it."""

import os
import subprocess
import sys

import pytest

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
PROGRAM = "from outer import total; print(total(3.0), len(total.stats.cache_hits))"


@pytest.fixture
def run(tmp_path):
    for name, source in FILES.items():
        (tmp_path / name).write_text(source)

    def result_and_whether_cached(program=PROGRAM):
        settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        printed = subprocess.check_output(
            [sys.executable, "-B", "-c", program], cwd=tmp_path, env=settings, text=True
        ).split()
        return float(printed[0]), printed[1] == "1"

    return result_and_whether_cached


def test_a_change_to_a_callee_or_its_constant_compiles_again(run, tmp_path):
    assert run() == (7, False)
    (tmp_path / "limits.py").write_text("SCALE = 3.0\n")
    assert run() == (10, False)
    (tmp_path / "inner.py").write_text(FILES["inner.py"].replace("* x", "* x * x"))
    assert run() == (28, False)


def test_a_new_kernel_can_call_one_that_came_from_the_cache(run):
    run()
    caller = "import numba; from outer import total; twice = numba.njit(lambda x: 2 * total(x))"
    assert run(f"{caller}; print(twice(3.0), len(total.stats.cache_hits))") == (14, True)


def test_a_damaged_file_is_compiled_again_and_mended(run, tmp_path):
    run()
    (path,) = (tmp_path / "cache").rglob("*.bin")
    whole = path.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]):
        path.write_bytes(damaged)
        assert run() == (7, False)
    assert run() == (7, True)
