"""Make traces or images of an array that comes without names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io.limits import check_frames
from peakcore.io.measurement import MIN_SAMPLES, Measurement, Options, with_notes
from peakcore.io.messages import ReadError
from peakcore.io.tables.layout import AS_IMAGE, interpret, looks_like_image
from peakcore.io.tables.table import Table
from peakcore.io.tidying import at_ceiling, image_from, saturation_notes


def from_array(array: NDArray[Any], options: Options) -> Measurement:
    """Read an array that may be a table, repeated traces, an image or a stack."""
    array = array.squeeze()
    if array.ndim > 2 and array.shape[-1] in (3, 4) and min(array.shape[-3:-1]) > 4:
        return from_pixels(array[..., :3], options, colour=True)
    if array.ndim != 2 or not array.size:
        return from_pixels(array, options)
    if looks_like_image(array, options):
        return with_notes(image_from(array), *([] if options.dims else [AS_IMAGE]))
    return interpret(Table.unnamed(finite_floats(array)), options)


def from_pixels(
    pixels: NDArray[Any], options: Options, *, colour: bool = False, ceiling: float | None = None
) -> Measurement:
    """Read a camera's pixels: images, unless they are one line high or traces are asked for."""
    channels = pixels.shape[-1:] if colour else ()
    shape = tuple(side for side in pixels.shape[: pixels.ndim - colour] if side != 1)
    if not shape or not pixels.size or len(shape) > 3:
        raise ReadError(
            f"an array of shape {pixels.shape} is not a trace, an image or a stack of images. "
            "Save one channel or one plane at a time."
        )
    check_frames(shape[0] if len(shape) == 3 or (len(shape) == 2 and options.dims == 1) else 1)
    pixels = pixels.reshape(shape + channels)
    if options.dims == 2 and len(shape) == 1:
        raise ReadError("it holds one trace and no image. Leave the dims option out.")
    if options.dims != 1 and len(shape) > 1:
        return image_from(pixels, colour=colour, ceiling=ceiling)
    if len(shape) == 3:
        raise ReadError("it holds a stack of images, not traces. Leave the dims option out.")
    if shape[-1] < MIN_SAMPLES:
        raise ReadError(f"a peak needs {MIN_SAMPLES} samples, not {shape[-1]}. Check the export.")
    values, saturated = finite_floats(pixels), at_ceiling(pixels, ceiling)
    if colour:
        values, saturated = values.sum(axis=-1), np.asarray(saturated.any(axis=-1))
    what = f"{shape[0]} rows as repeats" if len(shape) == 2 else "one trace"
    notes = (f"Read {what} of {shape[-1]} samples.", *saturation_notes(saturated))
    x = np.arange(shape[-1], dtype=float)
    return Measurement(values, x, notes=notes, saturated=saturated if saturated.any() else None)


def finite_floats(array: NDArray[Any]) -> NDArray[np.float64]:
    values = array.astype(float)
    values[np.isinf(values)] = np.nan
    return values


def from_records(
    records: dict[str, NDArray[Any]], units: list[str], options: Options
) -> Measurement:
    """Read named one-dimensional arrays as the columns of a table."""
    columns = [
        finite_floats(column) if column.dtype.kind in "iuf" else np.full(len(column), np.nan)
        for column in records.values()
    ]
    return interpret(Table(np.column_stack(columns), list(records), units), options)
