"""Build the tables of a monitoring report."""

import datetime
import math
from collections.abc import Sequence

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.i18n.messages import format_message, join_messages
from adjust.deformation.time_series.monitoring import PlotData
from adjust.deformation.time_series.records import Findings, MonitoredStation, Movement, MovementPattern
from adjust.outputs.report.displacement_plan import describe_station_statuses
from adjust.outputs.report.model import MAX_ROW_COUNT, Block, Column, Facts, Notes, Table
from adjust.outputs.report.monitoring.notation import SeriesNotation, format_date
from adjust.outputs.report.notation import Notation, format_numbers
from adjust.outputs.report.tables import append_unit, collect_values, join_sentences

LEVEL_LABELS = {"alarm": format_message("ALARM"), "warning": format_message("WARNING"), None: ""}
STATUS_LABELS = {
    "stable": format_message("stable"),
    "still": "",
    "moved": format_message("MOVED"),
    "untested": format_message("not tested"),
}
PATTERN_LABELS = {
    "steady": format_message("steady rate"),
    "step": format_message("step"),
    "onset": format_message("stable, then a steady rate"),
    "acceleration": format_message("acceleration"),
    "irregular": format_message("irregular"),
    "undetermined": format_message("too few epochs to tell"),
}
_YES_OR_NO = {True: format_message("yes"), False: format_message("no")}
_MAX_DISPLACEMENT_ROW_COUNT = 600  # beyond this, only each station's latest displacement is printed


def collect_texts(records: Sequence[object], name: str) -> list[str]:
    """Return the attribute `name` of each of `records` as text: empty where it is missing, and a date in ISO form."""
    values = [(record and getattr(record, name)) or "" for record in records]
    return [format_date(value) if isinstance(value, datetime.date) else str(value) for value in values]


def get_latest_displacement(station: MonitoredStation) -> list[float]:
    """Return the last displacement in east, north and height, in metres; NaN for a coordinate not measured twice."""
    by_axis = ([value for entry in station.series if (value := getattr(entry, letter)) is not None] for letter in "enh")
    return [values[-1] if len(values) > 1 else np.nan for values in by_axis]


def format_with_limits(
    records: Sequence[Movement | None],
    name: str,
    factor: float,
    notation: Notation,
    sign: str = "+",
    scale: float = 1.0,
) -> list[str]:
    """Return `scale` times the attribute `name` of each record as "value ±limit"; the limit is `factor` sigmas."""
    values = notation.format_small_lengths(scale * collect_values(records, name), sign)
    limits = notation.format_small_lengths(scale * factor * collect_values(records, f"sigma_{name}"))
    return [value and f"{value}\xa0±{limit}" for value, limit in zip(values, limits, strict=True)]


def build_movement_columns(
    records: Sequence[Movement | None], factor: float, notation: Notation, prefix: str = "Δ", scale: float = 1.0
) -> list[Column]:
    bearings = notation.format_coarse_angles(np.radians(collect_values(records, "bearing")))
    return [
        *(
            Column(prefix + letter.upper(), format_with_limits(records, letter, factor, notation, scale=scale))
            for letter in "enh"
        ),
        Column(format_message("Length"), format_with_limits(records, "length", factor, notation, "", scale)),
        Column(append_unit(format_message("Bearing"), notation.decimal_angle), bearings),
        Column(format_message("Along"), format_with_limits(records, "along", factor, notation, scale=scale)),
        Column(format_message("Across"), format_with_limits(records, "across", factor, notation, scale=scale)),
    ]


def describe_units(unit: str, findings: Findings) -> str:
    return format_message("In {unit}, with their {percent:g} % limits.", unit=unit, percent=100 * findings.confidence)


def _describe_test_ratio() -> str:
    return format_message("A test above 1 is significant, allowing for the number of stations and epochs.")


