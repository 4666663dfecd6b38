"""Analyse a survey whose outliers are to be rejected."""

from adjust.adjustment.estimation.additional_parameters import compute_reliability
from adjust.adjustment.estimation.progress import ProgressCallback
from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers import ambiguity, diagnosis
from adjust.adjustment.outliers.generators.shifts import CONTROL
from adjust.adjustment.outliers.search import reject_outliers
from adjust.adjustment.outliers.search_result import SearchResult
from adjust.adjustment.outliers.underestimated_sigmas import assess_sigmas, diagnose_underestimated_sigmas
from adjust.adjustment.pipeline.control_check import run_control_test
from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.builder import analyze_solution
from adjust.core.codes.adjustment import REJECTION_AMBIGUOUS
from adjust.model.project.survey import Survey


def analyze_with_rejection(
    survey: Survey, initial: Reliability | None, is_small: bool, is_unit_wrong: bool, progress: ProgressCallback
) -> tuple[Analysis, Reliability]:
    """Reject the outliers of `survey`, and return the analysis and the reliability of what remains.

    Args:
        survey: A survey that requests data snooping or robust estimation.
        initial: Of the adjustment of all its observations, if there is one.
        is_small: Whether the control is tested after a failed global test, even if that was not requested.
        is_unit_wrong: Whether the fit has proven a wrong angle unit, so that no other hypothesis is worth a trial.
        progress: Called with the name of each stage.
    """
    initial_solution = initial.solution if initial else None
    search_result = reject_outliers(survey, initial_solution, progress, tries_alternatives=not is_unit_wrong)
    solution, sigma_assessment = assess_sigmas(search_result.selected.solution)
    reliability = initial if initial and solution is initial.solution else compute_reliability(solution, progress)
    analysis = analyze_solution(reliability)
    ambiguities = ambiguity.find_ambiguities(search_result, reliability)
    analysis.findings = [*ambiguities, *diagnosis.diagnose_search_result(search_result, initial)]
    analysis.diagnostics += [
        REJECTION_AMBIGUOUS.create(finding.message, stations=finding.stations, sources=finding.sources)
        for finding in ambiguities
    ]
    if sigma_assessment:
        analysis.diagnostics += diagnose_underestimated_sigmas(sigma_assessment, len(solution.equations))
    if _needs_control_test(survey, initial, reliability, is_small):
        analysis.control_test = run_control_test(_select_control_test_solution(search_result, analysis))
    return analysis, reliability


def _needs_control_test(survey: Survey, initial: Reliability | None, final: Reliability, is_small: bool) -> bool:
    failed = initial is None or initial.solution.fit_statistics.fails or final.solution.fit_statistics.fails
    return survey.settings.test_control or (failed and is_small)


def _select_control_test_solution(search_result: SearchResult, analysis: Analysis) -> Solution:
    """Return the solution to test. Rejecting the observations that a wrong control station strains would hide it."""
    is_suspected = any(finding.cause == CONTROL for finding in analysis.findings)
    return search_result.restored if is_suspected and search_result.restored else analysis.solution
