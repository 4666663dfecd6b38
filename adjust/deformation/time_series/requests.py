"""The alarm limits, direction and groups of a series: from the latest epoch that specifies each, or from overrides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from adjust.core.errors import InputError, Problem
from adjust.deformation.time_series.epochs.epoch import Epoch
from adjust.model.project.keys.monitoring import LEVELS, parse_limit, read_alarms, read_monitoring
from adjust.model.project.nodes import ErrorCollector, create_mapping
from adjust.model.project.notation.units import Units
from adjust.model.project.source_file import SourceFile

# In metres, or metres a year. The key is the station (None for the default), the level, and whether it is a rate.
AlarmLimits = dict[tuple[str | None, str, bool], float]


@dataclass(frozen=True)
class MonitoringRequests:
    limits: AlarmLimits
    along: str | list[str] | None  # a bearing with its unit, or two stations
    groups: dict[str, list[str]]
    ignored: list[str]


def parse_overrides(overrides: Mapping[str, Any], units: Units) -> dict[str, Any]:
    """Parse the keys `alarms` and `monitoring` of `overrides` as in a project with `units`. Raise InputError if
    invalid.
    """
    problems: list[Problem] = []
    errors = ErrorCollector(SourceFile("monitor", "monitor", None, ""), problems)
    values = create_mapping(0, overrides)
    parsed = {"alarms": read_alarms(values, errors), "monitoring": read_monitoring(values, errors, units)}
    if problems:
        raise InputError(Problem(problem.file, 0, problem.message) for problem in problems)
    return parsed


def merge_requests(epochs: Sequence[Epoch], overrides: Mapping[str, Any]) -> MonitoringRequests:
    """Merge the settings of `epochs`, later ones taking precedence, and then apply `overrides`."""
    parsed = parse_overrides(overrides, epochs[-1].units)
    monitoring: dict[str, Any] = {}
    alarms: dict[str, Any] = {}
    for epoch in epochs:
        monitoring |= epoch.settings["monitoring"]
        alarms |= epoch.settings["alarms"]
    return MonitoringRequests(
        limits=_parse_limits(alarms) | _parse_limits(parsed["alarms"]),
        along=parsed["monitoring"].get("along", monitoring.get("along")),
        groups=monitoring.get("groups", {}) | parsed["monitoring"].get("groups", {}),
        ignored=[*monitoring.get("ignore", []), *parsed["monitoring"].get("ignore", [])],
    )


def _parse_limits(alarms: Mapping[str, Any]) -> AlarmLimits:
    return {
        (station, level, limit.is_rate): limit.size
        for station, levels in {None: alarms, **alarms.get("stations", {})}.items()
        for level in LEVELS
        for limit in map(parse_limit, levels.get(level, ()))
    }
