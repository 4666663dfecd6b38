"""Filtering and sorting in the HTML report's tables."""

import pytest

from tests.outputs.report.browser.conftest import (
    LAPTOP,
    MARKUP,
    TITLE,
    InteractiveTable,
    is_in_viewport,
    locate_station,
    wait_for_paint,
)
from tests.support.sampling import sample_cases

LINEAR = "Linear observations"


def list_distance_lines(job, *stations):
    """Return the lines of the used distances that involve all of `stations`."""
    lines = [
        (record.from_, record.to) for record in job.result.observations if record.kind == "distance" and record.used
    ]
    return [line for line in lines if set(stations) <= set(line)]


def click_station(page, name):
    page.click("nav a[href='#plan']")
    page.mouse.click(*locate_station(page, name))


def test_markup_in_names_is_escaped(open_page, town):
    page = open_page(town)
    click_station(page, MARKUP)
    assert page.title() == page.inner_text("h1") == TITLE
    assert page.inner_text(".selection-bar b") == MARKUP and page.locator("main b, .selection-bar b *").count() == 0
    assert InteractiveTable(page, LINEAR).get_lines() == list_distance_lines(town, MARKUP)


def test_filter_matches_stations_and_lines(open_page, town):
    table = InteractiveTable(open_page(town), LINEAR)
    total = len(list_distance_lines(town))
    assert table.count == f"Rows: {total}"
    for query, stations in {
        "5": ["5"],
        "5-4": ["5", "4"],
        "5 – 4": ["5", "4"],
        "4 5 dist": ["5", "4"],
        "p-1": ["P-1"],
        "P-1-Old mill": ["P-1", "Old mill"],
        "old mill": ["Old mill"],
        "Old*": ["Old mill"],
    }.items():
        table.filter_input.fill(query)
        expected = list_distance_lines(town, *stations)
        assert expected and (table.get_lines(), table.count) == (expected, f"Rows: {len(expected)} of {total}"), query
    table.filter_input.fill("*")
    assert table.get_lines() == [
        (record.from_, record.to) for record in town.result.observations if record.flagged and record.kind == "distance"
    ]


def test_empty_table_shows_message(open_page, town):
    table = InteractiveTable(open_page(town), LINEAR)
    empty = table.root.get_by_text("No row matches.")
    assert not empty.is_visible()
    table.filter_input.fill("1-36")
    assert empty.is_visible() and table.count == f"Rows: 0 of {len(list_distance_lines(town))}"


def test_w_sorts_by_magnitude_and_resets_scroll(open_page, town):
    page = open_page(town)
    table = InteractiveTable(page, LINEAR)
    table.scroller.evaluate("scroller => scroller.scrollTop = 900")
    table.sort_by("w")
    w = [float(row["w"]) for row in table.get_rows()]
    assert table.get_lines()[:2] == [("5", "4"), ("32", "33")] and w[0] < 0 < w[1]
    assert list(map(abs, w)) == sorted(map(abs, w), reverse=True)
    assert table.scroller.evaluate("scroller => scroller.scrollTop") == 0
    table.sort_by("w")
    assert abs(float(table.get_rows()[0]["w"])) < 0.05
    table.sort_by("w")
    assert table.get_lines()[:10] == list_distance_lines(town)[:10]


def test_sort_groups_by_unit(open_page, town):
    table = InteractiveTable(open_page(town), "Unused observations")
    assert [row["Kind"] for row in table.get_rows()] == ["direction", "distance"] * 3
    for heading in ("Observed", "Misclosure"):
        table.sort_by(heading)
        assert [row["Kind"] for row in table.get_rows()] == ["direction"] * 3 + ["distance"] * 3
    assert [row["From"] for row in table.get_rows()] == ["15", "9", "8", "9", "15", "8"]


def test_text_filter_combines_with_selected_station(open_page, town):
    page = open_page(town)
    table = InteractiveTable(page, LINEAR)
    table.filter_input.fill("4")
    click_station(page, "5")
    chip = table.root.get_by_role("button", name="Only 5")
    assert (
        chip.is_visible()
        and table.filter_input.input_value() == "4"
        and table.get_lines() == list_distance_lines(town, "4", "5")
    )
    chip.click()
    assert not chip.is_visible() and table.get_lines() == list_distance_lines(town, "4")


