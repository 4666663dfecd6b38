"""Assemble the adjustment report from its sections, in print order."""

from dataclasses import replace

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.i18n.messages import format_message
from adjust.core.i18n.translation import create_translator, translate_tree
from adjust.outputs.plan.layout import build_network_plan
from adjust.outputs.report.model import Block, Facts, Notes, Report, Section, Table, Verdict
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.sections import job, lines, observations, reliability, stations
from adjust.outputs.report.sections.closures import build_closures_section
from adjust.outputs.report.sections.derived import build_derived_section
from adjust.outputs.report.sections.diagnostics import build_acknowledged_section, build_warnings_section
from adjust.outputs.report.sections.edits import build_edits_section
from adjust.outputs.report.sections.plan import build_plan_section
from adjust.outputs.report.sections.reductions import build_reduction_tables, build_second_crs_section
from adjust.outputs.report.sections.rounds import build_rounds_section
from adjust.outputs.report.sections.side_shots import build_side_shots_section
from adjust.outputs.report.sections.site_grid import build_site_grid_section
from adjust.outputs.report.sections.title_block import build_title_block
from adjust.outputs.report.sections.tolerances import build_tolerances_section
from adjust.outputs.report.sections.verdict import build_verdict
from adjust.outputs.report.tables import build_observation_routes


def build_report(result: AdjustmentResult, language: str) -> Report:
    """Return the report on `result` with all of its non-empty sections, translated into `language` (such as "en")."""
    survey = result.survey
    settings = survey.settings
    notation = Notation(settings.units)
    translate = create_translator(language)
    precision: list[Block] = [
        stations.build_ellipses_table(result, *stations.select_network_stations(result), notation),
        lines.build_relative_precision_table(
            result.requested_pairs, format_message("Relative precision of named pairs"), result, notation
        ),
        lines.build_relative_precision_table(
            result.observed_lines, format_message("Relative precision of observed lines"), result, notation
        ),
    ]
    excluded: list[Block] = [
        stations.build_undetermined_table(result),
        observations.build_unused_table(result, notation),
    ]
    setup_sections = [
        observations.build_orientations_section(result, notation),
        build_rounds_section(survey, notation, result.face_errors),
    ]
    sections = [
        build_plan_section(build_network_plan(result), notation, settings.confidence, translate),
        build_tolerances_section(result, notation),
        job.build_job_section(result, notation),
        build_site_grid_section(result, notation),
        build_edits_section(survey.edits),
        build_acknowledged_section(result.diagnostics),
        build_warnings_section(result.diagnostics),
        job.build_statistics_section(result),
        reliability.build_blunders_section(result, notation),
        reliability.build_estimates_section(result, notation),
        reliability.build_variance_section(result),
        stations.build_coordinates_section(result, notation),
        build_side_shots_section(result, notation),
        build_second_crs_section(result, notation),
        build_derived_section(result, notation),
        Section("precision", format_message("Precision"), precision),
        build_closures_section(result.closures, survey, notation),
        observations.build_observations_section(result, notation),
        reliability.build_unchecked_section(result),
        _build_reductions_section(result, notation),
        *([] if result.planned else setup_sections),
        Section("left-out", format_message("Excluded"), excluded),
    ]
    report = Report(
        title=settings.title or survey.files[0].name,
        description=settings.description,
        verdict=_add_observation_routes(build_verdict(result, notation), result),
        sections=drop_empty_sections(sections),
        language=language,
        title_block=build_title_block(result),
        names=survey.stations.names,
    )
    return translate_tree(report, language)


def _add_observation_routes(report_verdict: Verdict, result: AdjustmentResult) -> Verdict:
    """Add the stations of each referenced observation, so that an item links to the plan even without its rows."""
    rows = result.survey.observations
    references = [
        replace(
            reference,
            routes=[*build_observation_routes(rows[np.array(reference.observations, int)]), *reference.routes],
        )
        for reference in report_verdict.attention.references
    ]
    return replace(report_verdict, attention=replace(report_verdict.attention, references=references))


def _build_reductions_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section on reductions. If nothing was reduced, it holds only the adjusted lines and is titled so."""
    reduction_tables = [table for table in build_reduction_tables(result, notation) if table.columns]
    blocks: list[Block] = [*reduction_tables, *lines.build_line_tables(result, notation)]
    if reduction_tables or result.on_grid:
        return Section("reductions", format_message("Reductions"), blocks)
    return Section("reductions", format_message("Lines"), blocks)


def drop_empty_sections(sections: list[Section]) -> list[Section]:
    """Remove the empty blocks from `sections`, in place, and return the sections that still have a block."""

    def has_content(block: Block) -> bool:
        if isinstance(block, Table):
            return bool(block.columns)
        return bool(block.pairs if isinstance(block, Facts) else block.lines if isinstance(block, Notes) else True)

    for section in sections:
        section.blocks = [block for block in section.blocks if has_content(block)]
    return [section for section in sections if section.blocks]
