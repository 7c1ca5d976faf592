"""HDF5, which includes NeXus, netCDF-4 and MATLAB 7.3."""

import io
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays.array import Array
from peakcore.io.arrays.container import from_container
from peakcore.io.extras import require
from peakcore.io.formats.hdf5_conventions import describe, resolved, unpacked, words
from peakcore.io.formats.matlab import with_frames_first
from peakcore.io.measurement import Measurement, Options, with_later_notes, with_times
from peakcore.io.messages import ReadError, listed, quoted
from peakcore.io.quiet import quietly
from peakcore.io.series import natural_order
from peakcore.io.stamps import time_in
from peakcore.io.unpacking import inflated

SIGNATURE = b"\x89HDF\r\n\x1a\n"
SIGNATURE_OFFSETS = (0, 512, 1024, 2048, 4096)
DEFLATE = 1
# Deflate packs at most about 1000 to 1, so a smaller chunk cannot unpack to much.
HARMLESS_CHUNK = 2**14
COMPLEX_FIELDS = ("real", "imag")
MATLAB_NON_NUMBERS = ("char", "logical", "string", "table", "datetime")


def matches(data: bytes) -> bool:
    return any(data.startswith(SIGNATURE, offset) for offset in SIGNATURE_OFFSETS)


def read(data: bytes, options: Options) -> Measurement:
    h5py = require("h5py", "h5py", "HDF5")
    outside: list[str] = []
    with quietly("h5py"), h5py.File(io.BytesIO(data), "r") as file:
        is_matlab, start = data.startswith(b"MATLAB"), ""
        found: dict[Array, tuple[Any, Any]] = {}
        for path, group, dataset in _datasets(h5py, file, outside):
            found |= dict.fromkeys(_arrays(path, dataset, options, is_matlab), (group, dataset))
            if (
                not start
                and path.endswith("start_time")
                and dataset.size == 1
                and dataset.nbytes < 200
            ):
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
    prefix = path.rpartition("/")[0]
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
    unit = next(
        filter(None, (words(dataset, key) for key in ("units", "unit", "Units", "Unit"))), ""
    )
    array = Array(
        path, dataset.shape, load, "", prefix and f"{prefix}/", unit, is_complex=is_complex
    )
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
    chunks = math.prod(
        -(-side // step) for side, step in zip(dataset.shape, dataset.chunks, strict=True)
    )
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
            size = 0
            for piece in inflated(dataset.id.read_direct_chunk(chunk.chunk_offset)[1]):
                size += len(piece)
                limits.check_count(size, 2 * chunk_size + HARMLESS_CHUNK, "bytes in one chunk")
