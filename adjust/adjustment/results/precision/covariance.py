"""Covariances between any stations. Each column costs one solve of the normal equations, and needs no inverse."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from adjust.adjustment.estimation.factorization import rebuild_normal_equations
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network.selection import Selection
from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix
from adjust.model.project.survey import Survey
from adjust.solver.free_datum import InnerConstraints
from adjust.solver.normal_equations import NormalEquations

NO_COLUMN = -1
_MAX_BATCH_ELEMENTS = 4_000_000  # of the right-hand sides of one solve: 32 MB, of which the solver holds a few copies
_MAX_BATCH_STATIONS = 128  # wider batches gain no speed


def map_parameters_to_columns(selection: Selection) -> IndexArray:
    """Return each parameter's index among the unknowns of `selection`, or NO_COLUMN."""
    unknown = selection.unknown
    return np.where(unknown, np.cumsum(unknown) - 1, NO_COLUMN)


class CoordinateCovariance:
    """Covariances of coordinates in m². `column` is by station and axis; NO_COLUMN gives zero variance."""

    def __init__(self, normal: NormalEquations, column: IndexArray, variance_factor: float) -> None:
        self._normal = normal
        self._column = column
        self._variance_factor = variance_factor
        self._unknown_count = normal.size

    def iter_batches(self, count: int) -> Iterator[slice]:
        """Yield slices of `count` stations, each small enough to be the `second` of `compute_blocks`."""
        size = min(max(_MAX_BATCH_ELEMENTS // (3 * max(self._unknown_count, 1)), 1), _MAX_BATCH_STATIONS)
        return (slice(first, min(first + size, count)) for first in range(0, count, size))

    def compute_blocks(self, first: IndexArray, second: IndexArray) -> FloatArray:
        """Return the covariances, shape (len(first), 3, len(second), 3). Each coordinate of `second` costs a solve."""
        rows = self._column[first].ravel()
        columns = self._column[second].ravel()
        adjusted = np.flatnonzero(columns != NO_COLUMN)
        right_hand_side = np.zeros((self._unknown_count, len(adjusted)))
        right_hand_side[columns[adjusted], np.arange(len(adjusted))] = self._variance_factor
        solved = self._normal.apply_cofactors(right_hand_side)
        covariance = np.zeros((len(rows), len(columns)))
        covariance[np.ix_(rows != NO_COLUMN, adjusted)] = solved[rows[rows != NO_COLUMN]]
        return covariance.reshape(len(first), 3, len(second), 3)

    def compute_pair_blocks(self, start: IndexArray, end: IndexArray) -> FloatArray:
        """Return the cross-covariances of the station pairs, shape (pair_count, 3, 3), with the start's axis first."""
        blocks = np.zeros((len(start), 3, 3))
        for batch in self.iter_batches(len(start)):
            blocks[batch] = np.einsum("papb->pab", self.compute_blocks(start[batch], end[batch]))
        return blocks

    def propagate_variances(self, gradients: SparseMatrix) -> FloatArray:
        """Return g·C·gᵀ for each row g of `gradients`, which has three columns for each station."""
        by_unknown = sparse.csr_array(gradients @ self._build_scatter_matrix())
        cofactors = np.zeros(by_unknown.shape[0])
        for batch in self.iter_batches(len(cofactors)):
            right_hand_side = by_unknown[batch].toarray().T
            cofactors[batch] = np.einsum("uq,uq->q", right_hand_side, self._normal.apply_cofactors(right_hand_side))
        return self._variance_factor * np.maximum(cofactors, 0)

    def get_datum_generators(self) -> FloatArray:
        """Return the null-space vectors of the free datum, shape (station_count, 3, defect)."""
        generators = self._normal.null_space
        return (self._build_scatter_matrix() @ generators).reshape(len(self._column), 3, generators.shape[1])

    def _build_scatter_matrix(self) -> SparseMatrix:
        """Return the sparse matrix from the unknowns to all coordinates."""
        column = self._column.ravel()
        adjusted = np.flatnonzero(column != NO_COLUMN)
        shape = len(column), self._unknown_count
        return sparse.csr_array((np.ones(len(adjusted)), (adjusted, column[adjusted])), shape=shape)


@dataclass(frozen=True, eq=False)
class LinearizationState:
    """The serialisable data from which an adjustment's last normal equations can be rebuilt."""

    survey: Survey
    selection: Selection
    inner_constraints: Sequence[InnerConstraints]
    values: FloatArray
    variance_factor: float

    @classmethod
    def from_solution(cls, solution: Solution, variance_factor: float) -> Self:
        network = solution.network
        return cls(
            network.survey, network.selection, network.inner_constraints, solution.linearization_point, variance_factor
        )

    def compute_covariance(self, stations: Sequence[int], axes: Sequence[int]) -> FloatArray:
        """Return the covariance matrix of `stations` in m², ordered by station and then by `axes`."""
        column = self.selection.layout.get_coordinates(map_parameters_to_columns(self.selection))[stations]
        column = np.where(np.isin(np.arange(3), axes), column, NO_COLUMN)
        normal = rebuild_normal_equations(self.survey, self.selection, self.inner_constraints, self.values)
        covariance = CoordinateCovariance(normal, column, self.variance_factor)
        count = len(stations)
        indices = np.arange(count)
        matrix = np.zeros((count, len(axes), count, len(axes)))
        for batch in covariance.iter_batches(count):
            matrix[:, :, batch] = covariance.compute_blocks(indices, indices[batch])[:, axes][..., axes]
        square = matrix.reshape(count * len(axes), count * len(axes))
        return (square + square.T) / 2
