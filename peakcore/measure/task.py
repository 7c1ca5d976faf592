"""A caller's frames and options, checked and put into the pipeline's terms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.estimators import Centroid, Method, check_method
from peakcore.measure import records as r
from peakcore.measure.fit.profile import TABLE_KNOTS, TABLE_REACH
from peakcore.measure.inputs import Axis, fitted_to, in_unit, unpack
from peakcore.measure.noise.variance import LEAST_COUNT_VARIANCE
from peakcore.model.noise import Noise
from peakcore.model.shapes import ALL_SHAPES, Shape
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support import checks
from peakcore.support.arrays import Floats

SQUARES = Centroid(2)
# Frames are handled in chunks that stay in cache.
_CHUNK_VALUES = 131072
_BACKGROUNDS = {1: r.CURVED | r.WAVY | r.STEPPED, 2: r.CURVED | r.WAVY | r.OVAL}
# The shapes that the fit has built in: the features that each must have, and those that it may.
_FAMILY = {
    "auto": (0, r.WINGED | r.SKEWED),
    "gaussian": (0, 0),
    "lorentzian": (r.LORENTZIAN, 0),
    "pseudo-voigt": (r.WINGED, 0),
    "tailed": (r.SKEWED, 0),
}
_NO_TABLE = np.empty((3, 0))
_UNKNOWN_NOISE = np.zeros(1, r.NOISE)
_UNKNOWN_NOISE[["known", "spectrum", "total", "least_power"]] = 1.0


@dataclass
class Task:
    """Arrays are (frames, rows, columns); `mask` and `sigma` may have one frame for all."""

    frames: NDArray[Any]
    single: bool
    axis: Axis
    request: r.Records  # of length 1, as are the noise's
    noise: r.Records
    mask: NDArray[Any] | None
    sigma: Floats | None
    table: Floats  # of a shape that the caller named and the fit lacks, or else empty
    shape_name: str  # of a line with no wings and no skew
    method: Method | None  # None lets each peak's model decide
    from_residuals: bool
    notes: tuple[str, ...]

    @property
    def dims(self) -> int:
        return 1 if self.frames.shape[1] == 1 else 2

    def of_frames(self, chosen: Any) -> "Task":
        def part(stack: Any) -> Any:
            return stack if stack is None or len(stack) == 1 else stack[chosen]

        return replace(
            self, frames=self.frames[chosen], mask=part(self.mask), sigma=part(self.sigma)
        )

    def chunks(self) -> Iterator[slice]:
        size = max(_CHUNK_VALUES // self.frames[0].size, 1)
        return (slice(start, start + size) for start in range(0, len(self.frames), size))

    def values(self, chunk: slice) -> Floats:
        """Upright floats in ascending x, with NaN where masked. They may be the caller's own."""
        sign, given = self.request["sign"][0], self.frames[chunk][..., self.axis.order]
        if given.dtype == np.float64 and given.flags.carray and sign > 0 and self.mask is None:
            return given
        values: Floats = np.multiply(given, sign, dtype=np.float64, order="C")
        if self.mask is not None:
            np.copyto(values, np.nan, where=self._part(self.mask, chunk))
        return values

    def weights(self, chunk: slice) -> Floats:
        assert self.sigma is not None
        return np.ascontiguousarray(self.noise[0].read / self._part(self.sigma, chunk) ** 2)

    def _part(self, stack: NDArray[Any], chunk: slice) -> NDArray[Any]:
        return (stack if len(stack) == 1 else stack[chunk])[..., self.axis.order]


