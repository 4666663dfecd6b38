"""Zenith angles and distances, replaced by height differences where no plan positions can be adjusted."""

from dataclasses import replace

import numpy as np

from adjust.adjustment.network.initial_values.plane_observations import look_up_medians
from adjust.adjustment.network.plumb_sights import find_plumb_zeniths
from adjust.adjustment.network.preprocessed import (
    PreprocessedSurvey,
    compute_instrumental_sigmas,
    derive_observations,
    select_setup_sigmas,
)
from adjust.adjustment.network.selection import REPLACED_BY_DH
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, compute_line_keys, create_mask
from adjust.core.codes.adjustment import TRIGONOMETRIC_HEIGHTS_ONLY
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.surface import build_survey_surface
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import get_stated_sigmas
from adjust.solver.spanning_tree import label_components

_LENGTH = kinds.create_mask(kinds.SLOPE, kinds.DISTANCE)
_NEEDS_NO_PLAN = _LENGTH | kinds.create_mask(kinds.ZENITH)
_MIN_ZENITH_SINE = 0.02  # a horizontal distance does not determine the length of a steeper sight


def derive_trigonometric_heights(survey: PreprocessedSurvey) -> PreprocessedSurvey:
    """Return `survey` with height differences in place of the sights that cannot be adjusted in three dimensions."""
    rows = survey.observations
    is_zenith = rows.use & (rows.kind == kinds.ZENITH)
    if survey.settings.dimension == 2 or not is_zenith.any():
        return survey
    has_position = np.zeros(len(survey.stations), bool)
    if survey.settings.dimension == 1:
        selected = _find_unlevelled_lines(survey)
    elif (selected := _find_stations_without_plan(survey)[rows.at]).any():
        plumb = find_plumb_zeniths(survey)
        has_position = _find_plumbed_stations(survey, rows[plumb])
        selected[plumb] &= ~has_position[rows.at[plumb]]
    zeniths, lengths, height_difference, sigma = compute_trigonometric_heights(
        survey, np.flatnonzero(is_zenith & selected)
    )
    if not len(zeniths):
        return survey
    derived = derive_observations(
        replace(rows, sigma=get_stated_sigmas(survey))[zeniths], kinds.DH, height_difference, sigma
    )
    _, by_zenith = _compute_height_derivatives(rows[zeniths], rows[lengths])
    derived.face_factor[:] = -by_zenith * rows.face_factor[zeniths]
    survey = survey.replace_observations([derived], np.union1d(zeniths, lengths), REPLACED_BY_DH)
    is_position_missing = create_mask(len(survey.stations), rows.at[zeniths], rows.to[zeniths]) & ~has_position
    if survey.settings.dimension != 1 and is_position_missing.any():
        names = survey.stations.get_names(is_position_missing)
        text = format_message(
            "no horizontal angle or control places {names}, so the sights among them give heights only: "
            "set dimension: 1 if that is meant",
            names=format_list(names),
        )
        survey = survey.add_diagnostic(TRIGONOMETRIC_HEIGHTS_ONLY.create(text, stations=names))
    return survey


def compute_trigonometric_heights(
    survey: Survey, zeniths: IndexArray
) -> tuple[IndexArray, IndexArray, FloatArray, FloatArray]:
    """Compute a height difference from each of the observations `zeniths` that has a distance.

    Returns:
        The indices of those zenith angles and of their distances; the height differences and their sigmas, in metres.
    """
    rows = survey.observations
    lengths = _match_distances(rows, zeniths) if len(zeniths) else zeniths
    usable = (lengths >= 0) & ((rows.kind[lengths] == kinds.SLOPE) | (np.sin(rows.value[zeniths]) > _MIN_ZENITH_SINE))
    zeniths = zeniths[usable]
    lengths = lengths[usable]
    if not len(zeniths):
        return zeniths, lengths, np.zeros(0), np.zeros(0)
    return zeniths, lengths, *_compute_height_differences(survey, zeniths, lengths)


def _find_plumbed_stations(survey: Survey, plumb: Observations) -> BoolMask:
    """Return a mask of the stations whose position can define a datum, and of those on a plumb line with one."""
    rows = survey.observations
    stations = survey.stations
    if survey.settings.datum == "fixed":
        is_known = stations.fixed[:, :2].copy()
        for axis, kind in enumerate((kinds.OBSERVED_E, kinds.OBSERVED_N)):
            is_known[rows.at[rows.use & (rows.kind == kind)], axis] = True
    else:
        is_known = ~np.isnan(stations.input_coordinates[:, :2])
    component = label_components(len(stations), plumb.at, plumb.to)
    return np.bincount(component, is_known.all(axis=1))[component] > 0


def _find_unlevelled_lines(survey: Survey) -> BoolMask:
    """Return by observation whether its ends are neither joined by levelling nor both levelled from height control."""
    rows = survey.observations
    levelled = rows.use & kinds.HEIGHT_DIFFERENCE[rows.kind]
    component = label_components(len(survey.stations), rows.at[levelled], rows.to[levelled])
    is_weighted = create_mask(len(component), rows.at[rows.use & (rows.kind == kinds.OBSERVED_H)])
    is_controlled = np.bincount(component, survey.stations.fixed[:, 2] | is_weighted)[component] > 0
    return (component[rows.at] != component[rows.to]) & ~(is_controlled[rows.at] & is_controlled[rows.to])


