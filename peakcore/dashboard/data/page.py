"""The Data page as its panels see it: what was read, and what was measured in it."""

from dataclasses import dataclass

from dash.exceptions import PreventUpdate

from peakcore.dashboard.data import example
from peakcore.dashboard.data.measuring import Chosen, Measured
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.data.uploads import UPLOADS
from peakcore.dashboard.live import FilesMissing, Page, PageState
from peakcore.io import Measurement
from peakcore.support.lazy import lazy

_READING_OPTIONS = ("x_column", "y_column", "decimal", "dims")


@dataclass
class Outcome:
    """As far as it went. If it stopped early, `refusal` says why."""

    source: str
    measurement: Measurement | None = None
    measured: Measured | None = None
    refusal: str = ""


class Data(PageState):
    """A panel that asks for a part which does not exist is left as it is."""

    queue = "files"

    @lazy
    def outcome(self) -> Outcome:
        given = {name: self.settings[name] for name in _READING_OPTIONS}
        options = {name: value for name, value in given.items() if value not in (None, "")}
        if "dims" in options:
            options["dims"] = int(options["dims"])
        upload = None
        if self.settings["example"] != "1":
            if not (key := self.request.kept.get("files")):
                raise PreventUpdate
            if not (upload := UPLOADS.get(key)):
                raise FilesMissing
        outcome = Outcome(f"What was read from {upload.name}" if upload else example.NAME)
        try:
            outcome.measurement = (
                UPLOADS.read(upload, options) if upload else example.example_measurement(**options)
            )
            outcome.measured = Measured(outcome.measurement, self.settings)
        except ValueError as error:
            outcome.refusal = str(error)
        return outcome

    @property
    def measured(self) -> Measured:
        if self.outcome.measured is None:
            raise PreventUpdate
        return self.outcome.measured

    @property
    def chosen(self) -> Chosen:
        if self.measured.chosen is None:
            raise PreventUpdate
        return self.measured.chosen

    @property
    def revision(self) -> str:
        """Plots keep their zoom while this stays the same."""
        reading = [self.settings.texts[name] for name in (*_READING_OPTIONS, "example")]
        return " ".join([self.request.kept.get("files", "")[:10], *reading])

    def about(self) -> dict[str, str]:
        return {"source": self.outcome.source, **self.settings.texts}


PAGE = Page("data", FIELDS, Data, in_address=False)
