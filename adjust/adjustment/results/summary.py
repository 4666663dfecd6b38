"""The statistics of an adjustment as a whole."""

import math

import numpy as np

from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.outlier_tests import OutlierTests
from adjust.adjustment.results.precision.covariance import NO_COLUMN
from adjust.adjustment.results.precision.solution_precision import SolutionPrecision
from adjust.adjustment.results.records import Estimate, GlobalTest, KindSummary, Summary
from adjust.core.arrays import group_indices
from adjust.model.observations import kinds
from adjust.model.parameters import Quantity
from adjust.solver import statistics

_MIN_KIND_REDUNDANCY = 0.01  # with less, a kind's residuals are rounding error, and it has no σ₀


def summarize_solution(reliability: Reliability, tests: OutlierTests) -> Summary:
    """Return the counts, σ₀ and test limits of the solution that `reliability` and `tests` belong to."""
    solution = reliability.solution
    settings = solution.network.survey.settings
    dof = solution.dof
    vtpv = solution.vtpv
    sigma0 = solution.sigma0 if dof > 0 else None
    fit = solution.fit_statistics
    scale = fit.select_scale(settings)
    has_repeats = fit.repeats.dof > 0
    return Summary(
        observations=len(solution.equations),
        unknowns=solution.unknown_count,
        defect=solution.network.defect,
        dof=dof,
        vtpv=vtpv,
        sigma0=sigma0,
        iterations=solution.iteration_count,
        global_test=None if sigma0 is None else _run_global_test(sigma0, dof, settings.confidence),
        variance="aposteriori" if scale else "apriori",
        confidence=settings.confidence,
        confidence_factor=statistics.compute_confidence_factor(settings.confidence, scale.dof if scale else None),
        significance=tests.level,
        w_limit=statistics.compute_w_limit(tests.level),
        tau_limit=tests.rule.tau_limit,
        unchecked=int((~reliability.is_testable & (solution.sigma > 0)).sum()),
        network_sigma0=fit.network.sigma0 if has_repeats and fit.network.dof > 0 else None,
        network_dof=fit.network.dof if has_repeats else None,
        scale_sigma0=scale.sigma0 if scale else None,
        scale_dof=scale.dof if scale else None,
        by_kind=_summarize_kinds(reliability),
    )


def _run_global_test(sigma0: float, dof: int, confidence: float) -> GlobalTest:
    lower, upper = statistics.compute_sigma0_bounds(dof, confidence)
    return GlobalTest(lower <= sigma0 <= upper, lower, upper)


def _summarize_kinds(reliability: Reliability) -> tuple[KindSummary, ...]:
    solution = reliability.solution
    summaries = []
    for kind, rows in group_indices(solution.network.survey.observations.kind[solution.equations.index]):
        redundancy = float(reliability.redundancy[rows].sum())
        vtpv = float(solution.residual[rows] @ reliability.weighted_residual[rows])
        sigma0 = statistics.compute_sigma0(vtpv, redundancy) if redundancy > _MIN_KIND_REDUNDANCY else None
        summaries.append(KindSummary(kinds.KEYS[kind], len(rows), redundancy, vtpv, sigma0))
    return tuple(summaries)


def list_estimates(solution: Solution, precision: SolutionPrecision) -> tuple[Estimate, ...]:
    """Return the estimated additional parameters of `solution`, in public units."""
    layout = solution.network.layout
    estimates = []
    for name in layout.additional_names:
        parameter = layout.get_index(name)
        if precision.column[parameter] == NO_COLUMN:
            continue
        correction = float(solution.values[parameter])
        sigma = float(precision.compute_sigmas(np.array([parameter]))[0])
        assumed = solution.network.survey.settings.refraction if name == "refraction" else 0.0
        unit = math.degrees(1) if kinds.get_additional_parameter(name).quantity is Quantity.ANGLE else 1
        estimates.append(
            Estimate(
                name, unit * (assumed + correction), unit * sigma, abs(correction) > precision.interval_factor * sigma
            )
        )
    return tuple(estimates)
