"""Run a pre-analysis: adjust error-free observations among the stations' input coordinates."""

import math
from dataclasses import replace

import numpy as np

from adjust.adjustment.estimation.additional_parameters import compute_reliability
from adjust.adjustment.estimation.progress import ProgressCallback, ignore_progress
from adjust.adjustment.estimation.solving import solve_network
from adjust.adjustment.network.builder import build_network
from adjust.adjustment.network.initial_values.approximations import Approximation
from adjust.adjustment.network.initial_values.start import InitialValues, get_mean_height
from adjust.adjustment.network.selection import select_observations
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.builder import analyze_solution, build_result
from adjust.adjustment.results.columns import EAST, HEIGHT, PLAN
from adjust.core.arrays import BoolMask, FloatArray
from adjust.core.blas import limit_blas_threads
from adjust.core.errors import InputError
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState, ParameterLayout
from adjust.model.project.surface import build_survey_surface
from adjust.model.project.survey import Survey

_MAX_PROBLEM_COUNT = 20


def plan_survey(survey: Survey, progress: ProgressCallback = ignore_progress) -> AdjustmentResult:
    """Return the predicted precisions of `survey`, ignoring any observed values, and report to `progress`."""
    with limit_blas_threads():
        planned, start = _simulate_error_free(survey)
        reliability = compute_reliability(solve_network(build_network(planned, start=start), progress), progress)
        return build_result(_clear_residuals(analyze_solution(reliability)))


def _clear_residuals(analysis: Analysis) -> Analysis:
    """Return `analysis` without residuals: those of error-free observations are only rounding errors."""
    missing = np.full(len(analysis.survey.observations), np.nan)
    by_kind = tuple(replace(kind_summary, vtpv=0.0, sigma0=None) for kind_summary in analysis.summary.by_kind)
    return replace(
        analysis,
        planned=True,
        observations=replace(
            analysis.observations,
            residual=missing,
            local_residual=None,
            w=missing,
            sight_w=missing,
            suspect_w=missing,
            baseline_test=missing,
        ),
        summary=replace(
            analysis.summary, vtpv=0.0, sigma0=None, network_sigma0=None, global_test=None, by_kind=by_kind
        ),
    )


def _simulate_error_free(survey: Survey) -> tuple[Survey, InitialValues]:
    selection = select_observations(survey, np.zeros((len(survey.stations), 2), bool))
    reached = selection.layout.get_coordinates(selection.active)
    _require_positions(survey, reached[:, EAST])
    coordinates = survey.stations.input_coordinates.copy()
    coordinates[reached[:, HEIGHT] & np.isnan(coordinates[:, HEIGHT]), HEIGHT] = get_mean_height(survey)
    values = _build_parameter_vector(survey, selection.layout, coordinates)
    model = ModelState(selection.layout, values, build_survey_surface(survey), survey.settings.refraction)
    planned = replace(
        survey,
        observations=_compute_observations(survey.observations, model, coordinates),
        stations=replace(survey.stations, input_coordinates=coordinates),
        settings=replace(survey.settings, variance="apriori"),
    )
    return planned, InitialValues(Approximation(coordinates), values, trusts_input=False)


def _require_positions(survey: Survey, in_plan: BoolMask) -> None:
    stations = survey.stations
    rows = survey.observations
    problems = []
    for station in np.flatnonzero(in_plan & np.isnan(stations.input_coordinates[:, EAST]))[:_MAX_PROBLEM_COUNT]:
        row = np.argmax((rows.at == station) | (rows.to == station) | (rows.back == station))
        keys = "e and n" if survey.settings.frame.has_grid else "lat and lon"
        message = (
            f"a plan needs to know roughly where {stations.names[station]} will be: give its {keys} under stations"
        )
        problems.append(survey.files[rows.file[row]].create_problem(int(rows.line[row]), message))
    if problems:
        raise InputError(problems)


def _build_parameter_vector(survey: Survey, layout: ParameterLayout, coordinates: FloatArray) -> FloatArray:
    """Return the parameter vector at `coordinates`, with a harmless placeholder for each that is missing."""
    values = np.zeros(layout.size)
    placeholder = np.nan_to_num(coordinates[np.argmax(~np.isnan(coordinates[:, EAST])), PLAN])
    layout.get_coordinates(values)[:] = np.where(
        np.isnan(coordinates), [*placeholder, get_mean_height(survey)], coordinates
    )
    return values


def _compute_observations(rows: Observations, model: ModelState, coordinates: FloatArray) -> Observations:
    """Return `rows` with values computed from mark to mark, and each sigma increased by its length-dependent part."""
    rows = replace(rows, value=np.zeros(len(rows)), eccentric=rows.eccentric[:, :0])
    system = ObservationEquations(rows, np.ones(len(rows), bool))
    computed = np.empty(len(rows))
    computed[system.index] = -system.compute_misclosure(model)
    computed = np.where((kinds.ANGULAR & ~kinds.GEOGRAPHIC)[rows.kind], computed % math.tau, computed)
    between_marks = np.linalg.norm(
        np.nan_to_num(model.geometry.compute_steps(coordinates[rows.at], coordinates[rows.to])), axis=1
    )
    length = np.where(kinds.ANY_DISTANCE[rows.kind], computed, between_marks)
    return replace(rows, value=computed, sigma=rows.sigma + rows.sigma_rate * length)
