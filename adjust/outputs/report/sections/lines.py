"""Build the tables of lines: relative precision, and the reduction from ground to grid."""

import numpy as np

from adjust.adjustment.results.acceptance.tolerances import list_named_pairs
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.precision.limits import PrecisionLimits
from adjust.adjustment.results.quantities.relative import PairPrecisions
from adjust.adjustment.results.reductions import StationsOnGrid
from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.core.i18n.messages import format_message, join_messages
from adjust.model.project.keys.tolerance_presets import SP1
from adjust.outputs.report.model import Column, Table
from adjust.outputs.report.notation import Notation, format_numbers
from adjust.outputs.report.sections.stations import build_ellipse_columns, select_listed_stations
from adjust.outputs.report.tables import (
    append_unit,
    build_name_column,
    build_routes,
    drop_side_shot_rows,
    format_limit_verdict,
    format_ratios,
    join_sentences,
    select_worst_rows,
)


def build_relative_precision_table(
    relative: PairPrecisions, title: str, result: AdjustmentResult, notation: Notation
) -> Table:
    """Return the table of `relative`. Requested pairs with a limit are in the tolerances section instead."""
    index = np.arange(len(relative.start))
    if relative is result.requested_pairs:
        pairs = list_named_pairs(result.survey.settings)
        index = np.array([row for row, pair in enumerate(pairs) if not pair.limit], int)
    else:
        index = np.flatnonzero(~_is_side_shot_line(result, relative.start, relative.end) | relative.exceeded)
    index = index[~np.isnan(relative.score[index])]
    index, note = select_worst_rows(index, relative.score[index])
    return build_pairs_table(relative, index, title, note, result, notation)


def _is_side_shot_line(result: AdjustmentResult, start: IndexArray, end: IndexArray) -> BoolMask:
    return result.stations.detail[start] | result.stations.detail[end]


def build_pairs_table(
    relative: PairPrecisions, index: IndexArray, title: str, note: str, result: AdjustmentResult, notation: Notation
) -> Table:
    limits = PrecisionLimits(result.survey.settings, result.summary)
    start = relative.start[index]
    end = relative.end[index]
    length = relative.length[index]
    uncertainty = relative.uncertainty[index]
    exceeded = relative.exceeded[index]
    symbol, explanation = _describe_uncertainty(limits)
    heading = append_unit(f"{symbol} {100 * limits.pair_confidence:g} %", notation.small_unit)
    columns = [
        build_name_column(format_message("From"), result.survey, start),
        build_name_column(format_message("To"), result.survey, end),
        Column(append_unit(format_message("Length"), notation.length_unit), notation.format_lengths(length, 1)),
        *build_ellipse_columns(relative.ellipse[index], notation),
        Column(heading, notation.format_small_lengths(uncertainty)),
        Column(format_message("Ratio"), format_ratios(length, uncertainty)),
        Column(append_unit("σΔH", notation.small_unit), notation.format_small_lengths(relative.sigma_dh[index])),
        *build_limit_columns(relative.limit[index], exceeded, notation),
    ]
    notes = ["" if np.isnan(uncertainty).all() else explanation, note]
    return Table(columns, title, join_messages(notes, " "), exceeded.tolist(), build_routes(start, end))


def _describe_uncertainty(limits: PrecisionLimits) -> tuple[str, str]:
    """Return the symbol of the relative uncertainty that `limits` tests, and its explanation."""
    if limits.has_distance_limit:
        return "Δd", format_message(
            "Δd is how far two such values of the distance may differ; the ratio is Δd to the length."
        )
    if limits.preset == SP1:
        return "r", format_message("r is the radius of SP1's circle; the ratio is r to the length.")
    return "a", format_message("The ratio is the confidence ellipse's a to the length.")


def build_limit_columns(limit: FloatArray, exceeded: BoolMask, notation: Notation) -> list[Column]:
    verdicts = [
        "" if np.isnan(value) else format_limit_verdict(is_exceeded)
        for value, is_exceeded in zip(limit, exceeded, strict=True)
    ]
    return [
        Column(append_unit(format_message("Limit"), notation.small_unit), notation.format_small_lengths(limit)),
        Column(format_message("Verdict"), verdicts, False),
    ]


