"""A conformal projection with an arbitrary centre, for the plane computations of a network that has no grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.geodesy.ellipsoid import Ellipsoid, compute_enu_axes
from adjust.geodesy.proj_runtime import run_pipeline

_UP = 2
_MIN_CENTRE_COSINE = np.cos(np.radians(175))  # nearer to the antipode, the projection's scale exceeds 500
_CANDIDATE_CENTRE_COUNT = 64  # for a network that encircles the globe
_MAX_SAMPLE_SIZE = 4096  # stations against which the candidates are scored


@dataclass(frozen=True)
class StereographicProjection:
    """A projection that is tangent to the ellipsoid at its centre, which may be a pole. Valid except at the antipode.

    Positions are rows that start with longitude and latitude, in radians.
    """

    ellipsoid: Ellipsoid
    latitude: float
    longitude: float

    @classmethod
    def from_positions(cls, ellipsoid: Ellipsoid, positions: FloatArray) -> Self:
        valid_positions = positions[~np.isnan(positions[:, 0] + positions[:, 1])]
        normals = compute_enu_axes(valid_positions[:, 1], valid_positions[:, 0])[_UP].T
        centre = normals.sum(axis=0)
        if not (normals @ centre > _MIN_CENTRE_COSINE * np.linalg.norm(centre)).all():
            centre = _find_centre_far_from_antipodes(normals)
        x, y, z = centre.tolist()
        return cls(ellipsoid, float(np.arctan2(z, np.hypot(x, y))), float(np.arctan2(y, x)))

    @property
    def _pipeline(self) -> str:
        # PROJ's oblique formulas lose precision very near a pole, so the rounding snaps such a centre to the pole.
        return (
            f"+proj=stere +lat_0={np.degrees(self.latitude):.3f} +lon_0={np.degrees(self.longitude):.3f} "
            f"+a={self.ellipsoid.semi_major_axis} +b={self.ellipsoid.semi_minor_axis}"
        )

    def project(self, positions: FloatArray) -> FloatArray:
        """Return `positions` with e and n in metres as the first two columns."""
        projected = run_pipeline(self._pipeline, *np.degrees(positions[:, :2].T))
        return np.column_stack([*projected, positions[:, 2:]])

    def unproject(self, coordinates: FloatArray) -> FloatArray:
        """Return `coordinates` with longitude and latitude in radians as the first two columns."""
        angles = run_pipeline(self._pipeline, *coordinates[:, :2].T, direction="INVERSE")
        return np.column_stack([*np.radians(angles), coordinates[:, 2:]])


def _find_centre_far_from_antipodes(normals: FloatArray) -> FloatArray:
    """Return the direction farthest from the antipodes of `normals`, among those of a Fibonacci lattice."""
    steps = np.arange(_CANDIDATE_CENTRE_COUNT) + 0.5
    candidates = compute_enu_axes(np.arcsin(1 - 2 * steps / _CANDIDATE_CENTRE_COUNT), np.pi * (1 + np.sqrt(5)) * steps)[
        _UP
    ]
    return candidates[:, np.argmax((normals[:: len(normals) // _MAX_SAMPLE_SIZE + 1] @ candidates).min(axis=0))]
