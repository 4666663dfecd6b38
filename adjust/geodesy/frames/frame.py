"""The interface of all frames, so that no caller depends on which one is in use. Metres and radians.

A *position* is a row of the frame's three coordinates: e, n and h; or longitude, latitude and h. Derivatives and steps
are in metres along the frame's east, north and up at the station. Only `apply_steps` and `compute_steps` convert
between the two, so never add to a position, nor subtract two.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray

MIN_DENOMINATOR = 1e-12  # keeps the derivatives of a zero-length line finite


class LinearizedValue(NamedTuple):
    """A quantity of each line, with its partial derivatives by the steps of the two end stations.

    Attributes:
        value: Shape (line_count,), in metres or radians.
        start_partials: Derivatives by the start station's east, north and (if the value depends on it) up, per metre.
        end_partials: The same for the end station.
    """

    value: FloatArray
    start_partials: Sequence[FloatArray]
    end_partials: Sequence[FloatArray]


class SightVector(NamedTuple):
    """The vector from instrument to target in the instrument's horizon, in metres, with one entry per line.

    `linearize(value, d_east, d_north, d_up)` applies the chain rule: it takes a function's value and its gradient by
    the vector's components, and returns the derivatives by the stations' steps.
    """

    east: FloatArray
    north: FloatArray
    up: FloatArray
    curvature: Any  # of the Earth along the line, in 1/m, for refraction
    linearize: Callable[[FloatArray, Any, Any, Any], LinearizedValue]

    def compute_azimuth(self) -> LinearizedValue:
        """Return the angle clockwise from the horizon's north. It is undefined for a vertical sight."""
        horizontal_squared = np.maximum(self.east**2 + self.north**2, MIN_DENOMINATOR)
        d_east = self.north / horizontal_squared
        d_north = -self.east / horizontal_squared
        return self.linearize(np.arctan2(self.east, self.north), d_east, d_north, np.zeros_like(d_east))


class GeodeticQuantities(NamedTuple):
    """The geodetic position of each station, and the map grid's distortion there. Radians, metres and ratios."""

    latitude: FloatArray
    longitude: FloatArray
    undulation: FloatArray
    convergence: FloatArray
    scale_factor: FloatArray  # grid over ellipsoid
    scale_range: FloatArray  # the largest scale at the point less the smallest; zero on a conformal grid
    height_factor: FloatArray  # ellipsoid over ground


class PlaneProjection(NamedTuple):
    """Positions projected on one conformal plane, for drawings and other uses that need only the network's shape."""

    coordinates: FloatArray  # e, n and h, in metres
    scale: FloatArray  # of the plane, relative to the frame's metres
    north: FloatArray  # the bearing in the plane of the frame's north


