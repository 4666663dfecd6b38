"""The frame of a geographic CRS: a position is longitude, latitude and height, anywhere on the Earth."""

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray, wrap_angle
from adjust.geodesy.crs.geoid import GeoidGrid
from adjust.geodesy.crs.graticule import Graticule
from adjust.geodesy.ellipsoid import EARTH_RADIUS, compute_enu_axes
from adjust.geodesy.frames.ellipsoidal import EllipsoidalFrame
from adjust.geodesy.frames.frame import MIN_DENOMINATOR, GeodeticQuantities, LinearizedValue, PlaneProjection
from adjust.geodesy.frames.stereographic import StereographicProjection

_MAX_LINEAR_STEP = 1e-3  # relative to the parallel's radius; over a longer step, the convergence of meridians matters
_MAX_CHORD_LENGTH = 10_000.0  # metres; up to here, a chord gives its geodesic to 0.05 mm along and 0.02 mm across
_DIFFERENCE_STEP = 10.0  # metres; the finite-difference step for a projection's scale and north


class GeodeticFrame(EllipsoidalFrame):
    """A frame whose steps are metres on the ellipsoid, along true east and north.

    Near a pole, north rotates quickly as a station moves. So an orientation is transported with its station:
    `compute_sight` omits that rotation, `compute_bearing_change` gives it for the orientations after a step, and
    `compute_north_rotation_rate` for an observed azimuth. Weighted control is measured from `input_positions`.
    """

    has_grid = False

    def __init__(
        self,
        positions: FloatArray,
        undulation: FloatArray,
        deflection: FloatArray,
        graticule: Graticule,
        geoid: GeoidGrid | None,
        input_positions: FloatArray,
    ) -> None:
        longitude, latitude, self.height = (np.ascontiguousarray(column) for column in positions.T)
        self._positions = positions
        self._input_positions = input_positions
        self._initialize_positions(latitude, longitude, undulation, deflection, graticule, geoid)
        self._foot_points = self._geocentric - self.height * self._normal_horizon[2]

    # Positions

    def apply_steps(self, positions: FloatArray, steps: FloatArray) -> FloatArray:
        longitude, latitude, height = positions.T
        east, north, up = steps.T
        north_angle = north / self.ellipsoid.compute_meridian_radius(latitude)
        east_angle = east / self.ellipsoid.compute_prime_vertical_radius(latitude)
        latitude, longitude = _tilt_normal(latitude, longitude, north_angle, east_angle)
        return np.column_stack([longitude, latitude, height + up])

    def _apply_deflection(self, xi: FloatArray, eta: FloatArray) -> tuple[FloatArray, FloatArray]:
        return _tilt_normal(self.latitude, self.longitude, xi, eta)

    def compute_steps(self, origins: FloatArray, positions: FloatArray) -> FloatArray:
        start, end = (self.ellipsoid.to_geocentric(rows[:, 1], rows[:, 0], 0.0) for rows in (origins, positions))
        east, north = self._compute_geodesic_vectors(
            end - start, compute_enu_axes(origins[:, 1], origins[:, 0]), origins, positions
        )
        return np.column_stack([east, north, positions[:, 2] - origins[:, 2]])

    def _compute_geodesic_vectors(
        self, chord: FloatArray, axes: FloatArray, origins: FloatArray, positions: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return each geodesic as a vector at its start. Short lines use the chord, which is much faster than PROJ."""
        east, north = np.einsum("vcs,cs->vs", axes[:2], chord)
        length_squared = np.einsum("cs,cs->s", chord, chord)
        arc_per_chord = 1 + length_squared / (6 * EARTH_RADIUS**2)
        east *= arc_per_chord
        north *= arc_per_chord
        if len(long_lines := np.flatnonzero(length_squared > _MAX_CHORD_LENGTH**2)):
            azimuth, _, length = self.ellipsoid.solve_geodesic(
                origins[long_lines, 1], origins[long_lines, 0], positions[long_lines, 1], positions[long_lines, 0]
            )
            east[long_lines] = length * np.sin(azimuth)
            north[long_lines] = length * np.cos(azimuth)
        return east, north

    def compute_bearing_change(self, origins: FloatArray, positions: FloatArray) -> FloatArray:
        """Return the convergence of the two meridians, by Napier's analogy on the sphere of the normals.

        It equals the change in the geodesic's azimuth to 0.001″ over 100 km, and to 0.3″ over 1000 km.
        """
        half_longitude = wrap_angle(positions[:, 0] - origins[:, 0]) / 2
        half_latitude = (positions[:, 1] - origins[:, 1]) / 2
        mean_latitude = origins[:, 1] + half_latitude
        return 2 * np.arctan2(
            np.sin(half_longitude) * np.sin(mean_latitude), np.cos(half_longitude) * np.cos(half_latitude)
        )

    def create_projection(self, positions: FloatArray) -> StereographicProjection:
        """Return a stereographic projection that is centred on `positions`."""
        return StereographicProjection.from_positions(self.ellipsoid, positions)

    def project_to_plane(self, positions: FloatArray) -> PlaneProjection:
        return self.project_with(self.create_projection(positions), positions)

    def project_with(self, projection: StereographicProjection, positions: FloatArray) -> PlaneProjection:
        """Project `positions` with `projection`, and compute its scale and north at each of them."""
        coordinates = projection.project(positions)
        northward = np.broadcast_to([0.0, _DIFFERENCE_STEP, 0.0], positions.shape)
        east, north, _ = (projection.project(self.apply_steps(positions, northward)) - coordinates).T
        return PlaneProjection(coordinates, np.hypot(east, north) / _DIFFERENCE_STEP, np.arctan2(east, north))

    # Lines

    def _to_step_partials(self, station: IndexArray, d_east: FloatArray, d_north: FloatArray) -> list[FloatArray]:
        return [d_east, d_north]

    def _compute_horizon_rotation_term(
        self, start: IndexArray, vector: FloatArray, gradient: FloatArray, d_tilt_north: FloatArray
    ) -> FloatArray:
        return d_tilt_north / self.prime_vertical_radius[start]

    def compute_north_rotation_rate(self, station: IndexArray) -> FloatArray:
        return np.tan(self.latitude[station]) / self.prime_vertical_radius[station]

    def compute_grid_vector(self, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray]:
        chord = self._foot_points.take(end, axis=-1) - self._foot_points.take(start, axis=-1)
        axes = self._normal_horizon[:2].take(start, axis=-1)
        return self._compute_geodesic_vectors(chord, axes, self._positions.take(start, 0), self._positions.take(end, 0))

    def compute_ground_vector(self, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray]:
        return self.compute_grid_vector(start, end)

    def _compute_end_partials(
        self, start: IndexArray, end: IndexArray, d_east: FloatArray, d_north: FloatArray
    ) -> list[FloatArray]:
        return _rotate_vector(
            d_east, d_north, self.compute_bearing_change(self._positions[start], self._positions[end])
        )

    def compute_coordinate_difference(self, start: IndexArray, end: IndexArray, axis: int) -> LinearizedValue:
        """Return the component along `axis`, with the derivatives of a short line."""
        d_east, d_north = (np.full(len(start), float(axis == other)) for other in range(2))
        value = self.compute_grid_vector(start, end)[axis]
        return LinearizedValue(value, (-d_east, -d_north), self._compute_end_partials(start, end, d_east, d_north))

    def compute_coordinate(self, station: IndexArray, axis: int) -> tuple[FloatArray, dict[int, FloatArray]]:
        ends = self._input_positions[station], self._positions[station]
        d_east, d_north = (np.full(len(station), float(axis == other)) for other in range(2))
        return self.compute_steps(*ends)[:, axis], dict(
            enumerate(_rotate_vector(d_east, d_north, self.compute_bearing_change(*ends)))
        )

    def compute_bearing(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        """Return the geodesic's azimuth. Its derivatives are those of a plane, as no observation uses them."""
        east, north = self.compute_grid_vector(start, end)
        length_squared = np.maximum(east**2 + north**2, MIN_DENOMINATOR)
        d_east = north / length_squared
        d_north = -east / length_squared
        return LinearizedValue(
            np.arctan2(east, north), (-d_east, -d_north), self._compute_end_partials(start, end, d_east, d_north)
        )

    def compute_grid_distance(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        return self.compute_ellipsoid_distance(start, end)

    def compute_excess_per_area(self) -> FloatArray:
        return 1 / (self.meridian_radius * self.prime_vertical_radius)

    def compute_geodetic_quantities(self) -> GeodeticQuantities:
        undefined = np.full(len(self.latitude), np.nan)
        return GeodeticQuantities(
            latitude=self.latitude,
            longitude=self.longitude,
            undulation=self.undulation,
            convergence=undefined,
            scale_factor=undefined,
            scale_range=undefined,
            height_factor=self._compute_height_factor(),
        )


def _rotate_vector(east: FloatArray, north: FloatArray, rotation: FloatArray) -> list[FloatArray]:
    """Return the vector (`east`, `north`), rotated clockwise by `rotation` radians."""
    return [east * np.cos(rotation) + north * np.sin(rotation), north * np.cos(rotation) - east * np.sin(rotation)]


def _tilt_normal(
    latitude: FloatArray, longitude: FloatArray, north_angle: FloatArray, east_angle: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the latitude and longitude of a normal tilted by two angles. A zero angle keeps its coordinate exact."""
    parallel = np.cos(latitude)
    new_latitude = latitude + north_angle
    new_longitude = longitude + east_angle / parallel
    angle = np.hypot(north_angle, east_angle)
    is_large_step = (angle > _MAX_LINEAR_STEP * parallel) & (north_angle != 0) & (east_angle != 0)
    if len(indices := np.flatnonzero(is_large_step | (np.abs(new_latitude) > np.pi / 2))):
        east, north, up = compute_enu_axes(latitude[indices], longitude[indices])
        along = (east * east_angle[indices] + north * north_angle[indices]) / angle[indices]
        x, y, z = up * np.cos(angle[indices]) + along * np.sin(angle[indices])
        new_latitude[indices] = np.arctan2(z, np.hypot(x, y))
        new_longitude[indices] = np.arctan2(y, x)
    return new_latitude, wrap_angle(new_longitude)
