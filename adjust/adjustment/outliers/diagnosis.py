"""Collect the likely causes of a misfit as findings, so that each is reported once."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from adjust.adjustment.estimation.progress import ignore_progress
from adjust.adjustment.estimation.reliability import TIE_TOLERANCE, Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.alternatives import (
    attach_alternatives,
    find_common_rejections,
    find_full_alternatives,
    find_linear_alternatives,
    score_shared_errors,
)
from adjust.adjustment.outliers.coupling import ErrorEstimates, estimate_rejected_errors
from adjust.adjustment.outliers.evidence import RejectedSetups, RowError
from adjust.adjustment.outliers.finding import Finding
from adjust.adjustment.outliers.generators.names import TARGET_NAME, merge_renamings
from adjust.adjustment.outliers.generators.registry import GENERATORS, generate_hypotheses
from adjust.adjustment.outliers.generators.shifts import CONTROL
from adjust.adjustment.outliers.hypothesis import SINGLE_ERROR, Hypothesis
from adjust.adjustment.outliers.outlier_tests import OutlierTests
from adjust.adjustment.outliers.scores import LinearScore, has_gross_residual
from adjust.adjustment.outliers.scoring import Scorer
from adjust.adjustment.outliers.search import reject_outliers
from adjust.adjustment.outliers.search_result import SearchResult
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.adjustment.outliers.wording import MAX_LISTED_ALTERNATIVES
from adjust.core.arrays import group_indices
from adjust.core.errors import AdjustmentError
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.project.survey import Survey

_MAX_INSEPARABLE_COUNT = 200  # observations that one finding cites


def diagnose_solution(reliability: Reliability, searching: bool) -> list[Finding]:
    """Return the likely causes of the misfit of an adjustment that rejects nothing; none if it passes its tests.

    Args:
        reliability: Of the adjustment.
        searching: Whether a gross misfit is explained by further adjustments.
    """
    solution = reliability.solution
    tests = OutlierTests(solution, reliability)
    if not tests.has_failure:
        return []
    scorer = Scorer(solution.network.survey)
    findings = []
    if searching and has_gross_residual(solution):
        findings = diagnose_by_search(scorer.survey, solution)
    elif tests.flagged.any():
        findings = list(_diagnose_worst_observation(scorer, reliability))
    return _prefer_shared_error(scorer, findings, reliability, tests)


def diagnose_by_search(survey: Survey, initial_solution: Solution | None) -> list[Finding]:
    """Return the causes that robust estimation finds in `survey`. `initial_solution` is None if it did not converge."""
    robust = replace(survey, settings=replace(survey.settings, robust=True))
    try:
        result = reject_outliers(robust, initial_solution, ignore_progress)
    except AdjustmentError:
        return []
    return diagnose_search_result(result, None)


def diagnose_search_result(result: SearchResult, initial: Reliability | None) -> list[Finding]:
    """Return the likely causes of the rejections in `result`. `initial` is of the adjustment that rejects nothing."""
    scorer, best = result.scorer, result.best
    solution = result.selected.solution
    is_in_whole_setup = scorer.groups.mask_whole_setups(best.rejected)
    # An observation that the best hypothesis corrects, or rejects with its set-up, needs no cause of its own.
    errors = estimate_rejected_errors(solution)
    errors = errors.select((best.rejected & ~is_in_whole_setup)[errors.index])
    findings = [
        _create_compared_finding(result, hypothesis)
        if hypothesis.generator.can_match_by_chance
        else hypothesis.generator.create_finding(solution, hypothesis)
        for hypothesis in _match_row_errors(scorer, solution, errors)
    ]
    if best.has_correction:
        # The search tries no instrument errors, and may have spent its budget. So the linear mode is asked too.
        restored = Reliability(result.restored) if result.restored and not best.renames else None
        findings.insert(0, _create_compared_finding(result, best.hypothesis, restored))
    elif is_in_whole_setup.any():
        findings += [_create_compared_finding(result, setup) for setup in generate_hypotheses(RejectedSetups(best))]
    elif initial and (tests := OutlierTests(initial.solution, initial)).has_failure:
        findings = _prefer_shared_error(scorer, findings, initial, tests)
    if not any(finding.cause == CONTROL for finding in findings):
        findings += _diagnose_tied_control(result)
    return findings


def _create_compared_finding(
    result: SearchResult, hypothesis: Hypothesis, restored: Reliability | None = None
) -> Finding:
    """Return the finding of `hypothesis`, with the alternatives of the search and the linear ones on `restored`."""
    alternatives = find_full_alternatives(result, result.best)
    if restored:
        alternatives += find_linear_alternatives(result.scorer, restored, hypothesis)
    finding = hypothesis.generator.create_finding(result.selected.solution, hypothesis)
    common = find_common_rejections(score.hypothesis for score in result.tied)
    return attach_alternatives(result.scorer, finding, hypothesis, alternatives, common)


def _diagnose_tied_control(result: SearchResult) -> list[Finding]:
    """Return a finding for a control station whose shift would explain the misfit about as well as the rejections."""
    for score in result.tied:
        if score.hypothesis.cause == CONTROL:
            finding = score.hypothesis.generator.create_finding(result.selected.solution, score.hypothesis)
            message = format_message(
                "the rejected observations may be correct, since this fits as well: {cause}", cause=finding.message
            )
            return [replace(finding, message=message, mends=(), edits=())]
    return []


def _diagnose_worst_observation(scorer: Scorer, reliability: Reliability) -> Iterator[Finding]:
    solution = reliability.solution
    rows = reliability.get_suspect_rows(int(np.nanargmax(np.abs(reliability.suspect_w))))
    observations = solution.equations.index[rows]
    errors = ErrorEstimates(
        observations, reliability.suspect_error[rows], reliability.suspect_bias_weight[rows] ** -0.5
    )
    for hypothesis in _match_row_errors(scorer, solution, errors):
        finding = hypothesis.generator.create_finding(solution, hypothesis)
        if hypothesis.generator.can_match_by_chance:
            single_error = Hypothesis(cause=SINGLE_ERROR, observations=observations)
            alternatives = find_linear_alternatives(scorer, reliability, single_error)
            finding = attach_alternatives(scorer, finding, hypothesis, alternatives)
        yield finding


def _match_row_errors(scorer: Scorer, solution: Solution, errors: ErrorEstimates) -> list[Hypothesis]:
    """Return the first hypothesis that fits each row of a file among `errors`, with wrong names merged and last."""
    rows = scorer.survey.observations
    failing = rows[errors.index]
    hypotheses: list[Hypothesis] = []
    for _, members in islice(group_indices(failing.row), THRESHOLDS.max_transcription_rows):
        first = members[0]
        evidence = RowError(
            scorer,
            solution,
            observation=int(errors.index[first]),
            error=errors.error[first],
            sigma=errors.sigma[first],
            is_only_in_row=len(members) == 1,
            is_only_at_target=((failing.to == failing.to[first]) & (failing.kind == failing.kind[first])).sum() == 1,
        )
        hypotheses += islice(generate_hypotheses(evidence), 1)
    renamings = [hypothesis for hypothesis in hypotheses if hypothesis.generator.renames]
    return [
        *(hypothesis for hypothesis in hypotheses if hypothesis not in renamings),
        *merge_renamings(rows, renamings),
    ]


def _prefer_shared_error(
    scorer: Scorer, findings: list[Finding], reliability: Reliability, tests: OutlierTests
) -> list[Finding]:
    """Return one shared error instead of `findings` if it is likelier than a transcription error in each row."""
    causes = {finding.cause for finding in findings}
    row_causes = {
        cause for generator in GENERATORS if generator.evidence_type is RowError for cause in generator.causes
    }
    if TARGET_NAME in causes or not causes <= row_causes:
        return findings
    variance_factor = min(tests.scale**2, THRESHOLDS.max_fit_variance_factor)
    shared = score_shared_errors(scorer, reliability)
    if hypothesis := _select_shared_error(shared, reliability, variance_factor):
        finding = hypothesis.generator.create_finding(reliability.solution, hypothesis)
        covers_all = len(findings) > 1 and all(set(other.sources) <= set(finding.sources) for other in findings)
        if covers_all or len(finding.sources) > 2 * len(findings):
            alternatives = find_linear_alternatives(scorer, reliability, hypothesis, shared)
            return [attach_alternatives(scorer, finding, hypothesis, alternatives)]
    return findings or _diagnose_inseparable(scorer, reliability, tests, variance_factor)


def _select_shared_error(
    scores: list[LinearScore], reliability: Reliability, variance_factor: float
) -> Hypothesis | None:
    """Return the best of `scores` that explains most of the misfit, and no less than the worst observation does."""
    penalty = THRESHOLDS.linear_parameter_penalty
    worst_reduction = np.nan_to_num(reliability.suspect_w**2).max(initial=0) / variance_factor
    # The worst observation has one fitted size, and concedes one more penalty to the first shared error.
    best_gain = max(worst_reduction, THRESHOLDS.min_vtpv_reduction) - 2 * penalty
    best = None
    for score in scores:
        generator = score.hypothesis.generator
        lead = generator.lead_over_shared_error if best else generator.lead_over_single_error
        gain = score.vtpv_reduction / variance_factor - score.penalty
        if score.exceeds_fraction(THRESHOLDS.min_explained_fraction) and gain > best_gain + lead * penalty:
            best, best_gain = score.hypothesis, gain
    return best


def _diagnose_inseparable(
    scorer: Scorer, reliability: Reliability, tests: OutlierTests, variance_factor: float
) -> list[Finding]:
    """Return a finding with the observations whose error would explain the residuals as well as the worst one's."""
    survey = scorer.survey
    reductions = np.nan_to_num(reliability.suspect_w) ** 2
    worst = int(np.argmax(reductions))
    margin = THRESHOLDS.linear_parameter_penalty * variance_factor + TIE_TOLERANCE * reductions[worst]
    rows = np.flatnonzero(reductions > reductions[worst] - margin)
    if not tests.flagged[worst] or len(rows) < 2:
        return []
    # The first pointing stands for a sight that is suspected as a whole.
    is_first = ~reliability.is_sight_error[rows] | np.isin(rows, reliability.sights.first_row)
    rows = rows[(reductions[rows] > 0) & is_first]
    rows = rows[scorer.compute_test_correlations(reliability, worst, rows) > THRESHOLDS.inseparable_correlation]
    observations = reliability.solution.equations.index[rows]
    if len(np.unique(survey.observations.row[observations])) < 2:
        return []
    observations = observations[:_MAX_INSEPARABLE_COUNT]
    sources = tuple(map(survey.format_source, observations))
    lines = dict.fromkeys(f"{survey.format_ends(index)} ({survey.format_source(index)})" for index in observations)
    message = format_message(
        "one of these is wrong, but the network cannot tell which: {lines}",
        lines=format_list(list(lines), MAX_LISTED_ALTERNATIVES),
    )
    return [Finding("inseparable", message, (), sources)]
