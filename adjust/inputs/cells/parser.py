"""Parsing of a table's text columns into arrays, with each error reported at its own line."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.inputs.documents.document import Column, Table
from adjust.model.project.nodes import ErrorCollector, normalize_name
from adjust.model.project.notation.units import (
    ANGLES,
    MAX_MAGNITUDE,
    Units,
    get_unit_size,
    normalize_unit_name,
    parse_angle,
    parse_length,
    parse_number,
)

MAX_REPORTED_ERRORS = 20  # of one kind in one file; a wrong column would otherwise hide the rest
_SPACE_GROUPED_NUMBER = re.compile(r"[+-]?\d{1,3}(?:[ \xa0\u202f\u2009'’]\d{3})+(?:[.,]\d+)?")
_GROUPED_NUMBERS = {sign: re.compile(rf"[+-]?[1-9]\d{{0,2}}((?:[{sign}]\d{{3}})+)([^{sign}\d].*)?") for sign in ".,"}


class NameIndex:
    """Assigns consecutive indices to names, in order of first appearance."""

    def __init__(self) -> None:
        self.indices: dict[str, int] = {}

    def index_names(self, texts: list[str]) -> IndexArray:
        """Return the index of each name in `texts`, and register those that are new."""
        indices = self.indices
        with suppress(KeyError):  # most columns name no new station
            return np.fromiter(map(indices.__getitem__, texts), np.int32, len(texts))
        for text in dict.fromkeys(texts):
            if text not in indices:
                if normalize_name(text) != text:
                    return self.index_names(list(map(normalize_name, texts)))
                indices[text] = len(indices)
        return np.fromiter(map(indices.__getitem__, texts), np.int32, len(texts))


class CellParser:
    """Parses the columns of one table on demand. Each method returns one value per row.

    Attributes:
        table: The cells, as text or as numbers in metres and radians.
        units: The units of bare numbers.
        errors: The collector to which invalid cells are reported.
        row_count: The number of rows.
    """

    def __init__(self, table: Table, units: Units, errors: ErrorCollector) -> None:
        self.table = table
        self.units = units
        self.errors = errors
        self.row_count = len(table)

    def has(self, key: str) -> BoolMask:
        """Return the mask of the rows that have a cell under `key`."""
        return self.table.has_cells(key)

    def has_any(self, keys: Iterable[str]) -> BoolMask:
        """Return the mask of the rows that have a cell under at least one of `keys`."""
        return np.logical_or.reduce([self.has(key) for key in keys])

    def select_cells(self, key: str, rows: BoolMask) -> CellParser:
        """Return a parser for the same table, with only the column `key` and the cells in the mask `rows`."""
        column = self.table.columns[key]
        is_selected = rows[column.rows]
        numbers = {row: number for row, number in column.numbers.items() if rows[row]}
        column = Column(
            np.asarray(column.rows)[is_selected], list(compress(column.texts, is_selected)), column.unit, numbers
        )
        return CellParser(replace(self.table, columns={key: column}), self.units, self.errors)

    def get_texts(self, key: str) -> dict[int, str]:
        """Return the text cells under `key`, by row index."""
        return self.table.get_texts(key)

    def report_rows(self, rows: BoolMask, key: str, message: str) -> None:
        """Report the error `message` for the rows in the mask `rows`, at the line of their cell under `key`."""
        indices = rows.nonzero()[0]
        for number, row in enumerate(indices[:MAX_REPORTED_ERRORS].tolist(), 1):
            suffix = (
                f" (and {len(indices) - number} more like it)" if number == MAX_REPORTED_ERRORS < len(indices) else ""
            )
            self.errors.add(self.table.get_line(row, key), message + suffix)

    def index_names(self, key: str, names: NameIndex) -> IndexArray:
        """Return the index in `names` of each cell under `key`, or -1 where it is empty."""
        index = np.full(self.row_count, -1, np.int32)
        if column := self.table.columns.get(key):
            index[column.rows] = names.index_names(column.texts)
        return index

    def parse_column(self, key: str, parse: Callable[[str], Any], default: Any) -> Any:
        """Return `parse` of each text under `key`, shaped and typed like `default`, and any numeric cells unchanged."""
        values = self.parse_texts(key, parse, default)
        if (column := self.table.columns.get(key)) and column.numbers:
            values[list(column.numbers)] = list(column.numbers.values())
        return values

    def get_numeric_cells(self, key: str) -> FloatArray:
        """Return the cells under `key` that a reader supplied as numbers, and NaN for the others."""
        values = np.full(self.row_count, np.nan)
        if column := self.table.columns.get(key):
            values[list(column.numbers)] = list(column.numbers.values())
        return values

    def parse_texts(self, key: str, parse: Callable[[str], Any], default: Any) -> Any:
        """Return `parse` of each text under `key`, and `default` elsewhere. Each distinct text is parsed once."""
        blank = np.asarray(default)
        values = np.full((self.row_count, *blank.shape), blank)
        column = self.table.columns.get(key)
        if not column or not column.texts:
            return values
        parsed = {}
        messages = {}
        for text in dict.fromkeys(column.texts):
            try:
                parsed[text] = parse(text)
            except ValueError as error:
                parsed[text] = default
                messages[text] = f"{key}: {error}"
        values[column.rows] = [parsed[text] for text in column.texts]
        if messages:
            self._report_invalid(key, column, messages)
        return values

    def _report_invalid(self, key: str, column: Column, messages: dict[str, str]) -> None:
        invalid = [(int(row), text) for row, text in zip(column.rows, column.texts, strict=True) if text in messages]
        for number, (row, text) in enumerate(invalid[:MAX_REPORTED_ERRORS], 1):
            suffix = (
                f" (and {len(invalid) - number} more in this column)"
                if number == MAX_REPORTED_ERRORS < len(invalid)
                else ""
            )
            self.errors.add(self.table.get_line(row, key), messages[text] + suffix)

    def get_unit(self, key: str) -> str | None:
        """Return the unit in the header of the column `key`, or None."""
        column = self.table.columns.get(key)
        return column.unit if column else None

    def append_unit(self, key: str, text: str) -> str:
        """Return the normalized `text` of a cell under `key`, with the header's unit if it has none."""
        text = self.normalize_number(text)
        unit = self.get_unit(key)
        return f"{text} {unit}" if unit and text[-1:] in "0123456789." else text

    def normalize_number(self, text: str) -> str:
        """Return a spreadsheet's number `text` with a decimal point and no thousands separator.

        Raises:
            ValueError: If a separator could be either.
        """
        decimal = self.table.decimal
        if decimal is None:
            return text
        if _SPACE_GROUPED_NUMBER.fullmatch(text):
            return re.sub(r"[^\d.,+-]", "", text).replace(",", ".")
        for separator, pattern in _GROUPED_NUMBERS.items():
            if not (match := pattern.fullmatch(text)):
                continue
            if len(match[1]) > 4 or (match[2] or " ")[0] in ".,":
                return text.replace(separator, "").replace(",", ".")
            if decimal != ("comma" if separator == "," else "point") and (separator, decimal) != (".", "unknown"):
                raise ValueError(
                    f"'{text}' could have a decimal {'comma' if separator == ',' else 'point'} or a thousands "
                    "separator: save the table without thousands separators, with one decimal sign throughout, and "
                    "if that is the comma write decimal: comma beside file:"
                )
        return text.replace(",", ".")

    def parse_numbers(
        self, key: str, parse: Callable[[str], float], unit_factor: float | None, default: float
    ) -> FloatArray:
        """Return the column `key` by `parse`. With a `unit_factor`, a column of bare numbers is converted at once."""
        column = self.table.columns.get(key)
        if not column:
            return np.full(self.row_count, default)
        bare = None if unit_factor is None or self.table.decimal == "comma" else _parse_bare_numbers(column.texts)
        if bare is None or unit_factor is None:
            return self.parse_column(key, parse, default)
        values = np.full(self.row_count, default)
        values[column.rows] = bare * unit_factor
        values[list(column.numbers)] = list(column.numbers.values())
        return values

    def parse_lengths(self, key: str, default: float = np.nan, needs_unit: bool = False) -> FloatArray:
        """Return the column `key` in metres, or `default`. With `needs_unit`, a bare number is an error."""
        metres = None if needs_unit else self.units.metres
        unit_factor = metres
        if unit := self.get_unit(key):
            try:
                unit_factor = get_unit_size(normalize_unit_name(unit), angular=False)
            except ValueError:
                unit_factor = None
        return self.parse_numbers(
            key, lambda text: parse_length(self.append_unit(key, text), metres), unit_factor, default
        )

    def parse_angles(self, key: str) -> FloatArray:
        """Return the column `key` in radians, or NaN."""

        def parse(text: str) -> float:
            return parse_angle(self.normalize_number(text), normalize_unit_name(unit) if unit else None)

        unit = self.get_unit(key) or self.units.angle
        return self.parse_numbers(key, parse, ANGLES.get(unit or ""), np.nan)


def _parse_bare_numbers(texts: list[str]) -> FloatArray | None:
    """Return `texts` as floats, or None unless all are unitless numbers of a plausible size."""
    try:
        numbers = np.fromiter(map(float, texts), float, len(texts))
    except ValueError:
        return None
    return numbers if (np.abs(numbers) <= MAX_MAGNITUDE).all() and "_" not in "".join(texts) else None


def parse_number_list(text: str, count: int, order: str) -> list[float]:
    """Return the `count` numbers in one cell's `text`. `order` names them in the message of the ValueError."""
    inner = text.strip("[]() ")
    # Commas separate the numbers, unless something else already does.
    parts = inner.split(";") if ";" in inner else re.split(r",\s+|\s+", inner)
    parts = inner.split(",") if len(parts) != count else [part.replace(",", ".") for part in parts]
    if len(parts) != count:
        raise ValueError(f"give {count} numbers, [{order}], with decimal points and not decimal commas")
    return [parse_number(part) for part in parts]
