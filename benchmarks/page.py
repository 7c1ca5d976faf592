"""Key press to painted plot in a real browser, against a bare Dash page; and start-up time."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from harness import chromium, report, served
from playwright.sync_api import sync_playwright

PRESSES = 21

# For each redraw after a key press: when it was on screen, and what it held.
PROBE = """() => {
  const plot = document.querySelector(".js-plotly-plot");
  addEventListener("keydown", (event) => {
    window.pressed = event.timeStamp;
    window.draws = [];
  }, true);
  plot.on("plotly_afterplot", () => {
    const points = plot.data.some((trace) => trace.meta?.kind === "simulation");
    const all = points && document.querySelector("[data-state=done]") !== null;
    const note = () => window.draws?.push({ at: performance.now() - pressed, points, all });
    requestAnimationFrame(() => setTimeout(note));
  });
}"""


def open_page(browser, url):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url)
    page.wait_for_selector(".js-plotly-plot .trace", state="attached")
    page.wait_for_timeout(1500)
    page.evaluate(PROBE)
    page.focus("[data-field=snr] [role=slider]")
    return page


def press(page, awaited):
    """Milliseconds to the first redraw, and to the first that has `awaited`."""
    page.keyboard.press("ArrowRight")  # always onward, so that no answer is cached
    page.wait_for_timeout(900)
    condition = f"draws.find((draw) => {awaited})?.at"
    page.wait_for_function(condition)
    return page.evaluate("draws[0].at"), page.evaluate(condition)


def medians(browser, url, bare_url, awaited):
    """Both pages are pressed in turns."""
    ours, bare = open_page(browser, url), open_page(browser, bare_url)
    times = []
    for _ in range(PRESSES):
        times.append((*press(ours, awaited), press(bare, "true")[0]))
    ours.close()
    bare.close()
    return [statistics.median(column) for column in zip(*times, strict=True)]


def responsiveness(browser):
    with served() as (url, _):
        page = open_page(browser, url)
        traces = page.evaluate("document.querySelector('.js-plotly-plot').data.length")
        page.close()
        with served(
            [sys.executable, str(Path(__file__).with_name("bare_page.py")), str(traces)]
        ) as (bare_url, _):
            for label, query in (("switch off", ""), ("switch on", "?centering=max")):
                curves, points, bare = medians(browser, url + query, bare_url, "draw.all")
                report(
                    f"slider to curves, {label}",
                    f"{curves / bare:.2f}× the bare page ({curves:.0f} against {bare:.0f} ms)",
                    "≤ 1.5×",
                    curves <= 1.5 * bare,
                )
                report(
                    f"slider to all points, {label}",
                    f"{points / bare:.2f}× ({points:.0f} ms)",
                    "≤ 3×",
                    points <= 3 * bare,
                )
            # Few trials, so that each press finds the server idle; the first batch is the same.
            _, points, bare = medians(browser, url + "?dims=2&trials=300", bare_url, "draw.points")
            report(
                "slider to first points, 2D",
                f"{points / bare:.2f}× ({points:.0f} ms)",
                "≤ 6×",
                points <= 6 * bare,
            )


def start_up(browser):
    with tempfile.TemporaryDirectory() as cache:
        for label in ("first", "later"):
            before = {path: path.stat().st_mtime for path in Path(cache).rglob("*.nbc")}
            start = time.perf_counter()
            with served(NUMBA_CACHE_DIR=cache) as (url, _):
                page = browser.new_page()
                page.goto(url)
                page.wait_for_selector("[data-state=done]")
                taken = time.perf_counter() - start
                page.close()
            compiled = sum(
                before.get(path) != path.stat().st_mtime for path in Path(cache).rglob("*.nbc")
            )
            report(
                f"command to usable page, {label} start",
                f"{taken:.1f} s, {compiled} kernels compiled",
            )


if __name__ == "__main__":
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium())
        responsiveness(launched)
        if "--no-start-up" not in sys.argv:
            start_up(launched)
