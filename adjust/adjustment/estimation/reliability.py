"""Baarda's w test, redundancy numbers, and the internal and external reliability of each observation."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from adjust.adjustment.estimation.shared_reliability import compute_shared_reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, SparseMatrix
from adjust.model.observations import kinds
from adjust.model.parameters import NO_AXIS
from adjust.model.project.covariances import BandedCovariance
from adjust.solver import statistics
from adjust.solver.symbolic import gather_entries

MIN_TESTABLE_REDUNDANCY = 1e-3  # below this, a residual says nothing about its observation
MEDIAN_TO_SIGMA = 1.4826  # a normal distribution's sigma over its median absolute deviation
TIE_TOLERANCE = 1e-6  # relative; test values this close differ only by rounding
_MAX_BLOCK_UNKNOWN_COUNT = 64  # the influence of a row in a covariance block with more is not computed


@dataclass(frozen=True)
class SightTests:
    """By repeated sight: the test for an error that all its pointings share. NaN where it is not testable."""

    first_row: IndexArray
    redundancy: FloatArray
    bias_weight: FloatArray
    w: FloatArray
    estimated_error: FloatArray


class Reliability:
    """The test statistics and the reliability of each row of `solution`, in metres and radians.

    P is the weight matrix, v the residuals and Qv their cofactor matrix.

    Attributes:
        adjusted_variance: The cofactor of the adjusted observation.
        redundancy: The redundancy number: the diagonal of Qv P.
        bias_weight: The weight of the estimate of the row's error: the diagonal of P Qv P.
        influence: The largest change of a coordinate of the row's stations for a unit error in the row.
        weighted_residual: P v.
        is_testable: Whether the redundancy suffices for a test. If not, the next three are NaN.
        w: Baarda's standardized residual.
        estimated_error: The error of the row alone that would best explain the residuals.
        mdb: The minimal detectable bias.
        baseline_rows: The three rows of each testable baseline, shape (baseline_count, 3).
        baseline_statistics: The part of vᵀP v that an error of that baseline, in any direction, would explain.
        is_sight_error: Whether an error of the row's whole sight explains at least as much as that of one pointing.
        suspect_w, suspect_bias_weight, suspect_error: Those of the sight where `is_sight_error`, else of the row.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        weights = solution.weights
        design = solution.design
        normal = solution.normal_equations
        weight = weights.individual.diagonal()
        variance, response = normal.propagate_variances(design)
        self.adjusted_variance: FloatArray = variance
        self.redundancy: FloatArray = np.clip(np.where(weight > 0, 1 - weight * variance, 0), 0, 1)
        self.bias_weight: FloatArray = weight * self.redundancy
        self.influence: FloatArray = weight * self._compute_max_shift(design, response)
        self.weighted_residual: FloatArray = weights @ solution.residual
        for blocks in solution.covariance_blocks:
            if isinstance(blocks, BandedCovariance):
                self._correct_for_band(blocks.members[0])
            else:
                self._correct_for_blocks(blocks.members)
        self.sights = SightTests(np.zeros(0, int), *np.zeros((4, 0)))
        if weights.has_shared_errors:
            weight = self._correct_for_shared_errors(weight)
        self.is_testable: BoolMask = self.bias_weight > MIN_TESTABLE_REDUNDANCY * weight
        testable_weight = np.where(self.is_testable, self.bias_weight, np.nan)
        self.w: FloatArray = self.weighted_residual / np.sqrt(testable_weight)
        self.estimated_error: FloatArray = -self.weighted_residual / testable_weight
        self.mdb: FloatArray = statistics.MDB_FACTOR / np.sqrt(testable_weight)
        self.baseline_rows, self.baseline_statistics = self._test_baselines()
        # An error of a whole sight, such as a wrong target, hardly shows in the test of one of its pointings.
        self.is_sight_error: BoolMask = self._find_sight_errors()
        self.sight_w: FloatArray = self._expand_sight_values(self.sights.w)
        self.suspect_w: FloatArray = np.where(self.is_sight_error, self.sight_w, self.w)
        sight_bias_weight = self._expand_sight_values(self.sights.bias_weight)
        self.suspect_bias_weight: FloatArray = np.where(self.is_sight_error, sight_bias_weight, self.bias_weight)
        self.suspect_error: FloatArray = np.where(
            self.is_sight_error, self._expand_sight_values(self.sights.estimated_error), self.estimated_error
        )

    def get_suspect_rows(self, row: int) -> IndexArray:
        """Return the rows to which `suspect_w` of `row` refers: itself, or all the pointings of its sight."""
        sight = self.solution.stochastic_model.sight
        return np.flatnonzero(sight == sight[row]) if self.is_sight_error[row] else np.array([row])

    def _expand_sight_values(self, values: FloatArray) -> FloatArray:
        """Return by row the value of its sight, or NaN."""
        return np.append(values, np.nan)[self.solution.stochastic_model.sight]

    def _find_sight_errors(self) -> BoolMask:
        """Return by row whether its sight's test value is at least that of each of its pointings."""
        sight = self.solution.stochastic_model.sight
        repeats = np.flatnonzero((sight >= 0) & self.is_testable)
        max_pointing_w = np.zeros(len(self.sights.w))
        np.maximum.at(max_pointing_w, sight[repeats], np.abs(self.w[repeats]))
        return np.append(np.abs(self.sights.w) >= max_pointing_w * (1 - TIE_TOLERANCE), False)[sight]

    def _correct_for_shared_errors(self, individual_weight: FloatArray) -> FloatArray:
        """Correct the rows that share errors, test the sights, and return each row's weight for `is_testable`."""
        shared = compute_shared_reliability(self.solution)
        self.redundancy[shared.rows] = shared.redundancy
        self.bias_weight[shared.rows] = shared.bias_weight
        self.influence[shared.rows] = self._compute_max_shift(shared.response, shared.response.data)
        sight = self.solution.stochastic_model.sight
        repeats = np.flatnonzero(sight >= 0)
        redundancy = np.clip(shared.sight_bias_weight * shared.sight_variance, 0, 1)
        bias_weight = np.where(redundancy > MIN_TESTABLE_REDUNDANCY, shared.sight_bias_weight, np.nan)
        weighted_sum = np.bincount(sight[repeats], self.weighted_residual[repeats])
        first_row = repeats[np.unique(sight[repeats], return_index=True)[1]]
        w = weighted_sum / np.sqrt(bias_weight)
        self.sights = SightTests(first_row, redundancy, bias_weight, w, -weighted_sum / bias_weight)
        weight = individual_weight.copy()
        weight[shared.rows] = self.solution.sigma[shared.rows] ** -2.0
        return weight

    def _correct_for_blocks(self, members: IndexArray) -> None:
        weights = self.solution.weights.individual
        design = self.solution.design
        normal = self.solution.normal_equations
        block_weights = _extract_blocks(weights, members)
        redundancy_blocks = np.eye(members.shape[1]) - normal.propagate_blocks(design, members) @ block_weights
        self.redundancy[members] = np.einsum("bii->bi", redundancy_blocks)
        self.bias_weight[members] = np.einsum("bij,bji->bi", block_weights, redundancy_blocks)
        narrow = members[np.diff(design.indptr)[members].sum(axis=1) <= _MAX_BLOCK_UNKNOWN_COUNT].ravel()
        weighted_design = sparse.csr_array(weights[narrow] @ design)
        self.influence[members] = np.nan
        self.influence[narrow] = self._compute_max_shift(
            weighted_design, normal.propagate_variances(weighted_design)[1]
        )

    def _correct_for_band(self, members: IndexArray) -> None:
        """Correct the rows of a banded covariance block.

        With p a row of P A and a one of A, the redundancy is 1 − a Q pᵀ, and the bias weight is the diagonal entry of P
        minus p Q pᵀ.
        """
        weights = self.solution.weights.individual
        design = self.solution.design
        # A product drops the terms that cancel, and Q·pᵀ is needed at those too.
        pattern = sparse.csr_array(weights[members].astype(bool) @ design.astype(bool))
        values = gather_entries(sparse.csr_array(weights[members] @ design), *pattern.tocoo().coords)
        weighted_design = sparse.csr_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)
        variance, response = self.solution.normal_equations.propagate_variances(weighted_design)
        responses = sparse.csr_array(
            (response, weighted_design.indices, weighted_design.indptr), shape=weighted_design.shape
        )
        self.redundancy[members] = 1 - responses.multiply(design[members]).sum(axis=1)
        self.bias_weight[members] = weights.diagonal()[members] - variance
        self.influence[members] = self._compute_max_shift(weighted_design, response)

    def _compute_max_shift(self, rows: SparseMatrix, response: FloatArray) -> FloatArray:
        """Return for each of `rows` the largest `response` of a coordinate, which is given at its stored entries."""
        selection = self.solution.network.selection
        is_coordinate = selection.layout.axes[selection.unknown] != NO_AXIS
        is_coordinate = np.pad(is_coordinate, (0, rows.shape[1] - len(is_coordinate)))  # for nuisance parameters
        max_shift = np.zeros(rows.shape[0])
        has_entries = np.diff(rows.indptr) > 0
        if has_entries.any():
            max_shift[has_entries] = np.maximum.reduceat(
                np.abs(response) * is_coordinate[rows.indices], rows.indptr[:-1][has_entries]
            )
        return max_shift

    def _test_baselines(self) -> tuple[IndexArray, FloatArray]:
        """Return `baseline_rows` and `baseline_statistics`."""
        solution = self.solution
        kind = self.solution.equations.rows.kind
        components = [np.flatnonzero(kind == kinds.BASELINE_X + axis) for axis in range(3)]
        if not len(components[0]):
            return np.zeros((0, 3), int), np.zeros(0)
        rows = np.column_stack(components)
        rows = rows[self.is_testable[rows].all(axis=1)]
        weighted_design = sparse.csr_array(solution.weights.individual[rows.ravel()] @ solution.design)
        bias_weight = _extract_blocks(solution.weights.individual, rows) - solution.normal_equations.propagate_blocks(
            weighted_design, np.arange(rows.size).reshape(-1, 3)
        )
        weighted_residual = self.weighted_residual[rows]
        return rows, np.einsum(
            "bi,bij,bj->b", weighted_residual, np.linalg.pinv(bias_weight, 1e-9, hermitian=True), weighted_residual
        )

    def build_bias_equations(self, effects: SparseMatrix) -> tuple[FloatArray, FloatArray]:
        """Return CᵀP v and CᵀP Qv P C: the reduced normal equations of hypothetical biases, with the right side
        negated.

        Args:
            effects: C, the change of each row for a unit of each bias; shape (row_count, bias_count).
        """
        solution = self.solution
        weighted = solution.weights @ effects
        cross_normal = (solution.design.T @ weighted).toarray()
        bias_weight = (effects.T @ weighted).toarray() - cross_normal.T @ solution.normal_equations.apply_cofactors(
            cross_normal
        )
        return effects.T @ self.weighted_residual, bias_weight


def _extract_blocks(matrix: SparseMatrix, members: IndexArray) -> FloatArray:
    """Return the dense submatrix of `matrix` for each row of `members`, shape (block_count, size, size)."""
    size = members.shape[1]
    if not len(members):
        return np.zeros((0, size, size))
    return matrix[np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()].reshape(-1, size, size)
