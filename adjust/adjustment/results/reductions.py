"""Ground-to-grid reductions at the adjusted coordinates, for stations, lines and observations."""

import math
from dataclasses import dataclass

import numpy as np

from adjust.adjustment.results.columns import EAST, HEIGHT, FrozenColumns
from adjust.adjustment.results.lines import Lines
from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState

MAX_LINE_COUNT = 5000  # each costs several geodesics, and no report lists more
_CONFORMAL_TOLERANCE = 1e-7  # the largest variation of a point's scale with direction that still prints as one number


@dataclass(frozen=True, eq=False, kw_only=True)
class StationsOnGrid(FrozenColumns):
    """One row for each station of the survey, in metres and radians; NaN for one that has no position."""

    latitude: FloatArray
    longitude: FloatArray
    undulation: FloatArray
    ellipsoidal_height: FloatArray
    convergence: FloatArray
    scale_factor: FloatArray  # grid over ellipsoid
    height_factor: FloatArray  # ellipsoid over ground
    is_conformal: BoolMask


@dataclass(frozen=True, eq=False, kw_only=True)
class LinesOnGrid(FrozenColumns):
    ellipsoid_length: FloatArray
    scale: FloatArray
    grid_length: FloatArray
    chord_reduction: FloatArray


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjustedLines(FrozenColumns):
    """The horizontally observed lines, mark to mark, in metres and radians; at most the MAX_LINE_COUNT longest."""

    count: int  # of all lines, listed or not
    start: IndexArray
    end: IndexArray
    coordinate_length: FloatArray  # horizontal, from the coordinate differences
    slope: FloatArray
    horizontal: FloatArray
    bearing: FloatArray
    on_grid: LinesOnGrid | None


def compute_station_reductions(model: ModelState, coordinates: FloatArray, is_uniform: bool) -> StationsOnGrid | None:
    """Return the stations' geodetic data, or None without georeference. `is_uniform`: the undulation is constant."""
    geodetic = model.geometry.compute_geodetic_quantities()
    if geodetic is None:
        return None

    def mask_unpositioned(values: FloatArray) -> FloatArray:
        return np.where(np.isnan(coordinates[:, EAST]), np.nan, values)

    return StationsOnGrid(
        latitude=mask_unpositioned(geodetic.latitude),
        longitude=mask_unpositioned(geodetic.longitude),
        undulation=mask_unpositioned(geodetic.undulation),
        ellipsoidal_height=coordinates[:, HEIGHT]
        + np.where(is_uniform, geodetic.undulation, mask_unpositioned(geodetic.undulation)),
        convergence=mask_unpositioned(geodetic.convergence),
        scale_factor=mask_unpositioned(geodetic.scale_factor),
        height_factor=mask_unpositioned(geodetic.height_factor),
        is_conformal=~(geodetic.scale_range > _CONFORMAL_TOLERANCE),
    )


def compute_adjusted_lines(model: ModelState, coordinates: FloatArray, lines: Lines) -> AdjustedLines:
    geometry = model.geometry
    coordinate_length = np.hypot(*geometry.compute_grid_vector(lines.start, lines.end))
    selected = _select_longest(coordinate_length)
    start = lines.start[selected]
    end = lines.end[selected]
    zero_heights = np.zeros(len(selected))
    sight = geometry.compute_sight(start, end, zero_heights, zero_heights)
    has_heights = ~np.isnan(coordinates[start, HEIGHT] + coordinates[end, HEIGHT])
    on_grid = None
    if geometry.georeferenced:
        chord_reduction, scale = geometry.compute_reductions(start, end)
        on_grid = LinesOnGrid(
            ellipsoid_length=geometry.compute_ellipsoid_distance(start, end).value,
            scale=scale,
            grid_length=geometry.compute_grid_distance(start, end).value,
            chord_reduction=chord_reduction,
        )
    return AdjustedLines(
        count=len(lines),
        start=start,
        end=end,
        coordinate_length=coordinate_length[selected],
        slope=np.where(has_heights, np.sqrt(sight.east**2 + sight.north**2 + sight.up**2), np.nan),
        horizontal=geometry.compute_horizontal_distance(start, end).value,
        bearing=geometry.compute_bearing(start, end).value % math.tau,
        on_grid=on_grid,
    )


def _select_longest(lengths: FloatArray) -> IndexArray:
    """Return the indices of the MAX_LINE_COUNT largest `lengths`, in ascending index order."""
    if len(lengths) <= MAX_LINE_COUNT:
        return np.arange(len(lengths))
    return np.flatnonzero(lengths >= np.partition(lengths, -MAX_LINE_COUNT)[-MAX_LINE_COUNT])


def compute_observation_reductions(
    model: ModelState, rows: Observations, known: BoolMask
) -> tuple[FloatArray, FloatArray]:
    """Return each horizontal angle's arc-to-chord correction and each distance's line scale; NaN without a map grid."""
    chord = np.full(len(rows), np.nan)
    scale = np.full(len(rows), np.nan)
    geometry = model.geometry
    if geometry.georeferenced and geometry.has_grid:
        pointings = known & kinds.HORIZONTAL_ANGLE[rows.kind] & (rows.kind != kinds.BEARING)
        distances = known & kinds.ANY_DISTANCE[rows.kind]
        lines = pointings | distances
        chord[lines], scale[lines] = geometry.compute_reductions(rows.at[lines], rows.to[lines])
        angles = pointings & (rows.back >= 0)
        backsight_chords, _ = geometry.compute_reductions(rows.at[angles], rows.back[angles])
        chord[angles] -= backsight_chords
        chord[~pointings] = np.nan
        scale[~distances] = np.nan
    return chord, scale
