import csv
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from peakcore import Centroid, Fit, MeasuredShape, Quadratic, Setup, predict, recommend, simulate
from peakcore.dashboard.explore.lessons import LESSONS
from peakcore.dashboard.explore.panels.lesson import scene
from peakcore.dashboard.explore.state import FIELDS
from peakcore.dashboard.shared.fields import link
from peakcore.dashboard.shared.setup_fields import setup_values


def stage_of(request):
    return request.post_data and request.post_data_json["inputs"][0]["value"].get("stage")


def assert_matches_library(visitor, seed=0, **extra):
    setup = Setup(
        **{name: float(visitor.value(name)) for name in ("snr", "width", "step")}, **extra
    )
    curves, points = visitor.traces("theory"), visitor.traces("simulation")
    for method in (Centroid(1), Centroid(float(visitor.value("p"))), Quadratic(), Fit()):
        curve, marks = curves[method.label], points[method.label]
        theory = predict(setup, method, curve["x"])
        assert np.array(curve["y"], float) == pytest.approx(
            np.where(theory.valid, theory.std, np.nan), rel=1e-6, nan_ok=True
        )
        assert marks["y"] == pytest.approx(
            simulate(setup, method, marks["x"], seed=seed).std, rel=1e-6
        )
    samples = 2 * int(float(visitor.value("k")) * setup.width / setup.step + 1e-9) + 1
    expect(visitor.page.locator("#sentence")).to_contain_text(f"window of {samples} samples")


def test_each_slider_and_the_switch_move_the_plot(visitor):
    visitor.open()
    overflow = "all('html, #page, .panel, .content').map((it) => it.scrollHeight - it.clientHeight)"
    assert max(visitor.page.evaluate(overflow)) <= 1  # on a small laptop
    for name in ("k", "p", "snr", "width", "step"):
        before = visitor.value(name)
        visitor.slider(name).press("PageUp")
        expect(visitor.page.locator(f"#set-{name}")).not_to_have_value(before)
        visitor.settle()
        assert_matches_library(visitor)
    visitor.page.get_by_role("switch", name="Centre on the maximum").press("Space")
    expect(visitor.page.locator("#hint-centering")).to_contain_text("On: ")
    visitor.click("New noise")
    assert_matches_library(visitor, seed=1, centering="max")


def test_typing_moves_the_slider_and_a_slip_loses_nothing(visitor):
    visitor.open("?methods=p&trials=10")
    visitor.type("snr", 1000)
    visitor.type("p", "2,37")
    expect(visitor.slider("snr")).to_have_attribute(
        "aria-valuenow", visitor.slider("snr").get_attribute("aria-valuemax")
    )
    assert "Centroid p = 2.37" in visitor.traces("theory")
    visitor.type("k", "60")
    expect(visitor.page.locator("[data-field=k] .error")).to_have_text(
        "Type a number from 0.1 to 6. Still using 3."
    )
    visitor.type("width", 2)
    assert [visitor.value(name) for name in ("k", "snr")] == ["60", "1000"]
    visitor.slider("k").press("ArrowRight")
    expect(visitor.page.locator("#set-k")).to_have_value("3.1")
    expect(visitor.page.locator("[data-field=k] .error")).to_have_count(0)


def test_a_drag_is_followed_and_leaves_no_queue_and_one_history_entry(visitor):
    page = visitor.page
    visitor.open()
    history, box, seen, outstanding = (
        page.evaluate("history.length"),
        visitor.slider("snr").bounding_box(),
        set(),
        [0],
    )

    def count(request, change):
        if stage_of(request) in ("first", "all"):
            outstanding.append(outstanding[-1] + change)

    visitor.on("request", lambda request: count(request, 1))
    visitor.on("response", lambda response: count(response.request, -1))
    page.mouse.move(box["x"] + 8, box["y"] + 8)
    page.mouse.down()
    for stretch in range(3):
        seen.add(said := page.inner_text("#sentence"))
        page.mouse.move(box["x"] + 35 + 27 * stretch, box["y"] + 8, steps=8)
        expect(page.locator("#sentence")).not_to_have_text(said)  # with the button still down
    page.mouse.up()
    visitor.settle()
    assert len(seen) >= 3 and max(outstanding) == 1
    assert_matches_library(visitor)
    page.wait_for_url(f"**snr={visitor.value('snr')}*")
    assert page.evaluate("history.length") == history + 1


