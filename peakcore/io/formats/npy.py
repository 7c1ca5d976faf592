"""NumPy's npy files."""

import io
import math

import numpy as np

from peakcore.io.arrays.unnamed import from_array, from_records
from peakcore.io.limits import check_values
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.quiet import quietly
from peakcore.io.tables.names import unit_in


def matches(data: bytes) -> bool:
    return data.startswith(b"\x93NUMPY")


def read(data: bytes, options: Options) -> Measurement:
    file = io.BytesIO(data)
    with quietly("numpy"):
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.hasobject:
            raise ReadError(
                "it holds pickled Python objects, which are never loaded. Save an array of numbers."
            )
        if dtype.kind not in "biuf" and not dtype.names:
            raise ReadError(
                f"it holds {dtype.name} values. Save real numbers, such as a magnitude."
            )
        check_values(math.prod(shape) * len(dtype.names or "1"))
        if math.prod(shape) * dtype.itemsize > len(data) - file.tell():
            raise ReadError(f"it ends before its array of shape {shape} does. Save it again.")
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if not dtype.names:
        return from_array(array, options)
    records = {name: array[name].ravel() for name in array.dtype.names}
    return from_records(records, [unit_in(name) for name in records], options)
