"""The Data page's list, its drawn fits, its settings and its tuning."""

import csv
import io
import os
import secrets
import threading
import time
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from werkzeug.datastructures import FileStorage
from werkzeug.test import encode_multipart

from peakcore import find_peaks, load_tuning
from peakcore.dashboard.data import example, tuning
from peakcore.dashboard.data import page as data_page
from peakcore.dashboard.data.panels.peak_list import PAGE_LENGTH
from peakcore.dashboard.data.ranges import ranges_in
from peakcore.dashboard.data.rewording import in_page_words
from peakcore.dashboard.data.state import FIELDS, METHODS
from peakcore.dashboard.data.uploads import Uploads, bytes_held
from peakcore.io import read_bytes
from peakcore.model.shapes import ALL_SHAPES

X = np.arange(300.0)
SIGMA = 4.0


def bump(at, height, width=4.0, x=X):
    return height * np.exp(-(((x - at) / width) ** 2) / 2)


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(0, SIGMA, shape)


def text(*columns, header="x,y"):
    out = io.BytesIO()
    np.savetxt(out, np.column_stack(columns), "%.3f", ",", header=header, comments="")
    return "a.csv", out.getvalue()


def npy(array):
    out = io.BytesIO()
    np.save(out, array)
    return "a.npy", out.getvalue()


def repeats(count, light=None):
    frames = (bump(100.3, 900) + bump(200.6, 500) if light is None else light) + 50
    names = ",".join(["x", *(f"frame {number}" for number in range(count))])
    return text(X, *(frames + noise((count, len(X)))), header=names)


@pytest.fixture
def opened(client, gate):
    def upload(*files, **settings):
        page = gate("data")
        key = page.kept["files"] = "-".join(str(secrets.randbits(32)) for _ in range(8))
        parts = [FileStorage(io.BytesIO(data), name) for name, data in files]
        edge, body = encode_multipart({"key": key, "files": parts})  # with no temporary file
        kind = f'multipart/form-data; boundary="{edge}"'
        assert client.post("/_peakcore/upload", data=body, content_type=kind).json == {}
        page.answer = page.ask(settings)
        return page

    return upload


def drawn(page, plot, kind):
    return [each for each in page.shown[f"{plot}.figure"]["data"] if each["meta"]["kind"] == kind]


def numbers(trace, name="y"):
    return np.array(trace[name], float)


def value_and_error(cell):
    return tuple(float(part.replace("−", "-")) for part in cell.split("±"))


def downloaded(page, name, store, **settings):
    page.kept["once"] = name
    page.ask(settings)
    return page.shown[f"{store}.data"]["content"].removeprefix("\N{BYTE ORDER MARK}")


def test_a_thousand_peaks_are_all_listed_a_page_at_a_time(opened):
    x = np.arange(40_000.0)
    heights = np.random.default_rng(1).uniform(300, 900, 1000).repeat(40)
    page = opened(text(x, bump(20.3, heights, 2.0, x % 40) + noise(len(x))), order="position")
    assert page.shown.text("peaks-title").startswith("1,000 peaks")
    assert len(drawn(page, "overview-plot", "highest sample")[0]["x"]) == 1000
    first = [value_and_error(row[1])[0] for row in page.shown.rows("peaks")]
    assert first == pytest.approx(20.3 + 40 * np.arange(PAGE_LENGTH), abs=0.1)
    page.ask({"order": "position", "near_x": 20_020})  # the list follows a click
    assert f"Page {500 // PAGE_LENGTH + 1} of" in page.shown.text("pager")
    page.ask({"order": "position", "page": 5000})
    assert value_and_error(page.shown.rows("peaks")[-1][1])[0] == pytest.approx(39_980.3, abs=0.1)
    assert len(downloaded(page, "list", "results-file").splitlines()) == 1001


