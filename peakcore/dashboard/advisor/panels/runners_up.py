"""Each other method in its own best window."""

from typing import Any

from dash import Output, html

from peakcore.dashboard.advisor.page import PAGE, Advisor
from peakcore.dashboard.shared import parts
from peakcore.support.wording import rounded


def layout() -> html.Section:
    return parts.card(html.H2("Runners-up"), parts.table_holder("runners", "Runners-up"))


@PAGE.callback(Output("runners", "children"))
def update(state: Advisor) -> list[Any]:
    advice, best = state.advice, state.advice.best
    rows = [
        [
            parts.method_cell(each.method),
            advice.window(each.k),
            advice.error(each.rmse, 3),
            "the choice" if each is best else f"{rounded(each.rmse / best.rmse)} ×",
            ", ".join(each.needs) or "–",
        ]
        for each in state.ranking
    ]
    return parts.table(["Method", "Best window", "Error", "Compared", "Must know"], rows)
