"""Alarms: movements that are both significant and beyond their limits."""

from collections.abc import Iterator

import numpy as np

from adjust.core.arrays import BoolMask, IndexArray
from adjust.deformation.time_series.datum.series import Series
from adjust.deformation.time_series.movement.detection import Movements
from adjust.deformation.time_series.records import Alarm
from adjust.deformation.time_series.requests import AlarmLimits
from adjust.model.project.keys.monitoring import LEVELS

_DECIMALS = 9


def get_alarm_limit(limits: AlarmLimits, station: str, level: str, is_rate: bool) -> float | None:
    """Return the limit of `station` at `level`, or else the default: metres, or metres a year if `is_rate`."""
    return limits.get((station, level, is_rate), limits.get((None, level, is_rate)))


def find_last_measured(known: BoolMask) -> IndexArray:
    """Return, by epoch and axis, the index of the latest epoch so far in which the coordinate is `known`.

    A settlement thus persists through an epoch that is measured only horizontally.
    """
    return np.maximum.accumulate(np.arange(len(known))[:, None] * known, axis=0)


def find_alarms(series: Series, movements: Movements, limits: AlarmLimits) -> list[Alarm]:
    """Return each station's highest alarm on its displacement and on its rate, the most severe first."""
    alarms = []
    for station in np.flatnonzero(movements.moved).tolist():
        for find_levels in (_find_displacement_alarms, _find_rate_alarms):
            alarms += list(find_levels(series, movements, station, limits))[-1:]
    return sorted(alarms, key=lambda alarm: (-LEVELS.index(alarm.level), alarm.on, -alarm.value))


def _find_displacement_alarms(
    series: Series, movements: Movements, station: int, limits: AlarmLimits
) -> Iterator[Alarm]:
    """Yield an alarm for each exceeded level. An insignificant displacement counts if a significant pattern agrees."""
    name = series.names[station]
    estimate = movements.displacements.estimate
    known = estimate.known[:, station]
    observed_epochs = np.flatnonzero(known.any(axis=1))
    measured = find_last_measured(known)
    axes = np.arange(known.shape[1])
    lengths = np.linalg.norm(estimate.values[measured, station, axes], axis=1)
    significant = movements.displacements.significant[measured, station].any(axis=1, where=known[measured, axes])
    curve = movements.patterns.curves[:, station]
    start = curve[np.argmax(known, axis=0), axes]
    fitted_vectors = ((curve - start) * known)[measured, axes]
    fitted_lengths = np.linalg.norm(fitted_vectors, axis=1) * movements.pattern_is_significant[station]
    for level in LEVELS:
        if (limit := get_alarm_limit(limits, name, level, is_rate=False)) is None:
            continue
        exceeds_limit = (lengths > limit) & (significant | (fitted_lengths > limit))
        if exceeds_limit.any():
            yield Alarm(
                id=name,
                level=level,
                on="displacement",
                value=round(float(lengths[exceeds_limit].max()), _DECIMALS),
                limit=limit,
                date=series.epochs[int(np.argmax(exceeds_limit))].date,
                current=bool(exceeds_limit[observed_epochs[-1]]),
            )


def _find_rate_alarms(series: Series, movements: Movements, station: int, limits: AlarmLimits) -> Iterator[Alarm]:
    """Yield an alarm for each level that the mean velocity, or the latest rate of a pattern, exceeds."""
    name = series.names[station]
    has_latest = movements.pattern_is_significant[station] or movements.patterns.rate_is_recent[station]
    rates = [movements.velocities, *([movements.rates] if has_latest else [])]
    speeds = [float(np.linalg.norm(rate.estimate.values[station])) * rate.significant[station] for rate in rates]
    last = np.flatnonzero(movements.displacements.estimate.known[:, station].any(axis=1))[-1]
    for level in LEVELS:
        limit = get_alarm_limit(limits, name, level, is_rate=True)
        if limit is not None and max(speeds) > limit:
            yield Alarm(
                id=name,
                level=level,
                on="rate",
                value=round(float(max(speeds)), _DECIMALS),
                limit=limit,
                date=series.epochs[last].date,
                current=bool(speeds[-1] > limit),
            )
