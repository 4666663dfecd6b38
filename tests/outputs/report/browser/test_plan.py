"""The HTML report's interactive plan, and the links between it, the tables and the items that need attention."""

import math

import numpy as np
import pytest

from tests.outputs.report.browser.conftest import (
    LAPTOP,
    PHONE,
    InteractiveTable,
    WrittenJob,
    is_in_viewport,
    locate_station,
    wait_for_paint,
)
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey

FLAGGED = (209, 54, 15)
HIGHLIGHT = (255, 210, 63)
CANVAS = ".plan-sheet canvas"


def scroll_to_plan(page):
    page.click("nav a[href='#plan']")
    wait_for_paint(page)
    return page


def get_colours_near(page, point, radius):
    box = page.locator(CANVAS).bounding_box()
    square = [round(point[0] - box["x"] - radius), round(point[1] - box["y"] - radius), 2 * radius + 1, 2 * radius + 1]
    pixels = page.evaluate("square => [...report.plan.canvas.getContext('2d').getImageData(...square).data]", square)
    return {tuple(pixel[:3]) for pixel in np.reshape(pixels, (-1, 4)).tolist() if pixel[3] == 255}


def locate_midpoint(page, start, end):
    return np.mean([locate_station(page, start), locate_station(page, end)], axis=0)


def is_in_view(page, name):
    box = page.locator(CANVAS).bounding_box()
    x, y = locate_station(page, name)
    return 0 < x - box["x"] < box["width"] and 0 < y - box["y"] < box["height"]


def measure_drawn_labels(page):
    """Return the height in screen pixels of each drawn label, by text."""
    return page.evaluate(
        """() => {
            const { canvas } = report.plan;
            const context = canvas.getContext("2d");
            const drawn = {};
            context.fillText = (text) => {
                const stretch = (context.getTransform().d * canvas.getBoundingClientRect().height) / canvas.height;
                drawn[text] = context.measureText("8").actualBoundingBoxAscent * stretch * visualViewport.scale;
            };
            report.plan.draw();
            delete context.fillText;
            delete drawn.N;
            return drawn;
        }"""
    )


def test_attention_item_links_to_row_and_line(open_page, corridor):
    page = open_page(corridor)
    item = page.locator("#attention li", has_text="distance T100-T101")
    item.locator("a").first.click()
    wait_for_paint(page)
    table = InteractiveTable(page, "Linear observations")
    assert table.get_lines(".marked") == [("T100", "T101")] and is_in_viewport(page, table.root.locator(".marked"))
    frame, row = table.scroller.bounding_box(), table.root.locator(".marked").bounding_box()
    assert frame["y"] + 30 < row["y"] < frame["y"] + frame["height"] - 30
    page.go_back()
    item.get_by_text("Show on the plan").click()
    assert is_in_viewport(page, page.locator(".interactive-plan"))
    assert math.dist(locate_station(page, "T100"), locate_station(page, "T101")) > 200
    assert is_in_view(page, "T100") and is_in_view(page, "T101")
    assert {FLAGGED, HIGHLIGHT} <= get_colours_near(page, locate_midpoint(page, "T100", "T101"), 4)


def test_every_attention_item_has_link_target(open_page, town):
    page = open_page(town)
    items = page.locator("#attention li").all()
    assert len(items) > 3
    for item in items:
        page.evaluate("scrollTo(0, 0)")
        item.locator("a").first.click()
        assert page.evaluate("scrollY") > 1000, item.inner_text()


def test_failed_closure_links_to_failing_row(open_page, tmp_path):
    """The angular closure of the same loop passes."""
    field = SimulatedSurvey({"A": (0, 0, 0), "B": (200, 0, 0), "C": (210, 150, 0), "D": (-10, 170, 0)}, seed=1)
    for station, targets in {"A": "D B", "B": "A C", "C": "B D", "D": "C A"}.items():
        field.observe(station, targets, "direction distance")
    for row in field.rows[3:5]:
        row["distance"] += 0.2
    page = open_page(WrittenJob(field.build_project("A B"), tmp_path))
    page.locator("#attention li", has_text="closures beyond").locator("a").first.click()
    assert [row["Verdict"] for row in InteractiveTable(page, "Traverses: angular").get_rows()] == ["within"]
    assert "EXCEEDS" in page.inner_text(".selection-bar")
    assert is_in_viewport(page, InteractiveTable(page, "Traverses: linear").root.locator(".marked"))


