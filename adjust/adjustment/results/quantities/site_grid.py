"""The site grids of a result, and their distortion relative to the ground."""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import PLAN
from adjust.adjustment.results.quantities.converted import ConvertedStations
from adjust.core.arrays import FloatArray
from adjust.geodesy.crs.grid import Grid, compute_point_scale
from adjust.geodesy.crs.site_grid import SiteGridParameters, describe_site_grid


@dataclass(frozen=True)
class SiteGridInUse:
    """A site grid under the project key `key` (`crs` or `to`), with the range of its distortion at the stations."""

    key: str  # crs or to
    definition: SiteGridParameters
    # The minimum and maximum of (grid distance - ground distance) / ground distance, at the stations.
    distortion: tuple[float, float] | None


def list_site_grids(analysis: Analysis, converted: ConvertedStations | None) -> tuple[SiteGridInUse, ...]:
    """Return the site grids among the project's `crs` and its `to` system, on which `converted` lies."""
    stations = analysis.stations
    height = analysis.model.geometry.height
    site_grids = []
    grid = analysis.network.surface.grid
    if isinstance(grid, Grid) and (definition := describe_site_grid(grid)):
        east, north = stations.coordinates[stations.has_position, PLAN].T
        site_grids.append(
            SiteGridInUse(
                "crs", definition, _compute_distortion_range(grid, east, north, height[stations.has_position])
            )
        )
    second = analysis.survey.second_crs
    if second and converted and (grid := second.target.grid) and (definition := describe_site_grid(grid)):
        distortion = _compute_distortion_range(grid, converted.e, converted.n, height[converted.station])
        site_grids.append(SiteGridInUse("to", definition, distortion))
    return tuple(site_grids)


def _compute_distortion_range(
    grid: Grid, east: FloatArray, north: FloatArray, height: FloatArray
) -> tuple[float, float] | None:
    if not len(east):
        return None
    latitude, _, ground_per_grid = grid.unproject(east, north)
    radius = np.sqrt(
        grid.ellipsoid.compute_meridian_radius(latitude) * grid.ellipsoid.compute_prime_vertical_radius(latitude)
    )
    distortion = compute_point_scale(ground_per_grid) / (1 + height / radius) - 1
    return round(float(np.nanmin(distortion)), 8) + 0.0, round(float(np.nanmax(distortion)), 8) + 0.0
