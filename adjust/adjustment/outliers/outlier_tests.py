"""Flag observations by the w and τ tests, and distinguish underestimated sigmas from blunders."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjust.adjustment.estimation.fit_statistics import MIN_SCALING_DOF, FitStatistics, SumOfSquares
from adjust.adjustment.estimation.reliability import MEDIAN_TO_SIGMA, TIE_TOLERANCE, Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, group_indices
from adjust.solver import statistics

ALL_KINDS = -1


class SigmaFactor(NamedTuple):
    """The ratio of the true to the stated sigma, for a group of tests in which that is surely above 1.

    `kind` is that of the observations, or ALL_KINDS. `of_means` is true if the group holds means of repeated
    pointings, whose misfit the sigma of one pointing does not explain.
    """

    kind: int
    of_means: bool
    factor: float


@dataclass(frozen=True)
class FlagRule:
    """What `OutlierTests` applied, for the report to state."""

    limit: float  # on |w| of an observation, and of the mean of repeated pointings
    pointing_limit: float | None  # on |w| of one pointing among repeats, if there are any
    baseline_limit: float  # on the root of a whole baseline's χ²
    scale: float  # on Baarda's limit
    sigma0: float  # on Pope's limit
    tau_limit: float | None
    min_limit: float  # below which Pope's limit does not go
    sigma_factors: tuple[SigmaFactor, ...]  # each raises Baarda's limit for its own group
    adds_the_largest: bool  # the largest |w| is within the limit, and is flagged because the global test fails high


class OutlierTests:
    """Tests each row of a solution, and the mean of each repeated sight.

    Args:
        solution: The adjustment to test.
        reliability: Its test values.
        tested: By row: False for one that is down-weighted as a suspect. None tests all rows.

    Attributes:
        ratio_to_limit: By row: its test value over its limit, or that of its sight if that explains the misfit better.
        flagged: By row.
        has_failure: Whether anything is flagged, or the global test fails high.
    """

    def __init__(self, solution: Solution, reliability: Reliability, tested: BoolMask | None = None) -> None:
        survey = solution.network.survey
        settings = survey.settings
        is_searching = tested is not None
        tested = np.ones(len(reliability.w), bool) if tested is None else tested
        self.fit = _exclude_rows(solution, tested)
        self._shares_level = survey.shares_significance
        self.by_tau = settings.variance != "apriori" and self.fit.total.dof > 1
        tests = _Tests.collect(reliability, tested)
        significance_fraction = statistics.OUTLIER_LEVEL_FRACTION if self._shares_level else 1.0
        self.level = settings.significance or statistics.compute_test_level(
            settings.confidence, len(tests.size), significance_fraction
        )

        self.scale = self._estimate_scale(tests.size[~tests.is_pointing], self.fit.network)
        self.limit = self._compute_limit(dimensions=1)
        pointing_scale = self._estimate_scale(
            tests.size[tests.is_pointing], max(self.fit.total, self.fit.repeats, key=_get_sigma0)
        )
        self._pointing_limit = (
            pointing_scale * statistics.compute_w_limit(self.level) if tests.is_pointing.any() else None
        )
        limit = np.where(tests.is_pointing, self._pointing_limit or 0, self.limit)
        # The search for blunders allows for wrong sigmas by `scale` alone, or afterwards if the variance is known.
        is_handled_by_search = is_searching or ((settings.snoop or settings.robust) and not self.by_tau)
        has_factors = self._shares_level and not is_handled_by_search
        self.sigma_factors, factor = _find_sigma_factors(tests) if has_factors else ((), np.zeros(len(limit)))
        limit = np.maximum(limit, factor * statistics.compute_w_limit(self.level))

        self.ratio_to_limit: FloatArray = tests.expand_to_rows(tests.size / limit, reliability)
        self._test_whole_baselines(reliability, tested)
        self.flagged: BoolMask = self.ratio_to_limit > 1
        size = tests.expand_to_rows(np.where(factor > 0, 0, tests.size), reliability)
        if self.fit.fails and size.max(initial=0) >= tests.size.max(initial=0) > statistics.compute_w_limit(self.level):
            self.flagged |= size >= size.max() * (1 - TIE_TOLERANCE)
        self.has_failure = self.fit.fails or bool(self.flagged.any())

    @property
    def rule(self) -> FlagRule:
        network = self.fit.network
        return FlagRule(
            limit=self.limit,
            pointing_limit=self._pointing_limit,
            baseline_limit=self._compute_limit(dimensions=3),
            scale=self.scale,
            sigma0=network.sigma0,
            tau_limit=statistics.compute_tau_limit(self.level, network.dof)
            if self.by_tau and network.dof > 1
            else None,
            min_limit=self._get_min_limit(dimensions=1),
            sigma_factors=self.sigma_factors,
            adds_the_largest=bool((self.flagged & (self.ratio_to_limit <= 1)).any()),
        )

    def _estimate_scale(self, size: FloatArray, misfit: SumOfSquares) -> float:
        """Return a robust σ₀ from the median of `size` (|w|), since several blunders inflate σ₀ and mask each other."""
        if not self.by_tau or not len(size) or misfit.dof <= 1:
            return 1.0
        return max(1.0, min(misfit.sigma0, MEDIAN_TO_SIGMA * float(np.median(size))))

    def _get_min_limit(self, dimensions: int) -> float:
        """Return Baarda's limit, unless the stated sigmas are surely too large."""
        network = self.fit.network
        is_surely_low = network.dof >= MIN_SCALING_DOF and network.is_below_one(THRESHOLDS.sigma_test_significance)
        return statistics.compute_w_limit(
            THRESHOLDS.ordinary_significance if is_surely_low or not self._shares_level else self.level, dimensions
        )

    def _compute_limit(self, dimensions: int) -> float:
        prior = statistics.compute_w_limit(self.level, dimensions)
        network = self.fit.network
        if not self.by_tau or network.dof <= dimensions:
            return self.scale * prior
        by_tau = network.sigma0 * statistics.compute_tau_limit(self.level, network.dof, dimensions)
        return min(self.scale * prior, max(by_tau, self._get_min_limit(dimensions)))

    def _test_whole_baselines(self, reliability: Reliability, tested: BoolMask) -> None:
        """Give a baseline's three rows the worst of its joint test and their own."""
        is_complete = tested[reliability.baseline_rows].all(axis=1)
        rows = reliability.baseline_rows[is_complete]
        kind = reliability.solution.equations.rows.kind[rows]
        factors = [
            sigma_factor.factor
            for sigma_factor in self.sigma_factors
            if sigma_factor.kind == ALL_KINDS or sigma_factor.kind in kind
        ]
        limit = max(
            self._compute_limit(dimensions=3), max(factors, default=0) * statistics.compute_w_limit(self.level, 3)
        )
        joint_ratio = np.sqrt(np.maximum(reliability.baseline_statistics[is_complete], 0)) / limit
        self.ratio_to_limit[rows] = np.maximum(joint_ratio, self.ratio_to_limit[rows].max(axis=1))[:, None]


