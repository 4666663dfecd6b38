"""Removal of placeholder positions: an instrument's default coordinates, repeated at distinct stations."""

from dataclasses import replace

import numpy as np

from adjust.adjustment.network.control import collect_control_coordinates
from adjust.adjustment.network.initial_values.heights import compute_horizontal_lengths
from adjust.adjustment.network.initial_values.start import compute_approximation
from adjust.adjustment.network.initial_values.thresholds import GROSS_RESIDUAL
from adjust.adjustment.network.preprocessed import PreprocessedSurvey
from adjust.adjustment.network.selection import Selection, select_observations
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask, group_indices
from adjust.core.codes import loading as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.surface import build_survey_surface
from adjust.model.project.survey import Survey

# Neighbouring marks may share an approximate position, but not beyond this fraction of the median line length.
_MAX_SEPARATION_FRACTION = 0.25


def discard_placeholders(survey: PreprocessedSurvey) -> PreprocessedSurvey:
    """Return `survey` without the approximate positions that are shared by stations which lie far apart."""
    position_label = _label_shared_positions(survey.stations.input_coordinates)
    if (position_label < 0).all():
        return survey
    selection = select_observations(survey, np.zeros((len(position_label), 2), bool))
    rows = selection.rows[selection.used & kinds.DETERMINES_PLAN[selection.rows.kind] & (selection.rows.to >= 0)]
    is_control = ~np.isnan(collect_control_coordinates(survey, selection)[:, :2]).all(axis=1)
    is_active = selection.layout.get_coordinates(selection.active)[:, 0]
    suspects = (position_label >= 0) & is_active & ~is_control & ~_find_confirmed_stations(rows, survey, position_label)
    if not suspects.any():
        return survey
    is_placeholder = suspects & np.isin(
        position_label, _find_scattered_labels(survey, selection, rows, position_label, suspects)
    )
    if not is_placeholder.any():
        return survey
    names = survey.stations.get_names(is_placeholder)
    text = format_message(
        "the given position of {names} is shared by stations that the observations show to be apart, so it is not used",
        names=format_list(names),
    )
    survey = survey.add_diagnostic(codes.SHARED_APPROXIMATION_IGNORED.create(text, stations=names))
    return replace(survey, stations=_clear_positions(survey, selection, is_placeholder).stations)


def _label_shared_positions(coordinates: FloatArray) -> IndexArray:
    """Return a label for each position that several stations have in the input, and -1 for the other stations."""
    positioned = np.flatnonzero(~np.isnan(coordinates[:, :2]).any(axis=1))
    _, label, count = np.unique(
        coordinates[positioned, 0] + 1j * coordinates[positioned, 1], return_inverse=True, return_counts=True
    )
    position_label = np.full(len(coordinates), -1)
    position_label[positioned] = np.where(count[label] > 1, label, -1)
    return position_label


def _find_confirmed_stations(rows: Observations, survey: Survey, position_label: IndexArray) -> BoolMask:
    """Return a mask of the stations whose distances to other input positions all fit, and which need no search."""
    lines = rows[kinds.ANY_DISTANCE[rows.kind]]
    length = compute_horizontal_lengths(build_survey_surface(survey).frame, survey.stations.input_coordinates, lines)
    misclosure = np.abs(length - lines.value)
    fitting = lines[misclosure < GROSS_RESIDUAL * lines.value]
    failing = lines[misclosure >= GROSS_RESIDUAL * lines.value]
    return create_mask(len(position_label), fitting.at, fitting.to) & ~create_mask(
        len(position_label), failing.at, failing.to
    )


def _clear_positions(survey: Survey, selection: Selection, cleared: BoolMask) -> Survey:
    """Return `survey` without the `cleared` positions. A free network with no other keeps the first by name."""
    coordinates = survey.stations.input_coordinates.copy()
    coordinates[cleared, :2] = np.nan
    is_active = selection.layout.get_coordinates(selection.active)[:, 0]
    if survey.settings.datum != "fixed" and np.isnan(coordinates[is_active, 0]).all():
        first = min(np.flatnonzero(cleared).tolist(), key=survey.stations.names.__getitem__)
        coordinates[first] = survey.stations.input_coordinates[first]
    return replace(survey, stations=replace(survey.stations, input_coordinates=coordinates))


def _find_scattered_labels(
    survey: Survey, selection: Selection, rows: Observations, position_label: IndexArray, suspects: BoolMask
) -> list[int]:
    """Return the position labels whose stations are far from each other according to the observations alone."""
    approximation = compute_approximation(
        _clear_positions(survey, selection, suspects), selection, build_survey_surface(survey), trust_input=False
    )
    plan = build_survey_surface(survey).frame.project_to_plane(approximation.coordinates).coordinates[:, :2]
    length = np.hypot(*(plan[rows.to] - plan[rows.at]).T)
    length = np.where(kinds.HORIZONTAL_DISTANCE[rows.kind], rows.value, length)
    if np.isnan(length).all():
        return []
    limit = _MAX_SEPARATION_FRACTION * np.nanmedian(length)
    is_separated = (position_label[rows.at] == position_label[rows.to]) & (length > limit)
    scattered = set(position_label[rows.at[is_separated]].tolist())
    positioned = np.flatnonzero((position_label >= 0) & ~np.isnan(plan[:, 0]))
    for label, members in group_indices(position_label[positioned]):
        if np.hypot(*np.ptp(plan[positioned[members]], axis=0)) > limit:
            scattered.add(label)
    return sorted(scattered)
