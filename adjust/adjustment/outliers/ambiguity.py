"""Report the ambiguities that remain after outliers have been rejected."""

import numpy as np

from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.alternatives import describe_hypotheses, find_common_rejections, find_full_alternatives
from adjust.adjustment.outliers.coupling import (
    Coupling,
    average_used_measures,
    compute_coordinate_shifts,
    compute_coordinate_sigmas,
    compute_couplings,
)
from adjust.adjustment.outliers.finding import Finding
from adjust.adjustment.outliers.observation_groups import ObservationGroups, select_first_per_label
from adjust.adjustment.outliers.search_result import SearchResult
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.adjustment.outliers.wording import describe_displacements, format_lines, list_sources
from adjust.core.arrays import IndexArray
from adjust.core.i18n.messages import format_list, format_message

# These values of `Finding.cause` are stored in results.
_UNEXPLAINED = "unexplained"
_TIED_HYPOTHESES = "rival_explanations"
_LOST_REDUNDANCY = "redundancy_used_up"


def find_ambiguities(result: SearchResult, reliability: Reliability) -> list[Finding]:
    """Return the reasons why stations may be misplaced in `result`. `reliability` is of the reported adjustment."""
    candidates = _diagnose_unexplained(result), _diagnose_unapplied_correction(result), _diagnose_tie(result)
    findings = [finding for finding in candidates if finding]
    best = result.best
    # A name that fits has been checked by the very observations that the reported adjustment rejects.
    solution = best.solution if best.renames else reliability.solution
    couplings = best.couplings if best.renames else compute_couplings(reliability, best.groups)
    # A clean job loses an observation now and then by chance, and its stations stay within a few sigmas.
    serious = [coupling for coupling in couplings if coupling.is_serious]
    for diagnose in (_diagnose_lost_redundancy, _diagnose_weak_rejections):
        named = {name for finding in findings for name in finding.stations}
        if (finding := diagnose(solution, best.groups, serious)) and not set(finding.stations) <= named:
            findings.append(finding)
    return findings


def _diagnose_unexplained(result: SearchResult) -> Finding | None:
    """Report that even the best hypothesis leaves a gross misfit, so the rejected observations may be correct."""
    rejected = np.flatnonzero(result.selected.rejected)
    if not len(rejected) or result.best.fits or not result.best.is_gross:
        return None
    survey = result.scorer.survey
    message = format_message(
        "rejecting {lines} does not make the rest fit: other errors remain, so do not use the coordinates yet",
        lines=format_lines(survey, rejected),
    )
    names = survey.stations.get_names(_find_adjusted_stations(result.selected.solution))
    return Finding(_UNEXPLAINED, message, tuple(names), list_sources(survey, rejected))


def _find_adjusted_stations(solution: Solution) -> IndexArray:
    network = solution.network
    return np.flatnonzero(network.layout.get_coordinates(network.selection.unknown).any(axis=1))


def _diagnose_unapplied_correction(result: SearchResult) -> Finding | None:
    """Report that the best hypothesis has a correction, without which the reported coordinates differ from its own."""
    hypothesis = result.best.hypothesis
    if not hypothesis.has_correction:
        return None
    displacements = result.selected.compute_displacements(result.best, result.variance_factor)
    if not displacements.any():
        return None
    survey = result.scorer.survey
    names, size = describe_displacements(survey, displacements)
    message = format_message(
        "the most likely error is {suspect}. Correcting it moves {names}, by up to {size}: do so before using them",
        suspect=hypothesis.generator.describe(survey, hypothesis),
        names=format_list(names),
        size=size,
    )
    sources = list_sources(survey, hypothesis.observations)
    return Finding(_TIED_HYPOTHESES, message, tuple(names), sources, float(displacements.max()))


