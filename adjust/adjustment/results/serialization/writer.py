"""The writer of result.json: one station, observation or closure a line, encoded column by column."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import orjson

from adjust.adjustment.closures.closure_table import Closures, create_empty_closures
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.fields.declaration import Column, Columns, ResultTable, RowBatch, round_column
from adjust.adjustment.results.fields.derived import DERIVED
from adjust.adjustment.results.fields.fiducials import FIDUCIAL_DISTANCES
from adjust.adjustment.results.fields.observations import OBSERVATIONS
from adjust.adjustment.results.fields.orientations import ORIENTATIONS, REFERENCE_MARKS
from adjust.adjustment.results.fields.pairs import RELATIVE
from adjust.adjustment.results.fields.stations import CONVERTED, STATIONS
from adjust.adjustment.results.serialization.reader import RESULT_FORMAT, StoredResult
from adjust.adjustment.results.serialization.sight_settings import encode_sight_settings
from adjust.core.arrays import select_items
from adjust.core.version import VERSION
from adjust.model.project.keys.declaration import serialize_settings
from adjust.model.project.survey import Stations, Survey

_BATCH_SIZE = 4000  # rows, so that the temporaries stay in the processor's cache
_OBJECT_SEPARATOR = "\0"  # no encoded text contains it
_CLOSURE_DECIMALS = 10  # of a metre or a degree


def serialize_result(result: AdjustmentResult) -> Iterator[bytes]:
    """Yield the content of result.json in chunks."""
    survey = result.survey
    head = {
        "format": RESULT_FORMAT,
        "program": f"adjust {VERSION}",
        "title": survey.settings.title,
        "date": survey.settings.date and survey.settings.date.isoformat(),
        "inputs": [{"file": file.name, "sha256": file.sha256} for file in survey.files],
        "settings": _collect_settings(survey),
        "verdict": asdict(result.verdict.to_record()),
        "summary": asdict(result.summary),
    }
    tail = {
        "edits": [asdict(record) for record in survey.edits],
        "findings": [asdict(record) for record in result.findings],
        "control_test": result.control_test and asdict(result.control_test),
        "variance_components": [asdict(record) for record in result.variance_components],
        "estimates": [asdict(record) for record in result.estimates],
        "face_errors": [asdict(record) for record in result.face_errors],
        "beyond_tolerance": survey.stations.get_names(result.stations.beyond_tolerance),
        "left_out": [asdict(station) for station in result.left_out],
        "diagnostics": [asdict(record) for record in result.diagnostics],
        "warnings": result.warnings,
        "assumptions": result.assumptions,
    }
    yield b"{" + _encode_members(head)
    yield from _encode_table("stations", STATIONS, result)
    yield from _encode_table("observations", OBSERVATIONS, result)
    yield from _encode_other_systems(result)
    yield from _encode_table("orientations", ORIENTATIONS, result)
    yield from _encode_table("reference_marks", REFERENCE_MARKS, result)
    yield from _encode_table("relative", RELATIVE, result)
    yield from _encode_table("derived", DERIVED, result)
    yield from _encode_table("fiducial_distances", FIDUCIAL_DISTANCES, result)
    yield from _encode_list("closures", _iter_closure_columns(result.closures))
    yield b",\n" + _encode_members(tail) + b"}\n"


def _encode_other_systems(result: AdjustmentResult) -> Iterator[bytes]:
    if converted := result.converted:
        header = {"crs": converted.crs, "transformation": converted.transformation, "accuracy": converted.accuracy}
        yield b',\n"converted":{' + _encode_members(header)
        yield from _encode_table("stations", CONVERTED, result)
        yield b"}"
    if result.site_grids:
        yield b",\n" + _encode_members(
            {"site_grids": {site_grid.key: asdict(site_grid.definition) for site_grid in result.site_grids}}
        )


def convert_to_stored(result: AdjustmentResult) -> StoredResult:
    """Return `result` as it would be read from its file, without the closures, which no comparison uses."""
    return StoredResult(
        b"".join(serialize_result(replace(result, closures=create_empty_closures(result.survey)))),
        result.survey.files[0].display_name,
    )


def _collect_settings(survey: Survey) -> dict[str, Any]:
    """Return the declared settings, with those that loading resolved in the form that the user specified."""
    settings = survey.settings
    geoid_files = [file.name for file in survey.files if settings.geoid_grid and file.path == settings.geoid_grid]
    return serialize_settings(settings) | {
        "crs": survey.crs_name,
        "geoid": geoid_files[0] if geoid_files else settings.geoid,
        "geoid_sha256": settings.geoid_content.checksum if settings.geoid_content else None,
        "sigma": _collect_instrument_sigmas(survey),
        "stations": _collect_station_settings(survey.stations),
        "files": [asdict(file_settings) for file_settings in survey.file_settings],
        "sights": encode_sight_settings(survey.observations),
    }


def _collect_station_settings(stations: Stations) -> dict[str, dict[str, float]]:
    """Return the per-station settings that affect the result and are not in the station records."""
    xi, eta = np.degrees(np.where(stations.deflection == 0, np.nan, stations.deflection)).T
    settings: dict[str, dict[str, float]] = {}
    for key, column in {"geoid": stations.geoid, "xi": xi, "eta": eta}.items():
        is_specified = ~np.isnan(column)
        for name, value in zip(stations.get_names(is_specified), column[is_specified].tolist(), strict=True):
            settings.setdefault(name, {})[key] = value
    return settings


def _collect_instrument_sigmas(survey: Survey) -> dict[str, dict[str, str]]:
    sigmas: dict[str, dict[str, str]] = {}
    for profile_index in np.flatnonzero(np.bincount(survey.observations.profile)).tolist():
        name, profile = survey.profiles[profile_index]
        label = name or "default"
        sigmas[f"{label} {profile_index}" if label in sigmas else label] = {
            key: sigma.text for key, sigma in profile.items()
        }
    return sigmas


def _encode_members(values: dict[str, Any]) -> bytes:
    return b",\n".join(orjson.dumps({key: _round_floats(value)})[1:-1] for key, value in values.items())


def _round_floats(value: Any) -> Any:
    """Round all floats in `value` to 12 significant digits; further digits differ between machines."""
    if isinstance(value, dict):
        return {key: _round_floats(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_round_floats(item) for item in value]
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _encode_table(key: str, table: ResultTable, result: AdjustmentResult) -> Iterator[bytes]:
    return _encode_list(key, _iter_column_batches(table, table.iter_batches(result, _BATCH_SIZE)))


def _iter_column_batches(table: ResultTable, batches: Iterator[RowBatch]) -> Iterator[Columns]:
    optional = {field.name for field in table.fields if field.optional}
    return (_drop_empty_columns(table.compute_columns(rows), optional) for rows in batches if len(rows.index))


def _drop_empty_columns(columns: Columns, optional: set[str]) -> Columns:
    def has_values(column: Column) -> bool:
        return any(column) if isinstance(column, list) else not np.isnan(column).all()

    return {key: column for key, column in columns.items() if key not in optional or has_values(column)}


def _iter_closure_columns(closures: Closures) -> Iterator[Columns]:
    """Yield batches of the columns of `closures`, whose keys are the fields of the `Closure` record."""
    has_gnss = not np.isnan([closures.east, closures.up]).all()
    for first in range(0, len(closures), _BATCH_SIZE):
        columns = closures.select(np.arange(first, min(first + _BATCH_SIZE, len(closures)))).to_columns()
        yield {
            key: round_column(column, _CLOSURE_DECIMALS) if getattr(column, "dtype", None) == np.float64 else column
            for key, column in columns.items()
            if has_gnss or key not in ("east", "north", "up")
        }


def _encode_list(key: str, batches: Iterator[Columns]) -> Iterator[bytes]:
    yield f',\n"{key}":['.encode()
    for batch_index, columns in enumerate(batches):
        yield _encode_rows(columns) if batch_index else _encode_rows(columns).removeprefix(b",")
    yield b"]"


def _encode_rows(columns: Columns) -> bytes:
    """Return a comma, a newline and a JSON object for each row.

    All floats are encoded in one call, and the commas between them are then replaced by the keys and other values.
    """
    numbers = {key: column for key, column in columns.items() if getattr(column, "dtype", None) == np.float64}
    others = {key: column for key, column in columns.items() if key not in numbers}
    first_key, *later_keys = (f',"{key}":' for key in numbers)
    heads = _encode_objects(others, "},\n{", first_key).encode().split(_OBJECT_SEPARATOR.encode())
    heads[0] = heads[0].removeprefix(b"}")
    separators = [b"", *map(str.encode, later_keys)] * len(heads)
    separators[:: len(numbers)] = heads
    encoded = orjson.dumps(np.column_stack(list(numbers.values())).ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
    template = (b"," + encoded[1:-1] + b"}").replace(b",", b"%b")
    return template % tuple(separators)


def _encode_objects(columns: Columns, prefix: str = "{", suffix: str = "}") -> str:
    """Return one object for each row, joined by `_OBJECT_SEPARATOR`. Each column is encoded in one call."""
    first_key, *later_keys = (f'"{key}":' for key in columns)
    before_values = [suffix + _OBJECT_SEPARATOR + prefix + first_key, *(f",{key}" for key in later_keys)]
    values = list(map(_encode_column, columns.values()))
    pieces = [piece for before in before_values for piece in (before, "")] * len(values[0])
    for column_index, column in enumerate(values):
        pieces[2 * column_index + 1 :: 2 * len(values)] = column
    pieces[0] = prefix + first_key
    pieces.append(suffix)
    return "".join(pieces)


def _encode_column(column: Column) -> list[str]:
    if isinstance(column, dict):
        is_missing = np.isnan(next(iter(column.values()))).tolist()
        return [
            "null" if missing else text
            for missing, text in zip(is_missing, _encode_objects(column).split(_OBJECT_SEPARATOR), strict=True)
        ]
    if isinstance(column, list) and isinstance(column[0], tuple):
        return _OBJECT_SEPARATOR.encode().join(map(orjson.dumps, column)).decode().split(_OBJECT_SEPARATOR)
    if isinstance(column, list):
        # Indented, each item stands on its own line, and no encoded text holds a line break.
        return orjson.dumps(column, option=orjson.OPT_INDENT_2)[4:-2].decode().split(",\n  ")
    if column.dtype == bool:
        return select_items(("false", "true"), column.astype(int))
    return orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].decode().split(",")
