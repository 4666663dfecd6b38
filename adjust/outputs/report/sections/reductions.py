"""Build the tables of reductions applied to the input, and the section on the second coordinate system."""

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.arrays import FloatArray, IndexArray, wrap_angle
from adjust.core.i18n.messages import format_message, join_messages
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Reduction
from adjust.outputs.report.model import Column, Facts, Section, Table
from adjust.outputs.report.notation import Notation, format_dms
from adjust.outputs.report.sections.observations import build_observation_id_columns, build_source_column
from adjust.outputs.report.sections.stations import build_ellipse_columns, build_position_columns
from adjust.outputs.report.tables import (
    append_unit,
    build_name_column,
    build_routes,
    drop_side_shot_rows,
    join_sentences,
    select_worst_rows,
)


def build_reduction_tables(result: AdjustmentResult, notation: Notation) -> list[Table]:
    """Return the tables of converted positions, reduced readings and reductions to the centre. Some may be empty."""
    readings = (_build_readings_table(result, notation, angular) for angular in (False, True))
    return [_build_input_positions_table(result, notation), *readings, _build_eccentricity_table(result, notation)]


def _build_input_positions_table(result: AdjustmentResult, notation: Notation) -> Table:
    stations = result.survey.stations
    index, note = select_worst_rows(
        np.array(list(stations.input_positions), int), np.zeros(len(stations.input_positions))
    )
    columns = [
        build_name_column(format_message("Station"), result.survey, index),
        Column(format_message("As given"), [stations.input_positions[station] for station in index], False),
    ]
    has_grid = result.stations.has_grid
    columns += build_position_columns(stations.input_coordinates[index], result.survey, notation).values()
    title = format_message("Given positions, on the grid") if has_grid else format_message("Given positions")
    return Table(columns, title, note, stations=build_routes(index))


def _build_readings_table(result: AdjustmentResult, notation: Notation, angular: bool) -> Table:
    survey = result.survey
    steps = [step for step in survey.reductions if kinds.ANGULAR[step.rows.kind].any() == angular]
    rows = Observations.concatenate([step.rows for step in steps])
    after = np.concatenate([np.zeros(0), *(step.after for step in steps)])
    order = np.lexsort((rows.line, rows.file))
    order, side_shot_note = drop_side_shot_rows(result, order, np.append(result.stations.detail, False)[rows.to[order]])
    index, note = select_worst_rows(order, np.abs(after - rows.value)[order])
    rows = rows[index]
    sources = [survey.files[file].format_source(line) for file, line in zip(rows.file, rows.line, strict=True)]
    columns = [
        Column(format_message("Kind"), [kinds.ALL[kind].label for kind in rows.kind], False),
        build_name_column(format_message("From"), survey, rows.at),
        build_name_column(format_message("To"), survey, rows.to),
        Column(format_message("Reduction"), _describe_reductions(steps, index), False),
        *(_build_angle_columns if angular else _build_length_columns)(rows.value, after[index], notation),
        Column(format_message("Source"), sources, False),
    ]
    title = (
        format_message("Astronomic observations")
        if angular
        else format_message("From the readings to the observations")
    )
    return Table(columns, title, join_sentences(side_shot_note, note), stations=build_routes(rows.at, rows.to))


def _describe_reductions(steps: list[Reduction], index: IndexArray) -> list[str]:
    """Return the description of each row in `index`, which counts through the concatenated rows of `steps`."""
    step_rows = [(step, row) for step in steps for row in range(len(step.after))]
    return [step.describe(row) for step, row in (step_rows[position] for position in index)]


def _build_angle_columns(before: FloatArray, after: FloatArray, notation: Notation) -> list[Column]:
    return [
        Column(append_unit(format_message("Before"), notation.angle_unit), notation.format_angles(before)),
        Column(
            append_unit(format_message("Change"), notation.small_angle_unit),
            notation.format_small_angles(wrap_angle(after - before), "+"),
        ),
        Column(append_unit(format_message("After"), notation.angle_unit), notation.format_angles(after)),
    ]


def _build_length_columns(before: FloatArray, after: FloatArray, notation: Notation) -> list[Column]:
    return [
        Column(append_unit(format_message("Before"), notation.length_unit), notation.format_lengths(before)),
        Column(
            append_unit(format_message("Change"), notation.small_unit),
            notation.format_small_lengths(after - before, "+"),
        ),
        Column(append_unit(format_message("After"), notation.length_unit), notation.format_lengths(after)),
    ]


def _build_eccentricity_table(result: AdjustmentResult, notation: Notation) -> Table:
    rows = result.survey.observations
    change = result.observations.to_centre
    if change is None:
        return Table([])
    index = np.flatnonzero((change != 0) & result.observations.used)
    index, note = select_worst_rows(index, np.abs(change[index]))
    instrument, _, _, signal, _ = rows.eccentric[index].T

    def build_offset_column(heading: str, values: FloatArray) -> Column:
        return Column(
            append_unit(heading, notation.length_unit), notation.format_lengths(np.where(values > 0, values, np.nan), 3)
        )

    columns = [
        *build_observation_id_columns(result, index),
        build_offset_column(format_message("Instrument"), instrument),
        build_offset_column(format_message("Signal"), signal),
        Column(
            format_message("Reduction"),
            notation.format_small_quantities(change[index], kinds.ANGULAR[rows.kind[index]], "+"),
        ),
        build_source_column(result, index),
    ]
    explanation = format_message("The eccentricities, and what they add to each observation to bring it to the marks.")
    return Table(
        columns,
        format_message("Reduction to the centre"),
        join_messages([explanation, note], " "),
        stations=build_routes(rows.at[index], rows.to[index]),
    )


def build_second_crs_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section with the coordinates converted to the project's `to` system."""
    converted = result.converted
    if converted is None:
        return Section("converted", "", [])
    rows, note = select_worst_rows(np.arange(len(converted.station)), converted.ellipse.a, "result.json")
    accuracy = format_message("not stated") if converted.accuracy is None else f"{converted.accuracy:g} m"
    facts: list[tuple[str, str]] = [
        (format_message("Coordinate system"), converted.name),
        (format_message("Datum transformation"), converted.transformation),
        (format_message("Its accuracy"), accuracy),
    ]
    columns = [
        build_name_column(format_message("Station"), result.survey, converted.station[rows]),
        Column(append_unit(format_message("East"), notation.length_unit), notation.format_lengths(converted.e[rows])),
        Column(append_unit(format_message("North"), notation.length_unit), notation.format_lengths(converted.n[rows])),
    ]
    if converted.h is not None:
        heading = format_message("Depth") if converted.is_depth else format_message("Orthometric height H")
        columns.append(Column(append_unit(heading, notation.length_unit), notation.format_lengths(converted.h[rows])))
    if converted.ellipsoidal_h is not None:
        heading = format_message("Ellipsoidal height h")
        columns.append(
            Column(append_unit(heading, notation.length_unit), notation.format_lengths(converted.ellipsoidal_h[rows]))
        )
    columns += [
        Column(format_message("Latitude"), format_dms(converted.latitude[rows], 5)),
        Column(format_message("Longitude"), format_dms(converted.longitude[rows], 5)),
        *build_ellipse_columns(converted.ellipse[rows], notation),
    ]
    explanation = format_message(
        "The ellipses are those of the adjustment; the error of the datum transformation comes on top."
    )
    table = Table(columns, note=join_messages([explanation, note], " "), stations=build_routes(converted.station[rows]))
    return Section("converted", format_message("Second system"), [Facts(facts), table])