def test_late_points_do_not_replace_newer_ones(visitor):
    held = []
    visitor.open()

    def hold_the_first_points(route):
        if stage_of(route.request) == "refine" and not held:
            held.append(route)
        else:
            route.continue_()

    visitor.page.route("**/_dash-update-component*", hold_the_first_points)
    with visitor.page.expect_request(lambda request: stage_of(request) == "refine"):
        visitor.page.fill("#set-snr", "10")
        visitor.page.press("#set-snr", "Enter")
    assert visitor.traces("stale") and not visitor.traces("simulation")
    visitor.type("snr", 300)
    with visitor.page.expect_response("**/_dash-update-component*"):
        held[0].continue_()
    visitor.page.wait_for_timeout(200)
    visitor.settle()
    assert_matches_library(visitor)


def test_links_reload_and_back(visitor):
    page = visitor.page
    visitor.open("?snr=20&seed=5&k=99&centering=max")
    expect(page.locator("#page .banner")).to_contain_text("k=99 is not a number from 0.1 to 6")
    assert_matches_library(visitor, seed=5, centering="max")
    visitor.type("step", 0.25)
    page.wait_for_url("**step=0.25*")
    numbers = visitor.traces("simulation")
    visitor.click("Copy link")
    assert page.evaluate("navigator.clipboard.readText()") == page.url
    page.reload()
    visitor.settle()
    assert visitor.traces("simulation") == numbers
    visitor.type("snr", 80)
    page.wait_for_url("**snr=80*")
    page.go_back()
    expect(page.locator("#set-snr")).to_have_value("20")
    visitor.settle()
    assert visitor.traces("simulation") == numbers


