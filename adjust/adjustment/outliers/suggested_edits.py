"""Format corrections as lines that can be pasted under a project's `edits:`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask, group_indices
from adjust.core.i18n.messages import format_message
from adjust.core.i18n.translation import create_translator
from adjust.model.observations import kinds
from adjust.model.project.notation.units import ANGLES
from adjust.model.project.notation.value_formatter import ValueFormatter
from adjust.model.project.notation.yaml_text import format_flow, format_line_ranges
from adjust.model.project.survey import Survey, get_weighted_coordinate

Edits = tuple[str, ...]
EditFields = dict[str, Any]

_MEASURE_KEYS: dict[int, str] = {kind: measure for measure, components in kinds.MEASURES.items() for kind in components}
_ESTIMATED_DECIMALS = 4  # of a metre or a foot; an estimate is known no better


def format_disable_edits(survey: Survey, observations: IndexArray, reason: str) -> Edits:
    """Return edits that disable `observations` (indices into the survey), one per measure, each with `reason`."""
    edits: list[str] = []
    for observation in observations.tolist():
        rows = survey.observations
        if is_weighted_coordinate(survey, observation):
            letter = "enh"[rows.kind[observation] - kinds.OBSERVED_E]
            where = {"station": survey.stations.names[rows.at[observation]]}
            edits.append(_format_edit(survey, where, {"set": {f"sigma_{letter}": ""}}, reason))
        else:
            edits += format_row_edits(
                survey, np.array([observation]), {"set": {"use": "false"}}, reason, get_measure_key(survey, observation)
            )
    return tuple(dict.fromkeys(edits))


def format_rename_edits(survey: Survey, observations: IndexArray, true_target: int) -> Edits:
    """Return edits that change the target of `observations` to the station with index `true_target`."""
    action = {"set": {"to": survey.stations.names[true_target]}}
    return format_row_edits(survey, observations, action, format_message("mistyped target name"))


def format_swap_edits(survey: Survey, observations: IndexArray) -> Edits:
    """Return edits that exchange the two target names in `observations`."""
    first, second = survey.stations.get_names(np.unique(survey.observations.to[observations]))
    return format_row_edits(
        survey, observations, {"rename": {first: second, second: first}}, format_message("swapped targets")
    )


def format_height_edits(survey: Survey, observations: IndexArray, key: str, metres: float) -> Edits:
    """Return edits that set `key` (`hi` or `ht`) to `metres` in the rows of `observations`."""
    reason = format_message("wrong instrument height") if key == "hi" else format_message("wrong target height")
    return format_row_edits(survey, observations, {"set": {key: _format_length(survey, metres)}}, reason)


def format_value_edits(survey: Survey, observation: int, value: float, reason: str) -> Edits:
    """Return edits that set `observation` to `value`, in metres or radians, in face I and clockwise.

    A reading that was reduced or averaged during loading is disabled instead.
    """
    rows = survey.observations
    kind = rows.kind[observation]
    if not _is_unreduced(survey, observation):
        return format_disable_edits(survey, np.array([observation]), reason)
    if rows.second_face[observation] and kind in (kinds.DIRECTION, kinds.ZENITH):
        value = kinds.convert_to_second_face(kind, value)
    notation = ValueFormatter.from_units(survey.settings.units)
    text = notation.format_rounded_angle(value) if kinds.ANGULAR[kind] else notation.format_rounded_length(value)
    return format_row_edits(survey, np.array([observation]), {"set": {_MEASURE_KEYS[kind]: text}}, reason)


def format_distance_edits(survey: Survey, observations: IndexArray, size: float, is_scale: bool) -> Edits:
    """Return edits that add `size` to the distances in `observations`: a ratio if `is_scale`, and otherwise metres."""
    amount = f"{1e6 * size:.1f} ppm" if is_scale else _format_length(survey, size)
    reason = format_message("scale of the distances") if is_scale else format_message("prism constant")
    rows = survey.observations
    edits: Edits = ()
    for kind, members in group_indices(rows.kind[observations]):
        measure = _MEASURE_KEYS[kind]
        action = {"add": {measure: amount}}
        if not (rows.use & (rows.kind == kind) & ~create_mask(len(rows), observations)).any():
            edits += (_format_edit(survey, {"measure": measure}, action, reason),)
        else:
            edits += format_row_edits(survey, observations[members], action, reason, measure)
    return edits


def format_azimuth_edits(survey: Survey, observations: IndexArray, size: float) -> Edits:
    """Return edits that add `size`, in radians and clockwise, to the azimuths in `observations`."""
    unit = "cc" if survey.settings.units.angle == "gon" else "arcsec"
    edits: Edits = ()
    for file, members in group_indices(survey.observations.file[observations]):
        as_booked = -size if file in survey.anticlockwise_files else size
        action = {"add": {"azimuth": f"{as_booked / ANGLES[unit]:.1f} {unit}"}}
        edits += format_row_edits(survey, observations[members], action, format_message("gyro constant"), "azimuth")
    return edits


def format_free_station_edits(survey: Survey, observations: IndexArray) -> Edits:
    """Return edits that give the set-up of `observations` a new station, which its own sights then determine."""
    rows = survey.observations
    first = observations[0]
    name = f"{survey.stations.names[rows.at[first]]}.{rows.line[first]}"
    return format_row_edits(
        survey, observations, {"set": {"at": name}}, format_message("the instrument did not stand on this mark")
    )


def format_release_edits(survey: Survey, station: int, axes: Sequence[int]) -> Edits:
    """Return edits that release the fixed or weighted coordinates of `station` on `axes` (0 east, 1 north, 2 up)."""
    rows = survey.observations
    still_fixed = "".join(
        letter for axis, letter in enumerate("enh") if survey.stations.fixed[station, axis] and axis not in axes
    )
    reason = format_message("this control does not fit")
    observed = kinds.create_mask(*(kinds.ALL[kinds.OBSERVED_E + axis] for axis in axes))
    observed |= kinds.GLOBAL_COORDINATE & (kinds.DETERMINES_HEIGHT if 2 in axes else kinds.DETERMINES_PLAN)
    edits = format_disable_edits(survey, np.flatnonzero(rows.use & observed[rows.kind] & (rows.at == station)), reason)
    if survey.stations.fixed[station, list(axes)].any():
        where = {"station": survey.stations.names[station]}
        edits += (_format_edit(survey, where, {"set": {"fix": still_fixed or "none"}}, reason),)
    return edits


def format_coordinate_edits(survey: Survey, station: int, axes: Sequence[int], coordinates: FloatArray) -> Edits:
    """Return an edit that sets `axes` of `station` to `coordinates`, for control that the datum cannot spare.

    Returns no edit for a station that is stated in another frame, since an edit is read in its file's frame.
    """
    if station in survey.stations.transformed:
        return ()
    values = {"enh"[axis]: _format_length(survey, coordinates[axis]) for axis in axes}
    if 0 in axes and not survey.settings.frame.has_grid:
        values = {key: f"{np.degrees(coordinates[axis]):z.9f} deg" for key, axis in (("lat", 1), ("lon", 0))}
        if survey.settings.meridian != "greenwich":
            values["meridian"] = "greenwich"
    where = {"station": survey.stations.names[station]}
    return (_format_edit(survey, where, {"set": values}, format_message("estimated from the observations: check it")),)


def _format_length(survey: Survey, metres: float) -> str:
    return f"{metres / survey.settings.units.metres:z.{_ESTIMATED_DECIMALS}f}"


def _format_edit(survey: Survey, where: EditFields, action: EditFields, reason: str) -> str:
    return format_flow({"where": where, **action, "reason": create_translator(survey.settings.language)(reason)})


def is_weighted_coordinate(survey: Survey, observation: int) -> bool:
    """Return whether `observation` (an index into `survey`) comes from a station's entry instead of a row."""
    rows = survey.observations
    station = rows.at[observation]
    station_location = survey.stations.file[station], survey.stations.line[station]
    if not kinds.STATION_COORDINATE[rows.kind[observation]] or station_location != (
        rows.file[observation],
        rows.line[observation],
    ):
        return False
    axis = rows.kind[observation] - kinds.OBSERVED_E
    return bool(
        rows.value[observation]
        == get_weighted_coordinate(survey.stations, station, axis, survey.settings.frame.has_grid)
    )


