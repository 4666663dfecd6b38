"""Vertical sights, replaced by the coordinate differences of two marks on one plumb line.

The zenith angle has no derivative there, and the horizontal circle reading is arbitrary.
"""

from dataclasses import replace

import numpy as np

from adjust.adjustment.network.initial_values import heights
from adjust.adjustment.network.initial_values.plane_observations import look_up_medians
from adjust.adjustment.network.preprocessed import (
    PreprocessedSurvey,
    compute_instrumental_sigmas,
    derive_observations,
    select_setup_sigmas,
)
from adjust.adjustment.network.selection import REPLACED_BY_DH, REPLACED_BY_PLUMB_TIE
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, compute_line_keys
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.surface import build_survey_surface
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import get_stated_sigmas

# A deviation from the vertical of this many sigmas is noise. It is less if a horizontal angle gives its direction.
_NOISE_IN_SIGMAS = 4.0
_NOISE_IN_SIGMAS_WITH_DIRECTION = 2.0
_MAX_DEVIATION = 5e-4  # radians, whatever the sigma
_ROUNDING_TOLERANCE = 1e-9  # radians, for a zenith angle that is held fixed
_ASSUMED_LENGTH = 100.0  # metres, for the sigma of a sight of unknown length; few shafts are deeper


def replace_plumb_sights(survey: PreprocessedSurvey) -> PreprocessedSurvey:
    """Return `survey` with delta_e and delta_n observations in place of the angles of each vertical sight."""
    if survey.settings.dimension == 1 or not len(plumb := find_plumb_zeniths(survey)):
        return survey
    rows = survey.observations
    sights = replace(rows, sigma=get_stated_sigmas(survey))[plumb]
    length = _estimate_lengths(survey, sights)
    setup_sigmas = select_setup_sigmas(survey, plumb)
    variance = (
        (length * compute_instrumental_sigmas(survey, plumb)) ** 2 + setup_sigmas.instrument**2 + setup_sigmas.target**2
    )
    east, north = _compute_deflection_offsets(survey, sights, length * np.cos(sights.value))
    ties = [
        derive_observations(sights, kinds.DELTA_E, east, np.sqrt(variance)),
        derive_observations(sights, kinds.DELTA_N, north, np.sqrt(variance)),
    ]
    meaningless = kinds.HORIZONTAL_ANGLE[rows.kind] & _is_on_sight_line(rows, sights)
    meaningless |= kinds.HORIZONTAL_DISTANCE[rows.kind] & np.isin(rows.row, sights.row)
    return survey.replace_observations(ties, np.union1d(plumb, np.flatnonzero(meaningless)), REPLACED_BY_PLUMB_TIE)


def find_plumb_zeniths(survey: PreprocessedSurvey) -> IndexArray:
    """Return the indices of the zenith angles of `survey` that are vertical within their noise."""
    rows = survey.observations
    zeniths = np.flatnonzero(rows.use & (rows.kind == kinds.ZENITH))
    steep = zeniths[np.abs(np.sin(rows.value[zeniths])) < _MAX_DEVIATION]
    steep = np.setdiff1d(steep, survey.superseded.get(REPLACED_BY_DH, []))
    if not len(steep):
        return steep
    pointings = rows[rows.use & kinds.HORIZONTAL_ANGLE[rows.kind]]
    max_sigmas = np.where(_is_on_sight_line(rows[steep], pointings), _NOISE_IN_SIGMAS_WITH_DIRECTION, _NOISE_IN_SIGMAS)
    is_plumb = (
        np.abs(np.sin(rows.value[steep]))
        <= max_sigmas * compute_instrumental_sigmas(survey, steep) + _ROUNDING_TOLERANCE
    )
    is_centred = ~rows.eccentric[steep].any(axis=1)
    return steep[is_plumb & is_centred]


def _is_on_sight_line(rows: Observations, sights: Observations) -> BoolMask:
    """Return whether each of `rows` is observed along the line of one of `sights`."""
    lines = compute_line_keys(sights.at, sights.to)
    return np.isin(compute_line_keys(rows.at, rows.to), lines) | np.isin(compute_line_keys(rows.at, rows.back), lines)


def _estimate_lengths(survey: Survey, sights: Observations) -> FloatArray:
    """Return each sight's length: from a distance or a height difference on its line, else from its ends' heights."""
    rows = survey.observations[survey.observations.use]
    measures = rows[(rows.kind == kinds.SLOPE) | kinds.HEIGHT_DIFFERENCE[rows.kind]]
    length = look_up_medians(
        compute_line_keys(measures.at, measures.to), np.abs(measures.value), compute_line_keys(sights.at, sights.to)
    )
    if np.isnan(length).any():
        coordinates = survey.stations.input_coordinates
        height = heights.propagate_heights(
            coordinates[:, 2],
            coordinates[:, 2],
            heights.compute_height_differences(rows, coordinates[:, :2], build_survey_surface(survey).frame),
        )
        length = np.where(np.isnan(length), np.abs(height[sights.to] - height[sights.at]), length)
    return np.where(length > 0, length, _ASSUMED_LENGTH)


def _compute_deflection_offsets(
    survey: Survey, sights: Observations, height_difference: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the offsets in e and n, in metres, that the deflection of the vertical causes over `height_difference`."""
    xi, eta = survey.stations.deflection[sights.at].T * build_survey_surface(survey).frame.curved
    return eta * height_difference + 0.0, xi * height_difference + 0.0  # adding zero turns -0.0 into 0.0
