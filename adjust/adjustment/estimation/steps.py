"""The strategies by which an iteration chooses its step: Gauss-Newton, damped Gauss-Newton and Newton."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from adjust.adjustment.estimation.convergence import SolverOptions
from adjust.adjustment.estimation.problem import LeastSquaresProblem, LinearSystem
from adjust.core.arrays import FloatArray
from adjust.solver.conjugate_gradients import solve_conjugate_gradients
from adjust.solver.normal_equations import NormalEquations


class Iterate(NamedTuple):
    """What is known at the current parameter values. `normal_equations` may be those of an earlier iterate."""

    problem: LeastSquaresProblem
    system: LinearSystem
    normal_equations: NormalEquations
    gauss_newton_step: FloatArray


class Step(NamedTuple):
    """A step of the unknowns: `length` times `direction`, plus a `feasibility_step` that is never shortened."""

    direction: FloatArray
    length: float = 1.0
    feasibility_step: FloatArray | float = 0.0

    @property
    def total(self) -> FloatArray:
        return self.direction * self.length + self.feasibility_step


class StepStrategy(Protocol):
    """The choice of a step."""

    @property
    def reuses_factorization(self) -> bool:
        """Whether the factorization of an earlier iterate may serve while the iteration converges fast."""

    def compute_step(self, iterate: Iterate, options: SolverOptions) -> Step:
        """Return the step to take from `iterate`."""


@dataclass(frozen=True)
class GaussNewton:
    """The full Gauss-Newton step."""

    reuses_factorization: bool = True

    def compute_step(self, iterate: Iterate, options: SolverOptions) -> Step:
        return Step(iterate.gauss_newton_step)


@dataclass(frozen=True)
class DampedGaussNewton:
    """The Gauss-Newton step, halved until it reduces the weighted sum of squares."""

    reuses_factorization: bool = True

    def compute_step(self, iterate: Iterate, options: SolverOptions) -> Step:
        direction = iterate.gauss_newton_step
        return Step(direction, backtrack_step_length(iterate, direction, options))


@dataclass(frozen=True)
class Newton:
    """A truncated Newton step with a line search, for a network in which the Gauss-Newton step overshoots.

    Gauss-Newton omits the residuals times the second derivatives of their equations. That term dominates where the
    observations determine a station weakly: distances that are too short pull a station onto their line, though none
    has a derivative across it.
    """

    reuses_factorization: bool = False

    def compute_step(self, iterate: Iterate, options: SolverOptions) -> Step:
        problem, system, normal_equations, gauss_newton_step = iterate
        design, weights = system.design, system.weights
        weighted_misclosure = weights @ system.misclosure

        def apply_hessian(vector: FloatArray) -> FloatArray:
            difference_length = options.hessian_step / np.abs(vector).max()
            model = problem.network.create_model(problem.apply_step(system.model.values, difference_length * vector))
            design_change = problem.equations.linearize(model, problem.unknown)[1] - design
            second_order_term = design_change.T @ weighted_misclosure / difference_length
            return design.T @ (weights @ (design @ vector)) - second_order_term

        direction = solve_conjugate_gradients(
            design.T @ weighted_misclosure, apply_hessian, normal_equations.apply_cofactors
        )
        # The datum and the exact constraints need a step that does not depend on the curvature.
        feasibility_step = problem.solve_step(system, normal_equations, np.zeros_like(gauss_newton_step))
        return Step(direction, backtrack_step_length(iterate, direction, options), feasibility_step)


def backtrack_step_length(iterate: Iterate, direction: FloatArray, options: SolverOptions) -> float:
    """Return the largest of 1, 1/2, 1/4... for which `direction` does not increase the weighted sum of squares.

    If there is none, the length is 0; or 1 with exact constraints or a free datum, which may require an increase.
    """
    problem, system = iterate.problem, iterate.system
    max_cost = system.compute_cost(system.misclosure) * (1 + options.cost_increase_tolerance)
    for length in 0.5 ** np.arange(options.max_halving_count):
        trial_values = problem.apply_step(system.model.values, length * direction)
        if system.compute_cost(problem.compute_misclosure(trial_values)) <= max_cost:
            return float(length)
    return 1.0 if len(problem.constraint_rows) or problem.network.inner_constraints else 0.0
