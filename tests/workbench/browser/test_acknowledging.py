"""Acknowledging a diagnostic on the page."""

import pytest

import adjust
from tests.support.mast_job import CODE, write_mast_job

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)

REASON = "<b>mast</b>: taped twice, #2"


def test_acknowledge_undo_redo_and_save(write, open_workbench):
    path = write_mast_job(write)
    original_text = path.read_text()
    page = open_workbench(path)
    headline = page.locator(".headline")
    expect(headline).to_contain_text("To be checked")
    page.locator(".diagnostic.critical", has_text="day1.csv:8").get_by_role("button", name="Acknowledge").click()
    page.fill("dialog .reason", REASON)
    page.keyboard.press("Enter")
    expect(headline).to_contain_text("Accepted")
    expect(page.locator(".diagnostic.acknowledged")).to_contain_text(REASON)

    page.click("#undo")
    expect(headline).to_contain_text("To be checked")
    page.click("#redo")
    expect(headline).to_contain_text("Accepted")
    assert path.read_text() == original_text
    page.keyboard.press("Control+s")
    expect(page.locator(".top")).to_contain_text("Saved.")

    assert path.read_text().startswith(original_text)
    result = adjust.run(path)
    expect(headline).to_have_text(result.verdict.headline)
    assert [diagnostic.acknowledgement for diagnostic in result.diagnostics if diagnostic.code == CODE] == [REASON]
