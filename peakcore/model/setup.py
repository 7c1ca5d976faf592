"""What is measured: the peak, the detector, and where the window is put."""

import math
from dataclasses import dataclass, fields
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.model.noise import MAX_CORRELATION, Noise
from peakcore.model.shapes import ALL_SHAPES, Shape
from peakcore.support import checks
from peakcore.support.arrays import Floats, Ints

SEARCH_WIDTHS = 3.0
# The most samples in one trace or image, so that a slip in `step` cannot exhaust memory.
MAX_SAMPLES = 4_000_000


@dataclass(frozen=True, repr=False)
class Setup:
    """A peak and the instrument that samples it.

    Attributes:
        shape: "gaussian", "lorentzian", "pseudo-voigt", "moffat", "airy", "tailed" (1D only),
            or a `MeasuredShape`.
        dims: 1 for a trace, 2 for an image.
        width: standard deviation of a Gaussian, tailed or not; half width at half maximum
            otherwise.
        step: distance between samples, in the unit of `width`.
        width_y: the width along y; by default as along x.
        step_y: the step along y; by default as along x.
        snr: peak height over the Gaussian noise of one sample; may be inf with `photons`.
        centering: "known" puts the window on the middle sample, "max" on the largest
            sample within three widths of it.
        offset: the peak's distance from the middle sample, in samples along x, or "random"
            for uniform in ±1/2 on each axis.
        photons: peak height in photoelectrons, which adds shot noise.
        background: photoelectrons a sample; its mean is subtracted, its noise stays.
        fill: pixel fill factor; 0 samples a point, 1 averages over the whole pixel.
        baseline_error: baseline left unsubtracted, as a share of the peak height.
        eta: Lorentzian share of a pseudo-Voigt.
        beta: the exponent of a Moffat profile. 1 is a Lorentzian, and a large one a Gaussian.
        tail: the decay length of a tailed peak, in widths, towards +x.
        neighbour: the height of a second peak of the same shape, as a share of this one's.
        separation: how far that neighbour is along +x, in widths.
        slope: baseline left in, as a share of the height for each width along x. It is zero at
            the peak.
        correlation: the read noise of samples j apart has the correlation `correlation`ʲ, along
            each axis. Its standard deviation is unchanged.
    """

    shape: str | Shape = "gaussian"
    dims: int = 1
    width: float = 1.0
    step: float = 0.1
    width_y: float | None = None
    step_y: float | None = None
    snr: float = 50.0
    centering: str = "known"
    offset: float | str = 0.0
    photons: float | None = None
    background: float = 0.0
    fill: float = 0.0
    baseline_error: float = 0.0
    eta: float = 0.5
    beta: float = 2.5
    tail: float = 1.0
    neighbour: float = 0.0
    separation: float = 4.0
    slope: float = 0.0
    correlation: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.shape, Shape):
            checks.one_of("shape", self.shape, ALL_SHAPES)
        checks.one_of("dims", self.dims, (1, 2))
        checks.one_of("centering", self.centering, ("known", "max"))
        checked = {
            "width": checks.positive("width", self.width),
            "step": checks.positive("step", self.step),
            "background": checks.number("background", self.background, 0, 1e10),
            "fill": checks.number("fill", self.fill, 0, 1),
            "baseline_error": checks.number("baseline_error", self.baseline_error, -1, 1),
            "eta": checks.number("eta", self.eta, 0, 1),
            "beta": checks.number("beta", self.beta, 0.5, 1000),
            "tail": checks.number("tail", self.tail, 0, 20),
            "neighbour": checks.number("neighbour", self.neighbour, 0, 100),
            "separation": checks.number("separation", self.separation, -1000, 1000),
            "slope": checks.number("slope", self.slope, -1, 1),
            "correlation": checks.number(
                "correlation", self.correlation, -MAX_CORRELATION, MAX_CORRELATION
            ),
        }
        for name in ("width_y", "step_y"):
            if getattr(self, name) is not None:
                checked[name] = checks.positive(name, getattr(self, name))
        if self.photons is not None:
            checked["photons"] = checks.number("photons", self.photons, 1e-3, 1e10)
        elif self.background:
            raise ValueError("background is in photoelectrons, so it needs photons as well")
        if not (isinstance(self.snr, Real) and self.snr == math.inf):
            checked["snr"] = checks.number("snr", self.snr, 1e-3, 1e12)
        elif self.photons is None:
            raise ValueError("snr can be infinite only with photons, or there is no noise at all")
        if not isinstance(self.offset, str):
            checked["offset"] = checks.number("offset", self.offset)
        elif self.offset != "random":
            raise ValueError(f"offset must be a number or 'random', not {self.offset!r}")
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        shape = shape_of(self)
        if self.dims not in shape.dimensions:
            raise ValueError(
                f"shape is a skewed trace ({shape.name}), so dims must be 1"
                if self.dims == 2
                else "shape was measured as an image, so dims must be 2"
            )

    def __repr__(self) -> str:
        """The call that builds this setup, without its defaults."""
        arguments = []
        for field in fields(self):
            value = getattr(self, field.name)
            if value != field.default or field.name in ("width", "step", "snr"):
                text = 'float("inf")' if value == math.inf else repr(value).replace("'", '"')
                arguments.append(f"{field.name}={text}")
        one_line = f"Setup({', '.join(arguments)})"
        return (
            one_line
            if len(one_line) < 72
            else "Setup(\n" + "".join(f"    {each},\n" for each in arguments) + ")"
        )