def _get_sigma0(misfit: SumOfSquares) -> float:
    return misfit.sigma0


def _exclude_rows(solution: Solution, tested: BoolMask) -> FitStatistics:
    """Return the solution's statistics without the degrees of freedom of the rows that are not `tested`."""
    fit = solution.fit_statistics
    if tested.all():
        return fit
    sight = solution.stochastic_model.sight
    emptied_count = len(np.setdiff1d(sight[sight >= 0], sight[tested]))
    repeat_dof = max(fit.repeats.dof - int((~tested & (sight >= 0)).sum()) + emptied_count, 0)
    total = SumOfSquares(fit.total.vtpv, fit.total.dof - int((~tested).sum()))
    return FitStatistics(total, SumOfSquares(fit.repeats.vtpv, repeat_dof), fit.confidence)


@dataclass(frozen=True)
class _Tests:
    """One entry for each checked row, and then one for each checked sight."""

    rows: IndexArray
    sights: IndexArray
    size: FloatArray  # |w|
    redundancy: FloatArray
    kind: IndexArray
    is_pointing: BoolMask  # one among repeats

    @classmethod
    def collect(cls, reliability: Reliability, tested: BoolMask) -> _Tests:
        solution = reliability.solution
        sight = solution.stochastic_model.sight
        sight_tests = reliability.sights
        rows = np.flatnonzero(reliability.is_testable & tested)
        sights = np.unique(sight[tested & (sight >= 0)])
        sights = sights[~np.isnan(sight_tests.w[sights])]
        kind = solution.equations.rows.kind
        return cls(
            rows=rows,
            sights=sights,
            size=np.abs(np.concatenate([reliability.w[rows], sight_tests.w[sights]])),
            redundancy=np.concatenate([reliability.redundancy[rows], sight_tests.redundancy[sights]]),
            kind=np.concatenate([kind[rows], kind[sight_tests.first_row[sights]]]),
            is_pointing=np.concatenate([sight[rows] >= 0, np.zeros(len(sights), bool)]),
        )

    def expand_to_rows(self, values: FloatArray, reliability: Reliability) -> FloatArray:
        """Return by row its own test's value, or its sight's if an error of the whole sight is the likelier."""
        by_row = np.zeros(len(reliability.w))
        by_row[self.rows] = values[: len(self.rows)]
        by_sight = np.zeros(len(reliability.sights.w))
        by_sight[self.sights] = values[len(self.rows) :]
        sight_rows = np.flatnonzero(reliability.is_sight_error)
        by_row[sight_rows] = by_sight[reliability.solution.stochastic_model.sight[sight_rows]]
        return by_row


