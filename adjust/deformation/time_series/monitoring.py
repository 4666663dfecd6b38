"""The monitoring pipeline: adjusted epochs, a common datum, movements, alarms and groups."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, has_any_per_row
from adjust.core.blas import limit_blas_threads
from adjust.core.codes.monitoring import MONITORING_REQUEST_IGNORED, UNKNOWN_MONITORED_STATION
from adjust.core.diagnostic import Diagnostic, get_warnings
from adjust.core.errors import AdjustmentError, create_input_error
from adjust.core.i18n.messages import format_list, format_message
from adjust.deformation.congruence.stable_group import StableGroup
from adjust.deformation.time_series import checks
from adjust.deformation.time_series.datum.series import Series
from adjust.deformation.time_series.datum.stability import find_stable_group, select_datum_stations
from adjust.deformation.time_series.datum.tracks import Tracks, VectorEstimate
from adjust.deformation.time_series.datum.variance import estimate_variance
from adjust.deformation.time_series.epochs.collection import EpochCollection, EpochOptions, OmittedEpoch, collect_epochs
from adjust.deformation.time_series.epochs.epoch import Epoch
from adjust.deformation.time_series.movement.alarms import find_alarms
from adjust.deformation.time_series.movement.detection import Movements, TestedEstimate, find_movements
from adjust.deformation.time_series.movement.groups import fit_group_motion
from adjust.deformation.time_series.movement.vectors import compute_movement_fields, round_values
from adjust.deformation.time_series.records import (
    Alarm,
    Displacement,
    FailedEpoch,
    Findings,
    MonitoredEpoch,
    MonitoredGroup,
    MonitoredStation,
    Movement,
    MovementPattern,
)
from adjust.deformation.time_series.renamed_stations import diagnose_renamed_stations
from adjust.deformation.time_series.requests import AlarmLimits, MonitoringRequests, merge_requests, parse_overrides
from adjust.deformation.time_series.scan import SignificanceLevels
from adjust.deformation.time_series.status import apply_series_acknowledgements, get_status
from adjust.model.project.keys.report import Logo
from adjust.model.project.notation.units import Units, parse_angle
from adjust.model.project.survey import Survey
from adjust.solver.statistics import compute_confidence_factor

# Radians, or relative scale. If aligning on the stable stations changes an epoch by more, a moved station biased the
# first alignment, the second-order error exceeds 0.01 ppm, and the search is repeated.
_MAX_REALIGNMENT = 1.5e-4


@dataclass(frozen=True)
class PlotData:
    """The data that a report needs beside the findings. Arrays are by station, in metres, with NaN where missing."""

    settings: dict[str, Any]  # of the latest epoch
    units: Units
    logo: Logo | None
    limits: AlarmLimits
    plan_positions: FloatArray
    north: FloatArray  # the bearing in `plan_positions` of the north to which a station's movements refer, in radians
    lines: IndexArray
    latest_covariances: FloatArray  # the covariance of each station's last displacement, 3 × 3
    ellipse_factor: float
    curves: FloatArray  # each station's pattern, by epoch, station and axis
    sources: list[Path]  # the files that identify the series
    inputs: list[Path]


def run_monitoring(
    sources: Sequence[Path | Survey],
    options: EpochOptions,
    overrides: Mapping[str, Any],
    progress: Callable[[str], None],
) -> tuple[Findings, PlotData]:
    """Adjust and analyse a series.

    Args:
        sources: Project files, archives, directories of them, or loaded surveys.
        options: How to load and cache the epochs.
        overrides: Values of the keys `alarms` and `monitoring`, which take precedence over the projects'.
        progress: Called with a line of text at each stage.
    """
    parse_overrides(overrides, Units("deg"))  # report invalid overrides before any adjustment
    with limit_blas_threads():
        collection = collect_epochs(sources, options, progress)
        requests = merge_requests(collection.epochs, overrides)
        grouped = sorted({name for names in requests.groups.values() for name in names})
        if any((np.isin(epoch.names, grouped) & ~epoch.linked).any() for epoch in collection.epochs):
            collection = collect_epochs(sources, replace(options, required_names=tuple(grouped)), progress)
        progress("testing the series")
        return _analyze_series(_drop_ignored_stations(collection, requests.ignored), requests)


def _drop_ignored_stations(collection: EpochCollection, ignored: list[str]) -> EpochCollection:
    epochs = [epoch.drop_stations(ignored) for epoch in collection.epochs]
    for file, epoch in zip(collection.files, epochs, strict=True):
        if not epoch.names:
            raise create_input_error(file, 0, "every station of this epoch is ignored: shorten the list")
    return replace(collection, epochs=epochs)


def _analyze_series(collection: EpochCollection, requests: MonitoringRequests) -> tuple[Findings, PlotData]:
    latest = collection.epochs[-1]
    variance = estimate_variance(collection.epochs, latest.settings["variance"] != "apriori")
    series = Series(collection.epochs, variance.factors)
    levels = SignificanceLevels(latest.settings["confidence"], variance.dof, int(series.repeated.sum()))
    stable_group = _align_on_stable_group(series, levels)
    tracks = Tracks(series, select_datum_stations(series, stable_group))
    is_epoch_used = has_any_per_row(tracks.observed)
    if not (tracks.present.sum(axis=0) > 1).any():
        raise AdjustmentError("the epochs have too few stations in common to be put on one datum: check the names")
    movements = find_movements(tracks, stable_group, levels)
    reason = format_message("it has too few of the stable stations")
    pairs = zip(collection.files, collection.epochs, strict=True)
    untied = [OmittedEpoch(file, reason, epoch.date) for file, epoch in compress(pairs, ~is_epoch_used)]
    collection = replace(collection, omitted=collection.omitted + untied)
    epochs = tuple(compress(map(_create_epoch_record, collection.files, collection.epochs, strict=True), is_epoch_used))
    raw_diagnostics = [
        *checks.diagnose_epochs(collection, variance, epochs[-1].date),
        *checks.diagnose_datum(collection, series, stable_group, tracks.present),
        *diagnose_renamed_stations(tracks, collection.files, levels),
    ]
    plan_positions = series.plan_positions
    along = _resolve_along_bearing(requests.along, series, plan_positions, raw_diagnostics)
    groups = _fit_groups(requests, tracks, plan_positions, along, levels, raw_diagnostics)
    diagnostics = apply_series_acknowledgements(
        [*raw_diagnostics, *checks.diagnose_alarm_limits(requests, series)], collection.epochs
    )
    status = get_status(bool(movements.moved.any()) or any(group.significant for group in groups), diagnostics)
    alarms = find_alarms(series, movements, requests.limits)
    findings = Findings(
        significant=status == "moved",
        status=status,
        confidence=levels.confidence,
        interval_factor=compute_confidence_factor(levels.confidence, levels.dof, 1),
        sigma0=variance.sigma0,
        along=None if along is None else math.degrees(along) % 360,
        epochs=epochs,
        failed_epochs=tuple(FailedEpoch(file=omission.file, reason=omission.reason) for omission in collection.omitted),
        stable=tuple(compress(series.names, stable_group.stable)),
        moved=tuple(compress(series.names, movements.moved)),
        alarms=tuple(alarms),
        stations=frozendict(
            (station.id, station)
            for station in _create_station_records(series, stable_group.stable, movements, alarms, along)
        ),
        groups=tuple(groups),
        diagnostics=diagnostics,
        warnings=get_warnings(diagnostics),
    )
    return findings, _collect_plot_data(collection, requests, series, movements, is_epoch_used, levels)


def _align_on_stable_group(series: Series, levels: SignificanceLevels) -> StableGroup:
    stable_group = find_stable_group(series, levels)
    if not stable_group.stable.any() or np.array_equal(stable_group.stable, series.references):
        return stable_group
    before = series.rotations
    series.align(stable_group.stable)
    return (
        find_stable_group(series, levels)
        if np.abs(series.rotations - before).max() > _MAX_REALIGNMENT
        else stable_group
    )


def _create_epoch_record(file: str, epoch: Epoch) -> MonitoredEpoch:
    return MonitoredEpoch(
        date=epoch.date, file=file, sigma0=epoch.sigma0, dof=epoch.dof, stations=len(epoch.names), held=epoch.is_held
    )


def _resolve_along_bearing(
    along: str | list[str] | None, series: Series, plan_positions: FloatArray, diagnostics: list[Diagnostic]
) -> float | None:
    if not isinstance(along, list):
        return None if along is None else parse_angle(along, None)
    start, end = (
        plan_positions[series.index_by_name[name]] if name in series.index_by_name else np.full(2, np.nan)
        for name in along
    )
    if not np.linalg.norm(end - start) > 0:
        text = format_message(
            "along: no epoch gives a line from {start} to {end}: check the names", start=along[0], end=along[1]
        )
        diagnostics.append(MONITORING_REQUEST_IGNORED.create(text, stations=along))
        return None
    return math.atan2(*(end - start)) - float(series.north[series.index_by_name[along[0]]])


def _fit_groups(
    requests: MonitoringRequests,
    tracks: Tracks,
    plan_positions: FloatArray,
    along: float | None,
    levels: SignificanceLevels,
    diagnostics: list[Diagnostic],
) -> list[MonitoredGroup]:
    index_by_name = tracks.series.index_by_name
    levels = replace(levels, station_count=len(requests.groups))
    groups = []
    for name, members in requests.groups.items():
        if unknown := [member for member in members if member not in index_by_name]:
            text = format_message(
                "group {name}: no epoch has {stations}: check the names", name=name, stations=format_list(unknown)
            )
            is_ignored = set(unknown) <= set(requests.ignored)
            diagnostic_type = MONITORING_REQUEST_IGNORED if is_ignored else UNKNOWN_MONITORED_STATION
            diagnostics.append(diagnostic_type.create(text, stations=unknown))
        stations = np.array([index_by_name[member] for member in members if member in index_by_name], int)
        if len(stations) > 1 and (group := fit_group_motion(name, stations, tracks, plan_positions, along, levels)):
            groups.append(group)
        else:
            text = format_message("group {name} is excluded: no two epochs have two of its stations", name=name)
            diagnostics.append(MONITORING_REQUEST_IGNORED.create(text, stations=members))
    return groups


def _create_station_records(
    series: Series, stable: BoolMask, movements: Movements, alarms: list[Alarm], along: float | None
) -> tuple[MonitoredStation, ...]:
    to_local_north = series.build_rotations(-series.north)

    def compute_fields(tested: TestedEstimate, *index: IndexArray) -> list[dict[str, Any]]:
        local_estimate = VectorEstimate._make(array[index] for array in tested.estimate.rotate(to_local_north))
        return compute_movement_fields(
            local_estimate, series.axes, along, tested.test[index], tested.significant[index]
        )

    def create_movements(tested: TestedEstimate) -> list[Movement | None]:
        pairs = zip(compute_fields(tested), has_any_per_row(tested.estimate.known), strict=True)
        return [Movement(**values) if is_known else None for values, is_known in pairs]

    stations, epochs = np.nonzero(movements.displacements.estimate.known.any(axis=2).T)
    entries: list[list[Displacement]] = [[] for _ in series.names]
    rows = zip(
        stations.tolist(), epochs.tolist(), compute_fields(movements.displacements, epochs, stations), strict=True
    )
    for station, epoch, values in rows:
        entries[station].append(Displacement(date=series.epochs[epoch].date, **values))
    velocities, steps, rates = map(create_movements, (movements.velocities, movements.steps, movements.rates))

    def create_pattern(station: int) -> MovementPattern:
        kind = movements.patterns.kinds[station]
        has_rate = kind in ("steady", "onset", "acceleration") or movements.patterns.rate_is_recent[station]
        return MovementPattern(
            kind=kind,
            since=series.epochs[movements.patterns.since[station]].date,
            fits=bool(movements.patterns.fits[station]),
            step=steps[station] if kind == "step" else None,
            rate=rates[station] if has_rate else None,
        )

    status = np.select([stable, movements.moved, movements.tested], ["stable", "moved", "still"], "untested").tolist()
    alarm_by_station = {alarm.id: alarm.level for alarm in reversed(alarms)}
    detectable = round_values(movements.detectable)
    return tuple(
        MonitoredStation(
            id=name,
            status=status[station],
            reference=bool(series.references[station]),
            alarm=alarm_by_station.get(name),
            detectable=detectable[station],
            velocity=velocities[station],
            pattern=create_pattern(station) if movements.moved[station] else None,
            series=tuple(entries[station]),
        )
        for station, name in enumerate(series.names)
    )


def _collect_plot_data(
    collection: EpochCollection,
    requests: MonitoringRequests,
    series: Series,
    movements: Movements,
    is_epoch_used: BoolMask,
    levels: SignificanceLevels,
) -> PlotData:
    estimate = movements.displacements.estimate
    stations = np.arange(len(series.names))
    last_in_plan = len(is_epoch_used) - 1 - np.argmax(estimate.known[::-1, :, 0], axis=0)
    latest_covariances = np.zeros((len(stations), 3, 3))
    latest_covariances[:, series.axes[:, None], series.axes] = estimate.covariances[last_in_plan, stations]
    local_curves = (series.build_rotations(-series.north) @ movements.patterns.curves[..., None])[..., 0]
    curves = np.full((len(is_epoch_used), len(stations), 3), np.nan)
    curves[:, :, series.axes] = np.where(estimate.known, local_curves, np.nan)
    lines = np.vstack([rows[epoch.lines] for rows, epoch in zip(series.rows, series.epochs, strict=True)])
    return PlotData(
        settings=collection.epochs[-1].settings,
        units=collection.epochs[-1].units,
        logo=collection.logo,
        limits=requests.limits,
        plan_positions=series.plan_positions,
        north=series.north,
        lines=np.column_stack(np.divmod(np.unique(np.sort(lines, axis=1) @ [len(stations), 1]), len(stations))),
        latest_covariances=latest_covariances,
        ellipse_factor=compute_confidence_factor(levels.confidence, levels.dof),
        curves=curves[is_epoch_used],
        sources=collection.sources,
        inputs=collection.inputs,
    )