def build_alarms_table(findings: Findings, notation: SeriesNotation) -> Table:
    alarms = findings.alarms
    index_by_name = {name: index for index, name in enumerate(findings.stations)}
    columns = [
        Column(format_message("Station"), collect_texts(alarms, "id"), False),
        Column(format_message("Level"), [LEVEL_LABELS[alarm.level] for alarm in alarms], False),
        Column(
            format_message("Largest"), [notation.format_quantity(alarm.value, alarm.on == "rate") for alarm in alarms]
        ),
        Column(
            format_message("Limit"), [notation.format_quantity(alarm.limit, alarm.on == "rate") for alarm in alarms]
        ),
        Column(
            format_message("First exceeded"),
            ["" if alarm.on == "rate" else format_date(alarm.date) for alarm in alarms],
            False,
        ),
        Column(format_message("At the last epoch"), [_YES_OR_NO[alarm.current] for alarm in alarms], False),
    ]
    note = format_message("Movements that are significant, and whose 3D length exceeds their limit.")
    attention = [alarm.level == "alarm" for alarm in alarms]
    return Table(columns, "", note, attention, [[index_by_name[alarm.id]] for alarm in alarms])


def _compute_length(movement: Movement | None) -> float:
    """Return the 3D length of `movement`; NaN for None."""
    return math.hypot(movement.e or 0, movement.n or 0, movement.h or 0) if movement else math.nan


def _compute_lengths(patterns: Sequence[MovementPattern | None], name: str) -> FloatArray:
    """Return the 3D length of each pattern's attribute `name`, which is "step" or "rate"."""
    return np.array([_compute_length(getattr(pattern, name, None)) for pattern in patterns])


def describe_pattern(station: MonitoredStation) -> str:
    if station.pattern is None:
        return ""
    kind = PATTERN_LABELS[station.pattern.kind]
    if station.pattern.kind == "acceleration" and _compute_length(station.pattern.rate) < _compute_length(
        station.velocity
    ):
        kind = format_message("slowing down")
    return (
        kind
        if station.pattern.fits or station.pattern.kind == "irregular"
        else format_message("roughly: {kind}", kind=kind)
    )


def _describe_level(station: MonitoredStation) -> str:
    """Return the alarm level, or a note if only the joint tests over all epochs detect the movement."""
    if station.alarm or any(movement and movement.significant for movement in (*station.series, station.velocity)):
        return LEVEL_LABELS[station.alarm]
    return format_message("slight: only the joint tests show it")


def build_moved_table(findings: Findings, notation: SeriesNotation) -> Table:
    """Return the table of the moved stations, in descending order of displacement."""
    indexed = [(index, station) for index, station in enumerate(findings.stations.values()) if station.pattern]
    indexed.sort(key=lambda pair: -np.linalg.norm(np.nan_to_num(get_latest_displacement(pair[1]))))
    stations = [station for _, station in indexed]
    patterns = [station.pattern for station in stations]
    latest = np.array([get_latest_displacement(station) for station in stations]).reshape(-1, 3)
    unit = notation.small_unit
    columns = [
        Column(format_message("Station"), collect_texts(stations, "id"), False),
        *(
            Column(append_unit(f"Δ{letter}", unit), notation.format_small_lengths(latest[:, axis], "+"))
            for axis, letter in enumerate("ENH")
        ),
        Column(format_message("Best described as"), list(map(describe_pattern, stations)), False),
        Column(format_message("Since"), collect_texts(patterns, "since"), False),
        Column(
            append_unit(format_message("Step"), unit), notation.format_small_lengths(_compute_lengths(patterns, "step"))
        ),
        Column(
            append_unit(format_message("Latest rate"), notation.rate_unit),
            notation.format_small_lengths(notation.period_years * _compute_lengths(patterns, "rate")),
        ),
        Column(format_message("Level"), list(map(_describe_level, stations)), False),
    ]
    note = format_message(
        "From each station's first epoch to its last. The date is that of the first epoch after it began to move."
    )
    return Table(
        columns, "", note, [station.alarm == "alarm" for station in stations], [[index] for index, _ in indexed]
    )


def build_velocities_table(findings: Findings, notation: SeriesNotation) -> Table:
    stations = list(findings.stations.values())
    velocities = [station.velocity for station in stations]
    columns = [
        Column(format_message("Station"), collect_texts(stations, "id"), False),
        *build_movement_columns(velocities, findings.interval_factor, notation, "v", notation.period_years),
        Column(format_message("Test"), format_numbers(collect_values(velocities, "test"), 2)),
        Column(
            append_unit(format_message("MDB of a step"), notation.small_unit),
            notation.format_small_lengths(collect_values(stations, "detectable")),
        ),
        Column(format_message("Verdict"), [STATUS_LABELS[station.status] for station in stations], False),
    ]
    note = join_sentences(
        format_message("The steady rate that fits all of a station's epochs best."),
        describe_units(notation.rate_unit, findings),
        _describe_test_ratio(),
    )
    attention = [station.status == "moved" for station in stations]
    return Table(columns, "", note, attention, [[index] for index in range(len(stations))]).select_rows(
        range(min(len(stations), MAX_ROW_COUNT))
    )


