"""The frame of `crs: local`."""

from typing import Any

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.core.i18n.messages import format_message
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.geodesy.frames.frame import MIN_DENOMINATOR, LinearizedValue, SightVector
from adjust.geodesy.frames.rectangular import SiteFrame, scale_length


class LocalFrame(SiteFrame):
    """A site grid whose sights follow a spherical Earth.

    Each line is computed separately, in the plane of its two plumb lines, with its grid length as the arc at the marks'
    mean height. That trigonometry is exact on the sphere. No plane preserves all lengths of a curved site, however:
    between marks 100 m apart in height, horizontal lengths differ in scale by 16 ppm.

    `deflection` holds ξ and η of each station, which tilt the horizon to first order. The neglected term is of the size
    of their square: 0.02″ for a deflection of one minute of arc.
    """

    title = format_message("site grid, with Earth curvature")
    mean_curvature = 1 / EARTH_RADIUS
    curved = True

    def __init__(self, coordinates: FloatArray, undulation: FloatArray, deflection: FloatArray) -> None:
        super().__init__(coordinates)
        self.height = self.height + undulation
        self._deflection = deflection

    def _compute_mean_radius(self, start: IndexArray, end: IndexArray) -> FloatArray:
        return EARTH_RADIUS + (self.height[start] + self.height[end]) / 2

    def compute_azimuth(self, start: IndexArray, end: IndexArray, hi: FloatArray, ht: FloatArray) -> LinearizedValue:
        if not self._deflection.any():
            return self.compute_bearing(start, end)
        return super().compute_azimuth(start, end, hi, ht)

    def compute_ellipsoid_distance(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        """s = d R / (R + mean height)."""
        horizontal = self.compute_grid_distance(start, end)
        radius = self._compute_mean_radius(start, end)
        factor = EARTH_RADIUS / radius
        return scale_length(horizontal, factor, d_height=-horizontal.value * factor / radius / 2)

    def compute_sight(self, start: IndexArray, end: IndexArray, hi: FloatArray, ht: FloatArray) -> SightVector:
        grid_east, grid_north = self.compute_grid_vector(start, end)
        length = np.maximum(np.hypot(grid_east, grid_north), MIN_DENOMINATOR)
        unit_east = grid_east / length
        unit_north = grid_north / length
        radius = self._compute_mean_radius(start, end)
        arc = length / radius  # the angle between the two plumb lines
        sin = np.sin(arc)
        cos = np.cos(arc)
        target_radius = EARTH_RADIUS + self.height[end] + ht
        horizontal = target_radius * sin
        east = horizontal * unit_east
        north = horizontal * unit_north
        # The drop below the horizon is r (1 - cos), in a form that avoids cancellation.
        up = self.height[end] + ht - self.height[start] - hi - 2 * target_radius * np.sin(arc / 2) ** 2
        xi, eta = self._deflection[start].T

        def linearize(value: FloatArray, d_tilted_east: Any, d_tilted_north: Any, d_tilted_up: Any) -> LinearizedValue:
            d_east = d_tilted_east + eta * d_tilted_up
            d_north = d_tilted_north + xi * d_tilted_up
            d_up = d_tilted_up - eta * d_tilted_east - xi * d_tilted_north
            d_horizontal = d_east * unit_east + d_north * unit_north
            d_transverse = (d_east * unit_north - d_north * unit_east) * horizontal / length
            d_length = target_radius * (d_horizontal * cos - d_up * sin) / radius
            d_grid_east = d_length * unit_east + d_transverse * unit_north
            d_grid_north = d_length * unit_north - d_transverse * unit_east
            d_mean_height = -d_length * arc / 2
            start_partials = (-d_grid_east, -d_grid_north, d_mean_height - d_up)
            end_partials = (d_grid_east, d_grid_north, d_mean_height + d_horizontal * sin + d_up * cos)
            return LinearizedValue(value, start_partials, end_partials)

        return SightVector(
            east - eta * up, north - xi * up, up + eta * east + xi * north, self.mean_curvature, linearize
        )
