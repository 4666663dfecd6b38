"""Build the verdict at the top of a report: its status, the main statistics, and the items that need attention."""

from collections.abc import Iterator

import numpy as np

from adjust.adjustment.results.acceptance.verdict import ACCEPTED, CHECK, REJECTED, find_unchecked_observations
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.columns import HEIGHT
from adjust.core.arrays import FloatArray
from adjust.core.diagnostic import Severity
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.outputs.report.model import TRUNCATED_ROW_COUNT, CrossReference, Facts, Notes, Verdict
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.references import ReferenceResolver
from adjust.outputs.report.sections.diagnostics import (
    get_acknowledgement_facts,
    iterate_critical_items,
    select_unacknowledged,
)

_MAX_LISTED_COUNT = 5  # of findings, and of flagged observations; the section on blunders lists all
_LEVELS = {ACCEPTED: "good", CHECK: "doubtful", REJECTED: "bad"}


def build_verdict(result: AdjustmentResult, notation: Notation) -> Verdict:
    """Return the untranslated verdict of `result`."""
    judgement = result.verdict
    note_facts = [(format_message("Remark"), text) for text in judgement.remarks]
    acknowledged = get_acknowledgement_facts(result.diagnostics)
    facts = Facts([*_describe_fit(result), *_describe_precision(result, notation), *acknowledged, *note_facts])
    return Verdict(_LEVELS[judgement.status], judgement.headline, facts, _build_attention_notes(result, notation))


def _build_attention_notes(result: AdjustmentResult, notation: Notation) -> Notes:
    """Return the critical diagnostics, then the verdict's other reasons, then what may explain them."""
    resolver = ReferenceResolver(result.survey)
    items = dict(iterate_critical_items(result.diagnostics, resolver))
    critical_count = len(items)
    critical_messages = {
        diagnostic.message for diagnostic in select_unacknowledged(result.diagnostics, Severity.CRITICAL)
    }
    for reason in result.verdict.reasons:
        if reason.text not in critical_messages:
            items.setdefault(reason.text, resolver.create_reference(reason.section, reason.observations, reason.routes))
    for finding in result.findings[:_MAX_LISTED_COUNT]:
        if finding.message not in critical_messages:
            stations = [(name,) for name in finding.stations]
            items.setdefault(
                finding.message, resolver.create_reference("", resolver.find_observations(finding.sources), stations)
            )
    for text, reference in _describe_flagged(result, notation):
        items.setdefault(text, reference)
    return Notes(
        list(items), format_message("Needs attention"), references=list(items.values()), critical_count=critical_count
    )


def _describe_fit(result: AdjustmentResult) -> list[tuple[str, str]]:
    summary = result.summary
    stations = result.stations
    pairs: list[tuple[str, str]] = []
    if test := summary.global_test:
        pairs.append(
            (
                "σ₀",
                format_message(
                    "{sigma0:.3f} (expected from {lower:.3f} to {upper:.3f} at {percent:g} %)",
                    sigma0=summary.sigma0,
                    lower=test.lower,
                    upper=test.upper,
                    percent=100 * summary.confidence,
                ),
            )
        )
    adjusted = stations.adjusted.any(axis=1)
    pairs.append(
        (
            format_message("Stations"),
            format_message(
                "{adjusted} adjusted, {fixed} fixed, {undetermined} undetermined",
                adjusted=adjusted.sum(),
                fixed=(stations.listed & ~adjusted).sum(),
                undetermined=len(result.left_out),
            ),
        )
    )
    if stations.detail.any():
        count = int(stations.detail.sum())
        pairs.append(
            (
                format_message("Side shots"),
                format_message("{count} of the adjusted stations, unchecked and counted apart", count=count),
            )
        )
    unused = len(result.survey.observations) - summary.observations
    pairs.append(
        (
            format_message("Observations"),
            format_message(
                "{used} used, {unused} not used, {flagged} flagged, {unchecked} unchecked",
                used=summary.observations,
                unused=unused,
                flagged=result.observations.flagged.sum(),
                unchecked=find_unchecked_observations(result).sum(),
            ),
        )
    )
    return [*pairs, (format_message("Degrees of freedom"), str(summary.dof))]


def _describe_precision(result: AdjustmentResult, notation: Notation) -> Iterator[tuple[str, str]]:
    stations = result.stations
    heights = np.where(stations.adjusted[:, HEIGHT], stations.sigma[:, HEIGHT], np.nan)
    for label, side_shot_label, sigma in (
        (format_message("Position (1σ)"), format_message("Side shots, position (1σ)"), stations.ellipse.a),
        (format_message("Height (1σ)"), format_message("Side shots, height (1σ)"), heights),
    ):
        network_sigma = np.where(stations.detail, np.nan, sigma)
        if not np.isnan(network_sigma).all():
            yield label, _describe_median_and_maximum(network_sigma, result, notation)
        elif not np.isnan(sigma).all():
            yield side_shot_label, _describe_median_and_maximum(sigma, result, notation)


def _describe_median_and_maximum(sigma: FloatArray, result: AdjustmentResult, notation: Notation) -> str:
    worst = int(np.nanargmax(sigma))
    return format_message(
        "typically {median}, at worst {worst} ({name})",
        median=notation.format_small_quantity(float(np.nanmedian(sigma))),
        worst=notation.format_small_quantity(sigma[worst]),
        name=result.survey.stations.names[worst],
    )


def _describe_flagged(result: AdjustmentResult, notation: Notation) -> Iterator[tuple[str, CrossReference]]:
    survey = result.survey
    adjusted = result.observations
    worst_first = adjusted.sort_suspects().tolist()
    for index in worst_first[:_MAX_LISTED_COUNT]:
        kind = survey.observations.kind[index]
        text = format_message(
            "{kind} {line} ({where}): wrong by about {error}, w = {w:+.1f}",
            kind=kinds.ALL[kind].label,
            line=survey.format_ends(index),
            where=survey.format_source(index),
            error=notation.format_small_quantity(
                np.nan_to_num(adjusted.estimated_error[index]), bool(kinds.ANGULAR[kind]), "+"
            ),
            w=adjusted.suspect_w[index],
        )
        yield text, CrossReference([index])
    if others := worst_first[_MAX_LISTED_COUNT:]:
        text = format_message(
            "more flagged observations: {count}; one blunder can flag many, so start with the first", count=len(others)
        )
        yield text, CrossReference(others[:TRUNCATED_ROW_COUNT])
