"""The least-squares solution of a survey, with a guard against a false minimum."""

from contextlib import suppress

import numpy as np

from adjust.adjustment.estimation.optimizer import Optimizer
from adjust.adjustment.estimation.problem import LeastSquaresProblem
from adjust.adjustment.estimation.progress import ProgressCallback
from adjust.adjustment.estimation.solution import NoConvergenceError, Solution, SuspectPivotError
from adjust.adjustment.network.builder import Network, build_network
from adjust.core.arrays import IndexArray
from adjust.core.errors import AdjustmentError
from adjust.model.project.survey import Survey

_POOR_SIGMA0 = 3.0  # a higher σ₀ may be due to wrong initial values
_DISTINCT_MINIMUM_RATIO = 0.99  # of vᵀPv; a second start that gains less has reached the same minimum


def solve_survey(survey: Survey, progress: ProgressCallback, excluded: IndexArray | None = None) -> Solution:
    """Return the solution of `survey`, without the observations that `excluded` gives a reason for.

    Approximate coordinates from the input can lead to a false minimum, so a poor fit is solved again without them.
    """
    progress("approximate coordinates and datum")
    network = build_network(survey, excluded=excluded)
    try:
        solution = solve_network(network, progress)
    except NoConvergenceError:
        if not network.start.trusts_input:
            raise
        return solve_network(build_network(survey, ignore_approximations=True, excluded=excluded), progress)
    if network.start.trusts_input and solution.sigma0 > _POOR_SIGMA0:
        with suppress(AdjustmentError):
            alternative = build_network(survey, ignore_approximations=True, excluded=excluded)
            if np.array_equal(alternative.selection.used, solution.network.selection.used):
                second = solve_network(alternative, progress)
                return second if second.vtpv < _DISTINCT_MINIMUM_RATIO * solution.vtpv else solution
    return solution


def solve_network(network: Network, progress: ProgressCallback) -> Solution:
    """Return the solution of `network`, which is first rebuilt with a full rank check if a pivot is suspect."""
    try:
        return Optimizer(LeastSquaresProblem(network), progress).solve()
    except SuspectPivotError:
        progress("looking for hinges")
    network = build_network(network.survey, check_rank=True, start=network.start, excluded=network.excluded)
    return Optimizer(LeastSquaresProblem(network), progress).solve()
