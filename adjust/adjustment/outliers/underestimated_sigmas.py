"""Distinguish underestimated sigmas from blunders, where the variance factor is taken as known."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adjust.adjustment.estimation.reliability import MEDIAN_TO_SIGMA, Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.coupling import estimate_rejected_errors, get_rejected_mask
from adjust.adjustment.outliers.hypothesis import Hypothesis
from adjust.adjustment.outliers.outlier_tests import OutlierTests
from adjust.adjustment.outliers.rejection import expand_to_baselines
from adjust.adjustment.outliers.scoring import Scorer
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import create_mask, group_indices
from adjust.core.codes.adjustment import MARGINAL_REJECTIONS, SIGMAS_UNDERESTIMATED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.observations import kinds

_MEDIAN_STANDARD_ERROR = 1.17  # of a sigma that is estimated from the median of n errors, times √n


@dataclass(frozen=True)
class SigmaAssessment:
    """The evidence that the stated sigmas are too small.

    Attributes:
        factors: By kind: the true sigma over the stated one, where that is significantly above 1.
        retained_count: The observations in use that fail against the stated sigmas, but not against the true ones.
        marginal_count: The observations that stay rejected, though they fail only narrowly.
    """

    factors: dict[int, float]
    retained_count: int
    marginal_count: int


def assess_sigmas(solution: Solution) -> tuple[Solution, SigmaAssessment | None]:
    """Return `solution` with the rejections that underestimated sigmas explain restored, and the evidence for them."""
    if solution.network.survey.settings.variance != "apriori":
        return solution, None
    solution, assessment = _restore_marginal_rejections(solution)
    if assessment is None:
        # The search itself may have preferred the hypothesis that keeps them.
        reliability = Reliability(solution)
        flagged_count = int(OutlierTests(solution, reliability).flagged.sum())
        if flagged_count >= THRESHOLDS.min_marginal_count and (factors := _estimate_sigma_factors(reliability)):
            assessment = SigmaAssessment(factors, retained_count=flagged_count, marginal_count=0)
    return solution, assessment


def _restore_marginal_rejections(solution: Solution) -> tuple[Solution, SigmaAssessment | None]:
    """Restore the rejected observations that are no worse than the others of their kind."""
    survey = solution.network.survey
    rejected = get_rejected_mask(solution)
    min_count = max(THRESHOLDS.min_marginal_count, THRESHOLDS.min_marginal_fraction * len(solution.equations))
    if rejected.sum() < min_count:
        return solution, None
    rows = survey.observations
    errors = estimate_rejected_errors(solution)
    limit = OutlierTests(solution, Reliability(solution)).limit
    is_marginal = create_mask(len(rows), errors.index[errors.w < THRESHOLDS.max_marginal_ratio * limit])
    is_gross = expand_to_baselines(rows, rejected & ~is_marginal)
    if len(np.unique(rows.row[rejected & ~is_gross])) < min_count:
        return solution, None
    scorer = Scorer(survey, int(solution.network.excluded.max()))
    if not (without_gross := scorer.score_full(Hypothesis.from_rejected(is_gross), solution)):
        return solution, None
    factors = _estimate_sigma_factors(Reliability(without_gross.solution))
    scale = np.array([factors.get(kind, 0.0) for kind in rows.kind[errors.index].tolist()])
    is_explained = create_mask(len(rows), errors.index[errors.w < scale * limit]) & ~is_gross
    remaining = expand_to_baselines(rows, rejected & ~is_explained)
    if (remaining != rejected).any():
        score = scorer.score_full(Hypothesis.from_rejected(remaining), without_gross.solution)
        solution = score.solution if score else solution
    remaining = get_rejected_mask(solution)
    return solution, SigmaAssessment(factors, int((rejected & ~remaining).sum()), int((remaining & ~is_gross).sum()))


def _estimate_sigma_factors(reliability: Reliability) -> dict[int, float]:
    """Return by kind the significant sigma factors, from the median of |w|, which a few blunders do not affect."""
    is_testable = reliability.is_testable
    size = np.abs(reliability.w[is_testable])
    factors = {}
    for kind, members in group_indices(reliability.solution.equations.rows.kind[is_testable]):
        factor = MEDIAN_TO_SIGMA * float(np.median(size[members]))
        redundancy = float(reliability.redundancy[is_testable][members].sum())
        if factor > 1 + THRESHOLDS.sigma_factor_margin * _MEDIAN_STANDARD_ERROR / np.sqrt(redundancy):
            factors[kind] = factor
    return factors


def diagnose_underestimated_sigmas(assessment: SigmaAssessment, observation_count: int) -> Iterator[Diagnostic]:
    """Yield the warnings that `assessment` calls for, in an adjustment with `observation_count` observations in use."""
    if assessment.retained_count:
        text = format_message(
            "the stated sigmas seem optimistic ({factors}), so {count} observations that fail against them are "
            "kept: revise the sigmas with --variance-components",
            factors=format_list([f"{kinds.KEYS[kind]} × {factor:.1f}" for kind, factor in assessment.factors.items()]),
            count=assessment.retained_count,
        )
        yield SIGMAS_UNDERESTIMATED.create(text)
    count = assessment.marginal_count
    limit = THRESHOLDS.marginal_warning_fraction * observation_count
    if count >= max(THRESHOLDS.marginal_warning_count, limit) or (not assessment.retained_count and count > 2 * limit):
        text = format_message(
            "{count} observations ({percent:.0f} %) are rejected for small errors: the stated sigmas may be "
            "optimistic, so check them with --variance-components",
            count=count,
            percent=100 * count / observation_count,
        )
        yield MARGINAL_REJECTIONS.create(text)
