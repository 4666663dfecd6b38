"""Build the tables on stations: coordinates, precision and undetermined stations."""

from dataclasses import replace

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.columns import EAST, HEIGHT, NORTH, Ellipses
from adjust.adjustment.results.fields.stations import extract_file_axis, format_axis_letters
from adjust.adjustment.results.reductions import StationsOnGrid
from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.core.i18n.messages import format_message
from adjust.model.project.survey import Survey
from adjust.outputs.report.heights import HeightType, classify_heights, get_height_heading, has_undulations
from adjust.outputs.report.model import Block, Column, Section, Table
from adjust.outputs.report.notation import Notation, format_dms
from adjust.outputs.report.tables import (
    append_unit,
    build_name_column,
    build_routes,
    drop_side_shot_rows,
    join_sentences,
    select_worst_rows,
)


def select_listed_stations(result: AdjustmentResult) -> tuple[IndexArray, str]:
    """Return the indices of the stations to print, and a note if some are omitted."""
    index = np.flatnonzero(result.stations.listed)
    index, side_shot_note = drop_side_shot_rows(result, index, result.stations.detail[index])
    index, note = select_worst_rows(index, compute_max_sigma(result, index), "stations.csv")
    return index, join_sentences(side_shot_note, note)


def select_network_stations(result: AdjustmentResult) -> tuple[IndexArray, str]:
    """Return the indices of the stations to print other than side shots, and a note if some are omitted."""
    index = np.flatnonzero(result.stations.listed & ~result.stations.detail)
    return select_worst_rows(index, compute_max_sigma(result, index), "stations.csv")


def compute_max_sigma(result: AdjustmentResult, index: IndexArray) -> FloatArray:
    """Return the larger of the semi-major axis and the height's sigma for the stations `index`, in metres."""
    return np.fmax(result.stations.ellipse.a[index], result.stations.sigma[index, HEIGHT])


