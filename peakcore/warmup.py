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
from collections.abc import Callable
from functools import partial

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

    return [partial(simulate_and_predict, setup, each) for setup in setups for each in _methods()]


def _measuring_steps() -> list[Step]:
    return [
        partial(locate, frame, method=method, half_window=3, noise=noise)
        for locate, frame in ((peakcore.locate, _BUMP), (peakcore.locate2d, np.outer(_BUMP, _BUMP)))
        for method in _methods()
        for noise in (None, "residual")
    ]


def _methods() -> list[Method]:
    # A high power takes another way through the theory.
    return [*(kind() for kind in ALL_METHODS.values()), peakcore.Centroid(8)]


# The compiler holds a lock, so only processes can share the work: one for each of these.
_GROUPS = {"simulation": _simulation_steps, "measuring": _measuring_steps}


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
        self._steps = {name: steps() for name, steps in _GROUPS.items()}
        self._finished = dict.fromkeys(_GROUPS, 0)
        self._started = threading.Lock()

    @property
    def share_done(self) -> float:
        return float(np.mean([self._finished[name] / len(self._steps[name]) for name in _GROUPS]))

    def start(self) -> None:
        """Run in the background, unless that has been started already."""
        if self._started.acquire(blocking=False):
            threading.Thread(target=self.run, daemon=True).start()

    def run(self) -> None:
        try:
            lacking = [
                name for name, steps in self._steps.items() if not all(map(_is_cached, steps))
            ]
            self._finished |= {name: len(self._steps[name]) for name in _GROUPS.keys() - lacking}
            if lacking:
                self.on_compile()
            if lacking and cache_root():
                self._compile_elsewhere(lacking)
            # This loads what the other processes left in the cache, or does their work.
            for name in lacking:
                for count, step in enumerate(self._steps[name], 1):
                    _run(step)
                    self._finished[name] = max(self._finished[name], count)
        finally:
            self.is_done = True

    def _compile_elsewhere(self, names: list[str]) -> None:
        shares = [[name] for name in names] if thread_count() > 1 else [names]
        threads = [
            threading.Thread(target=self._follow, args=[each], daemon=True) for each in shares
        ]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    def _follow(self, names: list[str]) -> None:
        """Have a process compile these groups. It prints a group's name after each of its steps."""
        with (
            contextlib.suppress(OSError),
            subprocess.Popen(
                [sys.executable, "-m", "peakcore.warmup", *names],
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            ) as process,
        ):
            atexit.register(process.terminate)
            for line in process.stdout or ():
                if line.strip() in names:
                    self._finished[line.strip()] += 1


def _compile_groups(names: list[str]) -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    for name in names:
        for step in _GROUPS[name]():
            _run(step)
            print(name, flush=True)  # fails, and so ends this process, if its parent has gone


if __name__ == "__main__":
    if sys.argv[1:]:
        _compile_groups(sys.argv[1:])
    else:
        WarmUp().run()
