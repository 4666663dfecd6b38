"""The control coordinates of each station: those that are fixed, and those that are observed."""

from dataclasses import replace

import numpy as np

from adjust.adjustment.network.preprocessed import PreprocessedSurvey
from adjust.adjustment.network.selection import Selection
from adjust.core.arrays import FloatArray
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.geodesy.frames.surface import Surface
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.surface import build_survey_surface
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import get_stated_sigmas

_MAX_PRECISE_SIGMA = 1.0  # metres; a less precise position would distort the initial values
_TYPICAL_DEFLECTION = 5e-5  # radians, or 10″: the offset of an astronomic position, whatever its sigma


def collect_control_coordinates(survey: Survey, selection: Selection) -> FloatArray:
    """Return the frame's positions, shape (station_count, 3); NaN where a coordinate is neither fixed nor observed."""
    input_coordinates = survey.stations.input_coordinates
    rows = selection.rows
    observed = rows[selection.used & kinds.COORDINATE[rows.kind]]
    control = np.full(input_coordinates.shape, np.nan)
    if kinds.GLOBAL_COORDINATE[observed.kind].any():
        control = _collect_global_positions(survey, observed[kinds.GLOBAL_COORDINATE[observed.kind]])
    station_rows = observed[kinds.STATION_COORDINATE[observed.kind]]
    axis = station_rows.kind - kinds.OBSERVED_E
    is_relative = (axis < 2) & (not survey.settings.frame.has_grid)
    control[station_rows.at, axis] = np.where(is_relative, input_coordinates[station_rows.at, axis], station_rows.value)
    return np.where(selection.fixed, input_coordinates, control)


def fill_coordinates_from_positions(survey: PreprocessedSurvey) -> PreprocessedSurvey:
    """Return `survey` with its observed positions as input coordinates, if `datum: released` ignores them otherwise."""
    rows = survey.observations
    observed = rows.use & kinds.GLOBAL_COORDINATE[rows.kind]
    if survey.settings.datum != "released" or not observed.any():
        return survey
    input_coordinates = survey.stations.input_coordinates
    positions = _collect_global_positions(survey, replace(rows, sigma=get_stated_sigmas(survey))[observed])
    positions[np.isnan(positions[:, :2]).any(axis=1), :2] = np.nan
    return replace(
        survey,
        stations=replace(
            survey.stations, input_coordinates=np.where(np.isnan(input_coordinates), positions, input_coordinates)
        ),
    )


def compute_control_variances(rows: Observations, station_count: int) -> FloatArray:
    """Return the variance of each observed coordinate in m², shape (station_count, 3); zero if `rows` have none.

    A geocentric position counts with its largest variance on all axes.
    """
    variance = np.zeros((station_count, 3))
    rows = rows[kinds.COORDINATE[rows.kind]]
    row_variance = _convert_sigmas_to_metres(rows) ** 2
    along_axis = (
        kinds.create_mask(kinds.OBSERVED_E) | kinds.LONGITUDE,
        kinds.create_mask(kinds.OBSERVED_N) | kinds.LATITUDE,
        kinds.HEIGHT_ONLY,
    )
    is_geocentric = kinds.POSITION[rows.kind]
    np.maximum.at(variance, rows.at[is_geocentric], row_variance[is_geocentric, None])
    for axis, is_along in enumerate(along_axis):
        variance[rows.at[is_along[rows.kind]], axis] = row_variance[is_along[rows.kind]]
    return variance


def _convert_sigmas_to_metres(rows: Observations) -> FloatArray:
    is_astronomic = np.isin(rows.kind, (kinds.ASTRONOMIC_LAT, kinds.ASTRONOMIC_LON))
    sigma = np.where(is_astronomic, np.hypot(rows.sigma, _TYPICAL_DEFLECTION), rows.sigma)
    return np.where(kinds.GEOGRAPHIC[rows.kind], sigma * EARTH_RADIUS, sigma)


def _collect_global_positions(survey: Survey, rows: Observations) -> FloatArray:
    """Return the observed positions. A precise one, or the input coordinates, override an imprecise one."""
    surface = build_survey_surface(survey)
    input_coordinates = survey.stations.input_coordinates
    is_imprecise = _convert_sigmas_to_metres(rows) > _MAX_PRECISE_SIGMA
    control = _convert_to_frame_positions(surface, rows[~is_imprecise], input_coordinates)
    if is_imprecise.any():
        imprecise = _convert_to_frame_positions(surface, rows[is_imprecise], input_coordinates)
        imprecise = np.where(np.isnan(imprecise + input_coordinates), imprecise, input_coordinates)
        control = np.where(np.isnan(control), imprecise, control)
    return control


def _convert_to_frame_positions(surface: Surface, rows: Observations, input_coordinates: FloatArray) -> FloatArray:
    """Return each station's last observed position. The input coordinates complete a single latitude or longitude."""
    reference = surface.grid
    assert reference

    def gather_by_station(kind_mask: FloatArray) -> FloatArray:
        values = np.full(len(input_coordinates), np.nan)
        values[rows.at[kind_mask[rows.kind]]] = rows.value[kind_mask[rows.kind]]
        return values

    geocentric = np.array([gather_by_station(kinds.create_mask(kinds.POSITION_X + axis)) for axis in range(3)])
    geographic = np.array([gather_by_station(mask) for mask in (kinds.LATITUDE, kinds.LONGITUDE, kinds.HEIGHT_ONLY)])
    if len(complete := np.flatnonzero(~np.isnan(geocentric).any(axis=0))):
        geographic[:, complete] = reference.ellipsoid.to_geographic(geocentric[:, complete])
    stations = np.flatnonzero(~np.isnan(geographic).all(axis=0))
    observed = geographic[:2, stations]
    completed = np.where(np.isnan(observed), reference.unproject(*input_coordinates[stations, :2].T)[:2], observed)
    plan = reference.project(*completed).T
    positions = np.full(input_coordinates.shape, np.nan)
    positions[stations, :2] = np.where(np.isnan(observed[::-1].T), np.nan, plan)
    undulation = surface.compute_undulations(stations, plan)
    positions[stations, 2] = geographic[2, stations] - np.nan_to_num(undulation)
    return positions
