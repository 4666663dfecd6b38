"""The map grid that a raw file names: whether its coordinates are on it, and their geocentric positions."""

from collections.abc import Iterable

import numpy as np

from adjust.geodesy.crs.grid import open_grid
from adjust.geodesy.frames.surface import SITE_FRAMES
from adjust.inputs.fieldbook.gnss.vectors import Triple
from adjust.inputs.fieldbook.setups import Position

_MAX_SAMPLE_COUNT = 50


def is_on_grid(definition: str, positions: Iterable[Position]) -> bool:
    """Return whether `positions` lie in the area of the CRS `definition`: a site job may inherit another job's grid."""
    plans = [
        position.plan
        for position, _ in zip(positions, range(_MAX_SAMPLE_COUNT), strict=False)
        if position.plan is not None
    ]
    try:
        grid = open_grid(definition)
    except ValueError:
        return False
    points = np.array(plans, complex)
    return not plans or bool(grid.contains(points.imag, points.real).all())


def convert_grid_to_geocentric(position: Position | None, crs: str) -> Triple | None:
    """Return the geocentric metres of `position` in `crs`, or None if it is not on that map grid.

    The geoid and any datum shift are ignored, so the result only serves to define the vertical.
    """
    if position is None or position.plan is None or crs in SITE_FRAMES or not is_on_grid(crs, [position]):
        return None
    grid = open_grid(crs)
    latitude, longitude, _ = grid.unproject(np.array([position.east]), np.array([position.north]))
    x, y, z = grid.ellipsoid.to_geocentric(latitude[0], longitude[0], position.height or 0.0).tolist()
    return x, y, z
