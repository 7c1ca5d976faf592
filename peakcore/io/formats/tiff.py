"""TIFF images and stacks."""

import io
import math
import re
from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.unnamed import from_pixels
from peakcore.io.formats.pictures import AS_STORED, LOSSY
from peakcore.io.libraries import quietly
from peakcore.io.measurement import Measurement, Options, with_later_notes, with_times
from peakcore.io.messages import ReadError
from peakcore.io.parts import Part, choose_part
from peakcore.io.stamps import SECONDS, time_in

WHITE_IS_ZERO, RGB, PALETTE, YCBCR = 0, 2, 3, 6
TOP_LEFT = 1
JPEG_COMPRESSIONS = (6, 7, 34892)
OME_IMAGE = re.compile(r"<(?:\w+:)?Pixels\s[^<>]*")
OME_NAMED_CHANNEL = re.compile(r"<(?:\w+:)?Channel\s[^<>]*\bName=")
OME_DATE = re.compile(r"AcquisitionDate>([^<]+)")
OME_DELAY = re.compile(r"""\bDeltaT=["'](-?\d+\.?\d*(?:[eE][-+]?\d+)?)""")
OME_TIME_UNIT = re.compile(r"""\bDeltaTUnit=["'](\w+)""")
OME_SIDE = re.compile(r"""Size[ZCT]\s*=\s*["'](\d{1,12})""")


def read_tiff(data: bytes, options: Options) -> Measurement:
    with quietly("tifffile") as complaints, ExitStack() as stack:
        file = stack.enter_context(_open(data))
        limits.check_frames(len(file.pages))
        if not len(file.pages):
            raise ReadError("it holds no image, and may be cut short. Export it again.")
        if is_one_of_a_set := _points_to_other_files(file):
            file = stack.enter_context(_open(data, is_ome=False, is_imagej=False))
        # Frames written singly or in batches form a series each; thumbnails form smaller ones.
        stacks: dict[Hashable, list[Any]] = {}
        for series in file.series:
            kind = series.keyframe.shape, series.dtype, _channels(file, series)
            stacks.setdefault(kind, []).append(series)
        parts = []
        for number, alike in enumerate(sorted(stacks.values(), key=_size, reverse=True), 1):
            name, count = f"image {number} " * (len(stacks) > 1), _channels(file, alike[0])
            for channel in range(count) if count > 1 else [None]:
                label = name.strip() if channel is None else f"{name}channel {channel}"
                parts.append(Part(label, (), partial(_read, file, alike, channel)))
        found = choose_part(parts, options)
    notes = [f"The file may be damaged or cut short: {line}." for line in complaints[:1]]
    if is_one_of_a_set:
        notes.append("The file is one of a set. Only the frames that it holds itself were read.")
    return with_later_notes(found, *notes)


def _size(alike: list[Any]) -> int:
    return math.prod(alike[0].keyframe.shape)


def _channels(file: Any, series: Any) -> int:
    """Programs call the frames of a plain stack channels too, but give them no colours or names."""
    sizes = series.sizes
    if _has_plain_samples(series.keyframe) and "channel" not in sizes:
        return int(sizes["sample"])
    is_coloured = (file.imagej_metadata or {}).get("mode") in ("composite", "color")
    is_named = OME_NAMED_CHANNEL.search(file.ome_metadata or "")
    is_hyperstack = len(sizes.keys() - {"height", "width", "sample", "channel"}) > 0
    count = sizes.get("channel", 1) if is_coloured or is_named or is_hyperstack else 1
    limits.check_frames(count)
    return int(count)


def _has_plain_samples(page: Any) -> bool:
    """Whether each pixel holds several values that are not colours."""
    return bool(page.axes.endswith("S") and page.photometric not in (RGB, YCBCR))


def _read(file: Any, alike: list[Any], channel: int | None, options: Options) -> Measurement:
    _check(alike)
    page, axes = alike[0].keyframe, alike[0].keyframe.axes
    stacks = []
    for series in alike:
        pixels = series.asarray(maxworkers=1)
        if channel is not None and "C" in series.axes:
            pixels = pixels.take(channel, series.axes.index("C"))
        if sum(side > 1 for side in pixels.shape) > len(page.shape) + 1:
            raise ReadError(
                "it has several stack axes, such as depth and time. Save one at a time."
            )
        stacks.append(pixels.reshape(-1, *page.shape))
    pixels = np.concatenate(stacks) if len(stacks) > 1 else stacks[0]
    colour = "S" in axes and page.photometric in (RGB, YCBCR)
    if colour:
        pixels = np.moveaxis(pixels, 1 + axes.index("S"), -1)[..., :3]
    elif _has_plain_samples(page):
        pixels = pixels[..., 0 if "C" in alike[0].axes else channel]
    cautions = {
        AS_STORED: page.tags.valueof("Orientation", TOP_LEFT) != TOP_LEFT,
        LOSSY: page.compression in JPEG_COMPRESSIONS,
        "Each pixel holds several values, and only the first is used.":
            _has_plain_samples(page) and "C" in alike[0].axes,
        "Each channel of the file counts as a frame.": "C" in alike[0].axes and channel is None,
        "The stored values are used, without the file's palette or inversion.":
            page.photometric in (WHITE_IS_ZERO, PALETTE),
    }  # fmt: skip
    is_packed = pixels.dtype.kind == "u" and page.bitspersample > 8
    ceiling = 2**page.bitspersample - 1 if is_packed else None
    found = from_pixels(pixels, options, colour=colour, ceiling=ceiling)
    for times in _times(file, alike, len(pixels)):
        found = with_times(found, times) if len(set(times)) > 1 or len(times) == 1 else found
    return with_later_notes(found, *(note for note, applies in cautions.items() if applies))


def _times(file: Any, alike: list[Any], frames: int) -> Iterator[list[float | None]]:
    """The times of the frames as OME, ImageJ and the pages themselves give them."""
    ome, imagej = file.ome_metadata or "", file.imagej_metadata or {}
    dated = OME_DATE.search(ome)
    start = time_in(dated[1] if dated else str(alike[0].keyframe.tags.valueof("DateTime")))
    unit = OME_TIME_UNIT.search(ome)
    seconds = SECONDS.get(unit[1] if unit else imagej.get("tunit", "s"), math.nan)
    delays = [float(delay) for delay in OME_DELAY.findall(ome)]
    if not delays and (interval := imagej.get("finterval")):
        delays = [interval * frame for frame in range(frames)]
    if start or frames > 1:
        yield [(start or 0) + seconds * delay for delay in delays[:: max(len(delays) // frames, 1)]]
    if frames == 1:
        yield [start]
    elif start and not ome:
        pages = (page.aspage() for series in alike for page in series.pages)
        yield [time_in(str(page.tags.valueof("DateTime"))) for page in pages]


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
    values = sum(math.prod(series.shape) for series in alike)
    limits.check_values(values)
    # An ImageJ stack can have one page that stands for all its frames.
    limits.check_frames(values // max(math.prod(page.shape), 1))
    limits.check_values(math.prod(page.chunks))
    if main.dtype.kind not in "biuf":
        raise ReadError(f"it holds {main.dtype.name} pixels. Save real numbers.")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise ReadError(f"its compression, {name}, is not read. Save it with LZW, deflate or none.")
