"""Render a report as PDF, with Typst."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import orjson
import typst

from adjust.core.codes.outputs import PDF_MISSING_GLYPHS
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.core.i18n.translation import create_translator
from adjust.core.text import sanitize_text
from adjust.outputs.report.figures.plan_svg import FONT
from adjust.outputs.report.model import Block, Figure, Report, Table
from adjust.outputs.report.render.font_metrics import FontMetrics
from adjust.outputs.report.render.html import TEMPLATE_DIRECTORY
from adjust.outputs.report.render.pdf_table import UNBREAKABLE_SPACE, serialize_table
from adjust.outputs.report.sections.title_block import get_signature_labels

# The tags that a screen reader needs take 100 bytes for each cell: in a long report, nine tenths of the file.
_MAX_TAGGED_CELL_COUNT = 5000
_MAX_SECTION_COUNT_WITHOUT_CONTENTS = 9
_MAX_LISTED_CHARACTER_COUNT = 8
_PRINTED_FONT = 'font-family="Libertinus Serif" font-size="15"'  # bundled with Typst; narrower, so set larger


def render_pdfs(forms: list[Report], diagnostics: list[Diagnostic]) -> list[bytes]:
    """Return a PDF for each of `forms` of one report. Append a warning to `diagnostics` if a character has no glyph."""
    forms = _sanitize_texts(forms)
    fonts = typst.Fonts()
    metrics = FontMetrics("".join([UNBREAKABLE_SPACE, *_iterate_texts(forms)]), fonts)
    if missing := metrics.find_missing_glyphs():
        diagnostics.append(_diagnose_missing_glyphs(missing, forms[0]))
    return [_compile_pdf(report, metrics, fonts) for report in forms]


def _compile_pdf(report: Report, metrics: FontMetrics, fonts: typst.Fonts) -> bytes:
    return typst.compile(
        str(TEMPLATE_DIRECTORY / "report.typ"),
        font_paths=fonts,
        sys_inputs={"report": orjson.dumps(_serialize_report(report, metrics)).decode()},
        pdf_tags=sum(len(table) * len(table.columns) for table in report.tables) <= _MAX_TAGGED_CELL_COUNT,
    )


def _serialize_report(report: Report, metrics: FontMetrics) -> dict[str, Any]:
    translate = create_translator(report.language)
    verdict = report.verdict
    title_block = report.title_block
    verdict_blocks: list[Block] = [verdict.facts, verdict.attention] if verdict.attention.lines else [verdict.facts]

    def serialize_blocks(blocks: list[Block]) -> list[dict[str, Any]]:
        return [_serialize_block(block, metrics) for block in blocks]

    return {
        "title": report.title,
        "description": report.description,
        "kind": title_block.kind,
        "facts": title_block.facts.pairs,
        "logo": title_block.logo and list(title_block.logo.content),
        "surveyor": title_block.surveyor,
        "language": report.language,
        "page": translate(format_message("Page")),
        "contents": translate(format_message("Contents"))
        if len(report.sections) > _MAX_SECTION_COUNT_WITHOUT_CONTENTS
        else None,
        "omissions": report.omissions,
        "signature": list(map(translate, get_signature_labels())),
        "verdict": {"level": verdict.level, "headline": verdict.headline, "blocks": serialize_blocks(verdict_blocks)},
        "sections": [
            {"title": section.title, "blocks": serialize_blocks(section.blocks)} for section in report.sections
        ],
    }


def _serialize_block(block: Block, metrics: FontMetrics) -> dict[str, Any]:
    data = {"kind": type(block).__name__}
    if isinstance(block, Table):
        return data | {"title": block.title, "note": block.note} | serialize_table(block, metrics.measure_width)
    if isinstance(block, Figure):
        svg = block.svg.replace(FONT, _PRINTED_FONT, 1)
        return data | vars(replace(block, svg=svg, plan=""))
    return data | vars(block)


def _sanitize_texts(node: Any) -> Any:
    if isinstance(node, list | tuple):
        return list(map(_sanitize_texts, node))
    if is_dataclass(node) and not isinstance(node, type):
        return replace(node, **{name: _sanitize_texts(getattr(node, name)) for name in _list_printed_fields(node)})
    return sanitize_text(node) if isinstance(node, str) else node


def _iterate_texts(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, list):
        for child in node:
            yield from _iterate_texts(child)
    elif is_dataclass(node):
        yield from _iterate_texts([getattr(node, name) for name in _list_printed_fields(node)])


def _list_printed_fields(node: Any) -> list[str]:
    """Return the field names of the dataclass `node`, without those that only the HTML script uses."""
    return [
        field.name
        for field in fields(node)
        if field.name not in ("names", "stations", "observations", "plan", "references")
    ]


def _diagnose_missing_glyphs(characters: list[str], report: Report) -> Diagnostic:
    missing = set(characters)
    names = [name for name in report.names if not missing.isdisjoint(name)]
    subject = format_list(characters, _MAX_LISTED_CHARACTER_COUNT)
    text = format_message(
        "the PDF shows empty boxes for {characters}, since no font here has them: "
        "install one that has, such as Noto, and run again; or print the HTML report",
        characters=format_message("{characters}, as in {names}", characters=subject, names=format_list(names))
        if names
        else subject,
    )
    return PDF_MISSING_GLYPHS.create(text, stations=names)
