"""The covariances of a solution's parameters, scaled by the variance factor that the project selects."""

from functools import cached_property

import numpy as np

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.results.precision.covariance import NO_COLUMN, CoordinateCovariance, map_parameters_to_columns
from adjust.adjustment.results.records import Summary
from adjust.core.arrays import FloatArray, IndexArray
from adjust.solver import statistics


class SolutionPrecision:
    """Covariance queries on a solution. It holds the factorised normal equations, so a finished result excludes it."""

    def __init__(self, solution: Solution, summary: Summary) -> None:
        self._solution = solution
        self._summary = summary
        self.variance_factor = 1.0 if summary.scale_sigma0 is None else summary.scale_sigma0**2

    @cached_property
    def column(self) -> IndexArray:
        """Each parameter's index among the unknowns, or NO_COLUMN."""
        return map_parameters_to_columns(self._solution.network.selection)

    @property
    def coordinate_column(self) -> IndexArray:
        """`column` by station and axis."""
        return self._solution.network.layout.get_coordinates(self.column)

    @property
    def full_covariance(self) -> CoordinateCovariance:
        """The covariances outside the sparsity pattern of the selected inverse."""
        return CoordinateCovariance(self._solution.normal_equations, self.coordinate_column, self.variance_factor)

    @property
    def interval_factor(self) -> float:
        """The factor from a scalar's sigma to its half interval at the project's confidence."""
        return statistics.compute_confidence_factor(self._summary.confidence, self._summary.scale_dof, 1)

    def get_covariances(self, first: IndexArray, second: IndexArray) -> FloatArray:
        """Return the covariances of column pairs that share a station or an observation; zero for NO_COLUMN."""
        both = np.flatnonzero((first != NO_COLUMN) & (second != NO_COLUMN))
        covariances = np.zeros(len(first))
        covariances[both] = self.variance_factor * self._solution.normal_equations.compute_cofactors(
            first[both], second[both]
        )
        return covariances

    def compute_sigmas(self, parameters: IndexArray) -> FloatArray:
        """Return the standard deviations of `parameters`, in their units; zero for those that are not unknowns."""
        column = self.column[parameters]
        return np.sqrt(np.maximum(self.get_covariances(column, column), 0))

    def multiply_covariance(self, stations: IndexArray, vectors: FloatArray) -> FloatArray:
        """Return the full covariance matrix of `stations` times `vectors`, shape (len(stations), 3, column_count)."""
        column = self.coordinate_column[stations]
        adjusted = column != NO_COLUMN
        right_hand_side = np.zeros((self._solution.normal_equations.size, vectors.shape[2]))
        right_hand_side[column[adjusted]] = vectors[adjusted]
        product = np.zeros(vectors.shape)
        product[adjusted] = (
            self.variance_factor * self._solution.normal_equations.apply_cofactors(right_hand_side)[column[adjusted]]
        )
        return product
