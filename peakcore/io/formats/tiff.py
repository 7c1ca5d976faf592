"""TIFF images and stacks."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays.unnamed import from_pixels
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError, counted
from peakcore.io.quiet import quietly

WHITE_IS_ZERO, RGB, PALETTE, YCBCR = 0, 2, 3, 6


def matches(data: bytes) -> bool:
    return data.startswith((b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"))


def read(data: bytes, options: Options) -> Measurement:
    import tifffile

    with quietly("tifffile") as complaints, tifffile.TiffFile(io.BytesIO(data)) as file:
        limits.check_frames(len(file.pages))
        if not file.pages:
            raise ReadError("it holds no image, and may be cut short. Export it again.")
        # Frames written one at a time form a series each; thumbnails form smaller ones.
        main = max(file.series, key=lambda series: math.prod(series.keyframe.shape))
        alike = [
            each for each in file.series if (each.shape, each.dtype) == (main.shape, main.dtype)
        ]
        limits.check_values(len(alike) * math.prod(main.shape))
        page = main.keyframe
        limits.check_values(math.prod(page.chunks))
        if main.dtype.kind not in "biuf":
            raise ReadError(f"it holds {main.dtype.name} pixels. Save real numbers.")
        try:
            pixels = np.stack([series.asarray(maxworkers=1) for series in alike])
            axes = "I" + main.axes
        except (ValueError, ImportError, NotImplementedError) as error:
            if "imagecodecs" not in str(error):
                raise
            if complaints:
                raise ValueError(complaints[0]) from error
            pixels, axes = _decode_with_pillow(data, alike)
        left_out = len(file.series) - len(alike)

    colour = "S" in axes and page.photometric in (RGB, YCBCR)
    if colour:
        pixels = np.moveaxis(pixels, axes.index("S"), -1)[..., :3]
    elif axes.endswith("S"):
        pixels = pixels[..., 0]
    notes = [f"The file may be damaged or cut short: {line}." for line in complaints[:1]]
    if left_out:
        notes.append(f"Left out {counted(left_out, 'image')} of another size or type.")
    if "C" in axes:
        notes.append("Each channel of the file counts as a frame.")
    if page.photometric in (WHITE_IS_ZERO, PALETTE):
        notes.append("The stored values are used, without the file's palette or inversion.")
    is_packed = pixels.dtype.kind == "u" and page.bitspersample > 8
    ceiling = 2**page.bitspersample - 1 if is_packed else None
    measurement = from_pixels(pixels, options, colour=colour, ceiling=ceiling)
    return replace(measurement, notes=(*measurement.notes, *notes))


def _decode_with_pillow(data: bytes, alike: list[Any]) -> tuple[NDArray[Any], str]:
    """Decode LZW and the like, for which tifffile needs a large optional package."""
    from PIL import Image

    frames = []
    with Image.open(io.BytesIO(data), formats=("TIFF",)) as image:
        for page in (page for series in alike for page in series.pages):
            image.seek(page.index)
            frames.append(np.asarray(image))
    pixels, page = np.stack(frames), alike[0].keyframe
    if pixels.dtype.itemsize < page.dtype.itemsize:
        raise ReadError("its compression cannot be decoded at full depth. Save it uncompressed.")
    if page.photometric == WHITE_IS_ZERO and pixels.dtype.itemsize == 1:
        pixels = ~pixels  # Pillow inverts these.
    return pixels.astype(page.dtype, copy=False), "IYXS"[: pixels.ndim]
