"""Results of an analysis as rows, for JSON, CSV and tables."""

import csv
import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from peakcore.estimators import Method
from peakcore.measure.analysis import Analysis, Position
from peakcore.measure.peak import Peak
from peakcore.measure.table import LATER
from peakcore.support import wording

Row = dict[str, Any]
# The columns that a CSV has always had keep their places, and the others follow them.
_LATER_COLUMNS = (
    "height_error", "fwhm_error", "fwhm_y", "fwhm_y_error", "area", "area_error", "shape", "flags",
    "mean_error", "mean_error_y", *LATER,
)  # fmt: skip


def position_row(found: Position) -> Row:
    row: Row = {"x": found.x, "x_error": found.x_error}
    if found.y is not None:
        row |= {"y": found.y, "y_error": found.y_error}
    row |= {
        "status": found.status,
        "method": found.method,
        "samples": found.samples,
        "frames": found.frames,
    }
    for suffix, scatter, bar in (
        ("", found.repeat_std, found.x_error),
        ("_y", found.repeat_std_y, found.y_error),
    ):
        if scatter is not None:
            row[f"repeat_std{suffix}"] = scatter
        if bar is not None and found.frames > 1:
            # A few frames can agree by chance, and many can drift, so the larger is taken.
            row[f"mean_error{suffix}"] = max(scatter or 0, bar) / math.sqrt(found.frames)
    return _without_nan(row | {"flags": list(found.flags)})


def _without_nan(row: Row) -> Row:
    """A value that does not exist is None, since JSON has no NaN."""
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in row.items()
    }


def sizes_row(analysis: Analysis, peak: Peak) -> Row:
    """A peak's height, FWHM and area with their errors. With repeats, those of a typical frame."""
    found = analysis.series(peak)
    names = [name + end for name in ("height", "fwhm", "fwhm_y", "area") for end in ("", "_error")]
    return {
        name: float(np.median(getattr(found, name))) if len(found) > 1 else peak.row[name]
        for name in (*names, *LATER)
        if name in peak.row
    }


def peak_rows(
    analysis: Analysis, peaks: Sequence[Peak], methods: Sequence[Method | None]
) -> list[Row]:
    """A row for each peak and method. The method None is the best for each peak."""
    rows = []
    for number, peak in enumerate(peaks, 1):
        noise, sizes = analysis.noise(peak), sizes_row(analysis, peak)
        facts = {
            "x_max": peak.place[0], "height": sizes["height"], "baseline": peak.baseline,
            "fwhm": sizes["fwhm"], "read_noise": noise.read, "gain": noise.gain or None,
            **sizes, "shape": peak.shape,
        }  # fmt: skip
        rows += [
            {"peak": number, **position_row(analysis.position(peak, method)), **_without_nan(facts)}
            for method in methods
        ]
    return rows


def rows_as_csv(rows: list[Row], unit: str) -> str:
    text = io.StringIO()
    names = list(dict.fromkeys(name for row in rows for name in row))
    first, later = (
        [name for name in names if name not in _LATER_COLUMNS],
        [name for name in _LATER_COLUMNS if name in names],
    )
    writer = csv.DictWriter(text, [*first, "unit", *later], lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {**row, "flags": "+".join(row["flags"]), "unit": wording.csv_text(unit)} for row in rows
    )
    return text.getvalue()
