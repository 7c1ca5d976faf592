"""NumPy's npy and npz files."""

import io
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io.arrays.array import Array, numeric_leaves
from peakcore.io.arrays.container import MAGNITUDE, from_container
from peakcore.io.arrays.unnamed import from_array, from_records
from peakcore.io.formats.archives import ZipArchive, zip_names
from peakcore.io.libraries import quietly
from peakcore.io.limits import check_values
from peakcore.io.measurement import Measurement, Options, with_later_notes
from peakcore.io.messages import ReadError, quoted
from peakcore.io.series import File, natural_order
from peakcore.io.tables.names import unit_in


class NotNumbers(ReadError):
    """A sound array that holds something other than numbers."""


def read_npy(data: bytes, options: Options) -> Measurement:
    array = _load(data)
    if array.dtype.kind == "c":
        return with_later_notes(from_array(np.abs(array), options), MAGNITUDE)
    if not array.dtype.names:
        return from_array(array, options)
    if any(array.dtype[name].shape for name in array.dtype.names):
        return from_container(list(numeric_leaves("", array)), options)
    records = {name: array[name].ravel() for name in array.dtype.names}
    return from_records(records, [unit_in(name) for name in records], options)


def _load(data: bytes) -> NDArray[Any]:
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


def is_npz(data: bytes) -> bool:
    """A zip of npy files in a folder is a series, and not an npz file."""
    names = zip_names(data)
    return bool(names) and all(name.endswith(".npy") and "/" not in name for name in names)


def read_npz(data: bytes, options: Options) -> Measurement | list[File]:
    archive = ZipArchive(data, options.unpacked)
    archive.check_room(archive.members)
    if _are_zipped_frames(archive):
        return [(name, archive.read(name)) for name in sorted(archive.members, key=natural_order)]
    arrays: list[Array] = []
    left_out = []
    for member in archive.members:
        name, content = member.removesuffix(".npy"), archive.read(member)
        try:
            arrays += numeric_leaves(name, _load(content))
        except NotNumbers as error:
            left_out.append(f"{quoted(name)} was left out: {error}")
    return with_later_notes(from_container(arrays, options, " ".join(left_out[:3])), *left_out[:3])


def _are_zipped_frames(archive: ZipArchive) -> bool:
    """Numbered npy files that someone zipped are a series. NumPy itself gives no member a date."""
    stems = {re.sub(r"\d+", "", name) for name in archive.members}
    is_dated = any(member.date_time[0] > 1980 for member in archive.members.values())
    return is_dated and len(stems) == 1 and stems != {"arr_.npy"}
