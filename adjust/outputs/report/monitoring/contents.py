"""Assemble the monitoring report: its verdict, and its sections in print order."""

from collections.abc import Iterator

import numpy as np

from adjust.adjustment.results.columns import HEIGHT, PLAN, Ellipses
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message, format_plural, join_messages
from adjust.core.i18n.translation import create_translator, translate_tree
from adjust.deformation.time_series.epochs.geographic import build_rotations
from adjust.deformation.time_series.monitoring import PlotData
from adjust.deformation.time_series.movement.alarms import get_alarm_limit
from adjust.deformation.time_series.records import Alarm, Findings, MonitoredStation
from adjust.deformation.time_series.requests import AlarmLimits
from adjust.deformation.time_series.status import needs_check
from adjust.model.project.keys.monitoring import LEVELS
from adjust.outputs.plan.layout import PlanNetwork
from adjust.outputs.report.contents import drop_empty_sections
from adjust.outputs.report.displacement_plan import build_displacement_plan_section
from adjust.outputs.report.model import CrossReference, Facts, Notes, Report, Section, TitleBlock, Verdict
from adjust.outputs.report.monitoring import tables
from adjust.outputs.report.monitoring.charts import build_charts_section
from adjust.outputs.report.monitoring.groups import build_groups_section, describe_significant_groups
from adjust.outputs.report.monitoring.notation import SeriesNotation, format_date
from adjust.outputs.report.render import text

_MAX_NAME_COUNT = 20
_MAX_ALARM_COUNT = 12  # beside the verdict; the table of alarms lists all
_MAX_SUMMARY_ROW_COUNT = 40  # of each table in the text summary


def build_monitoring_report(findings: Findings, plot_data: PlotData, language: str | None) -> Report:
    """Return the report on `findings`, with figures from `plot_data`, in `language` or else the project's."""
    language = language or plot_data.settings["language"]
    notation = SeriesNotation(plot_data.units, findings)
    translate = create_translator(language)
    sections = [
        *_build_movement_sections(findings, notation),
        build_displacement_plan_section(
            _build_plan_network(findings, plot_data), notation, findings.confidence, translate
        ),
        build_groups_section(findings, notation),
        build_charts_section(findings, plot_data, notation, translate),
        Section("velocities", format_message("Velocities"), [tables.build_velocities_table(findings, notation)]),
        Section(
            "displacements", format_message("Displacements"), [tables.build_displacements_table(findings, notation)]
        ),
        Section(
            "epochs",
            format_message("Epochs"),
            [tables.build_epochs_table(findings), tables.build_failed_epochs_table(findings)],
        ),
        Section("basis", format_message("Basis"), tables.build_basis_blocks(findings, plot_data, notation)),
    ]
    report = Report(
        title=_get_title(plot_data),
        description=plot_data.settings["description"],
        verdict=_build_verdict(findings, plot_data.limits, notation, findings.diagnostics),
        sections=drop_empty_sections(sections),
        language=language,
        title_block=_build_title_block(findings, plot_data),
        names=list(findings.stations),
    )
    return translate_tree(report, language)


def describe_monitoring(findings: Findings, plot_data: PlotData, language: str | None) -> str:
    """Return the verdict and the moved stations as text, without the diagnostics, which the caller prints."""
    language = language or plot_data.settings["language"]
    notation = SeriesNotation(plot_data.units, findings)
    verdict, sections = translate_tree(
        (
            _build_verdict(findings, plot_data.limits, notation, ()),
            drop_empty_sections(_build_movement_sections(findings, notation)[1:]),
        ),
        language,
    )
    title = create_translator(language)(_get_title(plot_data))
    return "\n".join([title, *text.render_verdict(verdict), *text.render_sections(sections, _MAX_SUMMARY_ROW_COUNT)])


def _get_title(plot_data: PlotData) -> str:
    return str(plot_data.settings["title"]) or format_message("Monitoring")


def _build_movement_sections(findings: Findings, notation: SeriesNotation) -> list[Section]:
    return [
        Section("alarms", format_message("Alarms"), [tables.build_alarms_table(findings, notation)]),
        Section("moved", format_message("What moved"), [tables.build_moved_table(findings, notation)]),
    ]


