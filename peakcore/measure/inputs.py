"""Arrays as people hold them, taken apart into plain numbers without changing them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.support import checks
from peakcore.support.arrays import Bools, Floats

# The power that turns each of astropy's kinds of uncertainty into a standard deviation.
_TO_SIGMA = {"std": 1.0, "var": 0.5, "ivar": -0.5}
# In steps. Samples that are this near to an even grid are on it, but for rounding.
_REGULAR = 1e-6


class Unpacked(NamedTuple):
    name: str
    values: NDArray[Any]
    mask: Bools | None = None
    sigma: Floats | None = None
    unit: Any = None
    labels: Any = None  # a pandas index

    def check(self, ranks: tuple[int, ...], expected: str) -> None:
        shape = self.values.shape
        if len(shape) not in ranks:
            raise ValueError(f"{self.name} must be {expected}, not an array of shape {shape}")
        if shape[-1] < 3 or not self.values.size:
            raise ValueError(f"{self.name} needs at least 3 samples, but its shape is {shape}")


def unpack(name: str, given: Any) -> Unpacked:
    """Arrays, masked arrays, quantities, astropy's data classes, pandas Series, and lists of them.

    They are told by their attributes, so that none of those packages is imported.
    """
    mask = sigma = unit = labels = None
    if type(given) is not np.ndarray:
        if isinstance(given, list | tuple) and not set(map(type, given)) <= {
            int,
            float,
            np.ndarray,
        }:
            parts = [unpack(name, each) for each in given]
            if any(extra is not None for part in parts for extra in part[2:]):
                return _stacked(name, parts)
        elif hasattr(given, "iloc"):
            labels = given.index if given.ndim == 1 else None
            if not isinstance(getattr(given, "dtype", None), np.dtype):
                given = given.to_numpy(dtype=object, na_value=np.nan)
        elif hasattr(given, "magnitude"):
            return unpack(name, given.magnitude)._replace(unit=given.units)
        elif not isinstance(given, list | tuple):
            mask, unit = getattr(given, "mask", None), getattr(given, "unit", None)
            if hasattr(given, "uncertainty"):
                sigma, given = _sigma(name, given.uncertainty, unit), given.data
            given = getattr(given, "unmasked", given)
    try:
        values = np.asarray(given)
        if values.dtype == object:
            values = values.astype(np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if values.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not {values.dtype}")
    if mask is not None:
        mask = np.broadcast_to(np.asarray(mask, bool), values.shape)
    return Unpacked(name, values, mask, sigma, unit, labels)


def _sigma(name: str, uncertainty: Any, unit: Any) -> Floats | None:
    power = _TO_SIGMA.get(getattr(uncertainty, "uncertainty_type", ""))
    if power is None:
        return None
    with np.errstate(all="ignore"):
        sigma = np.asarray(uncertainty.array, np.float64) ** power
    if uncertainty.unit is not None:
        sigma = in_unit(f"{name}'s uncertainty", sigma * uncertainty.unit**power, unit)
    return np.asarray(sigma)


def _stacked(name: str, parts: list[Unpacked]) -> Unpacked:
    first = parts[0]
    if any(part.values.shape != first.values.shape for part in parts):
        raise ValueError(f"{name} must be a rectangular array of numbers")
    if first.labels is not None and not all(first.labels.equals(part.labels) for part in parts):
        raise ValueError(f"{name} holds Series with different indexes: measure them one at a time")
    with_sigma = [part.sigma is not None for part in parts]
    if any(with_sigma) != all(with_sigma):
        raise ValueError(f"{name} has an uncertainty for only some of its frames")
    scales = [
        in_unit(name, 1 * part.unit, first.unit)
        if part.unit != first.unit and part.unit is not None
        else 1
        for part in parts
    ]
    return Unpacked(
        name,
        np.stack([part.values * scale for part, scale in zip(parts, scales, strict=True)]),
        np.stack(
            [
                np.zeros(first.values.shape, bool) if part.mask is None else part.mask
                for part in parts
            ]
        ),
        np.stack(
            [
                part.sigma * scale
                for part, scale in zip(parts, scales, strict=True)
                if part.sigma is not None
            ]
        )
        if all(with_sigma)
        else None,
        first.unit,
        first.labels,
    )


def in_unit(name: str, value: Any, unit: Any) -> Any:
    """A quantity as plain numbers in the data's unit. Anything else is returned as it is."""
    if not hasattr(value, "to") or not (hasattr(value, "unit") or hasattr(value, "magnitude")):
        return value
    if unit is None:
        raise ValueError(f"{name} has a unit, but the data that it refers to have none")
    try:
        converted = value.to(unit)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be in a unit that converts to {unit}") from None
    return converted.magnitude if hasattr(converted, "magnitude") else converted.value


