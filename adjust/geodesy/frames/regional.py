"""A frame for the initial values of one region of a network on a geographic CRS."""

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.geodesy.ellipsoid import compute_enu_axes
from adjust.geodesy.frames.local import LocalFrame
from adjust.geodesy.frames.plane import Plane, TangentPlane
from adjust.geodesy.frames.stereographic import StereographicProjection


class RegionalFrame(LocalFrame):
    """A frame with no stations, whose positions are e and n on `projection` and whose Cartesian axes are geocentric."""

    georeferenced = True

    def __init__(self, projection: StereographicProjection) -> None:
        super().__init__(np.zeros((0, 3)), np.zeros(0), np.zeros((0, 2)))
        self._projection = projection

    def to_cartesian(self, positions: FloatArray) -> FloatArray:
        longitude, latitude, height = self._projection.unproject(positions).T
        return self._projection.ellipsoid.to_geocentric(latitude, longitude, height).T

    def from_cartesian(self, points: FloatArray) -> FloatArray:
        latitude, longitude, _ = self._projection.ellipsoid.to_geographic(points.T)
        return self._projection.project(np.column_stack([longitude, latitude]))

    def compute_verticals(self, positions: FloatArray) -> FloatArray:
        longitude, latitude = self._projection.unproject(positions[:, :2]).T
        _, _, up = compute_enu_axes(latitude, longitude)
        return up.T

    def create_plane(self, centre: FloatArray) -> Plane:
        axes = compute_enu_axes(np.array([self._projection.latitude]), np.array([self._projection.longitude]))
        return TangentPlane(centre, axes[:, :, 0])