def _build_title_block(findings: Findings, plot_data: PlotData) -> TitleBlock:
    options = plot_data.settings["title_block"]
    pairs = [
        (format_message("Client"), options["client"]),
        (format_message("Firm"), options["firm"]),
        (format_message("Surveyor"), options["surveyor"]),
        (format_message("Reference"), options["reference"]),
        (format_message("Latest epoch"), format_date(findings.epochs[-1].date)),
    ]
    facts = Facts([pair for pair in pairs if pair[1]])
    return TitleBlock(format_message("Monitoring report"), facts, plot_data.logo, options["surveyor"])


def _is_missing_from_latest_epoch(station: MonitoredStation, findings: Findings) -> bool:
    return bool(station.series) and station.series[-1].date < findings.epochs[-1].date


def _exceeds_limit_insignificantly(station: MonitoredStation, limits: AlarmLimits) -> bool:
    """Return whether the displacement exceeds a limit without an alarm, because the survey is too imprecise."""
    length = np.linalg.norm(np.nan_to_num(tables.get_latest_displacement(station)))
    station_limits = (get_alarm_limit(limits, station.id, level, is_rate=False) for level in LEVELS)
    return not station.alarm and any(limit is not None and length > limit for limit in station_limits)


def _build_verdict(
    findings: Findings, limits: AlarmLimits, notation: SeriesNotation, diagnostics: tuple[Diagnostic, ...]
) -> Verdict:
    def list_stations_with(field: str, value: str) -> list[str]:
        return [record.id for record in findings.stations.values() if getattr(record, field) == value]

    span = format_message(
        "{count}, from {first} to {last}",
        count=len(findings.epochs),
        first=format_date(findings.epochs[0].date),
        last=format_date(findings.epochs[-1].date),
    )
    name_lists = [
        (format_message("Alarm"), list_stations_with("alarm", "alarm")),
        (format_message("Warning"), list_stations_with("alarm", "warning")),
        (format_message("Moved"), findings.moved),
        (format_message("Stable"), findings.stable),
        (format_message("No significant movement"), list_stations_with("status", "still")),
        (format_message("Seen too seldom to test"), list_stations_with("status", "untested")),
        (
            format_message("Not in the latest epoch"),
            [record.id for record in findings.stations.values() if _is_missing_from_latest_epoch(record, findings)],
        ),
        (
            format_message("Beyond a limit, but not significant"),
            [record.id for record in findings.stations.values() if _exceeds_limit_insignificantly(record, limits)],
        ),
        (
            format_message("To check"),
            list(dict.fromkeys(record.code for record in findings.diagnostics if needs_check(record))),
        ),
        (format_message("Excluded epochs"), [record.file for record in findings.failed_epochs]),
    ]
    pairs = [(label, format_list(names, _MAX_NAME_COUNT)) for label, names in name_lists if names]
    if findings.moved and not limits:  # the limits may have been stated only in an epoch that failed
        pairs.append((format_message("Alarms"), format_message("not tested, since no limit is stated")))
    level, headline = _choose_headline(
        findings, len(list_stations_with("alarm", "alarm")), len(list_stations_with("alarm", "warning"))
    )
    return Verdict(
        level,
        headline,
        Facts([*pairs, (format_message("Epochs"), span)]),
        _build_attention_notes(findings, notation, diagnostics),
    )


def _choose_headline(findings: Findings, alarm_count: int, warning_count: int) -> tuple[str, str]:
    """Return the verdict's level and headline."""
    if alarm_count:
        return "bad", format_plural(
            "ALARM: {count} station is beyond its limit.",
            "ALARM: {count} stations are beyond their limits.",
            count=alarm_count,
        )
    if warning_count:
        return "doubtful", format_plural(
            "WARNING: {count} station is beyond its warning limit.",
            "WARNING: {count} stations are beyond their warning limits.",
            count=warning_count,
        )
    if findings.moved:
        return "doubtful", format_plural("{count} station moved.", "{count} stations moved.", count=len(findings.moved))
    if any(group.significant for group in findings.groups):
        return "doubtful", format_message("No station moved significantly by itself, but a group did.")
    if findings.significant:
        return "doubtful", format_message("A station seems to have moved, under another name.")
    if findings.status == "incomplete":
        return "bad", format_message("INCOMPLETE: the latest epoch or a station could not be tested.")
    if findings.status == "check":
        return "doubtful", format_message("No significant movement, but a critical warning must be checked.")
    if findings.failed_epochs:
        return "doubtful", format_message("No significant movement, but not every epoch could be used.")
    return "good", format_message("No significant movement.")


