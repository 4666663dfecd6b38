"""The tolerances of the iteration, its test for convergence, and its report."""

from dataclasses import dataclass
from enum import Enum, auto

from adjust.adjustment.estimation.problem import LinearSystem
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network.initial_values.thresholds import GROSS_RESIDUAL
from adjust.core.arrays import FloatArray


@dataclass(frozen=True)
class SolverOptions:
    """The limits and tolerances of the iteration. A step's size is its largest change of a coordinate, in metres.

    Attributes:
        max_iteration_count: For each strategy.
        step_tolerance: The iteration has converged at a smaller step, since the next would be far smaller again.
        noise_step_tolerance: The steps of a very weak network end in rounding noise, far below its sigmas. It has
            converged at a step below this, if that also changes vᵀP v by less than `cost_tolerance`.
        cost_tolerance: See `noise_step_tolerance`.
        divergence_step: The iteration has diverged at a larger step.
        constraint_tolerance: The metres by which an exact constraint may be missed, for the rounding of its digits.
        design_change_tolerance: A factorization is reused while no row of the design matrix has changed by more than
            this fraction, and while `min_contraction` holds.
        min_contraction: The factor by which each step must be smaller than the one before.
        max_halving_count: The number of step lengths 1, 1/2, 1/4... that the line search tries.
        cost_increase_tolerance: The relative increase of vᵀP v that the line search attributes to rounding.
        hessian_step: The size of the finite difference from which Newton's method gets second derivatives.
        newton_step_limit: Newton's method is tried if the damped steps stay below this size, since large residuals are
            then what slows them; or if `newton_misclosure_limit` holds.
        newton_misclosure_limit: With no misclosure above this fraction of its line, a failure is due to the geometry
            and not to a blunder.
    """

    max_iteration_count: int = 40
    step_tolerance: float = 1e-5
    noise_step_tolerance: float = 1e-3
    cost_tolerance: float = 1e-8
    divergence_step: float = 1e8
    constraint_tolerance: float = 2e-4
    design_change_tolerance: float = 1e-4
    min_contraction: float = 10.0
    max_halving_count: int = 12
    cost_increase_tolerance: float = 1e-9
    hessian_step: float = 1e-3
    newton_step_limit: float = 0.1
    newton_misclosure_limit: float = GROSS_RESIDUAL / 5


DEFAULT_OPTIONS = SolverOptions()


class Termination(Enum):
    """Why an iteration ended."""

    CONVERGED = auto()
    SINGULAR = auto()  # the steps vanished, but the normal matrix is singular
    DIVERGED = auto()
    NOT_FINITE = auto()  # the equations are undefined at the current values
    ITERATION_LIMIT = auto()


@dataclass(frozen=True)
class ConvergenceReport:
    """The end of one run of the iteration.

    Attributes:
        termination: Why it ended.
        values: The last parameter values.
        step_sizes: The size of each iteration's Gauss-Newton step, in metres.
        last_direction: The last search direction, by unknown.
        singular_unknowns: The unknowns whose pivots vanished, if it ended as SINGULAR.
        solution: The solution, if it ended as CONVERGED.
    """

    termination: Termination
    values: FloatArray
    step_sizes: tuple[float, ...]
    last_direction: FloatArray
    singular_unknowns: tuple[int, ...] = ()
    solution: Solution | None = None


def check_convergence(
    system: LinearSystem, step: FloatArray, step_size: float, options: SolverOptions
) -> Termination | None:
    """Return CONVERGED or DIVERGED if the Gauss-Newton `step` of `system` ends the iteration, and else None."""
    if step_size < options.step_tolerance:
        return Termination.CONVERGED
    if step_size < options.noise_step_tolerance and system.compute_cost(system.design @ step) < options.cost_tolerance:
        return Termination.CONVERGED
    return None if step_size < options.divergence_step else Termination.DIVERGED
