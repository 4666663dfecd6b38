"""Derive the two forms of a report from the complete one: the full form, and the short form for the client."""

from dataclasses import replace

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.arrays import BoolMask, IndexArray
from adjust.core.i18n.messages import format_message, join_messages
from adjust.core.i18n.translation import create_translator, translate_tree
from adjust.outputs.report.contents import drop_empty_sections
from adjust.outputs.report.model import Block, Notes, Report, Section, Table, Verdict
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.sections import job, lines, stations
from adjust.outputs.report.sections.diagnostics import build_acknowledged_section, get_warning_facts
from adjust.outputs.report.sections.side_shots import build_code_summary_table
from adjust.outputs.report.tables import join_sentences

# These row counts bound the length of the short form, whatever the size of the job.
_MAX_STATION_COUNT = 90
_MAX_SIDE_SHOT_COUNT = 40
_MAX_TABLE_ROW_COUNT = 20  # of any other table
_MAX_NOTE_LINE_COUNT = 8  # of a list of sentences
_MAX_ELLIPSE_COUNT = 10
_COPIED_SECTION_KEYS = ("plan", "tolerances", "site-grid", "edits", "derived")


def build_full_form(report: Report, result: AdjustmentResult) -> Report:
    """Return `report` with the sections that the project selects. The omitted ones are named, for the reviewer."""
    selected = _select_sections(report.sections, result)
    selected_keys = {section.key for section in selected}
    omitted = [section.title for section in report.sections if section.key not in selected_keys]
    omissions = (
        format_message("Sections that are not printed: {titles}.", titles=join_messages(omitted)) if omitted else ""
    )
    return replace(
        report,
        verdict=add_warning_count(report.verdict, result, report.language),
        sections=selected,
        omissions=create_translator(report.language)(omissions),
    )


def add_warning_count(verdict: Verdict, result: AdjustmentResult, language: str) -> Verdict:
    """Return `verdict` with the count of warnings among its facts. The client's form does not have it."""
    pairs = [*verdict.facts.pairs, *translate_tree(get_warning_facts(result.diagnostics), language)]
    return replace(verdict, facts=replace(verdict.facts, pairs=pairs))


def _select_sections(sections: list[Section], result: AdjustmentResult) -> list[Section]:
    """Return the sections that the project selects, and always `acknowledged`, since the verdict depends on it."""
    by_key = {section.key: section for section in sections}
    keys = dict.fromkeys([*(result.survey.settings.report.sections or by_key), "acknowledged"])
    return [by_key[key] for key in keys if key in by_key]


def build_short_form(report: Report, result: AdjustmentResult) -> Report:
    """Return the client's summary of `report`, whose length is bounded whatever the size of `result`."""
    notation = Notation(result.survey.settings.units)
    blocks_by_key = {section.key: section.blocks for section in report.sections}
    blocks: dict[str, list[Block]] = {
        **{key: list(map(_truncate_block, blocks_by_key.get(key, []))) for key in _COPIED_SECTION_KEYS},
        "job": [job.build_job_facts(result, notation), _truncate_block(job.build_inputs_table(result))],
        "acknowledged": build_acknowledged_section(result.diagnostics, abbreviated=True).blocks,
        "coordinates": [_build_coordinates_table(result, notation)],
        "side-shots": _summarize_side_shots(blocks_by_key.get("side-shots", []), result, notation),
        "converted": [_truncate_second_crs_block(block, result) for block in blocks_by_key.get("converted", [])],
        "precision": _build_precision_blocks(result, notation),
    }
    sections = [
        replace(section, blocks=blocks.get(section.key, [])) for section in _select_sections(report.sections, result)
    ]
    warning_facts = get_warning_facts(result.diagnostics)
    warning_counts = [format_message("{label}: {text}.", label=label, text=text) for label, text in warning_facts]
    short = replace(
        report,
        title_block=replace(
            report.title_block, kind=format_message("{report}: summary", report=report.title_block.kind)
        ),
        verdict=replace(report.verdict, attention=_truncate_notes(report.verdict.attention)),
        sections=drop_empty_sections(sections),
        omissions=join_sentences(
            format_message("This is a summary. The full report has every observation and every test."),
            *warning_counts,
        ),
    )
    return translate_tree(short, report.language)


