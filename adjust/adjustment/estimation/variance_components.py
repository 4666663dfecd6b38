"""Variance components of each kind of observation and each instrument, by Förstner's iteration."""

from dataclasses import dataclass, replace

import numpy as np

from adjust.adjustment.estimation.optimizer import Optimizer
from adjust.adjustment.estimation.problem import LeastSquaresProblem
from adjust.adjustment.estimation.progress import ProgressCallback, ignore_progress
from adjust.adjustment.estimation.reliability import Reliability
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask, group_indices
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.notation.precision import scale_sigma_text
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import compute_sigmas

MIN_COMPONENT_REDUNDANCY = 3.0  # with less, a factor is uncertain by over 40 %
_MAX_ITERATION_COUNT = 30
_VARIANCE_TOLERANCE = 0.005  # the relative change of a variance at convergence, far below its uncertainty
_MIN_VARIANCE_FACTOR = 1e-4  # these two limits keep the normal matrix well conditioned
_MAX_VARIANCE_FACTOR = 1e6
SIGMA_KEY_BY_KIND = [kind.sigma_key or kind.key.rpartition("_")[0] or kind.key for kind in kinds.ALL]


@dataclass(frozen=True)
class VarianceComponent:
    """The estimated factor on the a priori sigma of one kind of observation from one instrument.

    Attributes:
        kind: The sigma's key, such as `direction` or `distance`.
        instrument: The instrument's name. None for the project's defaults, and for rows that state their sigmas.
        observations: The number of observations that share this sigma.
        redundancy: The sum of their redundancy numbers.
        factor: The estimated sigma over the a priori one, without unit. None if the redundancy is below 3.
        sigma: The estimated sigma with its units, as a project writes it, such as `2.4 mm + 2.4 ppm`. None if there is
            no factor, or if the rows state their sigmas.
    """

    kind: str
    instrument: str | None
    observations: int
    redundancy: float
    factor: float | None
    sigma: str | None


def estimate_variance_components(reliability: Reliability, progress: ProgressCallback) -> list[VarianceComponent]:
    """Return the component of each kind and instrument in the solution of `reliability`.

    Its factor scales the instrument's sigma, and leaves the centring and height terms as they are stated.
    """
    rows = reliability.solution.equations.rows
    survey = reliability.solution.network.survey
    sigma_key = np.array([SIGMA_KEY_BY_KIND.index(name) for name in SIGMA_KEY_BY_KIND])[rows.kind]
    instrument = np.where(np.isnan(rows.sigma), rows.profile + 1, 0)  # 0 for a row that states a sigma
    group = np.unique(instrument * kinds.COUNT + sigma_key, return_inverse=True)[1]
    is_estimable = np.bincount(group, reliability.redundancy) >= MIN_COMPONENT_REDUNDANCY
    variance_factors, reliability = _iterate_variance_factors(reliability, group, is_estimable, progress)
    return [
        _create_component(
            survey,
            rows[members],
            float(reliability.redundancy[members].sum()),
            float(np.sqrt(variance_factors[group_index])) if is_estimable[group_index] else None,
        )
        for group_index, members in group_indices(group)
    ]


def _iterate_variance_factors(
    reliability: Reliability, group: IndexArray, is_estimable: BoolMask, progress: ProgressCallback
) -> tuple[FloatArray, Reliability]:
    """Return the variance factor at which each group's vᵀPv equals its redundancy, and the last reliability."""
    solution = reliability.solution
    component_variance = compute_sigmas(solution.network.survey, solution.equations.rows, None) ** 2
    is_repeat = solution.stochastic_model.sight >= 0
    component_variance[is_repeat] = 1 / solution.weights.individual.diagonal()[is_repeat]
    in_block = create_mask(len(group), *(blocks.members.ravel() for blocks in solution.covariance_blocks))
    factors = np.ones(len(is_estimable))

    def scale_sigmas(sigma: FloatArray) -> FloatArray:
        return np.sqrt(np.maximum(sigma**2 + (factors[group] - 1) * component_variance, 0))

    network = replace(solution.network, is_rank_checked=True)
    optimizer = Optimizer(LeastSquaresProblem(network, solution.normal_equations.factor.symbolic), ignore_progress)
    for iteration in range(_MAX_ITERATION_COUNT):
        progress(f"variance components, round {iteration + 1}")
        variance = factors[group] * component_variance
        weighted = reliability.weighted_residual
        squares = np.bincount(group, np.where(in_block, solution.residual, variance * weighted) * weighted)
        redundancy = np.bincount(group, np.where(in_block, reliability.redundancy, variance * reliability.bias_weight))
        redundancy = np.maximum(redundancy, 1e-9)
        previous = factors
        factors = np.clip(
            factors * np.where(is_estimable, squares / redundancy, 1), _MIN_VARIANCE_FACTOR, _MAX_VARIANCE_FACTOR
        )
        if np.abs(factors / previous - 1).max() < _VARIANCE_TOLERANCE:
            break
        solution = optimizer.run(solution.values, scale_sigmas=scale_sigmas)
        reliability = Reliability(solution)
    return factors, reliability


def _create_component(survey: Survey, rows: Observations, redundancy: float, factor: float | None) -> VarianceComponent:
    key = SIGMA_KEY_BY_KIND[rows.kind[0]]
    if not np.isnan(rows.sigma[0]):
        return VarianceComponent(key, None, len(rows), redundancy, factor, None)
    name, profile = survey.profiles[rows.profile[0]]
    default = "dh_without_length" if kinds.HEIGHT_DIFFERENCE[rows.kind[0]] and np.isnan(rows.length[0]) else key
    text = scale_sigma_text((profile.get(key) or survey.default_sigmas[default]).text, factor) if factor else None
    return VarianceComponent(key, name or None, len(rows), redundancy, factor, text)
