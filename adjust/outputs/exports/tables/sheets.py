"""Build the tables of all stations and all observations, in the project's units."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.fields.declaration import Columns, ResultTable, RowBatch, Unit, round_column
from adjust.adjustment.results.fields.observations import OBSERVATIONS
from adjust.adjustment.results.fields.stations import STATIONS
from adjust.core.arrays import select_items
from adjust.model.project.notation.units import ANGLES
from adjust.outputs.report.notation import Notation

_CHUNK_ROW_COUNT = 8000  # small enough that the temporary arrays stay in the processor's cache
# Rows of several kinds share a column, so the name of each row's unit follows these, in a column of its own.
_UNIT_COLUMN_AFTER = {"adjusted": "unit", "sigma": "residual_unit"}


def build_station_sheet(result: AdjustmentResult) -> Iterator[Columns]:
    """Return the table of the stations of `result`, in chunks of rows."""
    return (
        _build_columns(STATIONS, rows, units_in_headings=True)
        for rows in STATIONS.iter_batches(result, _CHUNK_ROW_COUNT)
    )


def build_observation_sheet(result: AdjustmentResult) -> Iterator[Columns]:
    """Return the table of the observations of `result`, in chunks of rows."""
    return (
        _build_columns(OBSERVATIONS, rows, units_in_headings=False)
        for rows in OBSERVATIONS.iter_batches(result, _CHUNK_ROW_COUNT)
    )


def _build_columns(table: ResultTable, rows: RowBatch, units_in_headings: bool) -> Columns:
    notation = Notation(rows.adjustment_result.survey.settings.units)
    sheet: Columns = {}
    for field in table.fields:
        values = field.compute_public_column(rows)
        if values is None:
            continue
        heading = field.name.replace(".", "_")
        if field.unit is None or field.unit.sheet_decimals is None:
            sheet[heading] = values
            continue
        angle, length = _get_project_units(field.unit, notation)
        angular = field.is_angular(rows)
        if units_in_headings:
            heading += f" [{(angle if angular else length).name}]"
        sheet[heading] = round_column(values / np.where(angular, angle.size, length.size), field.unit.sheet_decimals)
        if heading in _UNIT_COLUMN_AFTER:
            sheet[_UNIT_COLUMN_AFTER[heading]] = select_items((length.name, angle.name), np.asarray(angular, int))
    return sheet


class _ProjectUnit(NamedTuple):
    name: str
    size: float  # in degrees or metres


def _get_project_units(unit: Unit, notation: Notation) -> tuple[_ProjectUnit, _ProjectUnit]:
    """Return the project's equivalents of `unit`: for an angle, and for a length."""
    name = notation.small_angle_name if unit.small else notation.decimal_angle
    angle = _ProjectUnit(name, np.degrees(ANGLES[name]))
    if unit.small:
        return angle, _ProjectUnit(notation.small_unit, notation.small_size)
    return angle, _ProjectUnit(notation.length_unit, notation.units.metres)
