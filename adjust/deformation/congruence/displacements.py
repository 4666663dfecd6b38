"""The displacements between two epochs, on the datum of their stable stations."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adjust.adjustment.results.columns import EAST, NORTH, PLAN
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask
from adjust.deformation.congruence.stable_group import StableGroup, search_stable_group, select_stable_group
from adjust.deformation.congruence.two_epochs import CongruenceLimits, TwoEpochTest, can_test_group
from adjust.geodesy.datum_generators import ROTATION, SCALE, SHIFTS
from adjust.geodesy.similarity import fit_similarity

MAX_REFERENCE_COUNT = 400  # their covariance is dense; other stations are tested against the stable ones among them
_MAX_BATCH_ELEMENTS = 3_000_000  # of the right-hand sides of one solve, which bounds the memory
# A variance is rounding error if it is below this fraction of the station's largest, or below this many m².
_RELATIVE_VARIANCE_TOLERANCE = 1e-8
_ABSOLUTE_VARIANCE_TOLERANCE = 1e-16
_SHIFT_TOLERANCE = 1e-5  # metres; a fixed coordinate that differs by no more is unchanged
_MIN_RADIUS = 1e-9  # metres; avoids a division by zero in a network of one point

type CovarianceOperator = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class EpochCoordinates:
    """One epoch's values for the stations that both epochs have.

    Attributes:
        coordinates: Shape (station_count, 3), in metres; NaN where missing.
        blocks: Each station's covariance in m², shape (station_count, 3, 3).
        multiply_covariance: Returns the full covariance matrix times an array (station_count, 3, column_count).
    """

    coordinates: FloatArray
    blocks: FloatArray
    multiply_covariance: CovarianceOperator


@dataclass(frozen=True)
class TestedStableGroup(StableGroup):
    """A stable group, with the `statistic` and the `limit` of the global test of all the candidates."""

    statistic: float = 0.0
    limit: float = 0.0


@dataclass(frozen=True)
class Displacements:
    """Second minus first epoch, on the datum of `group.stable`, or of all stations if that is empty."""

    vectors: FloatArray  # shape (station_count, 3), in metres; NaN where missing
    covariances: FloatArray  # shape (station_count, 3, 3), in m²
    group: TestedStableGroup


def compute_quadratic_forms(vectors: FloatArray, covariances: FloatArray) -> tuple[FloatArray, IndexArray]:
    """Return dᵀC⁻¹d and the rank of C for each station. A shift along a direction of zero variance gives infinity.

    `vectors` has shape (station_count, 3), in metres, and `covariances` has their 3 × 3 blocks.
    """
    variances, axes = np.linalg.eigh(covariances)
    components = np.einsum("sij,si->sj", axes, np.nan_to_num(vectors))
    tolerances = _RELATIVE_VARIANCE_TOLERANCE * variances.max(axis=1, keepdims=True)
    is_nonzero = variances > np.maximum(tolerances, _ABSOLUTE_VARIANCE_TOLERANCE)
    fixed_terms = np.where(np.abs(components) > _SHIFT_TOLERANCE, np.inf, 0)
    terms = np.where(is_nonzero, components**2 / np.where(is_nonzero, variances, 1), fixed_terms)
    return terms.sum(axis=1), is_nonzero.sum(axis=1)


def build_generators(
    coordinates: FloatArray, present: BoolMask, rotates: bool, scales: bool, spatial: bool
) -> FloatArray:
    """Return the datum generators of a network, shape (station_count, 3, defect), with elements of order 1.

    Args:
        coordinates: Shape (station_count, 3), in metres.
        present: Mask of the coordinates to include, with the same shape.
        rotates: Whether the rotation about the vertical is undetermined.
        scales: Whether the scale is undetermined.
        spatial: Whether that scale applies to heights too.
    """
    centre = [np.mean(column[mask]) if mask.any() else 0 for column, mask in zip(coordinates.T, present.T, strict=True)]
    offsets = np.where(present, coordinates - centre, 0)
    offsets /= max(np.abs(offsets).max(), _MIN_RADIUS)
    generators = [shift.compute_displacements(offsets) for shift in SHIFTS]
    if rotates:
        generators.append(ROTATION.compute_displacements(offsets))
    if scales:
        generators.append(SCALE.compute_displacements(offsets * [1, 1, spatial]))
    stacked = np.stack(generators, axis=2) * present[:, :, None]
    return stacked[:, :, stacked.any(axis=(0, 1))]


def align_epoch(
    first: EpochCoordinates, second: EpochCoordinates, present: BoolMask, rotates: bool, scales: bool
) -> EpochCoordinates:
    """Return `second` rotated and scaled onto `first`, so that their remaining datum difference is linear."""
    is_horizontal = present[:, EAST] & present[:, NORTH]
    if is_horizontal.sum() < 2:
        return second
    target, source = (epoch.coordinates[is_horizontal, PLAN] @ [1, 1j] for epoch in (first, second))
    factor = fit_similarity(source, target).restrict_factor(rotates=rotates, scales=scales)
    matrix = np.array([[factor.real, -factor.imag, 0], [factor.imag, factor.real, 0], [0, 0, 1]])
    return EpochCoordinates(
        np.nan_to_num(second.coordinates) @ matrix.T,
        matrix @ second.blocks @ matrix.T,
        lambda columns: matrix @ second.multiply_covariance(matrix.T @ columns),
    )


def estimate_displacements(
    first: EpochCoordinates,
    second: EpochCoordinates,
    present: BoolMask,
    generators: FloatArray,
    references: BoolMask,
    limits: CongruenceLimits,
) -> Displacements:
    """Find the stable group, and S-transform the coordinate differences to its datum.

    Args:
        first: The earlier epoch.
        second: The later epoch, after `align_epoch`.
        present: Mask of the coordinates that both have, shape (station_count, 3).
        generators: The datum generators, shape (station_count, 3, defect).
        references: Mask of the stations that are presumed stable.
        limits: The critical values.
    """
    differences = np.where(present, second.coordinates - first.coordinates, 0)
    differences -= generators @ np.linalg.lstsq(generators.reshape(differences.size, -1), differences.ravel())[0]
    station_count = len(differences)

    def multiply_covariance(columns: FloatArray) -> FloatArray:
        return (first.multiply_covariance(columns) + second.multiply_covariance(columns)) * present[:, :, None]

    def search_candidates(mask: BoolMask) -> TestedStableGroup:
        indices = np.flatnonzero(mask)
        indices = indices[:: max(math.ceil(len(indices) / MAX_REFERENCE_COUNT), 1)]
        if not can_test_group(generators, present, create_mask(station_count, indices)):
            return TestedStableGroup.create_empty(station_count)
        covariance = _assemble_covariance(present, indices, multiply_covariance)
        test = TwoEpochTest(
            differences[indices], present[indices], generators[indices], covariance, limits, station_count
        )
        group = search_stable_group(test, indices, station_count)
        return TestedStableGroup(**vars(group), statistic=test.full_fit.weighted_squares, limit=test.full_fit.limit)

    group = select_stable_group(search_candidates, references, np.asarray(present.any(axis=1)))
    # S = I - G·Bᵀ, with the constraints B scaled so that Bᵀ·G = I. Only the diagonal blocks of S·C·Sᵀ are formed.
    constraints = generators * (group.stable if group.stable.any() else np.ones(station_count, bool))[:, None, None]
    constraints = constraints @ np.linalg.inv(np.einsum("sai,saj->ij", generators, constraints))
    product = multiply_covariance(constraints)
    half_term = generators @ np.einsum("sai,saj->ij", constraints, product) / 2 - product
    cross_terms = generators @ half_term.swapaxes(1, 2)
    blocks = (first.blocks + second.blocks) * present[:, :, None] * present[:, None]
    vectors = differences - generators @ np.einsum("sai,sa->i", constraints, differences)
    return Displacements(np.where(present, vectors, np.nan), blocks + cross_terms + cross_terms.swapaxes(1, 2), group)


def _assemble_covariance(present: BoolMask, stations: IndexArray, multiply: CovarianceOperator) -> FloatArray:
    """Return the dense covariance matrix of the `present` coordinates of `stations`."""
    position, axis = np.nonzero(present[stations])
    station = stations[position]
    covariance = np.empty((len(station), len(station)))
    for batch in np.array_split(np.arange(len(station)), len(station) * len(present) // _MAX_BATCH_ELEMENTS + 1):
        unit_vectors = np.zeros((*present.shape, len(batch)))
        unit_vectors[station[batch], axis[batch], np.arange(len(batch))] = 1
        covariance[:, batch] = multiply(unit_vectors)[station, axis]
    return covariance
