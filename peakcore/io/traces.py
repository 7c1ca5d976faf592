"""Make sound traces of the numbers that any format gives for x and y."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io.measurement import MIN_SAMPLES, Measurement
from peakcore.io.messages import ReadError, counted
from peakcore.io.saturation import saturation_notes
from peakcore.io.tables import order
from peakcore.support.arrays import Floats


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
