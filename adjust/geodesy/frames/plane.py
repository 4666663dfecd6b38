"""The conformal plane in which initial coordinates are computed.

A point is north + i·east in metres, so that its phase is a bearing and a clockwise rotation is a multiplication.
"""

import numpy as np

from adjust.core.arrays import ComplexArray, FloatArray
from adjust.geodesy.crs.grid import Grid
from adjust.geodesy.ellipsoid import EARTH_RADIUS, compute_enu_axes
from adjust.geodesy.proj_runtime import run_pipeline


class Plane:
    """A site grid, translated so that `centre` (e, n) is the origin."""

    def __init__(self, centre: FloatArray) -> None:
        self.centre = centre
        self._ground_per_grid: FloatArray = np.eye(2)
        self._horizon: FloatArray = np.eye(3)

    def from_grid(self, coordinates: FloatArray) -> ComplexArray:
        """Return the complex points of `coordinates`, whose first two columns are e and n."""
        east, north = (coordinates[:, :2] - self.centre).T
        return north + 1j * east

    def to_grid(self, points: ComplexArray) -> FloatArray:
        """Return e and n of the complex `points`, with shape (point_count, 2)."""
        return np.column_stack([points.imag, points.real]) + self.centre

    def convert_ground_length(self, length: FloatArray, height: FloatArray) -> FloatArray:
        """Return the length in the plane of a horizontal distance that was measured at `height`."""
        return length

    def convert_grid_length(self, length: FloatArray) -> FloatArray:
        return length * np.sqrt(abs(np.linalg.det(self._ground_per_grid)))

    def convert_grid_vector(self, east: FloatArray, north: FloatArray) -> ComplexArray:
        east, north = self._ground_per_grid @ np.array([east, north])
        return north + 1j * east

    def convert_baselines(self, baselines: FloatArray) -> ComplexArray:
        east, north, _ = self._horizon @ baselines.T
        return north + 1j * east


class TangentPlane(Plane):
    """A plane that is tangent to the ellipsoid where `axes` are the geocentric east, north and up."""

    def __init__(self, centre: FloatArray, axes: FloatArray) -> None:
        super().__init__(centre)
        self._horizon = axes

    def convert_ground_length(self, length: FloatArray, height: FloatArray) -> FloatArray:
        return length / (1 + np.nan_to_num(height) / EARTH_RADIUS)


class StereographicPlane(TangentPlane):
    """A stereographic plane that is tangent at `centre` (e, n) of a map grid, which itself need not be conformal.

    At a distance d its scale is about 1 + d² / 4R² (Snyder, Map Projections: A Working Manual, 1987, § 21). On the
    ellipsoid it also grows towards the pole, so that at 100 km it is from 10 to 115 ppm too large. Vectors use the
    grid's distortion and the horizon at the centre. These approximations suffice for initial values.
    """

    def __init__(self, centre: FloatArray, grid: Grid) -> None:
        latitude, longitude, ground_per_grid = grid.unproject(centre[:1], centre[1:])
        super().__init__(centre, compute_enu_axes(latitude, longitude)[:, :, 0])
        self._grid = grid
        self._ground_per_grid = ground_per_grid[:, :, 0]
        self._pipeline = (
            f"+proj=stere +lat_0={np.degrees(latitude[0]):.10f} +lon_0={np.degrees(longitude[0]):.10f} "
            f"+a={grid.ellipsoid.semi_major_axis} +b={grid.ellipsoid.semi_minor_axis}"
        )

    def from_grid(self, coordinates: FloatArray) -> ComplexArray:
        latitude, longitude, _ = self._grid.unproject(coordinates[:, 0], coordinates[:, 1])
        east, north = run_pipeline(self._pipeline, np.degrees(longitude), np.degrees(latitude))
        return np.asarray(north + 1j * east)

    def to_grid(self, points: ComplexArray) -> FloatArray:
        longitude, latitude = np.radians(run_pipeline(self._pipeline, points.imag, points.real, direction="INVERSE"))
        return self._grid.project(latitude, longitude).T
