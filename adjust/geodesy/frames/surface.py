"""The surface on which a network is computed, and the factory of its frames."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.geodesy.crs.geoid import GeoidGrid
from adjust.geodesy.crs.graticule import Georeference, Graticule, is_geographic
from adjust.geodesy.frames.cartesian import CartesianFrame
from adjust.geodesy.frames.frame import Frame
from adjust.geodesy.frames.geodetic import GeodeticFrame
from adjust.geodesy.frames.local import LocalFrame
from adjust.geodesy.frames.projected import ProjectedFrame

SITE_FRAMES: dict[str, type[Frame]] = {
    "local": LocalFrame,
    "cartesian": CartesianFrame,
}  # any other `crs` is georeferenced


def get_frame_class(crs: str) -> type[Frame]:
    """Return the class of the frame for the CRS definition `crs`, whose class attributes need no stations."""
    if crs in SITE_FRAMES:
        return SITE_FRAMES[crs]
    return GeodeticFrame if is_geographic(crs) else ProjectedFrame


@dataclass(frozen=True)
class Surface:
    """Everything that defines a frame, except the stations' current positions.

    Attributes:
        grid: The map grid or geographic CRS; None on a site grid.
        curved: Without `grid`, whether the frame has Earth curvature or is Cartesian.
        undulation: Geoid undulations in metres, shape (station_count,); NaN where `geoid` supplies the value.
        deflection: ξ and η of the vertical in radians, shape (station_count, 2).
        geoid: The geoid grid, if there is one.
        input_positions: The positions in the input, shape (station_count, 3).
    """

    grid: Georeference | None
    curved: bool
    undulation: FloatArray
    deflection: FloatArray
    geoid: GeoidGrid | None = None
    input_positions: FloatArray = field(default_factory=lambda: np.zeros((0, 3)))

    def create_frame(self, coordinates: FloatArray) -> Frame:
        """Return the frame with its stations at the positions `coordinates`, of shape (station_count, 3)."""
        if isinstance(self.grid, Graticule):
            return GeodeticFrame(
                coordinates, self.undulation, self.deflection, self.grid, self.geoid, self.input_positions
            )
        if self.grid:
            return ProjectedFrame(coordinates, self.undulation, self.deflection, self.grid, self.geoid)
        if self.curved:
            return LocalFrame(coordinates, self.undulation, self.deflection)
        return CartesianFrame(coordinates)

    def compute_undulations(self, stations: IndexArray, horizontal_positions: FloatArray) -> FloatArray:
        """Return the undulations in metres of `stations` at `horizontal_positions`; NaN outside a geoid grid."""
        undulation = self.undulation[stations]
        if not (self.geoid and self.grid):
            return undulation
        grid_undulation = self.geoid.compute_undulation(
            self.grid, *self.grid.unproject(horizontal_positions[:, 0], horizontal_positions[:, 1])[:2]
        )
        return np.where(np.isnan(undulation), grid_undulation, undulation)

    @cached_property
    def frame(self) -> Frame:
        """The frame with no stations, for the methods that need none."""
        empty = replace(self, undulation=np.zeros(0), deflection=np.zeros((0, 2)), geoid=None)
        return empty.create_frame(np.zeros((0, 3)))


CARTESIAN_SURFACE = Surface(None, False, np.zeros(0), np.zeros((0, 2)))
