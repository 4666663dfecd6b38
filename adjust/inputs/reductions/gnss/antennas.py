"""Reduction of vectors and positions from the antennas to the marks, along the ellipsoid's normal."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import Problem
from adjust.core.i18n.messages import format_message, mark_translatable
from adjust.geodesy.ellipsoid import GRS80, compute_enu_axes
from adjust.inputs.cells.key_usage import ANTENNA_KEYS
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.reductions.approximate_positions import estimate_geocentric
from adjust.model.observations import kinds
from adjust.model.project.survey import Caption, Reduction, Survey

_MAX_ANTENNA_HEIGHT = 30.0  # metres; a greater height was typed in centimetres or millimetres
_MAX_NEGLIGIBLE_DIFFERENCE = 0.3  # metres between two antennas; 0.1 mm if the position is 2 km wrong


class AntennaHeights(NamedTuple):
    """Heights above the marks, in metres. A position's is at the `end`, as if it were a vector from the geocentre."""

    rows: IndexArray  # indices in the survey
    start: FloatArray
    end: FloatArray


def read_antenna_heights(cells: CellParser, first_row: int) -> AntennaHeights:
    """Return the antenna heights in `cells`, whose first row has the index `first_row` in the survey."""
    heights = {key: cells.parse_lengths(key, 0.0) for key in ANTENNA_KEYS}
    for key, column in heights.items():
        cells.report_rows(
            np.abs(column) > _MAX_ANTENNA_HEIGHT, key, f"{key} is too large for an antenna's height: check its unit"
        )
    rows = np.flatnonzero(cells.has_any(ANTENNA_KEYS))
    end = np.where(cells.has("to"), heights["antenna_to"], heights["antenna_at"])
    return AntennaHeights(rows + first_row, (heights["antenna_from"] * cells.has("to"))[rows], end[rows])


def reduce_to_marks(
    survey: Survey, antennas: list[AntennaHeights], diagnostics: list[Diagnostic], problems: list[Problem]
) -> Survey:
    """Return `survey` with its vectors, positions and heights reduced by `antennas`."""
    rows = survey.observations
    by_row = np.zeros((2, rows.row.max() + 1))
    for heights in antennas:
        by_row[:, heights.rows] = heights.start, heights.end
    start, end = by_row[:, rows.row]
    is_height = kinds.LOCAL_AXIS[rows.kind] == 2
    is_raised = (kinds.GEOCENTRIC[rows.kind] | is_height) & ((start != 0) | (end != 0)) & ~np.isnan(rows.value)
    value = rows.value - is_height * end
    positions = np.flatnonzero(is_raised & kinds.POSITION[rows.kind]).reshape(-1, 3)
    value[positions] -= end[positions] * _compute_normals(rows.value[positions])
    if len(vectors := np.flatnonzero(is_raised & kinds.BASELINE[rows.kind]).reshape(-1, 3)):
        first = vectors[:, 0]
        start_points = _estimate_start_points(survey, first, np.abs(start - end)[first], diagnostics, problems)
        value[vectors] += start[vectors] * _compute_normals(start_points) - end[vectors] * _compute_normals(
            start_points + rows.value[vectors]
        )

    reductions = list(survey.reductions)
    is_vector = kinds.BASELINE[rows.kind]
    for mask, text in (
        (is_raised & is_vector, mark_translatable("antennas {start:.3f} and {end:.3f} m above the marks")),
        (is_raised & ~is_vector, mark_translatable("antenna {end:.3f} m above the mark")),
    ):
        if mask.any():
            caption = Caption(text, {"start": start[mask], "end": end[mask]})
            reductions.append(Reduction(rows[mask], value[mask], caption))
    return replace(survey, observations=replace(rows, value=value), reductions=tuple(reductions))


def _compute_normals(points: FloatArray) -> FloatArray:
    if not len(points):
        return points
    return compute_enu_axes(*GRS80.to_geographic(points.T)[:2])[2].T


def _estimate_start_points(
    survey: Survey,
    first: IndexArray,
    height_differences: FloatArray,
    diagnostics: list[Diagnostic],
    problems: list[Problem],
) -> FloatArray:
    """Return the approximate geocentric start of each vector, whose first components are at the indices `first`."""
    rows = survey.observations
    points = estimate_geocentric(survey)[rows.at[first]]
    if np.isnan(points).any():
        message = "an antenna height needs the direction of the local vertical: give the position of a station"
        problems.append(survey.create_problem(first[0], message))
        return points
    is_unconnected = np.isnan(estimate_geocentric(survey, fill_missing=False)[rows.at[first], 0])
    for index in first[is_unconnected & (height_differences > _MAX_NEGLIGIBLE_DIFFERENCE)][:1].tolist():
        name = survey.stations.names[rows.at[index]]
        text = format_message(
            "no vector joins {name} to a station with a position, so its antenna is reduced along another's vertical, "
            "which errs by 0.16 mm for each metre of antenna and kilometre between them: give its approximate position",
            name=name,
        )
        diagnostics.append(codes.ANTENNA_VERTICAL_BORROWED.create(text, survey.locate(index), stations=[name]))
    return points