def _find_sigma_factors(tests: _Tests) -> tuple[tuple[SigmaFactor, ...], FloatArray]:
    """Return the groups whose sigmas are underestimated, and for each test its group's factor or 0."""
    sigma_factors = []
    factor = np.zeros(len(tests.size))
    is_mean = np.arange(len(tests.size)) >= len(tests.rows)
    for _, level in group_indices(tests.is_pointing):
        by_kind = [(kind, level[members]) for kind, members in group_indices(tests.kind[level])]
        for kind, members in [*by_kind, (ALL_KINDS, level)]:
            members = members[factor[members] == 0]
            redundancy = np.clip(tests.redundancy[members], 0, 1)
            estimate = _estimate_sigma_factor(tests.size[members], redundancy, float(tests.size[level].max()))
            of_means = bool(2 * is_mean[members].sum() > len(members))
            if estimate and (of_means or estimate <= THRESHOLDS.max_sigma_factor):
                factor[members] = estimate
                sigma_factors.append(SigmaFactor(kind, of_means, estimate))
    return tuple(sigma_factors), factor


def _estimate_sigma_factor(size: FloatArray, redundancy: FloatArray, max_size: float) -> float | None:
    """Return the σ₀ of a group of tests, if it is surely above 1 and a blunder does not explain that.

    `size` is each test's |w|. `max_size` is the largest in the network, since a blunder strains other kinds too.
    """
    if redundancy.sum() < THRESHOLDS.min_sigma_factor_redundancy:
        return None
    robust_scale = MEDIAN_TO_SIGMA * float(np.median(size))
    is_inlier = size <= THRESHOLDS.max_inlier_w * max(robust_scale, 1)
    misfit = SumOfSquares(float(redundancy[is_inlier] @ size[is_inlier] ** 2), round(redundancy[is_inlier].sum()))
    is_broad = robust_scale > (1 + misfit.sigma0) / 2 and max_size**2 < float(redundancy @ (size**2 - 1)) / 2
    return (
        misfit.sigma0
        if is_broad and misfit.is_above(THRESHOLDS.min_sigma_factor, THRESHOLDS.sigma_test_significance)
        else None
    )
