"""MATLAB's mat files up to version 7. Those of version 7.3 are HDF5."""

import io
import math
import re
import struct
from collections.abc import Iterator

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.array import numeric_leaves
from peakcore.io.arrays.container import from_container
from peakcore.io.measurement import Measurement, Options
from peakcore.io.quiet import quietly
from peakcore.io.unpacking import (
    gathered,
    inflated,
)

HEADER_SIZE = 128
MATRIX, COMPRESSED = 14, 15
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
SPARSE, FUNCTION, OPAQUE = 5, 16, 17
# Version 4 has no signature: a type code, rows, columns, a complex flag and the name's length.
VERSION_4 = re.compile(
    rb"[\x00\x01\x0a\x0b\x14\x1e\x28\x32\x33]\x00{3}.{8}"
    rb"[\x00\x01]\x00{3}[\x02-\x40]\x00{3}[A-Za-z]\w*\x00",
    re.S,
)
ADVICE = "Save plain arrays of real numbers: a table needs table2array first."


def matches(data: bytes) -> bool:
    return data[124:HEADER_SIZE] in (b"\0\1IM", b"\1\0MI") or bool(VERSION_4.match(data))


def read(data: bytes, options: Options) -> Measurement:
    from scipy.io import loadmat

    if not VERSION_4.match(data):
        data = _checked_and_unpacked(data, options)
    with quietly("scipy"):
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    named = {
        name: value for name, value in variables.items() if name[:2] != "__" and name != "None"
    }
    return from_container(list(numeric_leaves("", named)), options, ADVICE)


def _checked_and_unpacked(data: bytes, options: Options) -> bytes:
    """The file without compression. scipy would allocate whatever a variable announces."""
    order = "<" if data[126:HEADER_SIZE] == b"IM" else ">"
    pieces: list[bytes | memoryview] = [data[:HEADER_SIZE]]
    matrices = 0
    for kind, body in _elements(memoryview(data)[HEADER_SIZE:], order):
        if kind == COMPRESSED:
            whole = gathered(inflated(body), options.unpacked)
            kind, body = next(_elements(memoryview(whole), order))
        waiting = [body]
        while waiting:
            matrices += 1
            limits.check_count(matrices + len(waiting), 10 * limits.MAX_ARRAYS, "arrays")
            waiting += _inner_matrices(waiting.pop(), order)
        pieces += [struct.pack(f"{order}II", kind, len(body)), body]
    return b"".join(pieces)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # Up to four bytes fit inside the tag.
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            position += 8
            continue
        if position + 8 + size > len(data):
            raise ValueError("it ends before its data does")
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == COMPRESSED else -size % 8)


def _inner_matrices(matrix: memoryview, order: str) -> list[memoryview]:
    elements = []
    for kind, body in _elements(matrix, order):
        if kind != MATRIX and kind not in PLAIN_TYPES:
            raise ValueError(f"it has data of the unknown type {kind}")
        elements.append((kind, body))
        limits.check_count(len(elements), 10 * limits.MAX_ARRAYS, "arrays")
    flags = struct.unpack_from(f"{order}I", elements[0][1])[0] if elements else SPARSE
    if flags & 0xFF not in (SPARSE, FUNCTION, OPAQUE):
        size = math.prod(np.frombuffer(elements[1][1], f"{order}u4").tolist())
        limits.check_values(size)
        if size > len(matrix):
            raise ValueError(f"an array of {size} values has only {len(matrix)} bytes")
    return [body for kind, body in elements if kind == MATRIX]
