"""Relate the rejected observations to those in use: their estimated errors, and which checked which."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network.initial_values.start import find_computable_rows
from adjust.adjustment.outliers.observation_groups import ObservationGroups
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, SparseMatrix
from adjust.model.equations.system import ObservationEquations
from adjust.model.stochastic.sigmas import compute_sigmas

_MAX_ENTRY_COUNT = 50_000_000  # observations in use × rejected; beyond it, only the largest errors are analysed
CHUNK_ENTRY_COUNT = 2_000_000  # of a dense matrix of right-hand sides; bounds the memory
_MIN_REDUNDANCY = 1e-7  # a smaller redundancy is rounding error
MIN_SIGMA = 1e-9  # stands in for that of an observation which is held exactly


@dataclass(frozen=True)
class ErrorEstimates:
    """The errors of some observations, as estimated from the others."""

    index: IndexArray  # into the survey
    error: FloatArray  # observed minus computed, in metres or radians
    sigma: FloatArray  # of that difference

    @property
    def w(self) -> FloatArray:
        return np.abs(self.error) / self.sigma

    def select(self, mask: BoolMask) -> ErrorEstimates:
        return ErrorEstimates(self.index[mask], self.error[mask], self.sigma[mask])


@dataclass(frozen=True)
class Coupling:
    """One rejected reading, and its partners: the measures in use that it chiefly checked.

    Repeated pointings count as their mean, which is identified by the first of them.
    """

    observation: int
    w: float
    restored_redundancy: float  # of the reading, if it were restored
    partners: IndexArray  # indices into the survey, by decreasing `lost_fraction`
    lost_fraction: FloatArray  # of each partner's redundancy, the part that was lost with the reading
    partner_redundancy: FloatArray  # with the reading restored
    vtpv_increase: FloatArray  # to first order, if the partner were rejected instead

    @property
    def is_serious(self) -> bool:
        """Whether the reading fails by so much that an error elsewhere could displace stations."""
        return self.w >= THRESHOLDS.serious_w


@dataclass(frozen=True)
class Means:
    """Observations, with the repeats of each combined into their weighted mean."""

    index: IndexArray  # the first observation of each mean, as an index into the survey
    sigma: FloatArray
    averaging: SparseMatrix  # a row for each mean, and a column for each observation

    @classmethod
    def from_labels(cls, index: IndexArray, sigma: FloatArray, labels: IndexArray) -> Means:
        _, first, mean = np.unique(labels[index], return_index=True, return_inverse=True)
        weight = np.maximum(sigma, MIN_SIGMA) ** -2.0
        total = np.bincount(mean, weight)
        averaging = sparse.csr_array((weight / total[mean], (mean, np.arange(len(index)))))
        return cls(index[first], total**-0.5, averaging)


def get_rejected_mask(solution: Solution) -> BoolMask:
    """Return by observation of the survey whether `solution` rejects it."""
    return solution.network.excluded > 0


def get_adjusted_coordinates(solution: Solution) -> FloatArray:
    """Return the coordinates, shape (station_count, 3); NaN for one that is neither adjusted nor fixed."""
    network = solution.network
    known = network.layout.get_coordinates(network.selection.unknown) | network.selection.fixed
    return np.where(known, network.layout.get_coordinates(solution.values), np.nan)


def compute_coordinate_sigmas(solution: Solution) -> FloatArray:
    """Return the a priori sigmas in metres, shape (station_count, 3); NaN for a coordinate that is not adjusted."""
    network = solution.network
    columns = np.arange(solution.design.shape[1])
    variance = np.full(network.layout.size, np.nan)
    variance[network.selection.unknown] = solution.normal_equations.compute_cofactors(columns, columns)
    return np.sqrt(np.maximum(network.layout.get_coordinates(variance), 0))


def compute_coordinate_shifts(solution: Solution, right_hand_sides: FloatArray) -> FloatArray:
    """Solve the normal equations for `right_hand_sides`, shape (unknown_count, count).

    Returns:
        The shifts of the coordinates in metres, shape (count, station_count, 3).
    """
    network = solution.network
    changes = np.zeros((right_hand_sides.shape[1], network.layout.size))
    changes[:, network.selection.unknown] = solution.normal_equations.apply_cofactors(right_hand_sides).T
    return np.stack([network.layout.get_coordinates(change) for change in changes])


def estimate_rejected_errors(solution: Solution) -> ErrorEstimates:
    """Return the misclosures of the rejected observations against `solution`."""
    network = solution.network
    model = network.create_model(solution.values)
    is_known = get_rejected_mask(solution) & find_computable_rows(network.selection, model.coordinates)
    rejected = ObservationEquations(network.selection.rows, is_known)
    error, design = rejected.linearize(model, network.selection.unknown)
    error = error - solution.compute_face_offsets(rejected.index)
    sigma = np.maximum(compute_sigmas(network.survey, rejected.rows, model), MIN_SIGMA)
    selected = _select_largest(solution, error / sigma)
    variance = np.zeros(len(rejected))
    for chunk in _split_into_chunks(solution, selected):
        columns = design[chunk].T.toarray()
        variance[chunk] = (columns * solution.normal_equations.apply_cofactors(columns)).sum(axis=0)
    return ErrorEstimates(
        rejected.index[selected], error[selected], np.sqrt(sigma**2 + np.maximum(variance, 0))[selected]
    )


def average_used_measures(solution: Solution, groups: ObservationGroups) -> Means:
    """Return the means of the measures in use. One that is held exactly has no residual, and gets an infinite sigma."""
    means = Means.from_labels(solution.equations.index, solution.effective_sigma, groups.measure)
    return replace(means, sigma=np.where(means.sigma > MIN_SIGMA * 2, means.sigma, np.inf))


def compute_couplings(reliability: Reliability, groups: ObservationGroups) -> list[Coupling]:
    """Return the coupling of each rejected reading. Correlations are ignored, as the values only guide the search."""
    solution = reliability.solution
    network = solution.network
    model = network.create_model(solution.values)
    is_known = get_rejected_mask(solution) & find_computable_rows(network.selection, model.coordinates)
    is_known &= _count_retained_repeats(solution, groups) < THRESHOLDS.repeat_majority
    if not is_known.any():
        return []
    rejected = ObservationEquations(network.selection.rows, is_known)
    readings = Means.from_labels(rejected.index, compute_sigmas(network.survey, rejected.rows, model), groups.reading)
    misclosure, row_design = rejected.linearize(model, network.selection.unknown)
    errors = readings.averaging @ (misclosure - solution.compute_face_offsets(rejected.index))
    design = readings.averaging @ row_design
    retained = _RetainedMeasures(reliability, average_used_measures(solution, groups))
    result = []
    for chunk in _split_into_chunks(solution, _select_largest(solution, errors / readings.sigma)):
        columns = design[chunk].T.toarray()
        responses = solution.normal_equations.apply_cofactors(columns)
        error_sigmas = np.sqrt(readings.sigma[chunk] ** 2 + np.maximum((columns * responses).sum(axis=0), 0))
        covariances = retained.design @ responses / error_sigmas
        for reading, error_sigma, covariance in zip(chunk, error_sigmas, covariances.T, strict=True):
            restored_redundancy = (readings.sigma[reading] / error_sigma) ** 2
            result.append(
                retained.compute_coupling(
                    int(readings.index[reading]), errors[reading] / error_sigma, restored_redundancy, covariance
                )
            )
    return result


def _count_retained_repeats(solution: Solution, groups: ObservationGroups) -> IndexArray:
    """Return by observation the number of its measure's pointings in use, if just one is rejected, and otherwise 0."""
    count = len(groups.measure)
    retained_count = np.bincount(groups.measure[solution.equations.index], minlength=count)
    rejected_count = np.bincount(groups.measure[get_rejected_mask(solution)], minlength=count)
    return np.where(rejected_count == 1, retained_count, 0)[groups.measure]