def test_short_form_links_observation_to_plan(open_page, town):
    page = open_page(town, "report-short.html")
    page.locator("#attention li", has_text="distance 5-4").get_by_role("link").click()
    assert is_in_viewport(page, page.locator(".interactive-plan"))
    assert HIGHLIGHT in get_colours_near(page, locate_midpoint(page, "5", "4"), 4)


def test_row_links_to_plan_and_back(open_page, town):
    page = open_page(town)
    table = InteractiveTable(page, "Linear observations")
    table.filter_input.fill("8-14")
    table.root.get_by_role("button", name="Show on the plan").first.click()
    assert is_in_viewport(page, page.locator(".interactive-plan"))
    assert HIGHLIGHT in get_colours_near(page, locate_midpoint(page, "8", "14"), 4)
    page.click(".selection-bar >> text=Show in the table")
    assert table.get_lines(".marked") == [("8", "14")] and is_in_viewport(page, table.root.locator(".marked"))


def test_click_on_line_filters_rows(open_page, town):
    page = scroll_to_plan(open_page(town))
    page.mouse.click(*locate_midpoint(page, "8", "14"))
    assert InteractiveTable(page, "Angular observations").get_lines() == [("8", "14"), ("14", "8")]


def test_search_finds_station(open_page, corridor):
    page = scroll_to_plan(open_page(corridor))
    search = page.get_by_label("Find a station")
    search.press_sequentially("r17")
    search.press("Enter")
    station = corridor.result.stations["R17"]
    assert is_in_view(page, "R17") and not is_in_view(page, "R40") and "R17" in measure_drawn_labels(page)
    assert f"East {station.e:.4f} m · North {station.n:.4f} m" in page.inner_text(".selection-bar")
    search.fill("Z9")
    search.press("Enter")
    assert page.is_visible("text=No station Z9 is on the plan.")


def test_flagged_line_is_drawn_above_symbols(open_page, corridor):
    page = scroll_to_plan(open_page(corridor))
    assert math.dist(locate_station(page, "T100"), locate_station(page, "T101")) < 8
    x, y = locate_midpoint(page, "T100", "T101")
    assert FLAGGED in get_colours_near(page, (x, y), 1)
    assert FLAGGED in get_colours_near(page, (x, y + 11), 3), "a ring shows where it is"


def test_plan_matches_scale_bar_after_zoom_and_pan(open_page, town):
    page = scroll_to_plan(open_page(town))
    first, second = (town.result.stations[name] for name in ("15", "16"))
    before = np.subtract(locate_station(page, "16"), locate_station(page, "15"))
    page.get_by_label("Zoom in").click()
    start = np.array(locate_station(page, "15"))
    line = locate_station(page, "16") - start
    metres = float(page.inner_text(".map-bar").removesuffix(" m"))
    scale = (page.locator(".map-bar .bar").bounding_box()["width"] - 2) / metres
    assert line == pytest.approx(2 * before)
    assert line == pytest.approx(scale * np.array([second.e - first.e, first.n - second.n]), abs=0.5)
    page.mouse.move(600, 400)
    page.mouse.down()
    page.mouse.move(660, 440)
    page.mouse.up()
    assert locate_station(page, "15") - start == pytest.approx([60, 40]) and not page.is_visible(".selection-bar")


def test_ellipse_matches_scale_bar(open_page, town):
    page = scroll_to_plan(open_page(town, **LAPTOP))
    page.get_by_label("Find a station").fill("6")
    page.keyboard.press("Enter")
    x, y, b, a, bearing = page.evaluate(
        """() => {
            const context = report.plan.canvas.getContext("2d");
            const station = report.plan.byName.get("6");
            let drawn;
            context.ellipse = (...values) => values[0] === station.x && (drawn = values.slice(0, 5));
            report.plan.draw();
            return drawn;
        }"""
    )
    millimetres = float(page.inner_text(".ellipse-bar").partition(" mm")[0])
    scale = 1000 * (page.locator(".ellipse-bar .bar").bounding_box()["width"] - 2) / millimetres
    ellipse = town.result.stations["6"].ellipse
    factor = town.result.summary.confidence_factor
    assert (a, b) == pytest.approx((scale * factor * ellipse.a, scale * factor * ellipse.b), rel=0.01)
    assert math.degrees(bearing) == pytest.approx(ellipse.bearing, abs=0.5)


def test_toolbar_and_legend_fit_laptop_viewport(open_page, town):
    page = scroll_to_plan(open_page(town))
    page.mouse.click(*locate_station(page, "15"))
    assert is_in_viewport(page, page.locator(".plan-tools")) and is_in_viewport(page, page.locator(".plan-legend"))
    assert page.locator(CANVAS).bounding_box()["height"] > 450


