"""Test whether the control strains the network."""

from adjust.adjustment.estimation.progress import ignore_progress
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.estimation.solving import solve_network
from adjust.adjustment.network.builder import build_network
from adjust.adjustment.outliers.scoring import create_warm_start
from adjust.adjustment.results.records import ControlTest
from adjust.core.errors import AdjustmentError
from adjust.solver import statistics


def run_control_test(solution: Solution) -> ControlTest | None:
    """Compare `solution` with the adjustment that has its control released.

    Returns:
        None if the control is a minimal datum, or if the released network has no redundancy.
    """
    network = solution.network
    survey = network.survey
    settings = survey.settings
    free = survey.release_control()
    try:
        released = solve_network(
            build_network(free, start=create_warm_start(solution), excluded=network.excluded), ignore_progress
        )
    except AdjustmentError:
        return None
    constraint_count = solution.dof - released.dof
    if constraint_count <= 0 or released.dof <= 0 or network.layout.additional_names:
        return None
    if not released.network.selection.unknown.any():
        return None
    sigma0 = released.sigma0
    is_scaled = settings.variance != "apriori" and sigma0 > 1
    statistic = (solution.vtpv - released.vtpv) / (sigma0**2 if is_scaled else 1)
    limit = (
        statistics.compute_confidence_factor(settings.confidence, released.dof if is_scaled else None, constraint_count)
        ** 2
    )
    return ControlTest(sigma0, constraint_count, statistic, limit, statistic <= limit)
