"""The congruence test of a whole series.

Each epoch weights a group's coordinates so that they are invariant to its datum. The group has one mean configuration,
and each member's series is tested for movement against all the others, with their correlations.
"""

from collections.abc import Callable
from typing import Self

import numpy as np
from scipy import linalg

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.deformation.congruence.stable_group import extract_station_blocks, find_largest_groups
from adjust.deformation.congruence.two_epochs import CongruenceLimits, TwoEpochTest
from adjust.deformation.time_series.datum.series import Series
from adjust.deformation.time_series.epochs.epoch import GENERATOR_RANK_TOLERANCE
from adjust.deformation.time_series.scan import Scan, SignificanceLevels, build_basis_functions, compute_test_ratios

_RIDGE = 1e-9  # relative to each diagonal element; it gives the mean configuration an arbitrary datum
_MAX_PROPOSAL_COUNT = 3


class SeriesTest:
    """A `CongruenceTest` of the stations `candidates`, which are indices into `series`, at the given `levels`."""

    def __init__(self, series: Series, candidates: IndexArray, levels: SignificanceLevels) -> None:
        self._series = series
        self._candidates = candidates
        self._levels = levels
        coordinates = series.get_coordinate_indices(candidates)
        weights = np.zeros((len(series.epochs), len(coordinates), len(coordinates)))
        for epoch_index, present in enumerate(series.present[:, candidates].reshape(len(weights), -1)):
            if present.any():
                block = np.ix_(present, present)
                covariance = series.compute_covariance(epoch_index, candidates, candidates)[block]
                generators = series.generators[epoch_index][coordinates[present]]
                weights[epoch_index][block] = _compute_invariant_weights(
                    covariance, generators, series.typical_variance
                )
        self.full_fit = SeriesFit(series, levels, candidates, np.ones(len(candidates), bool), weights)

    def propose_groups(self, get_max_size: Callable[[], int]) -> list[BoolMask]:
        """Return the stable groups of the two epochs that differ most, since shrinking fails if many stations moved."""
        series, fit, candidates = self._series, self.full_fit, self._candidates
        first = int(np.argmax(fit.squares_by_epoch))
        differences = fit.residuals - fit.residuals[first]
        distances = np.einsum("ki,ki->k", differences, fit.weighted_residuals - fit.weighted_residuals[first])
        second = int(np.argmax(distances))
        present = (series.present[first] & series.present[second])[candidates]
        common = present.ravel()
        coordinates = series.get_coordinate_indices(candidates)[common]
        if not len(coordinates):
            return [fit.members]
        generators = max((series.generators[index][coordinates] for index in (first, second)), key=np.size)
        generators = linalg.orth(generators, GENERATOR_RANK_TOLERANCE) if generators.size else generators
        if len(coordinates) <= generators.shape[1]:
            return [fit.members]

        def expand_to_three_axes(values: FloatArray) -> FloatArray:
            expanded = np.zeros((len(present), 3, *values.shape[1:]), values.dtype)
            stations, axes = np.nonzero(present)
            expanded[stations, series.axes[axes]] = values
            return expanded

        covariance = sum(series.compute_covariance(index, candidates, candidates) for index in (first, second))
        # The pair was selected among all pairs of epochs, which therefore share the confidence.
        limits = CongruenceLimits(self._levels.confidence ** (1 / len(series.epochs) ** 2), self._levels.dof)
        pair_test = TwoEpochTest(
            expand_to_three_axes(differences[second, common]),
            expand_to_three_axes(common[common]),
            expand_to_three_axes(generators),
            np.asarray(covariance)[np.ix_(common, common)],
            limits,
            self._levels.station_count,
        )
        pair_fits = find_largest_groups(pair_test)[:_MAX_PROPOSAL_COUNT]
        return [pair_fit.members | ~present.any(axis=1) for pair_fit in pair_fits] or [fit.members]

    def find_consistent_stations(self, fit: SeriesFit) -> BoolMask:
        is_consistent = fit.members.copy()
        if is_consistent.all():
            return is_consistent
        series = self._series
        axis_count = len(series.axes)
        outside = np.repeat(~fit.members, axis_count)
        weight_rows = self.full_fit.weights[:, outside]
        covariances = np.linalg.inv(weight_rows[:, :, outside] + series.min_weight * np.eye(outside.sum()))
        residuals = self.full_fit.residuals.copy()
        residuals[:, ~outside] = fit.residuals
        displacements = (covariances @ (weight_rows @ residuals[..., None])).reshape(len(residuals), -1, axis_count, 1)
        weights = np.linalg.inv(extract_station_blocks(covariances, axis_count))
        scan = Scan(weights, (weights @ displacements)[..., 0], 2 * series.min_weight, self._levels)
        is_consistent[~fit.members] = compute_test_ratios(scan.run_tests(build_basis_functions(series.years))) <= 1
        return is_consistent


