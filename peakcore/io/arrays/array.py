"""A named array in a container, which is loaded only if it is used."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays.unnamed import from_array
from peakcore.io.measurement import MIN_SAMPLES, Measurement, Options
from peakcore.io.tables import names
from peakcore.io.tables.layout import MAX_IMAGE_ASPECT, MIN_IMAGE_SIDE
from peakcore.support.lazy import lazy

MOST_SLICES = 64


class Role(Enum):
    """What the file itself says that an array is."""

    UNKNOWN = 0
    AXIS = 1
    SIGNAL = 2
    ASIDE = 3  # such as a monitor of the beam


@dataclass(eq=False)
class Array:
    """An array of numbers. Complex ones are loaded as their magnitude.

    Attributes:
        name: What the user calls it, such as "scan.power".
        shape: Without the sides of length 1.
        leaf: The part of the name that says what it holds, such as "power".
        group: What it shares with the arrays that belong with it, such as "scan.".
        alone: How to read it when no other array is its axis.
        whole: The matrix of which this is one row or column, if it is.
        sides: The arrays that the file declares as its axes, by name, and the side of each.
        dims: 1 if the file says that it holds traces, 2 if images.
    """

    name: str
    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]
    leaf: str = ""
    group: str = ""
    unit: str = ""
    role: Role = Role.UNKNOWN
    alone: Callable[[NDArray[Any], Options], Measurement] = from_array
    whole: "Array | None" = None
    sides: dict[str, int] = field(default_factory=dict)
    dims: int | None = None
    is_complex: bool = False

    def __post_init__(self) -> None:
        self.shape = tuple(side for side in self.shape if side != 1)
        self.leaf = self.leaf or self.name.removeprefix(self.group)
        self.unit = self.unit or ("" if self.whole else names.unit_in(self.leaf))

    @classmethod
    def of(cls, name: str, values: NDArray[Any], **details: Any) -> "Array":
        is_complex = values.dtype.kind == "c"
        return cls(name, values.shape, lambda: values, is_complex=is_complex, **details)

    @lazy
    def values(self) -> NDArray[Any]:
        limits.check_values(self.size)
        values = np.asarray(self.load()).reshape(self.shape)
        return np.abs(values) if values.dtype.kind == "c" else values

    @property
    def size(self) -> int:
        return int(np.prod(self.shape, dtype=object))

    @property
    def is_image_like(self) -> bool:
        short, long = min(self.shape), max(self.shape)
        return len(self.shape) > 1 and MIN_IMAGE_SIDE <= short >= long / MAX_IMAGE_ASPECT

    def line(self, index: int, axis: int, **changes: Any) -> "Array":
        """One row (axis 0) or column (axis 1) of a matrix."""
        load = partial(self._take, index, axis)
        alone = from_array if axis else self.alone
        sides = {name: 0 for name, side in self.sides.items() if side != axis}
        shape = (self.shape[1 - axis],)
        return replace(self, shape=shape, load=load, alone=alone, sides=sides, dims=None, **changes)

    def _take(self, index: int, axis: int) -> NDArray[Any]:
        return np.asarray(self.values.take(index, axis))

    def slices(self) -> list["Array"]:
        """The columns of a matrix that is a table and not an image, named as in NumPy."""
        if len(self.shape) != 2 or self.is_image_like or min(self.shape) > MOST_SLICES:
            return []
        axis = int(self.shape[1] <= self.shape[0])
        return [
            self.line(index, axis, name=f"{self.name}[{':, ' * axis}{index}]", whole=self)
            for index in range(self.shape[axis])
        ]


def usable(arrays: list[Array]) -> list[Array]:
    limits.check_arrays(len(arrays))
    return [each for each in arrays if each.size and max(each.shape, default=1) >= MIN_SAMPLES]


def numeric_leaves(name: str, values: NDArray[Any], group: str = "") -> Iterator[Array]:
    """An array if it holds numbers, or those of its fields that do."""
    if values.dtype.kind in "iufc":
        yield Array.of(name, values, group=group)
    prefix = name and f"{name}."
    for key in values.dtype.names or ():
        yield from numeric_leaves(prefix + key, values[key], prefix)
