"""Links and exported CSV files of version 1, which every later release must keep."""

import csv

import pytest

PLOT_COLUMNS = ["series", "kind", "x", "y", "y_low", "y_high", "failed", "x_error"]
PEAK_COLUMNS = (
    "peak x x_error status method samples frames repeat_std x_max height baseline fwhm "
    "read_noise gain unit"
)
EXPLORE = (
    "k=2&p=3.5&shape=pseudo-voigt&eta=0.3&dims=1&width=2&step=0.5&width_y=3&step_y=0.7&snr=80"
    "&photons=5000&background=7&fill=1&baseline_error=-0.01&unit=nm&seed=3&centering=max"
    "&offset=0.25&trials=200&methods=p2,p,fit&view=k&metric=gain&axis=paper&scale=log&paper=1"
)
ADVISOR = (
    "shape=gaussian&eta=0.4&dims=2&width=3&width_as=fwhm&step=1&width_y=3.5&step_y=1&snr=40"
    "&photons=900&read_noise=4&background=10&fill=1&baseline_error=0.001&unit=px&seed=2"
    "&max_k=3&max_samples=9&target=0.01"
)


def exported(visitor, plot):
    """The settings at the top of a plot's CSV file, its header, and its rows."""
    content = visitor.download(f"[data-plot={plot}][data-download=csv]")
    assert content.startswith(b"\xef\xbb\xbf")
    rows = list(csv.reader(content.decode("utf-8-sig").splitlines()))
    about = {row[0][2:]: row[1] for row in rows if row[0].startswith("# ")}
    return about, rows[len(about)], rows[len(about) + 1 :]


def kinds(rows):
    return {row[1] for row in rows}


def pairs(query):
    return dict(pair.split("=") for pair in query.split("&"))


def test_an_explore_link_with_every_parameter_and_its_csv_files(visitor):
    visitor.open("?" + EXPLORE)
    assert visitor.page.locator("#page .banner").count() == 0
    about, header, rows = exported(visitor, "main-plot")
    assert about.items() >= {**pairs(EXPLORE), "trials done": "200"}.items()
    assert about["x axis"] == "Half-window k (widths)" and "√C" in about["y axis"]
    assert header == PLOT_COLUMNS
    assert kinds(rows) >= {"bound", "theory", "paper's closed form", "simulation"}
    found = {(row[0], row[1], row[2]): row for row in rows}
    assert float(found["Centroid p = 3.5", "theory", "2.125"][3]) == pytest.approx(1.07015, 1e-3)
    assert [float(cell) for cell in found["Fit", "simulation", "2.125"][3:7]] == pytest.approx(
        [0.94695, 0.86751, 1.03366, 0], 1e-3
    )
    assert kinds(exported(visitor, "power-plot")[2]) == {"bound", "theory", "simulation"}
    errors = [row for row in exported(visitor, "example-plot")[2] if row[1] == "error"]
    assert [(row[0], row[3]) for row in errors] == [
        ("Centroid p = 2", ""),
        ("Centroid p = 3.5", ""),
        ("Fit", ""),
    ]


def test_an_advisor_link_with_every_parameter_and_its_csv_file(visitor):
    visitor.open("advisor?" + ADVISOR)
    assert visitor.page.locator("#page .banner").count() == 0
    about, header, rows = exported(visitor, "advice-plot")
    assert about.items() >= pairs(ADVISOR).items() and header == PLOT_COLUMNS
    assert kinds(rows) == {"Cramér–Rao bound", "RMSE", "simulation"}


def test_the_data_pages_csv_files(visitor):
    visitor.open("data?example=1")
    results = visitor.download("[data-name=results]").decode("utf-8-sig")
    header, *rows = csv.reader(results.splitlines())
    assert [name for name in header if name in PEAK_COLUMNS.split()] == PEAK_COLUMNS.split()
    assert [row[header.index("method")] for row in rows[:3]] == [
        "Centroid p = 2",
        "Quadratic",
        "Fit",
    ]
    for plot, expected in {
        "overview-plot": {"data", "highest sample"},
        "close-up-plot": {"data", "position"},
        "repeats-plot": {"predicted", "observed"},
    }.items():
        about, header, rows = exported(visitor, plot)
        assert "Simulated" in about["source"] and header == PLOT_COLUMNS
        assert kinds(rows) >= expected


def test_an_images_csv_file_has_a_column_for_its_values(visitor):
    visitor.open("?dims=2&step=0.5&trials=10&methods=p2")
    _, header, rows = exported(visitor, "example-plot")
    assert header == [*PLOT_COLUMNS[:-1], "value_or_x_error"]
    assert max(float(row[7]) for row in rows if row[0] == "Image") == pytest.approx(1, abs=0.1)
