"""Construction of a Survey from the files that have been read: merging, validation and the final reductions."""

from dataclasses import replace

import numpy as np

from adjust.inputs.loading.project_reader import ProjectReader
from adjust.inputs.reductions.fieldwork.orthometric import apply_orthometric_correction
from adjust.inputs.reductions.frames.observations import transform_observations
from adjust.inputs.reductions.gnss.sigma_factors import apply_vector_factors
from adjust.inputs.settings.project import get_default_sigmas, parse_recorded_default
from adjust.inputs.stations.fiducials import apply_fiducial_coordinates, collect_fiducials
from adjust.inputs.stations.merging import merge_stations
from adjust.inputs.validation.control_names import check_control_names
from adjust.inputs.validation.duplicates.removal import disable_duplicates
from adjust.inputs.validation.height_datum import check_height_datum
from adjust.inputs.validation.missing_geoid import check_missing_geoid
from adjust.inputs.validation.requests import check_alta_corners, check_requested_names
from adjust.inputs.validation.survey_checks import check_grid_coordinates, validate_survey
from adjust.model.observations.table import Observations
from adjust.model.project.notation.units import parse_number
from adjust.model.project.survey import SecondCrs, Stations, Survey
lazy from adjust.inputs.loading.second_crs import read_second_crs
lazy from adjust.inputs.reductions.astronomy.reduction import reduce_astronomic_sights


def build_survey(reader: ProjectReader, requires_observations: bool) -> Survey:
    """Return the survey that `reader` has collected, and add its errors and diagnostics to `reader.state`.

    If the input has errors, the survey is returned without the reductions and checks that need valid input.
    """
    state = reader.state
    survey = _validate(_merge_files(reader), reader, requires_observations)
    if survey.settings.orthometric and not state.problems:
        survey = apply_orthometric_correction(survey, state.problems)
    if state.problems:
        return survey
    survey = _apply_deferred_reductions(survey, reader)
    if state.resolver.resolve_default("duplicate_observations", "disabled") == "disabled":
        survey = disable_duplicates(survey, state.diagnostics)
    _check_plausibility(survey, reader)
    second_crs = _read_second_crs(survey, reader)
    return replace(
        survey,
        second_crs=second_crs,
        frame_errors=tuple(reader.frames.frame_errors),
        epoch_is_used=reader.frames.is_project_epoch_used,
        files=tuple(state.resolver.files),  # the second system may have added a grid file
    )


def _merge_files(reader: ProjectReader) -> Survey:
    """Return the stations and observations of all files as one survey, which is not yet validated."""
    collector, resolver = reader.collector, reader.state.resolver
    stations, weighted_coordinates = _build_stations(reader)
    weighted_coordinates.row += collector.row_count
    default_sigmas = get_default_sigmas(resolver)
    settings = reader.top.settings
    if settings.geoid is None and (geoid := parse_recorded_default(resolver, "geoid", "0", parse_number)):
        settings = replace(settings, geoid=geoid)
    heights = stations.input_coordinates[:, 2]
    mean_height = 0.0 if np.isnan(heights).all() else float(np.nanmean(heights))
    return Survey(
        settings=settings,
        stations=stations,
        observations=Observations.concatenate([*collector.parts, weighted_coordinates]),
        covariances=collector.build_covariances(),
        profiles=tuple(collector.profiles),
        files=tuple(resolver.files),
        notes=collector.notes,
        rounds=tuple(collector.rounds),
        reductions=tuple(collector.reductions),
        provenance=resolver.provenance,
        raw_files=tuple(reader.state.raw_files),
        default_sigmas=default_sigmas,
        default_height=parse_recorded_default(resolver, "mean_height", repr(mean_height), parse_number),
        edits=reader.editor.summarize_edits(),
        file_settings=tuple(reader.file_settings),
        groups=tuple(collector.groups),
        averaged_lines=collector.averaged_lines,
        anticlockwise_files=frozenset(collector.anticlockwise_files),
    )


def _build_stations(reader: ProjectReader) -> tuple[Stations, Observations]:
    """Return the merged stations, and their weighted coordinates as observations."""
    names = list(reader.names.indices)
    settings, diagnostics = reader.top.settings, reader.state.diagnostics
    catalogue_files = [catalogue.source.index for catalogue, _ in reader.catalogues]
    fiducials = collect_fiducials(reader.entries, catalogue_files, diagnostics)
    apply_fiducial_coordinates(fiducials, reader.entries, names, settings, diagnostics)
    stations, weighted_coordinates = merge_stations(reader.entries, names, settings)
    stations.fiducials = fiducials
    stations.codes = reader.collector.codes | stations.codes
    return stations, weighted_coordinates


def _validate(survey: Survey, reader: ProjectReader, requires_observations: bool) -> Survey:
    """Report the errors in `survey`, and return it with placeholders for the GNSS sigmas that are computed later."""
    state, top, collector = reader.state, reader.top, reader.collector
    errors = state.create_errors(top.document.source)
    check_requested_names(survey.settings, reader.names.indices, errors)
    check_grid_coordinates(reader.entries, survey, errors, top.document.settings.get_line("crs"))
    if collector.gnss:
        survey = collector.gnss.add_placeholder_sigmas(survey)
    validate_survey(
        survey,
        state.problems,
        state.diagnostics,
        is_crs_invalid=top.input_crs is None,
        requires_observations=requires_observations and not collector.astronomic_sights,
    )
    return survey


def _apply_deferred_reductions(survey: Survey, reader: ProjectReader) -> Survey:
    """Return `survey` with the reductions that need the positions of the stations."""
    state, collector = reader.state, reader.collector
    if collector.framed_observations:
        survey = transform_observations(survey, collector.framed_observations, reader.frames, state.problems)
    if collector.vector_factors:
        survey = apply_vector_factors(survey, collector.vector_factors, state.problems)
    if collector.gnss:
        survey = collector.gnss.apply(survey, state.diagnostics, state.problems)
    if collector.astronomic_sights:
        survey = reduce_astronomic_sights(survey, collector.astronomic_sights, state.diagnostics, state.problems)
    return survey


def _check_plausibility(survey: Survey, reader: ProjectReader) -> None:
    """Add the diagnostics on valid input that is probably not what the user meant."""
    state = reader.state
    state.diagnostics += check_control_names(survey, reader.collector.row_count)
    state.diagnostics += check_missing_geoid(survey)
    tolerances_location = state.usage_tracker.locate_key(reader.top.document, "tolerances", is_top=True)
    state.diagnostics += check_alta_corners(survey.settings, tolerances_location)
    check_height_datum(survey, reader.entries, state.diagnostics)
    reader.frames.check_files()


def _read_second_crs(survey: Survey, reader: ProjectReader) -> SecondCrs | None:
    state, document = reader.state, reader.top.document
    if not document.settings.get("to"):
        return None
    errors = state.create_errors(document.source)
    return read_second_crs(
        document.settings, survey, state.resolver, errors, state.diagnostics, reader.frames.frame_errors
    )
