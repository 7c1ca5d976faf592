import json

import numpy as np
import pytest
from click.testing import CliRunner

from peakcore import Setup, recommend
from peakcore.cli import main


def advise(*arguments):
    return CliRunner().invoke(main, ["advise", "--width", "1", "--snr", "50", *map(str, arguments)])


def test_all_methods_and_the_conditions_agree_with_the_library():
    fields = {"shape": "tailed", "tail": 0.7, "neighbour": 0.2, "separation": 5, "slope": 0.002}
    fields |= {"correlation": 0.5, "step": 0.5}
    flags = [each for name, value in fields.items() for each in (f"--{name}", value)]
    answer = json.loads(advise(*flags, "--all-methods", "--json").stdout)
    expected = recommend(Setup(**fields), methods="all")
    for found, each in ((answer, expected), (answer["simplest"], expected.simplest)):
        assert (found["method"], found["samples"]) == (each.method.name, each.samples)
        assert (found["rmse"], found["bias"]) == pytest.approx((each.rmse, each.bias))
        assert found["needs"] == list(each.needs)
    assert len({each["method"] for each in [answer, *answer["runners_up"]]}) == 9


def test_a_shape_from_a_file(tmp_path):
    x, path = np.linspace(-20, 20, 401), tmp_path / "line.csv"
    np.savetxt(path, np.column_stack([x, 1 / (1 + x**2)]), delimiter=",")
    measured, named = (
        json.loads(advise("--step", 0.25, *shape, "--json").stdout)
        for shape in (["--shape-file", path], ["--shape", "lorentzian"])
    )
    assert (measured["p"], measured["rmse"]) == pytest.approx((named["p"], named["rmse"]), rel=1e-3)
    assert advise("--step", 1, "--shape-file", path, "--shape", "airy").exit_code == 2
    np.savetxt(path, np.column_stack([x, x]), delimiter=",")
    assert "line.csv cannot serve as a shape" in advise("--step", 1, "--shape-file", path).output


def test_it_says_when_a_method_beyond_the_papers_would_do_better():
    tight = ("--step", 1, "--max-samples", 3)
    best = recommend(Setup(step=1), 1, "all")
    assert f"the choice is {best.method.phrase} over 3 samples" in advise(*tight).stdout
    beyond = json.loads(advise(*tight, "--json").stdout)["beyond_the_paper"]
    assert beyond["rmse"] == pytest.approx(best.rmse)
    for arguments in ((*tight, "--all-methods"), ("--step", 0.25)):
        assert "--all-methods" not in advise(*arguments).stdout
