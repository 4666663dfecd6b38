"""Merging of the station entries of all files. The file nearest the top project takes precedence."""

from dataclasses import replace

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, create_mask
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.inputs.cells.parser import MAX_REPORTED_ERRORS, NameIndex
from adjust.inputs.stations.entries import COLUMN_COUNT, COORDINATES, DEFLECTION, GEOID, LATITUDE, PLAN, StationEntries
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.keys.settings import Settings
from adjust.model.project.surface import build_surface
from adjust.model.project.survey import Stations, get_weighted_coordinate

_POSITION_TOLERANCE = 1e-6  # metres
_UNSET_DEPTH = np.iinfo(np.int32).max


def merge_stations(files: list[StationEntries], names: list[str], settings: Settings) -> tuple[Stations, Observations]:
    """Return the stations called `names`, and their weighted coordinates as observations.

    Among the entries in `files`, those nearest the top project take precedence.
    """
    station_count = len(names)
    files = sorted(files, key=lambda entries: entries.depth)
    fixed, datum, sigma = _merge_control(files, station_count)
    # The empty arrays are filled in below, from the merged values.
    stations = Stations(
        names=names,
        input_coordinates=np.empty(0),
        fixed=fixed,
        datum=datum,
        geoid=np.empty(0),
        deflection=np.empty(0),
        file=np.full(station_count, -1, np.int32),
        line=np.zeros(station_count, np.int32),
        notes={},
        latitude=np.empty(0),
        input_positions={},
    )
    if any(entries.is_ellipsoidal.any() for entries in files):
        _subtract_undulations(files, stations, settings)
    values = _merge_values(files, stations, fixed | ~np.isnan(sigma), get_position_tolerance(settings))
    stations.input_coordinates = values[:, COORDINATES]
    stations.geoid = values[:, GEOID]
    stations.deflection = np.nan_to_num(values[:, DEFLECTION])
    stations.latitude = values[:, LATITUDE]
    for entries in files:
        if entries.cells.row_count:
            _check_missing_coordinates(entries, stations)
            _merge_annotations(entries, stations)
    return stations, _create_weighted_coordinates(stations, sigma, settings)


def _check_missing_coordinates(entries: StationEntries, stations: Stations) -> None:
    """Report the `entries` that constrain a coordinate which no file gives, or that leave half a position."""
    is_missing = np.isnan(stations.input_coordinates[entries.station])
    is_valid = ~_find_invalid_entries(entries)
    message = "a coordinate is fixed or given a sigma, but has no value: add it, or remove its letter or sigma"
    for key, is_constrained in (("fix", entries.fixed), ("sigma_e", ~np.isnan(entries.sigma))):
        entries.cells.report_rows((is_constrained & is_missing).any(axis=1) & is_valid, key, message)
    is_incomplete = (is_missing[:, 0] != is_missing[:, 1]) & ~np.isnan(entries.values[:, PLAN]).all(axis=1)
    entries.cells.report_rows(is_incomplete & is_valid, "e", "give both e and n (one may be approximate), or neither")


def _merge_annotations(entries: StationEntries, stations: Stations) -> None:
    """Copy the notes and codes of `entries` to `stations`, and the input form of each position that was adopted."""
    for row, text in entries.input_descriptions.items():
        station = int(entries.station[row])
        axis = 2 if np.isnan(entries.values[row, 0]) else 0
        if stations.input_coordinates[station, axis] == entries.values[row, axis]:
            stations.input_positions[station] = text
    stations.transformed.update(entries.station[entries.converted_rows].tolist())
    stations.ellipsoidal.update(entries.station[entries.is_ellipsoidal].tolist())
    for row, note in entries.cells.get_texts("note").items():
        stations.notes.setdefault(int(entries.station[row]), note)
    for row, code in entries.cells.get_texts("code").items():
        stations.codes.setdefault(int(entries.station[row]), code)


def _create_weighted_coordinates(stations: Stations, sigma: FloatArray, settings: Settings) -> Observations:
    """Return one observation for each coordinate that has a `sigma`, shape (station_count, 3), in metres."""
    station, axis = np.nonzero(~np.isnan(sigma))
    weighted = Observations.create_blank(len(station))
    weighted.kind[:] = kinds.OBSERVED_E + axis
    weighted.at[:] = station
    weighted.value = get_weighted_coordinate(stations, station, axis, settings.frame.has_grid)
    weighted.sigma = sigma[station, axis]
    weighted.file = stations.file[station]
    weighted.line = stations.line[station]
    weighted.row[:] = station
    return weighted


def get_position_tolerance(settings: Settings) -> FloatArray:
    """Return, by axis, the maximum difference between two values of one coordinate that count as equal."""
    in_plan = _POSITION_TOLERANCE if settings.frame.has_grid else _POSITION_TOLERANCE / EARTH_RADIUS
    return np.array([in_plan, in_plan, _POSITION_TOLERANCE])


def _subtract_undulations(files: list[StationEntries], stations: Stations, settings: Settings) -> None:
    """Make ellipsoidal heights orthometric. A station's position and undulation may each come from another file."""
    trial = replace(stations, file=stations.file.copy(), line=stations.line.copy())
    values = _merge_values(files, trial, np.zeros_like(stations.fixed), get_position_tolerance(settings))
    surface = build_surface(replace(stations, geoid=values[:, GEOID]), settings)
    for entries in files:
        rows = np.flatnonzero(entries.is_ellipsoidal)
        station = entries.station[rows]
        undulation = surface.compute_undulations(station, values[station])
        entries.cells.report_rows(
            create_mask(entries.cells.row_count, rows[np.isnan(undulation)]),
            "ellipsoidal_h",
            "this station lies outside the geoid grid, or has no position at which to read it: give its position, or "
            "its own geoid",
        )
        entries.values[rows, 2] -= np.nan_to_num(undulation)


