"""The Paper page as its panels see it. It has no settings."""

from peakcore.dashboard.shared.live import Page, PageState
from peakcore.study.protocol import FIGURES
from peakcore.study.results import command, shipped


def run_by() -> str:
    """The command that gave the shipped results."""
    return command(shipped(FIGURES[0])[1], quick=False)


class Paper(PageState):
    queue = "advice"

    def about(self) -> dict[str, str]:
        return {"command": run_by()}

    def caption(self) -> list[str]:
        return ["Points are simulation, dashes the paper's closed forms, and lines our theory"]


PAGE = Page("paper", {}, Paper, in_address=False)
