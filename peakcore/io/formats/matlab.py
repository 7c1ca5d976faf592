"""MATLAB's mat files up to version 7. Those of version 7.3 are HDF5.

scipy reads version 4. Its reader of later versions unpacks without bound, and one wrong byte
can end the process, so their few element types are read here.
"""

import io
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays.array import Array
from peakcore.io.arrays.container import from_container
from peakcore.io.arrays.unnamed import from_pixels
from peakcore.io.formats.archives import gathered, inflated
from peakcore.io.libraries import quietly
from peakcore.io.measurement import MIN_SAMPLES, Measurement, Options, with_later_notes

HEADER_SIZE = 128
MATRIX, COMPRESSED = 14, 15
STORED_TYPES = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4"], 1))
STORED_TYPES |= {9: "f8", 12: "i8", 13: "u8"}
CELL, STRUCT, OBJECT = 1, 2, 3
NUMERIC_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
LOGICAL, COMPLEX = 0x0200, 0x0800
# Version 4 has no signature: a type code, rows, columns, a complex flag and the name's length.
VERSION_4 = re.compile(
    rb"(?:[\x00\x01\x0a\x14\x1e\x28\x32\x33]\x00{3}.{8}[\x00\x01]\x00{3}[\x02-\x40]\x00{3}"
    rb"|\x00\x00[\x03\x04].{9}\x00{3}[\x00\x01]\x00{3}[\x02-\x40])[A-Za-z]\w*\x00",
    re.DOTALL,
)
SAVED_BY_SCIPY = re.compile(rb"MATLAB 5.0 MAT-file Platform: (?:posix|nt),")
COLOURS = 3
ADVICE = "Save plain arrays of numbers. A table needs table2array first."


def is_matlab(data: bytes) -> bool:
    return data[124:HEADER_SIZE] in (b"\0\1IM", b"\1\0MI") or bool(VERSION_4.match(data))


def read_matlab(data: bytes, options: Options) -> Measurement:
    by_scipy = bool(SAVED_BY_SCIPY.match(data))
    arrays = [with_frames_first(array, by_scipy=by_scipy) for array in arrays_in(data, options)]
    return from_container(arrays, options, ADVICE)


def with_frames_first(array: Array, *, by_scipy: bool = False) -> Array:
    """MATLAB keeps the frames of a stack along the last side, and NumPy along the first."""
    if len(array.shape) != 3 or array.shape[2] == COLOURS:
        return array
    first, middle, last = array.shape
    has_square_frames = (first == middle) != (middle == last)
    frames_last = first == middle if has_square_frames else not by_scipy
    side = "last" if frames_last else "first"
    note = f"The frames were taken to lie along its {side} side. If not, permute it and save again."

    def alone(values: NDArray[Any], options: Options) -> Measurement:
        return with_later_notes(from_pixels(values, options), note)

    if not frames_last:
        return replace(array, alone=alone)
    shape = (last, first, middle)
    return replace(array, shape=shape, load=lambda: np.moveaxis(array.values, 2, 0), alone=alone)


def arrays_in(data: bytes, options: Options) -> list[Array]:
    if VERSION_4.match(data):
        from scipy.io import loadmat

        with quietly("scipy"):
            variables = loadmat(io.BytesIO(data))
        return [
            Array.of(name, values)
            for name, values in variables.items()
            if isinstance(values, np.ndarray) and values.dtype.kind in "iufc"
        ]
    reader = _Reader("<" if data[126:HEADER_SIZE] == b"IM" else ">", options.unpacked)
    for kind, body in reader.elements(memoryview(data)[HEADER_SIZE:]):
        if kind == COMPRESSED:
            whole = gathered(inflated(body), options.unpacked)
            kind, body = next(reader.elements(memoryview(whole)))
        if kind == MATRIX:
            reader.visit(body, "", "")
    return reader.arrays


class _Reader:
    def __init__(self, order: str, unpacked: limits.Unpacked) -> None:
        self.arrays: list[Array] = []
        self._order = order
        self._unpacked = unpacked
        self._elements = 0

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        position = 0
        while position + 8 <= len(data):
            self._elements += 1
            limits.check_count(self._elements, limits.MAX_LINES, "elements")
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            if kind >> 16:  # Up to four bytes fit inside the tag.
                yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
                position += 8
                continue
            if position + 8 + size > len(data):
                raise ValueError("it ends before its data does")
            yield kind, data[position + 8 : position + 8 + size]
            position += 8 + size + (0 if kind == COMPRESSED else -size % 8)

    def visit(self, matrix: memoryview, name: str, group: str) -> None:
        """Collect the arrays in a matrix, which may be a cell array or a struct."""
        parts = self.elements(matrix)
        heading = [body for _, body in islice(parts, 3)]
        if len(heading) < 3:
            return
        (flags,) = struct.unpack_from(f"{self._order}I", heading[0])
        kind = flags & 0xFF
        name = name or bytes(heading[2][:200]).decode("latin-1")
        if not name or (kind not in NUMERIC_CLASSES and kind not in (CELL, STRUCT, OBJECT)):
            return
        shape = tuple(np.frombuffer(heading[1][:128], f"{self._order}u4").tolist())
        if kind == CELL:
            for index, (_, body) in enumerate(parts):
                self.visit(body, f"{name}[{index}]", group)
        elif kind in (STRUCT, OBJECT):
            self._visit_fields(islice(parts, int(kind == OBJECT), None), name, math.prod(shape))
        elif not flags & LOGICAL and math.prod(shape) >= MIN_SAMPLES:
            dtype = np.dtype("c16" if flags & COMPLEX else NUMERIC_CLASSES[kind])
            real, *imaginary = (
                np.frombuffer(body, self._order + STORED_TYPES[stored]).reshape(shape, order="F")
                for stored, body in islice(parts, 2 if flags & COMPLEX else 1)
            )
            # MATLAB stores whole numbers in the smallest type that holds them.
            self._unpacked.add(real.size * max(dtype.itemsize - real.itemsize, 0))

            def load() -> NDArray[Any]:
                return real + 1j * imaginary[0] if imaginary else real.astype(dtype)

            self.arrays.append(Array(name, shape, load, group=group, is_complex=bool(imaginary)))

    def _visit_fields(self, parts: Iterator[tuple[int, memoryview]], name: str, count: int) -> None:
        (length,) = struct.unpack_from(f"{self._order}I", next(parts)[1])
        table = next(parts)[1]
        limits.check_arrays(len(table) // max(length, 1))
        fields = [
            bytes(table[at : at + min(length, 200)]).partition(b"\0")[0].decode("latin-1")
            for at in range(0, len(table), max(length, 1))
        ]
        for index, (_, body) in enumerate(parts):
            item, field = divmod(index, len(fields))
            prefix = f"{name}." if count == 1 else f"{name}[{item}]."
            self.visit(body, prefix + fields[field], prefix)