def _build_attention_notes(findings: Findings, notation: SeriesNotation, diagnostics: tuple[Diagnostic, ...]) -> Notes:
    index_by_name = {name: index for index, name in enumerate(findings.stations)}
    items = [
        (_describe_alarm(alarm, notation), CrossReference(routes=[[index_by_name[alarm.id]]], section="alarms"))
        for alarm in findings.alarms[:_MAX_ALARM_COUNT]
    ]
    if len(findings.alarms) > _MAX_ALARM_COUNT:
        items.append(
            (
                format_message("and {count} more", count=len(findings.alarms) - _MAX_ALARM_COUNT),
                CrossReference(section="alarms"),
            )
        )
    items += _describe_moved_references(findings)
    items += [(line, CrossReference(section="groups")) for line in describe_significant_groups(findings)]
    items += [
        (_describe_diagnostic(diagnostic), CrossReference())
        for diagnostic in sorted(diagnostics, key=needs_check, reverse=True)
    ]
    return Notes(
        [line for line, _ in items], format_message("Needs attention"), references=[reference for _, reference in items]
    )


def _describe_diagnostic(diagnostic: Diagnostic) -> str:
    if diagnostic.acknowledgement is not None:
        return format_message(
            "{warning} (acknowledged: {reason})", warning=diagnostic.message, reason=diagnostic.acknowledgement
        )
    return (
        join_messages([diagnostic.message, f"[{diagnostic.code}]"], " ")
        if needs_check(diagnostic)
        else diagnostic.message
    )


def _describe_moved_references(findings: Findings) -> Iterator[tuple[str, CrossReference]]:
    for index, station in enumerate(findings.stations.values()):
        if station.reference and station.pattern:
            line = format_message(
                "the reference {station} has moved since {date}",
                station=station.id,
                date=format_date(station.pattern.since),
            )
            yield line, CrossReference(routes=[[index]], section="moved")


def _describe_alarm(alarm: Alarm, notation: SeriesNotation) -> str:
    fields = {
        "level": tables.LEVEL_LABELS[alarm.level],
        "station": alarm.id,
        "value": notation.format_quantity(alarm.value, alarm.on == "rate"),
        "limit": notation.format_quantity(alarm.limit, alarm.on == "rate"),
    }
    if alarm.on == "rate":
        line = format_message("{level}: {station} moves at {value}, against a limit of {limit}", **fields)
    else:
        line = format_message(
            "{level}: {station} has moved up to {value}, and passed its limit of {limit} on {date}",
            **fields,
            date=format_date(alarm.date),
        )
    return line if alarm.current else format_message("{alarm}; not so at its last epoch", alarm=line)


def _build_plan_network(findings: Findings, plot_data: PlotData) -> PlanNetwork:
    vectors = np.array([tables.get_latest_displacement(station) for station in findings.stations.values()])
    status = np.array([station.status for station in findings.stations.values()])
    lines = plot_data.lines
    ellipses = Ellipses.from_covariances(plot_data.latest_covariances, ~np.isnan(vectors[:, 0]))
    return PlanNetwork(
        list(findings.stations),
        plot_data.plan_positions,
        control=status == "stable",
        detail=np.zeros(len(status), bool),
        lines=lines,
        flagged=np.zeros(len(lines), bool),
        ellipses=ellipses.scale(plot_data.ellipse_factor),
        vectors=(build_rotations(plot_data.north)[:, PLAN, PLAN] @ vectors[:, PLAN, None])[..., 0],
        moved=np.flatnonzero(status == "moved"),
        height_changes=vectors[:, HEIGHT],
    )