class SeriesFit:
    """A `GroupFit` of a series. `weights` is by epoch, with a row and a column for each coordinate of the `members`."""

    def __init__(
        self, series: Series, levels: SignificanceLevels, candidates: IndexArray, members: BoolMask, weights: FloatArray
    ) -> None:
        self._series = series
        self._levels = levels
        self._candidates = candidates
        self.members = members
        self.weights = weights
        epoch_count, axis_count = len(weights), len(series.axes)
        offsets = series.offsets[:, candidates[members]].reshape(epoch_count, -1)
        normal = weights.sum(axis=0)
        normal += np.diag(_RIDGE * np.abs(np.diag(normal)) + _RIDGE * series.min_weight)
        mean = np.linalg.solve(normal, (weights @ offsets[..., None]).sum(axis=0))[:, 0]
        self.residuals = offsets - mean
        self.weighted_residuals = (weights @ self.residuals[..., None])[..., 0]
        self.squares_by_epoch = np.einsum("ki,ki->k", self.residuals, self.weighted_residuals)
        self.weighted_squares = float(self.squares_by_epoch.sum())
        self._blocks = extract_station_blocks(weights, axis_count)
        scan = Scan(
            self._blocks, self.weighted_residuals.reshape(epoch_count, -1, axis_count), series.min_weight, levels
        )
        self.test_ratios = np.zeros(len(members))
        self.test_ratios[members] = compute_test_ratios(scan.run_tests(build_basis_functions(series.years)))
        self.is_testable = bool(scan.ranks.any())
        self.is_congruent = bool(self.test_ratios.max() <= 1)

    @property
    def is_self_checking(self) -> bool:
        ranks = (np.linalg.eigvalsh(self._blocks) > self._series.min_weight).sum(axis=2)
        axis_counts = self._series.present[:, self._candidates[self.members]].sum(axis=2)
        return bool((((ranks == axis_counts) & (axis_counts > 0)).sum(axis=0) > 1).all())

    def restrict(self, members: BoolMask) -> Self:
        """Eliminate the coordinates of the other stations in every epoch, by the Schur complement of the weights."""
        is_retained = np.repeat(members[self.members], len(self._series.axes))
        if is_retained.all():
            return self
        retained, released = np.flatnonzero(is_retained), np.flatnonzero(~is_retained)
        weights = np.empty((len(self.weights), len(retained), len(retained)))
        for new, old in zip(weights, self.weights, strict=True):
            rows = old.take(released, axis=0)
            eigenvalues, eigenvectors = np.linalg.eigh(rows.take(released, axis=1))
            is_nonzero = eigenvalues > self._series.min_weight
            whitened = (eigenvectors[:, is_nonzero] / np.sqrt(eigenvalues[is_nonzero])).T @ rows.take(retained, axis=1)
            np.subtract(old.take(retained, axis=0).take(retained, axis=1), whitened.T @ whitened, out=new)
        return type(self)(self._series, self._levels, self._candidates, members, weights)


def _compute_invariant_weights(covariance: FloatArray, generators: FloatArray, typical_variance: float) -> FloatArray:
    """Return the inverse of `covariance` on the orthogonal complement of the columns of `generators`."""
    basis, singular_values, _ = np.linalg.svd(generators, full_matrices=False)
    basis = basis[:, singular_values > GENERATOR_RANK_TOLERANCE]
    if basis.shape[1] == len(covariance):
        return np.zeros_like(covariance)
    # The ridge keeps the matrix regular if observations are held exactly.
    inverse = np.linalg.inv(covariance + typical_variance * (basis @ basis.T + _RIDGE * np.eye(len(covariance))))
    product = inverse @ basis
    return inverse - product @ np.linalg.solve(basis.T @ product, product.T)
