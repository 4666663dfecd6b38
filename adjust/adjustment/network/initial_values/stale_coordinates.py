"""Discards a raw file's dummy or stale coordinates, which would misplace a free datum or the search for a start.

An instrument keeps whatever station coordinates were last typed into it. They are tested against the rigid clusters
that the observations form on their own.
"""

from dataclasses import replace

import numpy as np

from adjust.adjustment.network.control import collect_control_coordinates
from adjust.adjustment.network.initial_values.approximations import label_horizontal_components
from adjust.adjustment.network.initial_values.heights import compute_horizontal_lengths
from adjust.adjustment.network.initial_values.plane_observations import PlaneObservations, reduce_slope_distances
from adjust.adjustment.network.initial_values.start import compute_approximation
from adjust.adjustment.network.initial_values.thresholds import GROSS_RESIDUAL, INLIER_RESIDUAL
from adjust.adjustment.network.preprocessed import PreprocessedSurvey
from adjust.adjustment.network.selection import Selection, select_observations
from adjust.core.arrays import BoolMask, ComplexArray, FloatArray, IndexArray, create_mask
from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.frames.rectangular import RectangularFrame
from adjust.inputs.fieldbook.checks.polar_fit import fit_polar_offsets
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.surface import build_survey_surface
lazy from adjust.adjustment.network.initial_values.cluster_set import ClusterSet
lazy from adjust.adjustment.network.initial_values.sketch import Sketch

_MIN_TOLERANCE = 1.0  # metres: a hand-held receiver's position is still a useful approximation


def discard_stale_coordinates(survey: PreprocessedSurvey) -> PreprocessedSurvey:
    """Return `survey` without the raw files' coordinates that are wrong, or unverifiable and cause ambiguities."""
    if not survey.raw_files or not isinstance(frame := build_survey_surface(survey).frame, RectangularFrame):
        return survey
    input_coordinates = survey.stations.input_coordinates
    selection = select_observations(survey, np.zeros((len(input_coordinates), 2), bool))
    rows = selection.rows[selection.used & kinds.DETERMINES_PLAN[selection.rows.kind] & (selection.rows.to >= 0)]
    raw_names = {raw_file.file for raw_file in survey.raw_files}
    is_raw = np.array([file.name in raw_names for file in survey.files] + [False])[survey.stations.file]
    is_control = ~np.isnan(collect_control_coordinates(survey, selection)[:, :2]).all(axis=1)
    has_input = ~np.isnan(input_coordinates[:, :2]).any(axis=1) & create_mask(len(input_coordinates), rows.at, rows.to)
    is_testable = create_mask(
        len(input_coordinates), rows.at[rows.orientation >= 0], rows.to[kinds.ANY_DISTANCE[rows.kind]]
    )
    candidates = is_raw & has_input & is_testable & ~is_control
    if has_input.sum() < 2 or not (candidates & ~_find_fitting_stations(rows, input_coordinates, frame)).any():
        return survey

    clusters = _build_clusters(rows, input_coordinates, has_input, frame, Sketch(selection))
    confirmed, contradicted = _test_coordinates(clusters, input_coordinates, has_input, is_control)
    contradicted &= candidates
    is_free = survey.settings.datum != "fixed"
    if is_free and contradicted.any():
        message = format_message(
            "the observations contradict the recorded coordinates of {names}, so these are not used",
            names=format_list(survey.stations.get_names(contradicted)),
        )
        survey = _discard(survey, contradicted, message)
    unconfirmed = candidates & ~confirmed & ~(contradicted & is_free)
    if is_free:
        unconfirmed &= ~_choose_anchors(rows, unconfirmed, has_input & ~contradicted & ~unconfirmed)
    return _resolve_false_mirrors(survey, selection, unconfirmed)


def _find_fitting_stations(rows: Observations, input_coordinates: FloatArray, frame: RectangularFrame) -> BoolMask:
    """Return the stations that have a distance to another given position, and whose distances all fit."""
    lines = rows[kinds.ANY_DISTANCE[rows.kind]]
    measured = lines.value.copy()
    measured[lines.kind == kinds.SLOPE] = reduce_slope_distances(rows, input_coordinates[:, 2])
    excess = np.abs(compute_horizontal_lengths(frame, input_coordinates, lines) - measured) - np.maximum(
        _MIN_TOLERANCE, GROSS_RESIDUAL * measured
    )
    fitting, failing = lines[excess <= 0], lines[excess > 0]
    return create_mask(len(input_coordinates), fitting.at, fitting.to) & ~create_mask(
        len(input_coordinates), failing.at, failing.to
    )


