import pytest
from axe_playwright_python.sync_playwright import Axe

PAGES = ["?lesson=squares", "advisor", "data?example=1", "paper"]


@pytest.mark.parametrize("path", PAGES)
def test_accessible_in_both_themes_and_whole_on_a_phone(visitor, path):
    page = visitor.page
    visitor.open(path)
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    for theme in ("light", "dark"):
        assert page.evaluate("document.documentElement.dataset.theme") == theme
        violations = Axe().run(page).response["violations"]
        assert [
            (each["id"], each["nodes"][0]["html"])
            for each in violations
            if each["impact"] in ("serious", "critical")
        ] == []
        page.press("#theme", "Enter")
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function(
        "[...plots.values()].every((plot) => plot.size.width > 250 && plot.size.width < 390)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_explore_fits_a_small_laptop_without_scrolling(visitor):
    visitor.open()
    overflow = (
        "[...document.querySelectorAll('html, #page, .panel, .content')].map((each) => "
        "each.scrollHeight - each.clientHeight)"
    )
    assert max(visitor.page.evaluate(overflow)) <= 1


@pytest.mark.parametrize("width", [390, 1024, 1366, 1920])
def test_no_cell_of_the_table_is_clipped(visitor, width):
    visitor.page.set_viewport_size({"width": width, "height": 800})
    visitor.open("?centering=max&snr=300")
    clipped = """[...document.querySelectorAll('#table :is(th, td)')]
        .filter((cell) => cell.scrollWidth > cell.clientWidth).map((cell) => cell.textContent)"""
    assert visitor.page.evaluate(clipped) == []


def test_the_keyboard_reaches_every_control(visitor):
    page, reached = visitor.page, set()
    visitor.open()
    visitor.slider("step").wait_for()
    for _ in range(70):
        page.keyboard.press("Tab")
        reached.add(
            page.evaluate(
                "document.activeElement.closest('[data-field]')?.dataset.field ?? "
                "document.activeElement.textContent"
            )
        )
    assert {
        "k",
        "p",
        "snr",
        "width",
        "step",
        "centering",
        "view",
        "metric",
        "methods",
        "Lessons",
        "Detector",
        "New noise",
    } <= reached
