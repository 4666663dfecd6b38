"""Column getters that several tables share."""

from collections.abc import Callable

import numpy as np

from adjust.adjustment.results.fields.declaration import Column, RowBatch
from adjust.core.arrays import IndexArray

ColumnGetter = Callable[[RowBatch], Column]


def make_name_getter(column: str) -> ColumnGetter:
    """Return a getter of the names of the stations whose indices are in `column`."""
    return lambda rows: rows.get_station_names(rows.get_column(column))


def make_column_getter(name: str) -> ColumnGetter:
    return lambda rows: rows.get_column(name)


def list_sources(rows: RowBatch, observations: IndexArray) -> list[str]:
    return rows.adjustment_result.survey.format_sources(observations)


def make_all_rows_selector(column: str) -> Callable[[object], IndexArray]:
    """Return a function that gives the indices of all rows of a part, whose length is that of its `column`."""
    return lambda part: np.arange(len(getattr(part, column)))
