"""The base of the frames whose positions are e, n and h in metres: plane geometry on those coordinates."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.geodesy.frames.frame import MIN_DENOMINATOR, Frame, LinearizedValue, PlaneProjection
from adjust.geodesy.frames.plane import Plane


class RectangularFrame(Frame):
    """A frame whose east and north are the grid's axes, so that steps add to positions. Exact at any length."""

    has_grid = True

    def __init__(self, coordinates: FloatArray) -> None:
        self.east, self.north, self.height = (np.ascontiguousarray(column) for column in coordinates.T)

    @abstractmethod
    def create_plane(self, centre: FloatArray) -> Plane:
        """Return a conformal plane about `centre` (e, n), in which initial coordinates can be computed."""

    def apply_steps(self, positions: FloatArray, steps: FloatArray) -> FloatArray:
        return positions + steps

    def compute_grid_vector(self, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray]:
        return self.east.take(end) - self.east.take(start), self.north.take(end) - self.north.take(start)

    def compute_steps(self, origins: FloatArray, positions: FloatArray) -> FloatArray:
        return positions - origins

    def compute_bearing_change(self, origins: FloatArray, positions: FloatArray) -> FloatArray:
        return np.zeros(len(origins))

    def project_to_plane(self, positions: FloatArray) -> PlaneProjection:
        return PlaneProjection(positions, np.ones(len(positions)), np.zeros(len(positions)))

    def compute_coordinate_difference(self, start: IndexArray, end: IndexArray, axis: int) -> LinearizedValue:
        end_partials = [np.full(len(start), float(axis == other)) for other in range(2)]
        return LinearizedValue(
            self.compute_grid_vector(start, end)[axis], [-partial for partial in end_partials], end_partials
        )

    def compute_coordinate(self, station: IndexArray, axis: int) -> tuple[FloatArray, dict[int, FloatArray]]:
        return (self.east, self.north)[axis][station], {axis: np.ones(len(station))}

    def compute_bearing(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        east, north = self.compute_grid_vector(start, end)
        length_squared = np.maximum(east**2 + north**2, MIN_DENOMINATOR)
        d_east = north / length_squared
        d_north = -east / length_squared
        return LinearizedValue(np.arctan2(east, north), (-d_east, -d_north), (d_east, d_north))

    def compute_grid_distance(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        east, north = self.compute_grid_vector(start, end)
        length = np.sqrt(east**2 + north**2)
        d_east = east / np.maximum(length, MIN_DENOMINATOR)
        d_north = north / np.maximum(length, MIN_DENOMINATOR)
        return LinearizedValue(length, (-d_east, -d_north), (d_east, d_north))


class SiteFrame(RectangularFrame):
    """A grid with no projection and no georeference: grid lengths are horizontal lengths.

    It has no geocentre, so its grid axes serve as the Cartesian axes. That suffices to test rigidity.
    """

    georeferenced = False

    def to_cartesian(self, positions: FloatArray) -> FloatArray:
        return positions

    def from_cartesian(self, points: FloatArray) -> FloatArray:
        return points[:, :2]

    def compute_verticals(self, positions: FloatArray) -> FloatArray:
        return np.tile([0.0, 0.0, 1.0], (len(positions), 1))

    def create_plane(self, centre: FloatArray) -> Plane:
        return Plane(centre)

    def compute_ground_vector(self, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray]:
        return self.compute_grid_vector(start, end)

    def compute_baseline(self, start: IndexArray, end: IndexArray, axis: int) -> LinearizedValue:
        values = (self.east, self.north, self.height)[axis]
        end_partials = [np.full(len(start), float(axis == other)) for other in range(3)]
        return LinearizedValue(values[end] - values[start], [-partial for partial in end_partials], end_partials)

    def compute_cartesian_coordinate(self, station: IndexArray, axis: int) -> tuple[FloatArray, Sequence[FloatArray]]:
        values = (self.east, self.north, self.height)[axis]
        return values[station], [np.full(len(station), float(axis == other)) for other in range(3)]

    def compute_geographic_coordinate(
        self, station: IndexArray, axis: int, astronomic: bool
    ) -> tuple[FloatArray, Sequence[FloatArray]]:
        value, derivatives = self.compute_cartesian_coordinate(station, axis)
        return value, derivatives[:2]

    def compute_horizontal_distance(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        return self.compute_grid_distance(start, end)


def scale_length(length: LinearizedValue, factor: FloatArray, d_height: FloatArray) -> LinearizedValue:
    """Return `length` times `factor`. `d_height` is the product's derivative by the height of either end."""
    start_partials = [*(factor * partial for partial in length.start_partials), d_height]
    end_partials = [*(factor * partial for partial in length.end_partials), d_height]
    return LinearizedValue(length.value * factor, start_partials, end_partials)
