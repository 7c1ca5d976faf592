"""Results of an analysis as rows, for JSON, CSV and tables."""

import csv
import io
import math
from collections.abc import Sequence
from typing import Any

from peakcore.estimators import Method
from peakcore.io import Measurement
from peakcore.measure.analysis import Analysis, Position
from peakcore.measure.peaks import Peak
from peakcore.measure.survey import FWHM_PER_WIDTH
from peakcore.support import wording

Row = dict[str, Any]


def describe(measurement: Measurement) -> str:
    shape = measurement.values.shape
    count = shape[0] if len(shape) > measurement.dims else 1
    if measurement.dims == 2:
        return f"{count} image{'s' * (count > 1)} of {shape[-1]} × {shape[-2]} pixels."
    return f"{count} trace{'s' * (count > 1)} of {shape[-1]:,} samples."


def position_row(found: Position, method: Method) -> Row:
    """A value that does not exist is None, since JSON has no NaN."""
    row: Row = {"x": found.x, "x_error": found.x_error}
    if found.y is not None:
        row |= {"y": found.y, "y_error": found.y_error}
    row |= {
        "status": found.status,
        "method": method._label,
        "samples": found.samples,
        "frames": found.frames,
    }
    if found.repeat_std is not None:
        row["repeat_std"] = found.repeat_std
    if found.repeat_std_y is not None:
        row["repeat_std_y"] = found.repeat_std_y
    return {
        name: None if isinstance(value, float) and math.isnan(value) else value
        for name, value in row.items()
    }


def peak_rows(analysis: Analysis, peaks: Sequence[Peak], methods: Sequence[Method]) -> list[Row]:
    rows = []
    for number, peak in enumerate(peaks, 1):
        fwhm = peak.widths[0] * FWHM_PER_WIDTH
        if analysis.x is not None:
            around = analysis.x[max(peak.top[0] - 1, 0) : peak.top[0] + 2]
            fwhm *= float(around[-1] - around[0]) / (len(around) - 1)
        noise = analysis.noise(peak)
        facts = {
            "x_max": peak.place[0], "height": peak.height, "baseline": peak.baseline, "fwhm": fwhm,
            "read_noise": noise.read, "gain": noise.gain or None,
        }  # fmt: skip
        rows += [
            {"peak": number, **position_row(analysis.position(peak, method), method), **facts}
            for method in methods
        ]
    return rows


def rows_as_csv(rows: list[Row], unit: str) -> str:
    text = io.StringIO()
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(text, [*names, "unit"], lineterminator="\n")
    writer.writeheader()
    writer.writerows({**row, "unit": wording.csv_text(unit)} for row in rows)
    return text.getvalue()
