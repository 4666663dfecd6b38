"""Selection of the rows and station entries that match an edit's `where`."""

import re

import numpy as np

from adjust.inputs.cells.key_usage import MEASURE_BY_INDIRECT_READING
from adjust.inputs.edits.buffer import EditBuffer
from adjust.model.project.keys.edits import Edit, RowSelector
from adjust.model.project.nodes import normalize_name

STATION_NAME_KEYS = ("at", "from", "to")
_MEASURE_BY_READING = MEASURE_BY_INDIRECT_READING | {"intermediate": "dh"}


def matches_file(where: RowSelector, file: str) -> bool:
    """Return whether `where` admits `file`. A workbook's name matches all its sheets."""
    return where.file in (None, file) or file.startswith(f"{where.file}[")


def find_book_runs(buffer: EditBuffer) -> dict[int, str]:
    """Return, for each row of a levelling book that closes a run on a named point, the point that began the run."""
    sighted = buffer.get_column("fore").keys() | buffer.get_column("intermediate").keys()
    runs = {}
    origin = ""
    for row in sorted((sighted | buffer.get_column("back").keys()) - buffer.get_column("to").keys()):
        if name := normalize_name(buffer.get_station(row)):
            if row in sighted:
                runs[row] = origin
            if row in buffer.get_column("back"):
                origin = name
    return runs


def match_rows(edit: Edit, where: RowSelector, buffer: EditBuffer, instrument: str) -> list[int]:
    """Return the rows that satisfy `where`. `instrument` is that of the rows which name none.

    A line of a levelling book matches the name written on it, and the end points that the report gives its run.
    """
    runs = {} if edit.set.keys() & {"at", "from"} else find_book_runs(buffer)

    def get_name(key: str, row: int) -> str:
        return normalize_name(buffer.get_text(key, row))

    def get_stations(row: int) -> tuple[str, ...]:
        station = normalize_name(buffer.get_station(row))
        if row not in runs:
            return (station,)
        return (runs[row],) if where.to else (station, runs[row]) if where.lines else (station,)

    def get_target(row: int) -> str:
        return normalize_name(buffer.get_station(row)) if row in runs else get_name("to", row)

    def get_end_names(row: int) -> list[str]:
        names = [get_name(end, row) for end in STATION_NAME_KEYS]
        return [*names, runs[row]] if row in runs and edit.changes_only_weights else names

    conditions = (
        (where.at, lambda row: where.at in get_stations(row)),
        (where.to, lambda row: get_target(row) == where.to),
        (where.station, lambda row: where.station in get_end_names(row)),
        (where.measure, lambda row: has_measure(buffer, row, str(where.measure))),
        (where.instrument, lambda row: (get_name("instrument", row) or instrument) == where.instrument),
        (where.code, lambda row: get_name("code", row) == where.code),
    )
    rows = _match_lines(where, buffer)
    for required, predicate in conditions:
        if required is not None:
            rows = list(filter(predicate, rows))
    return rows


def match_entries(where: RowSelector, buffer: EditBuffer) -> list[int]:
    """Return the station entries that satisfy `where`: none if it has a key that only observations can match."""
    if any((where.at, where.to, where.measure, where.instrument)):
        return []
    rows = _match_lines(where, buffer)
    for key, required in (("id", where.station), ("code", where.code)):
        if required is not None:
            rows = [row for row in rows if normalize_name(buffer.get_text(key, row)) == required]
    return rows


def _match_lines(where: RowSelector, buffer: EditBuffer) -> list[int]:
    if where.lines is None:
        return list(range(len(buffer.table)))
    is_match = np.zeros(len(buffer.table), bool)
    for lines in where.lines:
        is_match |= (buffer.lines >= lines.start) & (buffer.lines < lines.stop)
    return np.flatnonzero(is_match).tolist()


def has_measure(buffer: EditBuffer, row: int, measure: str) -> bool:
    """Return whether the row has `measure`, the readings that give it, or a plan to observe it."""
    readings = (
        measure,
        *(reading for reading, derived_measure in _MEASURE_BY_READING.items() if derived_measure == measure),
    )
    planned = re.split(r"[\s,;\[\]]+", buffer.get_text("measures", row))
    return measure in planned or any(row in buffer.get_column(reading) for reading in readings)


def _find_setup_rows(where: RowSelector, buffer: EditBuffer) -> list[int]:
    """Return the rows from `where`'s first line to the end of its set-up, or to its last line if it has several."""
    assert where.lines
    first_line = min(lines.start for lines in where.lines)
    last_line = max(lines.stop for lines in where.lines) - 1
    later = np.flatnonzero(buffer.lines >= first_line)
    if not len(later):
        return []
    first = int(later[np.argmin(buffer.lines[later])])
    rows = []
    for row in range(first, len(buffer.table)):
        if _get_setup_key(buffer, row) != _get_setup_key(buffer, first) or first_line < last_line < buffer.lines[row]:
            break
        rows.append(row)
    return rows


def select_rows(edit: Edit, buffer: EditBuffer, instrument: str) -> list[int]:
    """Return the rows that `edit` changes. `instrument` is that of the rows which name none."""
    if edit.setup is None:
        return match_rows(edit, edit.where, buffer, instrument)
    rows = _find_setup_rows(edit.where, buffer)
    # Any other condition is a check on the row at which the set-up starts.
    return rows if rows and rows[0] in match_rows(edit, edit.where.drop_lines(), buffer, instrument) else []


def _get_setup_key(buffer: EditBuffer, row: int) -> tuple[int, str, str]:
    """Return the values that the rows of one set-up have in common."""
    return buffer.setups[row], buffer.get_station(row), buffer.get_text("set", row)