def _build_clusters(
    rows: Observations, input_coordinates: FloatArray, has_input: BoolMask, frame: RectangularFrame, sketch: Sketch
) -> list[tuple[IndexArray, ComplexArray]]:
    """Return the given stations of each rigid cluster, largest first, with their local positions as north + i east."""
    count = len(input_coordinates)
    observer = np.zeros(count, int)
    observer[rows.to] = rows.at
    is_needed = has_input | create_mask(count, rows.at, rows.back, rows.to[observer[rows.to] != rows.at])
    rows = rows[is_needed[rows.to]]  # other side shots neither join clusters nor test coordinates
    centre = np.quantile(input_coordinates[has_input, :2], 0.5, axis=0, method="higher")
    observations = PlaneObservations(
        rows, np.full(count, np.nan), frame.create_plane(centre), noise_level=INLIER_RESIDUAL, is_robust=True
    )
    clusters = ClusterSet(observations, located=(), sketch=sketch)
    list(clusters.build(np.flatnonzero(create_mask(count, rows.at, rows.to)).tolist()))
    result = []
    for cluster in clusters.list_largest_first():
        stations = np.array(sorted(station for station in cluster.positions if has_input[station]), int)
        if cluster.is_scaled and not cluster.is_mirrorable and len(stations):
            result.append((stations, np.array([cluster.positions[station] for station in stations.tolist()])))
    return result


def _test_coordinates(
    clusters: list[tuple[IndexArray, ComplexArray]],
    input_coordinates: FloatArray,
    has_input: BoolMask,
    is_control: BoolMask,
) -> tuple[BoolMask, BoolMask]:
    """Return the stations whose coordinates agree with others of their cluster, and those that disagree."""
    recorded = input_coordinates[:, 1] + 1j * input_coordinates[:, 0]
    confirmed = is_control & has_input
    contradicted = np.zeros(len(input_coordinates), bool)
    for all_stations, all_local in clusters:
        stations, local = all_stations[~contradicted[all_stations]], all_local[~contradicted[all_stations]]
        if len(stations) < 2:
            continue
        is_inlier = _find_consensus(local, recorded[stations], confirmed[stations])
        contradicted[stations[~is_inlier & ~confirmed[stations]]] = True
        if is_inlier.sum() > 1:
            confirmed[stations[is_inlier]] = True
    return confirmed, contradicted


def _find_consensus(local: ComplexArray, recorded: ComplexArray, is_trusted: BoolMask) -> BoolMask:
    """Return the points that fit one rigid motion from `local` to `recorded`, which the trusted points must share."""
    tolerance = np.full(
        len(local), max(_MIN_TOLERANCE, GROSS_RESIDUAL * float(np.median(np.abs(local - local.mean()))))
    )
    if is_trusted.sum() > 1:
        motion = fit_polar_offsets(local[is_trusted], recorded[is_trusted], tolerance[is_trusted], None)
        return np.abs(recorded - motion.origin - motion.rotation * local) <= tolerance
    if is_trusted.any():
        return fit_polar_offsets(
            local - local[is_trusted], recorded, tolerance, complex(recorded[is_trusted][0])
        ).is_inlier
    is_inlier = fit_polar_offsets(local, recorded, tolerance, None).is_inlier
    if is_inlier.sum() > 1:
        return is_inlier
    # No two agree, so keep the first that is not in whole metres, as a dummy is.
    return create_mask(len(local), np.argmax(recorded != np.round(recorded)))


def _choose_anchors(rows: Observations, unconfirmed: BoolMask, is_retained: BoolMask) -> BoolMask:
    """Return, in each connected part that keeps no coordinates, the unconfirmed station with the most observations."""
    component = label_horizontal_components(rows, create_mask(len(unconfirmed), rows.at, rows.to, rows.back))
    anchored_components = set(component[is_retained].tolist())
    anchors = np.zeros(len(unconfirmed), bool)
    row_counts = np.bincount(rows.at, minlength=len(unconfirmed))
    for station in np.argsort(-row_counts, kind="stable").tolist():
        if unconfirmed[station] and component[station] not in anchored_components:
            anchored_components.add(component[station])
            anchors[station] = True
    return anchors


def _resolve_false_mirrors(
    survey: PreprocessedSurvey, selection: Selection, unconfirmed: BoolMask
) -> PreprocessedSurvey:
    """Discard the `unconfirmed` coordinates if they leave a point two positions, as at the hinge of two set-ups."""
    if not unconfirmed.any():
        return survey
    surface = build_survey_surface(survey)
    mirror_count = len(compute_approximation(survey, selection, surface, trust_input=True).ambiguous_stations)
    if not mirror_count:
        return survey
    message = format_message(
        "no observation confirms the recorded coordinates of {names}, so these are not used",
        names=format_list(survey.stations.get_names(unconfirmed)),
    )
    trial = _discard(survey, unconfirmed, message)
    return (
        trial
        if len(compute_approximation(trial, selection, surface, trust_input=True).ambiguous_stations) < mirror_count
        else survey
    )


def _discard(survey: PreprocessedSurvey, stations: BoolMask, message: str) -> PreprocessedSurvey:
    """Return `survey` with no given coordinates for `stations`, except a height that is fixed."""
    input_coordinates = np.where(stations[:, None] & ~survey.stations.fixed, np.nan, survey.stations.input_coordinates)
    diagnostic = codes.RAW_COORDINATES_DISCARDED.create(message, stations=survey.stations.get_names(stations))
    return replace(
        survey.add_diagnostic(diagnostic), stations=replace(survey.stations, input_coordinates=input_coordinates)
    )
