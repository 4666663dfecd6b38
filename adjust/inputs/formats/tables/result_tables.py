"""Read the program's own output tables as input, without mistaking their result columns for weights or control."""

import re
from collections.abc import Collection
from itertools import compress

import numpy as np

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message, join_messages
from adjust.inputs.documents.document import Column, Document, Table

Keys = list[tuple[str, str | None]]  # each column's key and unit

OBSERVATION_SHEET_MESSAGE = (
    "this is a table of results, without the set-ups, eccentricities and covariances that its observations had: "
    "include the files that it came from, or write them as one project with `adjust import`"
)
_SIGMAS = ("sigma_e", "sigma_n", "sigma_h")
# x and y repeat e and n on a project's own axes, and ellipsoidal_h repeats h.
_ADJUSTMENT_RESULTS = (
    *_SIGMAS,
    "ellipse_a",
    "ellipse_b",
    "ellipse_bearing",
    "adjusted",
    "detail",
    "x",
    "y",
    "ellipsoidal_h",
)
_CONVERSION_RESULTS = ("scale", "convergence", "distortion_a", "distortion_b", "distortion_bearing")
_FIT_RESULTS = ("fit_sigma_e", "fit_sigma_n", "fit_sigma_x", "fit_sigma_y", "fit_sigma_z", "source_h")
_POINT_LISTS = (["id", "e", "n", "h", "code"], ["id", "lat", "lon", "h", "code"])
_ESCAPE_PREFIX = re.compile(r"'(?=\s*(?:[=@+-]|# ))")  # stops a name from being read as a formula or a comment
_CONVERTED_DEGREES = re.compile(r"-?\d+\.\d{10}")


class ResultTable(Table):
    """Stations that the program wrote. They may give a position twice: as e and n, and as lat and lon."""


def is_observation_sheet(keys: Collection[str]) -> bool:
    return {"kind", "observed", "adjusted", "residual"} <= set(keys)


def is_stations_sheet(keys: Collection[str]) -> bool:
    return {"id", "adjusted", "fixed"} <= set(keys)


def is_second_system_sheet(keys: Collection[str]) -> bool:
    return {"id", "ellipse_a", "ellipse_b"} <= set(keys) and not is_stations_sheet(keys)


def ignore_result_columns(keys: Keys, mapped_keys: set[str], document: Document) -> Keys:
    """Return `keys` with the result columns ignored, except the `mapped_keys` of the option `columns`."""
    names = {key for key, _ in keys}
    if not (recognised := _identify_result_table(names)):
        return keys
    results, meaning = recognised
    skipped = [key for key, _ in keys if key in results and key not in mapped_keys]
    if "fix" in names and "fixed" in names:
        skipped.append("fixed")
        meaning = format_message("read as an adjustment's stations, held as the column fix says")
    document.stations = ResultTable()
    text = format_message("{meaning}; columns not used: {keys}", meaning=meaning, keys=join_messages(skipped))
    document.add_diagnostic(codes.RESULT_COLUMNS_SKIPPED, None, text)
    return [_to_input_key(key, unit, skipped) for key, unit in keys]


def _identify_result_table(names: set[str]) -> tuple[tuple[str, ...], str] | None:
    """Return the result columns and a note on how the table is read, or None if `names` are not those of an output."""
    if is_stations_sheet(names) or is_second_system_sheet(names):
        return _ADJUSTMENT_RESULTS, format_message(
            "read as an adjustment's stations: what was fixed stays fixed, and the rest is approximate until the "
            "project fixes it"
        )
    converted_note = format_message("read as converted points, which are approximate until the project fixes them")
    if {"id", "e", "n", "scale", "convergence"} <= names:
        return _CONVERSION_RESULTS, converted_note
    if "id" in names and not names.isdisjoint(_FIT_RESULTS):
        return _FIT_RESULTS, converted_note
    return None


def _to_input_key(key: str, unit: str | None, skipped: list[str]) -> tuple[str, str | None]:
    if key in skipped:
        return "ignore", None
    if key in ("lat", "lon"):
        return key, unit or "deg"
    return "fix" if key == "fixed" else key, unit


def normalize_result_cells(stations: Table, keys: Keys) -> None:
    """Undo the formatting that the exports apply to `stations`: escaped names, zero sigmas and unlabelled degrees."""
    _detect_decimal_degrees(stations.columns)
    if isinstance(stations, ResultTable) or [key for key, _ in keys] in _POINT_LISTS:
        _unescape_names(stations.columns)
        _drop_zero_sigmas(stations.columns)


def _detect_decimal_degrees(columns: dict[str, Column]) -> None:
    """Packed degrees never run to ten decimals, so those that do are what `convert` wrote."""
    if columns.keys() - {"h"} == {"id", "lat", "lon"}:
        for column in (columns["lat"], columns["lon"]):
            if not column.unit and all(map(_CONVERTED_DEGREES.fullmatch, column.texts)):
                column.unit = "deg"


def _unescape_names(columns: dict[str, Column]) -> None:
    for key in columns.keys() & {"id", "code", "note"}:
        columns[key].texts = [text[1:] if _ESCAPE_PREFIX.match(text) else text for text in columns[key].texts]


def _drop_zero_sigmas(columns: dict[str, Column]) -> None:
    """Remove the sigmas of 0, which the exports write for fixed coordinates."""
    for key in columns.keys() & set(_SIGMAS):
        column = columns[key]
        above_zero = [bool(text.strip("0.,")) for text in column.texts]
        rows = np.asarray(column.rows)[above_zero]
        columns[key] = Column(rows, list(compress(column.texts, above_zero)), column.unit)