def check_setup(setup: object) -> None:
    checks.instance("setup", setup, Setup, "Setup(width=1, step=0.1, snr=50)")


def shape_of(setup: Setup) -> Shape:
    if isinstance(setup.shape, Shape):
        return setup.shape
    parameters = shape_parameters(setup.shape)
    return _named_shape(setup.shape, *(getattr(setup, name) for name in parameters))


def shape_parameters(name: str) -> tuple[str, ...]:
    """The fields of a `Setup` that the shape of this name reads."""
    return tuple(getattr(ALL_SHAPES[name], "__match_args__", ()))


@lru_cache(maxsize=64)
def _named_shape(name: str, *parameters: float) -> Shape:
    return ALL_SHAPES[name](*parameters)


def noise_of(setup: Setup) -> Noise:
    """The noise in units of the peak's height, as someone who knows the detector would give it."""
    gain = 1 / setup.photons if setup.photons else 0.0
    read, sky = 1 / setup.snr, math.sqrt(setup.background) * gain
    return Noise._of_windows(read, gain, setup.correlation, sky**2)


def samples_per_width(setup: Setup) -> tuple[float, float]:
    """Along x and along y. A trace has no extent in y, which gives zero."""
    along_y = (setup.width_y or setup.width) / (setup.step_y or setup.step)
    return setup.width / setup.step, along_y if setup.dims == 2 else 0.0


def coarsest_sampling(setup: Setup) -> float:
    """Samples a width, along the axis that has fewest."""
    return min(samples_per_width(setup)[: setup.dims])


def half_windows(setup: Setup, k: Floats | float) -> Ints:
    """For each k, the (x, y) number of samples on either side of the window's centre."""
    halves = np.asarray(k).reshape(-1, 1) * samples_per_width(setup) + 1e-9
    return np.asarray(np.minimum(halves, MAX_SAMPLES), np.int64)


class Windows:
    """The distinct windows that some values of k select, leaving out those of one sample."""

    def __init__(self, setup: Setup, k: Floats | float) -> None:
        every = half_windows(setup, k)
        self._usable = every[:, : setup.dims].min(axis=1) > 0
        usable = every[self._usable]
        # Both halves grow with k, so their sum tells windows apart and puts them in order.
        _, first, self._index = np.unique(usable.sum(axis=1), True, True)
        self.halves: Ints = usable[first]

    def spread(self, values: NDArray[Any], missing: float) -> NDArray[Any]:
        """Turn one row a window into one row a k."""
        rows = np.full((len(self._usable), *values.shape[1:]), missing, values.dtype)
        rows[self._usable] = values[self._index]
        return rows


def windows_for(setup: Setup, ranges: list[Floats]) -> list[Windows]:
    """`Windows` for each array of k, worked out once for an array that recurs."""
    distinct = {id(k): k for k in ranges}
    found = {key: Windows(setup, k) for key, k in distinct.items()}
    return [found[id(k)] for k in ranges]


def window_choices(setup: Setup, max_k: float, most: int) -> Floats:
    """The smallest k of each window up to `max_k`; of too many, a choice denser at small k."""
    per_width = samples_per_width(setup)[0]
    largest = int(half_windows(setup, max_k)[0, 0])
    halves = np.arange(1.0, largest + 1)
    if largest > most:
        halves = np.unique(np.rint(1 + (largest - 1) * np.linspace(0, 1, most) ** 1.4))
    k: Floats = np.minimum(halves / per_width, max_k)
    if setup.dims == 2:  # a window must reach a row above and below as well
        first = 1 / coarsest_sampling(setup)
        k = np.unique(np.maximum(k, first)) if first <= max_k * (1 + 1e-9) else k[:0]
    return np.asarray(k)


def spanned_range(setup: Setup, half_window: Ints | int) -> Floats:
    """The k that a window of 2m + 1 samples really spans along x."""
    return np.asarray(np.add(half_window, 0.5) * setup.step / setup.width)


def search_reach(setup: Setup) -> Ints:
    """How far, in samples along (x, y), the window's centre can be from the middle."""
    return np.asarray(half_windows(setup, SEARCH_WIDTHS if setup.centering == "max" else 0.0)[0])


def frame_reach(setup: Setup, halves: Ints) -> tuple[int, int]:
    """The (x, y) half-size of a frame in which each of these windows always fits."""
    reach_x, reach_y = (int(reach) for reach in halves.max(axis=0) + search_reach(setup))
    if (2 * reach_x + 1) * (2 * reach_y + 1) > MAX_SAMPLES:
        raise ValueError(
            f"k and step ask for more than {MAX_SAMPLES:,} samples a frame: "
            "use a smaller k or a larger step"
        )
    return reach_x, reach_y


def paper_scale(setup: Setup) -> float:
    """The scatter that C = 1 stands for. Shot noise counts as it is at the top of the peak."""
    variance = 1 / setup.snr**2
    if setup.photons:
        variance += (setup.photons + setup.background) / setup.photons**2
    per_width_x, per_width_y = samples_per_width(setup)
    return setup.width * math.sqrt(variance / (per_width_x * (per_width_y or 1.0)))
