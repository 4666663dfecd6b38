"""Conversion of pandas data frames to plain data. They are recognised by duck typing, so pandas is never imported."""

import re
from collections import Counter
from typing import Any

from adjust.core.errors import InputError, create_input_error

_HEADING_WITH_UNIT = re.compile(r"(.*?)\s*\[(.+)\]")
_MAX_EXACT_INTEGER = 2**53  # beyond it, a float no longer holds every whole number


def is_data_frame(value: Any) -> bool:
    """Return whether `value` has the attributes of a pandas DataFrame."""
    return hasattr(value, "columns") and hasattr(value, "to_dict") and hasattr(value, "index")


def is_empty_cell(value: Any) -> bool:
    """Return whether `value` is NaN, or one of pandas' missing-value markers."""
    return (isinstance(value, float) and value != value) or type(value).__name__ in ("NAType", "NaTType")


def convert_data_frame(frame: Any, path: str) -> Any:
    """Return `frame` as the key at `path` expects it: stations by name, a matrix as lists, and otherwise rows."""
    if path.endswith(".matrix"):
        return frame.to_numpy().tolist()
    if path == "stations":
        return _to_stations(frame)
    has_named_index = any(name is not None and name not in frame.columns for name in frame.index.names)
    return _to_rows(frame.reset_index() if has_named_index else frame, path)


def _create_error(path: str, message: str) -> InputError:
    return create_input_error("<project>", 0, f"{path}: {message}")


def _to_rows(frame: Any, path: str) -> list[dict[str, Any]]:
    """Return one dictionary per row. A heading may give its column's unit, as `distance [ft-us]`."""
    headings = {heading: _split_heading(str(heading)) for heading in frame.columns}
    keys = [headings[heading][0] for heading in frame.columns]
    if duplicates := [key for key, count in Counter(keys).items() if count > 1]:
        raise _create_error(path, f"the table has two columns for {duplicates[0]}: keep one")
    return [
        {
            headings[heading][0]: _convert_cell(value, headings[heading][1])
            for heading, value in record.items()
            if value is not None and not is_empty_cell(value)
        }
        for record in frame.to_dict("records")
    ]


def _split_heading(heading: str) -> tuple[str, str]:
    match = _HEADING_WITH_UNIT.fullmatch(heading.strip())
    return (match[1], match[2]) if match else (heading.strip(), "")


def _convert_cell(value: Any, unit: str = "") -> Any:
    """Return `value` with its `unit`. An empty cell makes a column float, but station 101 must not become 101.0."""
    if isinstance(value, float) and value.is_integer() and abs(value) < _MAX_EXACT_INTEGER:
        value = int(value)
    return f"{value} {unit}" if unit and value != "" else value


def _to_stations(frame: Any) -> dict[str, dict[str, Any]]:
    rows = _to_rows(frame, "stations")
    names = [str(row.pop("id", "")) for row in rows] if "id" in frame.columns else _get_index_names(frame.index)
    if duplicates := [name for name, count in Counter(names).items() if count > 1 and name]:
        raise _create_error("stations", f"{duplicates[0]} has two rows in the table: keep one")
    return dict(zip(names, rows, strict=True))


def _get_index_names(index: Any) -> list[str]:
    labels = index.tolist()
    if labels and index.name is None and labels == list(range(len(labels))):
        raise _create_error("stations", "the table names no stations: give it a column id, or the names as its index")
    return ["" if is_empty_cell(label) else str(_convert_cell(label)) for label in labels]
