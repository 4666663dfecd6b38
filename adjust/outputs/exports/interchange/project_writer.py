"""Write a survey as a single editable project file."""

import math
import os
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from adjust.adjustment.results.columns import HEIGHT
from adjust.adjustment.results.fields.stations import extract_file_axis, format_axis_letters
from adjust.core.arrays import IndexArray, group_indices
from adjust.core.text import sanitize_text
from adjust.model.observations import kinds
from adjust.model.observations.kinds import MEASURES
from adjust.model.observations.table import NO_GROUP, Observations
from adjust.model.project.keys.declaration import get_declared_keys
from adjust.model.project.keys.settings import FORMAT_VERSION, Settings
from adjust.model.project.notation.precision import Profile, serialize_profile
from adjust.model.project.notation.units import ANGLES, PROJECT_LENGTHS
from adjust.model.project.notation.value_formatter import ValueFormatter, format_number
from adjust.model.project.notation.yaml_text import format_flow, format_scalar
from adjust.model.project.survey import SecondCrs, Survey, get_weighted_coordinate
from adjust.outputs.exports.interchange.imported_diagnostics import format_diagnostic_keys

Cells = dict[str, Any]  # of one row, by key

_COMMENT_WIDTH = 110
_SETUP_KEYS = ("at", "hi", "instrument", "eccentricity", "centre_direction")
_LATER_COMPONENTS = [kind for components in MEASURES.values() for kind in components[1:]]
_MEASURE = {kind: measure for measure, members in MEASURES.items() for kind in members}


def format_project(survey: Survey, directory: Path) -> str:
    """Return `survey` as YAML. Paths are relative to `directory`, where the file will be written."""
    without_entries = replace(survey, settings=replace(survey.settings, acknowledge=()))
    text = "\n".join(_Writer(without_entries, directory).iter_lines()) + "\n"
    return text + format_diagnostic_keys(survey, text, directory)


