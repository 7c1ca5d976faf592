"""HDF5, with the conventions of NeXus, netCDF-4, dimension scales, HyperSpy and MATLAB 7.3."""

import io
import math
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays.array import Array, Role
from peakcore.io.arrays.container import from_container
from peakcore.io.formats.archives import inflated
from peakcore.io.formats.matlab import with_frames_first
from peakcore.io.libraries import quietly, require
from peakcore.io.measurement import Measurement, Options, with_later_notes, with_times
from peakcore.io.messages import ReadError, listed, quoted
from peakcore.io.series import natural_order
from peakcore.io.stamps import time_in

DEFLATE = 1
# Deflate packs at most about 1000 to 1, so a smaller chunk cannot unpack to much.
HARMLESS_CHUNK = 2**14
COMPLEX_FIELDS = ("real", "imag")
MATLAB_NON_NUMBERS = ("char", "logical", "string", "table", "datetime")

# What netCDF leaves in the places that were never written. Bytes have no such value.
DEFAULT_FILLS = {"i2": 1 - 2**15, "i4": 1 - 2**31, "i8": 2 - 2**63}
DEFAULT_FILLS |= {"u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2}
FLOAT_FILL = 9.969209968386869e36
DIMS = {"spectrum": 1, "image": 2}


def read_hdf5(data: bytes, options: Options) -> Measurement:
    h5py = require("h5py", "h5py", "HDF5")
    outside: list[str] = []
    with quietly("h5py"), h5py.File(io.BytesIO(data), "r") as file:
        is_matlab, start = data.startswith(b"MATLAB"), ""
        found: dict[Array, tuple[Any, Any]] = {}
        for path, group, dataset in _datasets(h5py, file, outside):
            found |= dict.fromkeys(_arrays(path, dataset, options, is_matlab), (group, dataset))
            is_start = path.endswith("start_time") and dataset.size == 1
            if is_start and not start and dataset.nbytes < 200:
                start = str(np.ravel(dataset[()])[0])
        arrays = [*found, *describe(file, found)]
        notes = [f"Data in other files is not read: {listed(outside)}."] if outside else []
        advice = " ".join([*notes, "Give the file that holds the data."]) if outside else ""
        measurement = with_later_notes(from_container(arrays, options, advice), *notes)
    return with_times(measurement, [time_in(start)])


def _datasets(h5py: Any, file: Any, outside: list[str]) -> Iterator[tuple[str, Any, Any]]:
    """Each dataset's path and group. Links that may lead out of the file go to `outside`."""
    waiting, seen, visited = deque([("", file)]), {file.id}, 0
    while waiting:
        prefix, group = waiting.popleft()
        visited += len(group)
        limits.check_arrays(visited)
        for name in sorted(map(str, group), key=natural_order):
            item = resolved(group, name)
            if isinstance(item, h5py.Group):
                if item.id not in seen and name != "#subsystem#":
                    seen.add(item.id)
                    waiting.append((f"{prefix}{name}/", item))
            elif isinstance(item, h5py.Dataset) and not (item.is_virtual or item.external):
                yield prefix + name, group, item
            elif not isinstance(item, h5py.Datatype):
                outside.append(prefix + name)


def _arrays(path: str, dataset: Any, options: Options, is_matlab: bool) -> list[Array]:
    if not dataset.shape or words(dataset, "MATLAB_class") in MATLAB_NON_NUMBERS:
        return []
    if words(dataset, "NAME").startswith("This is a netCDF dimension but not"):
        return []
    load = partial(_load, dataset, options)
    fields = dataset.dtype.names
    is_complex = dataset.dtype.kind == "c" or fields == COMPLEX_FIELDS
    if fields and not is_complex:
        return [
            Array(f"{path}.{field}", dataset.shape + dataset.dtype[field].shape,
                  partial(load, field), group=f"{path}.")
            for field in fields
            if dataset.dtype[field].base.kind in "iuf"
        ]  # fmt: skip
    if dataset.dtype.kind not in "iuf" and not is_complex:
        return []
    units = (words(dataset, key) for key in ("units", "unit", "Units", "Unit"))
    unit, group = next(filter(None, units), ""), path[: path.rfind("/") + 1]
    array = Array(path, dataset.shape, load, "", group, unit, is_complex=is_complex)
    if not is_matlab:
        return [array]
    # MATLAB writes the sides in reverse.
    return [with_frames_first(replace(array, shape=array.shape[::-1], load=lambda: load().T))]


def _load(dataset: Any, options: Options, field: str | None = None) -> NDArray[Any]:
    options.unpacked.add(math.prod(dataset.shape) * dataset.dtype.itemsize)
    if dataset.chunks:
        _check_chunks(dataset)
    values = np.asarray(dataset[field] if field else dataset[()])
    if values.dtype.names:
        return np.asarray(np.hypot(*(values[part] for part in COMPLEX_FIELDS)))
    return values if field else unpacked(values, dataset)


def _check_chunks(dataset: Any) -> None:
    """The library unpacks a chunk whole, however small the dataset says that it is."""
    h5z = require("h5py.h5z", "h5py", "HDF5")
    chunk_size = math.prod(dataset.chunks) * dataset.dtype.itemsize
    limits.check_count(chunk_size, limits.MAX_FILE_BYTES, "bytes when unpacked")
    chunks = math.prod(map(math.ceil, np.divide(dataset.shape, dataset.chunks)))
    limits.check_count(chunks, 10 * limits.MAX_FRAMES, "chunks")
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(index) for index in range(settings.get_nfilters())]
    for code, _, _, name in filters:
        if not h5z.filter_avail(code):
            raise ReadError(
                f"it is compressed with {quoted(name.decode(errors='replace') or str(code))}, "
                "which is not read. Save it with gzip or with no compression, as h5repack can."
            )
    if not any(code == DEFLATE for code, *_ in filters):
        return
    stored: list[Any] = []
    dataset.id.chunk_iter(stored.append)
    for chunk in stored:
        if chunk.size > HARMLESS_CHUNK and not chunk.filter_mask:
            pieces = inflated(dataset.id.read_direct_chunk(chunk.chunk_offset)[1])
            for size in accumulate(map(len, pieces)):
                limits.check_count(size, 2 * chunk_size + HARMLESS_CHUNK, "bytes in one chunk")


