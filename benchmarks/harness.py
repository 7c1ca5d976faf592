"""What the benchmarks share: timing, a server to talk to, a browser, and the report's rows."""

import os
import re
import shutil
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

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
        command,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
        start_new_session=True,
    ) as process:
        try:
            found = next(
                filter(
                    None, (re.search(r"http://127\.0\.0\.1:\S+", line) for line in process.stdout)
                )
            )
            yield found[0], process
        finally:
            if hasattr(os, "killpg"):  # with the processes that compile for it
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)
            process.terminate()


def find_chromium() -> str | None:
    names = [os.environ.get("PEAKCORE_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, (shutil.which(name) for name in names if name)), None)


def chromium() -> str:
    hint = "This needs Chromium on PATH, or its path in PEAKCORE_CHROMIUM."
    return find_chromium() or sys.exit(hint)


class Gate:
    """Makes the requests of one page as its script does, with no browser.

    `fetch(path, body)` returns the JSON at a path of the server, posting `body` if there is one.
    `shown` holds the latest value of each output, by "id.property".
    """

    def __init__(self, fetch: Callable[[str, Any], Any], page: str) -> None:
        self._fetch, self._store = fetch, f"{page}-request"
        self._callback = next(
            each["output"]
            for each in fetch("_dash-dependencies", None)
            if each["inputs"][0]["id"] == self._store
        )
        self.shown: dict[str, Any] = {}
        self.kept: dict[str, Any] = {}
        self._digests: dict[str, str] = {}

    def ask(self, values: dict[str, Any], stage: str = "all", **more: Any) -> Any:
        texts = {name: str(value) for name, value in values.items()}
        request = {"values": texts, "stage": stage, "kept": self.kept, "digests": self._digests}
        outputs = [name.split(".") for name in self._callback.strip(".").split("...")]
        body = {
            "output": self._callback,
            "outputs": [{"id": name, "property": kind} for name, kind in outputs],
            "inputs": [{"id": self._store, "property": "data", "value": request | more}],
        }
        for name, props in self._fetch("_dash-update-component", body)["response"].items():
            self.shown |= {f"{name}.{kind}": value for kind, value in props.items()}
        answer = self.shown[".".join(outputs[-1])]
        assert "trouble" not in answer, (answer["trouble"], values)
        self.kept |= answer.get("keep", {})
        self._digests |= answer.get("digests", {})
        return answer

    def change(self, values: dict[str, Any]) -> Any:
        """All the requests that follow a change of the controls."""
        answer = self.ask(values, "first")
        while answer.get("more") is not None:
            answer = self.ask(values, "refine", progress=answer["more"])
        return answer
