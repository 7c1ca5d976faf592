import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

# Each with the page of the manual that its Help opens.
PAGES = {
    "?lesson=corrected": "pages",
    "?lesson=trials": "pages",
    "advisor": "choosing-a-window",
    "data?example=1": "data-page",
}
CLIPPED = """all('.scroll, th, td').filter((each) => each.scrollWidth > each.clientWidth + 1)
    .map((each) => each.textContent)"""


@pytest.mark.parametrize("path", PAGES)
def test_accessible_in_both_themes_and_whole_on_a_phone(visitor, path):
    visitor.open(path)
    assert_looks_right(visitor, PAGES[path])


def test_the_paper_page(visitor):
    page = visitor.page
    visitor.open("paper")
    expect(page.locator(".js-plotly-plot")).to_have_count(6)
    expect(page.locator("mjx-container").first).to_be_visible()
    assert_looks_right(visitor, "theory")
    page.get_by_label("Open in Explore: figure 6").click()
    visitor.settle()
    assert visitor.value("shape") == "lorentzian"
    expect(page.locator("#set-centering")).to_be_checked()


def assert_looks_right(visitor, manual_page):
    page = visitor.page
    to_help = page.get_by_role("link", name="Help").evaluate("it => [it.href, it.target]")
    assert to_help == [f"{visitor.site}help/{manual_page}.html", "_blank"]
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    for theme in ("light", "dark"):
        assert page.evaluate("document.documentElement.dataset.theme") == theme
        # A plot's thousands of marks would take most of the time, and its frame has the label.
        rules = {"runOnly": ["color-contrast", "link-in-text-block"]} if theme == "dark" else {}
        options = {"resultTypes": ["violations"], **rules}  # a theme changes only the colours
        violations = Axe().run(page, {"exclude": [".main-svg"]}, options).response["violations"]
        assert [
            (each["id"], each["nodes"][0]["html"])
            for each in violations
            if each["impact"] in ("serious", "critical")
        ] == []
        page.press("#theme", "Enter")
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function(
        "all('.js-plotly-plot').filter((plot) => plot.checkVisibility())"
        ".every(({ _fullLayout: { width } }) => width > 250 && width < 390)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate(CLIPPED) == []


def test_no_cell_of_the_table_is_clipped(visitor):
    visitor.open("?centering=max&snr=300&metric=gain&unit=nm")
    for width in (360, 1024, 1366, 1920):
        visitor.page.set_viewport_size({"width": width, "height": 800})
        assert visitor.page.evaluate(CLIPPED) == [], width
        edges = (
            "all(`#table ${part} tr:first-child > *`).map((it) => it.getBoundingClientRect().right)"
        )
        head, body = (
            visitor.page.evaluate(f"part => {edges}", part) for part in ("thead", "tbody")
        )
        assert head == pytest.approx(body, abs=1), width


def test_the_ticks_of_an_axis_share_one_format(visitor):
    visitor.open("?methods=p2&trials=10")
    for snr, pattern in {50: r"0\.\d{3}", 5000: r"0\.\d{5}", 1e6: r"0|[\d.]+e[-−]\d"}.items():
        visitor.type("snr", snr)
        ticks = visitor.page.locator("#main-plot .ytick text").all_text_contents()
        assert len(ticks) > 2 and all(re.fullmatch(pattern, tick) for tick in ticks), ticks


def test_the_keyboard_reaches_every_control(visitor):
    page = visitor.page
    visitor.open("?trials=10")
    visitor.slider("step").wait_for()
    page.evaluate(
        """window.reached = []; addEventListener("focusin", ({ target }) =>
        reached.push(target.closest("[data-field]")?.dataset.field ?? target.textContent))"""
    )
    for _ in range(90):
        page.keyboard.press("Tab")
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
    } <= set(page.evaluate("reached"))
