"""PNG, and the BMP and JPEG files that Pillow opens in the same way."""

import io
import re
import struct
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays.unnamed import from_pixels
from peakcore.io.measurement import Measurement, Options, with_notes, with_times
from peakcore.io.messages import ReadError
from peakcore.io.quiet import quietly
from peakcore.io.stamps import time_in

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

PNG = b"\x89PNG\r\n\x1a\n"
JPEG = b"\xff\xd8\xff"
BMP = re.compile(rb"BM.{4}\x00{4}", re.DOTALL)
GREY_WITH_ALPHA, RGB, RGBA = 4, 2, 6
# Neighbours in a colour map differ by less than this, summed over red, green and blue.
SMOOTH_STEP = 24
ORIENTATION, EXIF, TAKEN = 0x0112, 0x8769, 0x9003  # tags
AS_STORED = "Rows and columns are as stored. A viewer may show them turned or mirrored."
LOSSY = "JPEG is lossy and its noise is correlated, so errors will be understated."


def matches(data: bytes) -> bool:
    return data.startswith((PNG, JPEG)) or bool(BMP.match(data))


def read(data: bytes, options: Options) -> Measurement:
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
            pixels = _sixteen_bit_channels(data, colour_type)[None]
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


def _open(data: bytes) -> "ImageFile":
    from PIL import Image, UnidentifiedImageError

    try:
        return Image.open(io.BytesIO(data), formats=("PNG", "BMP", "JPEG"))
    except UnidentifiedImageError as error:
        raise ReadError("the image's header is damaged. Export it again.") from error


def _frame(image: "ImageFile", index: int) -> NDArray[Any]:
    image.seek(index)
    if image.mode == "LA":
        return np.asarray(image)[..., 0]
    is_grey = image.mode in ("1", "L", "P") or image.mode.startswith("I")
    return np.asarray(image if is_grey else image.convert("RGB"))


def _sixteen_bit_channels(data: bytes, colour_type: int) -> NDArray[Any]:
    """Pillow keeps only the high byte of such channels, so unpack the low one separately."""

    def unpack(raw_mode: str) -> NDArray[np.uint16]:
        with _open(data) as image:
            image.tile = [tile._replace(args=raw_mode) for tile in image.tile]
            return np.asarray(image).astype(np.uint16)

    if colour_type == GREY_WITH_ALPHA:
        both = unpack("RGBA")
        return both[..., 0] << 8 | both[..., 1]
    mode = "RGB" if colour_type == RGB else "RGBA"
    return (unpack(f"{mode};16B") << 8 | unpack(f"{mode};16L"))[..., :3]
