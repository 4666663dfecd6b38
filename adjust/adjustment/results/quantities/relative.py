"""The precision of one station relative to another."""

import math
from dataclasses import dataclass, replace

import numpy as np

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import EAST, HEIGHT, NORTH, PLAN, Ellipses, FrozenColumns
from adjust.adjustment.results.lines import Lines
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, has_any_per_row

_AXIS_PAIRS = ((EAST, EAST), (EAST, NORTH), (NORTH, EAST), (NORTH, NORTH), (HEIGHT, HEIGHT))
_MIN_LENGTH_IN_SIGMAS = 3  # two closer stations may coincide, so their line has no bearing
_MIN_LIMIT = 1e-12  # metres; replaces the zero limit of a zero-length line under a tolerance in ppm alone
# The covariances between a coordinate of the start and one of the end, for each of _AXIS_PAIRS.
CrossCovariances = dict[tuple[int, int], FloatArray]


@dataclass(frozen=True, eq=False, kw_only=True)
class PairPrecisions(FrozenColumns):
    """One row for each pair of stations, in metres and radians; NaN where a value does not exist."""

    start: IndexArray
    end: IndexArray
    length: FloatArray
    ellipse: Ellipses
    sigma_dh: FloatArray
    along: FloatArray  # the bearing of the pair's line, unless the project specifies another
    uncertainty: FloatArray  # the statistic that is compared with `limit`
    limit: FloatArray

    @property
    def exceeded(self) -> BoolMask:
        return self.uncertainty > self.limit

    @property
    def limit_fraction(self) -> FloatArray:
        """Each pair's uncertainty over its limit."""
        return self.uncertainty / np.maximum(self.limit, _MIN_LIMIT)

    @property
    def sigma_along(self) -> FloatArray:
        return self.ellipse.compute_sigma_along(self.along)

    @property
    def sigma_across(self) -> FloatArray:
        return self.ellipse.compute_sigma_along(self.along + math.tau / 4)

    @property
    def score(self) -> FloatArray:
        """The ranking key: `limit_fraction`, or without a limit the uncertainty, or else the sigma of dh."""
        size = np.where(np.isnan(self.uncertainty), self.sigma_dh, self.uncertainty)
        return np.where(np.isnan(self.limit), size, self.limit_fraction)


def compute_observed_line_precision(analysis: Analysis, lines: Lines) -> PairPrecisions:
    """Return the precision of observed `lines`, whose covariances are look-ups in the selected inverse."""
    precision = analysis.precision
    column = precision.coordinate_column
    cross = {
        (first, second): precision.get_covariances(column[:, first][lines.start], column[:, second][lines.end])
        for first, second in _AXIS_PAIRS
    }
    relative = _propagate_to_pairs(analysis, lines, cross)
    return (
        relative if analysis.limits.applies_to_observed_lines else replace(relative, limit=np.full(len(lines), np.nan))
    )


def compute_relative_precision(analysis: Analysis, lines: Lines, blocks: FloatArray) -> PairPrecisions:
    """Return the precision of `lines` from their cross-covariance `blocks`, shape (pair_count, 3, 3), start first."""
    return _propagate_to_pairs(
        analysis, lines, {(first, second): blocks[:, first, second] for first, second in _AXIS_PAIRS}
    )


def _propagate_to_pairs(analysis: Analysis, lines: Lines, cross: CrossCovariances) -> PairPrecisions:
    stations = analysis.stations
    start = lines.start
    end = lines.end

    def compute_difference_covariance(first: int, second: int) -> FloatArray:
        station_terms = np.ascontiguousarray(stations.covariance[:, first, second])
        return station_terms[start] + station_terms[end] - cross[first, second] - cross[second, first]

    def is_determined(known: BoolMask, adjusted: BoolMask) -> BoolMask:
        return known[start] & known[end] & (adjusted[start] | adjusted[end])

    has_sigma = ~np.isnan(stations.sigma)
    in_plan = is_determined(has_sigma[:, EAST], has_any_per_row(stations.adjusted[:, PLAN]))
    in_height = is_determined(has_sigma[:, HEIGHT], stations.adjusted[:, HEIGHT])
    if stations.has_grid:
        variances = (
            compute_difference_covariance(EAST, EAST),
            compute_difference_covariance(NORTH, NORTH),
            compute_difference_covariance(EAST, NORTH),
        )
    else:
        variances = _propagate_in_start_frame(analysis, lines, cross)
    ellipse = Ellipses.from_variances(*variances, in_plan)
    east, north = compute_grid_vectors(analysis, start, end)
    length = np.hypot(east, north)
    bearing = np.where(length > _MIN_LENGTH_IN_SIGMAS * ellipse.a, np.arctan2(east, north) % math.tau, np.nan)
    return PairPrecisions(
        start=start,
        end=end,
        length=length,
        ellipse=ellipse,
        sigma_dh=np.where(in_height, np.sqrt(np.maximum(compute_difference_covariance(HEIGHT, HEIGHT), 0)), np.nan),
        along=bearing,
        uncertainty=analysis.limits.compute_pair_uncertainty(ellipse, bearing),
        limit=np.where(in_plan, analysis.limits.compute_pair_limits(length), np.nan),
    )


def _propagate_in_start_frame(
    analysis: Analysis, lines: Lines, cross: CrossCovariances
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the east and north variances of a difference, and their covariance, along the start station's axes."""
    stations = analysis.stations
    rotation = np.nan_to_num(
        analysis.model.geometry.compute_bearing_change(
            stations.coordinates[lines.start], stations.coordinates[lines.end]
        )
    )
    cosine = np.cos(rotation)
    sine = np.sin(rotation)
    to_start_axes = {EAST: (cosine, -sine), NORTH: (sine, cosine)}  # each of the start's axes, from the end's two
    station_terms = {pair: np.ascontiguousarray(stations.covariance[:, *pair]) for pair in _AXIS_PAIRS}
    end_terms = {pair: column[lines.end] for pair, column in station_terms.items()}

    def compute_cross_term(first: int, second: int) -> FloatArray:
        return cross[first, EAST] * to_start_axes[second][EAST] + cross[first, NORTH] * to_start_axes[second][NORTH]

    def compute_covariance(first: int, second: int) -> FloatArray:
        end_term = sum(
            to_start_axes[first][row_axis] * to_start_axes[second][column_axis] * end_terms[row_axis, column_axis]
            for row_axis in to_start_axes
            for column_axis in to_start_axes
        )
        return (
            station_terms[first, second][lines.start]
            + end_term
            - compute_cross_term(first, second)
            - compute_cross_term(second, first)
        )

    return compute_covariance(EAST, EAST), compute_covariance(NORTH, NORTH), compute_covariance(EAST, NORTH)


def compute_grid_vectors(analysis: Analysis, start: IndexArray, end: IndexArray) -> tuple[FloatArray, FloatArray]:
    """Return the east and north differences from stations `start` to `end` in metres; NaN without a position."""
    has_no_position = np.isnan(analysis.stations.coordinates[:, EAST])
    missing = has_no_position[start] | has_no_position[end]
    east, north = analysis.model.geometry.compute_grid_vector(start, end)
    return np.where(missing, np.nan, east), np.where(missing, np.nan, north)


def rank_pairs(lines: Lines, scores: FloatArray) -> IndexArray:
    """Return the indices by decreasing score. Near-ties go by station index, so that all machines agree."""
    return np.lexsort((lines.end, lines.start, -np.nan_to_num(scores, nan=-1).astype(np.float32)))
