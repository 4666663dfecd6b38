"""A mutable view of a table, to which edits are applied."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.documents.document import Cell, Column, Table
from adjust.model.project.keys.edits import ANGLE_KEYS, LENGTH_KEYS
from adjust.model.project.nodes import ErrorCollector, normalize_name
from adjust.model.project.notation.units import Units, parse_flag

# The keys whose values are text, although they may look like numbers.
_TEXT_KEYS = ("id", "at", "from", "to", "set", "label", "instrument", "code", "note")


class EditBuffer:
    """Holds a table's cells by row, so that many small edits of a large table are cheap. `save` writes them back."""

    def __init__(self, table: Table, units: Units, errors: ErrorCollector) -> None:
        self.table = table
        self.units = units
        self.file = errors.file
        self._columns: dict[str, dict[int, Cell]] = {}
        self._changed: set[str] = set()
        self._former_targets: dict[int, set[str]] = defaultdict(set)

    @cached_property
    def lines(self) -> IndexArray:
        return np.array(self.table.lines, int)

    @cached_property
    def setups(self) -> list[int]:
        """The table's set-up indices, copied first because a cached document shares the original list."""
        self.table.setups = list(self.table.setups) or [-1] * len(self.table)
        return self.table.setups

    def get_column(self, key: str) -> dict[int, Cell]:
        """Return the current cells under `key`, by row."""
        if key not in self._columns:
            numbers = self.table.columns.get(key, Column()).numbers
            self._columns[key] = {**self.table.get_texts(key), **numbers}
        return self._columns[key]

    def get_text(self, key: str, row: int) -> str:
        return str(self.get_column(key).get(row, ""))

    def get_station_key(self, row: int) -> str:
        """Return the key that names the row's instrument station, which is `at` or `from`."""
        return "from" if row not in self.get_column("at") and row in self.get_column("from") else "at"

    def get_station(self, row: int) -> str:
        return self.get_text(self.get_station_key(row), row)

    def get_target(self, row: int) -> str:
        """Return the point that the row is about: its target, or else its only station."""
        return normalize_name(self.get_text("to", row) or self.get_station(row) or self.get_text("id", row))

    def get_target_history(self, row: int) -> set[str]:
        """Return the row's target, with those that it had before edits renamed it."""
        return {self.get_target(row), *self._former_targets.get(row, ())}

    def is_disabled(self, row: int) -> bool:
        with suppress(ValueError):
            return not parse_flag(self.get_text("use", row))
        return False

    def set_cell(self, key: str, row: int, cell: Cell) -> None:
        """Replace one cell. Empty text removes it."""
        self._changed.add(key)
        if key in ("to", "at", "from"):
            self._former_targets[row].add(self.get_target(row))
        if cell == "":
            self.get_column(key).pop(row, None)
        else:
            self.get_column(key)[row] = cell

    def parse_values(self, key: str, rows: Sequence[int]) -> FloatArray:
        """Return the lengths or angles under `key` in `rows`, in metres or radians; NaN where missing or invalid."""
        subset = Table(decimal=self.table.decimal)
        for row in rows:
            subset.add_row(0, {key: self.get_column(key).get(row)})
        if key in subset.columns and key in self.table.columns:
            subset.columns[key].unit = self.table.columns[key].unit
        # Invalid cells are reported later, at their lines.
        cells = CellParser(subset, self.units, ErrorCollector(self.file, []))
        return cells.parse_angles(key) if key in ANGLE_KEYS else cells.parse_lengths(key, needs_unit=key == "length")

    def to_table_notation(self, key: str, cell: Cell) -> Cell:
        """Return an edit's `cell` with this table's decimal sign."""
        is_numeric_text = isinstance(cell, str) and cell[:1] in "+-.0123456789" and key not in _TEXT_KEYS
        return str(cell).replace(".", ",") if is_numeric_text and self.table.decimal == "comma" else cell

    def save(self) -> None:
        """Write the changed columns back to the table."""
        for key in sorted(self._changed):
            cells = self._columns[key]
            old = self.table.columns.pop(key, Column())
            rows = sorted(row for row, cell in cells.items() if isinstance(cell, str))
            numbers = {row: cell for row, cell in cells.items() if not isinstance(cell, str)}
            if cells:
                self.table.columns[key] = Column(rows, [str(cells[row]) for row in rows], old.unit, numbers)

    def drop_rows(self, rows: set[int]) -> None:
        """Remove `rows` from the table immediately."""
        self.save()
        remaining = [row for row in range(len(self.table)) if row not in rows]
        columns = {key: self.get_column(key) for key in self.table.columns}
        self._columns = {
            key: {index: column[row] for index, row in enumerate(remaining) if row in column}
            for key, column in columns.items()
        }
        self._changed = set(columns)
        cell_lines = self.table.cell_lines
        self.table.cell_lines = {index: cell_lines[row] for index, row in enumerate(remaining) if row in cell_lines}
        self.table.setups = []
        self.table.lines = [self.table.lines[row] for row in remaining]
        self.lines = self.lines[remaining]


def is_numeric(key: str) -> bool:
    """Return whether the cells under `key` are angles or lengths."""
    return key in ANGLE_KEYS or key in LENGTH_KEYS
