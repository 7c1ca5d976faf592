import json

import pytest
from playwright.sync_api import expect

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