def get_measure_key(survey: Survey, observation: int) -> str:
    """Return the row key that holds `observation`. One that is derived from a zenith angle has the key `zenith`."""
    rows = survey.observations
    earlier = rows.kind[:observation][rows.row[:observation] == rows.row[observation]]
    if rows.to[observation] in survey.astronomic_marks and len(earlier):
        return _MEASURE_KEYS[earlier[0]]  # its azimuth is derived from the time, and is disabled with the reading
    is_appended = observation > 0 and rows.row[observation - 1] != rows.row[observation]
    return (
        "zenith"
        if kinds.ZENITH in earlier and (is_appended or kinds.PLAN_DELTA[rows.kind[observation]])
        else _MEASURE_KEYS[rows.kind[observation]]
    )


def _is_unreduced(survey: Survey, observation: int) -> bool:
    """Return whether the value of `observation` is the one in its file."""
    rows = survey.observations
    file = rows.file[observation]
    kind = rows.kind[observation]
    is_reduced = any(
        ((step.rows.file == file) & (step.rows.line == rows.line[observation]) & (step.rows.kind == kind)).any()
        for step in survey.reductions
    )
    is_reversed = file in survey.anticlockwise_files and kinds.HORIZONTAL_ANGLE[kind]
    is_measured_kind = get_measure_key(survey, observation) == kinds.KEYS[kind]
    return is_measured_kind and not (is_reduced or is_reversed or observation in survey.averaged_lines)


