"""Compiling every kernel ahead of use. `python -m peakcore.warmup` does it at build time.

It makes the library's public calls, with each method and each shape, so it needs no list of
kernels. What the cache lacks is compiled by other processes, which leaves this one free to serve.
"""

import atexit
import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import peakcore
from peakcore.estimators import ALL_METHODS, Method
from peakcore.model.setup import Setup
from peakcore.model.shapes import ALL_SHAPES
from peakcore.support.kernel_cache import cache_root
from peakcore.support.threads import thread_count
from peakcore.support.uncompiled import NotCompiled, without_compiling

Step = Callable[[], object]

_WINDOWS = [1, 2]
_BUMP = np.exp(-((np.arange(21) - 10.2) ** 2) / 8)
_NICENESS = 10  # so that the server and the browser come first


def _simulation_steps() -> list[Step]:
    setups = [
        Setup(step=0.5, snr=10),
        Setup(step=0.5, centering="max", offset="random", photons=100),
        Setup(dims=2, step=0.5, centering="max", photons=100),
        Setup(step=0.5, fill=1, neighbour=0.1, slope=0.01, correlation=0.3),
        *(Setup(shape, step=0.5) for shape in ALL_SHAPES),
    ]

    def simulate_and_predict(setup: Setup, method: Method) -> None:
        peakcore.simulate(setup, method, _WINDOWS, trials=4)
        peakcore.predict(setup, method, _WINDOWS)
        peakcore.bound(setup, _WINDOWS)

    steps = [(setup, method) for setup in setups for method in _methods()]
    steps.append((Setup(dims=2, step=0.5, centering="max", correlation=0.3), peakcore.Centroid(2)))
    return [partial(simulate_and_predict, *each) for each in steps]


def _measuring_steps() -> list[Step]:
    spot = np.outer(_BUMP, _BUMP)
    repeats = np.random.default_rng(0).normal(_BUMP, 0.01, (12, len(_BUMP)))

    return [
        lambda: peakcore.find_peaks(repeats[0]),
        lambda: peakcore.find_spots(spot),
        *(
            partial(locate, frame, method=method, half_window=3, noise=noise)
            for locate, frame in ((peakcore.locate, _BUMP), (peakcore.locate2d, spot))
            for method in _methods()
            for noise in (None, "residual")
        ),
        lambda: peakcore.tune(repeats, methods=[peakcore.Centroid(2)]),
    ]


def _methods() -> list[Method]:
    # A high power takes another way through the theory.
    return [*(kind() for kind in ALL_METHODS.values()), peakcore.Centroid(8)]


class _Group(NamedTuple):
    steps: Callable[[], list[Step]]
    usual_seconds: float  # to compile it, on one core of a modest computer


# The compiler holds a lock, so only processes can share the work: one for each of these.
_GROUPS = {"simulation": _Group(_simulation_steps, 45), "measuring": _Group(_measuring_steps, 100)}


class Progress(NamedTuple):
    """In seconds. Most go on a few kernels, so a count of kernels or steps would mislead."""

    taken: float
    usual: float


def _run(step: Step) -> None:
    with contextlib.suppress(ValueError):  # not every method takes every setup
        step()


def _is_cached(step: Step) -> bool:
    try:
        with without_compiling():
            _run(step)
    except NotCompiled:
        return False
    return True


class WarmUp:
    """Loads every kernel, and compiles those that the cache lacks."""

    def __init__(self, on_compile: Callable[[], None] = lambda: None) -> None:
        self.on_compile = on_compile
        self.is_done = False
        self._started = threading.Lock()
        self._began = time.monotonic()
        self._lacking = list(_GROUPS)
        self._compiled: set[str] = set()

    def progress(self, is_measuring: bool) -> Progress:
        """Of the wait for the kernels that measure files, or else for those that simulate."""
        left = [name for name in self._lacking if name not in self._compiled] or list(_GROUPS)
        awaited = left[-1 if is_measuring else 0]
        share = next((each for each in _shares(self._lacking) if awaited in each), [awaited])
        usual = sum(_GROUPS[name].usual_seconds for name in share[: share.index(awaited) + 1])
        return Progress(time.monotonic() - self._began, usual)

    def start(self) -> None:
        """Run in the background, unless that has been started already."""
        if self._started.acquire(blocking=False):
            threading.Thread(target=self.run, daemon=True).start()

    def run(self) -> None:
        self._began = time.monotonic()
        try:
            self._lacking = [
                name for name, group in _GROUPS.items() if not all(map(_is_cached, group.steps()))
            ]
            if self._lacking:
                self.on_compile()
            if self._lacking and cache_root():
                self._compile_elsewhere(_shares(self._lacking))
            # This loads what the other processes left in the cache, or does their work.
            for name in self._lacking:
                for step in _GROUPS[name].steps():
                    _run(step)
                self._compiled.add(name)
        finally:
            self.is_done = True

    def _compile_elsewhere(self, shares: list[list[str]]) -> None:
        threads = [
            threading.Thread(target=self._follow, args=[each], daemon=True) for each in shares
        ]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    def _follow(self, names: list[str]) -> None:
        """Have a process compile these groups. It prints the name of each once that is done."""
        with (
            contextlib.suppress(OSError),
            subprocess.Popen(
                [sys.executable, "-P", "-m", "peakcore.warmup", *names],
                env=os.environ | {"PYTHONPATH": _import_path()},
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            ) as process,
        ):
            atexit.register(process.terminate)
            for line in process.stdout or ():
                self._compiled.add(line.strip())


def _import_path() -> str:
    """Where this process imports from, less the current folder, which may hold others' files."""
    here, home = Path.cwd(), Path(peakcore.__file__).resolve().parents[1]
    folders = (Path(entry).resolve() for entry in sys.path)
    return os.pathsep.join(str(each) for each in folders if each != here or each == home)


def _shares(names: list[str]) -> list[list[str]]:
    """The groups that each process compiles, in order."""
    return [[name] for name in names] if thread_count() > 1 and cache_root() else [names]


def warm_up() -> None:
    """Return once every kernel is compiled and loaded."""
    WarmUp().run()


def _compile_groups(names: list[str]) -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    for name in names:
        for step in _GROUPS[name].steps():
            _run(step)
            print(flush=True)  # fails, and so ends this process, if its parent has gone
        print(name, flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        _compile_groups(sys.argv[1:])
    else:
        warm_up()
