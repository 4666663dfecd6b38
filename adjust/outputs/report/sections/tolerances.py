"""Build the section on the project's tolerances, and on the station pairs that it requests."""

from collections.abc import Callable

import numpy as np

from adjust.adjustment.results.acceptance.tolerances import ToleranceTest, format_route, list_named_pairs
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.columns import HEIGHT
from adjust.adjustment.results.precision.limits import PrecisionLimits
from adjust.adjustment.results.quantities.cadastre import CadastralDistances
from adjust.core.i18n.messages import format_message, join_messages
from adjust.model.project.keys import tolerance_presets as presets
from adjust.outputs.report.model import Block, Column, Notes, Section, Table
from adjust.outputs.report.notation import Notation, format_numbers
from adjust.outputs.report.sections.fiducials import build_fiducials_table
from adjust.outputs.report.sections.lines import build_limit_columns, build_pairs_table
from adjust.outputs.report.tables import (
    append_unit,
    build_name_column,
    build_routes,
    format_limit_verdict,
    select_worst_rows,
)

_MAX_ALL_PAIRS_ROW_COUNT = 100  # the worst pairs; result.json has more
_STANDARD_NOTES = {
    presets.ALTA: format_message(
        "ALTA/NSPS 2021, 3.E: the semi-major axis of the relative ellipse between adjacent corners, at 95 %."
    ),
    presets.SP1: format_message(
        "ICSM SP1: an uncertainty is the radius of the circle that holds 95 %, or 1.96 σ in height."
    ),
}
_CADASTRE_NOTE = format_message(
    "Italian cadastre, decree 4A/322 of 1988, § 4: the difference of two values of a distance. It is tested on the "
    "measured and adjusted values, and on the difference that the precision of each line allows."
)


