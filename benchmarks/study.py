"""The whole study, as the command runs it, on two threads and on one."""

import os
import resource
import subprocess
import sys
import tempfile
import time

from harness import report

from peakcore.warmup import warm_up


def run(threads: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        command = [sys.executable, "-m", "peakcore", "study", "--out", out]
        limits = {"NUMBA_NUM_THREADS": str(threads)}
        subprocess.run(command, env=os.environ | limits, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start


if __name__ == "__main__":
    warm_up()
    two, one = run(2), run(1)
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    report(
        "the whole study",
        f"{two:.0f} s, {megabytes:.0f} MB",
        "3 minutes, 1 GB",
        two < 180 and megabytes < 1000,
    )
    report("two threads against one, on the study", f"{one / two:.2f}×", "≥ 1.7×", one / two >= 1.7)
