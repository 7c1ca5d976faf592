"""The examples in the manual run as they are written. CONTRIBUTING.md gives the conventions."""

import contextlib
import doctest
import inspect
import io
import json
import math
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import quad

import peakcore
from peakcore.cli import main
from peakcore.dashboard.advisor.state import FIELDS as ADVISOR_FIELDS
from peakcore.dashboard.explore.state import FIELDS as EXPLORE_FIELDS
from peakcore.io.measurement import Options
from peakcore.manual import reference, site

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for pattern in ("README.md", "CONTRIBUTING.md", "examples/*.md", "docs/*.md")
    for path in sorted(ROOT.glob(pattern))
}
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.M | re.S)
NUMBER = re.compile(r"\d+(?:\.\d+)?")
# An error that is measured on one frame is itself uncertain by about this share.
CLOSE = 0.3


def matches(shown, printed, rough=False):
    """`...` stands for anything. In a rough match the words are the same, and the numbers close."""
    if not rough:
        return doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS)
    shown, printed = " ".join(shown.split()), " ".join(printed.split())
    words = (re.escape(part).replace(r"\ \.\.\.", ".*?") for part in NUMBER.split(shown))
    found = re.fullmatch(f"({NUMBER.pattern})".join(words), printed)
    return bool(found) and all(
        math.isclose(float(one), float(other), rel_tol=CLOSE)
        for one, other in zip(NUMBER.findall(shown), found.groups(), strict=True)
    )


def run_command(command):
    if not command.startswith("peakcore "):
        if not shutil.which("cc"):
            pytest.skip("install a C compiler as cc to try the manual's C")
        done = subprocess.run(command, shell=True, capture_output=True, text=True, check=True)
        return done.stdout + done.stderr
    arguments, _, file = command.partition(" > ")
    result = CliRunner().invoke(main, shlex.split(arguments)[1:])
    assert result.exit_code == 0, result.output
    if file:
        Path(file).write_text(result.stdout, encoding="utf-8")
    return result.stderr if file else result.stdout


def run_page(name):
    """Run a page's blocks in order, and return the names that they define."""
    names, printed = {"__name__": "__main__"}, ""
    for language, title, text in BLOCK.findall(PAGES[name]):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(text, names)
            printed = output.getvalue()
        elif language == "text" and printed:
            assert matches(text, printed, rough="may differ" in title), printed
            printed = ""
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            failed, attempted = runner.run(test, clear_globs=False)
            assert attempted and not failed
            names = test.globs
        elif language == "console":
            for example in re.split(r"^\$ ", text, flags=re.M)[1:]:
                command, _, shown = example.partition("\n")
                answer = run_command(command)
                assert matches(shown or "...", answer), answer
        elif title:
            Path(title).write_text(text, encoding="utf-8")
    return names


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if BLOCK.search(text)])
def test_a_page_runs_as_pasted(name):
    run_page(name)


def test_a_rough_match_still_catches_a_wrong_word_or_number():
    shown = "x is 5.10 ± 0.020, ok\n...\n"
    assert matches(shown, "x is  5.11 ± 0.021, ok\nA note.\n", rough=True)
    assert not matches(shown, "x is 5.10 ± 0.040, ok\nA note.\n", rough=True)
    assert not matches(shown, "x is 5.10 ± 0.020, edge\nA note.\n", rough=True)


def test_what_contributing_adds_works():
    added = {}
    for language, _, text in BLOCK.findall(PAGES["CONTRIBUTING.md"]):
        if language == "python":  # each is a file of its own, so it shares no imports
            exec(text, names := {"__name__": "__main__"})
            added |= names
    shape, x = added["Sech"](), np.arange(60.0)
    assert shape.profile(np.array([0.0, 1.0])) == pytest.approx([1, 0.5])
    assert shape.area() == pytest.approx(2 * quad(shape.profile, 0, 50)[0])
    assert shape.area(2) == pytest.approx(
        quad(lambda r: 2 * np.pi * r * shape.profile(r), 0, 50)[0]
    )
    setup, method = peakcore.Setup(shape, step=0.25, snr=100), added["Clipped"]()
    low, high = peakcore.simulate(setup, method, 3).std_interval
    assert low < peakcore.predict(setup, method, 3).std < high
    data = b"ACME" + len(x).to_bytes(4, "little") + np.array([500 + x, x**2], "<f4").tobytes()
    found = added["read"](data, Options())
    assert (found.unit, found.x[1], found.values[3]) == ("nm", 501, 9)


