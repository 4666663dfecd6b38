"""All epochs on the datum of the stable stations, with covariance propagation.

Each epoch is fitted to the mean configuration of its stable stations (Baarda's S-transformation). Where epochs have
different stable stations, the error of that mean is common to them. The covariance between epochs k and l is

    C[k] if k = l,  plus  sensitivity[k] · cross_covariance[l]ᵀ + cross_covariance[k] · sensitivity[l]ᵀ

The second part cancels from every difference between epochs that have the same stable stations.
"""

from typing import NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.deformation.time_series.datum.series import FIXED_VARIANCE, Series
from adjust.deformation.time_series.epochs.epoch import GENERATOR_RANK_TOLERANCE

_NULL_SPACE_TOLERANCE = 1e-6  # of the largest eigenvalue; a smaller one belongs to the datum defect of the whole series
_EIGENVALUE_TOLERANCE = 1e-10  # of a fit's largest weight; a smaller one is rounding error


class VectorEstimate(NamedTuple):
    """Vectors along the last axis, with their covariances. Both are zero where a component is not `known`."""

    values: FloatArray
    covariances: FloatArray
    known: BoolMask

    def compute_statistics(self) -> tuple[FloatArray, IndexArray]:
        """Return vᵀC⁻¹v, and the rank of C."""
        eigenvalues, eigenvectors = np.linalg.eigh(self.covariances)
        is_nonzero = eigenvalues > np.maximum(
            _EIGENVALUE_TOLERANCE * eigenvalues[..., -1:], _EIGENVALUE_TOLERANCE * FIXED_VARIANCE
        )
        components = np.einsum("...ij,...i->...j", eigenvectors, self.values)
        return (is_nonzero * components**2 / np.where(is_nonzero, eigenvalues, 1)).sum(axis=-1), is_nonzero.sum(axis=-1)

    def rotate(self, rotations: FloatArray) -> VectorEstimate:
        values = (rotations @ self.values[..., None])[..., 0]
        return VectorEstimate(values, rotations @ self.covariances @ rotations.swapaxes(-1, -2), self.known)

    def combine_terms(self, factors: FloatArray) -> VectorEstimate:
        """Return the sum of a fit's term vectors times `factors`, shape (station_count, term_count)."""
        station_count, term_count = factors.shape
        axis_count = self.values.shape[1] // term_count
        covariances = self.covariances.reshape(station_count, term_count, axis_count, term_count, axis_count)
        return VectorEstimate(
            np.einsum("sq,sqi->si", factors, self.values.reshape(station_count, term_count, axis_count)),
            np.einsum("sq,sqirj,sr->sij", factors, covariances, factors),
            self.known[:, :axis_count] & factors.any(axis=1, keepdims=True),
        )


