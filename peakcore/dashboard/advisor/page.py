"""The advisor as its panels see it."""

from dataclasses import dataclass
from functools import lru_cache

from dash.exceptions import PreventUpdate

from peakcore.advisor.datasheet import from_datasheet, largest_range
from peakcore.advisor.report import Advice, advise
from peakcore.advisor.search import Recommendation
from peakcore.dashboard.advisor.state import FIELDS
from peakcore.dashboard.shared.fields import parse
from peakcore.dashboard.shared.live import Page, PageState
from peakcore.dashboard.shared.setup_fields import binned, setup_arguments


@dataclass(frozen=True)
class Outcome:
    advice: Advice | None = None
    refusal: str = ""  # why there is none
    binning: str = ""  # the samples to sum into one first, if any
    notes: tuple[str, ...] = ()


class Advisor(PageState):
    queue = "advice"

    @property
    def outcome(self) -> Outcome:
        return _outcome(tuple(self.settings.texts.items()))

    @property
    def advice(self) -> Advice:
        """Without any, a panel that asks for it is left as it is."""
        if self.outcome.advice is None:
            raise PreventUpdate
        return self.outcome.advice

    @property
    def ranking(self) -> list[Recommendation]:
        """The choice, then the runners-up, among which is the simplest that is nearly as good."""
        best = self.advice.best
        others = {each.method: each for each in (*self.advice.runners_up, best.simplest)}
        others.pop(best.method, None)
        return [best, *sorted(others.values(), key=lambda each: each.rmse)]

    def caption(self) -> list[str]:
        return [self.advice.sentence]


@lru_cache(maxsize=64)
def _outcome(texts: tuple[tuple[str, str], ...]) -> Outcome:
    settings = parse(FIELDS, dict(texts))
    arguments, notes = setup_arguments(settings)
    read_noise = settings["read_noise"]
    if read_noise is not None and settings["photons"] is None:
        notes.append("The read noise is ignored until you give a number of photons.")
        read_noise = None
    try:
        is_fwhm = settings["width_as"] == "fwhm"
        setup = from_datasheet(is_fwhm=is_fwhm, read_noise=read_noise, **arguments)
        max_k = largest_range(setup, settings["max_k"], settings["max_samples"])
        setup, binning = binned(setup)
        methods = "all" if settings["methods"] == "all" else None
        advice = advise(
            setup, max_k, settings["unit"], settings["target"], settings["seed"], methods
        )
    except ValueError as error:
        return Outcome(refusal=str(error))
    if binning:
        notes.append(
            "The sampling is far finer than the peak needs. Everything here is for the summed "
            "samples."
        )
    return Outcome(advice, "", binning, tuple(notes))


PAGE = Page("advisor", FIELDS, Advisor)
