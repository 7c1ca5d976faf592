"""One fitted peak in the data's own units, to quote, to draw and to hand to the theory."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peakcore.measure import notes
from peakcore.measure.columns import Columns
from peakcore.measure.estimate import tops_of
from peakcore.measure.pipeline import Survey
from peakcore.measure.shape import setup_fields
from peakcore.measure.table import columns_of
from peakcore.measure.task import Task
from peakcore.model.noise import Noise
from peakcore.model.setup import Setup, shape_of
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA


@dataclass(frozen=True)
class Peak:
    """Pairs are (x, y). A trace has one FWHM, and its y is 0."""

    number: int  # its row in the table of peaks
    centre: tuple[float, float]  # in the unit of x, and rows
    place: tuple[float, float]  # of its largest sample, in the same
    top: tuple[int, int]  # the same in samples of ascending x
    fwhm: tuple[float, ...]
    step: float
    height: float
    baseline: float
    shape: str
    is_blended: bool
    is_clipped: bool
    row: dict[str, Any] = field(compare=False)
    ideal: dict[str, Any] = field(compare=False)  # the fields of a `Setup` for the nearest shape

    @property
    def widths(self) -> tuple[float, float]:
        """FWHM/2.355, in samples."""
        along_y = self.fwhm[1] if len(self.fwhm) > 1 else 0.0
        return self.fwhm[0] / self.step / FWHM_PER_SIGMA, along_y / FWHM_PER_SIGMA

    def surroundings(self, widths: float, samples: int) -> tuple[slice, slice]:
        """The columns and rows within so many widths, and samples more, of the top."""
        columns, rows = (
            slice(
                max(top - int(widths * width) - samples, 0), top + int(widths * width) + samples + 1
            )
            for top, width in zip(self.top, self.widths, strict=True)
        )
        return columns, rows

    def setup(self, noise: Noise) -> Setup:
        """The nearest ideal peak. Its width includes the pixels' blur, so the fill stays zero."""
        shape: dict[str, Any] = self.ideal | {"dims": len(self.fwhm)}
        width, *width_y = (fwhm / shape_of(Setup(**shape)).fwhm for fwhm in self.fwhm)
        photons = self.height / noise.gain if noise.gain else math.inf
        return Setup(
            **shape, width=width, width_y=width_y[0] if width_y else None, step=self.step,
            snr=min(max(self.height / noise.read, 1e-3), 1e6) if noise.read else 1e6,
            photons=photons if 1e-3 <= photons <= 1e10 else None, centering="max", offset="random",
        )  # fmt: skip


def describe_peaks(task: Task, found: Survey, table: Columns) -> list[Peak]:
    """From the survey of one frame, and its table."""
    along, is_line = task.axis.values, table.line >= 0
    y = getattr(table, "y", np.zeros(len(table)))
    tops = np.rint([np.interp(table.x, along, np.arange(len(along))), y]).astype(np.int64).T
    tops[is_line] = tops_of(found.lines[table.line[is_line]], found)
    steps, columns, peaks = np.gradient(along), columns_of(table), []
    for number, cells in enumerate(zip(*(each.tolist() for each in columns.values()), strict=True)):
        row, line = dict(zip(columns, cells, strict=True)), table.line[number]
        column, down = tops[number].tolist()
        peaks.append(
            Peak(
                number=number,
                centre=(row["x"], row.get("y", 0.0)),
                place=(float(along[column]), float(down)),
                top=(column, down),
                fwhm=tuple(row[name] for name in ("fwhm", "fwhm_y")[: task.dims]),
                step=float(steps[column]),
                height=row["height"],
                baseline=row["baseline"],
                shape=row["shape"],
                is_blended=bool(line >= 0 and found.lines.is_blended[line]),
                is_clipped=bool(table.trouble[number] & notes.SATURATED),
                row=row,
                ideal=setup_fields(found.lines.values[line], row["shape"]) if line >= 0 else {},
            )
        )
    return peaks
