"""Build the report that compares two adjustments."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from adjust.adjustment.results.columns import HEIGHT, PLAN, Ellipses
from adjust.adjustment.results.serialization import sight_settings
from adjust.core.arrays import FloatArray
from adjust.core.i18n.messages import format_list, format_message, join_messages
from adjust.core.i18n.translation import create_translator, translate_tree
from adjust.deformation.comparison.changes import ObservationChange
from adjust.deformation.comparison.comparison import (
    Comparison,
    ComparisonInput,
    Congruence,
    Shift,
    select_significant_shifts,
)
from adjust.model.observations import kinds
from adjust.model.project.notation.units import LENGTHS, PROJECT_ANGLES, Units
from adjust.outputs.plan.layout import MAX_PRINTED_LINE_COUNT, PlanNetwork
from adjust.outputs.report.contents import drop_empty_sections
from adjust.outputs.report.displacement_plan import build_displacement_plan_section, describe_station_statuses
from adjust.outputs.report.model import Column, Facts, Notes, Report, Section, Table, Verdict
from adjust.outputs.report.notation import Notation, format_numbers
from adjust.outputs.report.sections.stations import build_axis_columns
from adjust.outputs.report.tables import append_unit, collect_values, select_worst_rows

_MIN_LISTED_SHIFT = 5e-6  # metres; a smaller one prints as zero
_FIELD_LABELS = {
    "observed": format_message("value"),
    "sigma": "σ",
    "hi": "hi",
    "ht": "ht",
    **{explanation: explanation for explanation in sight_settings.KEYS},
    "used": format_message("in use"),
    "added": format_message("added"),
    "removed": format_message("removed"),
}


def build_comparison_report(comparison: Comparison, first: ComparisonInput, title: str, language: str) -> Report:
    """Return the report on `comparison` in `language`. The `first` adjustment supplies the units and the positions."""
    notation = Notation(_get_units(first))
    congruence = comparison.congruence
    index_by_name = dict(first.stored.index)  # extended later by the stations that only the second has
    sections = []
    if congruence:
        explanation = format_message(
            "On the datum of the stable stations. A test above 1 is significant, allowing for the number of stations."
        )
        if _list_unclassified_stations(congruence):
            explanation = join_messages([explanation, describe_station_statuses()], " ")
        sections = [
            build_displacement_plan_section(
                _build_plan_network(comparison, congruence, first),
                notation,
                comparison.confidence,
                create_translator(language),
            ),
            Section(
                "displacements",
                format_message("Displacements"),
                [_build_shifts_table(congruence.displacements, explanation, comparison, first, notation)],
            ),
        ]
    explanation = format_message(
        "Second minus first, each on its own datum. A test above 1 is significant, allowing for the number of stations."
    )
    settings = [
        Column(heading, [getattr(change, field) or "–" for change in comparison.settings], False)
        for heading, field in (
            (format_message("Setting"), "key"),
            (format_message("Before"), "before"),
            (format_message("After"), "after"),
        )
    ]
    sections += [
        Section(
            "shifts",
            format_message("Shifts"),
            [_build_shifts_table(comparison.shifts, explanation, comparison, first, notation)],
        ),
        Section("settings", format_message("Changed settings"), [Table(settings)]),
        Section(
            "observations",
            format_message("Changed observations"),
            [_build_observations_table(comparison, index_by_name, notation)],
        ),
    ]
    report = Report(
        title, "", _build_verdict(comparison), drop_empty_sections(sections), language, names=list(index_by_name)
    )
    return translate_tree(report, language)


def _get_units(side: ComparisonInput) -> Units:
    if side.adjustment_result:
        return side.adjustment_result.survey.settings.units
    stored_units = side.stored.settings.get("units")
    angle, length = (
        str(stored_units.get(key)) if isinstance(stored_units, dict) else "" for key in ("angle", "length")
    )
    length = length if length in LENGTHS else "m"
    return Units(angle if angle in PROJECT_ANGLES else None, length, LENGTHS[length])


def _build_verdict(comparison: Comparison) -> Verdict:
    congruence = comparison.congruence
    pairs: list[tuple[str, str]] = [(format_message("Common stations"), str(len(comparison.shifts)))]
    if congruence:
        pairs.append((format_message("Congruence test"), _describe_congruence_test(congruence)))
    name_lists = [
        (format_message("Stable"), congruence.stable if congruence else ()),
        (format_message("Moved"), congruence.moved if congruence else ()),
        (format_message("No significant movement"), _list_unclassified_stations(congruence) if congruence else ()),
        (
            format_message("Shifted significantly"),
            [shift.id for shift in select_significant_shifts(comparison.shifts, congruence)],
        ),
        (format_message("Only in the first"), comparison.only_in_first),
        (format_message("Only in the second"), comparison.only_in_second),
    ]
    pairs += [(label, format_list(names, 20)) for label, names in name_lists if names]
    pairs += [
        (format_message("Changed settings"), str(len(comparison.settings))),
        (format_message("Changed observations"), str(len(comparison.observations))),
    ]
    headline = (
        format_message("The two differ significantly.")
        if comparison.significant
        else format_message("The two do not differ significantly.")
    )
    return Verdict(
        "bad" if comparison.significant else "good",
        headline,
        Facts(pairs),
        Notes(list(comparison.warnings), format_message("Needs attention")),
    )


def _list_unclassified_stations(congruence: Congruence) -> list[str]:
    """Return the names of the stations that are neither stable nor moved."""
    classified = {*congruence.stable, *congruence.moved}
    return [shift.id for shift in congruence.displacements if shift.id not in classified]


def _describe_congruence_test(congruence: Congruence) -> str:
    return format_message(
        "{outcome}: {statistic:.1f} against a limit of {limit:.1f}",
        outcome=format_message("passed") if congruence.passed else format_message("failed"),
        statistic=congruence.statistic,
        limit=congruence.limit,
    )


class _ShiftColumns(NamedTuple):
    """Shifts as arrays, in metres and radians; NaN where missing."""

    vectors: FloatArray
    ellipse: Ellipses
    sigma_h: FloatArray
    test: FloatArray


def _to_columns(shifts: Sequence[Shift | None]) -> _ShiftColumns:
    ellipses = [record and record.ellipse for record in shifts]
    return _ShiftColumns(
        np.column_stack([collect_values(shifts, letter) for letter in "enh"]),
        Ellipses(
            collect_values(ellipses, "a"),
            collect_values(ellipses, "b"),
            np.radians(collect_values(ellipses, "bearing")),
        ),
        collect_values(shifts, "sigma_h"),
        collect_values(shifts, "test"),
    )


def _build_shifts_table(
    shifts: tuple[Shift, ...], explanation: str, comparison: Comparison, first: ComparisonInput, notation: Notation
) -> Table:
    values = _to_columns(shifts)
    index = np.flatnonzero((np.abs(values.vectors) >= _MIN_LISTED_SHIFT).any(axis=1))
    index, note = select_worst_rows(index, np.nan_to_num(values.test[index], nan=np.inf), "comparison.json")
    listed = [shifts[row] for row in index]
    unit = notation.small_unit
    semi_major = notation.format_small_lengths(comparison.confidence_factor * values.ellipse.a[index])
    columns = [
        Column(format_message("Station"), [shift.id for shift in listed], False),
        *build_axis_columns("Δ", values.vectors[index], notation, "+"),
        Column(append_unit(f"a {100 * comparison.confidence:g} %", unit), semi_major),
        Column(append_unit("σΔH", unit), notation.format_small_lengths(values.sigma_h[index])),
        Column(format_message("Test"), format_numbers(values.test[index], 2)),
        Column(
            format_message("Verdict"),
            [format_message("SIGNIFICANT") if shift.significant else "" for shift in listed],
            False,
        ),
    ]
    stations = [[first.stored.index[shift.id]] for shift in listed]
    return Table(
        columns, "", join_messages([explanation, note], " "), [shift.significant for shift in listed], stations
    )


def _format_changed_value(value: float | None, change: ObservationChange, notation: Notation) -> str:
    if value is None:
        return ""
    if change.field == "used":
        return format_message("yes") if value else format_message("no")
    if change.field == "refraction":
        return f"{value:g}"
    is_length = change.field in ("hi", "ht", *sight_settings.LENGTHS)
    angular = change.field in sight_settings.ANGLES or (
        bool(kinds.ANGULAR[kinds.get_kind(change.kind)]) and not is_length
    )
    value = math.radians(value) if angular else value
    if change.field == "sigma":
        return notation.format_small_quantity(value, angular)
    return notation.format_measurements(np.array([value]), np.array([angular]))[0]


def _build_observations_table(comparison: Comparison, index_by_name: dict[str, int], notation: Notation) -> Table:
    index, note = select_worst_rows(
        np.arange(len(comparison.observations)),
        np.array(list(map(_compute_change_size, comparison.observations))),
        "comparison.json",
    )
    changes = [comparison.observations[row] for row in index]
    columns = [
        Column(format_message("Kind"), [kinds.get_kind(change.kind).label for change in changes], False),
        Column(format_message("Stations"), ["-".join(change.stations) for change in changes], False),
        Column(format_message("Change"), [_FIELD_LABELS[change.field] for change in changes], False),
        Column(
            format_message("Before"), [_format_changed_value(change.before, change, notation) for change in changes]
        ),
        Column(format_message("After"), [_format_changed_value(change.after, change, notation) for change in changes]),
        Column(format_message("Source"), [change.source for change in changes], False),
    ]
    return Table(columns, note=note, stations=[_build_route(change, index_by_name) for change in changes])


def _compute_change_size(change: ObservationChange) -> float:
    return abs((change.after or 0) - (change.before or 0))


def _build_route(change: ObservationChange, index_by_name: dict[str, int]) -> list[int]:
    """Return the station indices in drawing order, with an angle's vertex in the middle. Adds to `index_by_name`."""
    names = change.stations if len(change.stations) < 3 else itemgetter(1, 0, 2)(change.stations)
    return [index_by_name.setdefault(name, len(index_by_name)) for name in names]