def test_the_list_and_its_file_give_what_find_peaks_gives(opened):
    y = (bump(100.3, 900) + bump(110, 500) + 700 / (1 + ((X - 220) / 4) ** 2) + noise(300)).round(3)
    page, expected = opened(text(X, y)), find_peaks(y, X)
    assert set(expected.method) == {"Joint fit", "Fit"} and "lorentzian" in expected.shape
    saved = csv.DictReader(downloaded(page, "list", "results-file").splitlines())
    for row, line, peak in zip(page.shown.rows("peaks"), saved, expected, strict=True):
        for cell, name in zip(row[1:5], ("x", "height", "fwhm", "area"), strict=True):
            wanted = peak[name], peak[f"{name}_error"]
            assert value_and_error(cell) == pytest.approx(wanted, abs=0.05 * wanted[1])
            assert float(line[name]) == pytest.approx(peak[name])
        assert row[5:] == [peak["shape"].title(), peak["method"], "ok"]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_blend_is_drawn_as_its_components_on_the_baseline(opened, sign):
    def ground(x):
        return 2000 + 0.5 * x

    y = ground(X) + sign * (bump(140, 900) + bump(150, 500)) + noise(300)
    settings = {"dips": int(sign < 0), "method": "quadratic"}
    page = opened(text(X[::-1], y[::-1]), **settings)
    assert "keeps the answer of its fit" in page.shown.text("sentence-more")
    assert [row[0] for row in page.shown.rows("methods")] == ["Joint fit"]
    neighbour, own = drawn(page, "close-up-plot", "component")
    x = numbers(own, "x")
    assert numbers(own) == pytest.approx(ground(x) + sign * bump(140, 900, x=x), abs=3 * SIGMA)
    assert numbers(neighbour) == pytest.approx(
        ground(x) + sign * bump(150, 500, x=x), abs=3 * SIGMA
    )
    data, fit, rest = (
        numbers(drawn(page, "overview-plot", kind)[0]) for kind in ("data", "fit", "residual")
    )
    fitted = np.isfinite(fit)
    assert fitted[125:165].all() and (fit + rest)[fitted] == pytest.approx(data[fitted])
    assert rest[fitted].std() == pytest.approx(SIGMA, rel=3 / np.sqrt(2 * fitted.sum()))


@pytest.mark.parametrize("name", ALL_SHAPES)
@pytest.mark.parametrize("dims", [1, 2])
def test_a_peak_is_fitted_with_the_shape_that_is_chosen(opened, name, dims):
    shape, (rows, columns) = ALL_SHAPES[name](), np.mgrid[:61, :61]
    away = np.hypot(columns - 30.3, rows - 29.6) if dims == 2 else X - 100.3
    light = 100 + 800 * shape.profile(away / 2.5) + noise(away.shape)
    page = opened(npy(light) if dims == 2 else text(X, light), shape=name)
    if dims in shape.dimensions:
        (row,) = page.shown.rows("peaks")
        assert name.title() in row and row[-1] == "ok"
        link = dict(parse_qsl(urlsplit(page.shown["to-explore.href"]).query))
        assert link.get("shape", "gaussian") == name
        assert float(link["width"]) == pytest.approx(2.5, rel=0.1)
    else:
        assert "cannot describe" in str(page.shown)


def test_an_image_shows_its_fitted_spots_baseline_and_residuals(opened):
    rows, columns = np.mgrid[:60, :80]
    spot = bump(50.2, 800, 3.0, columns) * bump(25.7, 1, 2.0, rows)
    page = opened(npy(100 + spot + noise(spot.shape)))
    outline = drawn(page, "close-up-plot", "component")[0]
    spans = [np.ptp(numbers(outline, axis)) for axis in "xy"]
    assert spans == pytest.approx([2.355 * 3, 2.355 * 2], rel=0.02)
    fit, baseline, rest = (
        numbers(drawn(page, "layers-plot", kind)[0], "z")
        for kind in ("fit", "baseline", "residual")
    )
    assert fit.max() == pytest.approx(spot.max(), abs=3 * SIGMA)
    assert np.nanmean(baseline) == pytest.approx(100, abs=1)
    assert np.nanstd(rest) == pytest.approx(SIGMA, rel=3 / np.sqrt(2 * np.isfinite(rest).sum()))


