"""PGM, binary and plain. Pillow would rescale the counts of a 10- or 12-bit camera."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays.unnamed import from_pixels
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError

_FIELD = rb"(?:\s|#[^\r\n]*+)++(\d{1,12})"
HEADER = re.compile(rb"P([25])" + 3 * _FIELD + rb"\s")
CUT_SHORT = "it ends before its {} × {} pixels do. Export it again."


def matches(data: bytes) -> bool:
    return bool(HEADER.match(data))


def read(data: bytes, options: Options) -> Measurement:
    frames: list[NDArray[Any]] = []
    position = decoded = ceiling = 0
    # Binary images may follow one another in one file.
    while header := HEADER.match(data, position):
        kind, width, height, ceiling = map(int, header.groups())
        decoded += width * height
        limits.check_values(decoded)
        limits.check_frames(len(frames) + 1)
        if not 0 < ceiling < 2**16:
            raise ReadError(f"its largest value, {ceiling}, is not 1 to 65535. Export it again.")
        dtype = np.dtype("u1" if ceiling < 256 else ">u2")
        start, count = header.end(), width * height
        if kind == 2:
            limits.check_cells(count)
            words = re.sub(rb"#[^\r\n]*", b"", data[start:]).split(maxsplit=count)[:count]
            pixels, position = np.array(list(map(int, words)), dtype=dtype), len(data)
        else:
            position = start + count * dtype.itemsize
            available = (len(data) - start) // dtype.itemsize
            # A header written in text mode on Windows ends in two bytes.
            if data[start - 1 : start + 1] == b"\r\n" and len(data) == position + 1:
                start += 1
            pixels = np.frombuffer(data, dtype, min(count, available), start)
        if pixels.size < count:
            raise ReadError(CUT_SHORT.format(height, width))
        frames.append(pixels.reshape(height, width))
    return from_pixels(np.stack(frames), options, ceiling=ceiling)
