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

import numpy as np

import peakcore
from peakcore.estimators import ALL_METHODS, Method
from peakcore.model.setup import Setup
from peakcore.model.shapes import ALL_SHAPES
from peakcore.support.kernel_cache import cache_root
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
    measured = [(method, None) for method in _methods()]
    return [
        lambda: peakcore.find_peaks(repeats[0]),
        lambda: peakcore.find_spots(spot),
        *(
            partial(locate, frame, method=method, half_window=3, noise=noise)
            for locate, frame in ((peakcore.locate, _BUMP), (peakcore.locate2d, spot))
            for method, noise in [(peakcore.Fit(), "residual"), *measured]
        ),
        lambda: peakcore.tune(repeats, methods=[peakcore.Centroid(2)]),
    ]


def _methods() -> list[Method]:
    # A high power takes another way through the theory.
    return [*(kind() for kind in ALL_METHODS.values()), peakcore.Centroid(8)]


# The compiler holds a lock, so only processes can share the work: one for each of these.
_GROUPS = {"simulation": _simulation_steps, "measuring": _measuring_steps}
USUAL_SECONDS = 90.0  # to compile the slower of them, on a modest computer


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
        self.began = time.monotonic()

    def start(self) -> None:
        """Run in the background, unless that has been started already."""
        if self._started.acquire(blocking=False):
            threading.Thread(target=self.run, daemon=True).start()

    def run(self) -> None:
        self.began = time.monotonic()
        try:
            lacking = [name for name, steps in _GROUPS.items() if not all(map(_is_cached, steps()))]
            if lacking:
                self.on_compile()
            with contextlib.suppress(OSError), contextlib.ExitStack() as waiting:
                for name in lacking if cache_root() else ():
                    waiting.callback(_compiler_of(name).communicate)
            # This loads what the other processes left in the cache, or does their work.
            for name in lacking:
                for step in _GROUPS[name]():
                    _run(step)
        finally:
            self.is_done = True


def _compiler_of(group: str) -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "peakcore.warmup", group],
        env=os.environ | {"PYTHONPATH": _import_path()},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(process.terminate)
    return process


def _import_path() -> str:
    """Where this process imports from, less the current folder, which may hold others' files."""
    here, home = Path.cwd(), Path(peakcore.__file__).resolve().parents[1]
    folders = (Path(entry).resolve() for entry in sys.path)
    return os.pathsep.join(str(each) for each in folders if each != here or each == home)


def warm_up() -> None:
    """Return once every kernel is compiled and loaded."""
    WarmUp().run()


def _compile(group: str) -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    for step in _GROUPS[group]():
        _run(step)
        print(flush=True)  # fails, and so ends this process, if its parent has gone


if __name__ == "__main__":
    if sys.argv[1:]:
        _compile(sys.argv[1])
    else:
        warm_up()
