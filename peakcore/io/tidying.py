"""Make sound traces and images of the numbers that any format gives, and mark the saturated."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io.measurement import MIN_SAMPLES, Measurement
from peakcore.io.messages import ReadError, counted
from peakcore.io.tables import order
from peakcore.support.arrays import Bools, Floats

# Converters of 8 to 20 bits, and those of 10 to 14 bits shifted to fill 16.
CEILINGS = {2**bits - 1 for bits in (8, 10, 12, 14, 15, 16, 18, 20)} | {65472, 65520, 65532}
SURE_CEILING = 65535


def tidied(raw: Measurement) -> Measurement:
    """Mend the harmless flaws of traces, each with a note. `raw` has x and `saturated`."""
    assert raw.x is not None and raw.saturated is not None
    x, notes = raw.x, list(raw.notes)
    has_x = np.isfinite(x)
    if not has_x.all():
        notes.append(f"Skipped {counted(int((~has_x).sum()), 'row')} without x.")
    for stray in np.flatnonzero(has_x)[order.stray_ends(x[has_x])]:
        notes.append(f"Skipped the row with x = {x[stray]}, which is off the axis.")
        has_x[stray] = False
    x = x[has_x]
    scans = order.scan_count(x) if x.size else 1
    if scans > 1:
        x = x[: x.size // scans]
        notes.append(f"The same x values come {scans} times over, and were read as repeats.")

    def frames(array: NDArray[Any]) -> NDArray[Any]:
        rows = np.atleast_2d(array)
        return (rows if has_x.all() else rows[:, has_x]).reshape(scans * len(rows), x.size)

    values, saturated = frames(raw.values), frames(raw.saturated)
    errors = None if raw.errors is None else frames(raw.errors)
    if not order.is_strictly_ordered(x) and np.unique(x).size < x.size:
        x, groups, note = _distinct(x)
        counts = _sums(np.isfinite(values), groups)
        if errors is not None:
            errors = np.sqrt(_sums(np.where(np.isnan(values), 0, errors**2), groups)) / counts
        values = _sums(np.nan_to_num(values), groups) / counts
        saturated = _sums(saturated, groups) > 0
        notes.append(note)
    if (known := int(np.isfinite(values).sum(axis=1).max())) < MIN_SAMPLES:
        raise ReadError(
            f"it has only {counted(known, 'row')} of data, and a peak needs {MIN_SAMPLES}. "
            "Check that the whole trace was exported."
        )
    if not order.is_strictly_ordered(x):
        steps = np.sign(np.diff(x))
        at = int((steps != (1 if steps.sum() >= 0 else -1)).argmax())
        notes.append(f"x is out of order, first where {x[at + 1]} follows {x[at]}.")
    if missing := int(np.isnan(values).sum()):
        notes.append(f"Kept {counted(missing, 'missing y value')} as NaN.")
    kept = 0 if len(values) == 1 else slice(None)
    return replace(
        raw,
        x=x,
        values=np.ascontiguousarray(values[kept]),
        errors=None if errors is None else errors[kept],
        saturated=saturated[kept] if saturated.any() else None,
        notes=(*notes, *saturation_notes(saturated)),
    )


def _distinct(x: Floats) -> tuple[Floats, NDArray[np.intp], str]:
    """Each x once, in the file's order; which of them each row has; and a note."""
    _, firsts, groups, counts = np.unique(x, True, True, True)
    note = (
        f"Rows with the same x were averaged, at {counted(int((counts > 1).sum()), 'place')}, "
        f"the first being x = {x[firsts[counts > 1].min()]}."
    )
    return x[np.sort(firsts)], firsts.argsort().argsort()[groups], note


def _sums(rows: NDArray[Any], groups: NDArray[np.intp]) -> Floats:
    return np.array([np.bincount(groups, row) for row in rows], dtype=float)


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


def at_ceiling(values: NDArray[Any], stated: float | None = None) -> Bools:
    """Mark values at the stated ceiling, at that of their type, or piled up at a usual one."""
    highest = np.fmax.reduce(values, axis=None).item()
    if stated is not None and highest >= stated:
        return np.asarray(values >= stated)
    ends_type = values.dtype.kind in "iu" and highest == np.iinfo(values.dtype).max
    if ends_type or highest in CEILINGS:
        top = np.asarray(values == highest)
        count = np.count_nonzero(top)
        # A lone maximum can be 4095 by chance, and a constant column is a placeholder.
        if ends_type or (count < top.size and (count > 1 or highest == SURE_CEILING)):
            return top
    return np.zeros(values.shape, bool)


def saturation_notes(saturated: Bools) -> list[str]:
    count = int(np.count_nonzero(saturated))
    return [f"Found {counted(count, 'value')} at the detector's ceiling."] if count else []
