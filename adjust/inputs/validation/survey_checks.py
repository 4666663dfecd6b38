"""The validation that needs the complete survey: sigmas, and the kinds that the CRS and the dimension admit."""

import numpy as np

from adjust.core.arrays import BoolMask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import Problem
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.crs.graticule import open_crs
from adjust.inputs.cells.parser import MAX_REPORTED_ERRORS
from adjust.inputs.stations.entries import StationEntries
from adjust.inputs.validation.crs_area import check_station_area
from adjust.model.observations import kinds
from adjust.model.project.nodes import ErrorCollector
from adjust.model.project.survey import Survey

_MAX_REPORTED_OBSERVATIONS = 3 * MAX_REPORTED_ERRORS  # a vector's row has three
_SUGGESTIONS_BY_GRID_KIND = {
    kinds.BEARING: "give an azimuth, or set a projected crs",
    kinds.GRID_DISTANCE: "give an ellipsoid_distance, or set a projected crs",
    kinds.OBSERVED_E: "give observed_lon, or set a projected crs",
    kinds.OBSERVED_N: "give observed_lat, or set a projected crs",
}


def validate_survey(
    survey: Survey,
    problems: list[Problem],
    diagnostics: list[Diagnostic],
    is_crs_invalid: bool,
    requires_observations: bool,
) -> None:
    """Check the complete `survey`.

    Args:
        survey: The survey, before the reductions that need station positions.
        problems: The input errors so far, to which new ones are appended.
        diagnostics: The list to which warnings and notes are appended.
        is_crs_invalid: Whether the project's `crs` has an error already, so that its consequences are not reported.
        requires_observations: Whether a survey without observations is an error.
    """
    if requires_observations and not len(survey.observations) and not problems:
        message = "there are no observations: add some, or include this file in a project that has them"
        problems.append(Problem(survey.files[0].display_name, 1, message))
    _check_sigmas(survey, problems)
    if survey.settings.frame.georeferenced or not is_crs_invalid:
        _check_kinds_for_crs(survey, problems)
    if survey.settings.frame.georeferenced:
        check_station_area(survey, problems, diagnostics)
    if survey.settings.dimension == 2:
        _check_heights_for_plan(survey, problems)
    _check_similar_names(survey, diagnostics)


def check_grid_coordinates(files: list[StationEntries], survey: Survey, errors: ErrorCollector, crs_line: int) -> None:
    """Report e and n in `files` if the CRS is geographic. `crs` may be the mistake, so the error is at `crs_line`."""
    for entries in files:
        if entries.needs_grid.any():
            source = survey.files[entries.file].format_source(
                entries.cells.table.lines[int(np.argmax(entries.needs_grid))]
            )
            errors.add(
                crs_line,
                f"crs: {open_crs(survey.settings.crs).name} is geographic, and e and n ({source}) need a projected "
                "CRS: name their map grid here or as frame: beside their file, or give lat and lon",
            )


def _report_observations(survey: Survey, mask: BoolMask, message: str, problems: list[Problem]) -> None:
    indices = np.flatnonzero(mask)[:_MAX_REPORTED_OBSERVATIONS]
    problems.extend(survey.create_problem(index, message) for index in indices)


def _check_kinds_for_crs(survey: Survey, problems: list[Problem]) -> None:
    """Report the observations that need a georeferenced CRS, or a map grid, which the project does not have."""
    rows = survey.observations
    frame = survey.settings.frame
    if not frame.georeferenced:
        message = "a baseline is geocentric, so the project needs a map grid: set crs"
        _report_observations(survey, kinds.BASELINE[rows.kind], message, problems)
        message = "this row needs a georeferenced CRS, and the project is on a site grid: set crs"
        _report_observations(survey, kinds.GLOBAL_COORDINATE[rows.kind], message, problems)
    elif not frame.has_grid:
        for kind, suggestion in _SUGGESTIONS_BY_GRID_KIND.items():
            # A station's weighted coordinate is an offset of zero, which needs no grid.
            is_explicit = (rows.kind == kind) & (~kinds.COORDINATE[kind] | (rows.value != 0))
            message = f"{kind.key} is on a map grid, and the project's CRS is geographic: {suggestion}"
            _report_observations(survey, is_explicit, message, problems)


def _check_heights_for_plan(survey: Survey, problems: list[Problem]) -> None:
    """Report the spatial observations that `dimension: 2` cannot reduce, because a station has no height."""
    rows = survey.observations
    is_heightless = np.isnan(survey.stations.input_coordinates[:, 2])
    has_heightless_end = rows.use & (is_heightless[rows.at] | is_heightless[rows.to])
    has_zenith = np.isin(rows.row, rows.row[rows.use & (rows.kind == kinds.ZENITH)])
    message = "with dimension: 2 a slope distance must be reduced: give this row's zenith, or h for both its stations"
    _report_observations(survey, has_heightless_end & (rows.kind == kinds.SLOPE) & ~has_zenith, message, problems)
    message = "with dimension: 2 a baseline needs h for both its stations: add it"
    _report_observations(survey, has_heightless_end & kinds.BASELINE[rows.kind], message, problems)
    message = "with dimension: 2 a geocentric position needs its station's h: add it, or observe lat and lon alone"
    _report_observations(survey, rows.use & is_heightless[rows.at] & kinds.POSITION[rows.kind], message, problems)


def _check_sigmas(survey: Survey, problems: list[Problem]) -> None:
    """Report the observations whose precision is contradictory, or cannot be computed."""
    rows = survey.observations
    in_block = survey.find_block_members()
    message = "an observation in a covariance block cannot be fixed: remove its sigma"
    _report_observations(survey, in_block & (rows.sigma == 0) & (rows.sigma_rate == 0), message, problems)
    needs_default = np.isnan(rows.sigma) & ~in_block
    # A row whose own sigma or length is invalid has been reported already.
    for file_index, file in enumerate(survey.files if problems else ()):
        reported_lines = [problem.line for problem in problems if problem.file == file.display_name]
        needs_default &= ~((rows.file == file_index) & np.isin(rows.line, reported_lines))
    message = "this measure has no default precision: give its sigma, such as sigma: 5 mm, or a covariance"
    _report_observations(survey, needs_default & ~kinds.WITH_DEFAULT_SIGMA[rows.kind], message, problems)
    is_per_length = np.array(["dh" in profile and profile["dh"].rate > 0 for _, profile in survey.profiles])
    needs_length = needs_default & (rows.kind == kinds.DH) & is_per_length[rows.profile]
    message = "the dh sigma is per km, so this row needs its length, with the unit: add one such as length: 0.6 km"
    _report_observations(survey, needs_length & np.isnan(rows.length), message, problems)


def _check_similar_names(survey: Survey, diagnostics: list[Diagnostic]) -> None:
    first_spellings: dict[str, str] = {}
    pairs = [
        (first, name)
        for name in survey.stations.names
        if (first := first_spellings.setdefault("".join(name.lower().split()), name)) != name
    ]
    if pairs:
        names = format_list([" / ".join(pair) for pair in pairs])
        text = format_message(
            "these names differ only in case or spaces, and count as two stations: {names}", names=names
        )
        diagnostics.append(codes.SIMILAR_STATION_NAMES.create(text, stations=[name for pair in pairs for name in pair]))
