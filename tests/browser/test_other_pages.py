import csv

import numpy as np
import pytest
from playwright.sync_api import expect

from peakcore import Setup, recommend
from peakcore.dashboard.data.example import BLEND, LINES

X = np.arange(150)
NOISE = np.random.default_rng(0).normal(0, 3, (2, 150))
COLUMNS = np.column_stack(
    [X, 400 * np.exp(-((X - np.array([[40.5], [101.2]])) ** 2) / 32).T + NOISE.T]
)
TEXT = "\n".join(
    [
        "<b>pixel</b>;first;second",
        *(";".join(f"{value:.2f}".replace(".", ",") for value in row) for row in COLUMNS),
    ]
)


def position(visitor):
    return visitor.traces("position", "close-up-plot")["Fit"]["x"][0]


def test_the_advisor_from_a_preset_to_explore_and_back(visitor):
    page = visitor.page
    visitor.open("advisor")
    visitor.click("Raman line")
    expect(page.locator("#sentence")).to_contain_text("cm⁻¹")
    visitor.follow("advisor?width=2&step=0.5")
    visitor.type("snr", 120)
    samples = recommend(Setup(width=2, step=0.5, snr=120)).samples
    expect(page.locator("#sentence")).to_contain_text(f"over {samples} samples")
    visitor.click("Open in Explore")
    expect(page.locator("#sentence")).to_contain_text(f"window of {samples} samples")
    page.go_back()
    expect(page.locator("#set-snr")).to_have_value("120")
    expect(page.locator("#snippet")).to_contain_text(f"half_window={samples // 2}")
    visitor.type("step", 90)
    expect(page.locator("#sentence")).to_contain_text("sample more finely")


def test_the_example_from_a_click_to_the_advisor_and_back(visitor):
    page = visitor.page
    visitor.open("data")
    visitor.click("Use a simulated example")
    expect(page.locator("#source")).to_contain_text("Simulated example")
    assert position(visitor) == pytest.approx(LINES[0][0], abs=0.005) and visitor.traces(
        "observed", "repeats-plot"
    )
    mark = page.locator("#overview-plot .point").nth(1).bounding_box()
    page.mouse.click(mark["x"] + mark["width"] / 2, mark["y"] + mark["height"] / 2, delay=150)
    expect(page.locator("#profile")).to_contain_text("Lorentzian")
    rows = list(
        csv.DictReader(visitor.download("[data-name=results]").decode("utf-8-sig").splitlines())
    )
    assert [float(row["x"]) for row in rows[::3]] == pytest.approx(
        [line[0] for line in LINES + BLEND], abs=0.005
    )
    visitor.click("Ask the advisor")
    assert visitor.value("shape") == "lorentzian" and float(
        visitor.value("width")
    ) == pytest.approx(LINES[1][1], rel=0.05)
    page.go_back()
    expect(page.locator("#profile")).to_contain_text("Lorentzian")


def test_a_file_its_columns_and_pasting(visitor):
    page = visitor.page
    visitor.open("data")
    page.set_input_files(
        "input[type=file]",
        {"name": "<i>run.csv", "mimeType": "text/csv", "buffer": TEXT.encode("utf-16")},
    )
    expect(page.locator("#source")).to_contain_text("<i>run.csv")
    assert position(visitor) == pytest.approx(40.5, abs=0.1)
    expect(page.locator("#overview-plot .xtitle")).to_have_text("<b>pixel</b>")
    uploads = []
    visitor.on("request", lambda request: "upload" in request.url and uploads.append(request))
    page.select_option("#set-y_column", label="second")
    visitor.settle()
    assert position(visitor) == pytest.approx(101.2, abs=0.1)
    assert uploads == [] and page.get_attribute("input[type=file]", "accept") is None
    visitor.click("Paste columns")
    page.fill("#pasted", "no numbers here")
    visitor.click("Read these")
    expect(page.locator("#sentence")).to_contain_text("pasted text")
    assert page.input_value("#pasted") == "no numbers here"
    page.fill("#pasted", TEXT)
    visitor.click("Read these")
    assert position(visitor) == pytest.approx(40.5, abs=0.1)


def test_help_opens_beside_the_page_even_when_presenting_and_can_be_searched(visitor):
    visitor.open("?present=1&trials=10&methods=p2")
    with visitor.page.expect_popup() as opened:
        visitor.page.get_by_role("link", name="Help").click()
    manual = opened.value
    manual.get_by_role("searchbox").fill("locate2d")
    manual.locator("#found a").first.click()
    manual.wait_for_url(visitor.site + "help/reference.html#locate2d")
    manual.close()
