"""Make images of decoded pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io.measurement import MIN_SAMPLES, Measurement
from peakcore.io.messages import ReadError, counted
from peakcore.io.saturation import at_ceiling, saturation_notes


def image_from(
    pixels: NDArray[Any], *, colour: bool = False, ceiling: float | None = None
) -> Measurement:
    """An image or a stack. With `colour`, the last axis holds the channels."""
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    if pixels.dtype.kind == "b":
        pixels = pixels.astype(np.uint8)
    saturated = at_ceiling(pixels, ceiling)
    notes: list[str] = []
    if colour:
        saturated = np.asarray(saturated.any(axis=-1))
        pixels, notes = _grey(pixels)
    if pixels.ndim == 3 and len(pixels) == 1:
        pixels, saturated = pixels[0], saturated[0]
    rows, columns = pixels.shape[-2:]
    if min(rows, columns) < MIN_SAMPLES:
        raise ReadError(
            f"an image of {rows} × {columns} pixels is too narrow to hold a peak. "
            "For traces, set dims to 1."
        )
    frames = counted(len(pixels) if pixels.ndim == 3 else 1, "image")
    summary = f"Read {frames} of {rows} rows and {columns} columns ({pixels.dtype})."
    return Measurement(
        values=np.require(pixels, requirements=["C", "W"]),
        dims=2,
        notes=(summary, *notes, *saturation_notes(saturated)),
        saturated=saturated if saturated.any() else None,
    )


def _grey(pixels: NDArray[Any]) -> tuple[NDArray[Any], list[str]]:
    if (pixels == pixels[..., :1]).all():
        return pixels[..., 0], []
    # A sum stays linear in the light and loses nothing to rounding, unlike a luma.
    wider = pixels.dtype
    if wider.kind in "iu":
        wider = np.dtype(f"{wider.kind}{min(2 * wider.itemsize, 8)}")
    return pixels.sum(axis=-1, dtype=wider), ["The colour channels were added together."]
