"""The frame of `crs: cartesian`."""

from typing import Any

from adjust.core.arrays import FloatArray, IndexArray
from adjust.core.i18n.messages import format_message
from adjust.geodesy.frames.frame import LinearizedValue, SightVector
from adjust.geodesy.frames.rectangular import SiteFrame


class CartesianFrame(SiteFrame):
    """Euclidean space with parallel plumb lines. On the real Earth its heights err by 0.8 mm at 100 m (d² / 2R)."""

    title = format_message("flat Cartesian space")
    mean_curvature = 0.0
    curved = False

    def compute_sight(self, start: IndexArray, end: IndexArray, hi: FloatArray, ht: FloatArray) -> SightVector:
        def linearize(value: FloatArray, d_east: Any, d_north: Any, d_up: Any) -> LinearizedValue:
            return LinearizedValue(value, (-d_east, -d_north, -d_up), (d_east, d_north, d_up))

        east, north = self.compute_grid_vector(start, end)
        up = self.height[end] + ht - self.height[start] - hi
        return SightVector(east, north, up, 0.0, linearize)

    def compute_azimuth(self, start: IndexArray, end: IndexArray, hi: FloatArray, ht: FloatArray) -> LinearizedValue:
        return self.compute_bearing(start, end)

    def compute_ellipsoid_distance(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        return self.compute_grid_distance(start, end)
