"""Propose the observations to reject, by data snooping or by robust estimation.

During the search a suspect is only down-weighted. So the equations keep their sparsity pattern and stay solvable,
and the suspect can be restored.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from adjust.adjustment.estimation.additional_parameters import copy_additional_parameters
from adjust.adjustment.estimation.optimizer import Optimizer
from adjust.adjustment.estimation.problem import LeastSquaresProblem
from adjust.adjustment.estimation.progress import ProgressCallback, ignore_progress
from adjust.adjustment.estimation.reliability import MEDIAN_TO_SIGMA, Reliability
from adjust.adjustment.estimation.solution import NoConvergenceError, Solution
from adjust.adjustment.estimation.steps import DampedGaussNewton
from adjust.adjustment.network.builder import Network, build_network
from adjust.adjustment.network.control import collect_control_coordinates
from adjust.adjustment.network.initial_values.start import (
    choose_initial_values,
    compute_relative_misclosures,
)
from adjust.adjustment.outliers.hypothesis import Hypothesis
from adjust.adjustment.outliers.outlier_tests import OutlierTests
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import BoolMask, FloatArray, create_mask
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import compute_sigmas

_PROTECTED = 2  # the restore count of a row that may not be rejected again


class Proposal(NamedTuple):
    """A `hypothesis` that only rejects, and the `solution` in which those observations are down-weighted."""

    hypothesis: Hypothesis
    solution: Solution


def run_data_snooping(solution: Solution, progress: ProgressCallback) -> Proposal:
    """Propose rejections by Baarda's data snooping, starting from the `solution` of all observations."""
    network = replace(solution.network, is_rank_checked=True)
    problem = LeastSquaresProblem(network, solution.normal_equations.factor.symbolic)
    return _reject_and_restore(problem, solution.values, np.zeros(len(problem.equations), bool), progress)


def run_robust_estimation(survey: Survey, progress: ProgressCallback, initial_solution: Solution | None) -> Proposal:
    """Propose rejections by reweighting: with Huber's loss to approach the solution, and then Tukey's biweight.

    Raises:
        AdjustmentError: If the network cannot be built, or the reweighting does not converge.
    """
    progress("robust approximate coordinates")
    network = _build_robust_network(survey, initial_solution)
    problem = LeastSquaresProblem(network)
    values = network.start.values
    best: _RobustFit | None = None
    for attempt in range(THRESHOLDS.robust_pass_count):
        progress(f"robust estimation, pass {attempt + 1}")
        try:
            with np.errstate(all="ignore"):
                values = _iterate_reweighting(problem, values, redescending=False)
                values = _iterate_reweighting(problem, values, redescending=True)
        except FloatingPointError:
            break
        fit = _RobustFit(values, _normalize_misclosures(problem, values))
        if best is None or fit.cost < best.cost:
            best = fit
        if (relocated := _relocate_stations(problem, best.values, best.outliers, attempt)) is None:
            break
        values = relocated
    if best is None or not np.isfinite(best.cost):
        raise NoConvergenceError("robust estimation does not converge: see the closures that `adjust check` prints")
    return _reject_and_restore(
        problem, best.values, expand_to_baselines(problem.equations.rows, best.outliers), progress
    )


def _build_robust_network(survey: Survey, initial_solution: Solution | None) -> Network:
    """Return the network with robust initial values, and the additional parameters of `initial_solution`."""
    network = build_network(replace(survey, settings=replace(survey.settings, robust=True)), check_rank=True)
    return copy_additional_parameters(network, initial_solution.network) if initial_solution else network


@dataclass(frozen=True)
class _RobustFit:
    values: FloatArray
    size: FloatArray  # of each misclosure, in sigmas

    @property
    def cost(self) -> float:
        scale = _estimate_scale(self.size)
        return float(np.minimum(self.size / scale, THRESHOLDS.tukey_limit).sum() * scale)

    @property
    def outliers(self) -> BoolMask:
        return self.size > THRESHOLDS.tukey_limit * _estimate_scale(self.size)


def _normalize_misclosures(problem: LeastSquaresProblem, values: FloatArray) -> FloatArray:
    model = problem.network.create_model(values)
    equations = problem.equations
    sigma = compute_sigmas(problem.network.survey, equations.rows, model)
    return np.abs(equations.compute_misclosure(model) - problem.face_offsets) / np.where(sigma > 0, sigma, np.inf)


