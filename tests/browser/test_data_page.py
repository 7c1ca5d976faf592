import json

import pytest
from playwright.sync_api import expect

from peakcore import example_path
from peakcore.dashboard.data.example import LINES


def test_a_range_is_left_out_by_dragging_over_it(visitor):
    page = visitor.page
    visitor.open("data?example=1&y_column=1")
    visitor.click("Drag to leave out")
    expect(page.locator("#overview-plot .cursor-crosshair").first).to_be_attached()
    mark = page.locator("#overview-plot .point").first.bounding_box()
    page.mouse.move(mark["x"] - 50, mark["y"] + 40)
    page.mouse.down()
    page.mouse.move(mark["x"] + 60, mark["y"] + 45, steps=5)
    page.mouse.up()
    page.click("#selected button")
    expect(page.locator("#sentence")).to_contain_text("The tallest of 4 peaks is at 552.8")
    low, high = map(float, visitor.value("exclude").split(" to "))
    assert low < LINES[0][0] < high
    expect(page.locator("#selected button")).to_have_count(0)
    visitor.click("Undo these")
    expect(page.locator("#sentence")).to_contain_text("The tallest of 5 peaks")


def test_from_a_tuning_to_its_files_and_to_explore(visitor):
    page = visitor.page
    visitor.open("data?example=1")
    expect(page.locator("#tuning-sentence")).to_contain_text("times better than")
    expect(page.locator("#tuning-plots .scatterlayer .trace").first).to_be_visible()
    assert json.loads(visitor.download("[data-name=tuning]"))["format"] == "peakcore-tuning"
    assert b"int peak_locate(" in visitor.download("[data-name=c]")
    visitor.click("Open this shape and noise in Explore")
    assert visitor.value("shape") == "measured" and page.locator("#page .banner").count() == 0
    assert float(visitor.value("step")) == pytest.approx(0.08)


def drop(visitor, *paths):
    """As from a file manager, which unlike a script can drop a folder."""
    browser = visitor.page.context.new_cdp_session(visitor.page)
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    key = visitor.page.evaluate("[peakcore.files.key, peakcore.page.values.calibration]")
    for kind in ("dragEnter", "dragOver", "drop"):
        browser.send("Input.dispatchDragEvent", {"type": kind, "x": 700, "y": 400, "data": data})
    visitor.page.wait_for_function(
        "was => `${[peakcore.files.key, peakcore.page.values.calibration]}` !== `${was}`", arg=key
    )
    visitor.settle()


def test_a_dropped_folder_is_followed_and_outlasts_a_reload(visitor):
    page = visitor.page
    visitor.open("data?example=1&y_column=1&exclude=690 to 700")
    drop(visitor, example_path("heating"))
    expect(page.locator("#sentence")).to_contain_text("The strongest peak goes from 694.")
    assert visitor.value("exclude") == "" and len(visitor.traces("track", "map-plot")) == 2
    page.get_by_role("button", name="Height").click()
    visitor.settle()
    page.reload()
    visitor.settle()
    expect(page.locator("#track-plot .ytitle")).to_have_text("Height")
    # As if the server had been restarted.
    page.evaluate(
        "stored(store => store.get(peakcore.files.key))"
        ".then(it => stored(store => store.put(it, peakcore.files.key = '1-2-3-4-5-6-7-8')))"
    )
    page.reload()
    visitor.settle()
    assert len(visitor.download("[data-name=tracks]").splitlines()) == 33
    visitor.click("Take them for repeats")
    expect(page.locator("#cautions")).to_contain_text("This looks like a series")


def test_a_calibration_is_made_saved_and_dropped_again(visitor, tmp_path):
    page = visitor.page
    visitor.open("data")
    drop(visitor, example_path("neon.csv"))
    for peak, value in (("Peak 2", "585.249"), ("Peak 1", "640,2250")):
        page.get_by_role("button", name=peak, exact=True).click()
        visitor.settle()
        page.fill("#true-value", value)
        page.press("#true-value", "Enter")
        visitor.settle()
    page.select_option("#set-lamp", "neon")
    expect(page.locator("#calibration-sentence")).to_contain_text("fits 22 lines")
    (tmp_path / "axis.json").write_bytes(visitor.download("[data-name=calibration]"))
    drop(visitor, example_path("neon.csv"))
    expect(page.locator("#sentence")).to_contain_text("is at 530.")
    drop(visitor, tmp_path / "axis.json")
    expect(page.locator("#sentence")).to_contain_text("is at 640.22")


def test_a_peak_is_added_by_a_click_and_that_is_undone(visitor):
    page = visitor.page
    visitor.open("data")
    drop(visitor, example_path("spectrum.csv"))
    visitor.click("Click to add a peak")
    area = page.locator("#overview-plot .nsewdrag").first.bounding_box()
    page.mouse.click(area["x"] + 0.37 * area["width"], area["y"] + 50, delay=100)
    expect(page.locator("#sentence")).to_contain_text("No peak stands out at 51")
    visitor.click("Copy as Python")
    assert "peaks=(520.6" in page.evaluate("navigator.clipboard.readText()")
    visitor.click("Undo the add")
    visitor.click("Drop peak 1")
    expect(page.locator("#peaks-title")).to_have_text("3 peaks")
