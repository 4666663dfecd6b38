"""The declaration of result fields and tables, and the conversion of their columns to public units."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import Field, dataclass, field, fields
from functools import cache
from typing import Any

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.arrays import BoolMask, FloatArray, IndexArray

# A column is an array of numbers (NaN for none) or of flags, or a list (None for none), or a dictionary of columns.
Column = Any
Columns = dict[str, Column]

_EXTRA_DEGREE_DECIMALS = 2  # a degree subtends about two metres at the end of a 100 m sight


@dataclass(frozen=True)
class Unit:
    """The quantity of a field. Results hold metres and radians, and publish metres and decimal degrees."""

    angular: bool | None  # None: depends on the row's observation kind
    small: bool = False  # a sheet gives it in mm, cc or seconds
    sheet_decimals: int | None = None  # in the project's unit; with None, a sheet keeps the public unit
    period: float | None = None  # degrees


COORDINATE = Unit(angular=False, sheet_decimals=5)
LENGTH = Unit(angular=False, sheet_decimals=6)
SMALL_LENGTH = Unit(angular=False, small=True, sheet_decimals=5)
DEGREES = Unit(angular=True)
BEARING = Unit(angular=True, sheet_decimals=8, period=360)
AXIS = Unit(angular=True, sheet_decimals=3, period=180)  # the bearing of an undirected line
MEASURED = Unit(angular=None, sheet_decimals=8)
SMALL = Unit(angular=None, small=True, sheet_decimals=5)


@dataclass(frozen=True)
class RowBatch:
    """A batch of a table's rows, which is the argument of a field's `make` function."""

    adjustment_result: AdjustmentResult
    part: Any  # of the result, which holds the table's columns
    index: IndexArray
    angular: BoolMask | bool  # by row, for the units that follow the kind

    def get_column(self, name: str) -> Column:
        """Return this batch of the part's column `name`, which may be a dotted path."""
        column = self.part
        for attribute in name.split("."):
            column = getattr(column, attribute)
        return None if column is None else column[self.index]

    def get_station_names(self, stations: IndexArray) -> list[str | None]:
        names: list[str | None] = self.adjustment_result.name_column.take(stations).tolist()
        return names


@dataclass(frozen=True)
class ResultField:
    """A key of result.json and a column of the sheets. `ellipse.a` is nested in JSON, and `ellipse_a` in a sheet.

    `make` returns the column in metres and radians, or None if this result has no such field. By default, the column is
    the one of the same name in the table's part of the result.
    """

    name: str
    unit: Unit | None = None
    decimals: int | None = None  # digits far below any survey's precision are noise, and differ between machines
    make: Callable[[RowBatch], Column] | None = None
    optional: bool = False  # omitted instead of null, since most networks never have it
    only_in_sheets: bool = False

    def is_angular(self, rows: RowBatch) -> BoolMask | bool:
        if self.unit is None:
            return False
        return rows.angular if self.unit.angular is None else self.unit.angular

    def compute_public_column(self, rows: RowBatch) -> Column:
        """Return the field's column for `rows`, rounded, in metres and decimal degrees."""
        column = self.make(rows) if self.make else rows.get_column(self.name)
        if column is None or self.decimals is None:
            return column
        if self.unit is None or self.unit.angular is False:
            return round_column(column, self.decimals)
        if self.unit.angular is None:
            degrees = round_column(np.degrees(column), self.decimals + _EXTRA_DEGREE_DECIMALS)
            return np.where(rows.angular, degrees, round_column(column, self.decimals))
        degrees = round_column(np.degrees(column), self.decimals)
        return degrees % self.unit.period if self.unit.period else degrees


def declare_field(default: Any = None, /, *, key: str = "", **declaration: Any) -> Any:
    """Declare a record's field that is also a `ResultField`. `key` is its name in files, if that differs."""
    return field(default=default, metadata={"key": key, "declaration": declaration})


