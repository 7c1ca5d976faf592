"""What the benchmarks share: timing, a server to talk to, a browser, and the report's rows."""

import os
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

SERVE = [sys.executable, "-m", "peakcore", "--port", "0", "--no-browser"]


def side_by_side(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each work's median time, taken in turns so that a drifting machine treats all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, taken in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken[1:]) for taken in times]


def _cpu_ticks() -> tuple[int, int]:
    """Time that a virtual machine's host took away, and time worked; zeros without /proc."""
    stat = Path("/proc/stat")
    ticks = [int(each) for each in stat.read_text().split()[1:9]] if stat.exists() else [0] * 8
    return ticks[7], sum(ticks[:3])


_ticks = [_cpu_ticks()]


def report(work: str, measured: str, target: str = "", met: bool = True) -> None:
    _ticks.append(_cpu_ticks())
    stolen, worked = (now - before for before, now in zip(*_ticks[-2:], strict=True))
    verdict = ("met" if met else "MISSED") if target else ""
    if stolen > 0.05 * worked > 0:
        verdict += (
            f" (the host took {stolen / (stolen + worked):.0%} of the CPU time: run it again)"
        )
    print(f"| {work} | {measured} | {target} | {verdict} |", flush=True)


@contextmanager
def served(
    command: list[str] = SERVE, **environment: str
) -> Iterator[tuple[str, subprocess.Popen]]:
    """Run a server that prints its loopback address when it is ready."""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    ) as process:
        try:
            found = next(
                filter(
                    None, (re.search(r"http://127\.0\.0\.1:\S+", line) for line in process.stdout)
                )
            )
            yield found[0], process
        finally:
            process.terminate()


def chromium() -> str:
    names = [os.environ.get("PEAKCORE_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, (shutil.which(name) for name in names if name)), None)
    return path or sys.exit("This needs Chromium on PATH, or its path in PEAKCORE_CHROMIUM.")
