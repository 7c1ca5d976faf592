"""PNG, BMP and JPEG through Pillow, and PGM."""

import io
import re
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays.unnamed import from_pixels
from peakcore.io.libraries import quietly
from peakcore.io.measurement import Measurement, Options, with_notes, with_times
from peakcore.io.messages import ReadError
from peakcore.io.stamps import time_in

PNG = b"\x89PNG\r\n\x1a\n"
JPEG = b"\xff\xd8\xff"
GREY_WITH_ALPHA, RGB, RGBA = 4, 2, 6
# Neighbours in a colour map differ by less than this, summed over red, green and blue.
SMOOTH_STEP = 24
ORIENTATION, EXIF, TAKEN = 0x0112, 0x8769, 0x9003  # tags
AS_STORED = "Rows and columns are as stored. A viewer may show them turned or mirrored."
LOSSY = "JPEG is lossy and its noise is correlated, so errors will be understated."

_FIELD = rb"(?:\s|#[^\r\n]*+)++(\d{1,12})"
PGM_HEADER = re.compile(rb"P([25])" + 3 * _FIELD + rb"\s")


def read_picture(data: bytes, options: Options) -> Measurement:
    depth = colour_type = 0
    if data.startswith(PNG):
        width, height, depth, colour_type = struct.unpack_from(">IIBB", data, 16)
        limits.check_values(width * height)
    with quietly("PIL"), _open(data) as image:
        frames = getattr(image, "n_frames", 1) if image.format == "PNG" else 1
        limits.check_frames(frames)
        channels = 3 if image.mode == "P" else len(image.getbands())
        limits.check_values(image.width * image.height * channels * frames)
        if depth == 16 and colour_type in (GREY_WITH_ALPHA, RGB, RGBA):
            from imagecodecs import png_decode  # Pillow keeps only the high byte of these

            pixels = png_decode(data)[None, ..., 0 if colour_type == GREY_WITH_ALPHA else slice(3)]
        else:
            pixels = np.stack([_frame(image, index) for index in range(frames)])
        notes = [LOSSY] if data.startswith(JPEG) else []
        if image.mode == "P":
            pixels, notes = _without_palette(pixels, image.getpalette() or [])
        exif = image.getexif()
        if exif.get(ORIENTATION, 1) != 1:
            notes.append(AS_STORED)
        taken = exif.get_ifd(EXIF).get(TAKEN) or image.info.get("Creation Time")
    found = from_pixels(pixels, options, colour=pixels.ndim == 4)
    return with_times(with_notes(found, *notes), [time_in(str(taken))])


def _without_palette(indices: NDArray[Any], colours: list[int]) -> tuple[NDArray[Any], list[str]]:
    """A palette is a colour map over counts, or else a list of the values that an image uses."""
    palette = np.zeros((256, 3), np.uint8)
    palette.flat[: len(colours)] = colours
    used = np.flatnonzero(np.bincount(indices[0].ravel()))
    shades = palette[used].astype(int)
    if (shades == shades[:, :1]).all():
        # A stretched or inverted grey scale is for display, and would clip or flip the counts.
        is_for_display = len(set(shades[:, 0])) < used.size or (shades[:, 0] == 255 - used).all()
        if not is_for_display:
            return palette[:, 0][indices], []
    elif _roughness(indices[0]) > 2 * _roughness(palette[indices[0]].sum(axis=-1)):
        steps = np.abs(np.diff(shades, axis=0)).sum(axis=1) / np.diff(used)
        if np.median(steps) > SMOOTH_STEP:
            return palette[indices], ["The palette is not a colour map, so its colours are used."]
    return indices, ["The stored values are used, without the file's palette."]


def _roughness(image: NDArray[Any]) -> float:
    values = image.ravel().astype(np.float32)
    return float(np.mean(np.diff(values) ** 2) / values.var())


def _open(data: bytes) -> Any:
    from PIL import Image, UnidentifiedImageError

    try:
        return Image.open(io.BytesIO(data), formats=("PNG", "BMP", "JPEG"))
    except UnidentifiedImageError as error:
        raise ReadError("the image's header is damaged. Export it again.") from error


def _frame(image: Any, index: int) -> NDArray[Any]:
    image.seek(index)
    if image.mode == "LA":
        return np.asarray(image)[..., 0]
    is_grey = image.mode in ("1", "L", "P") or image.mode.startswith("I")
    return np.asarray(image if is_grey else image.convert("RGB"))


def read_pgm(data: bytes, options: Options) -> Measurement:
    """Pillow would rescale the counts of a 10- or 12-bit camera."""
    frames: list[NDArray[Any]] = []
    position = decoded = ceiling = 0
    # Binary images may follow one another in one file.
    while header := PGM_HEADER.match(data, position):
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
            raise ReadError(f"it ends before its {height} × {width} pixels do. Export it again.")
        frames.append(pixels.reshape(height, width))
    return from_pixels(np.stack(frames), options, ceiling=ceiling)