def test_zoom_and_pinned_curves_outlast_a_change(visitor):
    page = visitor.page
    visitor.open("?trials=10")
    before = visitor.traces("theory")["Fit"]["y"]
    visitor.click("Pin curves")
    box = page.locator("#main-plot .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 200, steps=4)
    page.mouse.up()
    expect(page.locator("#main-plot-card .unzoom")).to_be_visible()
    zoom = page.evaluate("plotIn(byId('main-plot')).layout.yaxis.range")
    visitor.type("snr", 25)
    assert page.evaluate("plotIn(byId('main-plot')).layout.yaxis.range") == zoom
    assert visitor.traces("pinned theory")["Fit, pinned"]["y"] == before
    expect(page.locator(".key-pin")).to_contain_text("snr = 50")
    page.click("#main-plot-card .unzoom")
    expect(page.locator("#main-plot-card .zoomed")).to_have_count(0)
    low, high = page.evaluate("plotIn(byId('main-plot')).layout.yaxis.range")
    assert low == 0 and high == pytest.approx(0.02)  # the axis has held, since the curves fit


def test_a_slider_stops_where_the_server_would_refuse(visitor):
    visitor.open("?dims=2&step=0.5&trials=10&methods=p2")
    visitor.slider("step").press("Home")
    expect(visitor.page.locator("#hint-step")).to_contain_text("nothing can be simulated")
    visitor.settle()
    assert 1 / 32 <= float(visitor.value("step")) < 1.06 / 32 and visitor.traces("simulation")
    visitor.slider("step").press("End")
    expect(visitor.page.locator("#sentence")).to_contain_text("3 × 3 pixels")


def test_downloads_and_copy_as_python(visitor, capsys):
    visitor.open("?unit=%3D1%2B1&methods=p2&trials=300")
    assert visitor.download("[data-plot=main-plot][data-download=png]").startswith(b"\x89PNG")
    assert b"Centroid p = 2" in visitor.download("[data-plot=main-plot][data-download=svg]")
    rows = list(
        csv.reader(
            visitor.download("[data-plot=main-plot][data-download=csv]")
            .decode("utf-8-sig")
            .splitlines()
        )
    )
    plotted = visitor.traces("simulation")["Centroid p = 2"]["y"]
    assert ["# unit", "'=1+1"] in rows and ["# trials", "300"] in rows
    assert [float(row[3]) for row in rows if row[1] == "simulation"] == plotted
    visitor.click("Copy as Python")
    expect(visitor.page.locator(".copied")).to_be_visible()
    exec(visitor.page.evaluate("navigator.clipboard.readText()"), {})
    assert [
        float(line.split("\t")[3]) for line in capsys.readouterr().out.splitlines()[1:]
    ] == pytest.approx(plotted)


def test_other_views_and_2d(visitor):
    visitor.open("?step=0.5&trials=200&methods=quadratic,fit")
    visitor.click("Pixel locking")
    curve = visitor.traces("theory")["Quadratic"]
    assert curve["y"][-1] == pytest.approx(
        predict(Setup(step=0.5, offset=0.5), Quadratic(), 3).bias
    )
    visitor.click("SNR")
    assert visitor.traces("simulation")["Fit"]["y"][-1] == pytest.approx(
        simulate(Setup(step=0.5, snr=1000), Fit(), 3, 200).std
    )
    visitor.page.locator("summary", has_text="Peak").click()
    visitor.page.select_option("#set-dims", "2")
    visitor.page.wait_for_function("plotIn(byId('example-plot')).data[0].type === 'heatmap'")
    expect(visitor.page.locator("#sentence")).to_contain_text("13 × 13 pixels")
    visitor.type("neighbour", 0.5)
    low, high = visitor.page.evaluate("plotIn(byId('example-plot')).layout.xaxis.range")
    assert low < -3 and high > 6


def y_range(visitor):
    return visitor.page.evaluate("plotIn(byId('main-plot')).layout.yaxis.range")


def test_the_axis_holds_until_it_is_asked_or_must_move_and_then_says_so(visitor):
    visitor.open("?trials=10")
    visitor.type("snr", 200)
    assert y_range(visitor) == pytest.approx([0, 0.02])
    visitor.page.click("#main-plot-card .unzoom")
    expect(visitor.page.locator("#main-plot-card .unzoom")).to_be_hidden()
    visitor.settle()
    assert y_range(visitor) == pytest.approx([0, 0.005])
    visitor.page.fill("#set-snr", "50")
    visitor.page.keyboard.press("Enter")
    expect(visitor.page.locator("#main-plot-card .plot")).to_have_attribute(
        "data-notice", "Axis zoomed out 4.0×"
    )


def test_one_lesson_leads_to_the_next(visitor):
    visitor.open("?trials=10")
    visitor.click("Lessons")
    visitor.click(LESSONS["neighbour"].title)
    for name, onward in (("neighbour", "Next lesson"), ("corrected", "Close")):
        expect(visitor.page.locator("#lesson strong")).to_contain_text(LESSONS[name].title)
        assert visitor.value("k") == scene(name)["k"] and visitor.traces("simulation")
        visitor.click("Show me")
        assert visitor.value("k") == scene(name, is_tried=True)["k"]
        visitor.click(onward)
    expect(visitor.page.locator("#lesson")).to_be_hidden()
    expect(visitor.page.get_by_role("button", name="Corrected")).to_be_visible()


def test_presenting_fits_a_projector_and_the_keys_step_through_the_lessons(visitor):
    page = visitor.page
    page.set_viewport_size({"width": 1280, "height": 720})
    visitor.open("?trials=10")
    visitor.click("Present")
    for lesson in LESSONS.values():
        page.keyboard.press("ArrowRight")
        expect(page.locator("#lesson strong")).to_contain_text(lesson.title)
        overflow = "all('#page, .panel, .content').map((it) => it.scrollHeight - it.clientHeight)"
        assert max(page.evaluate(overflow)) <= 1, lesson.title
        assert page.locator("#main-plot").bounding_box()["height"] > 330
    visitor.slider("k").press("PageUp")  # as a presenter's remote does
    page.wait_for_url("**present=1*lesson=neighbour*")
    page.reload()
    visitor.settle()
    assert page.locator("[role=slider]:visible").count() == 5
    assert page.locator(".plot:visible").count() == 1
    assert page.evaluate("plotIn(byId('main-plot')).layout.font.size") >= 20
    assert visitor.traces("theory")["Fit"]["line"]["width"] >= 4
    page.keyboard.press("Escape")
    expect(page.locator("#table tbody tr")).to_have_count(4)


def test_terms_explain_themselves_on_hover_and_on_focus(visitor):
    page = visitor.page
    visitor.open("?trials=10&methods=p2")
    page.locator("#sentence span", has_text="centroid").hover()
    expect(page.get_by_role("tooltip")).to_contain_text("weighted by its value")
    page.locator("#table th", has_text="Response").focus()
    expect(page.get_by_role("tooltip")).to_contain_text("if the peak moves by 1")
    page.keyboard.press("Escape")
    expect(page.get_by_role("tooltip")).to_be_hidden()


def assert_piles_match(visitor, setup, k):
    visitor.settle()
    count = int(visitor.page.inner_text("#trial-count").split()[0].replace(",", ""))
    expected = simulate(setup, Centroid(2), k, count)
    pile = visitor.traces("histogram")["Centroid p = 2"]["meta"]["exported"]
    (words,) = visitor.page.evaluate("plotIn(byId('main-plot')).data.at(-2).text")
    assert f"<b>{expected.std:#.3g}</b>" in words
    beyond = re.search(r"(\d+) off the axis", words)
    assert 0.99 * count <= sum(pile["y"]) + (int(beyond[1]) if beyond else 0) <= count
    return count


@pytest.mark.parametrize("dims", [1, 2])
def test_trials_play_in_the_browser_and_follow_the_controls(visitor, dims):
    page, requests = visitor.page, []
    visitor.open(f"?view=trials&methods=p2&step=0.5&k=1.5&dims={dims}")
    visitor.on("request", lambda request: requests.append(request))
    visitor.click("Step")
    first = visitor.traces("data")
    visitor.click("Play")
    page.wait_for_function("parseInt(byId('trial-count').textContent) > 8")
    visitor.click("Pause")
    assert visitor.traces("data") != first and not requests
    count = assert_piles_match(visitor, Setup(step=0.5, dims=dims), 1.5)
    visitor.click("Add 1,000")
    assert assert_piles_match(visitor, Setup(step=0.5, dims=dims), 1.5) == count + 1000
    visitor.type("snr", 20)
    page.get_by_role("switch", name="Centre on the maximum").click()
    moved = Setup(step=0.5, dims=dims, snr=20, centering="max")
    assert assert_piles_match(visitor, moved, 1.5) == count + 1000
    saved = visitor.download("[data-plot=main-plot][data-download=csv]").decode()
    assert f"# trials done,{count + 1000}" in saved and "p = 2,histogram," in saved
    visitor.click("Start again")
    expect(page.locator("#trial-count")).to_have_text("1 trial")
    page.get_by_role("button", name="Window").click()
    visitor.settle()
    assert visitor.traces("simulation")


def test_further_methods_are_a_click_away_and_mix_with_the_papers(visitor):
    visitor.open("?methods=p2,fit&trials=50")
    expect(visitor.page.get_by_role("button", name="Thresholded")).to_be_hidden()
    for text in ("More methods", "Thresholded", "p = 2"):
        visitor.click(text)
    visitor.type("level", 0.3)
    assert list(visitor.traces("simulation")) == ["Fit", "Thresholded 30%"]
    visitor.page.wait_for_url("**methods=fit,thresholded&level=0.3*")
    visitor.click("Show all")
    assert len(visitor.traces("simulation")) == 13
    visitor.click("Only the paper's")
    assert len(visitor.traces("simulation")) == 7


def test_a_measured_shape_goes_to_the_advisor_and_comes_back_as_code(visitor):
    x = np.linspace(-8, 8, 81)
    setup = Setup(MeasuredShape((1 + x**2) ** -2.0), step=0.5, snr=300, photons=2000)
    visitor.open(link("", setup_values(setup) | {"trials": 50}, FIELDS))
    assert visitor.value("shape") == "measured"
    visitor.click("Ask the advisor")
    visitor.type("max_samples", 7)
    best = recommend(setup, 1.5, "all")
    expect(visitor.page.locator("#sentence")).to_contain_text(best.method.phrase)
    assert b"int peak_locate(" in visitor.download("#code-best button >> text=Download C")
    code = {}
    exec(visitor.download("#code-best button >> text=Download Python"), code)
    samples = 2000 * setup.shape.profile((np.arange(21) - 10.3) * setup.step)
    assert code["peak_locate"](samples.tolist()) == pytest.approx(10.3, abs=0.01)


def test_sliders_that_load_late_do_not_undo_a_lesson(visitor):
    held = []
    visitor.page.route("**/async-slider*", lambda route: held.append(route))
    visitor.page.goto(visitor.site + "?trials=10", wait_until="commit")
    visitor.page.get_by_text("watch estimates scatter").click()
    expect(visitor.page.locator("#lesson strong")).to_contain_text("Lesson 1")
    held[0].continue_()
    notch = FIELDS["snr"].slider.nearest(8)
    expect(visitor.slider("snr")).to_have_attribute("aria-valuenow", str(notch))
    assert visitor.value("snr") == scene("trials")["snr"]
