"""The Data page as its panels see it: what was read, measured and tuned."""

import time
from dataclasses import dataclass
from typing import Any

from dash.exceptions import PreventUpdate

from peakcore.dashboard.data import example
from peakcore.dashboard.data.measuring import COMPARED, Measured, Position
from peakcore.dashboard.data.ranges import ranges_in
from peakcore.dashboard.data.rewording import in_page_words
from peakcore.dashboard.data.state import COLUMN_WORDS, FIELDS, METHODS
from peakcore.dashboard.data.tuning import Job, Line, Tuned
from peakcore.dashboard.data.uploads import UPLOADS, Upload
from peakcore.dashboard.shared.fields import Settings
from peakcore.dashboard.shared.live import FilesMissing, Page, PageState, Request
from peakcore.estimators import Method
from peakcore.io import Measurement, read_series
from peakcore.measure.analysis import Options
from peakcore.measure.peak import Peak
from peakcore.support.lazy import lazy

_READING_OPTIONS = (*COLUMN_WORDS, "decimal", "dims")
_EXAMPLE_KEY = "example"  # which no upload can have
_POLL_SECONDS = 0.3


@dataclass
class Outcome:
    """As far as it went. If it stopped early, `refusal` says why."""

    measurement: Measurement | None = None
    measured: Measured | None = None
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
            return UPLOADS.get(_EXAMPLE_KEY) or UPLOADS.put(
                _EXAMPLE_KEY, [(example.FILE_NAME, example.example_file())]
            )
        if not (key := self.request.kept.get("files")):
            raise PreventUpdate
        if not (upload := UPLOADS.get(key)):
            raise FilesMissing
        return upload

    @property
    def source(self) -> str:
        return example.NAME if self.is_example else f"What was read from {self._upload.name}"

    @lazy
    def _reading(self) -> tuple[tuple[str, Any], ...]:
        given = {name: self.settings[name] for name in _READING_OPTIONS}
        options = {name: value for name, value in given.items() if value not in (None, "")}
        if "dims" in options:
            options["dims"] = int(options["dims"])
        return tuple(((example.OPTIONS if self.is_example else {}) | options).items())

    def _read(self) -> Measurement:
        upload, options = self._upload, self._reading
        return UPLOADS.result(
            upload, "reading", options, lambda: read_series(upload.files, **dict(options))
        )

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
        outcome, upload, options = Outcome(), self._upload, self._options
        try:
            measurement = outcome.measurement = self._read()
            measured = UPLOADS.result(
                upload, "peaks", (self._reading, options), lambda: Measured(measurement, options)
            )
            methods = [each for each in (self.method, *COMPARED) if not measured.has_run(each)]
            if measured.peaks and methods:  # each adds a table of all the peaks
                for method in methods:
                    measured.position(measured.peaks[0], method)
                UPLOADS.recount(upload)
            outcome.measured = measured
        except ValueError as error:
            outcome.refusal = in_page_words(str(error))
        return outcome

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
    def positions(self) -> dict[Method | None, Position]:
        """The chosen peak by the chosen method, and then by those others that can take it.

        A blended or a clipped peak keeps the answer of its fit, whichever method is asked.
        """
        found = {each: self.measured.position(self.chosen, each) for each in COMPARED}
        return {self.method: self.measured.position(self.chosen, self.method)} | {
            method: position
            for method, position in found.items()
            if position.method == method.label
        }

    @lazy
    def _line(self) -> Line | None:
        if self._is_poll:
            x, y, fwhm = map(float, self.request.progress)
        elif (measured := self.outcome.measured) and measured.peaks and measured.frames > 1:
            (x, y), fwhm = self.chosen.centre, self.chosen.fwhm[0]
        else:
            return None
        return Line(x, y, fwhm, self._options.dips, self._options.excluded)

    @lazy
    def job(self) -> Job | None:
        """The tuning of the chosen peak, if there are repeats. Asking for it starts it."""
        if self.is_waiting:  # polling would take the place of the request that draws the rest
            raise PreventUpdate
        if not (line := self._line):
            return None
        job = UPLOADS.result(self._upload, "tuning", (self._reading, line), Job)
        if not self._is_poll:  # the visitor has moved on from any other line
            for other in list(self._upload.results.values()):
                if isinstance(other, Job) and other is not job:
                    other.abandon()
        job.ask(line, self._read)
        if not job.is_done:
            self.more = [line.x, line.y, line.fwhm]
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
        return {"source": self.source, **self.settings.texts}


PAGE = Page("data", FIELDS, Data, in_address=False)