class Frame(ABC):
    """A network's stations at their current positions.

    In all methods, `start`, `end` and `station` are arrays of station indices, `hi` and `ht` are instrument and target
    heights in metres, and `axis` is 0 for east or X, 1 for north or Y, and 2 for up or Z.
    """

    title: ClassVar[str]  # for reports, where there is no CRS to name
    mean_curvature: ClassVar[float]  # of level surfaces, in 1/m; for terms too small to need the curvature of each line
    curved: ClassVar[bool]  # whether plumb lines converge; if not, there is no geoid, deflection or refraction either
    georeferenced: ClassVar[bool]  # whether positions refer to the Earth, and so cannot be chosen arbitrarily

    has_grid: ClassVar[bool]  # whether a position is e, n and h in metres, with one north for all

    height: FloatArray  # above the ellipsoid or the sphere, if there is one

    # Positions. These methods take them as arguments, so they also work in a frame with no stations.

    @abstractmethod
    def apply_steps(self, positions: FloatArray, steps: FloatArray) -> FloatArray:
        """Return `positions` displaced by `steps` (east, north, up; metres). Both have shape (station_count, 3)."""

    @abstractmethod
    def compute_steps(self, origins: FloatArray, positions: FloatArray) -> FloatArray:
        """Return the steps in metres from `origins` to `positions`, along each origin's axes. Inverts `apply_steps`."""

    @abstractmethod
    def compute_bearing_change(self, origins: FloatArray, positions: FloatArray) -> FloatArray:
        """Return the change in radians of a bearing that is transported from `origins` to `positions`."""

    @abstractmethod
    def project_to_plane(self, positions: FloatArray) -> PlaneProjection:
        """Project `positions` on a conformal plane. A grid is its own plane, and a NaN position stays NaN."""

    @abstractmethod
    def to_cartesian(self, positions: FloatArray) -> FloatArray:
        """Return `positions` along the axes of `compute_baseline`: shape (station_count, 3), in metres."""

    @abstractmethod
    def from_cartesian(self, points: FloatArray) -> FloatArray:
        """Return the horizontal positions of Cartesian `points`: shape (station_count, 2). Inverts `to_cartesian`."""

    @abstractmethod
    def compute_verticals(self, positions: FloatArray) -> FloatArray:
        """Return the upward unit vectors at `positions`, on the Cartesian axes: shape (station_count, 3)."""

    # Sights and bearings

    @abstractmethod
    def compute_sight(self, start: IndexArray, end: IndexArray, hi: FloatArray, ht: FloatArray) -> SightVector:
        """Return the straight line from `hi` above the `start` mark to `ht` above the `end` mark."""

    def compute_azimuth(self, start: IndexArray, end: IndexArray, hi: FloatArray, ht: FloatArray) -> LinearizedValue:
        """Return the azimuth that a levelled instrument observes, clockwise from north."""
        return self.compute_sight(start, end, hi, ht).compute_azimuth()

    def compute_normal_azimuth(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        """Return the azimuth from mark to mark, without the deflection of the vertical."""
        return self.compute_bearing(start, end)

    def compute_north_rotation_rate(self, station: IndexArray) -> FloatArray | None:
        """Return the change of azimuths per metre that `station` moves east; None if `compute_sight` includes it."""
        return None

    @abstractmethod
    def compute_bearing(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        """Return the direction of `compute_grid_vector`, clockwise from the frame's north."""

    # Vectors

    @abstractmethod
    def compute_grid_vector(self, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray]:
        """Return the coordinate differences (east, north). With no grid, return the geodesic as a vector at `start`."""

    @abstractmethod
    def compute_coordinate_difference(self, start: IndexArray, end: IndexArray, axis: int) -> LinearizedValue:
        """Return the component of `compute_grid_vector` along `axis`."""

    @abstractmethod
    def compute_coordinate(self, station: IndexArray, axis: int) -> tuple[FloatArray, dict[int, FloatArray]]:
        """Return east or north as weighted control observes it, with its derivatives by axis.

        With no grid, it is measured from the station's input position.
        """

    @abstractmethod
    def compute_cartesian_coordinate(self, station: IndexArray, axis: int) -> tuple[FloatArray, Sequence[FloatArray]]:
        """Return one coordinate of the mark along the axes of `compute_baseline`, with its derivatives."""

    @abstractmethod
    def compute_ground_vector(self, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray]:
        """Return the approximate east and north components of the line on the ground, which suffice for weights."""

    @abstractmethod
    def compute_baseline(self, start: IndexArray, end: IndexArray, axis: int) -> LinearizedValue:
        """Return one component of the vector between the marks. It is geocentric if the frame is georeferenced."""

    # Lengths

    @abstractmethod
    def compute_grid_distance(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        """Return the length of `compute_grid_vector`."""

    @abstractmethod
    def compute_horizontal_distance(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        """Return the distance along the level surface at the marks' mean height."""

    @abstractmethod
    def compute_ellipsoid_distance(self, start: IndexArray, end: IndexArray) -> LinearizedValue:
        """Return the distance along the reference surface of `height`."""

    def compute_reductions(self, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray]:
        """Return each line's arc-to-chord correction and line scale factor; NaN where there is no map grid."""
        return np.full(len(start), np.nan), np.full(len(start), np.nan)

    def compute_excess_per_area(self) -> FloatArray:
        """Return a triangle's spherical excess at each station, in radians per m². It is zero on a site grid."""
        return np.zeros(len(self.height))

    @abstractmethod
    def compute_geographic_coordinate(
        self, station: IndexArray, axis: int, astronomic: bool
    ) -> tuple[FloatArray, Sequence[FloatArray]]:
        """Return the `astronomic` or geodetic longitude (`axis` 0) or latitude (1), with its derivatives."""

    def compute_geodetic_quantities(self) -> GeodeticQuantities | None:
        """Return the stations' geodetic positions and scale factors; None unless the frame is georeferenced."""
        return None
