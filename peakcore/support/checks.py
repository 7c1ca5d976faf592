"""Argument checks. Each raises a ValueError that names the argument."""

import math
from collections.abc import Collection
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.support.arrays import Floats


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {allowed}, not {value}")
    return float(value)


def numbers(name: str, values: object, low: float = -math.inf) -> Floats:
    """A new array of finite numbers, each at least `low`."""
    array = _numeric(name, values, fewest=1)
    good = np.isfinite(array) & (array >= low)
    if not good.all():
        allowed = "finite" if low == -math.inf else f"finite and at least {low:g}"
        raise ValueError(f"{name} must be {allowed}, not {array[~good].flat[0]}")
    return array.astype(np.float64)


def positive(name: str, value: object) -> float:
    """A finite number above zero."""
    checked = number(name, value)
    if checked <= 0:
        raise ValueError(f"{name} must be above zero, not {value}")
    return checked


def whole(name: str, value: object, low: int) -> int:
    """An integer of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"{name} must be a whole number of at least {low}, not {value!r}")
    return int(value)


def one_of(name: str, value: object, choices: Collection[object]) -> None:
    """One of a few strings or integers."""
    if isinstance(value, bool) or not isinstance(value, str | Integral) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise ValueError(f"{name} must be one of {listed}, not {value!r}")


def instance(name: str, value: object, kind: type, example: str) -> None:
    """An object of the package's own types."""
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be an object such as {example}, not {value!r}")


def window_ranges(k: ArrayLike, *, limits: bool = False) -> Floats:
    """Half-windows in widths. With `limits`, zero and infinity are allowed too."""
    ranges = _numeric("k", k, fewest=0)
    good = ranges >= 0 if limits else (ranges > 0) & np.isfinite(ranges)
    if not np.all(good):
        allowed = "zero or more" if limits else "finite and above zero"
        raise ValueError(f"k must be {allowed}, not {ranges[~good].flat[0]}")
    return ranges.astype(np.float64)


def _numeric(name: str, values: object, fewest: int) -> NDArray[Any]:
    with suppress(ValueError):  # rows of different lengths
        array = np.asarray(values)
        if array.dtype.kind in "iuf" and array.size >= fewest:
            return array
    raise ValueError(f"{name} must be a number or an array of numbers, not {values!r}")
