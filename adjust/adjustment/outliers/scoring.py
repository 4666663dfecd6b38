"""Evaluate hypotheses: to first order on an existing factorisation, or by adjusting again."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from adjust.adjustment.estimation.additional_parameters import ensure_additional_parameters
from adjust.adjustment.estimation.progress import ProgressCallback, ignore_progress
from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.estimation.solving import solve_network
from adjust.adjustment.network.builder import Network, build_network
from adjust.adjustment.network.initial_values.start import InitialValues, compute_relative_misclosures
from adjust.adjustment.network.initial_values.thresholds import GROSS_RESIDUAL
from adjust.adjustment.network.selection import REJECTED_BY_SNOOPING
from adjust.adjustment.outliers.coupling import get_rejected_mask
from adjust.adjustment.outliers.hypothesis import SINGLE_ERROR, Hypothesis
from adjust.adjustment.outliers.observation_groups import ObservationGroups, group_observations
from adjust.adjustment.outliers.scores import FullScore, LinearScore, estimate_variance_factor
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import FloatArray, IndexArray, create_mask, wrap_angle
from adjust.core.errors import AdjustmentError
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations import kinds
from adjust.model.project.survey import Survey

CANNOT_REJECT = (
    "the outliers cannot be rejected without losing stations: run without --snoop and --robust, and correct them by "
    "hand"
)


class Scorer:
    """Evaluates hypotheses about one survey. No other code does.

    The linear mode uses the factorisation of an adjustment that still contains the error. The full mode corrects the
    survey and adjusts it again. A trial is a full evaluation that is cached, recorded and charged to a fixed budget.

    Args:
        survey: The uncorrected survey, which the indices of every hypothesis refer to.
        reason: The code that a rejected observation gets in `Network.excluded`.
        is_preliminary: Whether the full mode is compared with the first adjustment of the survey, and so must
            not estimate additional parameters.

    Attributes:
        trials: The recorded scores, in the order of their evaluation.
        trial_budget: The number of trials that may still be run.
        linear_reference: Of an adjustment of all observations with no gross residual. If it is set, the linear mode
            prunes the trials that only reject.
    """

    def __init__(self, survey: Survey, reason: int = REJECTED_BY_SNOOPING, is_preliminary: bool = False) -> None:
        self.survey = survey
        self.trials: list[FullScore] = []
        size = max(len(survey.observations), 1)
        self.trial_budget = min(THRESHOLDS.max_trial_count, THRESHOLDS.max_trial_work // size)
        self.linear_reference: Reliability | None = None
        self._reason = reason
        self._is_preliminary = is_preliminary
        self._trial_cache: dict[Hashable, FullScore | None] = {}

    @cached_property
    def groups(self) -> ObservationGroups:
        return group_observations(self.survey)

    def _compute_correction_penalty(self, hypothesis: Hypothesis, per_size: float, for_repetition: float) -> float:
        generator = hypothesis.generator
        if generator.is_corroborated(self.survey, hypothesis):
            per_size *= THRESHOLDS.corroborated_penalty_fraction
        is_repeated = generator.is_repeated_mistake(self.survey, hypothesis)
        return per_size * len(hypothesis.sizes) + for_repetition * is_repeated

    # The linear mode

    def score_linear(self, hypothesis: Hypothesis, reliability: Reliability) -> LinearScore | None:
        """Estimate the sizes of `hypothesis` from `reliability.solution`; None if its residuals cannot show them."""
        solution = reliability.solution
        effects = hypothesis.generator.compute_effects(solution, hypothesis)
        gradient, normal_matrix = reliability.build_bias_equations(effects)
        weight = (effects.T @ (solution.weights @ effects)).diagonal().max()
        if weight == 0 or np.linalg.eigvalsh(normal_matrix)[-1] < THRESHOLDS.min_visible_fraction * weight:
            return None
        sizes = -np.linalg.pinv(normal_matrix, THRESHOLDS.min_eigenvalue_ratio, hermitian=True) @ gradient
        return self._create_linear_score(replace(hypothesis, sizes=sizes), solution, float(-gradient @ sizes))

    def score_plausible(self, hypotheses: Iterable[Hypothesis], reliability: Reliability) -> Iterator[LinearScore]:
        """Yield the linear score of each distinct one of `hypotheses` whose estimated sizes are plausible."""
        for hypothesis in {hypothesis.key: hypothesis for hypothesis in hypotheses}.values():
            score = self.score_linear(hypothesis, reliability)
            if score and hypothesis.generator.is_plausible(score.hypothesis):
                yield score

    def score_single_errors(self, reliability: Reliability) -> Iterator[LinearScore]:
        """Yield the linear scores of an error in one observation or sight, for the largest test values."""
        solution = reliability.solution
        is_first = ~reliability.is_sight_error | create_mask(len(reliability.w), reliability.sights.first_row)
        reductions = np.nan_to_num(reliability.suspect_w) ** 2 * is_first
        for row in np.argsort(-reductions, kind="stable")[: THRESHOLDS.max_single_error_count].tolist():
            if reductions[row] > 0:
                observations = solution.equations.index[reliability.get_suspect_rows(row)]
                hypothesis = Hypothesis(
                    cause=SINGLE_ERROR, observations=observations, sizes=reliability.suspect_error[[row]]
                )
                yield self._create_linear_score(hypothesis, solution, float(reductions[row]))

    def predict_vtpv_without(self, observations: IndexArray, reliability: Reliability) -> float | None:
        """Return the vᵀPv of `reliability.solution` without `observations`; None if the network depends on them."""
        solution = reliability.solution
        rows = np.flatnonzero(np.isin(solution.equations.index, observations))
        if not len(rows) or not solution.sigma[rows].all():
            return None
        # An observation with a bias of its own has no influence. Each bias is in sigmas of its observation.
        shape = len(solution.equations), len(rows)
        effects = sparse.csr_array((solution.sigma[rows], (rows, np.arange(len(rows)))), shape)
        gradient, normal_matrix = reliability.build_bias_equations(effects)
        if np.linalg.eigvalsh(normal_matrix)[0] < THRESHOLDS.min_pruning_redundancy:
            return None
        return solution.vtpv - float(gradient @ np.linalg.solve(normal_matrix, gradient))

    def _create_linear_score(self, hypothesis: Hypothesis, solution: Solution, vtpv_reduction: float) -> LinearScore:
        penalty = self._compute_correction_penalty(
            hypothesis, THRESHOLDS.linear_parameter_penalty, THRESHOLDS.linear_repeated_mistake_penalty
        )
        return LinearScore(hypothesis, solution, vtpv_reduction, penalty)

    def compute_test_correlations(self, reliability: Reliability, row: int, other_rows: IndexArray) -> FloatArray:
        """Return the absolute correlation of the test of `row` with that of each of `other_rows`, from P·Qv·P."""
        solution = reliability.solution
        error = create_mask(len(solution.equations), reliability.get_suspect_rows(row)).astype(float)
        weighted = solution.weights @ error
        response = solution.normal_equations.apply_cofactors((solution.design.T @ weighted)[:, None]).ravel()
        column = weighted - solution.weights @ (solution.design @ response)
        sight = solution.stochastic_model.sight
        covariance = np.where(reliability.is_sight_error, np.bincount(sight + 1, column)[sight + 1], column)
        bias_weight = reliability.suspect_bias_weight
        return np.abs(covariance[other_rows]) / np.sqrt(bias_weight[other_rows] * bias_weight[row])

    def matches_error(self, hypothesis: Hypothesis, error: float, tolerance: float) -> bool:
        """Return whether `hypothesis.value` accounts for the estimated `error` of its observation.

        `error` is observed minus true. It and `tolerance` are in metres or radians.
        """
        rows = self.survey.observations
        observation = hypothesis.observations[0]
        remainder = error - (rows.value[observation] - hypothesis.value)
        return bool(abs(wrap_angle(remainder) if kinds.ANGULAR[rows.kind[observation]] else remainder) < tolerance)

    def compute_target_misclosures(
        self, solution: Solution, observation: int, targets: IndexArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the misclosure that `observation` would have with each of `targets`, at the values of `solution`.

        Returns:
            The absolute misclosures in metres or radians, and the same relative to each line.
        """
        network = solution.network
        model = network.create_model(solution.values)
        rows = replace(network.selection.rows[np.full(len(targets), observation)], to=targets)
        equations = ObservationEquations(rows, np.ones(len(targets), bool))
        misclosures = equations.compute_misclosure(model)
        return np.abs(misclosures), compute_relative_misclosures(equations, misclosures, model)

    # The full mode

    def score_full(
        self, hypothesis: Hypothesis, near: Solution | None = None, max_gross_fraction: float = 0.0
    ) -> FullScore | None:
        """Adjust the survey under `hypothesis`, whatever the budget; None if that fails.

        Args:
            hypothesis: What to reject and to correct.
            near: A solution close to the expected one, to start from; None computes new initial values. If the
                generator needs a linear estimate, it is required, and its rejections are kept.
            max_gross_fraction: The fraction of the observations that may misfit new initial values grossly. With
                more, the hypothesis has left a blunder in use, and fails without being solved.
        """
        generator = hypothesis.generator
        if hypothesis.has_correction and generator.needs_linear_estimate:
            assert near
            return self._correct_iteratively(hypothesis, near)
        survey = generator.apply(self.survey, hypothesis)
        if survey is None or (solution := self._adjust(survey, hypothesis, near, max_gross_fraction)) is None:
            return None
        sizes = generator.read_sizes(self.survey, solution, hypothesis)
        return None if np.isnan(sizes).any() else self._create_full_score(replace(hypothesis, sizes=sizes), solution)

    def score_proposal(self, hypothesis: Hypothesis, near: Solution) -> FullScore:
        """Adjust without the observations that `hypothesis` rejects, and that `near` has only down-weighted.

        Raises:
            AdjustmentError: If that loses stations, adds a datum defect, or does not converge.
        """
        complete = near.network
        network = self._build_network(complete.survey, hypothesis, near)
        if network.undetermined.sum() > complete.undetermined.sum() or network.defect > complete.defect:
            raise AdjustmentError(CANNOT_REJECT)
        return self._create_full_score(hypothesis, self._solve(network, ignore_progress))

    def score_solution(self, solution: Solution) -> FullScore:
        """Return the score of an existing adjustment of the uncorrected survey, with what it rejects."""
        return self._create_full_score(Hypothesis.from_rejected(get_rejected_mask(solution)), solution)

    def run_trial(self, hypothesis: Hypothesis, near: Solution | None = None) -> FullScore | None:
        """Return `score_full`, and record it in `trials`.

        Returns None for a new hypothesis if the budget is spent, or if the linear mode shows that it cannot compete.
        """
        key = hypothesis.key
        if key not in self._trial_cache and self.trial_budget > 0:
            self._charge(1)
            score = None if self._is_ruled_out(hypothesis) else self.score_full(hypothesis, near)
            self._trial_cache[key] = score
            if score:
                self.trials.append(score)
        return self._trial_cache.get(key)

    def _is_ruled_out(self, hypothesis: Hypothesis) -> bool:
        """Return whether the rejections of `hypothesis` would neither fit nor tie with the best trial."""
        best = self.find_best()
        # A trial that loses stations can lose the blunder with them, which the linear mode cannot predict.
        if (
            not (self.linear_reference and best)
            or hypothesis.has_correction
            or any(trial.lost_count for trial in self.trials)
        ):
            return False
        solution = self.linear_reference.solution
        predicted = self.predict_vtpv_without(hypothesis.rejected, self.linear_reference)
        variance_factor = estimate_variance_factor(self.trials)
        tie_limit = (best.compute_total(variance_factor) + THRESHOLDS.score_tie_tolerance) * variance_factor
        limit = max(tie_limit, THRESHOLDS.max_fit_variance_factor * solution.dof)
        return predicted is not None and predicted - THRESHOLDS.pruning_margin * solution.vtpv > limit

    def clear_trials(self) -> None:
        """Forget the trials, each of which holds a factorisation."""
        self.trials = []
        self._trial_cache = {}

    def find_best(self) -> FullScore | None:
        """Return the trial with the lowest score, and the earliest among equals."""
        variance_factor = estimate_variance_factor(self.trials)
        best = None
        best_total = np.inf
        for score in self.trials:
            total = score.compute_total(variance_factor)
            if best is None or total < best_total - THRESHOLDS.min_score_gain:
                best, best_total = score, total
        return best

    def _create_full_score(self, hypothesis: Hypothesis, solution: Solution) -> FullScore:
        penalty = self._compute_correction_penalty(
            hypothesis, THRESHOLDS.parameter_penalty, THRESHOLDS.repeated_mistake_penalty
        )
        return FullScore(hypothesis, solution, self.groups, penalty)

    def _correct_iteratively(self, hypothesis: Hypothesis, solution: Solution) -> FullScore | None:
        """Alternately estimate the remaining error to first order, remove it, and adjust again."""
        generator = hypothesis.generator
        hypothesis = hypothesis.with_rejected(get_rejected_mask(solution))
        sizes = np.zeros(1)
        for _ in range(THRESHOLDS.correction_step_count):
            if not (step := self.score_linear(hypothesis, Reliability(solution))):
                return None
            sizes = sizes + step.hypothesis.sizes
            hypothesis = replace(hypothesis, sizes=sizes)
            if not generator.is_plausible(hypothesis):
                return None
            if not (corrected := self._adjust(generator.remove_error(solution, step.hypothesis), hypothesis, solution)):
                return None
            solution = corrected
        return self._create_full_score(hypothesis, solution)

    def _adjust(
        self, survey: Survey, hypothesis: Hypothesis, near: Solution | None, max_gross_fraction: float = 0.0
    ) -> Solution | None:
        """Adjust `survey` without `hypothesis.rejected`. A hard start or slow convergence costs further trials."""
        stages: list[str] = []

        def record_stage(stage: str) -> None:
            stages.append(stage)
            ignore_progress(stage)  # lets a job be cancelled

        try:
            network = self._build_network(survey, hypothesis, near)
            if near is None:
                self._charge(network.start.approximation.evaluation_count // THRESHOLDS.evaluations_per_trial)
                if not network.start.trusts_input and _compute_gross_fraction(network) > max_gross_fraction:
                    return None
            return self._solve(network, record_stage)
        except AdjustmentError:
            return None
        finally:
            self._charge(len(stages) // THRESHOLDS.iterations_per_trial)

    def _build_network(self, survey: Survey, hypothesis: Hypothesis, near: Solution | None) -> Network:
        excluded = np.zeros(len(survey.observations), np.int8)
        excluded[hypothesis.rejected] = self._reason
        return build_network(survey, start=create_warm_start(near) if near else None, excluded=excluded)

    def _solve(self, network: Network, progress: ProgressCallback) -> Solution:
        solution = solve_network(network, progress)
        return solution if self._is_preliminary else ensure_additional_parameters(solution, progress)

    def _charge(self, trial_count: int) -> None:
        self.trial_budget = max(self.trial_budget - trial_count, 0)


def create_warm_start(solution: Solution) -> InitialValues:
    """Return the adjusted coordinates and orientations of `solution`, as initial values for a similar network."""
    network = solution.network
    values = network.layout.remove_additional(solution.values)
    return InitialValues(network.start.approximation, values, trusts_input=False)


def _compute_gross_fraction(network: Network) -> float:
    """Return the fraction of the observations in use that misfit the initial values of `network` grossly."""
    equations = ObservationEquations(network.selection.rows, network.selection.used)
    model = network.create_model(network.start.values)
    with np.errstate(all="ignore"):
        relative = compute_relative_misclosures(equations, equations.compute_misclosure(model), model)
    return 0.0 if np.isnan(relative).any() else np.count_nonzero(relative > GROSS_RESIDUAL) / max(len(relative), 1)
