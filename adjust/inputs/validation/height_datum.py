"""Diagnostics on what the project's CRS and geoid imply for its heights."""

import math
import re

import numpy as np

from adjust.core.codes import frames as codes
from adjust.core.diagnostic import Diagnostic, Location
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.geoid import GeoidGrid, report_unknown_geoid_datum
from adjust.geodesy.crs.graticule import Georeference, open_crs
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.reductions.approximate_positions import locate_stations
from adjust.inputs.stations.entries import StationEntries
from adjust.model.observations import kinds
from adjust.model.project.notation.units import NUMBER
from adjust.model.project.survey import Survey

_SAME_UNIT_TOLERANCE = 3e-6  # relative; the two feet differ by 2 ppm, which is 2 mm at a height of 1,000 m


def check_height_datum(survey: Survey, entries: list[StationEntries], diagnostics: list[Diagnostic]) -> None:
    """Append to `diagnostics` those on the geoid and the vertical axis. `entries` holds each file's stations."""
    if not survey.settings.frame.georeferenced:
        return
    grid = open_crs(survey.settings.crs)
    if survey.settings.geoid_content:
        geoid = GeoidGrid(survey.settings.geoid_content, survey.settings.epoch)
        _describe_geoid(geoid, diagnostics)
        _check_geoid_datum(survey, geoid, grid, diagnostics)
    elif _is_geoid_missing(survey, entries):
        text = format_message("no geoid is given, so every h is an ellipsoidal height, and not an orthometric one")
        diagnostics.append(codes.GEOID_NOT_GIVEN.create(text))
    if not np.isnan(survey.stations.input_coordinates[:, 2]).all():
        _check_vertical_axis(survey, entries, grid, diagnostics)


def _is_geoid_missing(survey: Survey, entries: list[StationEntries]) -> bool:
    """Return whether ellipsoidal heights are given without any undulation."""
    are_observed = (kinds.GLOBAL_COORDINATE & kinds.DETERMINES_HEIGHT)[survey.observations.kind].any()
    are_listed = any(file_entries.cells.has("ellipsoidal_h").any() for file_entries in entries)
    return bool(
        (are_observed or are_listed) and survey.settings.geoid is None and np.isnan(survey.stations.geoid).all()
    )


def _describe_geoid(geoid: GeoidGrid, diagnostics: list[Diagnostic]) -> None:
    location = Location(geoid.file.name, None, geoid.file.name)
    if geoid.metadata.description:
        text = format_message("geoid model: {model}", model=geoid.metadata.description)
        diagnostics.append(codes.GEOID_MODEL.create(text, location))
    if geoid.metadata.is_unit_assumed:
        text = format_message(
            "the grid states no unit, so its undulations are read as metres: if they are feet, set its UNITTYPE"
        )
        diagnostics.append(codes.GEOID_UNIT_ASSUMED.create(text, location))


def _check_geoid_datum(survey: Survey, geoid: GeoidGrid, grid: Georeference, diagnostics: list[Diagnostic]) -> None:
    indices, positions = locate_stations(survey)
    if not len(indices):
        return
    if geoid.find_network_transform(grid, positions[0], positions[1]) is None:
        diagnostics.append(report_unknown_geoid_datum(grid.name))


def _has_ambiguous_heights(cells: CellParser, height_metres: float) -> bool:
    """Return whether some `h` is a bare number that is read in another unit than one of `height_metres`."""
    if cells.get_unit("h") or math.isclose(cells.units.metres, height_metres, rel_tol=_SAME_UNIT_TOLERANCE):
        return False
    return any(re.fullmatch(NUMBER, text) for text in cells.get_texts("h").values())


def _check_vertical_axis(
    survey: Survey, entries: list[StationEntries], grid: Georeference, diagnostics: list[Diagnostic]
) -> None:
    """Report a vertical CRS that conflicts with the project, which has one length unit and upward heights."""
    system = CoordinateSystem(grid.definition)
    if not system.vertical:
        return
    units = survey.settings.units
    follows_grid = math.isclose(units.metres, grid.metres_per_unit, rel_tol=1e-10)
    if system.height_sign < 0:
        text = format_message(
            "{name} counts downwards, but h is read as a height: give depths a minus sign", name=system.vertical.name
        )
        diagnostics.append(codes.VERTICAL_AXIS_DOWNWARDS.create(text))
    if follows_grid and any(
        _has_ambiguous_heights(file_entries.cells, system.metres_per_height_unit) for file_entries in entries
    ):
        text = format_message(
            "the unit of {name} is the {vertical_unit}, but heights with no unit are read in {unit}, like the "
            "project's other lengths: write the unit after each height that is not in {unit}",
            name=system.vertical.name,
            vertical_unit=system.vertical.axis_info[0].unit_name,
            unit=units.length,
        )
        diagnostics.append(codes.VERTICAL_UNIT_DIFFERS.create(text))
