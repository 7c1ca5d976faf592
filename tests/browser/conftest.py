import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.harness import find_chromium, served
from peakcore.warmup import warm_up

PREFIX = "/lab/"  # so that a link that forgets the prefix fails here
PATIENCE_MS = 60_000  # a loaded machine is slow, and only a failure waits this long


@pytest.fixture(scope="session")
def browser():
    # The headless shell spends nothing on a browser's own windows, which halves the time.
    shell = not os.environ.get("PEAKCORE_CHROMIUM") and shutil.which("chromium-headless-shell")
    path = shell or find_chromium()
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no Chromium: install it (apt install chromium), or set PEAKCORE_CHROMIUM to its path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture(scope="session")
def site(browser):
    warm_up()  # or the first test would wait for the compiler
    app = str(Path(__file__).parents[2] / "app.py")
    command = [sys.executable, app, "--port", "0", "--no-browser"]
    with served(command, DASH_URL_BASE_PATHNAME=PREFIX) as (url, _):
        yield url


class Visitor:
    """A browser tab, with what a test often does in it."""

    def __init__(self, page, site):
        self.page, self.site, self.complaints, self.listeners = page, site, [], []
        self.on("console", lambda said: said.type == "error" and self.complaints.append(said.text))
        self.on("pageerror", lambda error: self.complaints.append(error.stack))
        self.on("request", self._complain_if_it_leaves)

    def _complain_if_it_leaves(self, request):
        if not request.url.startswith((self.site, "blob:", "data:")):
            self.complaints.append(request.url)

    def on(self, event, listener):
        """Listen until the test ends."""
        self.page.on(event, listener)
        self.listeners.append((event, listener))

    def open(self, path=""):
        self.page.goto(self.site + path)
        self.settle()

    def follow(self, path):
        """As a link within the site does, which spares loading the scripts again."""
        self.page.evaluate(
            "to => (history.pushState(null, '', to), showAddress())", self.site + path
        )
        self.settle()

    def settle(self):
        self.page.wait_for_function(
            """peakcore.page && byId('page').dataset.state === 'done'
            && !document.querySelector('._dash-loading-callback, .dash-graph--pending')""",
            polling=50,  # by default it would make the browser draw every frame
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
        # Playwright's own way to pass a large object is far slower than JSON.
        found = json.loads(self.page.evaluate("id => JSON.stringify(plotIn(byId(id)).data)", plot))
        return {trace["name"]: trace for trace in found if trace["meta"]["kind"] == kind}

    def download(self, selector):
        with self.page.expect_download() as download:
            self.page.click(selector)
        return Path(download.value.path()).read_bytes()


@pytest.fixture(scope="session")
def tab(browser):
    """One for all the tests, since a new tab spends seconds on compiling plotly's script."""
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    context.set_default_timeout(PATIENCE_MS)
    expect.set_options(timeout=PATIENCE_MS)
    return context.new_page()


@pytest.fixture
def visitor(tab, site):
    """Fails the test on any console error, and on any request that leaves the server."""
    tab.set_viewport_size({"width": 1366, "height": 768})
    visitor = Visitor(tab, site)
    yield visitor
    for event, listener in visitor.listeners:
        tab.remove_listener(event, listener)
    tab.unroute_all(behavior="ignoreErrors")
    tab.goto(site + "health")
    tab.evaluate(
        "localStorage.clear(), sessionStorage.clear(), indexedDB.deleteDatabase('peakcore')"
    )
    tab.context.new_cdp_session(tab).send("Page.resetNavigationHistory")
    assert visitor.complaints == []
