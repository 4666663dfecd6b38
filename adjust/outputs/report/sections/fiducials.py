"""Compare the surveyed distances between fiducial points with those from the cadastre's list."""

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.precision.limits import PrecisionLimits
from adjust.core.i18n.messages import format_message, join_messages
from adjust.outputs.report.model import Column, Table
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.sections.lines import build_limit_columns
from adjust.outputs.report.tables import append_unit, build_name_column, build_routes


def build_fiducials_table(result: AdjustmentResult, limits: PrecisionLimits, notation: Notation) -> Table:
    distances = result.fiducial_distances
    difference = notation.format_small_lengths(distances.difference, sign="+")
    columns = [
        build_name_column(format_message("From"), result.survey, distances.start),
        build_name_column(format_message("To"), result.survey, distances.end),
        Column(
            append_unit(format_message("Surveyed"), notation.length_unit),
            notation.format_lengths(distances.surveyed, 3),
        ),
        Column(
            append_unit(format_message("Listed"), notation.length_unit), notation.format_lengths(distances.listed, 3)
        ),
        Column(append_unit(format_message("Difference"), notation.small_unit), difference),
        *build_limit_columns(distances.limit, distances.exceeded, notation),
    ]
    notes = [
        format_message(
            "Both lengths are reduced to the ellipsoid, and the limits are those of decree 4A/322 of 1988. A "
            "difference may lie in the listed coordinates, of which many were read off a map."
        )
    ]
    if not limits.terrain:
        notes.append(
            format_message(
                "No terrain is stated, so the widest limits apply: give tolerances: cadastre-urban or cadastre-flat."
            )
        )
    title = format_message("Distances between fiducial points")
    stations = build_routes(distances.start, distances.end)
    return Table(columns, title, join_messages(notes, " "), distances.exceeded.tolist(), stations)
