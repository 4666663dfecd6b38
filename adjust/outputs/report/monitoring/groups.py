"""Report the rigid-body motion, tilt and strain of named groups of stations."""

from collections.abc import Iterator, Sequence

import numpy as np

from adjust.core.i18n.messages import format_list, format_message
from adjust.deformation.time_series.records import Findings, GroupMotion, MonitoredGroup, MotionComponent
from adjust.outputs.report.model import Block, Column, Notes, Section, Table
from adjust.outputs.report.monitoring.notation import format_date
from adjust.outputs.report.monitoring.tables import collect_texts, format_with_limits
from adjust.outputs.report.notation import Notation, format_numbers
from adjust.outputs.report.tables import append_unit, collect_values, join_sentences

_MAX_EPOCH_COUNT = 24  # per group; the latest are listed
_MAX_NAME_COUNT = 30


def _list_significant_components(motions: Sequence[GroupMotion]) -> list[str]:
    parts = {
        "shift": format_message("a shift"),
        "rotation": format_message("a rotation"),
        "tilt": format_message("a tilt"),
        "strain": format_message("strain"),
    }
    labels: list[str] = [
        label
        for name, label in parts.items()
        if any((part := getattr(motion, name)) and part.significant for motion in motions)
    ]
    return labels if all(motion.fits for motion in motions) else [*labels, format_message("uneven movement")]


def describe_significant_groups(findings: Findings) -> Iterator[str]:
    for group in findings.groups:
        if group.significant:
            yield format_message(
                "group {name} shows {parts}",
                name=group.name,
                parts=format_list(_list_significant_components(group.series)),
            )


def build_groups_section(findings: Findings, notation: Notation) -> Section:
    explanation = format_message(
        "With their {percent:g} % limits; * marks a significant value. Rotation is clockwise, a tilt goes "
        "down towards its bearing, and strain is the larger principal one, positive in extension. Components "
        "that the geometry of a group does not determine are omitted.",
        percent=100 * findings.confidence,
    )
    blocks: list[Block] = [_build_group_table(group, findings.interval_factor, notation) for group in findings.groups]
    return Section("groups", format_message("Groups"), [Notes([explanation]), *blocks] if blocks else [])


def _mark_significant(cells: list[str], significant: Sequence[bool]) -> list[str]:
    return [cell and cell + "*" * is_significant for cell, is_significant in zip(cells, significant, strict=True)]


def _format_components(
    components: Sequence[MotionComponent | None], factor: float, unit_size: float, decimals: int, sign: str = "+"
) -> list[str]:
    """Return each component as "value ±limit", in a unit of size `unit_size`. The limit is `factor` times its sigma."""
    values = format_numbers(collect_values(components, "value") / unit_size, decimals, sign)
    limits = format_numbers(factor * collect_values(components, "sigma") / unit_size, decimals)
    cells = [value and f"{value}\xa0±{limit}" for value, limit in zip(values, limits, strict=True)]
    return _mark_significant(cells, [bool(component and component.significant) for component in components])


def _build_group_table(group: MonitoredGroup, factor: float, notation: Notation) -> Table:
    motions = group.series[-_MAX_EPOCH_COUNT:]
    shifts = [record.shift for record in motions]
    tilts = [record.tilt for record in motions]
    strains = [record.strain for record in motions]
    small_angle = 0.9e-4 if notation.small_angle_name == "cc" else 1 / 3600  # in degrees

    def build_bearing_column(components: Sequence[MotionComponent | None]) -> Column:
        cells = notation.format_coarse_angles(np.radians(collect_values(components, "bearing")))
        return Column(append_unit(format_message("Bearing"), notation.decimal_angle), cells)

    def build_shift_column(letter: str) -> Column:
        exceeds_limit = np.abs(collect_values(shifts, letter)) > factor * collect_values(shifts, f"sigma_{letter}")
        significant = exceeds_limit & [record.significant for record in shifts]
        cells = _mark_significant(format_with_limits(shifts, letter, factor, notation), significant.tolist())
        return Column(append_unit(f"Δ{letter.upper()}", notation.small_unit), cells)

    columns = [
        Column(format_message("Date"), collect_texts(motions, "date"), False),
        *map(build_shift_column, "enh"),
        Column(
            append_unit(format_message("Rotation"), notation.small_angle_unit),
            _format_components([record.rotation for record in motions], factor, small_angle, 1),
        ),
        Column(append_unit(format_message("Tilt"), "mm/m"), _format_components(tilts, factor, 1e-3, 3, "")),
        build_bearing_column(tilts),
        Column(append_unit(format_message("Strain"), "ppm"), _format_components(strains, factor, 1e-6, 1)),
        build_bearing_column(strains),
        Column(format_message("Uneven"), ["" if record.fits else format_message("yes") for record in motions], False),
    ]
    note = join_sentences(
        format_message(
            "{stations}, since {date}.",
            stations=format_list(group.stations, _MAX_NAME_COUNT),
            date=format_date(group.since),
        ),
        format_message("Only the latest are listed. All are in groups.csv.")
        if len(motions) < len(group.series)
        else "",
    )
    return Table(columns, group.name, note, [bool(_list_significant_components([record])) for record in motions])