def declare_nested_field(record: type) -> Any:
    """Declare a field that holds another `record`, as a station holds its ellipse."""
    return field(default=None, metadata={"record": record})


def list_result_fields(record: type, prefix: str = "") -> list[ResultField]:
    """Return the `ResultField`s of the dataclass `record`, with nested ones flattened and names after `prefix`."""
    result_fields = []
    for declared_field in fields(record):
        if "record" in declared_field.metadata:
            result_fields += list_result_fields(declared_field.metadata["record"], f"{prefix}{declared_field.name}.")
        else:
            result_fields.append(
                ResultField(
                    prefix + (declared_field.metadata["key"] or declared_field.name),
                    **declared_field.metadata["declaration"],
                )
            )
    return result_fields


def create_record[Record](record: Callable[..., Record], row: dict[str, Any]) -> Record:
    """Create a `record` from `row`, a dictionary from `ResultTable.list_rows`, which is modified."""
    for declared_field in _list_renamed_or_nested_fields(record):
        key = declared_field.metadata.get("key") or declared_field.name
        if key in row:
            value = row.pop(key)
            row[declared_field.name] = (
                declared_field.metadata["record"](**value) if "record" in declared_field.metadata else value
            )
    return record(**row)


@cache
def _list_renamed_or_nested_fields(record: Any) -> list[Field[Any]]:
    return [
        declared_field
        for declared_field in fields(record)
        if "record" in declared_field.metadata or declared_field.metadata["key"]
    ]


@dataclass(frozen=True)
class ResultTable:
    """A list of result.json, which is also published as records and as a sheet."""

    fields: Sequence[ResultField]
    part: Callable[[AdjustmentResult], Any]
    listed: Callable[[Any], IndexArray]  # the rows of the part that are published
    angular: Callable[[AdjustmentResult, IndexArray], BoolMask | bool] = lambda result, index: False

    def select_rows(self, adjustment_result: AdjustmentResult, index: IndexArray | None = None) -> RowBatch:
        """Return the rows at `index`; by default, all published rows."""
        part = self.part(adjustment_result)
        index = self.listed(part) if index is None else index
        return RowBatch(adjustment_result, part, index, self.angular(adjustment_result, index))

    def iter_batches(self, adjustment_result: AdjustmentResult, size: int) -> Iterator[RowBatch]:
        """Yield the published rows in batches of `size`, to bound memory. An empty table has one empty batch."""
        index = self.listed(self.part(adjustment_result))
        return (
            self.select_rows(adjustment_result, index[first : first + size])
            for first in range(0, max(len(index), 1), size)
        )

    def compute_columns(self, rows: RowBatch) -> Columns:
        columns: Columns = {}
        for declared_field in self.fields:
            if declared_field.only_in_sheets or (column := declared_field.compute_public_column(rows)) is None:
                continue
            group, _, name = declared_field.name.rpartition(".")
            (columns.setdefault(group, {}) if group else columns)[name] = column
        return columns

    def list_rows(self, adjustment_result: AdjustmentResult, index: IndexArray | None = None) -> list[dict[str, Any]]:
        """Return one dictionary for each of the rows at `index`; by default, for all published rows."""
        return _transpose_columns(self.compute_columns(self.select_rows(adjustment_result, index)))


def round_column(values: FloatArray, decimals: int) -> FloatArray:
    """Return `values` rounded to `decimals`, without negative zeros."""
    return np.round(values, decimals) + 0.0  # adding zero turns -0.0 into 0.0


def _transpose_columns(columns: Columns) -> list[dict[str, Any]]:
    """Return one dictionary for each row of `columns`, without the missing values."""

    def list_values(column: Column) -> list[Any]:
        if isinstance(column, dict):
            return [record or None for record in _transpose_columns(column)]
        return column if isinstance(column, list) else [None if value != value else value for value in column.tolist()]

    return [
        {key: value for key, value in zip(columns, row, strict=True) if value is not None}
        for row in zip(*map(list_values, columns.values()), strict=True)
    ]
