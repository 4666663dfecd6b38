"""Least-squares similarity (Helmert) transformations between two sets of points, in closed form.

Plane points are complex numbers in metres, so that a rotation and a change of scale are one multiplication. Either axis
may be the real one, provided that the source and the target agree.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from adjust.core.arrays import ComplexArray, FloatArray

_MIN_CROSS_MOMENT = 1e-12  # m²; below it the points coincide, or are unrelated, and determine no rotation


class Similarity(NamedTuple):
    """The plane transformation `factor * point + shift`.

    Attributes:
        factor: Its modulus is the scale, and its phase the rotation.
        shift: The image of the source's origin, in metres.
        mirrored: Whether each point is first replaced by its complex conjugate.
    """

    factor: complex
    shift: complex
    mirrored: bool = False

    def __call__(self, points: Any) -> Any:
        """Return the image of one complex point, or of an array of them."""
        return self.factor * (points.conjugate() if self.mirrored else points) + self.shift

    def transform_all[Key](self, points: Mapping[Key, complex]) -> dict[Key, complex]:
        """Return the image of each of `points`, under the same key."""
        return {key: self(point) for key, point in points.items()}

    def restrict_factor(self, *, rotates: bool, scales: bool) -> complex:
        """Return `factor` with its rotation only if `rotates`, and with its scale only if `scales`."""
        scale = abs(self.factor)
        if rotates:
            return self.factor if scales else self.factor / scale
        return complex(scale if scales else 1.0)


def fit_similarity(
    source: ComplexArray,
    target: ComplexArray,
    weights: FloatArray | None = None,
    *,
    shift: complex | None = None,
    max_scale_error: float = math.inf,
    mirrored: bool = False,
    default_factor: complex = 1,
) -> Similarity:
    """Return the plane similarity that minimises the weighted sum of squared distances from `target`.

    Args:
        source: The points to transform, shape (point_count,), in metres.
        target: The corresponding points, with the same shape.
        weights: Of the points, with the same shape; equal by default.
        shift: The image of the source's origin, if that is fixed.
        max_scale_error: The most by which the scale may differ from 1. Zero gives a rigid motion.
        mirrored: Whether to fit the mirror image of `source`.
        default_factor: The factor to use if the points determine no rotation, as when there is only one.
    """
    if mirrored:
        source = source.conj()
    if shift is None:
        source_centre, target_centre = np.average(source, weights=weights), np.average(target, weights=weights)
    else:
        source_centre, target_centre = 0j, shift
    centred = source - source_centre
    weighted = centred if weights is None else weights * centred
    cross_moment = complex(np.vdot(weighted, target - target_centre))
    factor = complex(default_factor)
    if abs(cross_moment) > _MIN_CROSS_MOMENT:
        factor = cross_moment / float(np.vdot(weighted, centred).real)
        scale = abs(factor)
        factor *= min(max(scale, 1 - max_scale_error), 1 + max_scale_error) / scale
    return Similarity(factor, complex(target_centre - factor * source_centre), mirrored)


def locate_free_station(
    offsets: tuple[complex, complex], targets: tuple[complex, complex], *, scales: bool = True
) -> complex:
    """Return the position of an instrument that measured directions and distances to two known points.

    This is the `shift` of the similarity through two points, without the cost of arrays.

    Args:
        offsets: From the instrument to each point, on the axes of its circle, in metres. They must differ.
        targets: The coordinates of the two points, in metres. They must differ too.
        scales: Whether to scale the offsets so that both points fit. Otherwise the distance to the first is exact.
    """
    factor = (targets[1] - targets[0]) / (offsets[1] - offsets[0])
    return targets[0] - offsets[0] * (factor if scales else factor / abs(factor))


def fit_spatial_similarity(source: FloatArray, target: FloatArray) -> tuple[FloatArray, float]:
    """Return the rotation matrix (3, 3) and the scale that best fit `source` to `target`, by Umeyama's method (1991).

    Both have shape (point_count, 3), in metres, and are centred on their centroids, so the translation is zero.
    """
    left, singular_values, right = np.linalg.svd(target.T @ source)
    signs = np.array([1, 1, np.sign(np.linalg.det(left @ right))])  # excludes a reflection
    moment = float((source**2).sum())
    return left * signs @ right, float(singular_values @ signs) / moment if moment else 0.0
