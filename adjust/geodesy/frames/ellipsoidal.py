"""The base of the georeferenced frames: lines between stations, computed in geocentric space without series."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray, wrap_angle
from adjust.geodesy.crs.geoid import GeoidGrid
from adjust.geodesy.crs.graticule import Georeference
from adjust.geodesy.ellipsoid import EARTH_RADIUS, compute_enu_axes
from adjust.geodesy.frames.frame import MIN_DENOMINATOR, Frame, LinearizedValue, SightVector
from adjust.geodesy.frames.rectangular import scale_length

_UP = 2  # the row of `compute_enu_axes` that is the vertical


class EllipsoidalFrame(Frame):
    """The model of three-dimensional geodesy: a sight is a geocentric vector, rotated into the instrument's horizon.

    The model is purely geometric, so sights and baselines are exact at any length.
    """

    mean_curvature = 1 / EARTH_RADIUS
    curved = True
    georeferenced = True

    def _initialize_positions(
        self,
        latitude: FloatArray,
        longitude: FloatArray,
        undulation: FloatArray,
        deflection: FloatArray,
        reference: Georeference,
        geoid: GeoidGrid | None,
    ) -> None:
        """Set the stations' geodetic and astronomic positions.

        `undulation` is NaN for the stations that take it from `geoid`. `deflection` has ξ and η, in radians.
        """
        self._reference = reference
        self.ellipsoid = reference.ellipsoid
        self.latitude = latitude
        self.longitude = longitude
        if geoid:
            undulation = np.where(
                np.isnan(undulation), geoid.compute_undulation(reference, latitude, longitude), undulation
            )
        self.undulation = undulation
        self.height = self.height + undulation
        self.meridian_radius = self.ellipsoid.compute_meridian_radius(latitude)
        self.prime_vertical_radius = self.ellipsoid.compute_prime_vertical_radius(latitude)
        self._geocentric = self.ellipsoid.to_geocentric(latitude, longitude, self.height)
        self._normal_horizon = compute_enu_axes(latitude, longitude)
        self._astronomic = latitude, longitude
        self._plumb_horizon = self._normal_horizon
        if deflection.any():
            self._astronomic = self._apply_deflection(*deflection.T)
            self._plumb_horizon = compute_enu_axes(*self._astronomic)

    def _apply_deflection(self, xi: FloatArray, eta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the astronomic latitude and longitude. Laplace's equation follows from them."""
        return self.latitude + xi, self.longitude + eta / np.cos(self.latitude)

    @abstractmethod
    def _to_step_partials(self, station: IndexArray, d_east: FloatArray, d_north: FloatArray) -> list[FloatArray]:
        """Convert derivatives by metres on the ellipsoid to derivatives by the frame's steps."""

    @abstractmethod
    def _compute_horizon_rotation_term(
        self, start: IndexArray, vector: FloatArray, gradient: FloatArray, d_tilt_north: FloatArray
    ) -> FloatArray:
        """Return the effect of the horizon's rotation on a function of a sight, per metre that `start` moves east.

        `d_tilt_north` is the function's derivative by a rotation about the horizon's north axis.
        """

    def to_cartesian(self, positions: FloatArray) -> FloatArray:
        latitude, longitude = self._reference.unproject(positions[:, 0], positions[:, 1])[:2]
        return self.ellipsoid.to_geocentric(latitude, longitude, positions[:, 2]).T

    def from_cartesian(self, points: FloatArray) -> FloatArray:
        latitude, longitude, _ = self.ellipsoid.to_geographic(points.T)
        return self._reference.project(latitude, longitude).T

    def compute_verticals(self, positions: FloatArray) -> FloatArray:
        return compute_enu_axes(*self._reference.unproject(positions[:, 0], positions[:, 1])[:2])[_UP].T

    def compute_curvature(self, station: IndexArray, east: FloatArray, north: FloatArray) -> FloatArray:
        """Return the normal section's curvature along (`east`, `north`), by Euler: sin²A / nu + cos²A / rho."""
        sin_squared = east**2 / np.maximum(east**2 + north**2, MIN_DENOMINATOR)
        return sin_squared / self.prime_vertical_radius[station] + (1 - sin_squared) / self.meridian_radius[station]

    def _compute_station_partials(
        self,
        station: IndexArray,
        gradient: FloatArray,
        height_above_mark: FloatArray | float,
        direct_east: FloatArray | float = 0.0,
        direct_north: FloatArray | float = 0.0,
    ) -> list[FloatArray]:
        """Return derivatives by e, n and h from the geocentric `gradient`, plus the direct terms."""
        east, north, up = np.einsum("vcs,cs->vs", self._normal_horizon.take(station, axis=-1), gradient)
        height = self.height[station] + height_above_mark
        # A step on the ellipsoid is magnified at a height.
        d_east = direct_east + east * (1 + height / self.prime_vertical_radius[station])
        d_north = direct_north + north * (1 + height / self.meridian_radius[station])
        return [*self._to_step_partials(station, d_east, d_north), up]

    def _compute_elevated_point(self, station: IndexArray, height_above_mark: FloatArray) -> FloatArray:
        return self._geocentric.take(station, axis=-1) + height_above_mark * self._normal_horizon[_UP].take(
            station, axis=-1
        )

    def compute_sight(self, start: IndexArray, end: IndexArray, hi: FloatArray, ht: FloatArray) -> SightVector:
        return self._compute_sight_in_horizon(start, end, hi, ht, self._plumb_horizon)

    def compute_normal_azimuth(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        zero_heights = np.zeros(len(start))
        return self._compute_sight_in_horizon(
            start, end, zero_heights, zero_heights, self._normal_horizon
        ).compute_azimuth()

    def _compute_sight_in_horizon(
        self, start: IndexArray, end: IndexArray, hi: FloatArray, ht: FloatArray, horizons: FloatArray
    ) -> SightVector:
        vector = self._compute_elevated_point(end, ht) - self._compute_elevated_point(start, hi)
        axes = horizons.take(start, axis=-1)
        east, north, up = np.einsum("vcs,cs->vs", axes, vector)

        def linearize(value: FloatArray, d_east: FloatArray, d_north: FloatArray, d_up: FloatArray) -> LinearizedValue:
            east_axis, north_axis, up_axis = axes
            gradient = east_axis * d_east + north_axis * d_north + up_axis * d_up
            # The horizon rotates as the instrument moves.
            rotation_east = self._compute_horizon_rotation_term(start, vector, gradient, d_up * east - d_east * up)
            rotation_north = (d_up * north - d_north * up) / self.meridian_radius[start]
            start_partials = self._compute_station_partials(start, -gradient, hi, rotation_east, rotation_north)
            return LinearizedValue(value, start_partials, self._compute_station_partials(end, gradient, ht))

        return SightVector(east, north, up, self.compute_curvature(start, east, north), linearize)

    def solve_geodesic(self, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the azimuth at `start`, the reverse azimuth at `end`, and the length."""
        return self.ellipsoid.solve_geodesic(
            self.latitude[start], self.longitude[start], self.latitude[end], self.longitude[end]
        )

    def _linearize_geodesic(self, start: IndexArray, end: IndexArray) -> tuple[LinearizedValue, FloatArray]:
        """Return the geodesic's length, and the curvature in its azimuth."""
        forward, back, length = self.solve_geodesic(start, end)
        east = np.sin(forward)
        north = np.cos(forward)
        start_partials = self._to_step_partials(start, -east, -north)
        end_partials = self._to_step_partials(end, -np.sin(back), -np.cos(back))
        return LinearizedValue(length, start_partials, end_partials), self.compute_curvature(start, east, north)

    def compute_ellipsoid_distance(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        return self._linearize_geodesic(start, end)[0]

    def compute_horizontal_distance(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        """d = s (1 + mean height / R), with the radius at the start, which serves for any line that can be sighted."""
        geodesic, curvature = self._linearize_geodesic(start, end)
        factor = 1 + curvature * (self.height[start] + self.height[end]) / 2
        return scale_length(geodesic, factor, d_height=geodesic.value * curvature / 2)

    def compute_baseline(self, start: IndexArray, end: IndexArray, axis: int) -> LinearizedValue:
        gradient = np.zeros((3, len(start)))
        gradient[axis] = 1
        value = self._geocentric[axis, end] - self._geocentric[axis, start]
        return LinearizedValue(
            value,
            self._compute_station_partials(start, -gradient, 0.0),
            self._compute_station_partials(end, gradient, 0.0),
        )

    def compute_cartesian_coordinate(self, station: IndexArray, axis: int) -> tuple[FloatArray, Sequence[FloatArray]]:
        gradient = np.zeros((3, len(station)))
        gradient[axis] = 1
        return self._geocentric[axis, station], self._compute_station_partials(station, gradient, 0.0)

    def compute_geographic_coordinate(
        self, station: IndexArray, axis: int, astronomic: bool
    ) -> tuple[FloatArray, Sequence[FloatArray]]:
        latitude, longitude = self._astronomic if astronomic else (self.latitude, self.longitude)
        zeros = np.zeros(len(station))
        if axis:
            return latitude[station], self._to_step_partials(station, zeros, 1 / self.meridian_radius[station])
        parallel_radius = self.prime_vertical_radius[station] * np.cos(self.latitude[station])
        deflection = wrap_angle(longitude[station] - self.longitude[station])  # η / cos φ
        d_north = deflection * np.tan(self.latitude[station]) / self.meridian_radius[station]
        return longitude[station], self._to_step_partials(station, 1 / parallel_radius, d_north)

    def _compute_height_factor(self) -> FloatArray:
        radius = np.sqrt(self.meridian_radius * self.prime_vertical_radius)
        return radius / (radius + self.height)