class _RetainedMeasures:
    """The means of the measures that stay in use."""

    def __init__(self, reliability: Reliability, means: Means) -> None:
        self.means = means
        self.design = means.averaging @ reliability.solution.design
        self.residual = means.averaging @ reliability.solution.residual
        self.redundancy = estimate_mean_redundancy(reliability, means)

    def compute_coupling(
        self, observation: int, w: float, restored_redundancy: float, covariance: FloatArray
    ) -> Coupling:
        """Return one reading's coupling. `covariance` is that of each adjusted measure with its standardised error."""
        sigma = self.means.sigma
        regained = (covariance / sigma) ** 2
        redundancy = self.redundancy + regained
        lost_fraction = regained / np.maximum(redundancy, _MIN_REDUNDANCY)
        partners = np.flatnonzero(lost_fraction > THRESHOLDS.min_partner_fraction)
        partners = partners[np.argsort(-lost_fraction[partners], kind="stable")]
        residual = (self.residual + covariance * w)[partners] / sigma[partners]
        return Coupling(
            observation,
            abs(w),
            restored_redundancy,
            self.means.index[partners],
            lost_fraction[partners],
            redundancy[partners],
            vtpv_increase=w**2 - residual**2 / redundancy[partners],
        )


def estimate_mean_redundancy(reliability: Reliability, means: Means) -> FloatArray:
    """Return for each mean the fraction of an error, common to all its repeats, that would reach the residuals.

    Repeats differ only in their sets' orientations. So their adjusted values are taken as fully correlated, apart from
    the noise of each set's orientation. That is exact if the sets have the same targets, and otherwise slightly low.
    """
    solution = reliability.solution
    sets = solution.equations.rows.orientation + 1  # 0 for an observation that is not a direction
    set_weight = np.bincount(sets, np.maximum(solution.effective_sigma, MIN_SIGMA) ** -2.0)
    zero_variance = np.where(np.arange(len(set_weight)) > 0, 1 / np.maximum(set_weight, _MIN_REDUNDANCY), 0)
    common = means.averaging @ np.sqrt(np.maximum(reliability.adjusted_variance - zero_variance[sets], 0))
    by_set = means.averaging @ sparse.csr_array((np.ones(len(sets)), (np.arange(len(sets)), sets)))
    variance = common**2 + by_set.power(2) @ zero_variance
    is_repeated = np.diff(means.averaging.indptr) > 1
    return np.where(is_repeated, np.clip(1 - variance / means.sigma**2, 0, 1), means.averaging @ reliability.redundancy)


def _select_largest(solution: Solution, sizes: FloatArray) -> IndexArray:
    max_count = max(_MAX_ENTRY_COUNT // len(solution.equations), 1)
    return np.sort(np.argsort(-np.abs(sizes), kind="stable")[:max_count])


def _split_into_chunks(solution: Solution, indices: IndexArray) -> list[IndexArray]:
    size = max(CHUNK_ENTRY_COUNT // len(solution.equations), 1)
    return [indices[first : first + size] for first in range(0, len(indices), size)]
