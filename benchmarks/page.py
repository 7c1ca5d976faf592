"""The page in a real browser: key press to painted plot, a drag, and the time to start.

The peer is a bare Dash page. Name some of "keys", "drag" and "start" to run only those.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from harness import chromium, report, served
from playwright.sync_api import sync_playwright

from peakcore.dashboard.explore.state import FIELDS
from peakcore.warmup import warm_up

PRESSES, DRAGS = 9, 3
DRAG_STEPS, DRAG_STEP_SECONDS = 60, 0.03
SLIDER = "[data-field=snr] [role=slider]"
CURVES = "#main-plot .trace .js-line"

# For each redraw of the first plot since a key or a button was pressed: when it was on the
# screen, and what it held.
PROBE = """() => {
  const plot = document.querySelector(".js-plotly-plot");
  const begin = (event) => Object.assign(window, { pressed: event.timeStamp, draws: [] });
  for (const name of ["keydown", "pointerdown"]) addEventListener(name, begin, true);
  plot.on("plotly_afterplot", () => {
    const points = plot.data.some((trace) => trace.meta?.kind === "simulation");
    const curve = String(plot.data[1].y);
    const note = () => {
      const all = points && !document.getElementById("progress").textContent.includes(" of ");
      window.draws?.push({ at: performance.now() - pressed, points, all, curve });
    };
    requestAnimationFrame(() => setTimeout(note));
  });
}"""


def open_page(browser, url):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url)
    page.wait_for_selector(".js-plotly-plot .trace", state="attached")
    page.wait_for_timeout(1000)
    page.evaluate(PROBE)
    page.focus(SLIDER)
    return page


def press(page, awaited):
    """Milliseconds to the first redraw, and to the first that has `awaited`."""
    page.keyboard.press("ArrowRight")  # always onward, so that no answer is cached
    page.wait_for_timeout(400)
    condition = f"draws.find((draw) => {awaited})?.at"
    page.wait_for_function(condition, polling=100)
    page.wait_for_function("!document.querySelector('._dash-loading-callback')", polling=100)
    return page.evaluate("draws[0].at"), page.evaluate(condition)


def medians(browser, url, bare_url, awaited):
    """Both pages are pressed in turns."""
    ours, bare = open_page(browser, url), open_page(browser, bare_url)
    times = [(*press(ours, awaited), press(bare, "true")[0]) for _ in range(PRESSES)]
    ours.close()
    bare.close()
    return [statistics.median(column) for column in zip(*times, strict=True)]


def report_ratio(work, ours, bare, target):
    measured = f"{ours / bare:.2f}× the bare page ({ours:.0f} against {bare:.0f} ms)"
    report(work, measured, f"≤ {target}×", ours <= target * bare)


def keys(browser, url):
    page = open_page(browser, url)
    traces = page.evaluate("document.querySelector('.js-plotly-plot').data.length")
    page.close()
    command = [sys.executable, str(Path(__file__).with_name("bare_page.py")), str(traces)]
    with served(command) as (bare_url, _):
        for label, query in (("switch off", ""), ("switch on", "?centering=max")):
            curves, points, bare = medians(browser, url + query, bare_url, "draw.all")
            report_ratio(f"slider to curves, {label}", curves, bare, 1.5)
            report_ratio(f"slider to all points, {label}", points, bare, 3)
        curves, _, bare = medians(browser, url + "?view=trials", bare_url, "true")
        report_ratio("slider to curves, in the view of trials", curves, bare, 1.5)
        # Few trials, so that each press finds the server idle; the first batch is the same.
        _, points, bare = medians(browser, url + "?dims=2&trials=300", bare_url, "draw.points")
        report_ratio("slider to first points, 2D", points, bare, 6)
        # Against the same bare page, which draws only as many traces as the default view.
        every = f"?centering=max&trials=300&methods={','.join(FIELDS['methods'].choices)}"
        curves, _, bare = medians(browser, url + every, bare_url, "draw.all")
        report_ratio("slider to curves, every method on", curves, bare, 3)


def redraws_a_second(page, direction):
    """Of new curves, while the SNR slider is dragged at a steady pace."""
    box = page.locator(SLIDER).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    start = time.perf_counter()
    for step in range(1, DRAG_STEPS + 1):
        page.mouse.move(x + 1.7 * direction * step, y)
        time.sleep(max(start + step * DRAG_STEP_SECONDS - time.perf_counter(), 0))
    rate = page.evaluate(
        "new Set(draws.map((draw) => draw.curve)).size / (performance.now() - pressed) * 1000"
    )
    page.mouse.up()
    page.wait_for_selector("[data-state=done]")
    return rate


def drag(browser, url):
    page = open_page(browser, url + "?snr=15")
    rate = statistics.median(redraws_a_second(page, (-1) ** turn) for turn in range(DRAGS))
    drawn = page.evaluate("Object.fromEntries(plotIn(byId('main-plot')).layout.meta.about).snr")
    is_right = drawn == page.input_value("#set-snr")
    page.close()
    ending = "the right" if is_right else "a wrong"
    measured = f"{rate:.1f} redraws a second, ending on {ending} value"
    report("a drag", measured, "≥ 5", rate >= 5 and is_right)


def start(browser):
    curves, whole = {}, {}
    with tempfile.TemporaryDirectory() as empty:
        for label, settings in (("later", {}), ("first", {"NUMBA_CACHE_DIR": empty})):
            began = time.perf_counter()
            with served(**settings) as (url, _):
                page = browser.new_page()
                page.goto(url)
                page.wait_for_selector(CURVES, state="attached")
                curves[label] = time.perf_counter() - began
                page.wait_for_selector("[data-state=done]", timeout=600_000)
                whole[label] = time.perf_counter() - began
                page.close()
    ratio = curves["first"] / curves["later"]
    measured = f"{ratio:.2f}× a later start ({curves['first']:.1f} against {curves['later']:.1f} s)"
    report("command to curves, with nothing compiled", measured, "≤ 2×", ratio <= 2)
    report("command to all points", f"{whole['first']:.1f} s, and later {whole['later']:.1f} s")


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["keys", "drag", "start"]
    warm_up()  # so that a later start is one
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium())
        with served() as (address, _):
            for part in (keys, drag):
                if part.__name__ in wanted:
                    part(launched, address)
        if "start" in wanted:
            start(launched)