@pytest.mark.parametrize("away", sample_cases(["a link", "another page", "a reload"], 3))
def test_back_navigation_restores_filter_and_rows(open_page, town, away):
    page = open_page(town)
    table = InteractiveTable(page, LINEAR)
    table.filter_input.fill("8")
    if away == "a reload":
        page.reload()
    elif away == "another page":
        page.goto("about:blank")
        page.go_back()
    else:
        page.click("#attention li:has-text('distance 5-4') a >> nth=0")
        assert table.filter_input.input_value() == ""
        page.go_back()
    wait_for_paint(page)
    assert table.filter_input.input_value() == "8" and table.get_lines() == list_distance_lines(town, "8")
    assert not page.is_visible(".selection-bar")


def test_virtual_table_renders_visible_rows_and_scrolls_to_end(open_page, corridor):
    page = open_page(corridor)
    table = InteractiveTable(page, LINEAR)
    all_lines = list_distance_lines(corridor)
    page.fill(".plan-tools input", "T7")
    page.keyboard.press("Enter")
    assert table.get_lines() == list_distance_lines(corridor, "T7")
    page.click(".selection-bar .clear")
    table.root.scroll_into_view_if_needed()
    wait_for_paint(page)
    assert table.count == f"Rows: {len(all_lines)}" and len(all_lines) > 700 and len(table.get_rows()) <= 120
    table.scroller.evaluate("scroller => scroller.scrollTop = scroller.scrollHeight")
    table.root.get_by_text(corridor.result.observations[-1].source, exact=True).first.wait_for()
    wait_for_paint(page)
    assert table.get_lines()[-1] == all_lines[-1] and len(table.get_rows()) <= 120


def test_long_route_expands(open_page, corridor):
    page = open_page(corridor)
    longest = max((record.stations for record in corridor.result.closures), key=len)
    cell = InteractiveTable(page, "Traverses: linear").root.locator("//td[button[@class='expand']]").element_handle()
    assert len(longest) > 150 and longest[100] not in cell.inner_text()
    cell.query_selector(".expand").click()
    assert cell.inner_text() == " – ".join(longest)


def test_print_ignores_filter(open_page, town):
    page = open_page(town, **LAPTOP)
    click_station(page, "5")
    page.emulate_media(media="print")
    rows = page.locator(f'//h3[.="{LINEAR}"]/..').locator("tbody tr:visible")
    assert (
        rows.count() == len(list_distance_lines(town))
        and page.is_visible("#plan svg")
        and page.is_visible(".signature")
    )
    assert page.locator("nav:visible, canvas:visible, input:visible, .selection-bar:visible").count() == 0


def test_report_is_complete_without_javascript(open_page, town):
    page = open_page(town, java_script_enabled=False)
    rows = page.locator(f'//h3[.="{LINEAR}"]/..').locator("tbody tr:visible")
    assert rows.count() == len(list_distance_lines(town)) and page.is_visible("#plan svg")


def test_arrow_keys_move_between_rows(open_page, town):
    page = open_page(town)
    table = InteractiveTable(page, LINEAR)
    table.root.locator(".pin button").first.focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowDown")
    assert table.get_lines(".marked") == [list_distance_lines(town)[2]]
    page.keyboard.press("Enter")
    assert is_in_viewport(page, page.locator(".interactive-plan"))


def test_set_data_preserves_filter_and_order(open_page, town):
    page = open_page(town, **LAPTOP)
    table = InteractiveTable(page, LINEAR)
    table.filter_input.fill("5")
    table.sort_by("w")
    before = table.get_lines()
    page.evaluate(
        """() => {
            const table = report.tables.findLast((candidate) => candidate.section === "observations");
            table.setData({ columns: table.columns, rows: table.rows.filter((row) => row !== table.visibleRows[0]) });
        }"""
    )
    assert table.get_lines() == before[1:]
