"""Each lesson's claim, against the numbers that its own page shows."""

import re
import string

import numpy as np
import pytest

from peakcore.dashboard.explore.lessons import LESSONS
from peakcore.dashboard.explore.panels.lesson import lesson_text, scene
from peakcore.dashboard.explore.state import FIELDS, method_of
from peakcore.dashboard.shared.fields import parse

COLUMNS = {"value": 1, "simulated": 2, "bias": 3, "ratio": 4, "response": 5}


class Table:
    def __init__(self, explore, name, is_tried):
        values = scene(name, is_tried)
        self.settings = parse(FIELDS, values)
        assert not self.settings.problems
        self.shown = explore(**values | {"view": "k"} if name == "trials" else values)

    def text(self, cell):
        choice, column = cell.split(".")
        label = method_of(choice, self.settings).label
        return next(row for row in self.shown.rows("table") if row[0] == label)[COLUMNS[column]]

    def __getitem__(self, cell):
        text = self.text(cell).replace("none seen", "0").replace("−", "-")
        return float(text.split()[0])

    def curves(self, kind):
        traces = self.shown["main-plot.figure"]["data"]
        return [np.array(each["y"], float) for each in traces if each["meta"]["kind"] == kind]


CLAIMS = {
    "trials": lambda now, then: (
        now["p1.simulated"] > 1.5 * now["fit.simulated"] > 5.5 * then["fit.simulated"]
    ),
    "squares": lambda now, then: (
        now["p2.ratio"] == now["fit.ratio"] == 1 and min(now["p1.ratio"], then["p.ratio"]) > 1.3
    ),
    "cubes": lambda now, then: (
        now["p3.ratio"] == then["p.ratio"] == 1 < min(then["p2.ratio"], then["p3.ratio"])
    ),
    "illusion": lambda now, then: (
        now["p2.ratio"] < 0.2
        and now.curves("under-reads")
        and f"{now['p2.response']:.0%}" in str(now.shown["main-plot.figure"]["layout"])
        and not np.any(np.array(then.curves("theory")) < 0.995 * then.curves("bound")[0])
    ),
    "maximum": lambda now, then: (
        now["quadratic.simulated"] > 4 * then["quadratic.simulated"]
        and now["fit.value"] == pytest.approx(then["fit.value"], rel=0.01)
    ),
    "photons": lambda now, then: (
        now["p1.ratio"] == pytest.approx(1, abs=0.005)
        and now["p2.ratio"] == now["fit.ratio"] > 1.2
        and then["p2.simulated"] < then["p1.simulated"] / 2
    ),
    "locking": lambda now, then: (
        now["p1.bias"] < now["p2.bias"] < 0
        and all(abs(then[f"{p}.bias"]) < abs(now[f"{p}.bias"]) / 20 for p in ("p1", "p2"))
    ),
    "neighbour": lambda now, then: (
        now["p2.bias"] > 0.9 * now["p2.value"] and then["p2.simulated"] < now["p2.simulated"] / 3
    ),
    "corrected": lambda now, then: (
        now["corrected.simulated"] < now["p2.simulated"] / 2
        and then["corrected.value"] == pytest.approx(then["p2.value"], rel=0.02)
    ),
}


@pytest.mark.parametrize("name", LESSONS)
def test_a_lessons_page_shows_its_claim_and_every_number_in_it(explore, name):
    tables = [Table(explore, name, is_tried) for is_tried in (False, True)]
    assert CLAIMS[name](*tables)
    templates = (LESSONS[name].claim, LESSONS[name].to_try)
    for table, template, text in zip(tables, templates, lesson_text(name), strict=True):
        for _, cell, _, _ in string.Formatter().parse(template):
            assert cell is None or table.text(cell) in text, cell
    assert re.search(r"\d\.\d", lesson_text(name)[0])
    assert "Back to the scene" in tables[1].shown.text("lesson")
