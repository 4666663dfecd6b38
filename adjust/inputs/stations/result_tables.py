"""A result's station table, which gives each position twice: e and n are used, and lat and lon verify them."""

from dataclasses import replace

import numpy as np

from adjust.core.arrays import wrap_angle
from adjust.geodesy.crs.grid import open_grid
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.geodesy.frames.surface import get_frame_class
from adjust.inputs.cells.geographic import parse_geographic_column
from adjust.inputs.cells.parser import CellParser

_POSITION_TOLERANCE = 0.2  # metres: above what a spreadsheet rounds off at six decimals of a degree


def drop_geographic_columns(cells: CellParser, crs: str) -> CellParser:
    """Return `cells` without lat and lon, and report an error if they show that e and n are not on `crs`."""
    columns = cells.table.columns
    if not (columns.keys() >= {"e", "n", "lat", "lon"} and get_frame_class(crs).has_grid):
        return cells
    if get_frame_class(crs).georeferenced:
        _check_grid(cells, crs)
    grid_columns = {key: column for key, column in columns.items() if key not in ("lat", "lon")}
    return CellParser(replace(cells.table, columns=grid_columns), cells.units, cells.errors)


def _check_grid(cells: CellParser, crs: str) -> None:
    grid = open_grid(crs)
    positions = np.array(
        [
            cells.parse_lengths("e"),
            cells.parse_lengths("n"),
            parse_geographic_column(cells, "lat"),
            parse_geographic_column(cells, "lon"),
        ]
    )
    rows = np.flatnonzero(~np.isnan(positions).any(axis=0))
    east, north, latitude, longitude = positions[:, rows]
    with np.errstate(invalid="ignore"):
        grid_latitude, grid_longitude, _ = grid.unproject(east, north)
        # An adjustment counts longitude from Greenwich, and `convert` from the grid's own meridian.
        greenwich_longitude = longitude + CoordinateSystem(crs).prime_meridian
        longitude_difference = np.fmin(
            np.abs(wrap_angle(grid_longitude - longitude)), np.abs(wrap_angle(grid_longitude - greenwich_longitude))
        )
        distance = EARTH_RADIUS * np.hypot(grid_latitude - latitude, longitude_difference * np.cos(latitude))
    if len(mismatched := rows[~(distance <= _POSITION_TOLERANCE)]):
        cells.errors.add(
            cells.table.lines[mismatched[0]],
            f"on {grid.name}, e and n are not at this latitude and longitude ({len(mismatched)} of {len(rows)} rows), "
            "so the table is on another system or in another unit: use `adjust convert`; or, if e and n are right, "
            "write columns: {latitude: ignore, longitude: ignore} beside file:",
        )