def _estimate_scale(size: FloatArray) -> float:
    nonzero = size[size > THRESHOLDS.min_checked_misclosure]
    return max(1.0, MEDIAN_TO_SIGMA * float(np.median(nonzero))) if len(nonzero) else 1.0


def _reweight_sigmas(sigma: FloatArray, misclosure: FloatArray, redescending: bool) -> FloatArray:
    """Return the sigmas that give Tukey's biweight if `redescending`, and otherwise Huber's loss."""
    size = np.abs(misclosure) / np.where(sigma > 0, sigma, np.inf)
    size /= _estimate_scale(size)
    if not redescending:
        return sigma * np.sqrt(np.maximum(size / THRESHOLDS.huber_limit, 1))
    return sigma / np.maximum(1 - (size / THRESHOLDS.tukey_limit) ** 2, 1 / _compute_inflation(size))


def _compute_inflation(size: FloatArray) -> FloatArray:
    return np.maximum(THRESHOLDS.inflation_per_sigma * size, THRESHOLDS.min_inflation)


def _iterate_reweighting(problem: LeastSquaresProblem, values: FloatArray, redescending: bool) -> FloatArray:
    size = _normalize_misclosures(problem, values)
    for _ in range(THRESHOLDS.tukey_iteration_count if redescending else THRESHOLDS.huber_iteration_count):
        previous_size = size
        values = problem.compute_reweighted_iterate(values, partial(_reweight_sigmas, redescending=redescending))
        size = _normalize_misclosures(problem, values)
        if not np.isfinite(size).all():
            raise FloatingPointError
        if np.quantile(np.abs(size - previous_size) / (1 + size / 10), 0.999) < THRESHOLDS.reweighting_tolerance:
            break
    return values


def _relocate_stations(
    problem: LeastSquaresProblem, values: FloatArray, rejected: BoolMask, attempt: int
) -> FloatArray | None:
    """Return `values` with new approximations for the stations at which gross outliers cluster, or None."""
    network = problem.network
    rows = problem.equations.rows
    station_count = problem.network.layout.station_count
    model = network.create_model(values)
    ends = np.concatenate([rows.at, rows.to, rows.back]) + 1
    relative = compute_relative_misclosures(problem.equations, problem.equations.compute_misclosure(model), model)
    gross = rejected & (relative > THRESHOLDS.misplaced_station_misclosure)
    gross_count, total_count = (
        np.bincount(ends, np.tile(weights, 3), station_count + 1)[1:] for weights in (gross, np.ones(len(rows)))
    )
    # A third of a station's observations must fail at first, and a smaller fraction in each later pass.
    is_misplaced = (gross_count > 1) & (gross_count >= total_count / (3 + attempt))
    if not is_misplaced.any():
        return None
    survey = network.survey
    unknown = network.layout.get_coordinates(network.selection.unknown)
    control = collect_control_coordinates(survey, network.selection)
    coordinates = np.where(
        unknown, np.where(is_misplaced[:, None], control, model.coordinates), survey.stations.input_coordinates
    )
    start = choose_initial_values(
        replace(survey, stations=replace(survey.stations, input_coordinates=coordinates)),
        network.selection,
        network.surface,
        trust_input=True,
    )
    return None if (np.isnan(start.approximation.coordinates) & unknown).any() else start.values


def expand_to_baselines(rows: Observations, rejected: BoolMask) -> BoolMask:
    """Return the mask `rejected`, with all three components of each baseline that has one in it."""
    baseline = kinds.GEOCENTRIC[rows.kind]
    return rejected | (baseline & np.isin(rows.row, rows.row[rejected & baseline]))


