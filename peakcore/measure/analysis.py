"""A measurement worked through: its peaks, their positions, and what repeats add."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from peakcore.estimators import Method
from peakcore.io import Measurement
from peakcore.measure import records as r
from peakcore.measure.estimate import estimate
from peakcore.measure.finding import listed, with_progress
from peakcore.measure.noise.repeats import Detector, measure_detector
from peakcore.measure.notes import FLAGS, notes_on
from peakcore.measure.peak import Peak, describe_peaks
from peakcore.measure.pipeline import NEAR_FWHM, NEAR_SAMPLES
from peakcore.measure.survey import Survey, survey
from peakcore.measure.table import JOINT_FIT, columns_of
from peakcore.measure.task import SQUARES, Task, half_windows, make_task
from peakcore.model.noise import Noise
from peakcore.support import checks
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.lazy import lazy
from peakcore.support.threads import parallel_map

# With repeats, a peak is "ok" if it is in this share of the frames that show it.
_MOSTLY = 0.8
# A frame's peak is the mean frame's if it lies within this share of their FWHM, or a sample.
_SAME_PEAK = 0.6
# Surveys of more samples than this are made again for each question, so that memory stays flat.
_MOST_KEPT = 20_000_000
# A line that is this many times wider in single frames than in their mean has swallowed another.
_WIDER = 1.15
_REPEATS_NOTE = "The noise was measured from the differences between the repeats."
_ERRORS_NOTE = "The noise is the file's own column of errors."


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


class Analysis:
    """Each frame is surveyed once, and any number of methods can then be asked of it.

    The peaks are those of the mean frame. Frames are (count, rows, columns) in ascending x, and
    `x` is None for images.
    """

    def __init__(self, measurement: Measurement, options: Options) -> None:
        self.measurement, self.options = measurement, options
        self._plain = self._task_for(measurement.values, options.noise)
        self.frames = self._plain.frames[..., self._plain.axis.order]
        self.x = self._plain.axis.values if measurement.dims == 1 else None
        self._answers: dict[tuple[Method | None, int | str | None], dict[str, Any]] = {}

    def _task_for(self, values: Any, noise: Any) -> Task:
        measurement, options = self.measurement, self.options
        along = np.arange(values.shape[-1]) if measurement.x is None else measurement.x
        mask = np.zeros(values.shape[-measurement.dims :], bool)
        for ends in options.excluded:
            mask |= (along >= min(ends)) & (along <= max(ends))
        if isinstance(noise, float):
            noise = Noise(checks.positive("noise", noise), options.gain or 0.0)
        elif noise is None and measurement.errors is not None and values is measurement.values:
            # A file may give no error where it counted nothing.
            noise = np.nan_to_num(measurement.errors)
        return make_task(
            values, measurement.x, measurement.dims, baseline=options.baseline, noise=noise,
            dips=options.dips, shape=options.shape, min_snr=options.min_snr,
            half_window=options.half_window, mask=mask if options.excluded else None,
        )  # fmt: skip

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
    def mean_survey(self) -> tuple[Task, Survey]:
        """The fitted lines of the mean frame, for the list of peaks and for drawing them."""
        task = self._plain
        if len(self.frames) > 1:
            in_file_order = np.empty_like(self.mean)
            in_file_order[:, task.axis.order] = self.mean
            task = self._task_for(in_file_order[0] if task.dims == 1 else in_file_order, None)
        surveyed = listed(task, survey(task, slice(1)))
        if len(self.frames) == 1 and self.options.gain and task.noise[0].kind != r.GIVEN:
            task = _with_gain(task, surveyed.noises[0], self.options.gain)
            surveyed = listed(task, survey(task, slice(1)))
        return task, surveyed

    @lazy
    def _all_peaks(self) -> list[Peak]:
        return describe_peaks(*self.mean_survey)

    @lazy
    def peaks(self) -> list[Peak]:
        """Tallest first. What shows only in the mean cannot be located frame by frame."""
        if len(self.frames) == 1:
            return self._all_peaks
        seen = np.bincount(self._table(None, None)["peak"], minlength=len(self._all_peaks))
        return [peak for peak in self._all_peaks if seen[peak.number]] or self._all_peaks

    def peak_near(self, near: tuple[float, float]) -> Peak | None:
        axis = self._plain.axis
        axis.place_of(near[0])
        distances = {
            peak: distance
            for peak in self._all_peaks
            if (
                distance := np.hypot(
                    peak.centre[0] - near[0], peak.centre[1] - near[1] * (self.x is None)
                )
            )
            <= max(NEAR_FWHM * peak.fwhm[0], NEAR_SAMPLES * peak.step)
        }
        return min(distances, key=distances.__getitem__, default=None)

    @lazy
    def detector(self) -> Detector | None:
        sound = [peak for peak in self._all_peaks if not self._is_clipped(peak)]
        if len(self.frames) < 3 or not sound or self._plain.noise[0].kind == r.GIVEN:
            return None
        return measure_detector(self._plain, self.frames, sound)

    @lazy
    def _task(self) -> Task:
        """The frames, with the best that is known of their noise."""
        task, gain = self._plain, self.options.gain
        if len(self.frames) == 1:
            return self.mean_survey[0]
        if self.detector:
            known = self.detector if gain is None else replace(self.detector, gain=gain)
            return replace(task, noise=known.record(task.request[0].sign))
        if gain and task.noise[0].kind != r.GIVEN:
            return _with_gain(task, survey(task, slice(1)).noises[0], gain)
        return task

    @property
    def notes(self) -> list[str]:
        if len(self.frames) > 1 and self.detector:
            said = [_REPEATS_NOTE]
        else:
            said = [_ERRORS_NOTE] if self._plain.sigma is not None else []
        surveyed = self.mean_survey[1]
        noises = surveyed.noises if len(self.frames) == 1 else self._table(None, None)["noises"]
        return said + list(notes_on(noises, surveyed.peaks["typical"]))

    def noise(self, peak: Peak) -> Noise:
        """The best that is known of one frame's noise at a peak."""
        surveyed = self.mean_survey[1] if len(self.frames) == 1 else self._first_survey
        record, sign = surveyed.noises[0], self._plain.request[0].sign
        read = record.read + record.gain * record.follows * (sign * peak.baseline - record.level)
        total = record.total if record.kind != r.GIVEN else 1.0
        weights = np.broadcast_to(surveyed.weights[0], surveyed.values[0].shape)
        read = max(read, record.floor) / weights[peak.top[1], peak.top[0]].clip(1e-300)
        return Noise(float(np.sqrt(total * read)), float(total * max(sign * record.gain, 0.0)))

    @lazy
    def _first_survey(self) -> Survey:
        return self._kept[0] if self._kept else survey(self._task, slice(1))

    def _survey_all(self) -> Iterator[Survey]:
        task = self._task
        chunks = list(task.chunks())
        surveys = parallel_map(lambda chunk: listed(task, survey(task, chunk)), chunks)
        return with_progress(surveys, len(chunks), self.options.progress and len(chunks) > 1)

    @lazy
    def _kept(self) -> list[Survey]:
        if len(self.frames) == 1:
            return [self.mean_survey[1]]
        return list(self._survey_all()) if self.frames.size <= _MOST_KEPT else []

    def _table(self, method: Method | None, half_window: int | str | None) -> dict[str, Any]:
        """Every peak of every frame that is one of the mean frame's, whose number is `peak`."""
        if (method, half_window) in self._answers:
            return self._answers[method, half_window]
        task = replace(self._task, method=method, request=self._task.request.copy())
        task.request["usual_range"] = (method or SQUARES).usual_range
        if half_window is not None:
            task.request["half_x"], task.request["half_y"] = half_windows(half_window, task.dims)
        parts, noises, start = [], [], 0
        for surveyed in self._kept or self._survey_all():
            # A method is told the shape of the mean frame's peak, which is the one reported.
            numbers = self._match(surveyed.peaks)
            surveyed, numbers = (
                surveyed._replace(peaks=surveyed.peaks[numbers >= 0]),
                numbers[numbers >= 0],
            )
            peaks = estimate(task, surveyed, like=self.mean_survey[1].peaks[numbers])
            part = columns_of(task, peaks, surveyed.noises)
            part |= {
                "frame": part["frame"] + start,
                "peak": numbers,
                "trouble": peaks["trouble"],
            }
            parts.append({name: column.copy() for name, column in part.items()})
            noises.append(surveyed.noises)
            start += len(surveyed.values)
        table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        self._answers[method, half_window] = table | {"noises": np.concatenate(noises)}
        return self._answers[method, half_window]

    def _match(self, peaks: r.Records) -> Ints:
        """For each peak, the number of the mean frame's peak that it is, or −1."""
        if len(self.frames) == 1:
            return np.arange(len(peaks))
        known = self.mean_survey[1].peaks
        if not len(known) or not len(peaks):
            return np.full(len(peaks), -1)
        from scipy.spatial import KDTree  # slow to import

        distances, numbers = KDTree(known["line"][:, [r.X, r.Y]]).query(
            peaks["line"][:, [r.X, r.Y]]
        )
        reach = np.maximum(_SAME_PEAK * known["fwhm"], known["step"])[numbers]
        # A frame has each peak once: the tallest, which is listed first.
        keys = np.where(distances <= reach, peaks["frame"] * len(known) + numbers, -1)
        first = np.unique(keys, return_index=True)[1]
        matched = np.full(len(peaks), -1)
        matched[first] = np.where(keys[first] < 0, -1, numbers[first])
        return matched

    def series(
        self, peak: Peak, method: Method | None = None, half_window: int | str | None = None
    ) -> dict[str, Any]:
        """The columns of the table of peaks, for the frames that show this peak."""
        table = self._table(method, half_window)
        if "order" not in table:
            table["order"] = np.argsort(table["peak"], kind="stable")
            table["starts"] = np.searchsorted(
                table["peak"][table["order"]], np.arange(len(self._all_peaks) + 1)
            )
        rows = table["order"][table["starts"][peak.number] : table["starts"][peak.number + 1]]
        return {
            name: column[rows]
            for name, column in table.items()
            if name not in ("noises", "order", "starts")
        }

    def position(
        self, peak: Peak | None, method: Method | None = None, half_window: int | str | None = None
    ) -> Position:
        """A peak's position by a method, or by the best for it, from the frames that show it."""
        found = self.series(peak, method, half_window) if peak else {}
        if peak is None or not len(found["x"]):
            nothing = np.nan if self.x is None else None
            return Position(method=(method or SQUARES).label, y=nothing, y_error=nothing)
        if peak.record.typical:  # the mean shows a line's shape better than a frame does
            found["trouble"] &= ~r.LOPSIDED
        if not peak.is_blended:  # a neighbour in one frame alone is an accident of that frame
            found["trouble"] |= r.NEIGHBOUR * (found["method"] == JOINT_FIT)
        used, trouble = found["trouble"] == 0, 0
        if used.mean() < _MOSTLY:
            trouble = Counter(found["trouble"][~used].tolist()).most_common(1)[0][0]
            used = np.isfinite(found["x"])
        # The mean frame can show a blend that single frames take for one line.
        if peak.is_blended and np.median(found["fwhm"]) > _WIDER * peak.fwhm[0]:
            trouble |= r.NEIGHBOUR
        trouble |= r.SATURATED * self._is_clipped(peak)
        x, x_error, scatter = _summary(found, "x", used)
        y, y_error, scatter_y = _summary(found, "y", used) if self.x is None else (None,) * 3
        return Position(
            x, x_error, FLAGS[trouble], Counter(found["method"].tolist()).most_common(1)[0][0],
            y, y_error, scatter, scatter_y, int(used.sum()),
            int(np.sort(found["samples"])[len(used) // 2]),
        )  # fmt: skip

    def _is_clipped(self, peak: Peak) -> bool:
        """Whether the top is at the detector's ceiling, by the file's own word or in the mean."""
        if self.measurement.saturated is None or self.options.dips:
            return peak.is_clipped
        marks = self.measurement.saturated.reshape(self.frames.shape)[..., self._plain.axis.order]
        return peak.is_clipped or bool(marks[:, peak.top[1], peak.top[0]].mean() > 1 - _MOSTLY)


def _with_gain(task: Task, measured: r.Record, gain: float) -> Task:
    """The same task with the gain given, and the read noise as it was measured."""
    detector = Detector(float(np.sqrt(measured.read)), gain, task.request[0].sign * measured.level)
    return replace(task, noise=detector.record(task.request[0].sign))


def _summary(found: dict[str, Any], axis: str, used: Bools) -> tuple[float, float, float | None]:
    if not used.any():
        return np.nan, np.nan, None
    values = found[axis][used]
    scatter = float(np.std(values, ddof=1)) if len(values) > 1 else None
    return float(np.mean(values)), float(np.median(found[f"{axis}_error"][used])), scatter
