"""Approximate station positions, for what must be known before any adjustment: a station's horizon and region."""

from dataclasses import replace

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.geodesy.crs.graticule import open_crs
from adjust.model.observations import kinds
from adjust.model.project.survey import Survey
from adjust.solver.spanning_tree import propagate_differences


def estimate_geocentric(survey: Survey, fill_missing: bool = True) -> FloatArray:
    """Return approximate X, Y and Z of each station in `survey`, shape (station_count, 3), in metres.

    A station that no baseline joins to a position is NaN, or with `fill_missing` takes the most central known position.
    """
    reference = open_crs(survey.settings.crs)
    coordinates = survey.stations.input_coordinates
    rows = survey.observations
    angles = np.full((2, len(coordinates)), np.nan)
    for column, kind_mask in zip(angles, (kinds.LATITUDE, kinds.LONGITUDE), strict=True):
        column[rows.at[kind_mask[rows.kind]]] = rows.value[kind_mask[rows.kind]]
    if (has_position := ~np.isnan(coordinates[:, :2]).any(axis=1)).any():
        angles[:, has_position] = reference.unproject(coordinates[has_position, 0], coordinates[has_position, 1])[:2]
    latitude, longitude = angles
    points = reference.ellipsoid.to_geocentric(latitude, longitude, np.nan_to_num(coordinates[:, 2])).T
    points[np.isnan(longitude)] = np.nan

    def get_vectors(first_kind: int) -> tuple[FloatArray, FloatArray]:
        first = np.flatnonzero((rows.kind == first_kind) & ~np.isnan(rows.value))
        return first, rows.value[first[:, None] + np.arange(3)]

    first, positions = get_vectors(kinds.POSITION_X)
    points[rows.at[first]] = positions
    first, baselines = get_vectors(kinds.BASELINE_X)
    points = propagate_differences(points, rows.at[first], rows.to[first], baselines)
    known = points[~np.isnan(points[:, 0])]
    if not (fill_missing and len(known)):
        return points
    central_point = known[np.argmin(np.linalg.norm(known - known.mean(axis=0), axis=1))]
    return np.where(np.isnan(points), central_point, points)


def locate_stations(survey: Survey) -> tuple[IndexArray, FloatArray]:
    """Return the indices of the stations whose region is known before adjusting, and their latitude, longitude, h.

    Those are the stations that are given, observed as positions, or joined to such by GNSS vectors.
    """
    rows = survey.observations
    coordinates = survey.stations.input_coordinates.copy()
    for axis, kind in enumerate((kinds.OBSERVED_E, kinds.OBSERVED_N)):
        is_observed = (rows.kind == kind) & np.isnan(coordinates[rows.at, axis])
        coordinates[rows.at[is_observed], axis] = rows.value[is_observed]
    points = estimate_geocentric(
        replace(survey, stations=replace(survey.stations, input_coordinates=coordinates)), fill_missing=False
    )
    indices = np.flatnonzero(~np.isnan(points).any(axis=1))
    return indices, np.array(open_crs(survey.settings.crs).ellipsoid.to_geographic(points[indices].T))