def _reject_and_restore(
    problem: LeastSquaresProblem, values: FloatArray, rejected: BoolMask, progress: ProgressCallback
) -> Proposal:
    """Reject and restore until every row in use passes its test, and every rejected row fails it."""
    rows = problem.equations.rows
    optimizer = Optimizer(problem, ignore_progress)
    restore_count = np.zeros(len(rejected), int)
    for _ in range(THRESHOLDS.max_rejection_rounds):
        progress(f"searching for blunders: {rejected.sum()} so far")
        inflation = np.where(rejected, _compute_inflation(_normalize_misclosures(problem, values)), 1)
        scale_sigmas = partial(np.multiply, inflation)
        try:
            solution = optimizer.run(values, scale_sigmas=scale_sigmas)
        except NoConvergenceError:
            solution = optimizer.run(values, DampedGaussNewton(), scale_sigmas)
        values = solution.values
        reliability = Reliability(solution)
        tests = OutlierTests(solution, reliability, ~rejected)
        rejected_ratio = _compute_rejected_w(reliability, inflation) / tests.limit
        # A down-weighted row with little redundancy is still needed to determine the network.
        needed = rejected & (reliability.redundancy < THRESHOLDS.min_rejectable_redundancy)
        suspects = (tests.ratio_to_limit > 1) & (restore_count < _PROTECTED) & ~rejected
        fitting = rejected & ~expand_to_baselines(rows, rejected & (rejected_ratio > 1)) & (restore_count == 0)
        if needed.any():
            restored = _select_maxima(rows, needed, -rejected_ratio)
            restore_count[restored] = _PROTECTED
        elif suspects.any():
            leading = suspects & (
                tests.ratio_to_limit > tests.ratio_to_limit[suspects].max() / THRESHOLDS.same_round_ratio
            )
            worst = _select_maxima(rows, leading, tests.ratio_to_limit)
            rejected = expand_to_baselines(rows, rejected | _add_whole_sights(reliability, worst))
            continue
        elif fitting.any():
            restored = _select_maxima(rows, fitting, -rejected_ratio)
            restore_count[restored] += 1
        else:
            break
        rejected = rejected & ~expand_to_baselines(rows, restored)
    return Proposal(Hypothesis(rejected=np.sort(problem.equations.index[rejected])), solution)


def _compute_rejected_w(reliability: Reliability, inflation: FloatArray) -> FloatArray:
    """Return the |w| that each down-weighted row would have with its stated sigma."""
    solution = reliability.solution
    stated_variance = (solution.sigma / inflation) ** 2
    expected = np.sqrt(stated_variance + np.maximum(reliability.adjusted_variance, 0))
    size = np.abs(solution.residual) / np.where(expected > 0, expected, np.inf)
    # The repeats that stay predict the errors which a pointing shares with them, so its own test is sharper.
    repeats = np.flatnonzero((solution.stochastic_model.sight >= 0) & reliability.is_testable & (inflation > 1))
    variance = 1 / reliability.bias_weight[repeats] - solution.sigma[repeats] ** 2 + stated_variance[repeats]
    pointing_size = np.abs(reliability.estimated_error[repeats]) / np.sqrt(np.where(variance > 0, variance, np.inf))
    size[repeats] = np.maximum(size[repeats], pointing_size)
    return size


def _add_whole_sights(reliability: Reliability, suspects: BoolMask) -> BoolMask:
    """Return `suspects`, with the other pointings of each sight that is wrong as a whole."""
    sight = reliability.solution.stochastic_model.sight
    return suspects | np.isin(sight, sight[suspects & reliability.is_sight_error])


def _select_maxima(rows: Observations, candidates: BoolMask, score: FloatArray) -> BoolMask:
    """Return the mask of the candidate with the highest `score`; in a large network, of each local maximum."""
    index = np.flatnonzero(candidates)
    index = index[np.argsort(-score[index], kind="stable")]
    if len(rows) <= THRESHOLDS.max_sequential_size:
        return create_mask(len(rows), index[:1])
    ends = np.column_stack(
        [rows.at[index], *(np.where(end[index] >= 0, end[index], rows.at[index]) for end in (rows.to, rows.back))]
    )
    first = np.full(ends.max() + 1, len(index))
    np.minimum.at(first, ends.ravel(), np.repeat(np.arange(len(index)), 3))
    # At a hub the rows hardly affect each other, and would otherwise be rejected one per round.
    is_hub = np.bincount(np.append(rows.at, rows.to + (rows.to < 0)), minlength=len(first))[ends] > THRESHOLDS.hub_size
    leads = first[ends] == np.arange(len(index))[:, None]
    return create_mask(len(rows), index[(leads | is_hub).all(axis=1) & leads.any(axis=1)])
