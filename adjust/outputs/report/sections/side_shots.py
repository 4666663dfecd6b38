"""Build the tables of side shots, which are listed separately from the network."""

from collections import defaultdict

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.columns import HEIGHT
from adjust.core.arrays import FloatArray, IndexArray
from adjust.core.i18n.messages import format_message
from adjust.outputs.report.model import Column, Section, Table
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.sections.stations import (
    build_code_column,
    build_coordinate_columns,
    build_note_column,
    build_sigma_columns,
    build_tolerance_column,
    compute_max_sigma,
    describe_brackets,
)
from adjust.outputs.report.tables import append_unit, build_name_column, build_routes, join_sentences, select_worst_rows


def build_side_shots_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section with one row for each side shot."""
    index = np.flatnonzero(result.stations.detail)
    if not len(index):
        return Section("side-shots", format_message("Side shots"), [])
    index, note = select_worst_rows(index, compute_max_sigma(result, index), "stations.csv")
    first = _find_first_observations(result)[index]
    rows = result.survey.observations[first]
    origin = np.where(rows.at == index, rows.to, rows.at)
    columns = [
        build_name_column(format_message("Station"), result.survey, index),
        build_code_column(result, index),
        *build_coordinate_columns(result, index, notation),
        *build_sigma_columns(result, index, notation),
        build_tolerance_column(result, index),
        build_name_column(format_message("From"), result.survey, origin),
        Column(format_message("Source"), [result.survey.format_source(observation) for observation in first], False),
        build_note_column(result, index),
    ]
    explanation = format_message(
        "Nothing depends on these points, and nothing checks them. They are excluded from the network's "
        "precision. Their observations are in observations.csv."
    )
    exceeded = result.stations.beyond_tolerance[index].tolist()
    table = Table(
        columns,
        "",
        join_sentences(explanation, describe_brackets(result, index), note),
        exceeded,
        build_routes(origin, index),
    )
    return Section("side-shots", format_message("Side shots"), [table])


def _find_first_observations(result: AdjustmentResult) -> IndexArray:
    """Return, by station, the index of the first used observation that involves it."""
    rows = result.survey.observations
    used = np.flatnonzero(result.observations.used)
    first = np.full(len(result.survey.stations) + 1, len(rows))  # the extra entry absorbs the index -1 of an absent end
    for end in (rows.at, rows.to, rows.back):
        np.minimum.at(first, end[used], used)
    return first[:-1]


def build_code_summary_table(result: AdjustmentResult, notation: Notation) -> Table:
    """Return the side shots summarised by feature code, the most frequent code first."""
    station_results = result.stations
    members = defaultdict(list)
    for station in np.flatnonzero(station_results.detail).tolist():
        members[result.survey.stations.codes.get(station, "")].append(station)
    codes = sorted(members, key=lambda code: -len(members[code]))

    def build_maximum_column(heading: str, values: FloatArray) -> Column:
        largest = np.array([np.fmax.reduce(values[members[code]]) for code in codes])
        return Column(append_unit(heading, notation.small_unit), notation.format_small_lengths(largest))

    exceeded_counts = [int(station_results.beyond_tolerance[members[code]].sum()) for code in codes]
    columns = [
        Column(format_message("Code"), [code or format_message("(none)") for code in codes], False),
        Column(format_message("Count"), [str(len(members[code])) for code in codes]),
        build_maximum_column(format_message("Worst position (1σ)"), station_results.ellipse.a),
        build_maximum_column(
            format_message("Worst height (1σ)"),
            np.where(station_results.adjusted[:, HEIGHT], station_results.sigma[:, HEIGHT], np.nan),
        ),
        Column(format_message("Beyond the tolerance"), [str(count or "") for count in exceeded_counts]),
    ]
    note = format_message("Nothing checks these points. Their coordinates are in stations.csv.")
    return Table(columns, note=note, attention=list(map(bool, exceeded_counts)))