def fitted_to(name: str, given: NDArray[Any], shape: tuple[int, ...], dims: int) -> NDArray[Any]:
    """An array with a value for each sample of one frame, or of every frame, as a stack."""
    if given.shape not in (shape, shape[-dims:]):
        raise ValueError(
            f"{name} must have the data's shape, {shape}, or one frame's, not {given.shape}"
        )
    return given.reshape(-1, shape[-2] if dims == 2 else 1, shape[-1])


class Axis:
    """Sample positions in ascending order, as `origin + step × steps` with `steps` near 0, 1, 2 …

    Working in steps keeps every digit of an x near 1e9.
    """

    def __init__(self, x: ArrayLike | None, count: int) -> None:
        self.order: slice | NDArray[np.intp] = slice(None)
        self.origin, self.step, self.steps = 0.0, 1.0, np.arange(count, dtype=np.float64)
        self.unit: Any = None
        self.label = ""  # the unit in words, which a file can give too
        self.is_uneven, self.is_regular = False, True
        if x is None:
            return
        given = unpack("x", x)
        given.check((1,), "one position a sample")
        values = np.where(
            False if given.mask is None else given.mask, np.nan, given.values.astype(np.float64)
        )
        self.unit = given.unit
        if len(values) != count:
            raise ValueError(f"x has {len(values)} values, but y has {count} samples a trace")
        if not np.isfinite(values).all():
            raise ValueError(f"x must be finite, but x[{np.argmin(np.isfinite(values))}] is not")
        if np.any(values[1:] <= values[:-1]):
            self.order = np.argsort(values, kind="stable")
            values = values[self.order]
        repeated = values[1:][values[1:] == values[:-1]]
        if len(repeated):
            raise ValueError(
                f"x holds {repeated[0]:.12g} more than once: split repeated scans into frames, "
                "or use the sample number if x was rounded"
            )
        self.origin, self.step = float(values[0]), float(values[-1] - values[0]) / (count - 1)
        self.steps = (values - self.origin) / self.step
        self.is_uneven = bool(np.diff(self.steps).max() > 1.5)
        self.is_regular = bool(np.abs(self.steps - np.arange(count)).max() < _REGULAR)

    @property
    def values(self) -> Floats:
        return self.origin + self.step * self.steps

    def gaps(self) -> Bools:
        """The samples after which rows are missing from an otherwise regular axis."""
        steps = np.diff(self.steps)
        change = steps[1:] / steps[:-1]
        gaps = np.zeros(len(self.steps), bool)
        if np.mean(np.abs(change - 1) < 0.2) > 0.9:
            gaps[1:-2] = (change[:-1] > 1.7) & (change[1:] < 1 / 1.7)
        return gaps

    def place_of(self, near: object, name: str = "near") -> float:
        """A `near` argument, in steps."""
        place = (checks.number(name, in_unit(name, near, self.unit)) - self.origin) / self.step
        if not -1 <= place <= self.steps[-1] + 1:
            low, high = self.values[[0, -1]]
            raise ValueError(
                f"{name} must be within the data, {low:.10g} to {high:.10g}, not {near}"
            )
        return place