class _Writer:
    def __init__(self, survey: Survey, directory: Path) -> None:
        self.survey = survey
        self.directory = directory
        self.rows = survey.observations
        self.angle = ValueFormatter.from_units(survey.settings.units).angle_unit
        self.small_angle = "cc" if self.angle == "gon" else "arcsec"
        self.units = replace(survey.settings.units, angle=self.angle)
        self.formatter = ValueFormatter(self.units, self.angle, self.units.length)
        self.formatters = self._create_formatters()
        # A missing height among sights that have one draws a warning, so a zero is written explicitly.
        self.has_hi = bool(self.rows.hi.any())
        self.has_ht = bool(self.rows.ht.any())
        self.baseline_covariances: dict[int, list[str]] = {}
        self.labels: dict[int, str] = {}
        self.blocks = list(self._iter_covariance_blocks())
        self.weighted = self._find_weighted_coordinates()
        self.sigma, self.instruments, self.instrument_names = self._split_profiles()

    def _create_formatters(self) -> dict[int, ValueFormatter]:
        """Return a formatter for each source file, by its index."""
        stations = self.survey.stations
        rows = self.rows
        formatters = {}
        for file in range(len(self.survey.files)):
            file_rows = rows[(rows.file == file) & ~(kinds.GEOCENTRIC | kinds.GEOGRAPHIC)[rows.kind]]
            angular = kinds.ANGULAR[file_rows.kind]
            coordinates = stations.input_coordinates[stations.file == file][
                :, 0 if self.survey.settings.frame.has_grid else HEIGHT :
            ]
            lengths = np.concatenate([file_rows.value[~angular], file_rows.hi, file_rows.ht, coordinates.ravel()])
            formatters[file] = ValueFormatter.from_values(self.units, file_rows.value[angular], lengths)
        return formatters

    def format_sigma(self, sigma: float, angular: bool) -> str:
        if sigma == 0:
            return "fixed"
        return self.formatter.format_small_angle(sigma) if angular else f"{sigma * 1000:.10g} mm"

    def iter_lines(self) -> Iterator[str]:
        survey = self.survey
        sources = f"Imported from {', '.join(file.name for file in survey.files)}."
        for note in (sources, *survey.assumptions, *survey.warnings):
            yield from textwrap.wrap(
                sanitize_text(" ".join(note.split())), _COMMENT_WIDTH, initial_indent="# ", subsequent_indent="#   "
            )
        yield from (f"{key}: {format_flow(value)}" for key, value in self._collect_settings().items())
        for key, values in (
            ("sigma", self.sigma),
            ("instruments", self.instruments),
            ("stations", self._serialize_stations()),
        ):
            if values:
                yield from (
                    "",
                    f"{key}:",
                    *(f"  {format_scalar(name)}: {format_flow(entry)}" for name, entry in values.items()),
                )
        yield from self._format_rows()
        if self.blocks:
            yield from ("", "covariances:")
            for members, upper in self.blocks:
                yield from (
                    f"  - of: {format_flow(members)}",
                    f"    units: {{length: mm, angle: {self.small_angle}}}",
                    "    upper:",
                )
                yield from (f"      - {format_flow(row)}" for row in upper)

    def _collect_settings(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults, and are not already applied to the rows."""
        settings = self.survey.settings
        default = Settings()
        resolved = self._resolve_settings()
        values: dict[str, Any] = {"format": FORMAT_VERSION}
        for key, declared in get_declared_keys(Settings).items():
            value = getattr(settings, key)
            if key in resolved:
                values[key] = resolved[key]
            elif value != getattr(default, key) and not declared.is_applied and key != "to":
                values[key] = (
                    self.formatter.format_length(value) if key in ("geoid", "mean_height") else _serialize_value(value)
                )
        if self.survey.second_crs:
            values["to"] = self._serialize_second_system(self.survey.second_crs)
        return values

    def _resolve_settings(self) -> dict[str, Any]:
        """Return the settings whose written form differs from the stored one."""
        settings = self.survey.settings
        units = {"angle": self.angle}
        if settings.units.length in PROJECT_LENGTHS:
            units["length"] = settings.units.length
        resolved = {"crs": self.survey.crs_name, "units": units}
        if settings.geoid_grid:
            resolved["geoid"] = self._format_path(settings.geoid_grid)
        logo = settings.logo_path and self._format_path(settings.logo_path)
        if report := {key: value for key, value in (vars(settings.report) | {"logo": logo}).items() if value}:
            resolved["report"] = _serialize_value(report)
        return resolved

    def _serialize_second_system(self, second: SecondCrs) -> dict[str, Any]:
        options = {
            "crs": second.text,
            "helmert": second.helmert,
            "ntv2": second.ntv2 and self._format_path(second.ntv2),
            "ballpark": second.shift.ballpark and "true",
        }
        return _drop_empty(options)

    def _format_path(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.directory)).as_posix()

    def _split_profiles(self) -> tuple[dict[str, Any], dict[str, Any], dict[int, str]]:
        """Return the values of `sigma` and of `instruments`, and the instrument name of each profile that has one."""
        counts = np.bincount(self.rows.profile[np.isnan(self.rows.sigma)])
        commonest_first = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist()
        base = _find_shared_precisions([self.survey.profiles[number] for number in commonest_first])
        instruments: dict[str, Any] = {}
        names = {}
        for number in commonest_first:
            name, profile = self.survey.profiles[number]
            overrides = {key: precision for key, precision in profile.items() if base.get(key) != precision}
            if overrides or name:
                names[number] = name if name and name not in instruments else f"{name or 'instrument'} {number + 1}"
                instruments[names[number]] = serialize_profile(overrides)
        return serialize_profile(base), instruments, names

    def _iter_covariance_blocks(self) -> Iterator[tuple[list[Any], list[list[str]]]]:
        rows = self.rows
        for blocks in self.survey.covariances:
            for members, matrix in zip(blocks.members, blocks.matrices, strict=True):
                kind = rows.kind[members]
                if len(members) == 3 and kinds.GEOCENTRIC[kind].all():
                    self.baseline_covariances[rows.row[members[0]]] = [
                        f"{term:.12g}" for term in matrix[np.triu_indices(3)]
                    ]
                    continue
                size = np.where(kinds.ANGULAR[kind], ANGLES[self.small_angle], 1e-3)
                size *= np.where(rows.second_face[members] & (kind == kinds.ZENITH), -1, 1)
                entries = []
                for member in members[~np.isin(kind, _LATER_COMPONENTS)]:
                    label = self.labels.setdefault(rows.row[member], f"r{len(self.labels) + 1}")
                    is_only_measure = (
                        rows.row[member] not in rows.row[[max(member - 1, 0), min(member + 1, len(rows) - 1)]]
                    )
                    entries.append(
                        label if is_only_measure else {"label": label, "measure": _MEASURE[rows.kind[member]]}
                    )
                scaled = matrix / np.outer(size, size)
                yield (
                    entries,
                    [[f"{term:z.13g}" for term in np.trim_zeros(row[first:], "b")] for first, row in enumerate(scaled)],
                )

    def _find_weighted_coordinates(self) -> dict[tuple[int, int], int]:
        """Return the index of each observed coordinate that a station's sigma can express, by station and axis."""
        rows = self.rows
        stations = self.survey.stations
        has_grid = self.survey.settings.frame.has_grid
        indices: dict[tuple[int, int], int] = {}
        for index in np.flatnonzero(kinds.STATION_COORDINATE[rows.kind] & rows.use & (rows.sigma > 0)).tolist():
            cell = int(rows.at[index]), int(rows.kind[index] - kinds.OBSERVED_E)
            if (
                rows.value[index] == get_weighted_coordinate(stations, rows.at[index], np.array(cell[1]), has_grid)
                and not stations.fixed[cell]
                and rows.row[index] not in self.labels
            ):
                indices.setdefault(cell, index)
        return indices

    def _serialize_stations(self) -> dict[str, dict[str, str]]:
        stations = self.survey.stations
        indices = {*np.flatnonzero(stations.file >= 0).tolist(), *stations.codes}
        entries = {stations.names[station]: self._serialize_station(station) for station in sorted(indices)}
        return _drop_empty(entries)

    def _serialize_station(self, station: int) -> dict[str, str]:
        stations = self.survey.stations
        formatter = self.formatters.get(stations.file[station], self.formatter)
        lengths = self._get_coordinates(station) | {"geoid": stations.geoid[station]}
        entry = self._format_geographic(station)
        entry |= {key: formatter.format_length(value) for key, value in lengths.items() if not np.isnan(value)}
        entry["fix"], entry["datum"] = format_axis_letters(np.array([stations.fixed[station], stations.datum[station]]))
        for axis, letter in enumerate("enh"):
            if (station, axis) in self.weighted:
                entry[f"sigma_{letter}"] = self.format_sigma(self.rows.sigma[self.weighted[station, axis]], False)
        for key, value in zip(("xi", "eta"), stations.deflection[station], strict=True):
            entry[key] = f"{value / ANGLES['arcsec']:.10g} arcsec" if value else ""
        fiducials = zip(("fiducial_e", "fiducial_n"), stations.fiducials.get(station, ()), strict=False)
        entry |= {key: formatter.format_length(value) for key, value in fiducials}
        entry["code"] = stations.codes.get(station, "")
        entry["note"] = stations.notes.get(station, "")
        return _drop_empty(entry)

    def _format_geographic(self, station: int) -> dict[str, str]:
        longitude, latitude, _ = self.survey.stations.input_coordinates[station]
        if self.survey.settings.frame.has_grid or np.isnan(latitude):
            return {}
        return {"lat": _format_degrees(latitude), "lon": _format_degrees(longitude)}

    def _get_coordinates(self, station: int) -> dict[str, float]:
        coordinates = self.survey.stations.input_coordinates[station]
        if not self.survey.settings.frame.has_grid:
            return {"h": coordinates[HEIGHT]}
        if axes := self.survey.settings.axes:
            x, y = (extract_file_axis(direction, coordinates[None]).item() for direction in axes)
            return {"x": x, "y": y, "h": coordinates[HEIGHT]}
        return dict(zip("enh", coordinates, strict=True))

    def _format_rows(self) -> Iterator[str]:
        setups, others = self._group_by_setup()
        if setups:
            yield from ("", "setups:")
        for sights in setups:
            yield from _format_setup(sights)
        if others:
            yield from ("", "observations:", *(f"  - {format_flow(cells)}" for cells in others))

    def _group_by_setup(self) -> tuple[list[list[Cells]], list[Cells]]:
        """Return the sights of each set-up, and the other rows. A row with no direction may join the last set-up."""
        rows = self.rows
        index = np.setdiff1d(np.arange(len(rows)), list(self.weighted.values()))
        setups: dict[int, list[Cells]] = {}
        others = []
        setup_start = None  # the index of the current set-up's latest direction
        for _, members in group_indices(rows.row[index]):
            observations = index[members]
            first = observations[0]
            if rows.orientation[first] >= 0:
                setup_start = first
            elif setup_start is not None and not self._is_sight_from(observations, rows.at[setup_start]):
                setup_start = None
            cells = self._serialize_row(rows[observations])
            station = self.survey.stations.names[rows.at[first]]
            if setup_start is None:
                others.append({"at" if "from" in cells or "to" not in cells else "from": station, **cells})
            else:
                setups.setdefault(rows.orientation[setup_start], []).append({"at": station, **cells})
        return list(setups.values()), others

    def _is_sight_from(self, members: IndexArray, station: int) -> bool:
        rows = self.rows
        first = members[0]
        return rows.at[first] == station and rows.to[first] >= 0 and not kinds.HEIGHT_ONLY[rows.kind[members]].any()

    def _serialize_row(self, row: Observations) -> Cells:
        """Return the cells of `row`, which holds the observations of one input row."""
        names = self.survey.stations.names
        formatter = self.formatters[row.file[0]]
        ends = {key: names[end] for key, end in (("from", row.back.max()), ("to", row.to[0])) if end >= 0}
        measures = _serialize_measures(row, formatter)
        return {
            **ends,
            **measures,
            **self._serialize_sigmas_and_use(row),
            **_serialize_eccentricities(row, formatter),
            **self._serialize_heights(row, formatter),
            **self._serialize_optional_cells(row, has_zenith="zenith" in measures),
        }

    def _serialize_sigmas_and_use(self, row: Observations) -> Cells:
        is_single = len({_MEASURE[kind] for kind in row.kind}) == 1
        cells = {}
        for kind, sigma, rate, use in zip(row.kind, row.sigma, row.sigma_rate, row.use, strict=True):
            if not np.isnan(sigma):
                proportional = f"{sigma * 1000:.10g} mm + {rate * 1e6:.6g} ppm"
                text = proportional if rate else self.format_sigma(sigma, bool(kinds.ANGULAR[kind]))
                cells["sigma" if is_single else f"sigma_{_MEASURE[kind]}"] = text
            if not use:
                cells[f"use_{_MEASURE[kind]}" if row.use.any() else "use"] = "false"
        return cells

    def _serialize_heights(self, row: Observations, formatter: ValueFormatter) -> Cells:
        is_spatial = kinds.ZENITH in row.kind or kinds.SLOPE in row.kind
        heights = (("hi", row.hi[0], self.has_hi), ("ht", row.ht[0], self.has_ht))
        return {
            key: formatter.format_length(value)
            for key, value, is_used_elsewhere in heights
            if value or (is_spatial and is_used_elsewhere)
        }

    def _serialize_optional_cells(self, row: Observations, has_zenith: bool) -> Cells:
        number = row.row[0]
        optional = {
            "length": row.length[0] > 0 and f"{format_number(row.length[0] / 1000)} km",
            "covariance": self.baseline_covariances.get(number),
            "face": row.second_face[0] and not has_zenith and "2",
            "refraction": not np.isnan(row.refraction[0]) and f"{row.refraction[0]:.12g}",
            "instrument": np.isnan(row.sigma).any() and self.instrument_names.get(row.profile[0]),
            "group": "none" if row.group.min() == NO_GROUP else self.survey.groups[row.group.max()],
            "label": self.labels.get(number),
            "note": self.survey.notes.get(number),
        }
        return _drop_empty(optional)


def _format_degrees(angle: float) -> str:
    """Format `angle` (radians) in degrees, to a tenth of a micrometre on the ground."""
    return f"{np.degrees(angle):z.12f}".rstrip("0").rstrip(".") + " deg"


def _drop_empty(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value}


def _find_shared_precisions(profiles: list[tuple[str, Profile]]) -> Profile:
    """Return the precisions of the first unnamed profile, else of the first, for the keys that all `profiles` have."""
    if not profiles:
        return {}
    _, base = min(profiles, key=lambda pair: bool(pair[0]))
    return {key: precision for key, precision in base.items() if all(key in profile for _, profile in profiles)}


def _format_setup(sights: list[Cells]) -> Iterator[str]:
    first = sights[0]
    shared_keys = [key for key in _SETUP_KEYS if key in first and all(other.get(key) == first[key] for other in sights)]
    for number, key in enumerate(shared_keys):
        yield f"  {' ' if number else '-'} {key}: {format_flow(first[key])}"
    yield "    sights:"
    for sight in sights:
        yield f"      - {format_flow({key: value for key, value in sight.items() if key not in shared_keys})}"


def _serialize_measures(row: Observations, formatter: ValueFormatter) -> Cells:
    """Return the measures of `row` as they were read, in either face. Planned ones are listed under `measures`."""
    cells: Cells = {}
    for kind, value in zip(row.kind, row.value, strict=True):
        measure = _MEASURE[kind]
        if row.second_face[0] and kind in (kinds.DIRECTION, kinds.ZENITH):
            value = kinds.convert_to_second_face(kind, value)
        if np.isnan(value):
            cells["measures"] = list(dict.fromkeys([*cells.get("measures", ()), measure]))
        elif kinds.GEOCENTRIC[kind]:
            cells.setdefault(measure, []).append(format_number(value))
        elif kinds.GEOGRAPHIC[kind]:
            cells[measure] = _format_degrees(value)
        else:
            cells[measure] = formatter.format_angle(value) if kinds.ANGULAR[kind] else formatter.format_length(value)
    return cells


def _serialize_eccentricities(row: Observations, formatter: ValueFormatter) -> Cells:
    if not row.eccentric.shape[1]:
        return {}
    offset, _, to_zero, signal, angle = row.eccentric[0]
    cells: Cells = {}
    if offset:
        cells |= {
            "eccentricity": formatter.format_length(offset),
            "centre_direction": formatter.format_angle(-to_zero % math.tau),
        }
    if signal:
        cells |= {
            "target_eccentricity": formatter.format_length(signal),
            "target_angle": formatter.format_angle(angle % math.tau),
        }
    return cells


def _serialize_value(value: Any) -> Any:
    if hasattr(value, "to_keys"):
        return value.to_keys()
    if isinstance(value, dict):
        return {key: _serialize_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_serialize_value(item) for item in value]
    return str(value).lower() if isinstance(value, bool) else getattr(value, "text", value)
