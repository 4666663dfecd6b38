"""The congruence test of two epochs: the quadratic form of the coordinate differences, invariant to the datum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, create_mask
from adjust.deformation.congruence.stable_group import extract_station_blocks
from adjust.solver.statistics import compute_quadratic_form_limit

_MAX_EXHAUSTIVE_COUNT = 20  # up to this many stations, every pair is tried as the seed of a group
_SAMPLED_PAIR_COUNT = 40  # beyond that; if a third of the stations are stable, 99 % of samples have a stable pair
_EIGENVALUE_TOLERANCE = 1e-9  # of a station's largest weight; a smaller one marks an unobservable direction


@dataclass(frozen=True)
class CongruenceLimits:
    """Critical values at `confidence`, for a variance factor with `dof` degrees of freedom, or None if it is known."""

    confidence: float
    dof: int | None

    def compute_limit(self, rank: int, test_count: int = 1) -> float:
        """Return the limit on a quadratic form of `rank`, such that `test_count` of them all pass at `confidence`."""
        return compute_quadratic_form_limit(1 - self.confidence ** (1 / test_count), rank, self.dof) if rank else 0.0


class TwoEpochTest:
    """A `CongruenceTest` of the coordinate differences between two epochs.

    Args:
        differences: Shape (candidate_count, 3), in metres.
        present: Mask of the coordinates that both epochs have, with the same shape.
        generators: The datum generators, shape (candidate_count, 3, defect).
        covariance: Of the differences in m², with a row and a column for each present coordinate.
        limits: The critical values.
        test_count: The number of station tests that share the confidence.
    """

    def __init__(
        self,
        differences: FloatArray,
        present: BoolMask,
        generators: FloatArray,
        covariance: FloatArray,
        limits: CongruenceLimits,
        test_count: int,
    ) -> None:
        self.present = present
        self.generators = generators
        self.limits = limits
        self.differences = np.where(present, differences, 0).ravel()
        limit_by_rank = np.array([np.inf, *(limits.compute_limit(rank, test_count) for rank in (1, 2, 3))])
        self.station_limits = limit_by_rank[present.sum(axis=1)]
        # The weights invert the covariance on the orthogonal complement of the generators.
        basis = np.linalg.qr(generators[present], mode="complete")[0][:, generators.shape[2] :]
        self.weights = np.zeros((present.size, present.size))
        self.weights[np.ix_(present.ravel(), present.ravel())] = (
            basis @ np.linalg.pinv(basis.T @ covariance @ basis, hermitian=True) @ basis.T
        )
        self._all_members: BoolMask = np.asarray(present.any(axis=1))

    @property
    def full_fit(self) -> TwoEpochFit:
        return TwoEpochFit(self, self._all_members, self.weights)

    def propose_groups(self, get_max_size: Callable[[], int]) -> Iterator[BoolMask]:
        """Yield all stations, and then groups grown from pairs, since shrinking fails if many stations moved."""
        yield self._all_members
        station_count = int(self._all_members.sum())
        if station_count > _MAX_EXHAUSTIVE_COUNT and 2 * get_max_size() > station_count:
            return
        proposed = set()
        for seed in self._iter_seeds():
            if _can_define_datum(self.generators, self.present, seed):
                members = self._grow_group(seed)
                if members.sum() >= get_max_size() and members.tobytes() not in proposed:
                    proposed.add(members.tobytes())
                    yield members

    def find_consistent_stations(self, fit: TwoEpochFit) -> BoolMask:
        return self._grow_group(fit.members)

    def _iter_seeds(self) -> Iterator[BoolMask]:
        stations = np.flatnonzero(self._all_members)
        if len(stations) <= _MAX_EXHAUSTIVE_COUNT:
            pairs = [np.array(pair) for pair in combinations(stations, 2)]
        else:
            random = np.random.default_rng(0)
            pairs = [random.choice(stations, 2, replace=False) for _ in range(_SAMPLED_PAIR_COUNT)]
        return (create_mask(len(self.present), pair) for pair in pairs)

    def _grow_group(self, members: BoolMask) -> BoolMask:
        """Return `members`, and the stations whose displacement on their datum is not significant."""
        outside = (self.present & ~members[:, None]).ravel()
        covariance = np.zeros_like(self.weights)
        covariance[np.ix_(outside, outside)] = np.linalg.pinv(self.weights[np.ix_(outside, outside)], hermitian=True)
        displacements = covariance @ (self.weights @ self.differences)
        return members | (
            self._all_members & (_compute_station_forms(displacements, covariance) <= self.station_limits)
        )


@dataclass(frozen=True, eq=False)
class TwoEpochFit:
    """A `GroupFit` of a `TwoEpochTest`, with the `weights` that remain when only `members` are constrained."""

    test: TwoEpochTest
    members: BoolMask
    weights: FloatArray

    @property
    def is_testable(self) -> bool:
        return can_test_group(self.test.generators, self.test.present, self.members)

    @property
    def is_congruent(self) -> bool:
        return bool(self.test_ratios.max() <= 1 and self.weighted_squares <= self.limit)

    @property
    def is_self_checking(self) -> bool:
        # Start from the full weights: successive restrictions accumulate rounding errors above the tolerance.
        weights = self.test.full_fit.restrict(self.members).weights
        max_weights = np.abs(extract_station_blocks(self.test.weights)[self.members]).max(axis=(1, 2))
        eigenvalues = np.linalg.eigvalsh(extract_station_blocks(weights)[self.members])
        ranks = (eigenvalues > _EIGENVALUE_TOLERANCE * max_weights[:, None]).sum(axis=1)
        return bool((ranks == self.test.present[self.members].sum(axis=1)).all())

    @cached_property
    def test_ratios(self) -> FloatArray:
        forms = _compute_station_forms(self.weights @ self.test.differences, self.weights)
        return np.where(self.members, forms / self.test.station_limits, 0)

    @property
    def weighted_squares(self) -> float:
        """The statistic of the global congruence test."""
        return float(self.test.differences @ self.weights @ self.test.differences)

    @property
    def limit(self) -> float:
        """The critical value of `weighted_squares`."""
        rank = int(self.test.present[self.members].sum()) - self.test.generators.shape[2]
        return self.test.limits.compute_limit(rank)

    def restrict(self, members: BoolMask) -> Self:
        """Eliminate the coordinates of the other stations, by the Schur complement of the weights."""
        released = (self.test.present & (self.members & ~members)[:, None]).ravel()
        if not released.any():
            return self
        inverse = np.linalg.pinv(self.weights[np.ix_(released, released)], _EIGENVALUE_TOLERANCE, hermitian=True)
        return type(self)(
            self.test, members, self.weights - self.weights[:, released] @ inverse @ self.weights[released]
        )


def can_test_group(generators: FloatArray, present: BoolMask, members: BoolMask) -> bool:
    """Return whether the stations `members` define the datum with redundancy; the arrays are as in `TwoEpochTest`."""
    return bool(present[members].sum() > generators.shape[2]) and _can_define_datum(generators, present, members)


def _can_define_datum(generators: FloatArray, present: BoolMask, members: BoolMask) -> bool:
    return bool(np.linalg.matrix_rank(generators[present & members[:, None]]) == generators.shape[2])


def _compute_station_forms(vector: FloatArray, matrix: FloatArray) -> FloatArray:
    """Return vᵀM⁺v for each station's three elements of `vector` and its diagonal block of `matrix`."""
    inverses = np.linalg.pinv(extract_station_blocks(matrix), _EIGENVALUE_TOLERANCE, hermitian=True)
    return np.einsum("si,sij,sj->s", vector.reshape(-1, 3), inverses, vector.reshape(-1, 3))
