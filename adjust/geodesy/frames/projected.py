"""The frame of a map grid: lines between its stations, computed in geocentric space without series."""

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.geodesy.crs.geoid import GeoidGrid
from adjust.geodesy.crs.grid import Grid, compute_convergence, compute_point_scale
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.geodesy.frames.ellipsoidal import EllipsoidalFrame
from adjust.geodesy.frames.frame import GeodeticQuantities
from adjust.geodesy.frames.plane import Plane, StereographicPlane
from adjust.geodesy.frames.rectangular import RectangularFrame
from adjust.geodesy.frames.reductions import compute_arc_to_chord, compute_line_scale


class ProjectedFrame(EllipsoidalFrame, RectangularFrame):
    """A frame whose unknowns are e and n. It is valid in the whole domain of the projection, except at the poles."""

    _grid: Grid

    def __init__(
        self,
        coordinates: FloatArray,
        undulation: FloatArray,
        deflection: FloatArray,
        grid: Grid,
        geoid: GeoidGrid | None = None,
    ) -> None:
        super().__init__(coordinates)
        self._grid = grid
        latitude, longitude, self.ground_per_grid = grid.unproject(self.east, self.north)
        self._initialize_positions(latitude, longitude, undulation, deflection, grid, geoid)

    def _compute_horizon_rotation_term(
        self, start: IndexArray, vector: FloatArray, gradient: FloatArray, d_tilt_north: FloatArray
    ) -> FloatArray:
        """Return the term for the full rotation, which is about the polar axis."""
        parallel_radius = self.prime_vertical_radius[start] * np.cos(self.latitude[start])
        return (gradient[0] * vector[1] - gradient[1] * vector[0]) / parallel_radius

    def create_plane(self, centre: FloatArray) -> Plane:
        return StereographicPlane(centre, self._grid)

    def _to_step_partials(self, station: IndexArray, d_east: FloatArray, d_north: FloatArray) -> list[FloatArray]:
        """Derivatives by metres on the ellipsoid become derivatives by e and n."""
        east_per_grid, north_per_grid = self.ground_per_grid.take(station, axis=-1)
        return [d_east * east_per_grid[axis] + d_north * north_per_grid[axis] for axis in (0, 1)]

    def compute_ground_vector(self, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray]:
        grid_vector = np.array(self.compute_grid_vector(start, end))
        east, north = np.einsum("ijs,js->is", self.ground_per_grid.take(start, axis=-1), grid_vector)
        return east, north

    def compute_reductions(self, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray]:
        azimuth, _, length = self.solve_geodesic(start, end)
        east, north = self.compute_grid_vector(start, end)
        return (
            compute_arc_to_chord(np.arctan2(east, north), azimuth, compute_convergence(self.ground_per_grid)[start]),
            compute_line_scale(np.hypot(east, north), length),
        )

    def compute_excess_per_area(self) -> FloatArray:
        """Return the area on the ellipsoid of one grid m², over rho nu."""
        radii = np.nan_to_num(self.meridian_radius * self.prime_vertical_radius, nan=EARTH_RADIUS**2)
        return np.abs(np.linalg.det(np.nan_to_num(self.ground_per_grid.T))) / radii

    def compute_geodetic_quantities(self) -> GeodeticQuantities:
        return GeodeticQuantities(
            latitude=self.latitude,
            longitude=self.longitude,
            undulation=self.undulation,
            convergence=compute_convergence(self.ground_per_grid),
            scale_factor=compute_point_scale(self.ground_per_grid),
            scale_range=_compute_scale_range(self.ground_per_grid),
            height_factor=self._compute_height_factor(),
        )


def _compute_scale_range(ground_per_grid: FloatArray) -> FloatArray:
    """Return the difference between the singular values of each 2 × 2 matrix."""
    (a, b), (c, d) = ground_per_grid
    return np.minimum(np.hypot(a + d, c - b), np.hypot(a - d, c + b))