@pytest.mark.parametrize(
    ("script", "shown"),
    [
        ("measure_a_folder.py", "Wrote 240 peaks to peaks.csv.\n"),
        ("compare_methods.py", "method ...\nCentroid p = 1 ...\nFit ...\n\nUse the ..."),
        (
            "live_loop.py",
            "Use the ...\n520.7... ± 0.002 nm\n"
            "Skipped a frame: saturated\nSkipped a frame: no peak\n",
        ),
    ],
    ids=["measure_a_folder", "compare_methods", "live_loop"],
)
def test_an_example_script(script, shown, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    printed = capsys.readouterr().out
    assert matches(shown, printed), printed


def test_the_dask_example():
    script = ROOT / "examples" / "dask_stack.py"
    printed = subprocess.check_output([sys.executable, script], text=True, timeout=600)
    assert printed == "A typical one of the 40 frames has 9 spots.\nOne is at x = 48.2, y = 46.7.\n"


def test_links_lead_somewhere():
    for name, text in PAGES.items():
        for target in re.findall(r"\]\((?!http)([^)#]+\.\w+)(?:#[\w-]+)?\)", text):
            assert ((ROOT / name).parent / target).exists(), (name, target)


def test_every_page_script_and_public_name_is_listed():
    for page in (ROOT / "docs").glob("*.md"):
        assert f"(docs/{page.name})" in PAGES["README.md"], f"add {page.name} to the README"
    for script in (ROOT / "examples").glob("*.py"):
        assert f"({script.name})" in PAGES["examples/README.md"]
    for name in peakcore.__all__:
        assert re.search(rf"^::: peakcore.{name}\b", PAGES["docs/reference.md"], re.M), name


@pytest.mark.parametrize("name", [name for name in site.names() if name.endswith(".html")])
def test_a_page_of_help_is_whole_and_loads_nothing_from_elsewhere(name):
    page = site.content(name).decode()
    assert not re.search(r"^(<p>)?(:::|\$\$|\|---|Args:)|src=.http", page, re.M)
    for target, anchor in re.findall(r'(?:href|src)="(?!http|data:)([^"#]*)#?([^"]*)"', page):
        assert (target or name) in site.names(), target
        assert not anchor or f'id="{anchor}"'.encode() in site.content(target or name), anchor


@pytest.mark.parametrize("name", [name for name in peakcore.__all__ if name != "Window"])
def test_the_reference_describes_every_argument(name):
    entry = site.content("reference.html").decode().split(f">{name}</h3>")[1].split("<h3")[0]
    described = " ".join(re.findall(r"<li>(?:\s*<p>)?<code>(.*?)</code>", entry))
    arguments = inspect.signature(getattr(peakcore, name)).parameters
    assert set(arguments) <= set(re.findall(r"\w+", described))


def test_every_link_parameter_is_documented():
    text = PAGES["docs/pages.md"]
    assert [name for name in EXPLORE_FIELDS | ADVISOR_FIELDS if f"`{name}`" not in text] == []


def section_on(command):
    return PAGES["docs/command-line.md"].split(f"## `peakcore {command}`")[1].split("\n## ")[0]


@pytest.mark.parametrize("command", main.commands)
def test_every_flag_is_documented(command):
    text = reference.filled(section_on(command))
    flags = [flag for option in main.commands[command].params for flag in option.opts]
    assert [flag for flag in flags if flag[0] == "-" and flag not in text] == []


def fields_of(value):
    if isinstance(value, dict):
        return set(value).union(*map(fields_of, value.values()))
    return set().union(*map(fields_of, value)) if isinstance(value, list) else set()


@pytest.mark.parametrize(
    "command",
    ["advise --width 1 --step 0.5 --snr 50", "locate repeats", "locate spots.png", "tune repeats"],
)
def test_every_json_field_is_documented(command):
    run_command("peakcore examples")
    fields = fields_of(json.loads(run_command(f"peakcore {command} --json")))
    text = section_on(command.split()[0])
    assert "method" in fields and [name for name in fields if f"`{name}`" not in text] == []
