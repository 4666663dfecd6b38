"""Build the station summary of the set-ups that were observed in rounds."""

from collections.abc import Sequence

import numpy as np

from adjust.adjustment.results.face_errors import SetupFaceErrors
from adjust.core.arrays import FloatArray
from adjust.core.i18n.messages import format_message, join_messages
from adjust.model.project.survey import Survey
from adjust.outputs.report.model import Block, Column, Section, Table
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.tables import append_unit, build_name_column, build_routes, select_worst_rows


def build_rounds_section(survey: Survey, notation: Notation, face_errors: Sequence[SetupFaceErrors] = ()) -> Section:
    """Return the section on the rounds of `survey`, and on the instrument errors `face_errors` that were eliminated."""
    blocks: list[Block] = [_build_rounds_table(survey, notation)] if survey.rounds else []
    if face_errors:
        blocks.append(_build_face_errors_table(face_errors, notation))
    return Section("rounds", format_message("Rounds"), blocks)


def _build_face_errors_table(face_errors: Sequence[SetupFaceErrors], notation: Notation) -> Table:
    def get_radians(key: str) -> FloatArray:
        return np.radians(np.array([getattr(setup, key) for setup in face_errors], float))

    largest = np.fmax(np.abs(get_radians("collimation")), np.abs(get_radians("index_error")))
    index, note = select_worst_rows(np.arange(len(face_errors)), largest)
    columns = [Column(format_message("Station"), [face_errors[row].station for row in index], False)]
    unit = notation.small_angle_unit
    for key, label in (
        ("collimation", format_message("Collimation")),
        ("trunnion_tilt", format_message("Trunnion tilt")),
        ("index_error", format_message("Index error")),
    ):
        columns.append(Column(append_unit(label, unit), notation.format_small_angles(get_radians(key)[index], "+")))
        columns.append(Column(append_unit("σ", unit), notation.format_small_angles(get_radians(f"sigma_{key}")[index])))
    columns.append(Column(format_message("Source"), [face_errors[row].source for row in index], False))
    key = format_message(
        "These are unknowns of the adjustment, so no residual or coordinate holds them. The sigmas are a priori."
    )
    return Table(columns, format_message("Instrument errors eliminated"), join_messages([key, note], " "))


def _build_rounds_table(survey: Survey, notation: Notation) -> Table:

    def collect_values(name: str) -> FloatArray:
        return np.concatenate([getattr(summary, name) for summary in survey.rounds])

    sources = [survey.files[summary.file].format_source(line) for summary in survey.rounds for line in summary.line]
    direction_spread, zenith_spread, distance_spread = collect_values("spread").T
    index, note = select_worst_rows(np.arange(len(sources)), direction_spread)
    angle_unit = notation.small_angle_unit
    columns = [
        build_name_column(format_message("Station"), survey, collect_values("station")[index]),
        Column(format_message("Targets"), [str(count) for count in collect_values("targets")[index]]),
        Column(format_message("Pointings"), [str(count) for count in collect_values("pointings")[index]]),
        Column(
            append_unit(format_message("Collimation"), angle_unit),
            notation.format_small_angles(collect_values("collimation")[index], "+"),
        ),
        Column(
            append_unit(format_message("Index error"), angle_unit),
            notation.format_small_angles(collect_values("index_error")[index], "+"),
        ),
        Column(
            append_unit(format_message("Largest I − II"), angle_unit),
            notation.format_small_angles(collect_values("face_difference")[index]),
        ),
        Column(
            append_unit(format_message("s direction"), angle_unit),
            notation.format_small_angles(direction_spread[index]),
        ),
        Column(append_unit(format_message("s zenith"), angle_unit), notation.format_small_angles(zenith_spread[index])),
        Column(
            append_unit(format_message("s distance"), notation.small_unit),
            notation.format_small_lengths(distance_spread[index]),
        ),
        Column(format_message("Source"), [sources[row] for row in index], False),
    ]
    explanation = format_message(
        "Collimation and index error are half of face I minus face II; s is the spread of one pointing within a face."
    )
    return Table(
        columns, note=join_messages([explanation, note], " "), stations=build_routes(collect_values("station")[index])
    )
