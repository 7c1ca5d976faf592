"""The advice in a sentence, or why there is none."""

from typing import Any

from dash import Output, html

from peakcore.dashboard.advisor.page import PAGE, Advisor
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.phrases import compared_with_limit
from peakcore.dashboard.shared.terms import explained
from peakcore.support import wording

_HOW_JUDGED = "The error is that of one frame (its RMSE), with the window on the largest sample."
_IN_COMMAND = "The command “peakcore advise” keeps to the paper's unless you add --all-methods."
_ON_PAGE = "To use it, choose among all methods, under “More”."


def layout() -> html.Div:
    return parts.headline("Trying every method in every window…")


@PAGE.callback(
    Output("sentence", "children"),
    Output("sentence", "className"),
    Output("sentence-more", "children"),
    Output("answer", "hidden"),
)
def update(state: Advisor) -> tuple[Any, str, Any, bool]:
    outcome = state.outcome
    if not (advice := outcome.advice):
        return wording.capital(outcome.refusal), "warn", "", True
    best = advice.best
    start = f"Sum every {outcome.binning} into one, then use" if outcome.binning else "Use"
    sentence = (
        f"{start} {best.method.phrase} over {advice.window(best.k)}, for an error of "
        f"{advice.error(best.rmse)}."
    )
    is_beaten = advice.other_sentence and not advice.methods
    limit = compared_with_limit(1 / best.efficiency) if advice.has_limit and not is_beaten else ""
    more = [limit, _HOW_JUDGED]
    if (simplest := best.simplest) is not best:
        more.append(
            f"A simpler choice is {simplest.method.phrase} over {advice.window(simplest.k)}, with "
            f"{advice.error(simplest.rmse)}."
        )
    if other := advice.other_sentence:
        more.append(other)
        more.append(_IN_COMMAND if advice.methods else _ON_PAGE)
    return explained(sentence), "", explained(" ".join(filter(None, more))), False
