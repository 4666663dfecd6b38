"""The iteration to the least-squares solution of a network."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from adjust.adjustment.estimation import failures
from adjust.adjustment.estimation.convergence import (
    DEFAULT_OPTIONS,
    ConvergenceReport,
    SolverOptions,
    Termination,
    check_convergence,
)
from adjust.adjustment.estimation.problem import LeastSquaresProblem, LinearSystem
from adjust.adjustment.estimation.progress import IterationStage, ProgressCallback
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.estimation.steps import DampedGaussNewton, GaussNewton, Iterate, Newton, StepStrategy
from adjust.core.arrays import FloatArray, SparseMatrix
from adjust.solver.normal_equations import NormalEquations

type SigmaScaling = Callable[[FloatArray], FloatArray]

_DEFAULT_STRATEGY = GaussNewton()


@dataclass(frozen=True)
class _Factorization:
    system: LinearSystem
    normal_equations: NormalEquations


@dataclass
class _State:
    """What one run carries from one iteration to the next."""

    values: FloatArray
    direction: FloatArray
    step_sizes: list[float] = field(default_factory=list)
    factorization: _Factorization | None = None

    def get_step_size(self, age: int) -> float:
        """Return the size of the latest step (`age` 1) or an earlier one; infinite if there was none."""
        return self.step_sizes[-age] if age <= len(self.step_sizes) else np.inf

    def create_report(self, termination: Termination) -> ConvergenceReport:
        return ConvergenceReport(termination, self.values, tuple(self.step_sizes), self.direction)


class Optimizer:
    """Iterates a `problem` to its minimum, and tells `progress` of each iteration as an `IterationStage`."""

    def __init__(
        self, problem: LeastSquaresProblem, progress: ProgressCallback, options: SolverOptions = DEFAULT_OPTIONS
    ) -> None:
        self.problem = problem
        self.progress = progress
        self.options = options

    def solve(self) -> Solution:
        """Return the solution from the network's initial values, by the cheapest strategy that converges.

        Raises:
            NoConvergenceError: If none does.
            AdjustmentError: If exact constraints conflict, or a station is outside the geoid grid.
        """
        start = self.problem.network.start.values
        report = self.minimize(start, GaussNewton())
        if not report.solution:
            report = self.minimize(start, DampedGaussNewton())
        if not report.solution and self._is_near_minimum(report):
            report = self.minimize(report.values, Newton())
        return self._require_solution(report)

    def run(
        self, start: FloatArray, strategy: StepStrategy = _DEFAULT_STRATEGY, scale_sigmas: SigmaScaling | None = None
    ) -> Solution:
        """Return the solution that `minimize` reaches with the same arguments, or raise as `solve` does."""
        return self._require_solution(self.minimize(start, strategy, scale_sigmas))

    def minimize(
        self, start: FloatArray, strategy: StepStrategy, scale_sigmas: SigmaScaling | None = None
    ) -> ConvergenceReport:
        """Iterate until convergence or failure, and return the report.

        Args:
            start: The initial value of each parameter.
            strategy: Chooses each step.
            scale_sigmas: Returns the sigma to use for each row, from its a priori sigma.
        """
        state = _State(start.copy(), np.zeros(len(self.problem.axis)))
        for iteration in range(1, self.options.max_iteration_count + 1):
            self.progress(IterationStage(iteration, state.get_step_size(1)))
            iterate = self._iterate(state, strategy, scale_sigmas)
            if iterate is None:
                return state.create_report(Termination.NOT_FINITE)
            termination = check_convergence(iterate.system, state.direction, state.get_step_size(1), self.options)
            if termination is Termination.CONVERGED:
                return self._finalize(state, iterate)
            if termination:
                return state.create_report(termination)
            step = strategy.compute_step(iterate, self.options)
            state.direction = step.direction
            state.values = self.problem.apply_step(state.values, step.total)
            del iterate  # it refers to the factorization, whose memory the next one may need
        return state.create_report(Termination.ITERATION_LIMIT)

    def _iterate(self, state: _State, strategy: StepStrategy, scale_sigmas: SigmaScaling | None) -> Iterate | None:
        """Linearize at the current values, and solve for the Gauss-Newton step. Return None if they are not finite."""
        problem = self.problem
        system = problem.linearize(state.values)
        if scale_sigmas:
            with np.errstate(all="ignore"):
                system = replace(system, sigma=scale_sigmas(system.sigma))
        if not system.is_finite:
            if not state.step_sizes:
                failures.check_geoid_coverage(problem.network, system.model)
            return None
        if not (strategy.reuses_factorization and self._can_reuse_factorization(state, system)):
            state.factorization = None  # frees its memory for the new one
        state.factorization = state.factorization or _Factorization(system, problem.factorize(system))
        normal_equations = state.factorization.normal_equations
        state.direction = problem.solve_step(system, normal_equations, system.compute_right_hand_side())
        state.step_sizes.append(float(problem.measure_step(state.direction).max(initial=0)))
        return Iterate(problem, system, normal_equations, state.direction)

    def _can_reuse_factorization(self, state: _State, system: LinearSystem) -> bool:
        if (
            state.factorization is None
            or state.get_step_size(1) > state.get_step_size(2) / self.options.min_contraction
        ):
            return False
        return not _has_changed(state.factorization.system.design, system.design, self.options.design_change_tolerance)

    def _finalize(self, state: _State, iterate: Iterate) -> ConvergenceReport:
        """Take the last step, and return the report with the solution, unless the normal matrix is singular."""
        problem, system, normal_equations, step = iterate
        assert state.factorization
        state.values = problem.apply_step(state.values, step)
        if singular_unknowns := tuple(normal_equations.factor.singular_unknowns):
            return replace(state.create_report(Termination.SINGULAR), singular_unknowns=singular_unknowns)
        residual = system.design @ step - system.misclosure
        failures.check_constraints(problem, residual, system.model, self.options.constraint_tolerance)
        face_errors = system.weights.estimate_face_errors(-residual)
        residual = residual + problem.stochastic_model.face_design @ face_errors
        factored = state.factorization.system
        solution = Solution(
            network=problem.network,
            equations=problem.equations,
            values=state.values,
            residual=residual,
            face_error_values=face_errors,
            vtpv=system.weights.compute_weighted_squares(residual),
            sigma=system.sigma,
            design=factored.design,
            weights=factored.weights,
            normal_equations=normal_equations,
            iteration_count=len(state.step_sizes),
            linearization_point=factored.model.values,
        )
        return replace(state.create_report(Termination.CONVERGED), solution=solution)

    def _is_near_minimum(self, report: ConvergenceReport) -> bool:
        """Return whether a failed run ended so near a minimum that Newton's method may reach it."""
        if report.step_sizes and report.step_sizes[-1] < self.options.newton_step_limit:
            return True
        return failures.has_small_misclosures(self.problem, report.values, self.options.newton_misclosure_limit)

    def _require_solution(self, report: ConvergenceReport) -> Solution:
        if report.solution is None:
            raise failures.create_convergence_error(self.problem, report, self.options)
        return report.solution


def _has_changed(old_design: SparseMatrix, new_design: SparseMatrix, tolerance: float) -> bool:
    """Return whether any row has changed by more than `tolerance` times its largest entry. The patterns are equal."""
    row_starts = old_design.indptr[:-1][np.diff(old_design.indptr) > 0]
    if not len(row_starts):
        return False
    change = np.maximum.reduceat(np.abs(new_design.data - old_design.data), row_starts)
    # An orientation's entry is always 1, and would hide the change in the other entries of a direction.
    entries = np.abs(old_design.data)
    max_entry = np.maximum.reduceat(entries * (entries != 1), row_starts)
    return bool((change > tolerance * np.where(max_entry > 0, max_entry, 1)).any())