def _find_stations_without_plan(survey: Survey) -> BoolMask:
    """Return a mask of the stations in parts that have only zenith angles and distances, too few for a plan."""
    rows = survey.observations
    station_count = len(survey.stations)
    in_plan = rows.use & kinds.DETERMINES_PLAN[rows.kind]
    other = in_plan & ~_NEEDS_NO_PLAN[rows.kind]
    oriented = create_mask(station_count, rows.at[other], rows.to[other], rows.back[other])
    lines = in_plan & ~other
    if oriented[rows.at[lines]].all():
        return np.zeros(station_count, bool)
    component = label_components(station_count, rows.at[lines], rows.to[lines])
    has_position = ~np.isnan(survey.stations.input_coordinates[:, 0])
    is_plan_missing = (np.bincount(component, oriented) == 0) & (np.bincount(component, has_position) < 2)
    if survey.settings.datum != "fixed":
        # Distances that form a rigid figure can be adjusted with a free datum.
        first_on_line = np.unique(compute_line_keys(rows.at[lines], rows.to[lines]), return_index=True)[1]
        line_count = np.bincount(component[rows.at[lines][first_on_line]], minlength=len(is_plan_missing))
        is_plan_missing &= line_count < 2 * np.bincount(component) - 3
    return is_plan_missing[component]


def _match_distances(rows: Observations, zeniths: IndexArray) -> IndexArray:
    """Return for each zenith angle a distance on its row, else one of the same sight, else one of the line; or -1."""
    lengths = np.flatnonzero(rows.use & _LENGTH[rows.kind])
    sights = np.unique(np.column_stack([rows.at, rows.to, rows.hi, rows.ht]), axis=0, return_inverse=True)[1].ravel()
    matches = np.full(len(zeniths), np.nan)
    for keys in (rows.row, sights, compute_line_keys(rows.at, rows.to)):
        matches = np.where(
            np.isnan(matches), look_up_medians(keys[lengths], lengths.astype(float), keys[zeniths]), matches
        )
    return np.nan_to_num(matches, nan=-1).astype(int)


def _compute_slope_lengths(sights: Observations, measured: Observations) -> FloatArray:
    """Return each sight's length, from a distance that may be horizontal, or have another hi or ht."""
    sign = np.where(measured.at == sights.at, 1, -1)
    height_offset = sign * (measured.ht - measured.hi) - (sights.ht - sights.hi)
    sine = np.sin(sights.value)
    # The sight, the height offset and the measured slope distance form a triangle.
    from_slope = np.sqrt(np.maximum(measured.value**2 - (height_offset * sine) ** 2, 0)) - height_offset * np.cos(
        sights.value
    )
    return np.where(measured.kind == kinds.SLOPE, from_slope, measured.value / np.maximum(sine, _MIN_ZENITH_SINE))


def _compute_height_derivatives(sights: Observations, measured: Observations) -> tuple[FloatArray, FloatArray]:
    """Return the sizes of each height difference's derivatives by its distance and by its zenith angle."""
    is_slope = measured.kind == kinds.SLOPE
    slope = _compute_slope_lengths(sights, measured)
    sine = np.sin(sights.value)
    cosine = np.cos(sights.value)
    safe_sine = np.maximum(sine, _MIN_ZENITH_SINE)
    return np.where(is_slope, cosine, cosine / safe_sine), np.where(is_slope, slope * sine, slope / safe_sine)


def _compute_height_differences(
    survey: Survey, zeniths: IndexArray, lengths: IndexArray
) -> tuple[FloatArray, FloatArray]:
    """Return dh = s cos z + (1 - k) d² / 2R + hi - ht, and its sigma, in metres."""
    sights = survey.observations[zeniths]
    measured = survey.observations[lengths]
    is_slope = measured.kind == kinds.SLOPE
    slope = _compute_slope_lengths(sights, measured)
    sine = np.sin(sights.value)
    cosine = np.cos(sights.value)
    height_difference = slope * cosine + sights.hi - sights.ht
    refraction = np.where(np.isnan(sights.refraction), survey.settings.refraction, sights.refraction)
    # The second-order terms: the refraction of the ray, and the arc that a horizontal distance follows.
    slope_curvature_term = (1 - refraction) * (slope * sine) ** 2
    distance_curvature_term = (1 + cosine**2 - refraction) * slope**2 - (slope * cosine) ** 2
    height_difference += (
        np.where(is_slope, slope_curvature_term, distance_curvature_term)
        * build_survey_surface(survey).frame.mean_curvature
        / 2
    )
    by_length, by_zenith = _compute_height_derivatives(sights, measured)
    variance = (
        (by_length * compute_instrumental_sigmas(survey, lengths)) ** 2
        + (by_zenith * compute_instrumental_sigmas(survey, zeniths)) ** 2
        + 2 * select_setup_sigmas(survey, zeniths).height ** 2
    )
    return height_difference, np.sqrt(variance)
