"""Tests for movement in each station's time series, with limits that allow for multiple testing.

Each test fits a basis function of time, such as a step at one epoch, and tests the reduction in the weighted squares.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.solver.statistics import compute_quadratic_form_limit

# The division of a series' false alarm probability among the test types. By Bonferroni's inequality the sum bounds it,
# whatever their correlation. Each type's fraction is divided among its stations and dates.
ERROR_RATE_FRACTIONS = {
    "steady": 0.15,
    "acceleration": 0.05,  # from rest at the first epoch
    "step": 0.15,
    "onset": 0.05,  # still until an epoch, and steady after it
    "spike": 0.1,  # at one epoch alone
    "scatter": 0.05,  # of any shape, such as that of the seasons
    "displacement": 0.15,  # of one epoch from the first
    "groups": 0.1,
}
_RIDGE = 1e-9  # relative to the trace; gives an unobservable direction zero weight in a test


@cache
def _compute_limit(level: float, rank: int, dof: int | None) -> float:
    """Return the χ² or rank · F limit on a quadratic form; infinite if it has no rank."""
    return compute_quadratic_form_limit(level, rank, dof) if rank > 0 else np.inf


@dataclass(frozen=True)
class SignificanceLevels:
    """The limits of a series' tests, which together have the false alarm probability 1 - `confidence`."""

    confidence: float
    dof: int | None  # of the variance factor; None if it is known
    station_count: int

    def compute_limits(self, level: float, ranks: IndexArray) -> FloatArray:
        """Return the limits on quadratic forms of these `ranks`, each at the significance `level`."""
        distinct, inverse = np.unique(ranks, return_inverse=True)
        return np.array([_compute_limit(level, int(rank), self.dof) for rank in distinct])[inverse].reshape(
            np.shape(ranks)
        )

    def compute_corrected_limits(self, test_type: str, ranks: IndexArray, test_count: int = 1) -> FloatArray:
        """Return the Bonferroni-corrected limits for `test_type`, of which each station has `test_count` tests."""
        return self.compute_limits(
            (1 - self.confidence) * ERROR_RATE_FRACTIONS[test_type] / max(self.station_count * test_count, 1), ranks
        )


def build_basis_functions(years: FloatArray) -> dict[str, FloatArray]:
    """Return each test type's basis functions at the epochs' `years`, shape (function_count, epoch_count)."""
    epoch_count = len(years)
    time = years / (years[-1] or 1)
    return {
        "steady": time[None],
        "acceleration": time[None] ** 2,
        "step": np.triu(np.ones((epoch_count, epoch_count)))[1:],
        "onset": np.maximum(time - time[1:-2, None], 0),  # a later onset equals a step at the last epoch
    }


class ScanResult(NamedTuple):
    """By station: the largest statistic of one test type, the row of its basis function, and its limit."""

    statistic: FloatArray
    row: IndexArray
    limit: FloatArray


def _compute_quadratic_forms(vectors: FloatArray, matrices: FloatArray, ridge: FloatArray) -> FloatArray:
    """Return vᵀ(M + ridge)⁻¹v over the last axes, by elimination: LAPACK is slow on many tiny matrices."""
    size = vectors.shape[-1]
    right_hand_side = [vectors[..., row] for row in range(size)]
    upper = [[matrices[..., row, column] for column in range(size)] for row in range(size)]
    total = np.zeros(vectors.shape[:-1])
    for row in range(size):
        pivot = np.maximum(upper[row][row], 0) + ridge
        total += right_hand_side[row] ** 2 / pivot
        for later in range(row + 1, size):
            ratio = upper[row][later] / pivot
            right_hand_side[later] = right_hand_side[later] - ratio * right_hand_side[row]
            for column in range(later, size):
                upper[later][column] = upper[later][column] - ratio * upper[row][column]
    return total


class Scan:
    """Tests of all stations' series.

    `weights` is (epoch_count, station_count, axis_count, axis_count), and `weighted_offsets` is their product with the
    offsets in metres. A weight below `min_weight` is rounding error.
    """

    def __init__(
        self, weights: FloatArray, weighted_offsets: FloatArray, min_weight: float, levels: SignificanceLevels
    ) -> None:
        self.weights = weights
        self.levels = levels
        total = weights.sum(axis=0)
        self.ridge = _RIDGE * np.einsum("sii->s", total) + min_weight
        self.inverse = np.linalg.inv(total + min_weight * np.eye(total.shape[1]))
        mean = self.inverse @ weighted_offsets.sum(axis=0)[..., None]
        self.weighted_residuals = weighted_offsets - (weights @ mean)[..., 0]
        epoch_counts = (np.einsum("ksii->ksi", weights) > min_weight).sum(axis=0)
        self.ranks = (epoch_counts > 1).sum(axis=1)
        self.redundancy = np.maximum(epoch_counts - 1, 0).sum(axis=1)

    def run_tests(self, basis_functions: dict[str, FloatArray]) -> dict[str, ScanResult]:
        """Return the best result of each test type in `basis_functions`, and of the spike and scatter tests."""
        results = {
            test_type: self._test_functions(test_type, rows) for test_type, rows in basis_functions.items() if len(rows)
        }
        results["spike"] = self._select_best("spike", self.weighted_residuals, self.weights, self.weights)
        scatter = _compute_quadratic_forms(self.weighted_residuals, self.weights, self.ridge / len(self.weights)).sum(
            axis=0
        )
        results["scatter"] = ScanResult(
            scatter, np.zeros(len(scatter), int), self.levels.compute_corrected_limits("scatter", self.redundancy)
        )
        return results

    def _test_functions(self, test_type: str, rows: FloatArray) -> ScanResult:
        first = np.tensordot(rows, self.weights, 1)
        second = first if test_type == "step" else np.tensordot(rows**2, self.weights, 1)
        return self._select_best(test_type, np.tensordot(rows, self.weighted_residuals, 1), first, second)

    def _select_best(self, test_type: str, scores: FloatArray, first: FloatArray, second: FloatArray) -> ScanResult:
        """Select the best function. `first` and `second` are the weights summed with each function, and with its
        square.
        """
        statistics = _compute_quadratic_forms(scores, second - first @ self.inverse @ first, self.ridge)
        largest = statistics.max(axis=0)
        # Several dates tie for a station that some epochs miss; the last is the epoch that next observes it.
        is_best = statistics >= largest * (1 - 1e-12)
        row = len(statistics) - 1 - np.argmax(is_best[::-1], axis=0)
        return ScanResult(largest, row, self.levels.compute_corrected_limits(test_type, self.ranks, len(statistics)))


def compute_test_ratios(results: dict[str, ScanResult]) -> FloatArray:
    """Return each station's largest statistic over its limit; above 1, it has moved."""
    return np.max([result.statistic / result.limit for result in results.values()], axis=0)