@pytest.mark.parametrize("by", sample_cases(["button", "wheel"], 2))
def test_zoom_keeps_station_in_view(open_page, corridor, by):
    page = scroll_to_plan(open_page(corridor))
    box = page.locator(CANVAS).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    if by == "wheel":
        page.keyboard.down("Control")
    for _ in range(14 if by == "wheel" else 6):
        if by == "wheel":
            page.mouse.wheel(0, -100)
        else:
            page.get_by_label("Zoom in").click()
        wait_for_paint(page)
        assert measure_drawn_labels(page)
    page.keyboard.up("Control")
    assert page.evaluate("report.plan.view.zoom") > 50


def test_phone_has_legible_labels_and_pinch_zoom(open_page, town):
    page = scroll_to_plan(open_page(town, **PHONE))
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert is_in_viewport(page, page.locator(".interactive-plan")) and min(measure_drawn_labels(page).values()) >= 8
    x, y = locate_station(page, "15")
    before = math.dist((x, y), locate_station(page, "16"))
    touch = page.context.new_cdp_session(page)
    for kind, spread in (("touchStart", 20), ("touchMove", 30), ("touchMove", 45), ("touchMove", 60), ("touchEnd", 0)):
        fingers = [{"x": x + side * spread, "y": y, "id": side + 1} for side in (-1, 1)] if spread else []
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        wait_for_paint(page)
    assert math.dist(locate_station(page, "15"), locate_station(page, "16")) == pytest.approx(3 * before, rel=0.02)
    assert locate_station(page, "15") == pytest.approx((x, y), abs=2) and min(measure_drawn_labels(page).values()) >= 8
    page.touchscreen.tap(x + 8, y)
    assert page.inner_text(".selection-bar b") == "15"


def test_keyboard_reaches_every_station(open_page, town):
    page = open_page(town)
    page.get_by_role("button", name="Whole network").focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    live_region = page.locator(".plan-sheet [aria-live]")
    reached = []
    for _ in town.result.stations:
        page.keyboard.press("PageDown")
        reached.append(live_region.text_content())
    assert sorted(reached) == sorted(town.result.stations)
    while live_region.text_content() != "8":
        page.keyboard.press("PageUp")
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    assert page.inner_text(".selection-bar b") == "10"
    page.keyboard.press("Escape")
    assert not page.is_visible(".selection-bar")


def test_flagged_histogram_bars_exceed_critical_value(open_page, corridor):
    page = open_page(corridor)
    left, right = (element.bounding_box()["x"] for element in page.locator("#histogram .limit").all())
    bars = [element.bounding_box() for element in page.locator("#histogram .flagged").all()]
    assert bars and all(bar["x"] > right or bar["x"] + bar["width"] < left + 1 for bar in bars)


def test_set_data_preserves_view_and_recolours_lines(open_page, town):
    page = scroll_to_plan(open_page(town, **LAPTOP))
    page.get_by_label("Zoom in").click()
    before = locate_station(page, "15")
    page.evaluate(
        """() => {
            const { data } = report.plan;
            const lines = { ...data.lines, stroke: data.lines.stroke.map(() => 0) };
            report.plan.setData({ ...data, lines, strokes: [{ colour: "#0000ff", width: 4, label: "well checked" }] });
        }"""
    )
    assert locate_station(page, "15") == pytest.approx(before) and "well checked" in page.inner_text(".plan-legend")
    assert (0, 0, 255) in get_colours_near(page, locate_midpoint(page, "15", "16"), 1)


def test_large_plan_drags_snapshot_then_redraws(open_page, town):
    page = scroll_to_plan(open_page(town, **LAPTOP))
    before = np.array(locate_midpoint(page, "5", "4"))
    page.clock.install(time=0)
    page.clock.pause_at(10)
    page.evaluate(
        """() => {
            const { data } = report.plan;
            const many = Object.entries(data.lines).map(([key, column]) => [key, Array(50).fill(column).flat()]);
            report.plan.setData({ ...data, lines: Object.fromEntries(many) });
            report.plan.canvas.getContext("2d").fillText = () => (window.wasRedrawn = true);
        }"""
    )
    page.mouse.move(200, 300)
    page.mouse.down()
    page.mouse.move(260, 240)
    assert FLAGGED in get_colours_near(page, before + [60, -60], 1) and not page.evaluate("window.wasRedrawn")
    page.clock.run_for(200)
    assert FLAGGED in get_colours_near(page, before + [60, -60], 1) and page.evaluate("window.wasRedrawn")
