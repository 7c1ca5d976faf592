"""A batch of windows, with all that an estimator may know of them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.estimators.stencil import Stencil, stencil_of, stencil_unit, templates
from peakcore.model.noise import Noise
from peakcore.model.setup import Setup, noise_of, samples_per_width, shape_of
from peakcore.model.shapes import Gaussian, Shape
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.lazy import lazy

_GAUSSIAN, _EVEN_NOISE = Gaussian(), Noise(1.0)


class Window:
    """A batch of windows, each around one peak. Pairs are always (x, y).

    Attributes:
        samples: (count, rows, columns), with the baseline taken off. A trace has one row.
        x: (count, columns), ascending and about 1 apart; in an image exactly 1 apart. The rows
            lie at y = 0, 1, 2 …
        sizes: (count, 2). Window i is the first `sizes[i]` columns and rows of `samples[i]`.
            The rest is padding, where the samples are 0 and x is any finite number.
        centres: (count, 2), the column and row that each window was put on.
        shape: the peak's shape.
        widths: (count, dims), the peak's widths in the unit of x.
        fill: the pixels' fill factor.
        noise: a `Noise` in the unit of `samples`. Its `read` broadcasts against them, and so
            does its `gain`, which is the same throughout a window.
        dims: 1 for traces, 2 for images.
    """

    def __init__(
        self,
        samples: Floats,
        x: Floats | None = None,
        sizes: Ints | None = None,
        *,
        centres: Ints | None = None,
        shape: Shape = _GAUSSIAN,
        widths: ArrayLike = 1.0,
        fill: float = 0.0,
        noise: Noise = _EVEN_NOISE,
    ) -> None:
        """Everything but `samples` may be given once for the whole batch, or left out."""
        self.samples: Floats = np.ascontiguousarray(samples, np.float64)
        count, rows, columns = self.samples.shape
        self.dims = 2 if rows > 1 else 1
        self.x: Floats = _each(np.arange(columns) if x is None else x, (count, columns), np.float64)
        self.sizes: Ints = _each((columns, rows) if sizes is None else sizes, (count, 2), np.int64)
        self.centres: Ints = _each(
            self.sizes // 2 if centres is None else centres, (count, 2), np.int64
        )
        self.widths: Floats = _each(widths, (count, self.dims), np.float64)
        self.shape, self.fill, self.noise = shape, fill, noise

    @classmethod
    def _of_setup(
        cls, setup: Setup, samples: Floats, x: Floats | None = None, sizes: Ints | None = None
    ) -> "Window":
        """Windows on frames of this setup, with the peak's height and the step as units."""
        widths = samples_per_width(setup)[: setup.dims]
        return cls(
            samples, x, sizes,
            shape=shape_of(setup), widths=widths, fill=setup.fill, noise=noise_of(setup),
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.samples)

    def __repr__(self) -> str:
        _, rows, columns = self.samples.shape
        size = f"{columns} × {rows} pixels" if self.dims == 2 else f"{columns} samples"
        return f"<Window: a batch of {len(self):,}, each of up to {size}>"

    def _take(self, chosen: Ints) -> "Window":
        """Copies of some of the windows, in any order and as often as they are named."""
        noise = self.noise
        read, gain = (
            each[chosen] if np.ndim(each) == 3 and len(each) > 1 else each
            for each in (noise.read, noise.gain)
        )
        if read is not noise.read or gain is not noise.gain:
            noise = Noise._of_windows(read, gain, noise.correlation, noise._sky)
        taken = Window(
            self.samples[chosen], self.x[chosen], self.sizes[chosen], centres=self.centres[chosen],
            shape=self.shape, widths=self.widths[chosen], fill=self.fill, noise=noise,
        )  # fmt: skip
        taken._typical_widths = self._typical_widths
        return taken

    @lazy
    def coordinates(self) -> list[Floats]:
        """x, and y in an image, each broadcasting against `samples`."""
        y = np.arange(self.samples.shape[1], dtype=np.float64)
        return [self.x[:, None, :], y[None, :, None]][: self.dims]

    @lazy
    def inside(self) -> Bools:
        """Like `samples`, and false in the padding."""
        _, rows, columns = self.samples.shape
        sizes = self.sizes[:, :, None, None]
        return (np.arange(columns) < sizes[:, 0]) & (np.arange(rows)[:, None] < sizes[:, 1])

    @lazy
    def cells(self) -> Floats:
        """Like `samples`: the stretch of x that each stands for, and 0 in the padding."""
        steps = np.diff(self.x, axis=1)
        if self.dims == 2 or np.all(steps == 1):
            return self.inside.astype(np.float64)
        column = np.arange(self.x.shape[1])
        before = np.maximum(column - 1, 0)
        after = np.minimum(column + 1, np.maximum(self.sizes[:, :1] - 1, 0))
        span = np.take_along_axis(self.x, after, 1) - self.x[:, before]
        return np.asarray((span / np.maximum(after - before, 1))[:, None] * self.inside)

    def centroid(self, weights: Floats) -> Floats:
        """Σ x·weights / Σ weights as (count, dims), or NaN where the sum is not positive.

        Each weight counts for its cell, so padding and uneven x need no care.
        """
        weights = weights * self.cells
        total = weights.sum(axis=(1, 2))
        moments = [np.einsum("nrc,nrc->n", weights, along) for along in self.coordinates]
        return np.asarray(np.transpose(moments / np.where(total > 0, total, np.nan)))

    def template(self, positions: Floats) -> tuple[Floats, Floats]:
        """The known peak at these positions with height 1, and its derivatives by them.

        They are (count, rows, columns) and (count, dims, rows, columns), and 0 in the padding.
        """
        parameters = np.ones((len(self), 5))
        parameters[:, 1 : 2 * self.dims : 2] = positions
        parameters[:, 2 : 2 * self.dims + 1 : 2] = self._sharpness
        rendered = self._render(parameters)
        return rendered[:, 0], rendered[:, 1::2]

    def _render(self, parameters: Floats) -> Floats:
        return templates(self._stencil, self.x, self.sizes, self.samples.shape[1], parameters)

    @lazy
    def _typical_widths(self) -> tuple[float, ...]:
        """They set how a pixel is averaged, so without a fill any will do."""
        usable = self.widths[np.all(self.widths > 0, axis=1)] if self.fill else self.widths[:0]
        return tuple(np.median(usable, axis=0).tolist()) if len(usable) else (1.0,) * self.dims

    @property
    def _stencil(self) -> Stencil:
        return stencil_of(self.shape, self.dims, self.fill, self._typical_widths)

    @property
    def _sharpness(self) -> Floats:
        return 1 / (self.widths * stencil_unit(self.shape))

    def _accept(self, positions: ArrayLike) -> Floats:
        """Positions as (count, dims), NaN where they are over half a step outside the window."""
        found = np.asarray(positions, np.float64)
        if found.size != len(self) * self.dims or found.shape[:1] != (len(self),):
            raise ValueError(
                f"estimate must return one position for each window, as an array of shape "
                f"({len(self)}, {self.dims}), not {found.shape}"
            )
        found = found.reshape(len(self), self.dims)
        each, last = np.arange(len(self)), self.sizes[:, 0] - 1
        second = min(1, self.x.shape[1] - 1)
        good = (last > 0) & (found[:, 0] >= 1.5 * self.x[:, 0] - 0.5 * self.x[:, second])
        good &= (
            found[:, 0] <= 1.5 * self.x[each, last] - 0.5 * self.x[each, np.maximum(last - 1, 0)]
        )
        if self.dims == 2:
            good &= (found[:, 1] >= -0.5) & (found[:, 1] <= self.sizes[:, 1] - 0.5)
        return np.where(good[:, None], found, np.nan)


def _each(values: ArrayLike, shape: tuple[int, int], kind: type) -> NDArray[Any]:
    """A contiguous array with a row for each window."""
    array: NDArray[Any] = np.asarray(values, kind)
    if array.shape == shape:
        return np.ascontiguousarray(array)
    full = np.empty(shape, array.dtype)
    full[:] = array
    return full
