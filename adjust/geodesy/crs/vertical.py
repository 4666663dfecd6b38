"""Heights from the vertical part of one compound CRS to that of another."""

import numpy as np
lazy import pyproj

from adjust.core.arrays import FloatArray
from adjust.geodesy.crs.systems import CoordinateSystem, DatumShift
from adjust.geodesy.crs.transformation import choose_transformations


def change_vertical_datum(
    source: CoordinateSystem, target: CoordinateSystem, points: FloatArray
) -> tuple[FloatArray, str] | None:
    """Return the heights of `points` on the vertical datum of `target`, and the name of the transformation.

    `points` has latitude, longitude (radians) and height along its first axis. Heights are in metres, positive up. The
    name is empty if the datum is the same. The result is None unless PROJ has a transformation for every point.
    """
    assert source.vertical and target.vertical
    if source.vertical.datum == target.vertical.datum:
        return points[2], ""
    start, end = (
        pyproj.crs.CompoundCRS(vertical.name, [source.geographic, vertical])
        for vertical in (source.vertical, target.vertical)
    )
    try:
        shift = DatumShift(choose_transformations(start, end, points[0], points[1]), points)
    except ValueError:
        return None
    if any(transformation.ballpark or transformation.is_outside_area for transformation in shift.transformations):
        return None
    native_heights = points[2] * source.height_sign / source.metres_per_height_unit
    heights = shift.apply(np.array([points[0], points[1], native_heights]), source, source)[2]
    if np.isnan(heights).any():
        return None
    return heights * target.height_sign * target.metres_per_height_unit, shift.name
