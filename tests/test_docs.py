"""The examples in the manual run as they are written."""

import doctest
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from peakcore.cli import main
from peakcore.dashboard.advisor.state import FIELDS as ADVISOR_FIELDS
from peakcore.dashboard.explore.state import FIELDS as EXPLORE_FIELDS

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}


def blocks(language):
    return [
        pytest.param(found, id=path.name)
        for path, text in PAGES.items()
        if (found := re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S))
    ]


@pytest.fixture(autouse=True)
def _example_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, x = np.random.default_rng(0), 510 + 0.1 * np.arange(200)
    Path("repeats").mkdir()
    for name in ["spectrum.csv", *(f"repeats/{number}.csv" for number in range(10))]:
        counts = rng.poisson(100 + 5000 * np.exp(-((x - 520.7) ** 2) / 0.18))
        np.savetxt(
            name,
            np.column_stack([x, counts]),
            "%.1f",
            ",",
            header="Wavelength (nm),Counts",
            comments="",
        )


@pytest.mark.parametrize("examples", blocks("pycon"))
def test_python_examples(examples):
    test = doctest.DocTestParser().get_doctest("\n".join(examples), {}, "manual", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert attempted and not failed


@pytest.mark.parametrize("examples", blocks("console"))
def test_command_examples(examples):
    for example in "".join(examples).split("$ peakcore ")[1:]:
        command, _, shown = example.partition("\n")
        result = CliRunner().invoke(main, shlex.split(command))
        assert result.exit_code == 0, result.output
        assert doctest.OutputChecker().check_output(
            shown or "...", result.stdout, doctest.ELLIPSIS
        ), result.stdout


def test_links_lead_somewhere():
    for path, text in PAGES.items():
        for target in re.findall(r"\]\((?!http)([^)#]+\.\w+)(?:#[\w-]+)?\)", text):
            assert (path.parent / target).exists(), (path, target)


def test_every_link_parameter_and_flag_is_documented():
    assert [
        name
        for name in EXPLORE_FIELDS | ADVISOR_FIELDS
        if f"`{name}`" not in PAGES[ROOT / "docs" / "pages.md"]
    ] == []
    flags = {
        flag
        for command in main.commands.values()
        for option in command.params
        for flag in option.opts
        if flag[0] == "-"
    }
    assert [
        flag for flag in flags if f"`{flag}" not in PAGES[ROOT / "docs" / "command-line.md"]
    ] == []