def test_a_range_can_be_left_out_and_a_slip_keeps_the_last_one(opened):
    page = opened(text(X, bump(100.3, 900) + bump(200.6, 500) + noise(300)), exclude="120-80")
    assert "The peak is at 200.6" in page.shown.text("sentence")
    assert "leave out 80 to 120" in page.shown.text("cautions")
    answer = page.ask({"exclude": "80 till 120"}, before={"exclude": "80 to 120"})
    assert "Still using 80 to 120" in answer["looks"]["hint-exclude"]["children"]
    page.ask({"exclude": "-5 to 500"})
    assert "No peak" in page.shown.text("sentence")


@pytest.mark.parametrize(
    ("typed", "ranges"),
    [
        ("", ()),
        ("1,5 to 2,5; 7..6;", ((1.5, 2.5), (6, 7))),
        ("−3 - −1, 1e-3:2e-3", ((-3, -1), (0.001, 0.002))),
    ],
)
def test_ranges_as_people_type_them(typed, ranges):
    assert ranges_in(typed) == ranges


@pytest.mark.parametrize("typed", ["5", "1 to", "1,200 to 1,300", "1 to 1e999", "1-2;" * 51])
def test_what_is_no_range_is_refused(typed):
    with pytest.raises(ValueError):
        ranges_in(typed)


def test_a_click_neither_reads_nor_measures_again(opened, monkeypatch):
    page = opened(text(X, bump(100.3, 900) + bump(200.6, 500) + noise(300)))
    for name in ("read_series", "Measured"):
        monkeypatch.setattr(data_page, name, None)
    page.ask({"near_x": 201, "method": "matched"})
    assert "Peak 2 of 2 is at 200.6" in page.shown.text("sentence")
    page.ask({"near_x": 9999})
    assert "where you clicked" in page.shown.text("sentence-more")


def test_results_count_towards_the_caches_bound():
    array = np.zeros(10_000)
    assert 80_000 < bytes_held({"whole": array, "part": [array[::2]]}) < 81_000
    uploads = Uploads(most_bytes=200_000)
    upload = uploads.put("a", [("f", b"1")])
    for key, length in enumerate([10_000, 10_000, 10_000, 90_000]):
        assert len(uploads.result(upload, "kind", key, lambda n=length: np.zeros(n))) == length
    assert uploads.get("a") is upload and [key for _, key in upload.results] == [1, 2]


def test_an_error_column_can_be_chosen(opened):
    columns = X, bump(100.3, 900) + noise(300), np.full(300, 10 * SIGMA)
    page = opened(text(*columns, header="x,y,third"), y_column=1)
    measured = value_and_error(page.shown.rows("peaks")[0][1])[1]
    page.ask({"y_column": 1, "error_column": 2})
    assert value_and_error(page.shown.rows("peaks")[0][1])[1] == pytest.approx(10 * measured, 0.2)
    page.ask({"error_column": 9})
    assert "_column" not in page.shown.text("sentence") and "column 9" in page.shown.text("columns")


def test_a_wrapped_trace_can_be_asked_for(opened):
    lines = (bump(100.3, 900, 12.0) + 50 + noise(300)).reshape(-1, 3)
    page = opened(text(*lines.T, header=""), y_column="wrapped")
    assert value_and_error(page.shown.rows("peaks")[0][1])[0] == pytest.approx(100.3, abs=0.1)
    assert "set the y column to “All, as repeats”" in page.shown.text("understood")


@pytest.mark.parametrize(
    ("note", "words"),
    [
        ('Set x_column to "none".', "Set the x column to “Sample number”."),
        ('set error_column to "none".', "set the error column to “None”."),
        ("Choose another y_column.", "Choose another y column."),
        ("Set x_column, or dims to 2.", "Set the x column, or “Read as” to “Image”."),
        ("Leave the dims option out.", "Set “Read as” to “Automatic”."),
        ('set decimal to ",".', "set “Decimal mark” to “Comma”."),
    ],
)
def test_the_readers_options_become_the_pages_controls(note, words):
    assert in_page_words(note) == words


