"""Render a report as plain text."""

import textwrap
from collections.abc import Iterator
from itertools import repeat

from adjust.core.text import sanitize_text
from adjust.outputs.report.model import Block, Column, Facts, Figure, Notes, Report, Section, Table, Verdict

LINE_WIDTH = 110


def render_text(report: Report, max_line_count: int | None = None) -> str:
    """Return `report` as text, without its figures. Each block is truncated to `max_line_count` lines, if given."""
    facts = report.title_block.facts
    lines = [
        *_render_heading(report.title, "="),
        *_wrap_text(report.description),
        *(["", *render_block(facts)] if facts.pairs else []),
        "",
        *render_verdict(report.verdict),
        *render_sections(report.sections, max_line_count),
        *(["", *_wrap_text(report.omissions)] if report.omissions else []),
    ]
    return sanitize_text("\n".join(lines)) + "\n"


def render_sections(sections: list[Section], max_line_count: int | None = None) -> Iterator[str]:
    """Yield the lines of `sections`. Each block is truncated to `max_line_count` lines, if given."""
    for section in sections:
        blocks = [block for block in section.blocks if not isinstance(block, Figure)]
        if blocks:
            yield from ("", "", *_render_heading(section.title, "="))
        for block in blocks:
            lines = list(render_block(block))
            yield from ("", *lines[:max_line_count])
            if max_line_count and len(lines) > max_line_count:
                yield "..."


def _render_heading(title: str, rule: str) -> list[str]:
    title = " ".join(title.split())
    return [title, rule * min(len(title), LINE_WIDTH)]


def _wrap_text(text: str, first_indent: str = "", later_indent: str = "") -> list[str]:
    return textwrap.wrap(
        text, LINE_WIDTH, initial_indent=first_indent, subsequent_indent=later_indent, break_on_hyphens=False
    )


def render_verdict(verdict: Verdict) -> list[str]:
    """Return the lines of `verdict`."""
    attention = ["", *render_block(verdict.attention)] if verdict.attention.lines else []
    return [verdict.headline, "", *render_block(verdict.facts), *attention]


def render_block(block: Block) -> Iterator[str]:
    """Yield the lines of `block`; none for a figure."""
    if isinstance(block, Figure):
        return
    if block.title:
        yield from _render_heading(block.title, "-")
    if isinstance(block, Facts):
        width = max(len(label) for label, _ in block.pairs)
        for label, value in block.pairs:
            yield from _wrap_text(value, f"{label:{width}}  ", " " * (width + 2))
    elif isinstance(block, Notes):
        yield from block.lines if block.verbatim else _render_notes(block)
    else:
        yield from _render_table(block)


def _render_notes(notes: Notes) -> Iterator[str]:
    """Yield the wrapped lines of `notes`, as a bulleted list if it has a title."""
    first_indent, later_indent = ("- ", "  ") if notes.title else ("", "")
    for line in notes.lines:
        yield from _wrap_text(line, first_indent, later_indent)


def _render_table(table: Table) -> Iterator[str]:
    yield from _wrap_text(table.note)
    yield from map(str.rstrip, map("  ".join, zip(*map(_align_column, table.columns), strict=True)))


def _align_column(column: Column) -> Iterator[str]:
    """Return the heading and the cells of `column`, each on one line and padded to a common width."""
    cells = [column.heading, *column.cells]
    if "\n" in "".join(cells):
        cells = [cell.replace("\n", " ") for cell in cells]
    return map(str.rjust if column.numeric else str.ljust, cells, repeat(max(map(len, cells))))
