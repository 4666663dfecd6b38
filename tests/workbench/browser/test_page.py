"""End-to-end tests of the workbench in a browser."""

from pathlib import Path

import pytest

import adjust
from tests.outputs.report.browser.conftest import wait_for_paint
from tests.workbench.conftest import MARKUP, SIGMA

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)


def get_rows(page, selector="tr"):
    """Return the rows of the visible table, each as a dictionary by heading."""
    return page.locator(".table-pane:visible table").evaluate(
        """(table, selector) => {
            const texts = (line) => [...line.cells].map((cell) => cell.textContent.replaceAll("\\xa0", " "));
            const headings = texts(table.tHead.rows[0]);
            const lines = [...table.querySelectorAll("tbody " + selector)].map(texts).filter((row) => row.length > 1);
            return lines.map((row) => Object.fromEntries(row.map((cell, index) => [headings[index], cell])));
        }""",
        selector,
    )


def locate_row(page, *cells):
    return page.locator(".table-pane:visible tbody tr" + "".join(f':has(td:text-is("{cell}"))' for cell in cells))


def assert_sigma0_shown(page, result):
    expect(page.locator(".fit")).to_contain_text(f"σ₀ {result.summary.sigma0:.3f} ")


def click_station(page, name):
    wait_for_paint(page)
    x, y = page.evaluate("name => (({ x, y }) => [x, y])(workbench.planPane.plan.byName.get(name))", name)
    page.locator(".plan-sheet canvas").click(position={"x": x, "y": y})


def test_edit_undo_save_and_write_workflow(site, write, open_workbench):
    site.find_row("6", "7")["slope"] += 0.03
    page = open_workbench(site.write_project(write))
    assert_sigma0_shown(page, with_blunder := site.adjust())
    assert [get_rows(page)[0][heading] for heading in ("Kind", "Line")] == ["slope distance", "6 – 7"]

    site.find_row("6", "7")["use_slope"] = False
    clean = site.adjust()
    suggestion = page.locator(".suggestion", has_text="Disable slope distance 6-7")
    expect(suggestion).to_contain_text(f"σ₀ {with_blunder.summary.sigma0:.3f} → {clean.summary.sigma0:.3f}")
    suggestion.get_by_text("Accept").click()
    assert_sigma0_shown(page, clean)
    page.keyboard.press("Control+z")
    assert_sigma0_shown(page, with_blunder)
    page.click("#redo")
    assert_sigma0_shown(page, clean)

    click_station(page, "2")
    locate_row(page, "direction", "2 – 3").click()
    page.select_option("[name=scope]", "row")
    page.fill(".action-bar [name=reason]", "sun in the telescope")
    page.click("#disable")
    site.find_row("2", "3")["use"] = False
    assert_sigma0_shown(page, site.adjust())

    click_station(page, "16")
    page.click("#control")
    page.get_by_text("Weight all").click()
    page.fill("dialog .reason", "an old mark")
    page.click("dialog .primary")
    site.stations["16"] = site.get_coordinates("16") | {f"sigma_{letter}": "10 mm" for letter in "enh"}
    assert_sigma0_shown(page, site.adjust())

    page.reload()
    expect(page.locator(".status")).to_contain_text("Unsaved changes: 3")
    page.click("#tab-stations")
    displayed = {
        record["Station"]: (record["East [m]"], record["North [m]"], record["Height H [m]"])
        for record in get_rows(page)
    }
    page.click("#write")
    page.uncheck("dialog [name=pdf]")
    page.click("dialog .primary")
    expect(page.locator("dialog a", has_text="report.html")).to_be_visible()
    expect(page.locator(".status")).to_contain_text("All is saved")

    saved = adjust.run("site.yaml")
    assert_sigma0_shown(page, saved)
    assert displayed == {
        name: tuple(f"{getattr(record, axis):z.4f}" for axis in "enh") for name, record in saved.stations.items()
    }
    assert [edit.reason for edit in saved.edits][1:] == ["sun in the telescope", "an old mark"]
    assert Path("site.yaml").read_text().startswith("# Simulated.\n")


def test_selection_is_shared_by_all_panes_and_names_are_escaped(site, write, open_workbench):
    page = open_workbench(site.write_project(write))
    assert_sigma0_shown(page, site.adjust())
    page.select_option(".source select", "day1.csv")
    line = page.locator(
        ".line", has=page.locator(f'i:text-is("{site.rows.index(site.find_row("7", MARKUP)) + 2}")'), has_text=MARKUP
    )
    line.click()
    assert page.evaluate("workbench.selection.routes[0]") == ["7", MARKUP]
    assert {record["Line"] for record in get_rows(page, ".marked")} == {f"7 – {MARKUP}"}
    page.click("#tab-stations")
    assert {record["Station"] for record in get_rows(page, ".marked")} == {"7", MARKUP}
    page.click("#tab-closures")
    closures = get_rows(page, ".marked")
    assert closures and all({"7", MARKUP} <= set(record["Stations"].split(" – ")) for record in closures)

    page.locator(".table-pane:visible tr.marked").first.click()
    corners = set(closures[0]["Stations"].split(" – "))
    page.click("#tab-observations")
    assert len(get_rows(page)) == 18 and all(set(record["Line"].split(" – ")) < corners for record in get_rows(page))
    lines = page.locator(".table-pane:visible tbody tr")
    lines.nth(1).click()
    lines.nth(3).click(modifiers=["Shift"])
    lines.nth(2).click(modifiers=["Control"])
    assert get_rows(page, ".marked") == [get_rows(page)[1], get_rows(page)[3]]

    click_station(page, "16")
    expect(page.locator(".line.marked")).to_contain_text("a pillar")
    page.select_option("[name=colours]", "kind")
    expect(page.locator(".plan-legend")).to_contain_text("angles and distances")
    assert page.locator("b:text-is('&x')").count() == 0


