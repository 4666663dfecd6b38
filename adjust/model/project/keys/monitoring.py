"""The keys `alarms` and `monitoring`, which only `adjust monitor` uses.

Their values are stored as text with explicit units, so that they mean the same in every epoch.
"""

import math
import re
from typing import Any, NamedTuple

from adjust.model.project.keys.declaration import Key, KeyScope, create_keys_schema, create_mapping_type
from adjust.model.project.keys.value_types import (
    NAMES,
    TEXT,
    ValueType,
    create_dictionary_schema,
    create_list_schema,
    create_union_schema,
    parse_names,
    read_along,
)
from adjust.model.project.nodes import ErrorCollector, MappingNode, create_mapping, normalize_name
from adjust.model.project.notation.units import Units, parse_length

LEVELS = ("warning", "alarm")  # in ascending order
DAYS_PER_YEAR = 365.25
_PERIODS_PER_YEAR = {
    "year": 1.0,
    "yr": 1.0,
    "a": 1.0,
    "month": 12.0,
    "week": DAYS_PER_YEAR / 7,
    "day": DAYS_PER_YEAR,
    "hour": 24 * DAYS_PER_YEAR,
    "h": 24 * DAYS_PER_YEAR,
}


class Limit(NamedTuple):
    """An alarm's limit on a displacement or on a rate."""

    size: float  # metres, or metres per year
    is_rate: bool


def parse_limit(text: str) -> Limit:
    """Parse a displacement or a rate. `text` must have a unit: a bare 10 read as metres would never raise its alarm."""
    length, slash, period = (part.strip() for part in text.partition("/"))
    if re.fullmatch(r"[\d.]+", length):
        raise ValueError(f"'{text}' needs its unit: write a length or a rate, such as 10 mm or 5 mm/year")
    if slash and period.lower() not in _PERIODS_PER_YEAR:
        raise ValueError(f"'{period}' is not a period: write the rate per year, month, week, day or hour")
    size = parse_length(length, None) * _PERIODS_PER_YEAR.get(period.lower(), 1.0)
    if size < 0:
        raise ValueError(f"'{text}' is below zero: a limit holds for movement in any direction, so drop the sign")
    return Limit(size, bool(slash))


_LIMITS = ValueType(
    create_union_schema(TEXT.schema, create_list_schema(TEXT.schema)), label="displacement, rate, or list of both"
)
LEVEL_KEYS = {
    level: Key(
        _LIMITS,
        KeyScope.DESCRIPTIVE,
        f"The limit for the level `{level}`, with its unit: `10 mm`, or a rate per `year`, `month`, `week`, `day` or "
        "`hour`, such as `5 mm/year`.",
    )
    for level in LEVELS
}
ALARM_KEYS = {
    **LEVEL_KEYS,
    "stations": Key(
        ValueType(create_dictionary_schema(create_keys_schema(LEVEL_KEYS)), label="`{NAME: {warning, alarm}}`"),
        KeyScope.DESCRIPTIVE,
        "Limits for single stations. Each replaces the general displacement or rate of its level.",
    ),
}

MONITORING_KEYS = {
    "along": Key(
        ValueType(create_union_schema(TEXT.schema, NAMES.schema), label="angle, or `[FROM, TO]`"),
        KeyScope.DESCRIPTIVE,
        "A bearing or a line. Movements are also resolved along it, and across it to the right.",
    ),
    "ignore": Key(NAMES, KeyScope.DESCRIPTIVE, "Stations that are adjusted but not monitored, such as free set-ups."),
    "groups": Key(
        ValueType(create_dictionary_schema(NAMES.schema), label="`{GROUP: [NAME, ...]}`"),
        KeyScope.DESCRIPTIVE,
        "Groups of two or more stations, whose rigid motion, tilt and strain are estimated.",
    ),
}


def read_alarms(parent: MappingNode, errors: ErrorCollector) -> dict[str, Any]:
    """Return the validated `alarms` in the settings `parent`, as plain data."""
    values = errors.get_mapping(parent, "alarms", "{warning: 5 mm, alarm: 10 mm}")
    errors.check_keys(values, ALARM_KEYS)
    by_station = errors.get_mapping(values, "stations", "{D1: {alarm: 20 mm}}")
    stations = {}
    for name in by_station:
        station_values = errors.get_mapping(by_station, name, "{alarm: 20 mm}")
        errors.check_keys(station_values, LEVELS)
        stations[normalize_name(name)] = _read_levels(station_values, errors)
    return _read_levels(values, errors) | ({"stations": stations} if stations else {})


def _read_levels(values: MappingNode, errors: ErrorCollector) -> dict[str, Any]:
    limits = {level: _read_limits(values, level, errors) for level in LEVELS}
    return {level: texts for level, texts in limits.items() if texts}


def _read_limits(values: MappingNode, level: str, errors: ErrorCollector) -> list[str]:
    line = values.get_line(level)
    node = values.get(level, "")
    texts = [
        text
        for text in (node if isinstance(node, list) else [node])
        if errors.parse_scalar(create_mapping(line, {level: text}), level, parse_limit)
    ]
    if len({parse_limit(text).is_rate for text in texts}) < len(texts):
        errors.add(line, f"{level} takes one displacement and one rate: write [10 mm, 5 mm/year]")
    return texts


def read_monitoring(parent: MappingNode, errors: ErrorCollector, units: Units) -> dict[str, Any]:
    """Return the validated `monitoring` in the settings `parent`, as plain data. A bare bearing is in `units`."""
    values = errors.get_mapping(parent, "monitoring", "{along: [A, B], groups: {crest: [D1, D2, D3]}}")
    errors.check_keys(values, MONITORING_KEYS)
    groups = errors.get_mapping(values, "groups", "{crest: [D1, D2, D3]}")
    options: dict[str, Any] = {
        "along": _read_stored_along(values, errors, units),
        "groups": {name: _read_group(groups, name, errors) for name in groups},
    }
    options["ignore"] = _read_ignored_stations(values, errors)
    return {key: value for key, value in options.items() if value}


def _read_ignored_stations(values: MappingNode, errors: ErrorCollector) -> list[str]:
    stations = _parse_distinct_names(values.get("ignore"))
    if values.get("ignore") and not stations:
        errors.add(values.get_line("ignore"), "ignore lists stations, each once: write ignore: [S1, S2]")
    return stations


def _read_stored_along(values: MappingNode, errors: ErrorCollector, units: Units) -> str | list[str] | None:
    """Return `along` as it is stored: two names, or a bearing as text with its unit."""
    along = read_along(values, errors, units)
    if isinstance(along, tuple):
        return list(along)
    return None if along is None else f"{math.degrees(along):.12g} deg"


def _read_group(groups: MappingNode, name: str, errors: ErrorCollector) -> list[str]:
    stations = _parse_distinct_names(groups[name])
    if len(stations) < 2:
        errors.add(groups.get_line(name), f"a group names two or more stations, each once: write {name}: [A, B, C]")
    return stations


def _parse_distinct_names(node: Any) -> list[str]:
    """Return the names in `node`, or none unless it is a list of distinct names."""
    names = list(parse_names(node))
    return names if len(set(names)) == len(names) else []


ALARMS = create_mapping_type(ALARM_KEYS, read=lambda values, errors, _: read_alarms(values, errors))
MONITORING = create_mapping_type(MONITORING_KEYS, read=read_monitoring)