def build_tolerances_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section with the tolerance tests and their worst cases."""
    limits = PrecisionLimits(result.survey.settings, result.summary)
    standard = _CADASTRE_NOTE if limits.terrain else _STANDARD_NOTES.get(limits.preset)
    blocks: list[Block] = [
        Notes([standard] if standard else []),
        _build_summary_table(result),
        _build_directional_table(result, limits, notation),
        _build_worst_pairs_table(result, notation),
    ]
    if result.cadastral_distances:
        blocks.append(_build_cadastral_distances_table(result, result.cadastral_distances, notation))
    if len(result.fiducial_distances.start):
        blocks.append(build_fiducials_table(result, limits, notation))
    if limits.preset == presets.SP1:
        blocks.append(_build_uncertainties_table(result, limits, notation))
    return Section(
        "tolerances", format_message("Tolerances") if result.tolerances or standard else format_message("Pairs"), blocks
    )


def _build_summary_table(result: AdjustmentResult) -> Table:
    tests = result.tolerances
    if not tests:
        return Table([])
    index_by_name = {name: index for index, name in enumerate(result.survey.stations.names)}

    def build_column(heading: str, format_cell: Callable[[ToleranceTest], str], numeric: bool = False) -> Column:
        return Column(heading, list(map(format_cell, tests)), numeric)

    columns = [
        build_column(format_message("What"), lambda test: test.subject),
        build_column(format_message("Tolerance"), lambda test: test.tolerance),
        build_column(format_message("Tested"), lambda test: str(test.tested_count), numeric=True),
        build_column(format_message("Beyond"), lambda test: str(test.exceeded_count), numeric=True),
        build_column(format_message("Worst"), lambda test: format_route(test.worst)),
        Column(
            append_unit(format_message("Of its limit"), "%"),
            format_numbers([np.ceil(100 * test.limit_fraction) for test in tests], 0),
        ),
        build_column(
            format_message("Verdict"),
            lambda test: (
                format_limit_verdict(test.exceeded_count > 0)
                if test.tested_count
                else format_message("nothing to test")
            ),
        ),
    ]
    stations = [[index_by_name[name] for name in test.worst] for test in tests]
    return Table(columns, attention=[test.exceeded_count > 0 for test in tests], stations=stations)


def _build_directional_table(result: AdjustmentResult, limits: PrecisionLimits, notation: Notation) -> Table:
    relative = result.requested_pairs
    pairs = list_named_pairs(result.survey.settings)
    index = np.array([row for row, pair in enumerate(pairs) if pair.along is not None], int)
    has_limit = np.array([bool(pairs[row].limit) for row in index], bool)
    along = relative.sigma_along[index]
    across = relative.sigma_across[index]
    percent = f"{100 * limits.confidence:g} %"

    def build_small_column(heading: str, values: np.ndarray) -> Column:
        return Column(append_unit(heading, notation.small_unit), notation.format_small_lengths(values))

    exceeded = relative.exceeded[index] & has_limit
    columns = [
        build_name_column(format_message("From"), result.survey, relative.start[index]),
        build_name_column(format_message("To"), result.survey, relative.end[index]),
        Column(
            append_unit(format_message("Bearing"), notation.angle_unit), notation.format_angles(relative.along[index])
        ),
        build_small_column(format_message("σ along"), along),
        build_small_column(format_message("σ across"), across),
        build_small_column("σΔH", relative.sigma_dh[index]),
        build_small_column(format_message("Along, {percent}", percent=percent), limits.compute_half_width(along)),
        build_small_column(format_message("Across, {percent}", percent=percent), limits.compute_half_width(across)),
        *build_limit_columns(np.where(has_limit, relative.limit[index], np.nan), exceeded, notation),
    ]
    note = format_message("A limit is on the error across.") if has_limit.any() else ""
    stations = build_routes(relative.start[index], relative.end[index])
    return Table(columns, format_message("Errors along and across a direction"), note, exceeded.tolist(), stations)


def _build_worst_pairs_table(result: AdjustmentResult, notation: Notation) -> Table:
    relative = result.requested_pairs
    index = np.arange(len(list_named_pairs(result.survey.settings)), len(relative.start))
    if not (search := result.all_pairs):
        index, note = select_worst_rows(index, relative.score[index], "result.json")
        return build_pairs_table(
            relative, index, format_message("Neighbouring corners, the worst first"), note, result, notation
        )
    notes = []
    if len(index) > _MAX_ALL_PAIRS_ROW_COUNT:
        notes.append(
            format_message(
                "The worst {shown} of {count} rows.", shown=_MAX_ALL_PAIRS_ROW_COUNT, count=search.pair_count
            )
        )
    if not search.is_complete:
        notes.append(
            format_message(
                "They were sought among the pairs of the {count} least precise stations.", count=search.examined_count
            )
        )
    title = format_message("All pairs, the worst first")
    return build_pairs_table(
        relative, index[:_MAX_ALL_PAIRS_ROW_COUNT], title, join_messages(notes, " "), result, notation
    )


def _build_cadastral_distances_table(
    result: AdjustmentResult, distances: CadastralDistances, notation: Notation
) -> Table:
    limit_fraction = distances.difference / distances.limit
    index = np.argsort(-limit_fraction.astype(np.float32), kind="stable")
    index, note = select_worst_rows(index, limit_fraction[index])
    start = distances.start[index]
    end = distances.end[index]
    exceeded = distances.exceeded[index]
    columns = [
        build_name_column(format_message("From"), result.survey, start),
        build_name_column(format_message("To"), result.survey, end),
        Column(
            append_unit(format_message("Length"), notation.length_unit),
            notation.format_lengths(distances.length[index], 3),
        ),
        Column(
            append_unit(format_message("Difference"), notation.small_unit),
            notation.format_small_lengths(distances.difference[index]),
        ),
        *build_limit_columns(distances.limit[index], exceeded, notation),
    ]
    return Table(
        columns,
        format_message("Measured distances, the worst first"),
        note,
        exceeded.tolist(),
        build_routes(start, end),
    )


def _build_uncertainties_table(result: AdjustmentResult, limits: PrecisionLimits, notation: Notation) -> Table:
    stations = result.stations
    radius = limits.compute_radius(stations.ellipse)
    height = limits.compute_half_width(np.where(stations.adjusted[:, HEIGHT], stations.sigma[:, HEIGHT], np.nan))
    index = np.flatnonzero(stations.adjusted.any(axis=1))
    index, note = select_worst_rows(index, np.fmax(radius, height)[index])
    exceeded = stations.beyond_tolerance[index].tolist()
    columns = [
        build_name_column(format_message("Station"), result.survey, index),
        Column(
            append_unit(format_message("Radius"), notation.small_unit), notation.format_small_lengths(radius[index])
        ),
        Column(
            append_unit(format_message("Height"), notation.small_unit), notation.format_small_lengths(height[index])
        ),
        Column(
            format_message("Verdict"),
            [format_message("EXCEEDS") if is_exceeded else "" for is_exceeded in exceeded],
            False,
        ),
    ]
    return Table(columns, format_message("Uncertainty of each station"), note, exceeded, build_routes(index))
