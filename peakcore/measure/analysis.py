"""A measurement worked through: its peaks, their positions, and what repeats add."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from peakcore.estimators import Method
from peakcore.io import Measurement
from peakcore.measure import notes
from peakcore.measure.columns import Columns, joined
from peakcore.measure.correlation import sample_power
from peakcore.measure.drawing import Drawing, drawing_of
from peakcore.measure.finding import with_progress
from peakcore.measure.locating import chosen
from peakcore.measure.peak import Peak, describe_peaks
from peakcore.measure.pipeline import Survey, survey
from peakcore.measure.repeats import Detector, measure_detector, refitted
from peakcore.measure.table import table_of
from peakcore.measure.task import SQUARES, Task, half_windows, make_task
from peakcore.model.noise import Noise
from peakcore.support import checks
from peakcore.support.arrays import Floats
from peakcore.support.lazy import lazy
from peakcore.support.threads import parallel_map

# With repeats, a peak is "ok" if it is in this share of the frames that show it.
_MOSTLY = 0.8
# A peak is measured frame by frame if the frames that show it hold this share of its light.
_SHOWN = 0.5
# Fits of more samples or lines than this are made afresh each time, so that memory stays flat.
_MOST_KEPT, _MOST_LINES_KEPT = 20_000_000, 50_000
_REPEATS_NOTE = "The noise was measured from the differences between the repeats."
_ERRORS_NOTE = "The noise is the file's own column of errors."
Window = int | str | None


@dataclass(frozen=True)
class Position:
    """One peak by one method. With repeats: the mean, and the predicted error of one frame."""

    x: float = np.nan
    x_error: float = np.nan
    flags: tuple[str, ...] = ("no peak",)
    method: str = ""
    y: float | None = None
    y_error: float | None = None
    repeat_std: float | None = None
    repeat_std_y: float | None = None
    frames: int = 0  # how many went into it
    samples: int = 0  # the window's length along x

    @property
    def status(self) -> str:
        return self.flags[0] if self.flags else "ok"


@dataclass(frozen=True)
class Options:
    half_window: int | str | None = None
    baseline: float | str = "auto"
    noise: float | str | None = None  # read noise, or "residual"
    gain: float | None = None
    dips: bool = False
    shape: str = "auto"
    min_snr: float = 5.0
    excluded: tuple[tuple[float, float], ...] = ()  # ranges of x
    progress: bool = False
    peaks: tuple[Any, ...] | None = None  # as in `find_peaks`


class Analysis:
    """Each frame is fitted once, and any number of methods can then be asked of it.

    The peaks are those of the mean frame. Frames are (count, rows, columns) in ascending x, and
    `x` is None for images.
    """

    def __init__(self, measurement: Measurement, options: Options) -> None:
        self.measurement, self.options = measurement, options
        self._task = self._task_for(measurement.values, options.noise, options.gain)
        self.frames = self._task.frames[..., self._task.axis.order]
        self.x = self._task.axis.values if measurement.dims == 1 else None
        self._tables: dict[tuple[bool, Method | None, Window], Columns] = {}

    def _task_for(self, values: Any, noise: Any, gain: float | None) -> Task:
        measurement, options = self.measurement, self.options
        along = np.arange(values.shape[-1]) if measurement.x is None else measurement.x
        mask = np.zeros(values.shape[-measurement.dims :], bool)
        for ends in options.excluded:
            mask |= (along >= min(ends)) & (along <= max(ends))
        if isinstance(noise, float):
            noise = Noise(checks.positive("noise", noise), gain or 0.0)
        elif noise is None and measurement.errors is not None and values is measurement.values:
            # A file may give no error where it counted nothing.
            noise = np.nan_to_num(measurement.errors)
        task = make_task(
            values, measurement.x, measurement.dims, baseline=options.baseline, noise=noise,
            dips=options.dips, shape=options.shape, min_snr=options.min_snr,
            half_window=options.half_window, mask=mask if options.excluded else None,
            peaks=options.peaks,
        )  # fmt: skip
        return replace(task, gain=gain)

    @lazy
    def mean(self) -> Floats:
        """The mean frame, over the frames in which each sample is present."""
        if len(self.frames) == 1:
            return np.asarray(self.frames[0])
        total, counts = np.zeros((2, *self.frames.shape[1:]))
        for frame in self.frames:
            present = np.isfinite(frame)
            total += np.where(present, frame, 0)
            counts += present
        return np.asarray(total / np.where(counts, counts, np.nan))

    @lazy
    def _mean_task(self) -> Task:
        """A fixed pattern does not average away, so the mean frame's noise is always measured."""
        if len(self.frames) == 1:
            return self._task
        in_file_order = np.empty_like(self.mean)
        in_file_order[:, self._task.axis.order] = self.mean
        return self._task_for(in_file_order[0] if self.x is not None else in_file_order, None, None)

    @lazy
    def _mean_survey(self) -> Survey:
        return survey(self._mean_task, slice(1))

    @lazy
    def _listed(self) -> Columns:
        return table_of(replace(self._mean_task, half_window=None), self._mean_survey)

    @lazy
    def peaks(self) -> list[Peak]:
        """Tallest first, or in the order in which they were asked for."""
        return describe_peaks(self._mean_task, self._mean_survey, self._listed)

    @lazy
    def drawing(self) -> Drawing:
        return drawing_of(self._mean_task, 0, self._mean_survey, self._listed.line)

    def peak_near(self, near: tuple[float, float]) -> Peak | None:
        self._task.axis.place_of(near[0])
        x, y, fwhm, step = np.reshape(
            [(*each.centre, max(each.fwhm), each.step) for each in self.peaks], (-1, 4)
        ).T
        places = Columns(frame=self._listed.frame, x=x, y=y)
        rows = chosen(places, fwhm, fwhm, step, (near[0], near[1] * (self.x is None)))
        return self.peaks[rows[0]] if len(rows) else None

    @lazy
    def detector(self) -> Detector | None:
        sound = [each for each in self.peaks if not self._is_clipped(each) and each.height > 0]
        if len(self.frames) < 3 or not sound or self._task.noise:
            return None
        found = measure_detector(self._task, self._mean_survey, self.frames, sound)
        gain = self.options.gain
        return found if found is None or gain is None else replace(found, gain=gain)

    @property
    def notes(self) -> list[str]:
        tally, said = self._mean_survey.tally.copy(), []
        if self._task.sigma is not None:
            said.append(_ERRORS_NOTE)
        if self.detector:
            said.append(_REPEATS_NOTE)
        if self.detector or self._task.noise:
            tally -= Counter(notes.ON_NOISE)
        return [*said, *notes.notes_from(tally, 1)]

    def noise(self, peak: Peak) -> Noise:
        """The best that is known of one frame's noise at a peak."""
        noise, ground = self._first_survey.noise, np.array([self._task.sign * peak.baseline])
        total = 1.0 if self._task.noise else sample_power(noise.power, self._task.dims)[0]
        dark, lit = (
            total
            * noise.variance(
                np.zeros(1, int), *peak.top[::-1], ground + self._task.sign * more, ground
            )[0]
            for more in (0.0, abs(peak.height))
        )
        return Noise(float(np.sqrt(dark)), float(max(lit - dark, 0) / abs(peak.height)))

    @lazy
    def _first_survey(self) -> Survey:
        if len(self.frames) == 1:
            return self._mean_survey
        return refitted(self._task, slice(1), self._mean_survey, self.detector)

    def _fit_frames(self) -> Iterator[Survey]:
        task, mean, detector = self._task, self._mean_survey, self.detector
        chunks = list(task.chunks())
        surveys = parallel_map(
            lambda chunk: refitted(task, chunk, mean, detector), chunks, task.threads
        )
        return with_progress(surveys, len(chunks), self.options.progress and len(chunks) > 1)

    @lazy
    def _kept(self) -> list[Survey]:
        lines = len(self.frames) * len(self._mean_survey.lines)
        is_small = self.frames.size <= _MOST_KEPT and lines <= _MOST_LINES_KEPT
        return list(self._fit_frames()) if is_small else []

    def _table(self, of_mean: bool, method: Method | None, half_window: Window) -> Columns:
        """The rows of the mean frame, or those of all frames in order of their `peak`."""
        key = of_mean, method, half_window
        if key in self._tables:
            return self._tables[key]
        task = self._mean_task if of_mean else self._task
        task = replace(
            task,
            method=method,
            half_window=half_windows(half_window, task.dims) or task.half_window,
        )
        if of_mean:
            table = table_of(task, self._mean_survey)
        else:
            numbers = np.zeros(len(self._mean_survey.lines) + 1, np.int64)
            numbers[self._listed.line], parts = np.arange(len(self._listed)), []
            for chunk, found in zip(task.chunks(), self._kept or self._fit_frames(), strict=True):
                parts.append(part := table_of(task, found))
                part.frame, part.peak = (
                    part.frame + chunk.start,
                    numbers[found.lines.origin[part.line]],
                )
                part.is_shown = ~found.lines.is_stuck[part.line] & (part.trouble & notes.FAINT == 0)
            table = joined(parts)
            table = table[np.argsort(table.peak, kind="stable")]
        return self._tables.setdefault(key, table)

    def series(
        self, peak: Peak, method: Method | None = None, half_window: Window = None
    ) -> Columns:
        """The rows of the frames that show this peak. There are none if only the mean shows it."""
        if len(self.frames) == 1:
            return self._table(True, method, half_window)[[peak.number]]
        table = self._table(False, method, half_window)
        rows = table[slice(*np.searchsorted(table.peak, [peak.number, peak.number + 1]))]
        light = rows.height[rows.is_shown].sum() / len(self.frames)
        return rows[rows.is_shown & (light > _SHOWN * peak.height)]

    def position(
        self, peak: Peak | None, method: Method | None = None, half_window: Window = None
    ) -> Position:
        """A peak's position by a method, or by the best for it."""
        if peak is None:
            nothing = np.nan if self.x is None else None
            return Position(method=(method or SQUARES).label, y=nothing, y_error=nothing)
        found, averaged = self.series(peak, method, half_window), 1
        if not len(found):
            found, averaged = (
                self._table(True, method, half_window)[[peak.number]],
                len(self.frames),
            )
        used, trouble = found.trouble == 0, 0
        if used.mean() < _MOSTLY:
            trouble = Counter(found.trouble[~used].tolist()).most_common(1)[0][0]
            used = np.isfinite(found.x)
        trouble |= notes.SATURATED * self._is_clipped(peak)
        x, x_error, scatter = _summary(found.x[used], found.x_error[used], averaged)
        y = y_error = scatter_y = None
        if self.x is None:
            y, y_error, scatter_y = _summary(found.y[used], found.y_error[used], averaged)
        return Position(
            x, x_error, notes.FLAGS[trouble], Counter(found.method.tolist()).most_common(1)[0][0],
            y, y_error, scatter, scatter_y, averaged * int(used.sum()),
            int(np.sort(found.samples)[len(used) // 2]),
        )  # fmt: skip

    def _is_clipped(self, peak: Peak) -> bool:
        """Whether the top is at the detector's ceiling, by the file's own word or in the mean."""
        if self.measurement.saturated is None or self.options.dips:
            return peak.is_clipped
        marks = self.measurement.saturated.reshape(self.frames.shape)
        (column, row), marks = peak.top, marks[..., self._task.axis.order]
        return peak.is_clipped or bool(marks[:, row, column].mean() > 1 - _MOSTLY)


def _summary(values: Floats, errors: Floats, averaged: int) -> tuple[float, float, float | None]:
    """The mean, the error of one frame, and the scatter."""
    if not len(values):
        return np.nan, np.nan, None
    scatter = float(np.std(values, ddof=1)) if len(values) > 1 else None
    return float(np.mean(values)), float(np.median(errors)) * averaged**0.5, scatter