def format_row_edits(
    survey: Survey, observations: IndexArray, action: EditFields, reason: str, measure: str | None = None
) -> Edits:
    """Return edits that apply `action` to the rows of `observations`, or none if no `where` selects only those rows.

    Args:
        survey: The survey that `observations` index.
        observations: Observation indices.
        action: The edit's action, such as `{"set": {"use": "false"}}`.
        reason: The edit's `reason`, which is translated into the project's language.
        measure: A row key, to restrict the edits to that measure.
    """
    selectors = [
        where
        for _, members in group_indices(survey.observations.file[observations])
        for where in _iter_selectors(survey, observations[members], measure)
    ]
    if not all(selectors):
        return ()
    measure_filter = {"measure": measure} if measure else {}
    return tuple(_format_edit(survey, where | measure_filter, action, reason) for where in selectors)


def _iter_selectors(survey: Survey, observations: IndexArray, measure: str | None) -> Iterator[EditFields]:
    """Yield one `where` for all `observations` of one file if it matches no other row, and otherwise one per sight."""
    rows = survey.observations
    if where := _build_selector(survey, observations, measure):
        yield where
        return
    for _, members in group_indices(
        rows.at[observations].astype(np.int64) * len(survey.stations) + rows.to[observations] + 1
    ):
        yield _build_selector(survey, observations[members], measure)


def _build_selector(survey: Survey, observations: IndexArray, measure: str | None) -> EditFields:
    """Return the `where` of `observations`. It includes station names, so that it fails if the file is replaced."""
    rows = survey.observations
    file = survey.files[rows.file[observations[0]]]
    lines = {*rows.line[observations].tolist()}
    lines.update(line for observation in observations.tolist() for line in survey.averaged_lines.get(observation, ()))
    ends = _find_common_ends(survey, observations)
    has_same_ends = rows.file == rows.file[observations[0]]
    for key, station in ends.items():
        has_same_ends &= getattr(rows, key) == station
    others = has_same_ends & ~np.isin(rows.row, rows.row[observations])
    is_on_same_lines = others & np.isin(rows.line, list(lines))
    if measure:  # an edit that names the measure skips the rows that hold only other measures
        is_on_same_lines &= np.isin(rows.kind, kinds.MEASURES[measure])
        others &= ~np.isin(rows.line, list(lines))
    if is_on_same_lines.any():
        return {}
    spans = (
        [file.paths[line] for line in sorted(lines)]
        if file.paths
        else _format_line_ranges(survey, sorted(lines), others)
    )
    names = {key: survey.stations.names[station] for key, station in ends.items()}
    if "to" not in names:
        names |= _get_end_targets(survey, observations)
    return {"file": file.name, "line": spans[0] if len(spans) == 1 else spans, **names}


def _get_end_targets(survey: Survey, observations: IndexArray) -> dict[str, str]:
    """Return the `first` and `last` of a `where`, with which the loader detects that the lines have moved."""
    rows = survey.observations
    pointings = sorted(
        (
            line,
            int(rows.row[observation]),
            int(rows.to[observation] if rows.to[observation] >= 0 else rows.at[observation]),
        )
        for observation in observations.tolist()
        for line in (int(rows.line[observation]), *survey.averaged_lines.get(observation, ()))
    )
    ends = {"first": pointings[0][2], "last": pointings[-1][2]}
    return {
        key: survey.stations.names[station] for key, station in ends.items() if station not in survey.astronomic_marks
    }


def _find_common_ends(survey: Survey, observations: IndexArray) -> dict[str, int]:
    """Return the instrument's station and the target, each if all `observations` share it and an edit can name it."""
    ends = {}
    for key in ("at", "to"):
        stations = np.unique(getattr(survey.observations, key)[observations])
        if len(stations) == 1 and stations[0] >= 0 and stations[0] not in survey.astronomic_marks:
            ends[key] = int(stations[0])
    return ends


def _format_line_ranges(survey: Survey, lines: list[int], others: BoolMask) -> list[str]:
    """Return the fewest ranges that cover `lines` and exclude the observations in the mask `others`."""
    averaged = [line for mean, later in survey.averaged_lines.items() if others[mean] for line in later]
    return format_line_ranges(lines, [*survey.observations.line[others].tolist(), *averaged])
