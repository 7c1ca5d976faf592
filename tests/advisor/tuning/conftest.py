import ctypes
import functools
import os
import shutil
import subprocess

import numpy as np
import pytest

from peakcore import to_code, tune
from peakcore.advisor.tuning import checking

FLAGS = "-std=c99 -O1 -pedantic -Wall -Wextra -Werror -Wdouble-promotion -Wshadow -Wvla"


class Instrument:
    """Frames of one line, made with nothing from peakcore."""

    def __init__(
        self, profile, height=1000.0, read=10.0, gain=0.0, level=100.0, size=64, dims=1, x=None,
        others=0.0, after=lambda frames: frames,
    ):  # fmt: skip
        self.profile, self.height, self.read, self.gain, self.level = (
            profile,
            height,
            read,
            gain,
            level,
        )
        self.x, self.dims, self.others, self.after = x, dims, others, after
        self.axis = np.arange(float(size)) if x is None else x
        self.step = abs(np.ptp(self.axis)) / (len(self.axis) - 1)
        self.centre = np.median(self.axis) - 0.2 * self.step
        self.rng = np.random.default_rng(0)

    def places(self, count, jitter=0.0):
        return self.centre + self.step * self.rng.uniform(-jitter, jitter, (count, self.dims))

    def line(self, places):
        if self.dims == 1:
            return self.height * self.profile((self.axis - places) / self.step)
        x, y = places.T[:, :, None, None]
        return self.height * self.profile(self.axis - x) * self.profile(self.axis[:, None] - y)

    def frames(self, places, brightness=1.0):
        light = self.line(places) * brightness + self.others + self.level
        counts = self.gain * self.rng.poisson(light / self.gain) if self.gain else light
        return self.after(counts + self.rng.normal(0, self.read, light.shape))

    def tuned(self, count=100, jitter=0.0, **options):
        return tune(self.frames(self.places(count, jitter)), self.x, dims=self.dims, **options)

    def bound(self, places):
        """Cramér–Rao, with only the height and x unknown, as a root mean square over the places."""
        nudge, line = 1e-4 * self.step * np.eye(self.dims)[0], self.line(places)
        slope = (self.line(places + nudge) - self.line(places - nudge)) / (2 * nudge[0])
        variance = self.read**2 + self.gain * (line + self.others + self.level) + 1e-12
        terms = (np.stack([slope, line], 1) / np.sqrt(variance)[:, None]).reshape(
            len(places), 2, -1
        )
        return np.sqrt(np.linalg.inv(terms @ terms.swapaxes(1, 2))[:, 0, 0].mean())


@pytest.fixture(scope="session")
def instrument():
    return Instrument


@pytest.fixture(scope="session")
def skewed():
    """An instrument with a skewed line and shot noise, and its tuning."""
    from scipy.stats import exponnorm

    made = Instrument(lambda u: exponnorm.pdf(u + 1.5, 2, scale=1.5) * 6, height=3000, gain=1.0)
    return made, made.tuned()


@pytest.fixture(autouse=True)
def only_compare_on_request(request, monkeypatch):
    """Running `locate` for `improvement` takes up to half of a tuning, and changes nothing else."""
    if "compared" not in request.fixturenames:
        monkeypatch.setattr(checking, "improvement", lambda *_: 1.0)


@pytest.fixture
def compared():
    """For a test that looks at `improvement`."""


@pytest.fixture
def build(tmp_path):
    """Turns advice or a tuning into two functions of a frame: one in C, and one in Python.

    They give x, in an image y, and on request the errors. C puts its code in front.
    """
    compiler = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")
    if not compiler:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("install a C compiler, such as gcc")

    def built(given, with_error=False):
        library = tmp_path / f"{len(list(tmp_path.iterdir()))}.so"
        command = [compiler, *FLAGS.split(), "-shared", "-fPIC", "-xc", "-", "-o", library, "-lm"]
        result = subprocess.run(
            command, input=to_code(given), text=True, capture_output=True, check=False
        )
        assert result.returncode == 0, result.stderr
        compiled = ctypes.CDLL(str(library))
        name = (
            "peak_locate" + "2d" * hasattr(compiled, "peak_locate2d") + "_with_error" * with_error
        )

        def in_c(values, baseline=0.0):
            values = np.ascontiguousarray(values, np.float32)
            out = [ctypes.c_float() for _ in values.shape * (1 + with_error)]
            pointer = ctypes.c_void_p(values.ctypes.data)
            code = getattr(compiled, name)(
                pointer, *values.shape, ctypes.c_float(baseline), *map(ctypes.byref, out)
            )
            return code, *(each.value for each in out)

        @functools.cache
        def module():
            exec(to_code(given, "python"), names := {})
            return names

        return in_c, lambda values, *more: module()[name](values, *more)

    return built
