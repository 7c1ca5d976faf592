import os
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from benchmarks.harness import find_chromium, served

PREFIX = "/lab/"  # so that a link that forgets the prefix fails here


@pytest.fixture(scope="session")
def browser():
    path = find_chromium()
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no Chromium: install it (apt install chromium), or set PEAKCORE_CHROMIUM to its path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="session")
def site(browser):
    app = str(Path(__file__).parents[2] / "app.py")
    command = [sys.executable, app, "--port", "0", "--no-browser"]
    with served(command, DASH_URL_BASE_PATHNAME=PREFIX) as (url, _):
        yield url


class Visitor:
    """A browser tab, with what a test often does in it."""

    def __init__(self, page, site):
        self.page, self.site, self.complaints = page, site, []
        page.on(
            "console",
            lambda message: message.type == "error" and self.complaints.append(message.text),
        )
        page.on("pageerror", lambda error: self.complaints.append(error.stack))
        page.on(
            "request",
            lambda request: (
                request.url.startswith((self.site, "blob:", "data:"))
                or self.complaints.append(request.url)
            ),
        )

    def open(self, path=""):
        self.page.goto(self.site + path)
        self.settle()

    def settle(self):
        self.page.wait_for_function(
            """peakcore.page && byId('page').dataset.state === 'done'
            && !document.querySelector('._dash-loading-callback, .dash-graph--pending')"""
        )

    def type(self, name, text):
        self.page.fill(f"#set-{name}", str(text))
        self.page.press(f"#set-{name}", "Enter")
        self.settle()

    def click(self, text):
        self.page.get_by_text(text, exact=True).filter(visible=True).click()
        self.settle()

    def value(self, name):
        return self.page.input_value(f"#set-{name}")

    def slider(self, name):
        return self.page.locator(f"[data-field={name}] [role=slider]")

    def traces(self, kind, plot="main-plot"):
        found = self.page.evaluate("id => plotIn(byId(id)).data", plot)
        return {trace["name"]: trace for trace in found if trace["meta"]["kind"] == kind}

    def download(self, selector):
        with self.page.expect_download() as download:
            self.page.click(selector)
        return Path(download.value.path()).read_bytes()


@pytest.fixture
def visitor(browser, site):
    """Fails the test on any console error, and on any request that leaves the server."""
    context = browser.new_context(
        viewport={"width": 1366, "height": 768}, permissions=["clipboard-read", "clipboard-write"]
    )
    tab = Visitor(context.new_page(), site)
    yield tab
    context.close()
    assert tab.complaints == []