class Tracks:
    """The series on the datum of the stations in the mask `datum`.

    `positions` are by epoch, station and axis, in metres from the series' template.
    """

    def __init__(self, series: Series, datum: BoolMask) -> None:
        self.series = series
        self.present = series.find_tied_coordinates(datum)
        self.observed: BoolMask = np.asarray(self.present.any(axis=2))  # by epoch and station
        self._datum_stations = np.flatnonzero(datum)
        self._datum_coordinates = series.get_coordinate_indices(self._datum_stations)
        epoch_count, station_count, axis_count = self.present.shape
        self.blocks = np.zeros_like(series.blocks)
        self._terms: list[FloatArray] = []  # by epoch: M, such that the datum adds generators · Mᵀ + M · generatorsᵀ
        self._cross_covariance = np.zeros((epoch_count, station_count * axis_count, len(self._datum_coordinates)))
        self._datum_estimators = [self._build_datum_estimator(epoch_index) for epoch_index in range(epoch_count)]
        offsets = series.offsets.reshape(epoch_count, -1)
        fitted = np.array([self._remove_datum(epoch_index, offsets[epoch_index]) for epoch_index in range(epoch_count)])
        for epoch_index in range(epoch_count):
            self._transform_covariance(epoch_index)
        mean_weights = sum(self._remove_datum(epoch_index, None) for epoch_index in range(epoch_count))
        inverse = np.linalg.pinv(mean_weights, _NULL_SPACE_TOLERANCE, hermitian=True)
        mean = inverse @ fitted[:, self._datum_coordinates].sum(axis=0)
        summed_covariance = self._cross_covariance[:, self._datum_coordinates].sum(axis=0)
        self._sensitivity = np.zeros_like(self._cross_covariance)
        for epoch_index, datum_estimator in enumerate(self._datum_estimators):
            generators = series.generators[epoch_index] * self.present[epoch_index].reshape(-1, 1)
            fitted[epoch_index] += generators @ (datum_estimator @ mean)
            self._sensitivity[epoch_index] = generators @ (datum_estimator @ inverse)
            self._cross_covariance[epoch_index] += generators @ (datum_estimator @ inverse @ summed_covariance / 2)
        self.positions = fitted.reshape(self.present.shape)
        self._sensitivity = self._sensitivity.reshape(epoch_count, station_count, axis_count, -1)
        self._cross_covariance = self._cross_covariance.reshape(epoch_count, station_count, axis_count, -1)
        present_pairs = self.present[..., None] & self.present[..., None, :]
        # A station that alone defines the datum has zero variance; a small one makes its weight finite.
        self.weights = np.linalg.inv(self.blocks + FIXED_VARIANCE * np.eye(axis_count)) * present_pairs

    def _build_datum_estimator(self, epoch_index: int) -> FloatArray:
        """Return the matrix from the datum stations' coordinates to the epoch's datum parameters."""
        generators = (self.series.generators[epoch_index] * self.present[epoch_index].reshape(-1, 1))[
            self._datum_coordinates
        ]
        left, singular_values, right = np.linalg.svd(generators, full_matrices=False)
        is_nonzero = singular_values > GENERATOR_RANK_TOLERANCE
        return (right[is_nonzero].T / singular_values[is_nonzero]) @ left[:, is_nonzero].T

    def _remove_datum(self, epoch_index: int, values: FloatArray | None) -> FloatArray:
        """Return an epoch's `values` minus their fitted datum; for None, that projector on the datum stations."""
        present = self.present[epoch_index].ravel()
        generators = self.series.generators[epoch_index]
        if values is None:
            return (
                np.eye(len(self._datum_coordinates))
                - generators[self._datum_coordinates] @ self._datum_estimators[epoch_index]
            ) * present[self._datum_coordinates, None]
        return (values - generators @ (self._datum_estimators[epoch_index] @ values[self._datum_coordinates])) * present

    def _transform_covariance(self, epoch_index: int) -> None:
        series = self.series
        present = self.present[epoch_index]
        generators = series.generators[epoch_index]
        datum_estimator = self._datum_estimators[epoch_index]
        covariance = series.compute_covariance(epoch_index, np.arange(len(present)), self._datum_stations)
        response = covariance @ datum_estimator.T
        term = generators @ (datum_estimator @ response[self._datum_coordinates]) / 2 - response
        self._terms.append(term)
        covariance += generators @ term[self._datum_coordinates].T + term @ generators[self._datum_coordinates].T
        self._cross_covariance[epoch_index] = (
            covariance * present.reshape(-1, 1) * present.ravel()[self._datum_coordinates]
        )
        block_shape = *present.shape, generators.shape[1]
        mixed = generators.reshape(block_shape) @ term.reshape(block_shape).swapaxes(1, 2)
        self.blocks[epoch_index] = (
            (series.blocks[epoch_index] + mixed + mixed.swapaxes(1, 2)) * present[..., None] * present[:, None]
        )

    def compute_displacements(self) -> VectorEstimate:
        """Return, by epoch and station, each coordinate minus its value in the first epoch that has it."""
        epoch_count, station_count, axis_count = self.present.shape
        first = np.argmax(self.present, axis=0)
        at_first = first, np.arange(station_count)[:, None], np.arange(axis_count)
        later = self.present & (np.arange(epoch_count)[:, None, None] > first)
        initial_blocks = self.blocks[at_first] * (first[:, :, None] == first[:, None])
        sensitivity, cross_covariance = self._sensitivity[at_first], self._cross_covariance[at_first]
        mixed = np.stack(
            [
                (self._sensitivity[k] - sensitivity) @ (self._cross_covariance[k] - cross_covariance).swapaxes(1, 2)
                for k in range(epoch_count)
            ]
        )
        covariances = (
            (self.blocks + initial_blocks + mixed + mixed.swapaxes(2, 3)) * later[..., None] * later[..., None, :]
        )
        return VectorEstimate((self.positions - self.positions[at_first]) * later, covariances, self.present)

    def fit(self, basis: FloatArray) -> VectorEstimate:
        """Fit each station's position as a constant plus vectors times `basis`, shape (epochs, stations, terms).

        The estimate concatenates the terms' vectors.
        """
        epoch_count, station_count, axis_count = self.present.shape
        size = basis.shape[2] * axis_count
        weighted = (basis[..., None, None] * self.weights[:, :, None]).reshape(
            epoch_count, station_count, size, axis_count
        )
        total = np.linalg.pinv(self.weights.sum(axis=0), hermitian=True)
        centred = weighted - weighted.sum(axis=0) @ total @ self.weights
        design = (basis[:, :, None, :, None] * np.eye(axis_count)[:, None]).reshape(
            epoch_count, station_count, axis_count, size
        )
        eigenvalues, eigenvectors = np.linalg.eigh((centred @ design).sum(axis=0))
        is_nonzero = eigenvalues > _EIGENVALUE_TOLERANCE * np.einsum("ksij,ksji->s", weighted, design)[:, None]
        scaled = eigenvectors * np.where(is_nonzero, 1 / np.where(is_nonzero, eigenvalues, 1), 0)[:, None]
        coefficients = scaled @ eigenvectors.swapaxes(1, 2) @ centred
        known = (eigenvectors**2 * is_nonzero[:, None]).sum(axis=2) > 1 - GENERATOR_RANK_TOLERANCE
        values = (coefficients @ self.positions[..., None]).sum(axis=0)[..., 0]
        return VectorEstimate(values, self._propagate_covariance(coefficients), known)

    def _propagate_covariance(self, coefficients: FloatArray) -> FloatArray:
        """Return the covariance of the sum over the epochs of `coefficients` times the positions."""
        independent_part = (coefficients @ self.blocks @ coefficients.swapaxes(2, 3)).sum(axis=0)
        sensitivity = sum(matrix @ self._sensitivity[epoch_index] for epoch_index, matrix in enumerate(coefficients))
        cross_covariance = sum(
            matrix @ self._cross_covariance[epoch_index] for epoch_index, matrix in enumerate(coefficients)
        )
        mixed = sensitivity @ np.swapaxes(cross_covariance, 1, 2)
        return independent_part + mixed + mixed.swapaxes(1, 2)

    def compute_joint_displacement(self, stations: IndexArray, first: int, second: int) -> VectorEstimate:
        """Return the displacements of linked `stations` from epoch `first` to `second`, as one vector with its
        covariance.
        """
        known = (self.present[first] & self.present[second])[stations].ravel()
        coordinates = self.series.get_coordinate_indices(stations)
        sensitivity = (self._sensitivity[second, stations] - self._sensitivity[first, stations]).reshape(len(known), -1)
        cross_covariance = (self._cross_covariance[second, stations] - self._cross_covariance[first, stations]).reshape(
            len(known), -1
        )
        half = sensitivity @ cross_covariance.T
        for epoch_index in (first, second):
            half += self.series.compute_covariance(epoch_index, stations, stations) / 2
            half += self.series.generators[epoch_index][coordinates] @ self._terms[epoch_index][coordinates].T
        change = (self.positions[second] - self.positions[first])[stations].ravel()
        return VectorEstimate(change * known, (half + half.T) * known * known[:, None], known)
