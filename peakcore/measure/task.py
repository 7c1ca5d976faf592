"""A caller's frames and options, checked and put into the pipeline's terms."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.estimators import Centroid, Method, check_method
from peakcore.measure.inputs import Axis, fitted_to, in_unit, unpack
from peakcore.measure.shape import Family, family_of
from peakcore.model.noise import Noise
from peakcore.model.shapes import Shape
from peakcore.support import checks
from peakcore.support.arrays import Floats
from peakcore.support.memory import frames_at_once

SQUARES = Centroid(2)
# The half window that takes the whole frame.
WHOLE_FRAME = 2**40
# Frames are handled in chunks of about so many samples.
_CHUNK_VALUES = 131072


@dataclass
class Task:
    """Arrays are (frames, rows, columns); `mask` and `sigma` may have one frame for all."""

    frames: NDArray[Any]
    single: bool
    axis: Axis
    sign: float  # −1 for dips, which are measured upside down
    family: Family
    min_snr: float
    mask: NDArray[Any] | None
    noise: Noise | None  # if it was given. With `sigma`, its read noise is 1
    sigma: Floats | None
    method: Method | None  # None keeps the fit's answer
    half_window: tuple[int, int] | None
    peaks: Floats | None  # the (x, y) of each peak that was asked for, in steps
    from_residuals: bool
    notes: tuple[str, ...]
    threads: int  # as many as the memory allows
    gain: float | None = None  # if it alone was given

    @property
    def dims(self) -> int:
        return 1 if self.frames.shape[1] == 1 else 2

    def chunks(self) -> Iterator[slice]:
        size = max(_CHUNK_VALUES // self.frames[0].size, 1)
        return (slice(start, start + size) for start in range(0, len(self.frames), size))

    def values(self, chunk: Any) -> Floats:
        """Upright floats in ascending x, with NaN where masked."""
        given = self.part(self.frames, chunk)
        values: Floats = np.multiply(given, self.sign, dtype=np.float64, order="C")
        if self.mask is not None:
            np.copyto(values, np.nan, where=self.part(self.mask, chunk))
        if self.sigma is not None:
            np.copyto(values, np.nan, where=np.isinf(self.part(self.sigma, chunk)))
        return values

    def part(self, stack: NDArray[Any], chunk: Any) -> NDArray[Any]:
        return (stack if len(stack) == 1 else stack[chunk])[..., self.axis.order]


def make_task(
    data: ArrayLike, x: ArrayLike | None, dims: int, *, method: Method | str = "auto",
    shape: str | Shape = "auto", baseline: float | str = "auto", noise: Any = None,
    mask: ArrayLike | None = None, dips: bool = False, min_snr: float = 5.0, peaks: Any = None,
    half_window: object = None,
) -> Task:  # fmt: skip
    unit = None
    if hasattr(data, "error_column"):  # what `read` returns; importing its class would be slow
        unit = getattr(data, "unit") if x is None else None  # noqa: B009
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
    axis.label = str(axis.unit or unit or "")
    if not isinstance(dips, bool | np.bool_):
        raise ValueError(f"dips must be True or False, not {dips!r}")
    if not (isinstance(method, str) and method == "auto"):
        check_method(method)
    sign, level = -1.0 if dips else 1.0, None
    if isinstance(baseline, str):
        checks.one_of("baseline", baseline, ["auto"])
    else:
        level = sign * checks.number("baseline", in_unit("baseline", baseline, given.unit))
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
    known = None if isinstance(noise, str) else in_unit("noise", noise, given.unit)
    return Task(
        values.reshape(-1, rows, columns), values.ndim == dims, axis, sign,
        family_of(shape, dims, level), checks.positive("min_snr", min_snr), masks,
        *_noise(known, values, dims), None if isinstance(method, str) else method,
        half_windows(half_window, dims), _places(peaks, axis, rows), isinstance(noise, str),
        tuple(notes), frames_at_once(rows * columns),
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


def place_of(near: Any, axis: Axis, rows: int, name: str = "near") -> tuple[float, float]:
    """An x, or an image's (x, y), in steps."""
    if rows == 1:
        return axis.place_of(near, name), 0.0
    near_x, near_y = _pair(name, near)
    return axis.place_of(near_x, name), Axis(None, rows).place_of(near_y, name)


def _places(peaks: Any, axis: Axis, rows: int) -> Floats | None:
    if peaks is None:
        return None
    if isinstance(peaks, str) or not np.iterable(peaks):
        raise ValueError(f"peaks must be a list of positions, not {peaks!r}")
    places = np.reshape([place_of(each, axis, rows, "peaks") for each in peaks], (-1, 2))
    if len(np.unique(places, axis=0)) < len(places):
        raise ValueError("peaks must not hold a position twice")
    return places


def half_windows(half_window: object, dims: int) -> tuple[int, int] | None:
    if half_window is None:
        return None
    if isinstance(half_window, str):
        checks.one_of("half_window", half_window, ["all"])
        return WHOLE_FRAME, WHOLE_FRAME
    both = dims == 2 and isinstance(half_window, tuple | list | np.ndarray)
    along_x, along_y = (
        min(checks.whole("half_window", each, 1), WHOLE_FRAME - 1)
        for each in (_pair("half_window", half_window) if both else (half_window, half_window))
    )
    return along_x, along_y


def _noise(noise: Any, values: NDArray[Any], dims: int) -> tuple[Noise | None, Floats | None]:
    if noise is None:
        return None, None
    if not isinstance(noise, Noise):
        if np.ndim(noise):
            return Noise(1.0), _sigmas(noise, 0.0, values, dims)
        noise = Noise(checks.positive("noise", noise))
    if np.ndim(noise.read):
        return Noise(1.0, 0.0, noise.correlation), _sigmas(noise.read, noise.gain, values, dims)
    return noise, None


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
