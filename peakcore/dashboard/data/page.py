"""The Data page as its panels see it: what was read, measured and tuned."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from dash.exceptions import PreventUpdate

from peakcore.dashboard.data import example
from peakcore.dashboard.data.measuring import COMPARED, Measured
from peakcore.dashboard.data.ranges import numbers_in, ranges_in
from peakcore.dashboard.data.rewording import in_page_words
from peakcore.dashboard.data.state import COLUMN_WORDS, FIELDS, METHODS
from peakcore.dashboard.data.steering import positions_after
from peakcore.dashboard.data.tuning import Job, Line, Tuned
from peakcore.dashboard.data.uploads import UPLOADS, Upload, Work
from peakcore.dashboard.shared.fields import Settings
from peakcore.dashboard.shared.live import FilesMissing, Page, PageState, Request
from peakcore.estimators import Method
from peakcore.io import Measurement, read_bytes, read_series
from peakcore.io.repeats import one_signal
from peakcore.measure.analysis import Options
from peakcore.measure.finding import find_peaks, find_spots
from peakcore.measure.notes import DIPS_NOTE
from peakcore.measure.peak import Peak
from peakcore.measure.report import Row
from peakcore.series.calibrating import pair_in
from peakcore.series.calibration import Calibration, from_json
from peakcore.series.frames import Files
from peakcore.series.noticing import Change, change_in
from peakcore.series.rows import arguments_for
from peakcore.series.tracking import track
from peakcore.series.tracks import Tracks
from peakcore.support.lazy import lazy

_READING_OPTIONS = (*COLUMN_WORDS, "decimal", "dims")
_EXAMPLE_KEY = "example"  # which no upload can have
_POLL_SECONDS = 0.3


@dataclass
class Outcome:
    """As far as it went. If it stopped early, `refusal` says why."""

    options: Options
    measurement: Measurement | None = None
    change: Change | None = None
    measured: Measured | None = None  # of one frame, or of repeats
    tracks: Tracks | None = None  # of a series
    problems: Sequence[str] = ()  # of a series
    refusal: str = ""


class Data(PageState):
    """A panel that asks for a part which does not exist is left as it is.

    While a tuning runs, the browser keeps asking, and only the tuning's panels answer.
    """

    queue = "files"

    def __init__(self, settings: Settings, request: Request) -> None:
        super().__init__(settings, request)
        self.is_example = settings["example"] == "1"
        self.method: Method | None = METHODS.get(settings["method"])
        self._is_poll = request.stage == "refine" and bool(request.progress)
        if self._is_poll:
            time.sleep(_POLL_SECONDS)  # here, where it takes no place in a queue

    @lazy
    def _upload(self) -> Upload:
        if self.is_example:
            files = [(example.FILE_NAME, example.example_file())]
            return UPLOADS.get(_EXAMPLE_KEY) or UPLOADS.put(_EXAMPLE_KEY, files)
        if not (key := self.request.kept.get("files")):
            raise PreventUpdate
        if not (upload := UPLOADS.get(key)):
            raise FilesMissing
        return upload

    @property
    def source(self) -> str:
        return example.NAME if self.is_example else f"What was read from {self._upload.name}"

    @property
    def file_names(self) -> list[str]:
        return [name for name, _ in self._upload.files]

    @lazy
    def reading(self) -> tuple[tuple[str, Any], ...]:
        given = {name: self.settings[name] for name in _READING_OPTIONS}
        options = {name: value for name, value in given.items() if value not in (None, "")}
        if "dims" in options:
            options["dims"] = int(options["dims"])
        return tuple(((example.OPTIONS if self.is_example else {}) | options).items())

    def _kept(self, kind: str, key: Any, work: Callable[[], Work]) -> Work:
        return UPLOADS.result(self._upload, kind, (self.reading, key), work)

    def _read(self) -> Measurement:
        files, reading = self._upload.files, dict(self.reading)
        data = self._kept("reading", (), lambda: read_series(files, **reading))
        return data if self.settings["frames"] else one_signal(data)

    @lazy
    def _options(self) -> Options:
        settings = self.settings
        return Options(
            half_window=settings["half_window"],
            baseline="auto" if settings["baseline"] is None else settings["baseline"],
            noise=settings["noise"],
            gain=settings["gain"],
            dips=settings["dips"] == "1",
            shape=settings["shape"],
            min_snr=settings["min_snr"],
            excluded=ranges_in(settings["exclude"]),
        )

    @lazy
    def outcome(self) -> Outcome:
        if self._is_poll:
            raise PreventUpdate
        outcome = Outcome(self._options)
        try:
            data = outcome.measurement = self._read()
            if self.settings["dips"] == "auto":
                outcome.options = replace(self._options, dips=self._shows_dips(data))
            dips, frames = outcome.options.dips, self.settings["frames"]
            outcome.change = self._kept("change", dips, lambda: change_in(data, dips))
            is_several = data.values.ndim > data.dims or len(self._upload.files) > 1
            if is_several and (frames == "series" or (outcome.change and not frames)):
                self._follow(outcome)
            else:
                self._measure(outcome, data)
        except ValueError as error:
            outcome.refusal = in_page_words(str(error))
        return outcome

    def _shows_dips(self, data: Measurement) -> bool:
        if data.values.ndim == data.dims:
            return DIPS_NOTE in self._measured(data, self._options, None).notes
        find = partial(find_peaks, x=data.x) if data.dims == 1 else find_spots
        return self._kept("dips", (), lambda: DIPS_NOTE in find(data.values[0]).notes)

    def _measured(self, data: Measurement, options: Options, change: Change | None) -> Measured:
        return self._kept("peaks", (options, bool(change)), lambda: Measured(data, options, change))

    def _measure(self, outcome: Outcome, data: Measurement) -> None:
        measured = self._measured(data, outcome.options, outcome.change)
        if edits := self.settings["edits"]:
            peaks = positions_after(edits, measured.peaks, data.dims)
            outcome.options = replace(outcome.options, peaks=peaks)
            measured = self._measured(data, outcome.options, outcome.change)
        methods = [each for each in (self.method, *COMPARED) if not measured.has_run(each)]
        if measured.peaks and methods:  # each adds a table of all the peaks
            for method in methods:
                measured.position(measured.peaks[0], method)
            UPLOADS.recount(self._upload)
        outcome.measured = measured

    @property
    def times(self) -> Any:
        times = numbers_in(self.settings["times"])
        return times[0] if len(times) == 1 else times or None

    def _follow(self, outcome: Outcome) -> None:
        outcome.options = replace(outcome.options, peaks=numbers_in(self.settings["peaks"]) or None)
        held, reading = self._upload.files, dict(self.reading)
        files = Files(self.file_names, lambda at: read_bytes(held[at][1], held[at][0], **reading))

        def work() -> tuple[Tracks, list[str]]:
            arguments = arguments_for(outcome.options, self.method)
            return track(files, times=self.times, **arguments), files.problems

        key = outcome.options, self.method, self.times
        outcome.tracks, outcome.problems = self._kept("tracks", key, work)

    @lazy
    def tracks(self) -> Tracks:
        if (tracks := self.outcome.tracks) is None:
            raise PreventUpdate
        return self.axis.apply(tracks) if self.axis else tracks

    @property
    def calibrating(self) -> dict[str, Any]:
        """The arguments of `calibrate`."""
        known = [pair_in(each) for each in self.settings["lines"].split("; ")]
        given = {name: self.settings[name] for name in ("lamp", "degree") if self.settings[name]}
        return {"known": known, "unit": self.settings["unit"], **given}

    @lazy
    def calibration(self) -> tuple[Calibration | None, str]:
        """The axis from the lines that are named, or else the saved one, or why there is none."""
        data, measured = self.outcome.measurement, self.outcome.measured
        saved = self.settings["calibration"]
        if not data or data.dims == 2:
            return None, "A calibration applies to traces only." * bool(data and saved)
        try:
            if self.settings["lines"] and measured:
                work = partial(measured.calibrated, self.method, self.calibrating)
                return self._kept("axis", (measured.options, repr(work.args)), work), ""
            if saved:
                from_json(saved)._notes_on(np.zeros(0), data.unit)  # refuses another unit
        except ValueError as error:
            return None, str(error)
        return from_json(saved) if saved else None, ""

    @property
    def axis(self) -> Calibration | None:
        return self.calibration[0]

    @property
    def measured(self) -> Measured:
        if self.outcome.measured is None:
            raise PreventUpdate
        return self.outcome.measured

    @lazy
    def clicked(self) -> Peak | None:
        if self.settings["near_x"] is None:
            return None
        return self.measured.peak_near((self.settings["near_x"], self.settings["near_y"] or 0.0))

    @property
    def chosen(self) -> Peak:
        """The peak that is looked at closely."""
        if not self.measured.peaks:
            raise PreventUpdate
        return self.clicked or self.measured.peaks[0]

    @property
    def positions(self) -> dict[Method | None, Row]:
        """The chosen peak by the chosen method, and then by those others that can take it.

        A blended or a clipped peak keeps the answer of its fit, whichever method is asked.
        """
        found = {each: self.measured.position(self.chosen, each) for each in COMPARED}
        able = {method: row for method, row in found.items() if row["method"] == method.label}
        return {self.method: self.measured.position(self.chosen, self.method)} | able

    @lazy
    def _line(self) -> Line | None:
        if self._is_poll:
            x, y, fwhm, dips = map(float, self.request.progress)
        elif (measured := self.outcome.measured) and measured.peaks and measured.frames > 1:
            (x, y), fwhm, dips = self.chosen.centre, self.chosen.fwhm[0], measured.options.dips
        else:
            return None
        return Line(x, y, fwhm, bool(dips), self._options.excluded)

    @lazy
    def job(self) -> Job | None:
        """The tuning of the chosen peak, if there are repeats. Asking for it starts it."""
        if self.is_waiting:  # polling would take the place of the request that draws the rest
            raise PreventUpdate
        if not (line := self._line):
            return None
        job = self._kept("tuning", line, Job)
        if not self._is_poll:  # the visitor has moved on from any other line
            for other in list(self._upload.results.values()):
                if isinstance(other, Job) and other is not job:
                    other.abandon()
        job.ask(line, self._read)
        if not job.is_done:
            self.more = [line.x, line.y, line.fwhm, line.dips]
        return job

    @property
    def tuned(self) -> Tuned:
        # One that ends in the middle of this request waits for the next, so that panels agree.
        if not (self.job and self.job.tuned) or self.more:
            raise PreventUpdate
        return self.job.tuned

    @property
    def revision(self) -> str:
        """Plots keep their zoom while this stays the same."""
        reading = [self.settings.texts[name] for name in (*_READING_OPTIONS, "example")]
        return " ".join([self.request.kept.get("files", "")[:10], *reading])

    def about(self) -> dict[str, str]:
        return {"source": self.source, **self.settings.texts, "calibration": ""}


PAGE = Page("data", FIELDS, Data, in_address=False)
