"""Listing the peaks in a frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from peakcore.measure import survey as s
from peakcore.measure.frames import Axis, working_copy
from peakcore.measure.locating import Location, locate, locate2d
from peakcore.support.arrays import Floats

MAX_PEAKS = 40


@dataclass(frozen=True)
class Peak:
    """A peak as the survey of one frame saw it. Pairs are (x, y), in samples of ascending x."""

    place: tuple[float, float]  # x in its own unit, and the row; good as `near`
    top: tuple[int, int]
    middle: tuple[float, float]  # between the half-height points
    widths: tuple[float, float]  # FWHM/2.355
    height: float
    baseline: float
    noise: float

    def surroundings(self, widths: float, samples: int) -> tuple[slice, slice]:
        """The columns and rows within so many widths, and samples more, of the top."""
        columns, rows = (
            slice(
                max(top - int(widths * width) - samples, 0), top + int(widths * width) + samples + 1
            )
            for top, width in zip(self.top, self.widths, strict=True)
        )
        return columns, rows


def locate_frames(
    frames: Floats, x: Floats | None, near: tuple[float, float] | None, **options: Any
) -> Location:
    """`locate` or `locate2d` on (count, rows, columns) frames; a trace has one row, and an x."""
    if x is not None:
        return locate(frames[:, 0], x, near=near and near[0], **options)
    return locate2d(frames, near=near, **options)


def peak_near(
    frame: Floats, x: Floats | None, near: tuple[float, float] | None, dips: bool
) -> Peak | None:
    (record,) = locate_frames(frame[None], x, near, dips=dips)._survey
    if not record[s.SIZE_X]:
        return None
    column, row = int(record[s.TOP_X]), int(record[s.TOP_Y])
    return Peak(
        place=(float(column if x is None else np.sort(x)[column]), float(row)),
        top=(column, row),
        middle=(float(record[s.MIDDLE_X]), float(record[s.MIDDLE_Y])),
        widths=(float(record[s.WIDTH_X]), float(record[s.WIDTH_Y])),
        height=float(record[s.HEIGHT]),
        baseline=float(-record[s.LEVEL] if dips else record[s.LEVEL]),
        noise=float(record[s.NOISE]),
    )


def find_peaks(frame: Floats, x: Floats | None, dips: bool) -> list[Peak]:
    """The significant peaks of a (rows, columns) frame, tallest first."""
    axis = Axis(x, frame.shape[1])
    upright = working_copy(frame[None], axis, -1.0 if dips else 1.0)[0][0]
    places = _bumps(upright[0], axis.values) if x is not None else _spots(upright)
    found = [peak for near in (None, *places) if (peak := peak_near(frame, x, near, dips))]
    peaks: list[Peak] = []
    for peak in sorted(found, key=lambda each: -each.height):
        if not any(is_same(peak, other) for other in peaks):
            peaks.append(peak)
    return peaks[:MAX_PEAKS]


def is_same(peak: Peak, taller: Peak) -> bool:
    return all(
        abs(a - b) <= max(1.2 * width, 1)
        for a, b, width in zip(peak.middle, taller.middle, taller.widths, strict=True)
    )


def _bumps(trace: Floats, x: Floats) -> list[tuple[float, float]]:
    from scipy import signal  # slow to import

    # A bounded look-out keeps the time linear on a trace that only climbs.
    tops, found = signal.find_peaks(trace, prominence=0, wlen=2001)
    return [
        (float(x[top]), 0.0) for top in tops[np.argsort(-found["prominences"])[: 2 * MAX_PEAKS]]
    ]


def _spots(image: Floats) -> list[tuple[float, float]]:
    from scipy import ndimage  # slow to import

    image = ((image - image.min()) / (np.ptp(image) or 1.0)).astype(np.float32)
    sharp = ndimage.uniform_filter(image, 3)
    contrast = sharp - ndimage.uniform_filter(image, 41)
    rows, columns = np.nonzero((sharp == ndimage.maximum_filter(sharp, 7)) & (contrast > 0))
    best = np.argsort(-contrast[rows, columns])[:MAX_PEAKS]
    return [(float(columns[index]), float(rows[index])) for index in best]
