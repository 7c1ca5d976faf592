"""One fitted peak in the data's own units, to quote, to draw and to hand to the theory."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peakcore.measure import records as r
from peakcore.measure.estimate import estimate
from peakcore.measure.fit.results import OVERLAPPING
from peakcore.measure.fit.tailed import tail_length
from peakcore.measure.survey import Survey
from peakcore.measure.table import columns_of
from peakcore.measure.task import Task
from peakcore.measure.windows import render
from peakcore.model.noise import Noise
from peakcore.model.setup import Setup, shape_of
from peakcore.model.shapes import ALL_SHAPES
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Floats


@dataclass(frozen=True)
class Peak:
    """Pairs are (x, y). A trace has one FWHM, and its y is 0."""

    number: int  # its rank by height, from 0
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
    row: dict[str, Any] = field(compare=False)  # in the table of peaks
    record: r.Record = field(compare=False, repr=False)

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
        wings, skew = float(self.record.line[r.WINGS]), float(self.record.line[r.SKEW])
        shape: dict[str, Any] = {"dims": len(self.fwhm)}
        if self.shape == "tailed" and wings < 0.5:
            shape |= {"shape": "tailed", "tail": round(tail_length(skew), 2)}
        elif wings < 0:
            shape |= {"shape": "moffat", "beta": round(max(-1 / wings, 1.0), 2)}
        elif wings:
            shape |= (
                {"shape": "lorentzian"}
                if wings == 1
                else {"shape": "pseudo-voigt", "eta": round(wings, 2)}
            )
        elif self.shape in ALL_SHAPES and self.shape != "pseudo-voigt":  # named by the caller
            shape["shape"] = self.shape
        width, *width_y = (fwhm / shape_of(Setup(**shape)).fwhm for fwhm in self.fwhm)
        photons = self.height / noise.gain if noise.gain else math.inf
        return Setup(
            **shape, width=width, width_y=width_y[0] if width_y else None, step=self.step,
            snr=min(max(self.height / noise.read, 1e-3), 1e6) if noise.read else 1e6,
            photons=photons if 1e-3 <= photons <= 1e10 else None, centering="max", offset="random",
        )  # fmt: skip

    def curves(self, task: Task, x: Floats, y: Floats | None = None) -> tuple[Floats, Floats]:
        """The fitted line and its background at these points, the way up that the data are."""
        steps = np.ascontiguousarray((x - task.axis.origin) / task.axis.step, np.float64)
        rows = np.zeros_like(steps) if y is None else np.ascontiguousarray(y, np.float64)
        line, ground = task.request[0].sign * render(
            self.record, task.table, task.dims, steps, rows
        )
        return line, ground


def describe_peaks(task: Task, surveyed: Survey) -> list[Peak]:
    """The peaks of a survey of one frame."""
    records = estimate(task, surveyed)
    columns, axis = columns_of(task, records, surveyed.noises), task.axis
    along, peaks = axis.values, []
    for number, (record, *cells) in enumerate(
        zip(records, *(each.tolist() for each in columns.values()), strict=True)
    ):
        row = dict(zip(columns, cells, strict=True))
        peaks.append(
            Peak(
                number=number,
                centre=(axis.origin + axis.step * float(record.line[r.X]), float(record.line[r.Y])),
                place=(float(along[record.top_x]), float(record.top_y)),
                top=(int(record.top_x), int(record.top_y)),
                fwhm=tuple(row[name] for name in ("fwhm", "fwhm_y")[: task.dims]),
                step=float(record.step) * axis.step,
                height=row["height"],
                baseline=row["baseline"],
                shape=row["shape"],
                is_blended=bool(record.overlap > OVERLAPPING),
                is_clipped=bool(record.trouble & r.SATURATED),
                row=row,
                record=record,
            )
        )
    return peaks