def make_task(
    data: ArrayLike, x: ArrayLike | None, dims: int, *, method: Method | str = "auto",
    shape: str | Shape = "auto", baseline: float | str = "auto", noise: Any = None,
    mask: ArrayLike | None = None, dips: bool = False, min_snr: float = 5.0, near: Any = None,
    half_window: object = None, one_peak: bool = False,
) -> Task:  # fmt: skip
    if hasattr(data, "error_column"):  # what `read` returns; importing its class would be slow
        data, x, noise = _from_file(data, x, noise, dims)
    given = unpack("y" if dims == 1 else "image", data)
    given.check(
        (dims, dims + 1),
        "one trace or (frames, samples)" if dims == 1 else "one image or (frames, rows, columns)",
    )
    values, notes = given.values, []
    rows, columns = values.shape[-2] if dims == 2 else 1, values.shape[-1]
    if dims == 2 and rows < 3:
        raise ValueError(
            f"image needs at least 3 rows, not {rows}: for traces use locate or find_peaks"
        )
    if x is None and given.labels is not None and dims == 1:
        if given.labels.dtype.kind in "iuf":
            x = given.labels.to_numpy(float)
        else:
            notes.append("The index is not made of numbers, so x is the sample's number.")
    axis = Axis(x, columns)
    if not isinstance(dips, bool | np.bool_):
        raise ValueError(f"dips must be True or False, not {dips!r}")
    if not (isinstance(method, str) and method == "auto"):
        check_method(method)
    sign, level = -1.0 if dips else 1.0, math.nan
    if isinstance(baseline, str):
        checks.one_of("baseline", baseline, ["auto"])
    else:
        level = sign * checks.number("baseline", in_unit("baseline", baseline, given.unit))
    place = (math.nan, math.nan) if near is None else _place(near, axis, rows)
    (forced, allowed), table = _shape_options(shape, dims)
    chosen = None if isinstance(method, str) else method
    request = np.array(
        [(
            *place, level, checks.positive("min_snr", min_snr), sign,
            np.iinfo(values.dtype).max if values.dtype.kind in "iu" else math.nan,
            (chosen or SQUARES).usual_range, dims, *half_windows(half_window, dims), one_peak,
            forced, allowed | _BACKGROUNDS[dims],
        )],
        r.REQUEST,
    )  # fmt: skip
    masks = None if given.mask is None else given.mask.reshape(-1, rows, columns)
    if mask is not None:
        extra = np.asarray(mask)
        if extra.dtype.kind not in "biu":
            raise ValueError(
                f"mask must hold True where a sample is to be left out, not {extra.dtype}"
            )
        extra = fitted_to("mask", extra != 0, values.shape, dims)
        masks = extra if masks is None else masks | extra
    if isinstance(noise, str):
        checks.one_of("noise", noise, ["residual"])
    elif noise is None and given.sigma is not None:
        noise = given.sigma
        notes.append("The noise is the uncertainty that came with the data.")
    record, sigma = _noise(
        None if isinstance(noise, str) else in_unit("noise", noise, given.unit), values, dims, sign
    )
    return Task(
        values.reshape(-1, rows, columns), values.ndim == dims, axis, request, record, masks, sigma,
        table, named_shape(shape, dims).name if table.size else "gaussian", chosen,
        isinstance(noise, str), tuple(notes),
    )  # fmt: skip


def _from_file(measurement: Any, x: Any, noise: Any, dims: int) -> tuple[Any, Any, Any]:
    if measurement.dims != dims:
        held, call = (
            ("images", "locate2d or find_spots")
            if dims == 1
            else ("traces", "locate or find_peaks")
        )
        raise ValueError(f"the file holds {held}, so use {call}")
    if noise is None and measurement.errors is not None:
        noise = np.nan_to_num(measurement.errors)
    return measurement.values, measurement.x if x is None else x, noise


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (2,):
        raise ValueError(f"{name} must be a pair (x, y), not {value!r}")
    return value[0], value[1]


def _place(near: Any, axis: Axis, rows: int) -> tuple[float, float]:
    if rows == 1:
        return axis.place_of(near), 0.0
    near_x, near_y = _pair("near", near)
    return axis.place_of(near_x), Axis(None, rows).place_of(near_y)


def half_windows(half_window: object, dims: int) -> tuple[int, int]:
    if half_window is None:
        return r.CHOOSE, r.CHOOSE
    if isinstance(half_window, str):
        checks.one_of("half_window", half_window, ["all"])
        return r.WHOLE_FRAME, r.WHOLE_FRAME
    both = dims == 2 and isinstance(half_window, tuple | list | np.ndarray)
    along_x, along_y = _pair("half_window", half_window) if both else (half_window, half_window)
    return min(checks.whole("half_window", along_x, 1), 2**40), min(
        checks.whole("half_window", along_y, 1), 2**40
    )