def _truncate_block(block: Block) -> Block:
    if isinstance(block, Notes):
        return _truncate_notes(block)
    if not isinstance(block, Table) or len(block) <= _MAX_TABLE_ROW_COUNT:
        return block
    needs_attention = np.array(block.attention or [False] * len(block))
    is_continuation = np.array([not cell for cell in block.columns[0].cells])  # such as the further changes of one edit
    return _restrict_to_rows(
        block, np.sort(np.lexsort((is_continuation, ~needs_attention))[:_MAX_TABLE_ROW_COUNT]).tolist()
    )


def _restrict_to_rows(table: Table, rows: list[int]) -> Table:
    note = format_message("Only {count} rows are listed here; the full report has more.", count=len(rows))
    return replace(table.select_rows(rows), note=join_sentences(table.note, note))


def _truncate_notes(notes: Notes) -> Notes:
    line_count = notes.critical_count + _MAX_NOTE_LINE_COUNT - 1
    if len(notes.lines) <= line_count + 1:
        return notes
    remainder_note = format_message("more in the full report: {count}", count=len(notes.lines) - line_count)
    return replace(notes, lines=[*notes.lines[:line_count], remainder_note], references=notes.references[:line_count])


def _get_network_mask(result: AdjustmentResult) -> BoolMask:
    """Return the mask of the listed stations that are not side shots."""
    return result.stations.listed & ~result.stations.detail


def _select_listed_stations(result: AdjustmentResult) -> tuple[IndexArray, str]:
    """Return the indices of the stations whose coordinates are printed, and a note if some are omitted."""
    index: IndexArray = np.flatnonzero(_get_network_mask(result))
    if len(index) <= _MAX_STATION_COUNT:
        return index, ""
    station_results = result.stations
    note = format_message(
        "{shown} of {count} stations, with preference for the control and for any that miss a tolerance. "
        "All are in stations.csv.",
        shown=_MAX_STATION_COUNT,
        count=len(index),
    )
    preferred = np.lexsort((~station_results.beyond_tolerance[index], ~station_results.control[index]))[
        :_MAX_STATION_COUNT
    ]
    return np.sort(index[preferred]), note


def _build_coordinates_table(result: AdjustmentResult, notation: Notation) -> Table:
    index, note = _select_listed_stations(result)
    explanation = format_message("σ is a standard deviation.") if result.stations.adjusted[index].any() else ""
    return stations.build_coordinates_table(result, index, join_sentences(explanation, note), notation)


def _truncate_second_crs_block(block: Block, result: AdjustmentResult) -> Block:
    """Restrict a table of the second coordinate system to the stations that are printed in the first."""
    if not isinstance(block, Table) or len(block) <= _MAX_STATION_COUNT:
        return block
    listed = set(_select_listed_stations(result)[0].tolist())
    return _restrict_to_rows(block, [row for row, (station,) in enumerate(block.stations) if station in listed])


def _summarize_side_shots(blocks: list[Block], result: AdjustmentResult, notation: Notation) -> list[Block]:
    if result.stations.detail.sum() <= _MAX_SIDE_SHOT_COUNT:
        return blocks
    return [_truncate_block(build_code_summary_table(result, notation))]


def _build_precision_blocks(result: AdjustmentResult, notation: Notation) -> list[Block]:
    semi_major = result.stations.ellipse.a
    index: IndexArray = np.flatnonzero(_get_network_mask(result) & ~np.isnan(semi_major))
    note = ""
    if len(index) > _MAX_ELLIPSE_COUNT:
        note = format_message("The largest {shown} of {count}.", shown=_MAX_ELLIPSE_COUNT, count=len(index))
        index = index[np.argsort(-semi_major[index], kind="stable")[:_MAX_ELLIPSE_COUNT]]
    pairs = lines.build_relative_precision_table(
        result.requested_pairs, format_message("Relative precision of named pairs"), result, notation
    )
    return [stations.build_ellipses_table(result, index, note, notation), _truncate_block(pairs)]
