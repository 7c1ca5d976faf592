"""TIFF images and stacks."""

import io
import math
import re
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.unnamed import from_pixels
from peakcore.io.formats.png import LOSSY
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError, counted
from peakcore.io.quiet import quietly

WHITE_IS_ZERO, RGB, PALETTE, YCBCR = 0, 2, 3, 6
TOP_LEFT = 1
JPEG_COMPRESSIONS = (6, 7, 34892)
OME_IMAGE = re.compile(r"<(?:\w+:)?Pixels\s[^<>]*")
OME_SIDE = re.compile(r"""Size[ZCT]\s*=\s*["'](\d{1,12})""")


def matches(data: bytes) -> bool:
    return data.startswith((b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"))


def read(data: bytes, options: Options) -> Measurement:
    with quietly("tifffile") as complaints, ExitStack() as stack:
        file = stack.enter_context(_open(data))
        limits.check_frames(len(file.pages))
        if not len(file.pages):
            raise ReadError("it holds no image, and may be cut short. Export it again.")
        if is_one_of_a_set := _points_to_other_files(file):
            file = stack.enter_context(_open(data, is_ome=False, is_imagej=False))
        # Frames written one at a time form a series each; thumbnails form smaller ones.
        main = max(file.series, key=lambda series: math.prod(series.keyframe.shape))
        alike = [
            each for each in file.series if (each.shape, each.dtype) == (main.shape, main.dtype)
        ]
        page, axes, left_out = main.keyframe, "I" + main.axes, len(file.series) - len(alike)
        _check(alike)
        pixels = np.stack([series.asarray(maxworkers=1) for series in alike])
        orientation = page.tags.valueof("Orientation", TOP_LEFT)

    colour = "S" in axes and page.photometric in (RGB, YCBCR)
    if colour:
        pixels = np.moveaxis(pixels, axes.index("S"), -1)[..., :3]
    elif axes.endswith("S"):
        pixels = pixels[..., 0]
    notes = [f"The file may be damaged or cut short: {line}." for line in complaints[:1]]
    if left_out:
        notes.append(f"Left out {counted(left_out, 'image')} of another size or type.")
    if is_one_of_a_set:
        notes.append("The file is one of a set. Only the frames that it holds itself were read.")
    if orientation != TOP_LEFT:
        notes.append("Rows and columns are as stored. A viewer may show them turned or mirrored.")
    if page.compression in JPEG_COMPRESSIONS:
        notes.append(LOSSY)
    if axes.endswith("S") and not colour:
        notes.append("Each pixel holds several values, and only the first is used.")
    if "C" in axes:
        notes.append("Each channel of the file counts as a frame.")
    if page.photometric in (WHITE_IS_ZERO, PALETTE):
        notes.append("The stored values are used, without the file's palette or inversion.")
    is_packed = pixels.dtype.kind == "u" and page.bitspersample > 8
    ceiling = 2**page.bitspersample - 1 if is_packed else None
    measurement = from_pixels(pixels, options, colour=colour, ceiling=ceiling)
    return replace(measurement, notes=(*measurement.notes, *notes))


def _open(data: bytes, **layouts: Any) -> Any:
    import tifffile

    # These layouts would have tifffile look for other files.
    return tifffile.TiffFile(
        io.BytesIO(data), _multifile=False, is_mmstack=False, is_ndtiff=False, **layouts
    )


def _points_to_other_files(file: Any) -> bool:
    """Whether OME metadata lists frames that are not here, which tifffile would fill with zeros."""
    if not file.is_ome:
        return False
    frames = 0
    for image in OME_IMAGE.findall(file.ome_metadata or ""):
        frames += math.prod(int(side) for side in OME_SIDE.findall(image))
    return bool(frames > len(file.pages) * file.pages.first.samplesperpixel)


def _check(alike: list[Any]) -> None:
    import tifffile

    main = alike[0]
    page = main.keyframe
    limits.check_values(len(alike) * math.prod(main.shape))
    # An ImageJ stack can have one page that stands for all its frames.
    limits.check_frames(len(alike) * math.prod(main.shape) // max(math.prod(page.shape), 1))
    limits.check_values(math.prod(page.chunks))
    if main.dtype.kind not in "biuf":
        raise ReadError(f"it holds {main.dtype.name} pixels. Save real numbers.")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise ReadError(f"its compression, {name}, is not read. Save it with LZW, deflate or none.")