@lru_cache(maxsize=32)
def _shape_by_name(name: str, eta: float) -> Shape:
    kind: Any = ALL_SHAPES[name]
    shape: Shape = kind(eta) if "eta" in [field.name for field in fields(kind)] else kind()
    return shape


def named_shape(shape: str | Shape, dims: int, eta: float = 0.5) -> Shape:
    if not isinstance(shape, Shape):
        checks.one_of("shape", shape, [*ALL_SHAPES, "auto"])
        shape = _shape_by_name(shape, eta)
    if dims not in shape.dimensions:
        what = "a trace" if dims == 1 else "a spot in an image"
        raise ValueError(f"shape {shape.name!r} cannot describe {what}")
    return shape


def _shape_options(shape: str | Shape, dims: int) -> tuple[tuple[int, int], Floats]:
    if isinstance(shape, str) and shape == "auto":
        return _FAMILY[shape], _NO_TABLE
    model = named_shape(shape, dims)
    if isinstance(shape, str) and shape in _FAMILY:
        return _FAMILY[shape], _NO_TABLE
    unit = model.fwhm / FWHM_PER_SIGMA
    u = unit * np.linspace(-TABLE_REACH, TABLE_REACH, 2 * TABLE_REACH * TABLE_KNOTS + 1)
    table = np.empty((3, len(u)))
    table[0], table[1] = model.profile(u), unit * model.derivative(u)
    table[2] = model.area(dims) / unit**dims
    return (0, 0), table


def _noise(
    noise: Any, values: NDArray[Any], dims: int, sign: float
) -> tuple[r.Records, Floats | None]:
    """The record that each frame starts from, and a σ for each sample if one was given."""
    if noise is None:
        return _UNKNOWN_NOISE, None
    records = r.taken(_UNKNOWN_NOISE)
    record, sigma = records[0], None
    if isinstance(noise, Noise):
        read, gain = noise.read, noise.gain
        if noise.correlation:
            record.known[:], record.is_known = _spectrum(noise.correlation, dims), True
    else:
        read, gain = noise if np.ndim(noise) else checks.positive("noise", noise), 0.0
    if np.ndim(read):
        sigma = _sigmas(read, gain, values, dims)
        read, gain = float(np.median(sigma[np.isfinite(sigma)])), 0.0
    # In a dip there is less light than on the baseline, so the shot noise is less too.
    record.kind, record.read, record.gain = r.GIVEN, read**2, sign * gain
    record.freedom = record.quiet_freedom = np.inf
    record.floor = max(LEAST_COUNT_VARIANCE * gain**2, 0.01 * read**2)
    return records, sigma


def _sigmas(given: Any, gain: float, values: NDArray[Any], dims: int) -> Floats:
    """A σ for each sample, which is infinite where it is unknown."""
    noise = unpack("noise", given)
    sigma = np.where(
        False if noise.mask is None else noise.mask, np.nan, noise.values.astype(np.float64)
    )
    sigma = fitted_to("noise", sigma, values.shape, dims)
    if np.any(sigma < 0):
        raise ValueError("noise must hold no negative standard deviation")
    if gain:
        frames = fitted_to("noise", values, values.shape, dims).astype(np.float64)
        signal = frames - np.median(np.nan_to_num(frames), axis=(1, 2), keepdims=True)
        sigma = np.sqrt(sigma**2 + gain * np.maximum(signal, 0))
    usable = (sigma > 0) & np.isfinite(sigma)
    if not usable.any():
        raise ValueError("noise must hold a standard deviation above zero")
    # √counts is 0 where nothing was counted, but such a sample is no surer than the calmest other.
    return np.where(sigma == 0, sigma[usable].min(), np.where(usable, sigma, np.inf))


def _spectrum(correlation: float, dims: int) -> Floats:
    """For each octave, how such a correlation changes the variance of a Gaussian's position."""
    lags = np.arange(-1500, 1501)
    u = lags / np.maximum(2.0 ** np.arange(r.OCTAVES)[:, None] / 2.8, 0.7)
    across = correlation ** np.abs(lags) * np.exp(-u * u / 4)
    return np.asarray((across * (1 - u * u / 2)).sum(axis=1) * across.sum(axis=1) ** (dims - 1))
