"""Approximate transformation of all epochs into one frame, so that their remaining datum differences are linear.

Each epoch may have different control or approximate coordinates, or none. Only its datum defect is transformed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, ComplexArray, FloatArray
from adjust.geodesy.datum_generators import ROTATION, SCALE, SHIFTS, DatumGenerator
from adjust.geodesy.similarity import fit_similarity

# A motion is part of the defect if at most this fraction lies outside the null space, as Earth curvature can cause.
_NULL_SPACE_TOLERANCE = 0.02
# A distance-only epoch is mirrored if its residuals exceed this fraction of its size, and its image's by this ratio.
_MIN_MIRROR_RESIDUAL = 0.01
_MIN_MIRROR_RATIO = 10
_RANK_TOLERANCE = 1e-9  # on the singular values of unit columns


class DatumDefect(NamedTuple):
    """The datum parameters that an epoch's observations do not determine."""

    rotates: bool
    scales: bool
    scales_heights: bool
    shifts: tuple[bool, ...]  # by axis


@dataclass(frozen=True)
class EpochTransformation:
    """The affine transformation new = matrix · old + shift, in metres."""

    matrix: FloatArray
    shift: FloatArray

    def apply(self, coordinates: FloatArray) -> FloatArray:
        return np.where(np.isnan(coordinates), np.nan, np.nan_to_num(coordinates) @ self.matrix.T + self.shift)


def compute_orthonormal_basis(generators: FloatArray) -> FloatArray:
    """Return an orthonormal basis of the columns of `generators`, which may be zero or linearly dependent."""
    norms = np.linalg.norm(generators, axis=0)
    basis, singular_values, _ = np.linalg.svd(generators[:, norms > 0] / norms[norms > 0], full_matrices=False)
    return basis[:, singular_values > _RANK_TOLERANCE]


def classify_datum_defect(coordinates: FloatArray, generators: FloatArray) -> DatumDefect:
    """Return the motions that `generators`, shape (station_count, 3, defect), span at `coordinates` in metres."""
    present = ~np.isnan(coordinates)
    basis = compute_orthonormal_basis(generators[present])
    centre = np.nansum(coordinates, axis=0) / np.maximum(present.sum(axis=0), 1)
    offsets = np.nan_to_num(coordinates - centre)

    def compute_residual_fraction(generator: DatumGenerator, offsets: FloatArray) -> float:
        motion = generator.compute_displacements(offsets)[present]
        norm = np.linalg.norm(motion)
        return float(np.linalg.norm(motion - basis @ (basis.T @ motion)) / norm) if norm else 1.0

    horizontal_scale_residual = compute_residual_fraction(SCALE, offsets * [1, 1, 0])
    spatial_scale_residual = compute_residual_fraction(SCALE, offsets)
    return DatumDefect(
        rotates=compute_residual_fraction(ROTATION, offsets) < _NULL_SPACE_TOLERANCE,
        scales=min(horizontal_scale_residual, spatial_scale_residual) < _NULL_SPACE_TOLERANCE,
        scales_heights=spatial_scale_residual < min(horizontal_scale_residual, _NULL_SPACE_TOLERANCE),
        shifts=tuple(compute_residual_fraction(shift, offsets) < _NULL_SPACE_TOLERANCE for shift in SHIFTS),
    )


def fit_transformations(
    coordinates: FloatArray, defects: list[DatumDefect], preferred: BoolMask
) -> tuple[list[EpochTransformation], FloatArray]:
    """Return each epoch's transformation, and the template: each station's position in the first epoch that has it.

    The earliest epoch with the smallest defect defines the frame.

    Args:
        coordinates: Shape (epoch_count, station_count, 3), in metres; NaN where missing.
        defects: By epoch.
        preferred: Mask of the stations to fit on, if an epoch has at least two of them.
    """
    template = np.full(coordinates.shape[1:], np.nan)
    pending = sorted(
        range(len(defects)),
        key=lambda index: (sum(defects[index].shifts), defects[index].rotates + defects[index].scales),
    )
    transformations: dict[int, EpochTransformation] = {}
    while pending:
        # Postpone an epoch with too few common stations: later epochs may add some.
        epoch_index = next(
            (index for index in pending if _has_common_stations(coordinates[index], template)), pending[0]
        )
        pending.remove(epoch_index)
        transformations[epoch_index] = _fit_transformation(
            coordinates[epoch_index], template, defects[epoch_index], preferred
        )
        template = np.where(np.isnan(template), transformations[epoch_index].apply(coordinates[epoch_index]), template)
    return [transformations[epoch_index] for epoch_index in range(len(defects))], template


def _has_common_stations(coordinates: FloatArray, template: FloatArray) -> bool:
    return bool(np.isnan(template).all() or (~np.isnan(coordinates + template)).any(axis=1).sum() >= 2)


def _fit_transformation(
    coordinates: FloatArray, template: FloatArray, defect: DatumDefect, preferred: BoolMask
) -> EpochTransformation:
    common = ~np.isnan(coordinates + template)
    in_plan = common[:, 0] & common[:, 1]
    matrix = np.eye(3)
    if in_plan.sum() >= 2 and (defect.rotates or defect.scales):
        matrix = _fit_linear_part(coordinates[in_plan], template[in_plan], defect, preferred[in_plan])
    differences = template - EpochTransformation(matrix, np.zeros(3)).apply(coordinates)
    shift = [
        np.median(difference[known]) if known.any() else 0.0
        for difference, known in zip(differences.T, common.T, strict=True)
    ]
    return EpochTransformation(
        matrix, np.where(np.array(defect.shifts) | (matrix != np.eye(3)).any(axis=1), shift, 0.0)
    )


def _fit_linear_part(
    coordinates: FloatArray, template: FloatArray, defect: DatumDefect, preferred: BoolMask
) -> FloatArray:
    selected = preferred | (preferred.sum() < 2)
    source, target = (points[:, 0] + 1j * points[:, 1] for points in (coordinates, template))
    is_mirrored = defect.rotates and _is_mirrored(source, target)
    handedness = -1 if is_mirrored else 1
    similarity = fit_similarity(source[selected], target[selected], mirrored=is_mirrored)
    factor = similarity.restrict_factor(rotates=defect.rotates, scales=defect.scales)
    scale = abs(factor) if defect.scales else 1.0
    vertical_scale = scale if defect.scales_heights else 1.0
    return np.array(
        [
            [factor.real, -handedness * factor.imag, 0],
            [factor.imag, handedness * factor.real, 0],
            [0, 0, vertical_scale],
        ]
    )


def _is_mirrored(source: ComplexArray, target: ComplexArray) -> bool:
    target = target - target.mean()
    direct_residual, mirrored_residual = (
        np.linalg.norm(target - fit_similarity(source, target, mirrored=mirrored)(source)) for mirrored in (False, True)
    )
    return bool(
        direct_residual > max(_MIN_MIRROR_RESIDUAL * np.linalg.norm(target), _MIN_MIRROR_RATIO * mirrored_residual)
    )