def words(item: Any, key: str) -> str:
    parts: Any = np.ravel(item.attrs[key])[:8] if key in item.attrs else []
    texts = (part.decode(errors="replace") if isinstance(part, bytes) else part for part in parts)
    return ",".join(map(str, texts)).strip()[:200]


def resolved(group: Any, path: str, hops: int = 4) -> Any:
    """What a path leads to, or None if that is not within the file."""
    h5py = import_module("h5py")
    item = group.file if path.startswith("/") else group
    for name in filter(None, path.split("/")):
        link = item.get(name, getlink=True) if isinstance(item, h5py.Group) else None
        if isinstance(link, h5py.SoftLink) and hops:
            item = resolved(item, link.path, hops - 1)
        elif isinstance(link, h5py.HardLink):
            item = item[name]
        else:
            return None
    return item


def unpacked(values: NDArray[Any], dataset: Any) -> NDArray[Any]:
    """netCDF packs real numbers into integers, and marks the missing ones in several ways."""
    stored_type = values.dtype
    if words(dataset, "_Unsigned").lower() == "true" and stored_type.kind == "i":
        values = values.view(stored_type.str.replace("i", "u"))

    def given(key: str) -> NDArray[Any]:
        numbers = np.ravel(dataset.attrs.get(key, []))
        numbers = numbers if numbers.dtype.kind in "iuf" else np.empty(0)
        is_packed = key not in ("scale_factor", "add_offset")
        return numbers.astype(stored_type).view(values.dtype) if is_packed else numbers

    marks = [*given("_FillValue"), *given("missing_value")]
    if stored_type.kind == "f":
        marks.append(stored_type.type(FLOAT_FILL))
    elif np.array_equal(dataset.fillvalue, DEFAULT_FILLS.get(stored_type.str[1:], np.nan)):
        marks += list(np.array([dataset.fillvalue]).astype(values.dtype))
    missing = np.isin(values, marks)
    for least in [*given("valid_min"), *given("valid_range")[:1]]:
        missing |= values < least
    for most in [*given("valid_max"), *given("valid_range")[1:]]:
        missing |= values > most
    values = np.where(missing, np.nan, values) if missing.any() else values
    for scale in given("scale_factor")[:1]:
        values = values * float(scale)
    for offset in given("add_offset")[:1]:
        values = values + float(offset)
    return values


