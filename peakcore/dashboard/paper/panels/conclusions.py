"""Each of the paper's conclusions, beside what we measure."""

from functools import cache
from typing import Any

from dash import Output, html

from peakcore.dashboard.paper.page import PAGE, Paper
from peakcore.dashboard.shared import parts
from peakcore.study.conclusions import CONDITIONAL, Conclusion, conclusions

_conclusions = cache(conclusions)


def layout() -> html.Div:
    return html.Div(parts.table_holder("conclusions", "Conclusions"), className="card prose")


@PAGE.callback(Output("conclusions", "children"))
def update(state: Paper) -> list[Any]:
    rows = [
        [html.Th(each.claim, scope="row"), each.measured, _verdict(each)] for each in _conclusions()
    ]
    return parts.table(["The paper concludes", "We measure", "Verdict"], rows)


def _verdict(conclusion: Conclusion) -> html.Td:
    verdict = html.Span(conclusion.verdict, className="verdict " + conclusion.verdict.split()[-1])
    condition = [html.Div(f"if {conclusion.condition}")] * (conclusion.verdict == CONDITIONAL)
    return html.Td([verdict, *condition])
