"""The adjusted stations on a second coordinate system."""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import HEIGHT, PLAN, Ellipses, FrozenColumns
from adjust.core.arrays import FloatArray, IndexArray
from adjust.geodesy.crs.site_grid import describe_site_grid
from adjust.geodesy.crs.systems import compute_conversion_jacobian
from adjust.geodesy.crs.vertical import change_vertical_datum
from adjust.model.project.survey import SecondCrs


@dataclass(frozen=True, eq=False, kw_only=True)
class ConvertedStations(FrozenColumns):
    """Stations on the second CRS, in metres and radians. The ellipses exclude the datum transformation's error."""

    crs: str  # as the user wrote it
    name: str
    transformation: str
    accuracy: float | None
    station: IndexArray
    e: FloatArray  # NaN on a geographic CRS
    n: FloatArray
    h: FloatArray | None  # on the vertical part of a compound CRS
    ellipsoidal_h: FloatArray | None  # on a three-dimensional CRS; NaN where it is not known
    is_depth: bool
    latitude: FloatArray
    longitude: FloatArray
    ellipse: Ellipses


def convert_stations(analysis: Analysis) -> ConvertedStations | None:
    """Return the stations on the project's `to` system, or None if it has none or no station has a position."""
    second = analysis.survey.second_crs
    stations = analysis.stations
    index = np.flatnonzero(stations.has_position)
    if second is None or not len(index):
        return None
    source = second.source
    target = second.target

    def transform_to_target(coordinates: FloatArray) -> FloatArray:
        return second.shift.apply(source.convert_positions(coordinates), source, target)

    coordinates = np.column_stack([stations.coordinates[index, PLAN], analysis.model.geometry.height[index]])
    jacobian = compute_conversion_jacobian(
        lambda points: target.from_geographic(transform_to_target(points)),
        coordinates,
        target,
        analysis.model.geometry.apply_steps,
    )
    covariance = jacobian @ stations.covariance[index, PLAN, PLAN] @ jacobian.swapaxes(1, 2)
    geographic = transform_to_target(coordinates)
    latitude, longitude, _ = geographic
    east, north = target.from_geographic(geographic)[:, PLAN].T if target.grid else np.full((2, len(index)), np.nan)
    has_height = ~np.isnan(stations.coordinates[index, HEIGHT]) & second.lists_ellipsoidal_heights
    return ConvertedStations(
        crs=second.text,
        name=target.name,
        transformation=second.shift.name,
        accuracy=second.shift.accuracy,
        station=index,
        e=east,
        n=north,
        h=_convert_heights(second, stations.coordinates[index]),
        ellipsoidal_h=np.where(has_height, geographic[2], np.nan) if second.target.has_ellipsoidal_heights else None,
        is_depth=target.height_sign < 0 and not describe_site_grid(target.grid),
        latitude=latitude,
        longitude=longitude,
        ellipse=Ellipses.from_covariances(covariance, ~np.isnan(stations.ellipse.a[index])),
    )


def _convert_heights(second: SecondCrs, coordinates: FloatArray) -> FloatArray | None:
    if describe_site_grid(second.target.grid):  # a site grid changes no height
        return coordinates[:, HEIGHT]
    if not (second.source.vertical and second.target.vertical):
        return None
    geographic = second.source.convert_positions(np.nan_to_num(coordinates))
    changed = change_vertical_datum(second.source, second.target, geographic)
    if changed is None:
        return None
    return np.where(np.isnan(coordinates[:, HEIGHT]), np.nan, changed[0] * second.target.height_sign)