def _find_invalid_entries(entries: StationEntries) -> BoolMask:
    """Return the mask of the entries with a coordinate whose error has been reported already."""
    is_specified = np.column_stack([entries.cells.has(key) for key in "enh"])
    return (is_specified & np.isnan(entries.values[:, COORDINATES])).any(axis=1) | (
        entries.cells.has_any(("x", "y", "lat", "lon")) & np.isnan(entries.values[:, PLAN]).any(axis=1)
    )


def _merge_control(files: list[StationEntries], station_count: int) -> tuple[BoolMask, BoolMask, FloatArray]:
    """Return the masks of the fixed and the free-datum coordinates, and the sigmas of the weighted ones."""
    fixed = np.zeros((station_count, 3), bool)
    datum = np.zeros((station_count, 3), bool)
    sigma = np.full((station_count, 3), np.nan)
    fix_depth, datum_depth, release_depth = np.full((3, station_count), _UNSET_DEPTH)
    for entries in files:
        station = entries.station
        is_weighted_above = ~np.isnan(sigma[station])
        for key, letters, merged, depth in (
            ("fix", entries.fixed & ~is_weighted_above, fixed, fix_depth),
            ("datum", entries.datum, datum, datum_depth),
        ):
            applies = entries.cells.has(key) & (depth[station] >= entries.depth)
            merged[station[applies]] |= letters[applies]
            depth[station[applies]] = entries.depth
        has_sigma = ~(is_weighted_above | fixed[station] | np.isnan(entries.sigma))
        is_released = (release_depth[station] < entries.depth)[:, None]
        sigma[station] = np.where(has_sigma & ~is_released, entries.sigma, sigma[station])
        released_stations = station[entries.cells.has("fix") & ~entries.fixed.any(axis=1)]
        release_depth[released_stations] = np.minimum(release_depth[released_stations], entries.depth)
    return fixed, datum, sigma


def _merge_values(
    files: list[StationEntries], stations: Stations, control: BoolMask, tolerance: FloatArray
) -> FloatArray:
    """Return the merged `StationEntries.values` by station, and set the file and line of `stations`.

    Between files of one depth, a value with its own fix or sigma takes precedence. It is an error if they differ by
    more than `tolerance`, by axis, in a coordinate of the mask `control`.
    """
    station_count = len(stations)
    values = np.full((station_count, COLUMN_COUNT), np.nan)
    depth = np.full((station_count, COLUMN_COUNT), _UNSET_DEPTH, np.int32)
    was_constrained = np.zeros((station_count, COLUMN_COUNT), bool)  # the value came with its own fix or sigma
    for entries in files:
        station = entries.station
        is_specified = ~np.isnan(entries.values)
        is_constrained = np.zeros_like(is_specified)
        is_constrained[:, COORDINATES] = entries.fixed | ~np.isnan(entries.sigma)
        is_same_depth = is_specified & (depth[station] == entries.depth)
        differs = np.abs(values[station, COORDINATES] - entries.values[:, COORDINATES]) > tolerance
        is_conflict = (is_same_depth & (is_constrained == was_constrained[station]))[:, COORDINATES] & differs
        for row in np.flatnonzero((is_conflict & control[station]).any(axis=1))[:MAX_REPORTED_ERRORS].tolist():
            other_file = next(
                file_entries.cells.errors.file.display_name
                for file_entries in files
                if file_entries.file == stations.file[station[row]]
            )
            entries.cells.errors.add(
                entries.cells.table.lines[row],
                f"station {stations.names[station[row]]} is fixed differently in "
                f"{other_file}:{stations.line[station[row]]}: "
                "make the two agree, or give its coordinates in the project itself",
            )
        takes_precedence = (is_specified & (depth[station] == _UNSET_DEPTH)) | (
            is_same_depth & is_constrained & ~was_constrained[station]
        )
        for column in range(COLUMN_COUNT):
            values[station[takes_precedence[:, column]], column] = entries.values[takes_precedence[:, column], column]
        depth[station] = np.where(takes_precedence, entries.depth, depth[station])
        was_constrained[station] |= takes_precedence & is_constrained
        is_source = (stations.file[station] < 0) | takes_precedence[:, 0]
        stations.file[station[is_source]] = entries.file
        stations.line[station[is_source]] = np.array(entries.cells.table.lines, np.int32)[is_source]
    return values


def collect_control_points(files: list[StationEntries], names: NameIndex) -> dict[str, list[float]]:
    """Return east, north and height, in metres, of each station in `files` that is fixed or weighted in plan.

    The file nearest the top project takes precedence.
    """
    station_names = list(names.indices)
    points = {}
    for entries in sorted(files, key=lambda file_entries: -file_entries.depth):
        is_control = (entries.fixed | ~np.isnan(entries.sigma)) & ~np.isnan(entries.values[:, COORDINATES])
        for row in np.flatnonzero(is_control[:, PLAN].all(axis=1) & (entries.station >= 0)):
            points[station_names[entries.station[row]]] = entries.values[row, COORDINATES].tolist()
    return points