def _build_plan_network(comparison: Comparison, congruence: Congruence, first: ComparisonInput) -> PlanNetwork:
    stored = first.stored
    by_name = {shift.id: shift for shift in congruence.displacements}
    values = _to_columns([by_name.get(name) for name in stored.names])
    keys = stored.observations.keys[: 10 * MAX_PRINTED_LINE_COUNT]  # a line is seldom observed more than ten times
    ends = {(stored.index.get(key.at or key.start), stored.index.get(key.end)) for key in keys}
    lines = np.array(sorted(line for line in ends if None not in line), int).reshape(-1, 2)
    rotated = (values.vectors[:, PLAN] @ [1j, 1]) * np.exp(1j * stored.north)
    return PlanNetwork(
        stored.names,
        _get_positions(first),
        control=np.isin(stored.names, congruence.stable),
        detail=np.zeros(len(stored.names), bool),
        lines=lines,
        flagged=np.zeros(len(lines), bool),
        ellipses=values.ellipse.scale(comparison.confidence_factor).rotate(stored.north),
        vectors=np.column_stack([rotated.imag, rotated.real]),
        moved=stored.get_station_indices(list(congruence.moved)),
        height_changes=values.vectors[:, HEIGHT],
    )


def _get_positions(side: ComparisonInput) -> FloatArray:
    """Return the horizontal positions in metres. Benchmarks are drawn at their input positions."""
    if side.adjustment_result is None or not np.isnan(side.stored.coordinates[:, PLAN]).all():
        return side.stored.coordinates[:, PLAN]
    stations = side.adjustment_result.stations
    return stations.plane_coordinates[stations.listed][:, PLAN]