def test_the_example_is_tuned_and_can_be_taken_away(gate, tmp_path):
    page, settings = gate("data"), {"example": 1}
    page.change(settings)
    assert [row[7] for row in page.shown.rows("peaks")][-2:] == ["Joint fit"] * 2
    assert "times better" in page.shown.text("tuning-sentence")
    assert "drift outweighs" in page.shown.text("stability")
    assert drawn(page, "repeats-plot", "observed") and drawn(page, "shape-plot", "measured shape")
    drift = np.polyfit(np.linspace(0, 1, 100), drawn(page, "drift-plot", "position")[0]["y"], 1)[0]
    assert drift == pytest.approx(example.DRIFT, abs=4 * 0.0011 * np.sqrt(12 / 100))

    (tmp_path / "t.json").write_text(downloaded(page, "tuning", "tuning-file", **settings))
    assert load_tuning(tmp_path / "t.json").sentence == page.shown.text("tuning-sentence")
    assert "int peak_locate(" in downloaded(page, "c", "tuning-file", **settings)
    names, data = {}, read_bytes(example.example_file(), example.FILE_NAME, **example.OPTIONS)
    exec(downloaded(page, "python", "tuning-file", **settings), names)
    found = 535 + 0.08 * names["peak_locate"](data.values[50], 500)
    assert found == pytest.approx(example.LINES[0][0], abs=0.005)

    link = dict(parse_qsl(urlsplit(page.shown["tuned-to-explore.href"]).query))
    assert link["shape"] == "measured" and link["profile"]
    assert float(link["photons"]) == pytest.approx(example.LINES[0][2] / example.GAIN, rel=0.15)
    assert gate("explore").ask(link, "first")["settings"].items() >= link.items()


def test_a_slow_tuning_holds_nothing_up_and_stops_when_another_line_is_chosen(opened, monkeypatch):
    started, stopped, release = threading.Event(), [], threading.Event()

    def slow(repeats, near, progress, **_):
        try:
            while not release.wait(0.01):
                progress(0.4, "Ranking")
                started.set()
            raise ValueError("Record more.")
        finally:
            stopped.append(round(near))

    monkeypatch.setattr(tuning, "tune", slow)
    try:
        page = opened(repeats(12), y_column="all")
        assert "at 100." in page.shown.text("sentence") and started.wait(10)
        page.ask({"y_column": "all"}, "refine", progress=page.answer["more"])
        assert "40% done" in page.shown.text("tuning-pointer") and page.shown["tuning-plots.hidden"]
        page.ask({"y_column": "all", "near_x": 200})
        assert "at 200." in page.shown.text("sentence")
        deadline = time.monotonic() + 5
        while not stopped and time.monotonic() < deadline:
            time.sleep(0.01)
        assert stopped == [100]
    finally:
        release.set()
    page.change({"y_column": "all", "near_x": 200})
    assert page.shown.text("tuning-sentence") == "Record more."


def test_a_tuning_says_so_if_it_takes_a_shoulder_for_part_of_its_neighbour(opened):
    settings = {"y_column": "all", "near_x": 148}
    page = opened(repeats(20, bump(140, 900) + bump(148, 300)), **settings)
    page.change(settings)
    assert page.shown.text("sentence").startswith("Peak 2 of 2")
    assert page.shown.text("tuning-sentence").startswith("For the line at 140")
    assert "cannot be followed on its own" in page.shown.text("tuning-notes")


def test_too_few_repeats_say_what_to_record(opened):
    page = opened(repeats(4), y_column="all")
    page.change({"y_column": "all"})
    assert "Record 50 to 100" in page.shown.text("tuning-sentence")
    assert page.shown["tuning-result.hidden"] and not page.shown["answer.hidden"]