def _diagnose_tie(result: SearchResult) -> Finding | None:
    """Report the hypotheses that are about as good as the best, and give other coordinates than those reported."""
    if not (alternatives := find_full_alternatives(result, result.selected)):
        return None
    survey = result.scorer.survey
    hypotheses = [result.best.hypothesis, *(alternative.hypothesis for alternative in alternatives)]
    common = find_common_rejections(hypotheses)
    displacements = np.max([alternative.displacements for alternative in alternatives], axis=0)
    names, size = describe_displacements(survey, displacements)
    message = format_message(
        "the observations cannot tell which of these is wrong: {suspects}. The choice moves {names}, by up to "
        "{size}: observe there again before using them",
        suspects=describe_hypotheses(result.scorer, hypotheses, common),
        names=format_list(names),
        size=size,
    )
    suspects = [np.append(item.observations, np.setdiff1d(item.rejected, common)) for item in hypotheses]
    sources = list_sources(survey, np.concatenate(suspects))
    return Finding(_TIED_HYPOTHESES, message, tuple(names), sources, float(displacements.max()))


def _trace_hidden_errors(
    solution: Solution, groups: ObservationGroups, couplings: list[Coupling], min_lost_fraction: float
) -> tuple[IndexArray, IndexArray]:
    """Return the partners in which an undetected error would displace stations, and those stations.

    Each partner that lost over `min_lost_fraction` of its redundancy is given the error that would have shown as the
    misfit of the rejected reading.
    """
    errors = np.zeros(len(groups.line))  # in sigmas of the mean for which the partner stands
    for coupling in couplings:
        is_exposed = coupling.lost_fraction > min_lost_fraction
        sizes = coupling.w / np.sqrt(coupling.partner_redundancy[is_exposed])
        np.maximum.at(errors, coupling.partners[is_exposed], sizes)
    means = average_used_measures(solution, groups)
    weighted_errors = errors[means.index] / means.sigma
    selected = np.flatnonzero(weighted_errors)[: THRESHOLDS.max_hidden_error_count]
    if not len(selected):
        return selected, selected
    right_hand_sides = (means.averaging[selected] @ solution.design).T.toarray() * weighted_errors[selected]
    shifts = compute_coordinate_shifts(solution, right_hand_sides)
    is_displaced = np.abs(shifts) > THRESHOLDS.significant_displacement * compute_coordinate_sigmas(solution)
    return means.index[selected[is_displaced.any(axis=(1, 2))]], np.flatnonzero(is_displaced.any(axis=(0, 2)))


def _diagnose_lost_redundancy(solution: Solution, groups: ObservationGroups, serious: list[Coupling]) -> Finding | None:
    """Report the stations that depend on observations which only the rejected ones had checked."""
    survey = solution.network.survey
    unchecked, stations = _trace_hidden_errors(solution, groups, serious, THRESHOLDS.exhausted_fraction)
    if not len(stations):
        return None
    names = survey.stations.get_names(stations)
    message = format_message(
        "rejecting outliers has left no check on {lines}: an error there would move {names} undetected",
        lines=format_lines(survey, unchecked),
        names=format_list(names),
    )
    sources = list_sources(survey, np.flatnonzero(groups.mask_groups(groups.measure, unchecked)))
    return Finding(_LOST_REDUNDANCY, message, tuple(names), sources)


def _diagnose_weak_rejections(solution: Solution, groups: ObservationGroups, serious: list[Coupling]) -> Finding | None:
    """Report several lines that are each rejected on little evidence, as after an error that no generator proposes."""
    survey = solution.network.survey
    rows = survey.observations
    weak = [
        coupling
        for coupling in serious
        if coupling.restored_redundancy < THRESHOLDS.weak_redundancy
        or (coupling.lost_fraction > THRESHOLDS.weakened_fraction).any()
    ]
    observations = np.array([coupling.observation for coupling in weak], int)
    if len(select_first_per_label(groups.line, observations)) < 2:
        return None
    _, displaced = _trace_hidden_errors(solution, groups, weak, 0.0)
    ends = np.concatenate([rows.at[observations], rows.to[observations], rows.back[observations]])
    names = survey.stations.get_names(np.union1d(displaced, np.intersect1d(ends, _find_adjusted_stations(solution))))
    if not names:
        return None
    message = format_message(
        "several lines are rejected where little else checks the network: {lines}. One other error may lie behind "
        "them all, so check {names} before using them",
        lines=format_lines(survey, observations),
        names=format_list(names),
    )
    return Finding(_LOST_REDUNDANCY, message, tuple(names), list_sources(survey, observations))
