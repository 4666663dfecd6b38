"""Checks that the stations lie within the area of use of the project's CRS, and within its geoid grid."""

import numpy as np

from adjust.core.arrays import IndexArray
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import Problem
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.crs.geoid import GeoidGrid
from adjust.geodesy.crs.graticule import Graticule, open_crs
from adjust.geodesy.crs.grid import Grid
from adjust.inputs.cells.parser import MAX_REPORTED_ERRORS
from adjust.model.project.surface import build_survey_surface
from adjust.model.project.survey import Survey

_AREA_MARGIN = 0.5  # degrees; a job this far past its zone's edge is still an ordinary one
_OUTSIDE_GEOID_MESSAGE = (
    "lies outside the geoid grid, or beside a node with no value: give a grid that covers it, or the station's own "
    "geoid"
)


def check_station_area(survey: Survey, problems: list[Problem], diagnostics: list[Diagnostic]) -> None:
    """Append the errors and warnings on the stations of the georeferenced `survey` that lie outside its area."""
    positioned = np.flatnonzero(~np.isnan(survey.stations.input_coordinates[:, :2]).any(axis=1))
    if not len(positioned):
        return
    reference = open_crs(survey.settings.crs)
    if isinstance(reference, Grid):
        _check_grid_area(survey, reference, positioned, problems, diagnostics)
    elif not problems:
        _check_graticule(survey, reference, positioned, problems, diagnostics)


def _create_station_problem(survey: Survey, station: int, message: str) -> Problem:
    stations = survey.stations
    file = survey.files[stations.file[station]]
    return Problem(file.display_name, int(stations.line[station]), f"station {stations.names[station]} {message}")


def _check_graticule(
    survey: Survey, graticule: Graticule, positioned: IndexArray, problems: list[Problem], diagnostics: list[Diagnostic]
) -> None:
    """Check the stations of a geographic project. Outside a datum's area nothing is distorted, so that is a warning."""
    stations = survey.stations
    longitude, latitude = stations.input_coordinates[positioned, :2].T
    undulations = build_survey_surface(survey).compute_undulations(positioned, stations.input_coordinates[positioned])
    for station in positioned[np.isnan(undulations)][:MAX_REPORTED_ERRORS]:
        problems.append(_create_station_problem(survey, station, _OUTSIDE_GEOID_MESSAGE))
    if not (is_near := graticule.contains(longitude, latitude, margin=_AREA_MARGIN)).all():
        is_swapped = graticule.contains(latitude[~is_near], longitude[~is_near], margin=0).all()
        hint = format_message("; lat and lon may be swapped") if is_swapped else ""
        diagnostics.append(_diagnose_outside_area(graticule.name, stations.get_names(positioned[~is_near]), hint))
    meridian = graticule.crs.prime_meridian
    if meridian and meridian.longitude and survey.settings.meridian == "greenwich":
        text = format_message(
            "{name} counts longitude from {meridian}, but lon is read from Greenwich, as the result gives it",
            name=graticule.name,
            meridian=meridian.name,
        )
        shifted = longitude + meridian.longitude * float(meridian.unit_conversion_factor)
        is_misread = not is_near.all() and graticule.contains(shifted, latitude, margin=_AREA_MARGIN).all()
        diagnostic_type = codes.LONGITUDES_FROM_OTHER_MERIDIAN if is_misread else codes.PRIME_MERIDIAN_NOT_USED
        diagnostics.append(diagnostic_type.create(text))


def _diagnose_outside_area(crs_name: str, names: list[str], swap_hint: str) -> Diagnostic:
    """Return the diagnostic for stations outside the area of use. `swap_hint` is empty unless swapping would fit."""
    text = format_message(
        "outside the area for which {grid} was made: {names}{hint}",
        grid=crs_name,
        names=format_list(names),
        hint=swap_hint,
    )
    return (codes.COORDINATES_SWAPPED if swap_hint else codes.OUTSIDE_CRS_AREA).create(text, stations=names)


def _check_grid_area(
    survey: Survey, grid: Grid, positioned: IndexArray, problems: list[Problem], diagnostics: list[Diagnostic]
) -> None:
    """Check the stations of a projected project. Far outside the grid's area is an error, and near it a warning."""
    stations = survey.stations
    east, north = stations.input_coordinates[positioned, :2].T
    is_inside = grid.contains(east, north)
    is_outside_geoid = np.zeros(len(positioned), bool)
    if survey.settings.geoid_content and not problems:
        undulation = GeoidGrid(survey.settings.geoid_content).compute_undulation(grid, *grid.unproject(east, north)[:2])
        is_outside_geoid = np.isnan(undulation) & np.isnan(stations.geoid[positioned])
    for index in np.flatnonzero(~is_inside | is_outside_geoid)[:MAX_REPORTED_ERRORS]:
        if is_inside[index]:
            message = _OUTSIDE_GEOID_MESSAGE
        else:
            suggestion = _suggest_coordinate_fix(survey, grid, east[index], north[index])
            message = f"lies far outside the area of {grid.name}: {suggestion}"
        problems.append(_create_station_problem(survey, positioned[index], message))
    if not problems and not (is_near := grid.contains(east, north, margin=_AREA_MARGIN)).all():
        swap_hint = (
            format_message("; e and n may be swapped")
            if grid.contains(north[~is_near], east[~is_near], margin=0).all()
            else ""
        )
        diagnostics.append(_diagnose_outside_area(grid.name, stations.get_names(positioned[~is_near]), swap_hint))


def _suggest_coordinate_fix(survey: Survey, grid: Grid, east: float, north: float) -> str:
    def is_covered(east: float, north: float) -> bool:
        return bool(grid.contains(np.array([east]), np.array([north]))[0])

    if is_covered(north, east):
        return "e and n look swapped; e is always east and n north, whatever order the CRS declares"
    if is_covered(-east, -north) or is_covered(-north, -east):
        return (
            "e counts east and n north, so change the signs of a westing and a southing, or give x and y with axes: sw"
        )
    return (
        f"check crs, the false easting and the length unit (now {survey.settings.units.length}); a site grid is crs: "
        "local"
    )