def build_displacements_table(findings: Findings, notation: SeriesNotation) -> Table:
    is_complete = sum(len(station.series) - 1 for station in findings.stations.values()) <= _MAX_DISPLACEMENT_ROW_COUNT
    rows = [
        (index, entry)
        for index, station in enumerate(findings.stations.values())
        for entry in station.series[1:][None if is_complete else -1 :]
    ][:MAX_ROW_COUNT]
    entries = [entry for _, entry in rows]
    names = list(findings.stations)
    columns = [
        Column(format_message("Station"), [names[index] for index, _ in rows], False),
        Column(format_message("Date"), collect_texts(entries, "date"), False),
        *build_movement_columns(entries, findings.interval_factor, notation),
        Column(format_message("Test"), format_numbers(collect_values(entries, "test"), 2)),
    ]
    note = join_sentences(
        format_message("From each station's first epoch, on the datum of the stable stations."),
        describe_units(notation.small_unit, findings),
        _describe_test_ratio(),
        "" if is_complete else format_message("Only the latest are listed. All are in series.csv."),
    )
    return Table(columns, "", note, [entry.significant for entry in entries], [[index] for index, _ in rows])


def build_epochs_table(findings: Findings) -> Table:
    epochs = findings.epochs
    return Table(
        [
            Column(format_message("Date"), collect_texts(epochs, "date"), False),
            Column(format_message("File"), collect_texts(epochs, "file"), False),
            Column(format_message("Stations"), [str(epoch.stations) for epoch in epochs]),
            Column(format_message("Degrees of freedom"), [str(epoch.dof) for epoch in epochs]),
            Column("σ₀", format_numbers(collect_values(epochs, "sigma0"), 3)),
            Column(
                format_message("Control"), [format_message("held") if epoch.held else "" for epoch in epochs], False
            ),
        ]
    )


def build_failed_epochs_table(findings: Findings) -> Table:
    columns = [
        Column(format_message("File"), collect_texts(findings.failed_epochs, "file"), False),
        Column(format_message("Reason"), [epoch.reason for epoch in findings.failed_epochs], False),
    ]
    return Table(columns, format_message("Excluded epochs"))


def build_basis_blocks(findings: Findings, plot_data: PlotData, notation: SeriesNotation) -> list[Block]:
    pooled_text = format_message("scaled by the σ₀ that the epochs share, {sigma0:.3f}", sigma0=findings.sigma0 or 0)
    pairs: list[tuple[str, str]] = [
        (format_message("Coordinate system"), plot_data.settings["crs_name"]),
        (format_message("Sigmas"), format_message("as stated") if findings.sigma0 is None else pooled_text),
        (
            format_message("Limits"),
            _describe_limits(plot_data, None, notation) or format_message("none is set, so no alarm can be raised"),
        ),
    ]
    for station in dict.fromkeys(name for name, _, _ in plot_data.limits if name):
        pairs.append(
            (format_message("Limits of {station}", station=station), _describe_limits(plot_data, station, notation))
        )
    if findings.along is not None:
        bearing = f"{notation.format_coarse_angles(np.radians([findings.along]))[0]} {notation.decimal_angle}"
        pairs.append(
            (format_message("Along"), format_message("bearing {bearing}; across is to its right", bearing=bearing))
        )
    method = format_message(
        "The tests allow for the number of stations and epochs, so that a stable structure passes in at least "
        "{percent:g} % of whole series. They assume that the errors of different epochs are independent.",
        percent=100 * findings.confidence,
    )
    return [Facts(pairs), Notes([describe_station_statuses(), method])]


def _describe_limits(plot_data: PlotData, station: str | None, notation: SeriesNotation) -> str:
    names = {"alarm": format_message("alarm"), "warning": format_message("warning")}
    return join_messages(
        [
            join_messages([names[level], notation.format_quantity(size, is_rate)], " ")
            for (name, level, is_rate), size in plot_data.limits.items()
            if name == station
        ]
    )