def build_coordinates_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section with the adjusted coordinates, their shifts and the geographic coordinates."""
    blocks: list[Block] = [build_coordinates_table(result, *select_network_stations(result), notation)]
    if not result.planned:
        blocks.append(_build_shifts_table(result, notation))
    if result.on_grid:
        blocks.append(_build_geographic_table(result, result.on_grid, notation))
    return Section("coordinates", format_message("Coordinates"), blocks)


def build_coordinates_table(result: AdjustmentResult, index: IndexArray, note: str, notation: Notation) -> Table:
    """Return the table of the coordinates and sigmas of the stations `index`, with `note` as its caption."""
    station_results = result.stations
    columns = [
        build_name_column(format_message("Station"), result.survey, index),
        build_code_column(result, index),
        *build_coordinate_columns(result, index, notation),
        *build_sigma_columns(result, index, notation),
        Column(format_message("Fixed"), list(map(str.upper, format_axis_letters(station_results.fixed[index]))), False),
        Column(format_message("Datum"), list(map(str.upper, format_axis_letters(station_results.datum[index]))), False),
        build_tolerance_column(result, index),
        build_note_column(result, index),
    ]
    exceeded = station_results.beyond_tolerance[index].tolist()
    return Table(columns, "", join_sentences(note, describe_brackets(result, index)), exceeded, build_routes(index))


def _is_input_only(result: AdjustmentResult, index: IndexArray) -> BoolMask:
    """Return the mask, shape (len(index), 3), of the input coordinates that are neither adjusted nor fixed."""
    station_results = result.stations
    return (
        ~np.isnan(station_results.coordinates[index]) & ~station_results.adjusted[index] & ~station_results.fixed[index]
    )


def describe_brackets(result: AdjustmentResult, index: IndexArray) -> str:
    if not _is_input_only(result, index).any():
        return ""
    return format_message("A value in brackets is as given: the adjustment did not determine it.")


def build_position_columns(positions: FloatArray, survey: Survey, notation: Notation) -> dict[int, Column]:
    """Return the columns of `positions`, shape (row_count, 3), by axis and in print order.

    The positions are in metres, except that longitude and latitude are in radians if `survey` has no grid.
    """
    columns = {
        axis: Column(append_unit(heading, notation.length_unit), notation.format_lengths(positions[:, axis]))
        for axis, heading in enumerate((format_message("East"), format_message("North"), get_height_heading(survey)))
    }
    if survey.settings.frame.has_grid:
        return columns
    return {
        NORTH: Column(format_message("Latitude"), format_dms(positions[:, NORTH], 5)),
        EAST: Column(format_message("Longitude"), format_dms(positions[:, EAST], 5)),
        HEIGHT: columns[HEIGHT],
    }


def build_coordinate_columns(result: AdjustmentResult, index: IndexArray, notation: Notation) -> list[Column]:
    """Return the coordinate columns of the stations `index`. A value that was not adjusted or fixed is in brackets."""
    input_only = _is_input_only(result, index)
    columns = []
    for axis, column in build_position_columns(result.stations.coordinates[index], result.survey, notation).items():
        cells = [
            f"({text})" if is_input else text for text, is_input in zip(column.cells, input_only[:, axis], strict=True)
        ]
        columns.append(replace(column, cells=cells))
    coordinates = result.stations.grid_coordinates[index]
    for name, direction in zip("xy", result.survey.settings.axes or "", strict=False):
        columns.append(
            Column(
                append_unit(name, notation.length_unit),
                notation.format_lengths(extract_file_axis(direction, coordinates)),
            )
        )
    return columns


def build_sigma_columns(result: AdjustmentResult, index: IndexArray, notation: Notation) -> list[Column]:
    """Return the standard deviations of the adjusted coordinates of the stations `index`."""
    station_results = result.stations
    return build_axis_columns(
        "σ", np.where(station_results.adjusted[index], station_results.sigma[index], np.nan), notation
    )


def build_code_column(result: AdjustmentResult, index: IndexArray) -> Column:
    """Return the feature codes of the stations `index`."""
    return Column(
        format_message("Code"), [result.survey.stations.codes.get(station, "") for station in index.tolist()], False
    )


def build_note_column(result: AdjustmentResult, index: IndexArray) -> Column:
    return Column(
        format_message("Note"), [result.survey.stations.notes.get(station, "") for station in index.tolist()], False
    )


def build_tolerance_column(result: AdjustmentResult, index: IndexArray) -> Column:
    exceeded = result.stations.beyond_tolerance[index].tolist()
    return Column(
        format_message("Verdict"), [format_message("EXCEEDS") if is_exceeded else "" for is_exceeded in exceeded], False
    )


def build_axis_columns(symbol: str, values: FloatArray, notation: Notation, sign: str = "") -> list[Column]:
    """Return the columns E, N and H, prefixed by `symbol`, of small `values` in metres, shape (row_count, 3)."""
    return [
        Column(append_unit(symbol + name, notation.small_unit), notation.format_small_lengths(values[:, axis], sign))
        for axis, name in enumerate("ENH")
    ]


def _build_shifts_table(result: AdjustmentResult, notation: Notation) -> Table:
    station_results = result.stations
    shift = np.where(station_results.adjusted, station_results.shift, np.nan)
    size = np.fmax.reduce(np.abs(shift), axis=1)
    index = np.flatnonzero(~np.isnan(size))
    index, side_shot_note = drop_side_shot_rows(result, index, station_results.detail[index])
    index, note = select_worst_rows(index, size[index])
    columns = [
        build_name_column(format_message("Station"), result.survey, index),
        *build_axis_columns("Δ", shift[index], notation, "+"),
    ]
    return Table(
        columns,
        format_message("Shifts from the given coordinates"),
        join_sentences(side_shot_note, note),
        stations=build_routes(index),
    )


def _build_geographic_table(result: AdjustmentResult, grid: StationsOnGrid, notation: Notation) -> Table:
    index, side_shot_note = select_listed_stations(result)
    index = index[result.stations.has_position[index]]
    heights = notation.format_lengths(grid.ellipsoidal_height[index])
    columns = [
        build_name_column(format_message("Station"), result.survey, index),
        Column(format_message("Latitude"), format_dms(grid.latitude[index], 5)),
        Column(format_message("Longitude"), format_dms(grid.longitude[index], 5)),
        Column(append_unit(format_message("Ellipsoidal height h"), notation.length_unit), heights),
    ]
    note: str = format_message("On the datum of the grid; longitude counts east from Greenwich.")
    if not result.stations.has_grid:
        note = format_message(
            "Longitude counts east from Greenwich. Sigmas, shifts and ellipses are along true east and north."
        )
    is_height_exact = has_undulations(result.survey) or classify_heights(result.survey) is HeightType.ELLIPSOIDAL
    if any(heights) and not is_height_exact:
        note = join_sentences(note, format_message("No geoid undulation is applied, so h is taken to equal H."))
    return Table(
        columns,
        format_message("Geographic coordinates"),
        join_sentences(note, side_shot_note),
        stations=build_routes(index),
    )


def build_ellipse_columns(ellipse: Ellipses, notation: Notation) -> list[Column]:
    return [
        Column(append_unit("a", notation.small_unit), notation.format_small_lengths(ellipse.a)),
        Column(append_unit("b", notation.small_unit), notation.format_small_lengths(ellipse.b)),
        Column(
            append_unit(format_message("Bearing of a"), notation.decimal_angle),
            notation.format_coarse_angles(ellipse.bearing),
        ),
    ]


def build_confidence_column(name: str, semi_axis: FloatArray, result: AdjustmentResult, notation: Notation) -> Column:
    """Return the column of a standard ellipse's `semi_axis`, in metres, scaled to the project's confidence level."""
    summary = result.summary
    heading = append_unit(f"{name} {100 * summary.confidence:g} %", notation.small_unit)
    return Column(heading, notation.format_small_lengths(summary.confidence_factor * semi_axis))


def build_ellipses_table(result: AdjustmentResult, index: IndexArray, note: str, notation: Notation) -> Table:
    """Return the table of the standard and confidence ellipses of the stations `index`."""
    index = index[~np.isnan(result.stations.ellipse.a[index])]
    ellipse = result.stations.ellipse[index]
    columns = [
        build_name_column(format_message("Station"), result.survey, index),
        *build_ellipse_columns(ellipse, notation),
        build_confidence_column("a", ellipse.a, result, notation),
        build_confidence_column("b", ellipse.b, result, notation),
        build_tolerance_column(result, index),
    ]
    explanation = format_message(
        "a and b are the semi-axes of the standard ellipse; the confidence ellipse is {factor:.3f} times as large.",
        factor=result.summary.confidence_factor,
    )
    exceeded = result.stations.beyond_tolerance[index].tolist()
    return Table(
        columns, format_message("Error ellipses"), join_sentences(explanation, note), exceeded, build_routes(index)
    )


def build_undetermined_table(result: AdjustmentResult) -> Table:
    """Return the table of the stations with undetermined coordinates, and the reasons."""
    undetermined = result.left_out
    index, note = select_worst_rows(np.arange(len(undetermined)), np.zeros(len(undetermined)), "result.json")
    columns = [
        Column(format_message("Station"), [undetermined[row].id for row in index], False),
        Column(format_message("Coordinates"), [undetermined[row].coordinates.upper() for row in index], False),
        Column(format_message("Reason"), [undetermined[row].reason for row in index], False),
    ]
    return Table(columns, format_message("Undetermined stations"), note)
