"""Format the summaries that the commands `run` and `check` print."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from adjust.adjustment.closures.closure_table import Closures
from adjust.adjustment.network.builder import Network
from adjust.adjustment.network.graph import WeakLink
from adjust.adjustment.results.acceptance.verdict import report_failed_closures
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.basis import describe_datum, describe_surface
from adjust.core.diagnostic import Severity
from adjust.core.i18n.messages import format_list
from adjust.core.i18n.translation import create_translator, translate_tree
from adjust.outputs.report.contents import drop_empty_sections
from adjust.outputs.report.model import Facts, Notes, Report, Section, Translate
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.render import text
from adjust.outputs.report.sections import job
from adjust.outputs.report.sections.closures import build_closures_section
from adjust.outputs.report.sections.diagnostics import (
    build_acknowledged_section,
    build_acknowledgement_template,
    select_unacknowledged,
)
from adjust.outputs.report.sections.edits import build_proposed_edits
from adjust.outputs.report.sections.rounds import build_rounds_section

_REQUESTED_SECTION_KEYS = ("estimates", "variance", "converted", "derived")  # these exist only on request
_MAX_BLOCK_LINE_COUNT = 40
_MAX_TOLERANCE_LINE_COUNT = 15  # per table; the worst rows come first
_MAX_WEAK_LINK_COUNT = 10
_MAX_EDIT_COUNT = 10
_MAX_TEMPLATE_ENTRY_COUNT = 3  # the full report has all


def format_result_summary(result: AdjustmentResult, report: Report) -> list[str]:
    """Return the summary of a result. Of its diagnostics, it has the critical and the acknowledged ones."""
    translate = create_translator(report.language)
    verdict = report.verdict
    extra_facts = [(translate(label), translate(value)) for label, value in job.get_terminal_facts(result)]
    verdict = replace(verdict, facts=replace(verdict.facts, pairs=[*verdict.facts.pairs, *extra_facts]))
    requested = [section for section in report.sections if section.key in _REQUESTED_SECTION_KEYS]
    tolerances = [section for section in report.sections if section.key == "tolerances"]
    acknowledged = drop_empty_sections([build_acknowledged_section(result.diagnostics, abbreviated=True)])
    return [
        report.title,
        *text.render_verdict(verdict),
        *_format_proposed_edits(result, translate),
        *_format_acknowledgement_template(result, translate),
        *text.render_sections(translate_tree(acknowledged, report.language)),
        *text.render_sections(tolerances, _MAX_TOLERANCE_LINE_COUNT),
        *text.render_sections(requested, _MAX_BLOCK_LINE_COUNT),
    ]


def _format_proposed_edits(result: AdjustmentResult, translate: Translate) -> list[str]:
    edits = build_proposed_edits(result)
    return [translate(edits.title), *(f"  {line}" for line in edits.lines[:_MAX_EDIT_COUNT])] if edits.lines else []


def _format_acknowledgement_template(result: AdjustmentResult, translate: Translate) -> list[str]:
    template = build_acknowledgement_template(select_unacknowledged(result.diagnostics, Severity.CRITICAL))
    entries = [f"  {line}" for line in template.lines[:_MAX_TEMPLATE_ENTRY_COUNT]]
    return [translate(template.title), *entries] if entries else []


def format_check_summary(network: Network, closures: Closures, links: Sequence[WeakLink]) -> list[str]:
    """Return the lines that summarise `network` before adjustment, with its `closures` and weak `links`."""
    survey = network.survey
    used = int(network.selection.used.sum())
    unknowns = network.count_unknowns()
    facts = [
        ("Coordinate system", describe_surface(network)),
        ("Datum", describe_datum(network)),
        ("Stations", f"{len(survey.stations)}, of which {len(network.left_out)} undetermined"),
        ("Observations", f"{used} used, {len(survey.observations) - used} not used"),
        ("Unknowns", str(unknowns)),
        ("Degrees of freedom", str(used - unknowns + network.defect)),
    ]
    if closures:
        failed = [closure.text for closure in report_failed_closures(closures)]
        facts += [("Closures", line) for line in failed or [f"{len(closures)}, all within their limits"]]
    notation = Notation(survey.settings.units)
    sections = [
        Section("links", "Weak links", [Notes(list(_describe_weak_links(links)))]),
        build_closures_section(closures, survey, notation),
        build_rounds_section(survey, notation),
    ]
    return [*text.render_block(Facts(facts)), *text.render_sections(drop_empty_sections(sections))]


def _describe_weak_links(links: Sequence[WeakLink]) -> Iterator[str]:
    for link in links[:_MAX_WEAK_LINK_COUNT]:
        link_kind = "line" if len(link.stations) == 2 else "station"
        qualifier = {"en": ", in plan", "h": ", in height"}.get(link.coordinates, "")
        yield f"{format_list(link.hanging)} hang on the one {link_kind} {'-'.join(link.stations)}{qualifier}"
    if len(links) > _MAX_WEAK_LINK_COUNT:
        yield f"and {len(links) - _MAX_WEAK_LINK_COUNT} smaller parts likewise"
