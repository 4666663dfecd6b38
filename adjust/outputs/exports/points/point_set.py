"""The final points on one coordinate system, from which every point list and drawing is made."""

from dataclasses import dataclass, replace

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.columns import EAST, HEIGHT, NORTH, PLAN, Ellipses
from adjust.core.arrays import FloatArray, IndexArray
from adjust.geodesy.crs.grid import Grid, open_grid
from adjust.inputs.settings.crs import get_grid_units
from adjust.model.project.notation.units import Units


@dataclass(frozen=True)
class PointSet:
    """One row for each point, in metres and radians.

    A coordinate that was neither adjusted nor fixed is NaN: in a list, an approximation would be mistaken for a result.
    """

    result: AdjustmentResult
    station: IndexArray  # indices in the survey
    coordinates: FloatArray  # e, n, h
    ellipse: Ellipses
    units: Units  # in which to write them
    system: str | None  # its name; None for a site grid
    geographic: FloatArray | None = None  # latitude and longitude, on a system that has no grid
    grid: Grid | None = None
    height_key: str = "h"  # ellipsoidal_h on a three-dimensional CRS

    @property
    def names(self) -> list[str]:
        return self.result.survey.stations.get_names(self.station)

    @property
    def codes(self) -> list[str]:
        codes = self.result.survey.stations.codes
        return [codes.get(station, "") for station in self.station.tolist()]


def collect_points(result: AdjustmentResult) -> PointSet:
    """Return the points of `result` on the project's system."""
    stations = result.stations
    index = np.flatnonzero(stations.listed)
    units = result.survey.settings.units
    final = _get_final_coordinates(result)[index]
    points = PointSet(result, index, final, stations.ellipse[index], units, result.basis.grid_name)
    if stations.has_grid:
        settings = result.survey.settings
        return replace(points, grid=open_grid(settings.crs) if settings.frame.georeferenced else None)
    return replace(points, coordinates=final * [np.nan, np.nan, 1], geographic=final[:, [NORTH, EAST]])


def collect_converted_points(result: AdjustmentResult) -> PointSet | None:
    """Return the points of `result` on the project's `to` system, with its unit; or None if there is none."""
    converted = result.converted
    second = result.survey.second_crs
    if converted is None or second is None:
        return None
    final = _get_final_coordinates(result)[converted.station]
    heights = final[:, HEIGHT]
    target_heights = converted.h if converted.ellipsoidal_h is None else converted.ellipsoidal_h
    if target_heights is not None:
        heights = np.where(np.isnan(heights), np.nan, target_heights)
    elif second.target.vertical:
        heights = np.nan * heights  # the system names a height datum, to which these could not be brought
    has_position = ~np.isnan(final[:, PLAN]).all(axis=1)
    grid = second.target.grid
    return PointSet(
        result,
        converted.station[has_position],
        np.column_stack([converted.e, converted.n, heights])[has_position],
        converted.ellipse[has_position],
        get_grid_units(grid) if grid else Units(),
        converted.name,
        None if grid else np.column_stack([converted.latitude, converted.longitude])[has_position],
        grid=grid,
        height_key="h" if converted.ellipsoidal_h is None else "ellipsoidal_h",
    )


def _get_final_coordinates(result: AdjustmentResult) -> FloatArray:
    """Return the coordinates, with NaN for approximations. East and north are both final if either is."""
    stations = result.stations
    is_final = stations.adjusted | stations.fixed
    is_final[:, PLAN] = is_final[:, PLAN].any(axis=1, keepdims=True)
    return np.where(is_final, stations.coordinates, np.nan)
