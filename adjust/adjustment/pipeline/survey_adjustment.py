"""Adjust one survey, with the analyses that its project requests."""

from collections.abc import Callable
from dataclasses import replace

from adjust.adjustment.closures.closure_table import find_closures
from adjust.adjustment.estimation.additional_parameters import compute_reliability
from adjust.adjustment.estimation.progress import ProgressCallback, ignore_progress
from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.estimation.solution import NoConvergenceError, Solution
from adjust.adjustment.estimation.variance_components import estimate_variance_components
from adjust.adjustment.network.builder import Network
from adjust.adjustment.outliers import diagnosis
from adjust.adjustment.outliers.angle_checks import SuspectAngleUnitError, UnitWarning, solve_with_angle_checks
from adjust.adjustment.pipeline.control_check import run_control_test
from adjust.adjustment.pipeline.outlier_analysis import analyze_with_rejection
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.builder import analyze_solution, build_result
from adjust.core.arrays import FloatArray, IndexArray
from adjust.core.blas import limit_blas_threads
from adjust.core.codes.adjustment import ANGLE_UNIT_SUSPECT
from adjust.model.project.survey import Survey

# observations; up to this count, a failed test is diagnosed by further adjustments even if none were requested
AUTOMATIC_DIAGNOSIS_LIMIT = 20_000
_MAX_LISTED_CAUSES = 5  # in the error message of an adjustment that does not converge


def adjust_survey(survey: Survey, progress: ProgressCallback = ignore_progress) -> AdjustmentResult:
    """Adjust `survey` and return the finished result, with its closures. `progress` is called with each stage."""
    with limit_blas_threads():
        analysis = analyze_survey(survey, progress)
        result = build_result(analysis)
        network = analysis.network
        values = analysis.solution.values
        del analysis  # the closures of a large network need the memory that its solver took
        return add_closures(result, network, values)


def add_closures(result: AdjustmentResult, network: Network, values: FloatArray) -> AdjustmentResult:
    """Return `result` with the closures of `network`, reduced to the grid at the parameter vector `values`."""
    return replace(result, closures=find_closures(network, values))


def analyze_survey(
    survey: Survey,
    progress: ProgressCallback = ignore_progress,
    excluded: IndexArray | None = None,
    initial_solution: Solution | None = None,
    on_preliminary: Callable[[Analysis], None] | None = None,
) -> Analysis:
    """Adjust `survey` and return the analysis, which still holds the solver.

    Args:
        survey: The survey to adjust.
        progress: Called with the name of each stage.
        excluded: By observation: the reason code for excluding it, as in `build_network`. Only for a survey that
            requests neither snooping nor robust estimation.
        initial_solution: The adjustment of all the observations, if the caller already has it.
        on_preliminary: May be called with the analysis before the findings and the control test, which can be slow.
    """
    settings = survey.settings
    is_small = len(survey.observations) <= AUTOMATIC_DIAGNOSIS_LIMIT
    with limit_blas_threads():
        unit_warning = None
        if initial_solution is None and (is_small or not settings.robust):
            initial_solution, unit_warning = _solve_initial(survey, progress, excluded)
        progress("precisions")
        reliability = compute_reliability(initial_solution, progress) if initial_solution else None
        if settings.robust or settings.snoop:
            is_unit_wrong = bool(unit_warning and unit_warning.is_proven)
            analysis, reliability = analyze_with_rejection(survey, reliability, is_small, is_unit_wrong, progress)
        else:
            assert reliability
            # A wrong angle unit explains the misfit, so a search for blunders would only take time.
            analysis = _analyze_without_rejection(
                reliability,
                is_small and not unit_warning,
                None if unit_warning or settings.variance_components else on_preliminary,
            )
        if unit_warning:
            analysis.diagnostics.insert(0, ANGLE_UNIT_SUSPECT.create(unit_warning.message))
        if settings.variance_components:
            analysis.variance_components = estimate_variance_components(reliability, progress)
        return analysis


def _analyze_without_rejection(
    reliability: Reliability, is_small: bool, on_preliminary: Callable[[Analysis], None] | None
) -> Analysis:
    analysis = analyze_solution(reliability)
    is_test_requested = analysis.survey.settings.test_control
    fails_high = reliability.solution.fit_statistics.fails
    if is_test_requested or fails_high or analysis.observations.flagged.any():
        if on_preliminary and not is_test_requested:
            on_preliminary(analysis)
        analysis.findings = diagnosis.diagnose_solution(reliability, searching=is_small)
        if is_test_requested or (is_small and fails_high):
            analysis.control_test = run_control_test(reliability.solution)
    return analysis


def _solve_initial(
    survey: Survey, progress: ProgressCallback, excluded: IndexArray | None
) -> tuple[Solution | None, UnitWarning | None]:
    """Return the adjustment of all observations, and any warning about the angle unit.

    The solution is None if it does not converge and outliers are to be rejected.
    """
    try:
        return solve_with_angle_checks(survey, progress, excluded)
    except NoConvergenceError as error:
        if survey.settings.robust or survey.settings.snoop:
            return None, error.unit_warning if isinstance(error, SuspectAngleUnitError) else None
        causes = (
            diagnosis.diagnose_by_search(survey, None) if len(survey.observations) <= AUTOMATIC_DIAGNOSIS_LIMIT else []
        )
        raise NoConvergenceError(
            "\n".join([str(error), *(f"Likely cause: {finding.message}" for finding in causes[:_MAX_LISTED_CAUSES])])
        ) from None