def build_line_tables(result: AdjustmentResult, notation: Notation) -> list[Table]:
    """Return the table of the adjusted lines and, on a map grid, that of the scale factors at the stations."""
    if not result.adjusted_lines.count:
        return []
    factors = (
        [_build_scale_factors_table(result, result.on_grid, notation)]
        if result.on_grid and result.stations.has_grid
        else []
    )
    return [_build_adjusted_lines_table(result, notation), *factors]


def _build_adjusted_lines_table(result: AdjustmentResult, notation: Notation) -> Table:
    lines = result.adjusted_lines
    all_lines = np.arange(len(lines.start))
    index, side_shot_note = drop_side_shot_rows(result, all_lines, _is_side_shot_line(result, lines.start, lines.end))
    count = lines.count - len(all_lines) + len(index)
    index, note = select_worst_rows(index, lines.coordinate_length[index], total_count=count)
    start = lines.start[index]
    end = lines.end[index]
    unit = notation.length_unit
    columns = [
        build_name_column(format_message("From"), result.survey, start),
        build_name_column(format_message("To"), result.survey, end),
        Column(append_unit(format_message("Slope"), unit), notation.format_lengths(lines.slope[index])),
        Column(append_unit(format_message("Horizontal"), unit), notation.format_lengths(lines.horizontal[index])),
    ]
    bearing = Column(
        append_unit(format_message("Bearing"), notation.angle_unit), notation.format_angles(lines.bearing[index])
    )
    explanations = [format_message("From the adjusted coordinates, mark to mark.")]
    if (grid := lines.on_grid) and not result.stations.has_grid:
        columns += [
            Column(
                append_unit(format_message("Ellipsoid"), unit), notation.format_lengths(grid.ellipsoid_length[index])
            ),
            Column(
                append_unit(format_message("Azimuth"), notation.angle_unit),
                notation.format_angles(lines.bearing[index]),
            ),
        ]
        explanations.append(format_message("The azimuth is the geodesic's, from true north."))
    elif grid:
        arc_to_chord = notation.format_small_angles(grid.chord_reduction[index], "+")
        columns += [
            Column(
                append_unit(format_message("Ellipsoid"), unit), notation.format_lengths(grid.ellipsoid_length[index])
            ),
            Column(format_message("Scale"), format_numbers(grid.scale[index], 8)),
            Column(append_unit(format_message("Grid"), unit), notation.format_lengths(grid.grid_length[index])),
            bearing,
            Column(append_unit(format_message("Arc-to-chord t − T"), notation.small_angle_unit), arc_to_chord),
        ]
        explanations.append(
            format_message("Grid bearing = geodesic azimuth − convergence + arc-to-chord correction (t − T).")
        )
    else:
        columns.append(bearing)
    return Table(
        columns,
        format_message("Adjusted lines"),
        join_sentences(*explanations, side_shot_note, note),
        stations=build_routes(start, end),
    )


def _build_scale_factors_table(result: AdjustmentResult, grid: StationsOnGrid, notation: Notation) -> Table:
    index, note = select_listed_stations(result)
    index = index[result.stations.has_position[index]]
    columns = [
        build_name_column(format_message("Station"), result.survey, index),
        Column(
            append_unit(format_message("Convergence"), notation.angle_unit),
            notation.format_angles(grid.convergence[index]),
        ),
        Column(format_message("Scale factor"), format_numbers(grid.scale_factor[index], 8)),
        Column(format_message("Height factor"), format_numbers(grid.height_factor[index], 8)),
        Column(format_message("Combined"), format_numbers(grid.scale_factor[index] * grid.height_factor[index], 8)),
        Column(
            append_unit(format_message("Geoid undulation"), notation.length_unit),
            notation.format_lengths(grid.undulation[index], 3),
        ),
    ]
    if not grid.is_conformal[index].all():
        warning = format_message(
            "This grid is not conformal, so a station's scale factor is a mean over all directions."
        )
        note = join_messages([warning, note], " ")
    return Table(columns, format_message("Stations"), note, stations=build_routes(index))
