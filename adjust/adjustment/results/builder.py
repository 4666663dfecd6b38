"""The two steps from a solution to a result: its analysis, and the extraction of the finished data."""

from adjust.adjustment.closures.closure_table import create_empty_closures
from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.outliers.outlier_tests import OutlierTests
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.basis import describe_basis
from adjust.adjustment.results.checks.astronomy import check_astronomic_positions
from adjust.adjustment.results.checks.frame_errors import check_frame_errors
from adjust.adjustment.results.checks.plausibility import check_plausibility, find_gross_residuals
from adjust.adjustment.results.checks.sigma_factors import diagnose_sigma_factors, drop_explained_sigma_factors
from adjust.adjustment.results.face_errors import diagnose_face_errors, list_face_errors
from adjust.adjustment.results.lines import find_observed_lines
from adjust.adjustment.results.observations import build_adjusted_model, compute_observation_results
from adjust.adjustment.results.precision.covariance import LinearizationState
from adjust.adjustment.results.precision.solution_precision import SolutionPrecision
from adjust.adjustment.results.quantities.cadastre import compute_cadastral_distances
from adjust.adjustment.results.quantities.converted import convert_stations
from adjust.adjustment.results.quantities.derived import compute_derived_quantities
from adjust.adjustment.results.quantities.fiducials import compute_fiducial_distances
from adjust.adjustment.results.quantities.orientations import (
    compute_orientations,
    compute_reference_marks,
)
from adjust.adjustment.results.quantities.relative import compute_observed_line_precision
from adjust.adjustment.results.quantities.requested_pairs import compute_requested_pairs
from adjust.adjustment.results.quantities.site_grid import list_site_grids
from adjust.adjustment.results.reductions import (
    compute_adjusted_lines,
    compute_station_reductions,
)
from adjust.adjustment.results.side_shots import find_side_shots
from adjust.adjustment.results.stations import compute_station_results
from adjust.adjustment.results.summary import list_estimates, summarize_solution
from adjust.model.project.keys.acknowledgements import finalize_diagnostics
from adjust.model.stochastic.sigmas import diagnose_steep_sights


def analyze_solution(reliability: Reliability) -> Analysis:
    """Return the statistics, precisions and diagnostics of the solution that `reliability` belongs to."""
    solution = reliability.solution
    survey = solution.network.survey
    tests = OutlierTests(solution, reliability)
    summary = summarize_solution(reliability, tests)
    precision = SolutionPrecision(solution, summary)
    detail = find_side_shots(solution.network)
    stations = compute_station_results(solution, summary, precision, detail.stations)
    model = build_adjusted_model(solution, stations.coordinates)
    observations = compute_observation_results(reliability, tests, model, stations.coordinates, detail.observations)
    analysis = Analysis(solution, model, precision, summary, stations, observations)
    analysis.diagnostics = [
        *solution.network.diagnostics,
        *diagnose_steep_sights(survey, solution.equations.rows, model),
        *diagnose_face_errors(solution),
        *check_plausibility(analysis),
        *diagnose_sigma_factors(tests.sigma_factors, summary.scale_sigma0 or 1.0),
    ]
    return analysis


def build_result(analysis: Analysis) -> AdjustmentResult:
    """Return the result of `analysis` without closures, which are costly and are added after the solver is freed."""
    network = analysis.network
    coordinates = analysis.stations.coordinates
    lines, lines_in_plan = find_observed_lines(network.selection)
    pairs, all_pairs = compute_requested_pairs(analysis)
    derived, derived_diagnostics = compute_derived_quantities(analysis)
    converted = convert_stations(analysis)
    fiducials, fiducial_diagnostics = compute_fiducial_distances(analysis)
    frame_errors = check_frame_errors(analysis.survey.frame_errors, analysis)
    diagnostics = drop_explained_sigma_factors(analysis.diagnostics, analysis.findings, analysis.control_test)
    return AdjustmentResult(
        survey=analysis.survey,
        planned=analysis.planned,
        basis=describe_basis(analysis.solution),
        summary=analysis.summary,
        fit=analysis.solution.fit_statistics,
        stations=analysis.stations,
        on_grid=compute_station_reductions(analysis.model, coordinates, is_uniform=not network.surface.geoid),
        converted=converted,
        site_grids=list_site_grids(analysis, converted),
        observations=analysis.observations,
        orientations=compute_orientations(analysis),
        face_errors=() if analysis.planned else list_face_errors(analysis.solution),
        reference_marks=compute_reference_marks(analysis),
        requested_pairs=pairs,
        all_pairs=all_pairs,
        observed_lines=compute_observed_line_precision(analysis, lines),
        adjusted_lines=compute_adjusted_lines(analysis.model, coordinates, lines_in_plan),
        derived=derived,
        cadastral_distances=compute_cadastral_distances(analysis),
        fiducial_distances=fiducials,
        closures=create_empty_closures(analysis.survey),
        estimates=list_estimates(analysis.solution, analysis.precision),
        variance_components=tuple(analysis.variance_components),
        control_test=analysis.control_test,
        findings=tuple(analysis.findings),
        gross_observations=tuple(find_gross_residuals(analysis).tolist()),
        left_out=tuple(network.left_out),
        diagnostics=finalize_diagnostics(
            [
                *diagnostics,
                *derived_diagnostics,
                *frame_errors,
                *fiducial_diagnostics,
                *check_astronomic_positions(analysis),
            ],
            analysis.survey.settings.acknowledge,
        ),
        linearisation=LinearizationState.from_solution(analysis.solution, analysis.precision.variance_factor),
    )