def test_real_files_open_and_speak_of_the_pages_controls(opened):
    if not (folder := os.environ.get("PEAKCORE_REAL_DATA")):
        pytest.skip("PEAKCORE_REAL_DATA is not set")
    # The large images take seconds each, and the readers' own tests have them.
    paths = [
        path
        for path in sorted(Path(folder).iterdir())
        if path.is_file() and path.suffix not in (".md", ".png", ".fits")
    ]
    assert paths
    for path in paths:
        shown = opened((path.name, path.read_bytes())).shown
        assert not shown["picture.hidden"] and shown["overview-plot.figure"]["data"], path.name
        assert "_column" not in shown.text("understood"), path.name


def test_the_manual_names_every_link_parameter():
    manual = (Path(__file__).parents[2] / "docs" / "data-page.md").read_text(encoding="utf-8")
    assert [name for name in [*FIELDS, *METHODS] if f"`{name}`" not in manual] == []


def test_a_plots_file_has_every_sample(opened):
    x = np.arange(9000.0)
    page = opened(text(x, bump(4000, 900, x=x) + noise(9000)), scale="log")
    layout = page.shown["overview-plot.figure"]["layout"]
    assert layout["meta"]["thinned"] and layout["yaxis"]["type"] == "log"
    assert downloaded(page, "overview-plot", "results-file").count("\nData,data,") == 9000


def script_gives(page, files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in files:
        Path(name).write_bytes(content)
    names = {}
    exec(page.shown.text("data-script"), names)
    return names["peaks"]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "centroid", "exclude": "190 to 210", "y_column": 1, "noise": 3, "gain": 0.1},
        {"lines": "100=500; 200=600", "shape": "lorentzian"},
        {"edits": "drop 150; add 40; add 40"},
    ],
)
def test_the_script_gives_the_same_table(opened, tmp_path, monkeypatch, settings):
    file = text(X, bump(100.3, 900) + bump(200.6, 500) + bump(150, 200) + noise(300))
    page = opened(file, **settings)
    peaks = script_gives(page, [file], tmp_path, monkeypatch)
    rows = list(csv.DictReader(downloaded(page, "list", "results-file", **settings).splitlines()))
    assert len(rows) > 1
    for name in ("x", "x_error", "area"):
        assert [float(row[name] or "nan") for row in rows] == pytest.approx(
            peaks[name], nan_ok=True
        )


@pytest.mark.parametrize(
    ("edits", "places"),
    [
        ("drop 201", [100, 112]),
        ("merge 100", [106, 200]),
        ("add 250", [100, 112, 200, 250]),
        ("add 250; drop 250; drop 112", [100, 200]),
    ],
)
def test_the_list_can_be_corrected(opened, edits, places):
    light = bump(100, 900) + bump(112, 900) + bump(200, 500)
    page = opened(text(X, light + noise(300)), edits=edits)
    (marks,) = drawn(page, "overview-plot", "highest sample")
    assert sorted(marks["x"]) == pytest.approx(places, abs=1)


def test_the_page_finds_dips_by_itself_and_says_so(opened):
    page = opened(text(X, 1000 - bump(100.3, 900) + noise(300)))
    assert "The dip is at 100." in page.shown.text("sentence")
    assert "these are dips" in page.shown.text("cautions")


def test_a_series_is_followed_across_different_axes(opened, tmp_path, monkeypatch):
    files = [
        (f"{at}.csv", text(X + at, bump(100 + 9 * at, 900) + noise(300, at))[1]) for at in range(5)
    ]
    page = opened(*files, ("bad.csv", b""), times="2")
    assert "peak goes from" in page.shown.text("sentence") and page.shown["answer.hidden"]
    assert "bad.csv" in page.shown.text("problems") and "differs" not in page.shown.text("problems")
    (line,) = drawn(page, "track-plot", "track")
    assert line["x"] == [0, 2, 4, 6, 8] and line["y"] == pytest.approx(
        100 + 10 * np.arange(5), abs=0.1
    )
    assert script_gives(page, files, tmp_path, monkeypatch).x == pytest.approx(line["y"])