def test_disabling_row_preserves_scroll_position(site, write, open_workbench):
    site.rows *= 2
    page = open_workbench(site.write_project(write))
    expect(page.locator(".table-pane:visible .count")).to_have_text(f"Rows: {3 * len(site.rows)}")
    scroller = page.locator(".table-pane:visible .table-scroll")
    scroller.evaluate("box => box.scrollTo(0, 8000)")
    page.wait_for_function("() => document.elementFromPoint(900, 500).closest('tr')?.querySelector('input')")
    page.evaluate("document.elementFromPoint(900, 500).closest('tr').querySelector('input').click()")
    expect(page.locator(".since")).to_be_visible()
    expect(page.locator(".table-pane:visible .count")).to_have_text(f"Rows: {3 * len(site.rows)}")
    assert scroller.evaluate("box => box.scrollTop") == pytest.approx(8000, abs=100)


def test_wizard_in_italian_on_tablet(site, write, open_workbench):
    for keys in site.stations.values():
        keys["e"] = round(keys["e"] + 500_000, 4)
        keys["n"] = round(keys["n"] + 5_000_000, 4)
    tablet = {"viewport": {"width": 820, "height": 1180}, "has_touch": True, "locale": "it-IT"}
    page = open_workbench(write("day1.csv", site.format_csv()), **tablet)
    page.fill("[type=search]", "wgs 84 utm 32n")
    page.get_by_text("(EPSG:32632)").click()
    for number, (name, keys) in enumerate(site.stations.items()):
        for column, value in {"name": name, **{letter: keys[letter] for letter in "enh"}}.items():
            page.locator(f".known-points [name={column}]").nth(number).fill(str(value).replace(".", ","))
    for key, text in (SIGMA | {"centring": ""}).items():
        page.fill(f"fieldset .field [name={key}]", text)
    page.get_by_text("Crea il progetto").click()
    assert_sigma0_shown(page, expected := site.adjust(crs="EPSG:32632"))
    assert adjust.run("day1.yaml").stations == expected.stations
    expect(page.locator("#tab-observations")).to_contain_text("Osservazioni")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.select_option("[name=language]", "en")
    expect(page.locator("#tab-observations")).to_contain_text("Observations")


def test_invalid_project_and_save_conflict(site, write, open_workbench):
    path = site.write_project(write)
    page = open_workbench(path)
    page.locator(".table-pane:visible tbody input").first.uncheck()
    page.click("#sigmas")
    page.get_by_label("distance").fill("3 mm")
    page.fill("dialog .reason", "mine")
    page.click("dialog .primary")
    expect(page.locator(".status")).to_contain_text("Unsaved changes: 2")

    path.write_text(path.read_text().replace("distance: 2 mm", "distance: [4"))
    expect(page.locator(".line.attention .problem")).to_contain_text("not valid YAML")
    expect(page.locator(".plan.stale .plan-sheet canvas")).to_be_visible()
    path.write_text(path.read_text().replace("distance: [4", "distance: 4"))
    expect(page.locator(".line.attention .problem")).to_contain_text("needs its unit")
    path.write_text(path.read_text().replace("distance: 4", "distance: 4 mm"))
    page.click("#tab-changes")
    expect(page.locator(".conflict")).to_contain_text("the file now has sigma.distance: 4 mm")
    page.click("#save")
    expect(page.locator(".toast")).to_contain_text("kept at its end")
    saved = adjust.run(path)
    assert_sigma0_shown(page, saved)
    assert len(saved.edits) == 1
    assert "  distance: 4 mm\n" in path.read_text() and "#   sigma.distance: 3 mm\n" in path.read_text()


def test_request_without_token_or_from_other_origin_is_rejected(site, write, open_workbench):
    page = open_workbench(site.write_project(write))
    page.locator(".table-pane:visible tbody input").first.uncheck()
    expect(page.locator(".status")).to_contain_text("Unsaved changes: 1")
    original = Path("site.yaml").read_bytes()
    bare, token = page.url.split("?token=")
    assert page.goto(bare).status == 403

    # This server under its other name is another origin.
    other = page.context.browser.new_page()
    other.route("**/elsewhere", lambda route: route.fulfill(body="<p>another site", content_type="text/html"))
    other.goto(bare.replace("127.0.0.1", "localhost") + "elsewhere")
    post = """address => fetch(address, { method: "POST", body: "{}", headers: { "Content-Type": "application/json" } })
        .then(() => "answered", () => "refused")"""
    assert other.evaluate(post, f"{bare}{token}/api/save_project") == "refused"
    other.close()
    assert Path("site.yaml").read_bytes() == original


def test_suggestion_preserves_case_of_leading_name(site, write, open_workbench):
    site.find_row("6", "7")["slope"] += 0.03
    text = open_workbench(site.write_project(write)).locator(".suggestion > div").first
    assert text.evaluate("text => getComputedStyle(text, '::first-letter').textTransform") == "none"