def describe(file: Any, found: dict[Array, tuple[Any, Any]]) -> list[Array]:
    """Give each array its role and its axes. Return the axes that are stored only as a rule."""
    named = {array.name: array for array in found}
    by_identity = {dataset.id: array for array, (_, dataset) in found.items()}
    default, ruled, signals = file, [], []
    for _ in range(4):  # NeXus leads from the root to its data through attributes of this name.
        default = resolved(default, words(default, "default")) or default
    for array, (group, dataset) in found.items():
        array.dims = DIMS.get(words(dataset, "interpretation"))
        if words(group, "NX_class") == "NXmonitor":
            array.role = Role.ASIDE
        elif words(group, "signal") == array.leaf or words(dataset, "signal") == "1":
            signals.append(((group != default, words(group, "NX_class") != "NXdata"), array))
        declared = _nexus_axes(array, group, dataset).items()
        axes = [(named.get(array.group + name), side) for name, side in declared]
        with suppress(KeyError, ValueError, TypeError):  # Copying a dataset breaks these links.
            for side, scales in enumerate(dataset.attrs.get("DIMENSION_LIST", ())):
                axes += [(by_identity.get(file[scale].id), side) for scale in scales[:8]]
        if array.leaf == "data" and (axis := _hyperspy_axis(array, group, dataset, named)):
            axes.append((axis, dataset.ndim - 1))
            ruled += [] if axis in found else [axis]
        for axis, side in axes:
            if axis and axis is not array and side < dataset.ndim and dataset.shape[side] > 1:
                axis.role = Role.AXIS
                array.sides[axis.name] = sum(length > 1 for length in dataset.shape[:side])
    best = min((standing for standing, _ in signals), default=None)
    for standing, array in signals:
        array.role = Role.SIGNAL if standing == best else array.role
    return ruled


def _nexus_axes(array: Array, group: Any, dataset: Any) -> dict[str, int]:
    """The axes that the group names for its signals or, in the older style, the signal itself."""
    signals = [words(group, "signal"), *words(group, "auxiliary_signals").split(",")]
    if array.leaf not in signals and words(dataset, "signal") != "1":
        return {}
    axes = re.split(r"\s*[:,]\s*", (words(group, "axes") or words(dataset, "axes")).strip("[]"))
    sides = {name: side + max(dataset.ndim - len(axes), 0) for side, name in enumerate(axes)}
    for key in group.attrs:
        if key.endswith("_indices") and words(group, key).isdecimal():
            sides[key.removesuffix("_indices")] = int(words(group, key))
    return sides


def _hyperspy_axis(array: Array, group: Any, dataset: Any, named: dict[str, Array]) -> Array | None:
    """The axis of a spectrum. The sides that are not navigated tell spectra from images."""
    sides = [resolved(group, f"axis-{side}") for side in range(dataset.ndim)]
    if not all(side and "navigate" in side.attrs for side in sides):
        return None
    own = sum(words(side, "navigate") != "True" for side in sides)
    array.role, array.dims = Role.SIGNAL, own if own in (1, 2) else None
    last, path = sides[-1], f"{array.group}axis-{dataset.ndim - 1}"
    if own != 1 or not {"offset", "scale"} <= set(last.attrs):
        return named.get(f"{path}/axis") if own == 1 else None
    offset, scale, size = last.attrs["offset"], last.attrs["scale"], dataset.shape[-1]
    name, unit = (words(last, key).replace("_None_", "") for key in ("name", "units"))
    return Array(path, (size,), lambda: offset + scale * np.arange(size), name, array.group, unit)
