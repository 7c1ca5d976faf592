"""NumPy's npy files."""

import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io.arrays.array import numeric_leaves
from peakcore.io.arrays.container import MAGNITUDE, from_container
from peakcore.io.arrays.unnamed import from_array, from_records
from peakcore.io.limits import check_values
from peakcore.io.measurement import Measurement, Options, with_later_notes
from peakcore.io.messages import ReadError
from peakcore.io.quiet import quietly
from peakcore.io.tables.names import unit_in


class NotNumbers(ReadError):
    """A sound array that holds something other than numbers."""


def matches(data: bytes) -> bool:
    return data.startswith(b"\x93NUMPY")


def read(data: bytes, options: Options) -> Measurement:
    array = load(data)
    if array.dtype.kind == "c":
        return with_later_notes(from_array(np.abs(array), options), MAGNITUDE)
    if not array.dtype.names:
        return from_array(array, options)
    if any(array.dtype[name].shape for name in array.dtype.names):
        return from_container(list(numeric_leaves("", array)), options)
    records = {name: array[name].ravel() for name in array.dtype.names}
    return from_records(records, [unit_in(name) for name in records], options)


def load(data: bytes) -> NDArray[Any]:
    file = io.BytesIO(data)
    with quietly("numpy"):
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.hasobject:
            raise NotNumbers(
                "it holds pickled Python objects, which are never loaded. Save an array of numbers."
            )
        if dtype.kind not in "biufc" and not dtype.names:
            raise NotNumbers(f"it holds {dtype.name} values. Save numbers.")
        check_values(math.prod(shape) * len(dtype.names or "1"))
        if math.prod(shape) * dtype.itemsize > len(data) - file.tell():
            raise ReadError(f"it ends before its array of shape {shape} does. Save it again.")
        return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
