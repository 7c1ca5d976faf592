"""Compiling every kernel ahead of use. `python -m peakcore.warmup` does it at build time."""

import contextlib
import hashlib
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from peakcore.estimators import METHODS, Centroid
from peakcore.measure.locating import locate, locate2d
from peakcore.model.setup import Setup
from peakcore.simulation.monte_carlo import simulate
from peakcore.support.kernel_cache import cache_root
from peakcore.support.threads import thread_count
from peakcore.theory.information import bound
from peakcore.theory.prediction import predict

_BUMP = np.exp(-((np.arange(21) - 10.2) ** 2) / 8)


def _simulation_and_theory() -> None:
    setups = [Setup(step=0.5, snr=10), Setup(dims=2, step=0.5, centering="max", photons=100)]
    for setup in setups:
        bound(setup, [1, 2])
        predict(setup, Centroid(8), [1, 2])
        for kind in METHODS.values():
            simulate(setup, kind(), [1, 2], trials=4)
            predict(setup, kind(), [1, 2])


def _traces() -> None:
    locate(_BUMP, half_window=3, noise="residual")


def _images() -> None:
    locate2d(np.outer(_BUMP, _BUMP), half_window=3)


_GROUPS: dict[str, Callable[[], None]] = {
    "traces": _traces,
    "images": _images,
    "simulation": _simulation_and_theory,
}


def warm_marker() -> Path | None:
    """A file whose presence says that this release's kernels are all in the cache."""
    root = cache_root()
    digest = hashlib.sha256(sys.version.encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return root / f"warm-{digest.hexdigest()[:16]}" if root else None


def is_warm() -> bool:
    marker = warm_marker()
    return marker is not None and marker.exists()


def warm_up() -> None:
    """Load every kernel, compiling those that are not cached."""
    marker = warm_marker()
    if marker and not marker.exists() and thread_count() > 1:
        # The compiler holds a lock, so only processes can share this work, through the cache.
        command = [sys.executable, "-m", __spec__.name]
        with contextlib.ExitStack() as running:
            for name in ("traces", "images"):
                running.enter_context(subprocess.Popen([*command, name], stderr=subprocess.DEVNULL))
            _simulation_and_theory()
    for group in _GROUPS.values():
        group()
    if marker:
        marker.touch()


if __name__ == "__main__":
    _GROUPS.get(sys.argv[-1], warm_up)()
