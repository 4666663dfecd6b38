"""Render the files of a report: the full form and the short form, in each medium."""

from collections.abc import Iterable

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.diagnostic import Diagnostic
from adjust.outputs.report.forms import build_full_form, build_short_form
from adjust.outputs.report.model import Report
from adjust.outputs.report.render.html import render_html
from adjust.outputs.report.render.text import render_text
lazy from adjust.outputs.report.render.pdf import render_pdfs


def render_report_files(
    result: AdjustmentResult, report: Report, with_pdf: bool, diagnostics: list[Diagnostic]
) -> dict[str, Iterable[bytes]]:
    """Return the content of each report file, by file name.

    Args:
        result: The adjustment that `report` describes.
        report: The complete report, from which both forms are derived.
        with_pdf: Whether to include the two PDF files.
        diagnostics: Receives a warning if a character has no glyph in the PDF.
    """
    full = build_full_form(report, result)
    short = build_short_form(report, result)
    files: dict[str, Iterable[bytes]] = {
        "report.html": [render_html(full).encode()],
        "report-short.html": [render_html(short).encode()],
        "report.txt": [render_text(full).encode()],
    }
    if with_pdf:
        files["report.pdf"], files["report-short.pdf"] = ([pdf] for pdf in render_pdfs([full, short], diagnostics))
    return files
